import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.results import START, flags_at, solution_at, verdicts_at

from cmts_ros import Detector, Epoch, Navigation, Positioner, PositioningSettings, State, Verdict
from cmts_ros.gnss.signals import channel_id
from cmts_ros.report import Report
from cmts_ros.report.charts import by_satellite, satellite_chart
from cmts_ros.report.history import History
from cmts_ros.screening import with_navigation
from cmts_ros.simulation import SCENES, records, truth

SCENE = replace(SCENES["city"], duration_s=60)
TITLE = '</title><script>console.error("ran")</script> & {{plotly}} <img src=x>.ubx'
# Picks the last satellite and, where there is a slider, the last moment.
USER = """<script>
for (const [id, event] of [["satellite", "change"], ["moment", "input"]]) {
  const control = document.getElementById(id);
  if (control) control.value = control.max ?? control.lastChild.value;
  control?.dispatchEvent(new Event(event));
}
</script>"""


@pytest.fixture(scope="module")
def run():
    detector, positioner = Detector(), Positioner()
    return [
        (epoch, navigation, flags := detector.update(epoch), positioner.update(epoch, navigation, flags))
        for epoch, navigation in with_navigation(records(SCENE))
    ]


def page_of(results, *arguments):
    report = Report(TITLE, *arguments)
    for result in results:
        report.add(*result)
    return report.html()


def with_faults(solution):
    """Every wrong signal is at fault itself."""
    verdict = solution.verdicts.verdict
    faulty = replace(solution.verdicts, verdict=np.where(verdict > Verdict.DIRECT, Verdict.FAULT, verdict))
    return replace(solution, verdicts=faulty)


@pytest.fixture(scope="module")
def pages(run):
    other = Positioner(PositioningSettings(mode="robust"))
    return {
        "solve": page_of(run, truth(SCENE)),
        "smooth": page_of(((*result, other.update(*result[:3])) for result in run), truth(SCENE)),
        "faulty": page_of((*result[:3], with_faults(result[3])) for result in run),
        "detect": page_of((epoch, Navigation(), flags) for epoch, _, flags, _ in run),
    }


def unpacked(text):
    def expanded(entry):
        if "runs" not in entry:
            return entry
        runs = zip(entry["first"], entry["runs"], strict=True)
        return [first + n * entry["step"] for first, length in runs for n in range(length)]

    return json.loads(text, object_hook=expanded)


def data_in(page):
    return unpacked(re.search('id="data">(.*?)</script>', page)[1])


def history_of(results):
    history, blank = History(), solution_at(0)
    for flags, verdicts in results:
        angles = dict.fromkeys(("azimuth_deg", "elevation_deg"), np.full(len(flags), 45.0))
        signals = replace(blank.signals, channel=flags.channel, **angles)
        solution = replace(blank, signals=signals, verdicts=verdicts)
        history.add(Epoch.build(flags.time, flags.channel), flags, {"fix": solution, "plain": solution})
    return history


def test_a_run_with_fixes_leads_with_its_verdicts_and_charts_each_one(run, pages):
    verdicts = np.concatenate([solution.verdicts.verdict for *_, solution in run])
    lead = pages["solve"].partition("</header>")[2].partition("<section>")[0]
    reflected = np.count_nonzero(verdicts == Verdict.REFLECTED)
    assert reflected and f"{len(verdicts):,} observations: {reflected} reflected" in lead
    assert "flagged" not in lead and "horizontal RMS error" in lead and "Simulated data" in pages["solve"]

    charted = {}
    for satellite in data_in(pages["solve"])["satellites"]:
        azimuth_deg = dict(zip(satellite["column"], satellite["azimuth"], strict=True))
        for signal in satellite["signals"]:
            for column, *values in zip(*signal["error"].values(), strict=True):
                charted[column, satellite["name"], signal["name"]] = [*values, azimuth_deg[column]]
    for column, (*_, solution) in enumerate(run):
        v = solution.verdicts
        for row in np.flatnonzero(np.isfinite(v.error_m)):
            *values, azimuth_deg = charted.pop((column, v.satellite[row], v.signal[row]))
            wanted = [float(each[row]) for each in (v.error_m, v.error_sigma_m, v.verdict, v.used)]
            assert values == pytest.approx(wanted, abs=0.051)
            assert azimuth_deg == pytest.approx(v.azimuth_deg[row], abs=0.6)
    assert not charted


def test_faults_are_shown_apart_and_blame_no_side_of_the_sky(pages):
    lead = pages["faulty"].partition("</header>")[2].partition("<section>")[0]
    assert "had a fault of their own" in lead and "had the most wrong signals" not in lead
    assert "had the most wrong signals" in pages["solve"] and "fault of their own" not in pages["solve"]
    counts = [satellite["verdicts"] for satellite in data_in(pages["faulty"])["satellites"]]
    assert any(any(each["fault"]) for each in counts)
    assert not any(any(each["multipath"] + each["reflected"]) for each in counts)


def test_a_run_with_no_fix_leads_with_its_flags(run, pages):
    states = np.concatenate([flags.state for _, _, flags, _ in run])
    flagged = np.count_nonzero(states == State.MULTIPATH)
    assert f"{flagged} of {len(states):,} observations" in pages["detect"].partition("<section>")[0]
    satellites = data_in(pages["detect"])["satellites"]
    assert sum(sum(satellite["states"]["multipath"]) for satellite in satellites) == flagged
    largest_m = max(max(signal["expected"]["size"]) for each in satellites for signal in each["signals"])
    expected_m = np.concatenate([flags.code_error_m for _, _, flags, _ in run])
    assert largest_m == pytest.approx(np.nanmax(expected_m), abs=0.051)


def test_the_charts_hold_the_errors_and_tracks_of_the_run(pages):
    data = data_in(pages["smooth"])
    for name in ("fix", "forward", "plain"):
        error_m = np.array(data["track"][name]) - np.array(data["track"]["truth"])
        assert np.hypot(*error_m) == pytest.approx(data["error"][name], abs=0.02)
    assert data["error"]["plain"] != data["error"]["fix"] != data["error"]["forward"]
    assert "Before smoothing" in pages["smooth"]
    assert "forward" not in data_in(pages["solve"])["track"]


def test_text_from_the_input_stays_text(pages):
    assert TITLE not in pages["solve"] and pages["solve"].count(html.escape(TITLE)) == 2


def test_a_run_with_no_epoch_still_gives_a_page():
    assert data_in(page_of([], truth(SCENE)))["satellites"] == []


def test_one_flagged_epoch_and_one_wrong_signal_survive_in_a_long_run():
    both = np.array([channel_id("G01", "1C"), channel_id("G02", "1C")])

    def results(index):
        time_s, channel = index / 10, both[: 1 + index % 2]
        if index == 4321:  # its statistic and its error are below those of its neighbours
            flags = flags_at(time_s, both, state=[State.CLEAN, State.MULTIPATH], statistic=[2.0, 1.5])
            return flags, verdicts_at(time_s, both, verdict=[1, Verdict.MULTIPATH], error_m=[1.0, -0.5])
        return flags_at(time_s, channel), verdicts_at(time_s, channel)

    history = history_of(map(results, range(5000)))
    assert 1000 <= len(history.columns) <= 2000
    charts = [satellite_chart(rows, with_verdicts=True) for rows in by_satellite(history.columns)]
    first, second = unpacked(json.dumps(charts))
    for kind, good in (("states", "clean"), ("verdicts", "direct")):
        counts = first[kind][good], second[kind][good], second[kind]["multipath"]
        assert list(map(sum, counts)) == [5000, 2499, 1]
    (signal,) = second["signals"]
    (at,) = signal["test"]["flagged"]
    assert signal["test"]["statistic"][at] == 1.5
    assert (signal["error"]["verdict"][at], signal["error"]["size"][at]) == (Verdict.MULTIPATH, -0.5)
    assert history.columns[signal["test"]["column"][at]].time_s == pytest.approx(432.1, abs=0.5)


def test_the_time_axis_keeps_holes_and_closes_jumps():
    history = history_of((flags_at(time_s), None) for time_s in (-START.seconds, 0, 1, 100, 101, 50, 51))
    assert [column.time_s for column in history.columns] == [0, 1, 2, 101, 102, 103, 104]
    assert history.holes_closed == 2


@pytest.mark.parametrize(("command", "charts"), [("smooth", 7), ("faulty", 6), ("detect", 3)])
def test_a_browser_draws_the_charts_with_a_silent_console(tmp_path, pages, command, charts):
    """The page's security policy refuses every request, and each refusal would show on the console."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("no browser: sudo apt install chromium")
    page = tmp_path / "report.html"
    page.write_text(pages[command] + USER, encoding="utf-8")
    options = (
        "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    )
    arguments = [browser, *options.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    shown = subprocess.run(arguments, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert [line for line in shown.stderr.splitlines() if ":CONSOLE" in line] == []
    assert "default-src 'none'" in shown.stdout
    assert shown.stdout.count('class="js-plotly-plot"') == charts
    assert ('From which direction<span id="sky-time">, at 59.0 s' in shown.stdout) == (command != "detect")
