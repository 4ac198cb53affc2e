"""A base's epochs get the position of the station that made them, from a file and from a live link."""

import csv
import gzip
import logging
import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.base_station import BASE, BASE_M, msm4_frame, observed, station_frame
from support.frames import legacy, msm
from support.records import warnings

from cmts_ros import read, simulation
from cmts_ros.cli import main
from cmts_ros.gnss.epoch import SLIP, Epoch
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.screening.base_queue import BaseQueue

SCENE = replace(BASE, duration_s=90.0, rate_hz=1.0)
PLACES_M = {"A": BASE_M, "B": BASE_M + 1000 * BASE.frame()[1][1]}
STRENGTHS_DBHZ = {"A": 40.0, "B": 45.0}  # by which a test knows whose an epoch is


def epochs():
    return [epoch for epoch, _ in observed(SCENE)]


def sent(name, number, seconds, located):
    """For each second of the scene, a station's frames."""
    return [
        [station_frame(PLACES_M[name], number)] * (second in located)
        + [msm4_frame(replace(epoch, cn0_dbhz=np.full(len(epoch), STRENGTHS_DBHZ[name])), number)]
        * (second in seconds)
        for second, epoch in enumerate(epochs())
    ]


def together(*stations):
    return [[frame for frames in second for frame in frames] for second in zip(*stations, strict=True)]


def letters(rover):
    """For each epoch, the station whose observations it got: in lower case with no position, `-` for none."""
    text = ""
    for epoch in rover:
        names = []
        for base in epoch.corrections.base:
            (name,) = (name for name, dbhz in STRENGTHS_DBHZ.items() if (base.epoch.cn0_dbhz == dbhz).all())
            is_located = np.isfinite(base.position_m).all()
            assert not is_located or base.position_m == pytest.approx(PLACES_M[name], abs=1e-3)
            names.append(name if is_located else name.lower())
        text += names[-1] if names else "-"
    return text


@pytest.fixture(scope="module")
def rover(tmp_path_factory):
    path = tmp_path_factory.mktemp("rover") / "rover.ubx"
    path.write_bytes(b"".join(step.ubx for step in simulation.simulate(SCENE)))
    return path


def offline(rover, tmp_path, *files, **options):
    paths = [tmp_path / f"{index}.rtcm" for index in range(len(files))]
    for path, seconds in zip(paths, files, strict=True):
        path.write_bytes(b"".join(frame for frames in seconds for frame in frames))
    return [epoch for epoch, _ in read(rover, base=paths, **options)]


def live(seconds, reconnects_at=None):
    waiting, now = [], SimpleNamespace(s=0.0)
    feed = SimpleNamespace(take=lambda: waiting, inlet=SimpleNamespace(name="caster"))
    relay = Relay(feed, None, logging.getLogger("cmts_ros"), lambda: now.s)
    relay.attach(epochs()[0])  # which tells the week
    rover = []
    for now.s, (epoch, frames) in enumerate(zip(epochs(), seconds, strict=True)):
        waiting[:] = [(int(reconnects_at is not None and now.s >= reconnects_at), frame) for frame in frames]
        relay.collect()
        relay.decode()
        rover.append(relay.attach(epoch))
    return rover


def switching(number, located):
    return together(sent("A", 1, range(30), [0]), sent("B", number, range(30, 90), located))


def test_a_new_station_never_gets_the_old_ones_position(rover, tmp_path, caplog):
    from_file = offline(rover, tmp_path, switching(2, [50]))
    assert letters(from_file) == "A" * 30 + "B" * 60
    assert ["station 2, whose position comes 20 epochs late" in text for text in warnings(caplog)] == [True]
    slips = [(epoch.corrections.base[0].epoch.tracking & SLIP).any() for epoch in from_file[29:32]]
    assert slips == [False, True, False]
    assert letters(live(switching(2, [50]))) == "A" * 30 + "b" * 20 + "B" * 40


def test_a_position_that_is_announced_early_waits_for_its_station(rover, tmp_path, caplog):
    assert letters(offline(rover, tmp_path, switching(2, [20]))) == "A" * 30 + "B" * 60
    assert letters(live(switching(2, [20]))) == "A" * 30 + "B" * 60
    assert warnings(caplog) == []


@pytest.mark.parametrize("given", ["", "37.5 127.03 60"])
def test_a_station_that_never_says_where_it_is_is_named(rover, tmp_path, caplog, given):
    assert letters(offline(rover, tmp_path, switching(2, []), base_position=given)) == "A" * 30 + "b" * 60
    assert ["(2) that does not say where it is" in text for text in warnings(caplog)] == [True]


def test_the_same_number_on_a_new_connection_is_a_new_station():
    rover = live(switching(1, [50]), reconnects_at=30)
    assert letters(rover) == "A" * 30 + "b" * 20 + "B" * 40
    slips = [(epoch.corrections.base[0].epoch.tracking & SLIP).any() for epoch in rover[29:32]]
    assert slips == [False, True, False]


@pytest.mark.parametrize("interval_s", [0.1, 10.0], ids=["too many", "too old"])
def test_a_slip_in_a_base_epoch_that_no_rover_epoch_gets_is_marked_in_the_next(interval_s):
    queue, start = BaseQueue(BASE_M), epochs()[0].time
    for index in range(200):
        time = start.plus(index * interval_s)
        queue.add(Epoch.build(time, [1, 2], tracking=[SLIP * (index == 5), 0], carrier_cycles=1.0))
    first, *others = queue.attach(Epoch.build(time, [])).corrections.base
    assert first.epoch.tracking.tolist() == [SLIP, 0]
    assert len(others) < 190 and not any(base.epoch.tracking.any() for base in others)


def test_the_same_number_in_a_later_file_is_a_new_station(rover, tmp_path):
    files = sent("A", 1, range(10), [0]), sent("B", 1, range(75, 90), [80])
    assert letters(offline(rover, tmp_path, *files)) == "A" * 10 + "-" * 65 + "B" * 15


@pytest.mark.parametrize("is_live", [False, True])
def test_of_two_stations_on_one_link_the_second_serves_when_the_first_stops(rover, tmp_path, caplog, is_live):
    seconds = together(sent("A", 1, range(40), [0, 30]), sent("B", 2, range(90), [0, 30, 60]))
    seconds[1::2] = [frames[::-1] for frames in seconds[1::2]]
    assert letters(live(seconds) if is_live else offline(rover, tmp_path, seconds)) == (
        "A" * 40 + "-" * 10 + "B" * 40
    )
    assert ["station 2 sends on the same link as 1" in text for text in warnings(caplog)] == [True]


def test_a_base_that_numbers_its_position_otherwise_is_used_and_named(rover, tmp_path, caplog):
    seconds = together(sent("A", 0, [], range(0, 90, 10)), sent("A", 7, range(90), []))
    assert letters(offline(rover, tmp_path, seconds)) == "A" * 90
    assert ["of station 7, and the only position is of station 0" in t for t in warnings(caplog)] == [True]
    assert letters(live(seconds)) == "a" * 66 + "A" * 24


def test_a_live_base_may_send_legacy_messages_and_what_is_left_out_is_named_once(caplog):
    def frames(tow_s):
        unknown = msm(1097, round(tow_s * 1000), random.Random(1), second=7)
        return [station_frame(BASE_M), legacy(1004, tow_s, last=False), unknown]

    rover = live([frames(epoch.time.tow_s) for epoch in epochs()])
    assert {tuple(len(base.epoch) for base in epoch.corrections.base) for epoch in rover} == {(7,)}
    assert sum("Galileo's signal 7 of MSM is not known" in text for text in warnings(caplog)) == 1


@pytest.mark.parametrize("name", ["base.ubx.gz", "base.obs", "base.mcap", "base.db3"])
def test_solve_takes_a_base_in_other_formats_than_rtcm(tmp_path, name):
    log, base, fixes = tmp_path / "log.ubx", tmp_path / name, tmp_path / "fixes.csv"
    scene = replace(SCENE, duration_s=5.0)
    log.write_bytes(b"".join(step.ubx for step in simulation.simulate(scene)))
    if name.endswith(".gz"):
        base.write_bytes(gzip.compress(log.read_bytes()))
    else:
        assert main(["convert", str(log), "-o", str(base)]) == 0
    lat, lon, height_m = geodetic_from_ecef(BASE_M)
    place = f"{np.degrees(lat)} {np.degrees(lon)} {height_m}"
    assert main(["solve", str(log), "--base", str(base), "--base-position", place, "-o", str(fixes)]) == 0
    last = list(csv.DictReader(line for line in fixes.read_text().splitlines() if line[0] != "#"))[-1]
    assert last["kind"] != "standalone"
