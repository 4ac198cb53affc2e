// Draws the page, and lets a choice of satellite, moment or span of time in one chart reach the others.

const drawnCharts = (...ids) => ids.map(element).filter((chart) => chart?.layout);
const timeCharts = () => drawnCharts("verdicts", "range-error", "statistic", "error", "flags");
const rankingRows = [...document.querySelectorAll("#ranking tbody tr")];

function chooseSatellite(name) {
  element("satellite").value = name;
  for (const row of rankingRows) row.classList.toggle("chosen", row.cells[0].textContent === name);
  if (data.withVerdicts) drawRangeError(satelliteNamed(name));
  else drawExpectedError(satelliteNamed(name));
  drawStatistic(satelliteNamed(name));
}

// A column, or null for the whole run.
function chooseMoment(column) {
  element("whole-run").disabled = column === null;
  element("moment").value = column ?? 0;
  element("sky-time").textContent = column === null ? "" : `, at ${data.time[column].toFixed(1)} s`;
  if (column === null) drawWholeSky();
  else drawSkyAt(column);
  showMomentOnTrack(column);
}

function linkSatellites() {
  for (const { name, cells } of data.satellites) {
    element("satellite").add(new Option(`${name} (${judgedIn(cells) ? `${badPercent(cells).toFixed(1)}% ${BAD}` : "not judged"})`, name));
  }
  element("satellite").addEventListener("change", (event) => chooseSatellite(event.target.value));
  for (const row of rankingRows) row.addEventListener("click", () => chooseSatellite(row.cells[0].textContent));
  for (const chart of drawnCharts("verdicts", "flags")) {
    chart.on("plotly_click", ({ points }) => chooseSatellite(data.satellites[points[0].pointIndex[0]].name));
  }
  for (const chart of drawnCharts("sky")) chart.on("plotly_click", ({ points }) => chooseSatellite(points[0].customdata));
}

function linkMoments() {
  element("moment").max = allColumns.length - 1;
  element("moment").addEventListener("input", (event) => chooseMoment(Number(event.target.value)));
  element("whole-run").disabled = true;
  element("whole-run").addEventListener("click", () => chooseMoment(null));
  element("track").on("plotly_click", ({ points }) => chooseMoment(columnAt(points[0].customdata)));
  for (const chart of timeCharts()) chart.on("plotly_click", ({ points }) => chooseMoment(columnAt(points[0].x)));
}

function linkTimeAxes() {
  const charts = timeCharts();
  for (const chart of charts) {
    chart.on("plotly_relayout", () => {
      const { range, autorange } = chart.layout.xaxis;
      shownTime = autorange ? wholeTime : [...range];
      for (const other of charts.filter((each) => String(each.layout.xaxis.range) !== String(shownTime))) {
        Plotly.relayout(other, { "xaxis.range": [...shownTime] });
      }
    });
  }
}

function describeTimeAxis() {
  const merged = `A column holds up to ${data.epochsPerColumn} epochs, and shows the worst of them.`;
  const closed = `Time jumped back, or on by over an hour, ${data.holesClosed} time(s); the axis closes those up.`;
  element("time-axis").textContent = [data.epochsPerColumn > 1 && merged, data.holesClosed && closed].filter(Boolean).join(" ");
}

const NEEDS_POSITION = "needs a position, and no epoch gave one. A RINEX navigation file of the same day adds the ephemerides.";

if (data.track) drawTrack(data.track);
else explainAbsence("track", `The track ${NEEDS_POSITION}`);
if (cellsByColumn.some((cells) => cells.some(isAboveHorizon))) drawWholeSky();
else explainAbsence("sky", `The sky plot ${NEEDS_POSITION}`);
if (data.error) drawError(data.error);
else element("error-section").remove();
if (data.satellites.length) {
  describeTimeAxis();
  if (data.withVerdicts) drawVerdicts();
  drawFlags();
  linkSatellites();
  chooseSatellite(data.chosen ?? data.satellites[0].name);
} else {
  for (const id of ["flags", "statistic"]) explainAbsence(id, "No satellite was tracked.");
}
if (data.withVerdicts) linkMoments();
linkTimeAxes();
