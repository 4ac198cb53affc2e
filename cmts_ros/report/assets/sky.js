// The sky plot, of the whole run or of one column.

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

function drawSky(dots, colours) {
  const each = (key) => dots.map((dot) => dot[key]);
  const shrink = dots.length > 150 ? 0.5 : 1;
  const trace = {
    type: "scatterpolar", mode: "markers+text", cliponaxis: false, textfont: { size: 10 }, textposition: labelSides(dots),
    theta: each("azimuth"), r: each("elevation"), text: each("label"), customdata: each("name"), hovertext: each("words"),
    marker: { size: dots.map((dot) => shrink * dotSize(dot.error)), opacity: 0.9, line: { color: colour("muted"), width: 0.7 }, ...colours },
    hovertemplate: "%{customdata}: %{hovertext}<br>azimuth %{theta:.0f}, elevation %{r:.0f}°<extra></extra>",
  };
  const lines = { gridcolor: colour("rule"), linecolor: colour("muted"), ticks: "" };
  draw("sky", [trace], {
    height: 500, margin: { l: 28, r: 28, t: 30, b: 76 }, showlegend: false,
    polar: {
      angularaxis: { ...lines, rotation: 90, direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext: [..."NESW"] },
      radialaxis: { ...lines, range: [90, 0], tickvals: [30, 60], ticksuffix: "°", showline: false, tickfont: { color: colour("muted") } },
    },
  });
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

function drawWholeSky() {
  const dots = data.satellites.flatMap((satellite) => stretchesOfPath(satellite).filter(judgedIn).map((cells, index) => {
    const percent = badPercent(cells);
    const error = quantile(cells.filter((cell) => isWrong(cell.verdict)).map((cell) => Math.abs(cell.error)), 0.5);
    const words = `${percent.toFixed(1)}% ${BAD}${error ? `, typically by ${error.toFixed(0)} m` : ""}`;
    return { ...cells[cells.length >> 1], label: index ? "" : satellite.name, percent, error, words };
  }));
  drawSky(dots, badColours(dots.map((dot) => dot.percent), 0, { orientation: "h", y: -0.02, yanchor: "top", len: 0.7 }));
}

function drawSkyAt(column) {
  const dots = cellsByColumn[column].filter(isAboveHorizon).map((cell) => ({
    ...cell, words: verdictInWords(cell), label: isWrong(cell.verdict) ? `${cell.name}<br>${cell.error.toFixed(0)} m` : cell.name,
  }));
  drawSky(dots, { color: dots.map((dot) => colour(dot.verdict)) });
}
