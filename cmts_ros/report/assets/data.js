// The numbers of charts.py, unpacked, and what several charts derive from them.

const sum = (values) => values.reduce((total, value) => total + value, 0);
const known = (values) => values.filter((value) => value !== null);

function quantile(values, share) {
  return [...values].sort((a, b) => a - b)[Math.round(share * (values.length - 1))];
}

const expanded = ({ step, first, runs }) => runs.flatMap((length, run) => Array.from({ length }, (_, n) => first[run] + n * step));
const data = JSON.parse(element("data").textContent, (_, value) => (value?.runs ? expanded(value) : value));
const { moments } = data;
const allColumns = data.time.map((_, column) => column);

// A column lasts until the next one, unless a hole lies between them.
const HOLE_IN_STEPS = 2.5;
const step = quantile(data.time.slice(1).map((time, index) => time - data.time[index]), 0.5) || 1;
const joinsNext = data.time.map((time, index) => data.time[index + 1] - time <= HOLE_IN_STEPS * step);
const ends = data.time.map((time, index) => (joinsNext[index] ? data.time[index + 1] : time + step));
const columnAt = (time) => Math.max(0, data.time.findLastIndex((start) => start <= time));

const TWO_DIGITS = { hour: "2-digit", minute: "2-digit", second: "2-digit" };
// In the reader's own time zone.
const timeOfDay = (column, more) => new Date(Math.round(moments.unixMs[column] / 50) * 50).toLocaleTimeString("en-GB", { ...TWO_DIGITS, ...more });

const VERDICTS = ["unknown", "direct", "multipath", "reflected", "fault"];
// A fault ranks below what is wrong, so that it hides no reflection.
const RANKS = { unknown: 0, direct: 1, fault: 2, multipath: 3, reflected: 3 };
const isWrong = (verdict) => verdict === "multipath" || verdict === "reflected";
// The track and the sky show the fix's verdicts, or for want of them the detector's flags.
const BAD = data.withVerdicts ? "wrong" : "flagged";

// By column, the verdict, error and use of the satellite's worst signal.
function worstSignals({ signals }) {
  const rank = ({ verdict }) => RANKS[verdict];
  const worst = new Map();
  for (const { error } of signals) {
    error?.column.forEach((column, at) => {
      const own = { verdict: VERDICTS[error.verdict[at]], error: error.size[at], used: error.used[at] };
      const other = worst.get(column);
      if (!other || (rank(own) - rank(other) || Math.abs(own.error) - Math.abs(other.error)) > 0) worst.set(column, own);
    });
  }
  return worst;
}

// A cell is one satellite in one column: of its `total` observations, `judged` got an answer and `bad` a bad one.
function cellsOf(satellite) {
  const worst = worstSignals(satellite);
  return satellite.column.map((column, index) => {
    const at = (counts) => counts && Object.fromEntries(Object.entries(counts).map(([name, each]) => [name, each[index]]));
    const [states, verdicts] = [at(satellite.states), at(satellite.verdicts)];
    const bad = verdicts ? verdicts.multipath + verdicts.reflected : states.multipath;
    const total = sum(Object.values(states));
    return {
      name: satellite.name, column, states, verdicts, bad, total, judged: total - (verdicts?.unknown ?? 0),
      azimuth: satellite.azimuth[index], elevation: satellite.elevation[index], verdict: "unknown", error: null, ...worst.get(column),
    };
  });
}

// Before the first fix or a satellite's ephemeris its direction is not known, but it moves by only 3° in this time.
const DIRECTION_HOLDS_S = 360;
const isPlaced = (cell) => cell.elevation > -90;

function borrowDirections(cells) {
  const placed = new Set(cells.filter(isPlaced));
  for (const order of [cells, [...cells].reverse()]) {
    let last;
    for (const cell of order) {
      if (placed.has(cell)) last = cell;
      else if (last && Math.abs(moments.unixMs[cell.column] - moments.unixMs[last.column]) < 1000 * DIRECTION_HOLDS_S) {
        Object.assign(cell, { azimuth: last.azimuth, elevation: last.elevation });
      }
    }
  }
}

const cellsByColumn = allColumns.map(() => []);
for (const satellite of data.satellites) {
  satellite.cells = cellsOf(satellite);
  borrowDirections(satellite.cells);
  for (const cell of satellite.cells) cellsByColumn[cell.column].push(cell);
}

const satelliteNamed = (name) => data.satellites.find((satellite) => satellite.name === name);
const judgedIn = (cells) => sum(cells.map((cell) => cell.judged));
const badPercent = (cells) => (100 * sum(cells.map((cell) => cell.bad))) / Math.max(1, sum(cells.map((cell) => cell.total)));
// Whole, unless that would make a few look like none, or most like all; the table does the same.
const inPercent = (percent) => `${percent.toFixed(percent % 100 ? Math.max(0, Math.ceil(-Math.log10(Math.min(percent, 100 - percent)))) : 0)}%`;
const signed = (metres) => `${metres > 0 ? "+" : ""}${metres.toFixed(1)} m`;
const verdictInWords = ({ verdict, error, used }) =>
  error === null ? verdict : `${verdict}, ${signed(error)}, ${used ? "relied on" : "not relied on"}`;
