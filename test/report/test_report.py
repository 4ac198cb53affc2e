import html
import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.browser import DESKTOP, PHONE
from support.results import START, flags_at, solution_at, verdicts_at

from cmts_ros import Detector, Epoch, Navigation, Note, Positioner, PositioningSettings, State, Verdict
from cmts_ros.gnss import ReceiverFix, Rtk
from cmts_ros.gnss.corrections import BaseEpoch, Corrections
from cmts_ros.gnss.signals import channel_id
from cmts_ros.positioning import RtkStatus
from cmts_ros.report import Report
from cmts_ros.report.charts import by_satellite, satellite_chart
from cmts_ros.report.fix_states import FixStates
from cmts_ros.report.history import History
from cmts_ros.screening import with_navigation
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


def with_faults(solution):
    """Every wrong signal is at fault itself, and the fix is differential throughout."""
    verdict = solution.verdicts.verdict
    faulty = replace(solution.verdicts, verdict=np.where(verdict > Verdict.DIRECT, Verdict.FAULT, verdict))
    return replace(solution, verdicts=faulty, notes=Note.DIFFERENTIAL)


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


def test_each_flag_is_marked_over_the_limit_that_decided_it(run, pages):
    data, marks = data_in(pages["solve"]), Counter()
    for signal in (signal for satellite in data["satellites"] for signal in satellite["signals"]):
        test, expected = signal["test"], signal["expected"]
        assert all(test["statistic"][at] >= test["threshold"][at] for at in test["flagged"])
        tolerance_m = [data["moments"]["tolerance"][expected["column"][at]] for at in expected["flagged"]]
        assert all(
            5 <= limit_m <= expected["size"][at]
            for at, limit_m in zip(expected["flagged"], tolerance_m, strict=True)
        )
        marks.update(
            statistic=len(test["flagged"]), size=len(expected["flagged"]), held=len(expected["held"])
        )
    assert marks["size"] and marks["statistic"]
    assert marks.total() == sum(np.count_nonzero(flags.state == State.MULTIPATH) for *_, flags, _ in run)


def test_a_sector_that_turns_with_the_robot_shows_in_its_frame(run, pages):
    def with_mast(at, solution):
        heading_deg, verdicts = 37.0 * at % 360, solution.verdicts
        is_behind = np.abs((verdicts.azimuth_deg - heading_deg) % 360 - 135) < 11.25
        verdicts = replace(verdicts, verdict=np.where(is_behind, Verdict.MULTIPATH, Verdict.DIRECT))
        return replace(solution, heading_deg=heading_deg, verdicts=verdicts)

    page = page_of((*result[:3], with_mast(at, result[3])) for at, result in enumerate(run))
    judged, wrong = np.sum(data_in(page)["robotSky"], axis=1)
    assert (wrong / judged).tolist() == [0] * 6 + [1] + [0] * 9
    assert data_in(pages["solve"])["robotSky"] is None


def test_the_receivers_rtk_and_a_silent_base_are_named_as_causes(run):
    states, (epoch, *_, fix) = FixStates(), run[30]

    def why(after_s, notes, rtk=None, base=()):
        theirs = rtk and ReceiverFix(epoch.time, True, 0.0, 0.0, 0.0, rtk=rtk)
        later = replace(epoch, time=epoch.time.plus(after_s), corrections=Corrections(base, theirs))
        return states.of(later, replace(fix, notes=notes, detail="")).why

    assert why(0, Note.RTK_FIXED, Rtk.FIXED, (BaseEpoch(epoch, np.zeros(3)),)) == ""
    assert why(1, Note.RTK_FLOAT, Rtk.FLOAT) == "the receiver gave only a float RTK position"
    assert why(2, Note(0), Rtk.FIXED) == "the receiver's own RTK is better, and was not followed"
    assert why(30, Note(0)) == "the newest corrections are 30 s old; the receiver gave no RTK position"


def opened(tab, tmp_path, page, *arguments):
    (path := tmp_path / "report.html").write_text(page, encoding="utf-8")
    return tab.open(path, *arguments)


@pytest.mark.parametrize(("command", "charts"), [("smooth", 8), ("faulty", 8), ("detect", 3)])
def test_a_browser_draws_the_charts_with_a_silent_console(tmp_path, tab, pages, command, charts):
    opened(tab, tmp_path, pages[command])
    assert tab.value("document.querySelectorAll('.js-plotly-plot').length") == charts
    tab.slide("#moment", 59)
    assert tab.text("#sky-time") == ", at 59.0 s"
    assert "default-src 'none'" in pages[command] and tab.complaints() == []


def test_the_sky_agrees_with_the_table_and_says_why_it_has_no_verdicts_yet(tmp_path, tab, run):
    """The ephemerides come after 20 s."""
    positioner = Positioner()
    late = [
        (epoch, navigation if at >= 20 else Navigation(), flags)
        for at, (epoch, navigation, flags, _) in enumerate(run)
    ]
    opened(tab, tmp_path, page_of((*step, positioner.update(*step)) for step in late))
    table = dict(tab.value("rankingRows.map(({cells}) => [cells[0].innerText, cells[3].innerText])"))
    dots = tab.value("element('sky').data[0]")
    assert dict(zip(dots["customdata"], dots["hovertext"], strict=True)) == {
        name: f"{share} wrong" for name, share in table.items()
    }
    shares = [float(table[name][:-1]) for name in dots["customdata"]]
    assert dots["marker"]["color"] == pytest.approx(shares, abs=0.5) and max(shares) > 10

    tab.slide("#moment", 5)
    assert set(tab.value("element('sky').data[0].customdata")) == set(run[5][0].satellite)
    assert "no position" in tab.text("#sky-remark") and "ephemeri" in tab.text("#sky-remark")
    assert "reflected" in tab.text("#sky-key") and not tab.value("element('sky-key').hidden")
    assert "20 no ephemeris" in tab.text("body") and not re.search("[a-z]_[a-z]", tab.text("body"))


def with_rtk(at, epoch, navigation, flags, solution):
    """Fixed, but for the base's silence from 20 to 40 s, which is borne for 5 s."""
    is_lost = 25 <= at < 40
    rtk = RtkStatus(detail="too few <b>carriers" * is_lost, age_s=at - 19.0 if 20 <= at < 40 else 0.0)
    notes = Note.RTK_FLOAT if is_lost else Note.RTK_FIXED
    return epoch, navigation, flags, replace(solution, notes=notes, rtk=rtk, detail="", heading_deg=90.0)


@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_a_click_tells_when_where_and_why_rtk_was_lost(tmp_path, tab, run, size):
    opened(tab, tmp_path, page_of(with_rtk(at, *result) for at, result in enumerate(run)), size, "Asia/Seoul")
    assert tab.text("#losses tbody").split("\t") == [
        *("10:00:07", "15 s", "RTK fixed → RTK float"),
        "too few <b>carriers; the newest corrections are 20 s old",
    ]
    assert tab.value("document.documentElement.scrollWidth <= innerWidth")
    if size == PHONE:
        charts = ("track", "sky", "kinds", "verdicts", "statistic", "robot-sky")
        assert [chart for chart in charts if tab.swipe(f"#{chart}") < 50] == []

    tab.click("#flags .nsewdrag", 30.5 / 60, 0.05)
    tab.wait_for("chosenColumn !== null")
    fix = run[30][3]
    assert tab.text("#when").startswith("10:00:12 GMT+9 (01:00:12 UTC), 7 Feb 2024")
    assert f"mlat={fix.lat_deg:.6f}&mlon={fix.lon_deg:.6f}" in tab.value("element('where').firstChild.href")
    assert tab.text("#state").startswith("RTK float, corrections 11 s old: too few <b>carriers")
    assert set(tab.value("timeCharts().map(({layout: {shapes: [line]}}) => line.visible && line.x0)")) == {
        30.5
    }
    sky = tab.box("#small-sky")
    assert sky["height"] > 150 and sky["top"] > 0 and sky["bottom"] < size[1] and sky["right"] < size[0]
    assert tab.value("element('small-sky').data[0].r.length") == len(set(run[30][0].satellite))
    tab.click("#closer")
    tab.wait_for("String(element('kinds').layout.xaxis.range) === '20,40'")
    assert tab.complaints() == []
