"""Systems and bands that come at rates of their own."""

from dataclasses import replace

import numpy as np
import pytest
from support.channels import channels

from cmts_ros import Detector, DetectorSettings, State
from cmts_ros.detection import Reason
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.signals import channel_id


def sky(count=60, interval_s=1.0):
    """Eight satellites of Galileo, eight of GPS and one of QZSS, on two bands."""
    table = channels(count, 17, signals=("1C", "5Q"), interval_s=interval_s)
    names = [f"{system}{number + 1:02d}" for system in "EG" for number in range(8)] + ["J01"]
    table.channel = np.array([channel_id(name, signal) for name in names for signal in ("1C", "5Q")])
    return table


def thinned(table, comes):
    """Each epoch's number, and what is left of it when `comes(number, system, band)` decides."""
    for k, epoch in enumerate(table.epochs()):
        rows = np.array([comes(k, a[0], b[0]) for a, b in zip(epoch.satellite, epoch.signal, strict=True)])
        if rows.any():
            names = ("channel", "tracking", *MEASURED_COLUMNS)
            yield k, replace(epoch, **{name: getattr(epoch, name)[rows] for name in names})


def detected(table, comes, column="state", **settings):
    """A column of the flags as a table of time by channel, with NaN for what did not come."""
    detector, found = Detector(DetectorSettings(**settings)), np.full(table.code_m.shape, np.nan)
    for k, epoch in thinned(table, comes):
        flags = detector.update(epoch)
        assert flags.channel.tolist() == epoch.channel.tolist()
        found[k, table.channel.searchsorted(epoch.channel)] = getattr(flags, column)
    return found


SCHEDULES = {
    "system": lambda k, system, band: system == "G" or k % 5 == 0,
    "band": lambda k, system, band: band == "1" or k % 2 == 1,
    "by turns": lambda k, system, band: (system == "G") == (k % 2 == 1),
    "between the others' epochs": lambda k, system, band: k % 2 == 0 if system == "G" else k % 6 == 1,
    "three rates": lambda k, system, band: k % (2 if system == "G" else 3 if band == "1" else 5) == 0,
    "one late satellite": lambda k, system, band: system == "G" or (k % 3 == 0 and (system == "E" or k > 5)),
    "one satellite alone": lambda k, system, band: system != "J" or k % 2 == 0,
}


@pytest.mark.parametrize("interval_s", [0.2, 1.0])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_every_signal_is_tested_at_its_own_rate_and_a_jump_is_flagged_at_once(schedule, interval_s):
    table = sky(interval_s=interval_s)
    table.code_m[45:, 1] += 8.0
    state = detected(table, SCHEDULES[schedule])
    assert not (state[15:] == State.UNTESTED).any()
    faulty = np.isfinite(state) & (np.arange(60) >= 45)[:, None] & (np.arange(34) == 1)
    assert ((state == State.MULTIPATH) == faulty)[15:].all()


@pytest.mark.parametrize("profile", ["adaptive", "paper"])
def test_slower_systems_get_the_statistic_that_they_would_get_alone(profile):
    table, others = sky(), np.r_[:16, 32:34]
    mixed = detected(table, SCHEDULES["system"], "statistic", profile=profile, window=3)
    alone = detected(
        table, lambda k, system, _: system != "G" and k % 5 == 0, "statistic", profile=profile, window=3
    )
    assert np.isfinite(mixed[15::5]).all()
    np.testing.assert_array_equal(mixed[:, others], alone[:, others])


def test_rate_may_change_either_way():
    def comes(k, system, _):
        return system == "G" or k % (1, 4, 1, 2, 6)[k // 36] == 0

    untested = (detected(sky(180), comes) == State.UNTESTED).any(axis=1).reshape(5, 36)
    # The last is a stream that slows down, whose first three intervals pass for gaps in any stream.
    assert untested.sum(axis=1).tolist() == [1, 1, 1, 1, 3]


def test_codes_may_come_more_slowly_than_their_carriers():
    table = sky()
    table.code_m[np.arange(60) % 4 > 0, :16] = np.nan
    flags = table.detect()
    assert (flags.state[4::4] == State.CLEAN).all()
    assert (flags.reason[5::4, :16] == Reason.NO_CODE).all()


def test_a_loss_or_a_flicker_is_no_rate():
    def comes(k, system, _):
        return k not in {"E": (10, 20, 21, 22), "J": (30, 32, 34, 36, 39), "G": ()}[system]

    reason = detected(sky(), comes, "reason")
    assert (reason[[11, 23], :16] == Reason.NEW_SIGNAL).all()
    assert (reason[[31, 33, 35, 37, 40], 32:] == Reason.NEW_SIGNAL).all()


def test_new_settings_reach_the_slower_systems():
    detector = Detector()
    for k, epoch in thinned(sky(31), SCHEDULES["system"]):
        if k == 22:
            detector.settings = DetectorSettings(window=2)
        flags = detector.update(epoch)
    assert flags.dof.tolist() == [2] * 34
