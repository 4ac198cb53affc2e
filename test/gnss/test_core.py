import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from support.drives import drive

from cmts_ros import DetectorSettings, Epoch, GpsTime, InputError
from cmts_ros.gnss.frames import ecef_from_geodetic, geodetic_from_ecef
from cmts_ros.gnss.signals import channel_id, frequency_hz, glonass_channel
from cmts_ros.screening.navigation_store import NavigationStore


def test_time_crosses_the_end_of_a_week():
    before = GpsTime(2047, 604_799.5)
    assert before.plus(1.0) == GpsTime(2048, 0.5) == GpsTime.from_calendar(2019, 4, 7, second=0.5)
    assert before.plus(1.0) - before == 1.0


def test_whole_time_of_week_is_held_as_a_float():
    assert np.array([GpsTime(2000, 5).seconds]).dtype == float


def test_utc_follows_the_leap_second_of_2016():
    assert GpsTime.from_calendar(2017, 1, 1, second=16).utc() == datetime(2016, 12, 31, 23, 59, 59)
    assert GpsTime.from_calendar(2017, 1, 1, second=18).unix_ns() == 1_483_228_800 * 10**9


@pytest.mark.parametrize("place", [(0, 0, 0), (90, 0, 100), (-33.9, 151.2, -40), (52.5, -179.9, 9000)])
def test_geodetic_coordinates_survive_the_round_trip(place):
    position_m = ecef_from_geodetic(*np.radians(place[:2]), place[2])
    assert ecef_from_geodetic(*geodetic_from_ecef(position_m)) == pytest.approx(position_m, abs=1e-5)


def test_pole_is_at_the_semi_minor_axis():
    assert ecef_from_geodetic(math.pi / 2, 0, 0)[2] == pytest.approx(6_356_752.3142, abs=1e-4)


def test_glonass_frequency_needs_its_channel_number():
    assert math.isnan(frequency_hz("R", "1"))
    assert frequency_hz("R", "1", -7) == 1598.0625e6
    assert glonass_channel(channel_id("R03", "2C"), 1248.625e6) == 6


def test_epoch_sorts_its_rows_and_keeps_the_first_of_a_repeated_channel():
    channels = [channel_id(*name.split()) for name in ("G07 1C", "E11 5Q", "G07 1C")]
    epoch = Epoch.build(GpsTime(2300, 0.0), channels, pseudorange_m=[1.0, 2.0, 3.0])
    assert (epoch.satellite, epoch.signal, epoch.pseudorange_m.tolist()) == (
        ["E11", "G07"],
        ["5Q", "1C"],
        [2, 1],
    )
    assert np.isnan(epoch.doppler_hz).all()


def test_store_gives_the_orbit_last_sent_and_none_that_has_expired_or_is_damaged():
    old = next(iter(drive(duration_s=40.0).navigation.ephemerides.values()))
    old = replace(old, transmit_s=old.toe_s - 7200)
    new = replace(old, toe_s=old.toe_s + 7200, transmit_s=old.toe_s, iode=old.iode + 1)
    store = NavigationStore([new, old, replace(new, sqrt_a_sqrtm=0.0)])
    chosen = [store.at(GpsTime.from_seconds(old.toe_s + after_s)) for after_s in (-100, -60, 60, 5 * 3600)]
    assert [list(navigation.ephemerides.values()) for navigation in chosen] == [[old], [old], [new], []]
    assert chosen[0] is chosen[1]
    assert len({navigation.revision for navigation in chosen}) == 3


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ({"window": 0}, "window must be from 1 to 300"),
        ({"window": 2.5}, "window must be of type int"),
        ({"pfa": math.nan}, "pfa must be from"),
        ({"profile": "fast"}, "profile must be one of paper, adaptive"),
    ],
)
def test_bad_setting_is_refused_by_name(bad, complaint):
    with pytest.raises(InputError, match=complaint):
        DetectorSettings(**bad)
