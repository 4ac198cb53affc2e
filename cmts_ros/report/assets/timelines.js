// Charts over time with a row for each satellite, and the error against truth.

const LOWEST_MARK = 0.3; // of a row's height, so that a single event is still seen
const FULL_MARK_M = 50;

// A path for each colour, since a heat map drops cells that are narrower than a pixel.
function marks(markOf) {
  const paths = {};
  data.satellites.forEach(({ cells }, row) => {
    for (const cell of cells) {
      const mark = markOf(cell);
      if (!mark) continue;
      const [bottom, top] = [row + 0.4, (row + 0.4 - 0.8 * Math.min(Math.max(mark.height, LOWEST_MARK), 1)).toFixed(2)];
      const [start, end] = [data.time[cell.column], ends[cell.column]];
      (paths[mark.kind] ??= []).push(`M${start},${bottom}L${end},${bottom}L${end},${top}L${start},${top}Z`);
    }
  });
  return Object.keys(paths).sort().map((kind) => (
    { type: "path", path: paths[kind].join(""), fillcolor: colour(kind), opacity: 1, line: { color: colour(kind), width: 0.8 } }));
}

function drawTimeline(id, { grounds, isKnown, inWords, markOf }) {
  const edges = [];
  const edgeOf = allColumns.map((column) => {
    const edge = edges.push(data.time[column]) - 1;
    if (!joinsNext[column]) edges.push(ends[column]);
    return edge;
  });
  const grid = (valueOf) => data.satellites.map(({ cells }) => {
    const values = Array(edges.length - 1).fill(null);
    for (const cell of cells) values[edgeOf[cell.column]] = valueOf(cell);
    return values;
  });
  const rows = data.satellites.map((_, row) => row);
  const ground = {
    type: "heatmap", x: edges, y: [...rows, rows.length].map((row) => row - 0.5), ygap: 3, zmin: 0, zmax: 1,
    z: grid((cell) => Number(isKnown(cell))), text: grid((cell) => `${cell.name}: ${inWords(cell)}`),
    colorscale: grounds.map((name, z) => [z, colour(name)]), showscale: false,
    hoverongaps: false, hovertemplate: "%{text}<br>%{x:.1f} s<extra></extra>",
  };
  const ticktext = data.satellites.map((satellite) => satellite.name);
  drawOverTime(id, [ground], {
    height: 80 + rows.length * (rows.length > 24 ? 16 : 22),
    xaxis: { ...timeAxis(), showgrid: false },
    yaxis: { tickvals: rows, ticktext, range: [rows.length - 0.5, -0.5], fixedrange: true, showgrid: false, zeroline: false, ticks: "" },
    hoverdistance: 20,
    shapes: marks(markOf),
  });
}

function drawVerdicts() {
  drawTimeline("verdicts", {
    grounds: ["unknown", "direct"],
    isKnown: (cell) => cell.judged >= cell.verdicts.unknown,
    inWords: (cell) => `${verdictInWords(cell)}<br>${cell.bad} of ${cell.total} observations wrong`,
    markOf: ({ verdict, error }) => (isWrong(verdict) || verdict === "fault") && { kind: verdict, height: Math.abs(error) / FULL_MARK_M },
  });
}

function drawFlags() {
  drawTimeline("flags", {
    grounds: ["untested", "clean"],
    isKnown: ({ states }) => states.clean + states.multipath >= states.untested,
    inWords: ({ states }) => `${states.multipath} multipath, ${states.clean} clean, ${states.untested} untested`,
    markOf: ({ states, total }) => states.multipath && { kind: "flagged", height: states.multipath / total },
  });
}

function drawError(error) {
  const styles = { plain: { width: 1 }, protection: { width: 1.5, dash: "dot" }, forward: { width: 1.3 }, fix: { width: 2 } };
  const traces = Object.keys(styles).filter((key) => error[key]).map((key) => (
    { ...overTime(allColumns, error[key]), name: TRACK_NAMES[key] ?? "protection level", line: { color: colour(key), ...styles[key] } }));
  const tops = [quantile(known(error.plain), 0.98), quantile(known(error.protection), 0.9), quantile(known(error.fix), 1)];
  const range = [0, 1.1 * Math.max(0.1, ...tops.filter(Boolean))];
  drawOverTime("error", traces, { height: 320, yaxis: axis("Horizontal error (m)", { range }), hovermode: "x unified" });
}
