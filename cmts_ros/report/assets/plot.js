// What the charts share. Text reaches the page through textContent, or through plain() into Plotly.

const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;");

const BAD_SCALE = [[0, colour("direct")], [0.2, "#f6d374"], [0.45, "#e69f00"], [0.7, "#c24e00"], [1, "#4a1500"]];
const TRACK_NAMES = { plain: "plain", forward: "forward filter", fix: data.track?.forward ? "smoothed" : plain(data.mode) };
const isNarrow = innerWidth < 600;
const LEFT_MARGIN = isNarrow ? 46 : 60;
const wholeTime = [0, ends[ends.length - 1]];
let shownTime = wholeTime;
let chosenColumn = null;

// Plotly would take a swipe for a drag. Without it, the page scrolls, and a tap still arrives as a click.
addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });

// The first shape of every chart over time.
function momentLine() {
  const x = chosenColumn === null ? 0 : (data.time[chosenColumn] + ends[chosenColumn]) / 2;
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, visible: chosenColumn !== null, opacity: 1, line: { color: colour("ink"), width: 2 } };
}

const drawOverTime = (id, traces, { shapes = [], ...layout }) => draw(id, traces, { xaxis: timeAxis(), hoverdistance: 200, shapes: [momentLine(), ...shapes], ...layout });

function draw(id, traces, layout) {
  const common = {
    font: { family: pageStyle.fontFamily, size: 12, color: colour("ink") },
    margin: { l: LEFT_MARGIN, r: 10, t: 30, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.react(id, traces, { ...common, ...layout }, { responsive: true, displaylogo: false, modeBarButtons, ...(isNarrow && { displayModeBar: false }) });
}

function explainAbsence(id, text) {
  element(id).className = "absent";
  element(id).textContent = text;
}

const axis = (text, more) => ({ title: { text }, gridcolor: colour("rule"), zeroline: false, ...more });
const timeAxis = () => axis("Time from the first epoch (s)", { range: [...shownTime], exponentformat: "none" });

// The indices into `columns`, in groups that no missing column interrupts.
function unbroken(columns) {
  const groups = [];
  columns.forEach((column, index) => {
    if (columns[index - 1] !== column - 1 || !joinsNext[column - 1]) groups.push([]);
    groups[groups.length - 1].push(index);
  });
  return groups;
}

function line(columns, x, y) {
  const groups = unbroken(columns);
  const broken = (values) => groups.flatMap((group) => [...group.map((index) => values[index]), null]);
  return { x: broken(x), y: broken(y), mode: "lines" };
}

const timesOf = (columns) => columns.map((column) => data.time[column]);
const overTime = (columns, values) => line(columns, timesOf(columns), values);

function badColours(percent, cmin, colorbar) {
  const cmax = Math.max(cmin + 10, quantile(percent, 1) ?? 0);
  const title = { text: `Signals ${BAD} (%)`, side: colorbar?.orientation ? "bottom" : "right" };
  return { color: percent, colorscale: BAD_SCALE, cmin, cmax, colorbar: { title, thickness: 10, outlinewidth: 0, ...colorbar } };
}
