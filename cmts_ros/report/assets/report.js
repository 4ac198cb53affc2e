// Draws the page, and lets a choice of satellite, moment or span of time in one chart reach the others.

const rankingRows = [...document.querySelectorAll("#ranking tbody tr")];

function chooseSatellite(name) {
  element("satellite").value = name;
  for (const row of rankingRows) row.classList.toggle("chosen", row.cells[0].textContent === name);
  if (data.withVerdicts) drawRangeError(satelliteNamed(name));
  drawExpectedError(satelliteNamed(name));
  drawStatistic(satelliteNamed(name));
}

function linkSatellites() {
  for (const { name, cells } of data.satellites) {
    element("satellite").add(new Option(`${name} (${judgedIn(cells) ? `${inPercent(badPercent(cells))} ${BAD}` : "not judged"})`, name));
  }
  element("satellite").addEventListener("change", (event) => chooseSatellite(event.target.value));
  for (const row of rankingRows) row.addEventListener("click", () => chooseSatellite(row.cells[0].textContent));
  for (const chart of drawnCharts("verdicts", "flags")) {
    chart.on("plotly_click", ({ points }) => chooseSatellite(data.satellites[points[0].pointIndex[0]].name));
  }
  for (const chart of drawnCharts("sky")) chart.on("plotly_click", ({ points }) => chooseSatellite(points[0].customdata ?? element("satellite").value));
}

function linkTimeAxes() {
  const charts = timeCharts();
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
  const merged = `A column holds up to ${data.epochsPerColumn} epochs, and shows the worst of them.`;
  const closed = `Time jumped back, or on by over an hour, ${data.holesClosed} time(s); the axis closes those up.`;
  element("time-axis").textContent = [data.epochsPerColumn > 1 && merged, data.holesClosed && closed].filter(Boolean).join(" ");
}

const NEEDS_POSITION = "needs a position, and no epoch gave one. A RINEX navigation file of the same day adds the ephemerides.";

if (data.track) drawTrack(data.track);
else explainAbsence("track", `The track ${NEEDS_POSITION}`);
if (cellsByColumn.some((cells) => cells.some(isAboveHorizon))) drawWholeSky();
else explainAbsence("sky", `The sky plot ${NEEDS_POSITION}`);
if (moments.isAided) {
  drawKinds();
  listLosses(chooseMoment);
} else element("rtk-section").remove();
if (data.robotSky) drawRobotSky(data.robotSky);
else element("robot-section").remove();
if (data.error) drawError(data.error);
else element("error-section").remove();
if (data.satellites.length) {
  describeTimeAxis();
  if (data.withVerdicts) {
    drawVerdicts();
    element("verdicts").parentElement.after(element("signals-section"));
  }
  drawFlags();
  linkSatellites();
  chooseSatellite(data.chosen ?? data.satellites[0].name);
} else {
  for (const id of ["flags", "statistic"]) explainAbsence(id, "No satellite was tracked.");
}
if (allColumns.length) linkMoments();
linkTimeAxes();
