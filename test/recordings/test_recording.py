"""Several files as one recording, and the one line that unusable input gets."""

import random
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import pytest
from support.frames import ephemeris_message, msm, nmea, rawx, rtcm, sfrbx, signal, ubx
from support.records import epochs_of, everything, fingerprints, warnings
from support.rinex_text import navigation, read_text, recording, saved

from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings import read, read_records
from cmts_ros.simulation import DEFAULT_SCENE, SCENES, simulate


def files(folder, *contents):
    return [saved(folder, content, f"part{index}") for index, content in enumerate(contents)]


@pytest.mark.parametrize(
    "parts",
    [
        [(range(4),), (range(4, 7),), (range(7, 9),)],
        [(range(6),), (range(3, 9),), (range(4, 5),)],
        [(range(9),), (range(9),)],
        [(range(9), ["G05", "G07"]), (range(9), ["E11"])],
        [(range(0, 9, 4),), (range(9),)],
    ],
    ids=["following", "overlapping", "repeated", "per system", "two rates"],
)
def test_parts_in_any_order_give_the_whole(tmp_path, caplog, parts):
    paths = files(tmp_path, navigation(), *(recording(3.04, *part) for part in parts))
    whole = fingerprints(everything(paths[0], saved(tmp_path, recording(3.04, range(9)))))
    for order in permutations(paths):
        assert fingerprints(everything(*order)) == whole
    assert warnings(caplog) == []


def test_a_log_split_in_mid_frame_loses_nothing(tmp_path, caplog):
    log = b"".join(step.ubx for step in simulate(replace(SCENES[DEFAULT_SCENE], duration_s=12.0)))
    half, most = len(log) * 6 // 10, len(log) * 8 // 10
    parts = files(tmp_path, log[most:], log[:half], log[half:most])
    assert fingerprints(everything(*parts)) == fingerprints(read_text(tmp_path, log))
    assert warnings(caplog) == []


def test_a_log_cut_at_both_ends_keeps_its_whole_epochs_with_one_warning(tmp_path, caplog):
    frames = [rawx(float(second), signal()) for second in range(5)]
    assert [epoch.time.tow_s for epoch in epochs_of(saved(tmp_path, b"".join(frames)[10:-6]))] == [1, 2, 3]
    assert warnings(caplog) == [
        f"{tmp_path}/file: skipped {2 * len(frames[0]) - 16} bytes outside whole frames"
    ]


def test_a_part_with_no_whole_epoch_costs_a_warning_and_not_the_recording(tmp_path, caplog):
    assert len(epochs_of(*files(tmp_path, recording(3.04), recording(3.04, [9])[:-100]))) == 6
    assert ["part1: skipped 1 incomplete epoch" in text for text in warnings(caplog)] == [True]


def test_within_a_file_time_may_run_backwards_but_a_repeat_is_dropped(tmp_path, caplog):
    epochs = read_text(tmp_path, recording(3.04, [5, 6, 6, 1, 2]))
    assert [epoch.time.tow_s % 60 for epoch in epochs] == [5, 6, 1, 2]
    assert ["skipped 1 repeated epoch" in text for text in warnings(caplog)] == [True]


@pytest.mark.parametrize(("delay_s", "offset_m"), [(0.0, 3.0), (0.004, 0.0)])
def test_two_receivers_at_once_are_refused(tmp_path, delay_s, offset_m):
    other = recording(3.04, [second + delay_s for second in range(30)], offset_m=offset_m)
    with pytest.raises(InputError, match=r"part\d and .*part\d have different .* one receiver at a time"):
        everything(*files(tmp_path, recording(3.04, range(30)), other))


UNUSABLE = {
    "the file is empty": b"",
    "file is empty; check": b" \r\n\n",
    "NMEA only": nmea() * 50,
    "UBX without raw observations": nmea() + ubx(1, 7, bytes(92)) * 20,
    "record again with RXM-RAWX": sfrbx(0, 5, 0, [0] * 10) * 20,
    "holds no whole epoch .* before the receiver knew the date": rawx(1.0, signal(), week=0),
    "NMEA between data of an unknown format; convert": (b"\xaa\x44\xb5" + bytes(range(200)) + nmea()) * 30,
    "NMEA between data of an unknown format": (nmea() + b"#OBSVMA,94,GPS,FINE;1,0,25*d2\r\n") * 30,
    r"without whole ranges \(it has only 1003\); .* or 1004 and 1012$": rtcm(b"\x3e\xb0" + bytes(20)),
    r"without whole ranges \(it has only 1073\); .* send MSM4": msm(1073, 0, random.Random(1)),
    "RTCM 3 without observations": rtcm(b"\x3e\xd0" + bytes(17)),
    "navigation data only": navigation(),
    "navigation data only; add": ephemeris_message(1046, random.Random(1)),
    "unknown format": random.Random(1).randbytes(3 * 2**20),
    "unknown format; give": "time,lat,lon\n1,2,3\n",
    "a web page": "<!DOCTYPE html><html>Log in</html>",
    "a ROS 1 bag": "#ROSBAG V2.0\n",
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_unusable_input_gets_one_line_with_the_file_the_cause_and_the_cure(tmp_path, caplog, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        list(read(saved(tmp_path, UNUSABLE[cause])))
    assert str(refusal.value).startswith(f"{tmp_path}/file: ")
    assert "; " in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert warnings(caplog) == []


def test_paths_that_are_no_files_are_refused(tmp_path):
    for path, cause in (
        (tmp_path / "none", "No such file"),
        (tmp_path, "is a folder"),
        ("/dev/null", "is a device"),
    ):
        with pytest.raises(InputError, match=cause):
            list(read(path))


@pytest.mark.parametrize(
    ("others", "satellites", "complaint"),
    [
        (
            [navigation(day=7)],
            ["G05"],
            "part1: the navigation data is of 2024-03-07, but the observations are of 2024-03-05",
        ),
        ([navigation()], ["E11"], "part1: no ephemeris is for the observed systems at 2024-03-05 12:00"),
        ([], ["G05"], "part0: no ephemeris.* add a RINEX navigation file for 2024-03-05"),
    ],
    ids=["another day", "another system", "none"],
)
def test_navigation_data_that_does_not_serve_is_an_error_only_when_orbits_are_needed(
    tmp_path, others, satellites, complaint
):
    paths = files(tmp_path, recording(3.04, satellites=satellites), *others)
    assert len(list(read(*paths))) == 6
    with pytest.raises(InputError, match=complaint):
        list(read_records(paths, need_orbits=True))


def test_another_days_file_beside_the_right_one_costs_a_warning_and_changes_nothing(tmp_path, caplog):
    paths = files(tmp_path, recording(3.04), navigation(), navigation(day=7))
    assert next(read(*paths))[1].revision == next(read(*paths[:2]))[1].revision
    list(read_records(paths, need_orbits=True))
    assert ["part2: the navigation data is of 2024-03-07" in text for text in warnings(caplog)] == [True]


def test_progress_rises_to_the_size_of_the_files(tmp_path):
    paths = files(tmp_path, recording(3.04, range(1500)), recording(3.04, range(1500, 3000)))
    calls = []
    list(read_records(paths, progress=lambda done, total: calls.append((done, total))))
    size = sum(path.stat().st_size for path in paths)
    assert calls == sorted(calls)
    assert calls[0][0] < size / 2
    assert calls[-1] == (size, size)


def test_memory_does_not_grow_with_the_length_of_a_file(tmp_path):
    def peak_bytes(epochs):
        path = saved(tmp_path, recording(3.04, range(epochs), [f"G{number:02d}" for number in range(1, 31)]))
        tracemalloc.start()
        try:
            assert sum(1 for _ in read(path)) == epochs
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(1000) < 1.2 * peak_bytes(330)


def test_reading_rinex_imports_no_other_formats_library(tmp_path):
    code = "import sys, cmts_ros; list(cmts_ros.read(*sys.argv[1:])); print(*sys.modules)"
    command = [sys.executable, "-c", code, *files(tmp_path, recording(3.04), navigation())]
    loaded = subprocess.run(
        command, check=True, capture_output=True, text=True, cwd=Path(__file__).parents[2]
    )
    assert {"pyubx2", "pyrtcm", "rosbags", "hatanaka", "scipy"}.isdisjoint(loaded.stdout.split())
