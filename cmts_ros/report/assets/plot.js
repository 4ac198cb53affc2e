// What the charts share. Text reaches the page through textContent, or through plain() into Plotly.

const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;");

const BAD_SCALE = [[0, colour("direct")], [0.2, "#f6d374"], [0.45, "#e69f00"], [0.7, "#c24e00"], [1, "#4a1500"]];
const TRACK_NAMES = { plain: "plain", forward: "forward filter", fix: data.track?.forward ? "smoothed" : plain(data.mode) };
const wholeTime = [0, ends[ends.length - 1]];
let shownTime = wholeTime;

function draw(id, traces, layout) {
  const common = {
    font: { family: pageStyle.fontFamily, size: 12, color: colour("ink") },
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
