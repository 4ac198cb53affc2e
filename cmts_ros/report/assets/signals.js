// One satellite's signals over time: the error that the fix found or the detector expected, and the statistic.

const SIGNAL_COLOURS = ["#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"];
const remark = (text) => ({ text, xref: "paper", yref: "paper", showarrow: false });
const upperChart = () => ({ height: 270, margin: { l: LEFT_MARGIN, r: 10, t: 30, b: 20 }, xaxis: { ...timeAxis(), title: {} } });

// That series of each signal that has any of it. A signal has one colour in all charts.
const signalsWith = ({ signals }, series) => signals
  .map((signal, index) => ({ ...signal[series], name: plain(signal.name), color: SIGNAL_COLOURS[index % SIGNAL_COLOURS.length] }))
  .filter((signal) => signal.column.length);

function sigmaBand({ column, size, sigma }) {
  const outlines = unbroken(column).map((group) => [
    ...group.map((at) => [data.time[column[at]], size[at] + sigma[at]]),
    ...[...group].reverse().map((at) => [data.time[column[at]], size[at] - sigma[at]]),
    [null, null],
  ]).flat();
  return { x: outlines.map(([x]) => x), y: outlines.map(([, y]) => y), mode: "none", fill: "toself", fillcolor: `${colour("muted")}1c`,
    hoverinfo: "skip", showlegend: false };
}

function drawRangeError(satellite) {
  const sized = signalsWith(satellite, "error");
  const points = sized.flatMap((signal) => signal.column.map((column, at) => (
    { signal: signal.name, column, verdict: VERDICTS[signal.verdict[at]], error: signal.size[at], used: signal.used[at] })));
  const dots = VERDICTS.map((verdict) => {
    const own = points.filter((point) => point.verdict === verdict);
    return {
      x: own.map((point) => data.time[point.column]), y: own.map((point) => point.error), name: verdict, mode: "markers",
      text: own.map((point) => `${point.signal}: ${verdictInWords(point)}`), hovertemplate: "%{text}<br>%{x:.1f} s<extra></extra>",
      marker: { color: colour(verdict), size: 5 },
    };
  });
  const lines = sized.map(({ column, size, name, color }) => (
    { ...overTime(column, size), name: `signal ${name}`, line: { color, width: 1 }, hoverinfo: "skip" }));
  // The band is left out of the range: at a start it can be far wider than any error.
  const [low, high] = [0, 1].map((share) => quantile([-10, 10, ...points.map((point) => point.error)], share));
  const range = [low - 0.08 * (high - low), high + 0.08 * (high - low)];
  drawOverTime("range-error", [...sized.map(sigmaBand), ...lines, ...dots], {
    ...upperChart(), yaxis: axis("Error (m)", { range, zeroline: true, zerolinecolor: colour("muted") }),
    annotations: sized.length ? [] : [remark(`The fix could not size the error of ${satellite.name}`)],
  });
}

const signalLines = (signals, valuesOf) => signals.map((signal) => ({
  ...overTime(signal.column, valuesOf(signal)), name: `signal ${signal.name}`, showlegend: !data.withVerdicts,
  mode: "lines+markers", line: { color: signal.color, width: 1.3 }, marker: { size: 2.5 },
}));

// A mark on each point that the signal's list `which` names.
function flagMarks(signals, valuesOf, which, name, marker) {
  const picked = (values) => signals.flatMap((signal) => {
    const own = values(signal);
    return signal[which].map((at) => own[at]);
  });
  return { x: picked((signal) => timesOf(signal.column)), y: picked(valuesOf), name, mode: "markers", showlegend: true,
    marker: { color: colour("flagged"), size: 5, symbol: "diamond", ...marker } };
}

const limitStyle = { line: { color: colour("ink"), width: 1, dash: "dot" } };

function drawExpectedError(satellite) {
  const [sized, sizes] = [signalsWith(satellite, "expected"), (signal) => signal.size];
  drawOverTime("expected", [
    ...signalLines(sized, sizes),
    flagMarks(sized, sizes, "flagged", "flagged: over the tolerance"),
    flagMarks(sized, sizes, "held", "flagged: the code jumped and stayed", { color: colour("forward"), symbol: "square-open" }),
    { ...overTime(allColumns, moments.tolerance), name: "tolerance", showlegend: known(moments.tolerance).length > 0, ...limitStyle },
  ], {
    ...upperChart(), yaxis: axis("Expected error (m)", { range: [0, 1.08 * quantile([10, ...sized.flatMap(sizes)], 1)] }),
    annotations: sized.length ? [] : [remark(`The detector could not size the error of ${satellite.name}`)],
  });
}

function drawStatistic(satellite) {
  const tested = signalsWith(satellite, "test");
  const thresholds = tested.map((signal, index) => (
    { ...overTime(signal.column, signal.threshold), name: "threshold", legendgroup: "threshold", showlegend: !index, ...limitStyle }));
  const onLogAxis = (signal) => signal.statistic.map((value) => Math.max(value, 0.01));
  drawOverTime("statistic", [...signalLines(tested, onLogAxis), flagMarks(tested, onLogAxis, "flagged", "flagged: over the threshold"), ...thresholds], {
    height: 250, yaxis: axis("Statistic", { type: "log", dtick: 2, exponentformat: "power" }),
    annotations: tested.length ? [] : [remark(`${satellite.name} was never tested`)],
  });
}
