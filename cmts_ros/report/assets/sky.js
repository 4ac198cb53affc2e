// The sky plot, of the whole run or of one column, and in the robot's frame.

const SKY_STEP_DEG = 8; // the whole run has a dot for each stretch of this length along a satellite's path

const isAboveHorizon = (cell) => cell.elevation >= 0;
const onSkyPlot = ({ azimuth, elevation }) => [Math.sin, Math.cos].map((part) => (90 - elevation) * part((azimuth * Math.PI) / 180));
const dotSize = (error) => 11 + 13 * Math.sqrt(Math.min(Math.abs(error ?? 0) / FULL_MARK_M, 1.5));

// For each labelled dot, the side on which its label is furthest from other dots and labels.
function labelSides(dots) {
  const sidesDeg = { "top center": [0, 10], "bottom center": [0, -10], "middle right": [14, 0], "middle left": [-14, 0] };
  const ringLabels = [[30, -5], [60, -5]];
  const taken = [...dots.map(onSkyPlot), ...ringLabels];
  return dots.map(({ label }, index) => {
    if (!label) return "top center";
    const own = taken[index];
    const options = Object.entries(sidesDeg).map(([side, [right, up]]) => {
      const [x, y] = [own[0] + right, own[1] + up];
      const distances = taken.filter((place) => place !== own).map((place) => Math.hypot((place[0] - x) / 1.5, place[1] - y));
      return { side, place: [x, y], room: Math.min(12, ...distances) };
    });
    const best = options.reduce((a, b) => (b.room > a.room ? b : a));
    taken.push(best.place);
    return best.side;
  });
}

function polarAxes(ticktext) {
  const lines = { gridcolor: colour("rule"), linecolor: colour("muted"), ticks: "" };
  return {
    angularaxis: { ...lines, rotation: 90, direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext },
    radialaxis: { ...lines, range: [90, 0], tickvals: [30, 60], ticksuffix: "°", showline: false, tickfont: { color: colour("muted") } },
  };
}

const skyLayout = (id) => ({ height: Math.min(500, element(id).clientWidth + 60), margin: { l: 28, r: 28, t: 30, b: 76 }, showlegend: false });
const UNDER_THE_SKY = { orientation: "h", y: -0.06, yanchor: "top", len: 0.7 };

function skyDots(dots, colours, shrink) {
  const each = (key) => dots.map((dot) => dot[key]);
  return {
    type: "scatterpolar", mode: "markers+text", cliponaxis: false, textfont: { size: 10 }, textposition: labelSides(dots),
    theta: each("azimuth"), r: each("elevation"), text: each("label"), customdata: each("name"), hovertext: each("words"),
    marker: { size: dots.map((dot) => shrink * dotSize(dot.error)), opacity: 0.9, line: { color: colour("muted"), width: 0.7 }, ...colours },
    hovertemplate: "%{customdata}: %{hovertext}<br>azimuth %{theta:.0f}, elevation %{r:.0f}°<extra></extra>",
  };
}

function stretchesOfPath({ cells }) {
  const stretches = [];
  let start = [Infinity, Infinity];
  for (const cell of cells.filter(isAboveHorizon)) {
    const place = onSkyPlot(cell);
    if (Math.hypot(place[0] - start[0], place[1] - start[1]) >= SKY_STEP_DEG) {
      start = place;
      stretches.push([]);
    }
    stretches[stretches.length - 1].push(cell);
  }
  return stretches;
}

// A satellite with one dot has the share that the table gives it. Only a longer path is told in parts.
function wholeRunDots(satellite) {
  const stretches = stretchesOfPath(satellite).filter(judgedIn);
  const whole = `${inPercent(badPercent(satellite.cells))} ${BAD}`;
  return stretches.map((cells, index) => {
    const percent = badPercent(stretches.length > 1 ? cells : satellite.cells);
    const error = quantile(cells.filter((cell) => isWrong(cell.verdict)).map((cell) => Math.abs(cell.error)), 0.5);
    const words = stretches.length > 1 ? `${whole} in all, and ${inPercent(percent)} here` : whole;
    return { ...cells[cells.length >> 1], label: index ? "" : satellite.name, percent, error, words };
  });
}

function drawWholeSky() {
  const bySatellite = data.satellites.map(wholeRunDots);
  const [dots, joined] = [bySatellite.flat(), bySatellite.flatMap((own) => [...own, { azimuth: null, elevation: null }])];
  const paths = {
    type: "scatterpolar", mode: "lines", hoverinfo: "skip", line: { color: colour("muted"), width: 0.8 },
    theta: joined.map((dot) => dot.azimuth), r: joined.map((dot) => dot.elevation),
  };
  const colours = badColours(dots.map((dot) => dot.percent), 0, UNDER_THE_SKY);
  draw("sky", [skyDots(dots, colours, dots.length > 60 || isNarrow ? 0.6 : 1), paths], { ...skyLayout("sky"), polar: polarAxes([..."NESW"]) });
}

function stateOf({ verdict, states }) {
  if (data.withVerdicts) return verdict;
  return states.multipath ? "flagged" : states.clean ? "clean" : "untested";
}

// In its own place, and small in the panel that follows the reader.
function drawSkyAt(column) {
  const dots = cellsByColumn[column].filter(isAboveHorizon).map((cell) => ({
    ...cell, words: data.withVerdicts ? verdictInWords(cell) : stateOf(cell),
    label: isWrong(cell.verdict) ? `${cell.name}<br>${cell.error.toFixed(0)} m` : cell.name,
  }));
  const colours = { color: dots.map((dot) => colour(stateOf(dot))) };
  if (element("sky").layout) {
    draw("sky", [skyDots(dots, colours, isNarrow ? 0.7 : 1)], { ...skyLayout("sky"), polar: polarAxes([..."NESW"]) });
  }
  const [small, polar] = [skyDots(dots.map((dot) => ({ ...dot, label: dot.bad ? dot.name : "" })), colours, 0.55), polarAxes([..."NESW"])];
  polar.radialaxis.showticklabels = false;
  const side = isNarrow ? 160 : 230;
  const layout = { width: side, height: side, margin: { l: 18, r: 18, t: 18, b: 18 }, font: { size: 9 }, polar };
  Plotly.react("small-sky", [small], layout, { staticPlot: true });
}

// Counts of judged and of wrong signals, by ring of elevation and by sector clockwise from the robot's front.
function drawRobotSky([judged, wrong]) {
  const [ringDeg, sectorDeg] = [90 / judged.length, 360 / judged[0].length];
  const patches = judged.flatMap((counts, ring) => counts.map((count, sector) => (
    { count, bearing: sector * sectorDeg, lowest: ring * ringDeg, percent: (100 * wrong[ring][sector]) / count }))).filter(({ count }) => count);
  const each = (key) => patches.map((patch) => patch[key]);
  draw("robot-sky", [{
    type: "barpolar", theta: each("bearing"), base: each("lowest"), r: patches.map(() => ringDeg), width: sectorDeg,
    marker: { ...badColours(each("percent"), 0, UNDER_THE_SKY), line: { color: "white", width: 1 } }, hoverinfo: "text",
    hovertext: patches.map(({ count, bearing, percent }) => `${bearing}° right of the front:<br>${inPercent(percent)} of ${count} judged signals wrong`),
  }], { ...skyLayout("robot-sky"), margin: { l: 40, r: 40, t: 30, b: 76 }, polar: { ...polarAxes(["front", "right", "back", "left"]), barmode: "overlay" } });
}
