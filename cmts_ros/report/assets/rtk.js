// The kind of fix and the corrections' age over time, and a table of the losses.

const KINDS = ["no position", "stand-alone", "differential", "RTK float", "RTK fixed"];
const KIND_COLOURS = ["#4a1500", "#c24e00", "#f0b030", "#9fd0ee", "#0072b2"];
const MOST_CAUSES = 3;
const whyAt = (column) => moments.texts[moments.why[column]];

// Each fall to a worse kind, until the kind before it is back. A further fall meanwhile is part of the same loss.
function losses() {
  const found = [];
  let open = null;
  moments.kind.forEach((kind, column) => {
    if (open && kind >= open.from) open = null;
    if (!open && kind < moments.kind[column - 1]) found.push(open = { from: moments.kind[column - 1], columns: [] });
    open?.columns.push(column);
  });
  return found;
}

// In the order in which they arose. Texts that differ only in their figures are one cause, told as it last stood.
function causesOf(columns) {
  const causes = new Map(columns.flatMap((column) => whyAt(column).split("; ")).filter(Boolean).map((text) => [text.replace(/[\d.]+/g, ""), text]));
  return [...causes.values()].slice(0, MOST_CAUSES).join("; ") || "the recording does not say";
}

function listLosses(onChoice) {
  element("zone").textContent = `Time (${timeOfDay(0, { timeZoneName: "short" }).split(" ").pop()})`;
  for (const { from, columns } of losses()) {
    const [first, last, row] = [columns[0], columns.at(-1), element("losses").tBodies[0].insertRow()];
    const lasted = `${Number((ends[last] - data.time[first]).toFixed(1))} s${last === allColumns.length - 1 ? ", to the end" : ""}`;
    const lowest = Math.min(...columns.map((column) => moments.kind[column]));
    for (const text of [timeOfDay(first), lasted, `${KINDS[from]} → ${KINDS[lowest]}`, causesOf(columns)]) row.insertCell().textContent = text;
    row.addEventListener("click", () => onChoice(first));
  }
  if (!element("losses").tBodies[0].rows.length) {
    const why = Math.max(...moments.kind) < KINDS.length - 1 ? ` Why it was never RTK fixed: ${causesOf(allColumns.slice(allColumns.length >> 1))}.` : "";
    explainAbsence("losses-box", `The fix never fell to a worse kind.${why}`);
  }
}

function drawKinds() {
  const words = allColumns.map((column) => [`${timeOfDay(column)}: ${KINDS[moments.kind[column]]}`, ...whyAt(column).split("; ")].map(plain).join("<br>"));
  const bands = KINDS.map((name, kind) => {
    const own = allColumns.filter((column) => moments.kind[column] === kind);
    return {
      type: "bar", name, x: timesOf(own), y: own.map(() => 1), offset: 0, width: own.map((column) => ends[column] - data.time[column]),
      marker: { color: KIND_COLOURS[kind], line: { color: KIND_COLOURS[kind], width: 1 } }, hovertext: own.map((column) => words[column]), hoverinfo: "text",
    };
  }).filter((band) => band.x.length).reverse();
  const hasAge = known(moments.age).length > 0;
  const age = { ...overTime(allColumns, moments.age), yaxis: "y2", line: { color: colour("ink"), width: 1.3 }, showlegend: false,
    hovertemplate: "%{y:.1f} s old<extra></extra>" };
  drawOverTime("kinds", hasAge ? [...bands, age] : bands, {
    height: hasAge ? 280 : 140, barmode: "overlay", showlegend: true, hoverdistance: 20,
    xaxis: { ...timeAxis(), anchor: hasAge ? "y2" : "y" },
    yaxis: { visible: false, fixedrange: true, range: [0, 1], domain: [hasAge ? 0.75 : 0, 1] },
    yaxis2: axis("Corrections' age (s)", { domain: [0, 0.68], rangemode: "tozero", fixedrange: true }),
  });
  element("no-age").hidden = hasAge;
}
