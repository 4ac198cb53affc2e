"""Which orbit is in force and whether it may be used; and BeiDou's own models."""

import math
import random
from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pytest
from support import rinex_text
from support.drives import drive
from support.frames import WEEK, ephemeris_message, msm_epoch, pack, rtcm
from support.records import ephemerides_in, everything

from cmts_ros import Epoch, GpsTime, PositioningSettings, Status
from cmts_ros.formats.broadcast.bits import Bits
from cmts_ros.formats.broadcast.glonass import Glonass
from cmts_ros.formats.rinex import read_navigation, write_navigation
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss.atmosphere import beidou_klobuchar_m
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import Ephemeris, Ionosphere, is_healthy
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.gnss.signals import channel_id
from cmts_ros.positioning.measurements.line_of_sight import ionosphere_coefficients, lines_of_sight
from cmts_ros.positioning.measurements.satellites import Satellites
from cmts_ros.screening import with_navigation
from cmts_ros.screening.navigation_store import NavigationStore

HOUR_S = 3600.0


def orbit(satellite="G05", kind="LNAV", **changes):
    model = next(iter(drive(duration_s=40.0).navigation.ephemerides.values()))
    return replace(model, **{"satellite": satellite, "kind": kind, "transmit_s": math.nan} | changes)


def chosen(records, after_s):
    """The record in force that long after the model's reference time."""
    time = GpsTime.from_seconds(orbit().toe_s + after_s)
    return next(iter(NavigationStore(records).at(time).ephemerides.values()), None)


def states(record, *signals, after_s=0.0):
    channel = [channel_id(record.satellite, signal) for signal in signals]
    epoch = Epoch.build(GpsTime.from_seconds(record.toe_s + after_s), channel, pseudorange_m=2.3e7)
    return Satellites(PositioningSettings()).at(epoch, Navigation({record.satellite: record}))


@pytest.mark.parametrize(
    ("satellite", "kind", "hours"), [("E05", "INAV", range(-1, 4)), ("C20", "D1", range(-2, 4))]
)
def test_galileo_and_beidou_orbits_reach_forward_and_weigh_less_outside_their_fit(satellite, kind, hours):
    record = orbit(satellite, kind)
    assert [hour for hour in range(-5, 6) if chosen([record], hour * HOUR_S + 60)] == list(hours)
    early, fresh = (states(record, "1C", after_s=hour * HOUR_S).sigma_m[0] for hour in (hours[0], 1))
    assert early > 1.8 * fresh


def test_a_galileo_orbit_that_has_begun_beats_a_nearer_one_that_has_not():
    begun = orbit("E05", "INAV")
    assert chosen([begun, replace(begun, toe_s=begun.toe_s + 3 * HOUR_S)], 2.1 * HOUR_S) == begun


@pytest.mark.parametrize(
    ("satellite", "accuracy_m", "usable"),
    [
        ("E05", 3.12, True),
        ("E05", -1.0, False),
        ("E05", 255.0, False),
        ("E05", math.nan, True),
        ("G05", 8192.0, False),
    ],
)
def test_no_accuracy_prediction_is_unhealthy(satellite, accuracy_m, usable):
    assert is_healthy(orbit(satellite, accuracy_m=accuracy_m)) == usable


def test_health_is_that_of_the_newest_message_in_any_order_and_through_a_file(tmp_path):
    toe_s = orbit().toe_s
    history = [orbit(transmit_s=toe_s + at_s, health=bad) for at_s, bad in ((-7200, 0), (-600, 63), (600, 0))]
    write_navigation(tmp_path / "nav", history)
    for records in (*permutations(history), read_navigation(tmp_path / "nav")):
        assert [chosen(records, after_s).health for after_s in (-900, 0, 900)] == [0, 63, 0]


@pytest.mark.parametrize(("old", "new"), [(0, 1), (1, 0)])
def test_without_times_of_transmission_the_next_orbit_tells_the_health(old, new):
    records = [orbit(health=old), orbit(health=new, toe_s=orbit().toe_s + 2 * HOUR_S)]
    assert [chosen(records, after_s).health for after_s in (-300, 300)] == [old, new]


def test_galileos_other_message_can_condemn_a_satellite_but_not_clear_it():
    toe_s = orbit().toe_s
    for older, newer in ((0, 48), (7, 0)):
        inav = orbit("E05", "INAV", transmit_s=toe_s + 600, health=older)
        fnav = orbit("E05", "FNAV", transmit_s=toe_s + 700, health=newer)
        assert not is_healthy(chosen([inav, fnav], 800))


def with_bits(frame, start, width, value):
    payload = frame[3:-3]
    whole, rest = int.from_bytes(payload, "big"), 8 * len(payload) - start - width
    return rtcm(pack([(whole >> rest + width, start), (value, width), (whole, rest)]))


def test_over_rtcm_a_satellite_is_unhealthy_from_the_message_that_says_so():
    rng, noon_s = random.Random(1), 216_000
    healthy = with_bits(with_bits(ephemeris_message(1019, rng), 480, 6, 0), 28, 4, 0)
    next_one = with_bits(ephemeris_message(1019, rng, toe_s=noon_s + 7200), 480, 6, 63)
    stream = healthy + msm_epoch(7, noon_s + 60, rng) + next_one + msm_epoch(7, noon_s + 61, rng)
    steps = with_navigation(StreamDecoder(date(2024, 3, 5)).feed(stream))
    assert [is_healthy(navigation.ephemerides["G07"]) for _, navigation in steps] == [True, False]


def glonass_string(number, *fields):
    """85 bits with their Hamming code, from pairs of value and the ICD's number of its last bit."""
    value = number << 80 | sum(value << last - 1 for value, last in fields)
    places = [place for place in range(1, 85) if place & place - 1]
    for bit, place in enumerate(places, start=8):
        value ^= place * (value >> bit & 1)
    return Bits(value | value.bit_count() % 2 << 7, 85)


@pytest.mark.parametrize("ln", [0, 1])
def test_glonass_ln_is_read_from_strings_rtcm_and_rinex(tmp_path, ln):
    decoder, strings = Glonass(), [(1,), (2,), (3, (ln, 65)), (4, (2, 11))]
    *_, (broadcast,) = (decoder.add("R02", 1, glonass_string(*s), 0, WEEK * 604_800.0, 18) for s in strings)
    message = with_bits(with_bits(ephemeris_message(1020, random.Random(1)), 39, 1, 0), 230, 1, ln)
    (sent,) = (r for r in StreamDecoder(date(2024, 3, 5)).feed(message) if isinstance(r, Ephemeris))
    numbers = [*rinex_text.glonass_numbers(1), 183, 0.0, 3, 3 + 4 * ln]
    text = rinex_text.header(version=3.05, file_type="N") + rinex_text.navigation_record(
        "R02 2024 03 05 11 45 00", numbers
    )
    (filed,) = ephemerides_in(everything(rinex_text.saved(tmp_path, text))).values()
    assert [record.health for record in (broadcast, sent, filed)] == [ln] * 3


BEIDOU = (2e-8, 6e-8, -4e-7, 5e-7, 1.5e5, 3e5, 0.0, 0.0)


def icd_delay_m(local_s, lat_deg, elevation_deg):
    """B1I ICD 5.2.4.7 for a satellite due north, scaled to L1."""
    shell = 6378 / 6753 * math.cos(math.radians(elevation_deg))
    pierce = abs(lat_deg + 90 - elevation_deg - math.degrees(math.asin(shell))) / 180
    amplitude_s, period_s = (np.polyval(part[::-1], pierce) for part in (BEIDOU[:4], BEIDOU[4:]))
    delay_s = 5e-9 + amplitude_s * max(math.cos(math.tau * (local_s - 50_400) / min(period_s, 172_800)), 0)
    return SPEED_OF_LIGHT_MPS * delay_s / math.sqrt(1 - shell**2) * (1561.098 / 1575.42) ** 2


@pytest.mark.parametrize(("lat_deg", "elevation_deg", "hour"), [(-33.9, 90, 14), (33.9, 20, 21), (-5, 40, 9)])
def test_beidous_ionosphere_follows_its_own_formula(lat_deg, elevation_deg, hour):
    tow_s = 86_400 + hour * HOUR_S - 151.2 * 240 + 14
    angles = np.radians([lat_deg, 151.2])
    found_m = beidou_klobuchar_m(BEIDOU, tow_s, *angles, np.zeros(1), np.radians([elevation_deg]))
    assert found_m[0] == pytest.approx(icd_delay_m(hour * HOUR_S, lat_deg, elevation_deg), rel=1e-9)

    model = ionosphere_coefficients(Navigation(ionosphere={"C": Ionosphere("C", BEIDOU)}))
    sight = lines_of_sight(states(orbit(), "1C"), ecef_from_geodetic(*angles, 0.0), tow_s, model, 0.0)
    expected_m = beidou_klobuchar_m(BEIDOU, tow_s, *angles, sight.azimuth_rad, sight.elevation_rad)
    assert sight.ionosphere_m == pytest.approx(expected_m)


def test_beidous_generation_is_told_by_the_signal_and_not_by_the_number():
    def seen(number, *signals, delays_s=(1e-8, 3e-8)):
        found = states(orbit(f"C{number:02d}", "D1", group_delays_s=delays_s), *signals)
        return found.clock_group.tolist(), found.pseudorange_m.tolist(), found.sigma_m.tolist()

    for signals in (("2I", "7I"), ("2I", "7D"), ("2I", "5P"), ("1P", "2I")):
        assert seen(11, *signals) == seen(30, *signals)
    assert seen(11, "2I", "7I")[0][0] == seen(11, "2I")[0][0] != seen(11, "2I", "7D")[0][0]
    assert seen(11, "2I", delays_s=(1e-8, 1e-8)) == seen(30, "2I")
    assert seen(11, "7D")[1][0] - seen(30, "7I")[1][0] == pytest.approx(3e-8 * SPEED_OF_LIGHT_MPS)


@pytest.mark.parametrize("inclination_rad", [0.08, 0.96])
def test_a_geostationary_beidou_orbit_is_told_by_its_inclination(inclination_rad):
    low, high = (orbit(name, "D1", inclination_rad=inclination_rad) for name in ("C03", "C30"))
    assert np.array_equal(*(position_and_clock(record, np.array([900.0]))[0] for record in (low, high)))


@pytest.mark.parametrize("clock_s", [0.3, -0.3, -0.07, 5.0])
def test_a_receiver_clock_that_is_far_off_gives_the_same_fixes(clock_s):
    def off(epoch):
        return replace(
            epoch,
            time=epoch.time.plus(clock_s),
            pseudorange_m=epoch.pseudorange_m + clock_s * SPEED_OF_LIGHT_MPS,
            carrier_cycles=epoch.carrier_cycles + clock_s * epoch.frequency_hz,
        )

    run = drive(duration_s=40.0)
    del run.epochs[10:]
    twin = run.solve()[-1]
    run.change(slice(None), off)
    fix = run.solve()[-1]
    assert fix.status == twin.status == Status.FIX
    assert fix.position_ecef_m == pytest.approx(twin.position_ecef_m, abs=0.02)
