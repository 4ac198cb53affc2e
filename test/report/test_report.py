import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.results import START, flags_at, solution_at

from cmts_ros import Detector, Epoch, Navigation, Positioner, State
from cmts_ros.gnss.records import with_navigation
from cmts_ros.gnss.signals import channel_id
from cmts_ros.report import Report
from cmts_ros.report.charts import by_satellite, satellite_chart
from cmts_ros.report.history import History
from cmts_ros.simulation import SCENES, records, truth

SCENE = replace(SCENES["city"], duration_s=60)
TITLE = '</title><script>console.error("ran")</script> & {{plotly}} <img src=x>.ubx'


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


@pytest.fixture(scope="module")
def pages(run):
    return {
        "solve": page_of(run, truth(SCENE)),
        "detect": page_of((epoch, Navigation(), flags) for epoch, _, flags, _ in run),
    }


def data_in(page):
    return json.loads(re.search('id="data">(.*?)</script>', page)[1])


def history_of(all_flags):
    history = History()
    for flags in all_flags:
        plain = solution_at(0)
        angles = dict.fromkeys(("azimuth_deg", "elevation_deg"), np.full(len(flags), 45.0))
        plain = replace(plain, signals=replace(plain.signals, **angles))
        history.add(Epoch.build(flags.time, flags.channel), flags, None, plain)
    return history


def test_the_page_leads_with_the_true_counts(run, pages):
    states = np.concatenate([flags.state for _, _, flags, _ in run])
    flagged = np.count_nonzero(states == State.MULTIPATH)
    lead = pages["solve"].partition("<section>")[0]
    assert f"{flagged} of {len(states):,} observations" in lead
    assert "Simulated data" in lead and "horizontal RMS error" in lead
    assert sum(sum(satellite["multipath"]) for satellite in data_in(pages["solve"])["satellites"]) == flagged


def test_the_charts_hold_the_errors_and_tracks_of_the_run(run, pages):
    data = data_in(pages["solve"])
    fix_m, true_m = (np.array(data["track"][name]) for name in ("fix", "truth"))
    assert np.hypot(*(fix_m - true_m)) == pytest.approx(data["error"]["fix"], abs=0.02)
    assert data["error"]["plain"] != data["error"]["fix"]


def test_text_from_the_input_stays_text(pages):
    assert TITLE not in pages["solve"] and pages["solve"].count(html.escape(TITLE)) == 2


def test_a_run_with_no_epoch_still_gives_a_page():
    assert data_in(page_of([], truth(SCENE)))["satellites"] == []


def test_one_flagged_epoch_survives_in_a_long_run():
    both = np.array([channel_id("G01", "1C"), channel_id("G02", "1C")])

    def flags(index):
        if index == 4321:  # held as flagged while its statistic is below that of its neighbours
            return flags_at(index / 10, both, state=[State.CLEAN, State.MULTIPATH], statistic=[2.0, 1.5])
        return flags_at(index / 10, both[: 1 + index % 2])

    history = history_of(map(flags, range(5000)))
    assert 1000 <= len(history.columns) <= 2000
    first, second = map(satellite_chart, by_satellite(history.columns))
    assert (sum(first["clean"]), sum(second["clean"]), sum(second["multipath"])) == (5000, 2499, 1)
    (signal,) = second["signals"]
    (at,) = signal["flagged"]
    assert signal["statistic"][at] == 1.5
    assert history.columns[signal["column"][at]].time_s == pytest.approx(432.1, abs=0.5)


def test_the_time_axis_keeps_holes_and_closes_jumps():
    history = history_of(flags_at(time_s) for time_s in (-START.seconds, 0, 1, 100, 101, 50, 51))
    assert [column.time_s for column in history.columns] == [0, 1, 2, 101, 102, 103, 104]
    assert history.holes_closed == 2


@pytest.mark.parametrize(("command", "charts"), [("solve", 5), ("detect", 2)])
def test_a_browser_draws_the_charts_with_a_silent_console(tmp_path, pages, command, charts):
    """The page's security policy refuses every request, and each refusal would show on the console."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("no browser: sudo apt install chromium")
    page = tmp_path / "report.html"
    page.write_text(pages[command], encoding="utf-8")
    options = (
        "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    )
    arguments = [browser, *options.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    shown = subprocess.run(arguments, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert [line for line in shown.stderr.splitlines() if ":CONSOLE" in line] == []
    assert "default-src 'none'" in shown.stdout
    assert shown.stdout.count('class="js-plotly-plot"') == charts
