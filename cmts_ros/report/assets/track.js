// The tracks from above, with rays towards the satellites that were reflected along them.

const RAY_PLACES = 28; // across the chart
const FULL_RAY = 0.07; // of the chart, for an error of FULL_MARK_M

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


const trackSpan = (track) => Math.max(...[0, 1].map((coordinate) => trackRange(track, coordinate)).map(([low, high]) => high - low));

// The two ends of a ray to each satellite that had this verdict in the column.
function rays(track, column, verdict, fullLength) {
  const [east, north] = (track.fix ?? track.plain).map((values) => values[column]);
  return cellsByColumn[column].filter((cell) => east !== null && cell.verdict === verdict).map(({ azimuth, error }) => {
    const [length, angle] = [fullLength * Math.min(Math.abs(error) / FULL_MARK_M, 1.5), (azimuth * Math.PI) / 180];
    return [[east, north], [east + length * Math.sin(angle), north + length * Math.cos(angle)]];
  });
}

// The first column in each square of a grid, so that a stop or a second lap does not pile rays up.
function spacedColumns(track) {
  const side = trackSpan(track) / RAY_PLACES;
  const first = new Map();
  for (const column of allColumns.filter((each) => judgedIn(cellsByColumn[each]))) {
    const square = String(track.fix.map((values) => Math.round(values[column] / side)));
    if (!first.has(square)) first.set(square, column);
  }
  return [...first.values()];
}

function raysAlongTrack(track) {
  const fullLength = FULL_RAY * trackSpan(track);
  const points = spacedColumns(track).flatMap((column) => rays(track, column, "reflected", fullLength)).flatMap((ray) => [...ray, [null, null]]);
  return {
    x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", legendrank: 2000,
    name: "to reflected satellites", line: { color: colour("reflected"), width: 0.8 }, opacity: 0.55,
  };
}

// The place at one column, with a ray to each satellite that was wrong then. Shapes, unlike traces, redraw alone.
function showMomentOnTrack(column) {
  const { track } = data;
  const [xanchor, yanchor] = (track.fix ?? track.plain).map((values) => values[column] ?? null);
  const ray = (verdict) => ({
    type: "path", opacity: 1, line: { color: colour(verdict), width: 2.5 },
    path: rays(track, column, verdict, 2 * FULL_RAY * trackSpan(track)).map(([from, to]) => `M${from}L${to}`).join(""),
  });
  const place = {
    type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor, yanchor, x0: -6, x1: 6, y0: -6, y1: 6,
    opacity: 1, fillcolor: "white", line: { color: colour("ink"), width: 2.5 },
  };
  Plotly.relayout("track", { shapes: xanchor === null ? [] : [...["multipath", "reflected"].map(ray).filter(({ path }) => path), place] });
}

function badDots(track) {
  const [east, north] = track.fix ?? track.plain;
  const percent = cellsByColumn.map(badPercent);
  const worstLast = allColumns.filter((column) => judgedIn(cellsByColumn[column])).sort((a, b) => percent[a] - percent[b]);
  const sorted = (values) => worstLast.map((column) => values[column]);
  // The scale spans what occurs, so that the worst places stand out in a run that is bad throughout.
  const palest = 10 * Math.floor(Math.min(quantile(sorted(percent), 0.1) ?? 0, 80) / 10);
  return {
    x: sorted(east), y: sorted(north), customdata: sorted(data.time), mode: "markers", showlegend: false,
    marker: { size: 12, line: { width: 0 }, ...badColours(sorted(percent), palest, isNarrow && { ...UNDER_THE_SKY, y: -0.2 }) },
    text: worstLast.map((column) => timeOfDay(column)), hovertemplate: `%{text}, %{customdata:.1f} s: %{marker.color:.0f}% ${BAD}<extra></extra>`,
  };
}

function drawTrack(track) {
  const path = (name, width, more) => track[name] && (
    { ...line(allColumns, ...track[name]), name: TRACK_NAMES[name], line: { color: colour(name), width }, hoverinfo: "skip", ...more });
  const isFixed = track.truth && new Set(known(track.truth[0])).size === 1;
  const traces = [
    badDots(track),
    data.withVerdicts && raysAlongTrack(track),
    path("plain", 0.6, { mode: "lines+markers", marker: { size: 2 }, opacity: 0.7 }),
    path("reckoned", 9, { name: "dead reckoning", opacity: 0.45 }),
    path("forward", 1.3),
    path("fix", 4, { line: { color: "white", width: 3.5 }, showlegend: false }),
    path("fix", 1.5),
    path("truth", 1, {
      name: "truth", mode: isFixed ? "markers" : "lines", line: { color: "black", width: 1, dash: "dot" },
      marker: { color: "black", size: 11, symbol: "cross-thin", line: { width: 2 } },
    }),
  ];
  draw("track", traces.filter(Boolean), {
    height: isNarrow ? 500 : 540,
    xaxis: axis("East (m)", { range: trackRange(track, 0) }),
    yaxis: axis("North (m)", { range: trackRange(track, 1), scaleanchor: "x" }),
  });
  element("origin").append("Zero is at ", mapLink(...track.origin), ".");
}
