// The chosen moment: a line in every chart over time, a place on the track, and a panel that stays on the screen.

const drawnCharts = (...ids) => ids.map(element).filter((chart) => chart?.layout);
const timeCharts = () => drawnCharts("kinds", "verdicts", "range-error", "expected", "statistic", "error", "flags");

function describeMoment(column) {
  const day = new Date(moments.unixMs[column]).toLocaleDateString("en-GB", { dateStyle: "medium" });
  const inUtc = new Date(moments.unixMs[column]).getTimezoneOffset() ? ` (${timeOfDay(column, { timeZone: "UTC" })} UTC)` : "";
  element("when").textContent = `${timeOfDay(column, { timeZoneName: "short" })}${inUtc}, ${day}; at ${data.time[column].toFixed(1)} s`;
  element("where").replaceChildren(...(moments.degrees[column] ? [mapLink(...moments.degrees[column])] : []));
  const [kind, age] = [KINDS[moments.kind[column]], moments.age[column]];
  const state = [kind[0].toUpperCase() + kind.slice(1), age !== null && `corrections ${age} s old`].filter(Boolean).join(", ");
  element("state").textContent = `${[state, whyAt(column)].filter(Boolean).join(": ")}.`;
}

function skyRemark(column) {
  const cells = cellsByColumn[column];
  const unplaced = cells.filter((cell) => !isPlaced(cell)).map((cell) => cell.name);
  return [
    !cells.length && "No satellite was tracked.",
    !moments.kind[column] && `There was no position${data.withVerdicts ? ", and so no verdict" : ""}: ${whyAt(column)}.`,
    unplaced.length && `Not drawn, for want of a direction: ${unplaced.join(", ")}.`,
  ].filter(Boolean).join(" ");
}

// A column, or null for the whole run.
function chooseMoment(column) {
  chosenColumn = column;
  element("whole-run").disabled = element("panel").hidden = element("sky-key").hidden = column === null;
  element("moment").value = column ?? 0;
  element("sky-time").textContent = column === null ? "" : `, at ${data.time[column].toFixed(1)} s`;
  element("sky-remark").textContent = column === null ? "" : skyRemark(column);
  if (column !== null) {
    describeMoment(column);
    drawSkyAt(column);
  } else if (element("sky").layout) drawWholeSky();
  if (data.track) showMomentOnTrack(column);
  const { x0, x1, visible } = momentLine();
  for (const chart of timeCharts()) Plotly.relayout(chart, { "shapes[0].x0": x0, "shapes[0].x1": x1, "shapes[0].visible": visible });
}

// A finger cannot drag a span, so buttons zoom about the chosen moment.
function zoomTime(factor) {
  const span = Math.min(Math.max(factor * (shownTime[1] - shownTime[0]), 4 * step), wholeTime[1]);
  const start = Math.min(Math.max(data.time[chosenColumn] - span / 2, 0), wholeTime[1] - span);
  Plotly.relayout(timeCharts()[0], { "xaxis.range": [start, start + span] });
}

function linkMoments() {
  element("moment").max = allColumns.length - 1;
  element("moment").addEventListener("input", (event) => chooseMoment(Number(event.target.value)));
  for (const id of ["whole-run", "close"]) element(id).addEventListener("click", () => chooseMoment(null));
  element("worst").hidden = data.worstStretch === null;
  const inWorstStretch = (unixMs) => unixMs >= moments.unixMs[0] + 1000 * data.worstStretch - 1;
  element("worst").addEventListener("click", () => chooseMoment(Math.max(moments.unixMs.findIndex(inWorstStretch), 0)));
  element("closer").addEventListener("click", () => zoomTime(1 / 3));
  element("further").addEventListener("click", () => zoomTime(3));
  for (const chart of drawnCharts("track")) chart.on("plotly_click", ({ points }) => chooseMoment(columnAt(points[0].customdata)));
  for (const chart of timeCharts()) chart.on("plotly_click", ({ points }) => chooseMoment(columnAt(points[0].x)));
  const onSight = (entries) => element("panel").classList.toggle("beside-the-sky", entries.at(-1).intersectionRatio > 0.8);
  new IntersectionObserver(onSight, { threshold: 0.8 }).observe(element("sky"));
}
