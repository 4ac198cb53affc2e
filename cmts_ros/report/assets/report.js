// Draws the numbers of charts.py. Text reaches the page through textContent, or through plain() into Plotly.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;");
const sum = (values) => values.reduce((total, value) => total + value, 0);
const known = (values) => values.filter((value) => value !== null);

function quantile(values, share) {
  return [...values].sort((a, b) => a - b)[Math.round(share * (values.length - 1))];
}

// A column lasts until the next one, unless a hole lies between them.
const HOLE_IN_STEPS = 2.5;
const step = quantile(data.time.slice(1).map((time, index) => time - data.time[index]), 0.5) || 1;
const joinsNext = data.time.map((time, index) => data.time[index + 1] - time <= HOLE_IN_STEPS * step);
const ends = data.time.map((time, index) => (joinsNext[index] ? data.time[index + 1] : time + step));
const wholeTime = [0, ends[ends.length - 1]];
let shownTime = wholeTime;

const FLAGGED_SCALE = [[0, colour("clean")], [0.2, "#f6d374"], [0.45, "#e69f00"], [0.7, "#c24e00"], [1, "#4a1500"]];
const SIGNAL_COLOURS = ["#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#e69f00"];
const LOWEST_MARK = 0.35; // of a row's height, so that a single flag is still seen
const TIME_CHARTS = ["timeline", "statistic", "error"];

function draw(id, traces, layout) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("ink") },
    margin: { l: 60, r: 10, t: 30, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.react(id, traces, { ...common, ...layout }, { responsive: true, displaylogo: false, modeBarButtons });
}

function explainAbsence(id, text) {
  element(id).className = "absent";
  element(id).textContent = text;
}

const axis = (text, more) => ({ title: { text }, gridcolor: colour("rule"), zeroline: false, ...more });
const timeAxis = () => axis("Time from the first epoch (s)", { range: [...shownTime], exponentformat: "none" });

// The points of a line over some of the columns, broken wherever one is missing.
function line(columns, x, y) {
  const points = { x: [], y: [], mode: "lines" };
  columns.forEach((column, index) => {
    points.x.push(x[index]);
    points.y.push(y[index]);
    if (columns[index + 1] !== column + 1 || !joinsNext[column]) {
      points.x.push(null);
      points.y.push(null);
    }
  });
  return points;
}

const allColumns = data.time.map((_, column) => column);
const overTime = (columns, values) => line(columns, columns.map((column) => data.time[column]), values);

function flaggedColours(percent, cmin, colorbar) {
  const cmax = Math.max(cmin + 10, quantile(percent, 1));
  const bar = { title: { text: "Flagged (%)", side: "right" }, thickness: 10, outlinewidth: 0, ...colorbar };
  return { color: percent, colorscale: FLAGGED_SCALE, cmin, cmax, colorbar: bar };
}

// One outlined path, since a heat map drops cells that are narrower than a pixel.
function flagMarks() {
  const rectangles = data.satellites.flatMap((satellite, row) =>
    satellite.column.flatMap((column, index) => {
      const flagged = satellite.multipath[index];
      if (!flagged) return [];
      const share = flagged / (flagged + satellite.clean[index] + satellite.untested[index]);
      const [bottom, top] = [row + 0.4, row + 0.4 - 0.8 * Math.max(share, LOWEST_MARK)];
      return `M${data.time[column]},${bottom}L${ends[column]},${bottom}L${ends[column]},${top}L${data.time[column]},${top}Z`;
    }),
  );
  const outline = { color: colour("multipath"), width: 1 };
  return rectangles.length ? [{ type: "path", path: rectangles.join(""), fillcolor: outline.color, opacity: 1, line: outline }] : [];
}

function drawTimeline() {
  const edges = [];
  const cellOf = allColumns.map((column) => {
    const cell = edges.push(data.time[column]) - 1;
    if (!joinsNext[column]) edges.push(ends[column]);
    return cell;
  });
  const blankRows = () => data.satellites.map(() => Array(edges.length - 1).fill(null));
  const [z, text] = [blankRows(), blankRows()];
  data.satellites.forEach(({ name, column, clean, multipath, untested }, row) =>
    column.forEach((each, index) => {
      z[row][cellOf[each]] = untested[index] > clean[index] + multipath[index] ? 0 : 1;
      text[row][cellOf[each]] = `${name}: ${multipath[index]} multipath, ${clean[index]} clean, ${untested[index]} untested`;
    }),
  );
  const rows = data.satellites.map((_, row) => row);
  const cells = {
    type: "heatmap", x: edges, y: [...rows, rows.length].map((row) => row - 0.5), z, text, ygap: 3, zmin: 0, zmax: 1,
    colorscale: [[0, colour("untested")], [1, colour("clean")]], showscale: false,
    hoverongaps: false, hovertemplate: "%{text}<br>%{x:.1f} s<extra></extra>",
  };
  const ticktext = data.satellites.map((satellite) => satellite.name);
  draw("timeline", [cells], {
    height: 80 + rows.length * (rows.length > 20 ? 15 : 22),
    xaxis: { ...timeAxis(), showgrid: false },
    yaxis: { tickvals: rows, ticktext, range: [rows.length - 0.5, -0.5], fixedrange: true, showgrid: false, zeroline: false, ticks: "" },
    shapes: flagMarks(),
  });
  element("timeline").on("plotly_click", ({ points }) => drawStatistic(data.satellites[points[0].pointIndex[0]].name));
}

function drawStatistic(name) {
  element("satellite").value = name;
  const signals = data.satellites.find((satellite) => satellite.name === name).signals.filter((signal) => signal.column.length);
  const firstFlagged = signals.findIndex((signal) => signal.flagged.length);
  const onLogAxis = (value) => Math.max(value, 0.01);
  const traces = signals.flatMap((signal, index) => {
    const color = SIGNAL_COLOURS[index % SIGNAL_COLOURS.length];
    const shared = (name, first) => ({ name, legendgroup: name, showlegend: index === first, legendrank: 2000 });
    return [
      { ...overTime(signal.column, signal.statistic.map(onLogAxis)), name: `signal ${plain(signal.name)}`,
        mode: "lines+markers", line: { color, width: 1.3 }, marker: { size: 2.5 } },
      { ...overTime(signal.column, signal.threshold), ...shared("threshold", 0), line: { color: colour("ink"), width: 1, dash: "dot" } },
      { x: signal.flagged.map((at) => data.time[signal.column[at]]), y: signal.flagged.map((at) => onLogAxis(signal.statistic[at])),
        ...shared("flagged", firstFlagged), mode: "markers", marker: { color: colour("multipath"), size: 5, symbol: "diamond" } },
    ];
  });
  const never = { text: `${name} was never tested`, xref: "paper", yref: "paper", showarrow: false };
  draw("statistic", traces, {
    height: 300, xaxis: timeAxis(), yaxis: axis("Statistic", { type: "log", dtick: 1, exponentformat: "power" }),
    annotations: signals.length ? [] : [never],
  });
}

// A few wild plain fixes must not shrink the rest of the track to a dot.
function trackRange(track, coordinate) {
  const plainOnes = known(track.plain?.[coordinate] ?? []);
  const values = known([
    ...(track.fix?.[coordinate] ?? []), ...(track.truth?.[coordinate] ?? []),
    quantile(plainOnes, 0.02) ?? null, quantile(plainOnes, 0.98) ?? null,
  ]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = 0.08 * (high - low) + 0.5;
  return [low - margin, high + margin];
}

function drawTrack(track) {
  const path = (name) => line(allColumns, ...track[name]);
  const traces = [];
  if (track.plain) {
    traces.push({ ...path("plain"), name: "without (plain)", mode: "lines+markers", line: { color: colour("plain"), width: 0.7 }, marker: { size: 3 } });
  }
  if (track.fix) traces.push({ ...path("fix"), name: `with (${data.mode})`, line: { color: colour("fix"), width: 2 } });
  const [east, north] = track.fix ?? track.plain;
  const worstLast = [...allColumns].sort((a, b) => track.flagged[a] - track.flagged[b]);
  // The scale spans what occurs, so that the worst places stand out in a run that is bad throughout.
  const palest = 10 * Math.floor(Math.min(quantile(track.flagged, 0.1), 80) / 10);
  const sorted = (values) => worstLast.map((column) => values[column]);
  traces.push({
    x: sorted(east), y: sorted(north), customdata: sorted(data.time), mode: "markers", showlegend: false,
    marker: { size: 7, line: { color: colour("fix"), width: sorted(track.flagged).map((percent) => (percent ? 0 : 0.7)) },
      ...flaggedColours(sorted(track.flagged), palest) },
    hovertemplate: "%{customdata:.1f} s: %{marker.color:.0f}% flagged<extra></extra>",
  });
  if (track.truth) {
    const fixed = new Set(known(track.truth[0])).size === 1;
    traces.push({ ...path("truth"), name: "truth", mode: fixed ? "markers" : "lines",
      line: { color: "black", width: 1, dash: "dot" }, marker: { color: "black", size: 11, symbol: "cross-thin", line: { width: 2 } } });
  }
  draw("track", traces, {
    height: 500,
    xaxis: axis("East (m)", { range: trackRange(track, 0) }),
    yaxis: axis("North (m)", { range: trackRange(track, 1), scaleanchor: "x" }),
  });
  element("origin").textContent = `Zero is at latitude ${track.origin[0]}°, longitude ${track.origin[1]}°.`;
}

// For each satellite, the side of its first dot on which a label is furthest from other dots and labels.
function labelSides(satellites) {
  const sidesDeg = { "top center": [0, 8], "bottom center": [0, -8], "middle right": [11, 0], "middle left": [-11, 0] };
  const places = satellites.map(({ sky }) => sky.azimuth.map((azimuth, index) =>
    [Math.sin, Math.cos].map((part) => (90 - sky.elevation[index]) * part((azimuth * Math.PI) / 180))));
  const taken = places.flat();
  return places.map(([own]) => {
    const options = Object.entries(sidesDeg).map(([side, [right, up]]) => {
      const [x, y] = [own[0] + right, own[1] + up];
      const distances = taken.filter((place) => place !== own).map((place) => Math.hypot((place[0] - x) / 1.5, place[1] - y));
      return { side, place: [x, y], room: Math.min(10, ...distances) };
    });
    const best = options.reduce((a, b) => (b.room > a.room ? b : a));
    taken.push(best.place);
    return best.side;
  });
}

function drawSky(satellites) {
  const sides = labelSides(satellites);
  const gathered = (values) => satellites.flatMap(values);
  const barBelow = { orientation: "h", y: -0.02, yanchor: "top", len: 0.7, title: { text: "Flagged (%)", side: "bottom" } };
  const dots = {
    type: "scatterpolar", mode: "markers+text", cliponaxis: false, textfont: { size: 10 },
    textposition: gathered(({ sky }, row) => sky.azimuth.map(() => sides[row])),
    theta: gathered(({ sky }) => sky.azimuth), r: gathered(({ sky }) => sky.elevation),
    text: gathered(({ name, sky }) => sky.azimuth.map((_, index) => (index ? "" : name))),
    customdata: gathered(({ name, sky }) => sky.azimuth.map(() => name)),
    marker: { size: gathered(({ sky }) => sky.azimuth).length > 150 ? 6 : 12, line: { color: colour("muted"), width: 0.7 },
      ...flaggedColours(gathered(({ sky }) => sky.flagged), 0, barBelow) },
    hovertemplate: "%{customdata}: %{marker.color:.1f}% flagged<br>azimuth %{theta:.0f}, elevation %{r:.0f}°<extra></extra>",
  };
  const lines = { gridcolor: colour("rule"), linecolor: colour("muted"), ticks: "" };
  draw("sky", [dots], {
    height: 500, margin: { l: 32, r: 32, t: 30, b: 70 }, showlegend: false,
    polar: {
      angularaxis: { ...lines, rotation: 90, direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext: [..."NESW"] },
      radialaxis: { ...lines, range: [90, 0], tickvals: [30, 60], ticksuffix: "°", showline: false, tickfont: { color: colour("muted") } },
    },
  });
  element("sky").on("plotly_click", ({ points }) => drawStatistic(points[0].customdata));
}

function drawError(error) {
  const trace = (key, name, style) => ({ ...overTime(allColumns, error[key]), name, line: { color: colour(key), ...style } });
  const traces = [
    trace("plain", "error without mitigation (plain)", { width: 1 }),
    trace("protection", "protection level", { width: 1.5, dash: "dot" }),
    trace("fix", `error with mitigation (${data.mode})`, { width: 2 }),
  ];
  const tops = [quantile(known(error.plain), 0.98), quantile(known(error.protection), 0.9), quantile(known(error.fix), 1)];
  const range = [0, 1.1 * Math.max(0.1, ...tops.filter(Boolean))];
  draw("error", traces, { height: 320, xaxis: timeAxis(), yaxis: axis("Horizontal (m)", { range }), hovermode: "x unified" });
}

function linkTimeAxes() {
  const charts = TIME_CHARTS.map(element).filter((chart) => chart?.layout);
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
  const merged = `A column holds up to ${data.epochsPerColumn} epochs, and no flag among them is left out.`;
  const closed = `Time jumped back, or on by over an hour, ${data.holesClosed} time(s); the axis closes those up.`;
  element("time-axis").textContent = [data.epochsPerColumn > 1 && merged, data.holesClosed && closed].filter(Boolean).join(" ");
}

function offerSatellites() {
  for (const { name, clean, multipath, untested } of data.satellites) {
    const percent = (100 * sum(multipath)) / (sum(clean) + sum(multipath) + sum(untested));
    element("satellite").add(new Option(`${name} (${percent.toFixed(1)}% flagged)`, name));
  }
  element("satellite").addEventListener("change", (event) => drawStatistic(event.target.value));
}

const NEEDS_POSITION = "needs a position, and no epoch gave one. A RINEX navigation file of the same day adds the ephemerides.";
const inSky = data.satellites.filter((satellite) => satellite.sky);

if (data.satellites.length) {
  describeTimeAxis();
  offerSatellites();
  drawTimeline();
  drawStatistic(data.chosen ?? data.satellites[0].name);
} else {
  for (const id of ["timeline", "statistic"]) explainAbsence(id, "No satellite was tracked.");
}
if (data.track) drawTrack(data.track);
else explainAbsence("track", `The track ${NEEDS_POSITION}`);
if (inSky.length) drawSky(inSky);
else explainAbsence("sky", `The sky plot ${NEEDS_POSITION}`);
if (data.error) drawError(data.error);
else element("error-section").remove();
linkTimeAxes();
