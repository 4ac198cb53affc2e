"""RINEX navigation files, read and written."""

import math

import numpy as np
import pytest
from support.records import differences, ephemerides_in, everything, fingerprints, warnings
from support.rinex_text import (
    glonass_numbers,
    header,
    kepler_numbers,
    line,
    navigation,
    navigation_record,
    read_text,
    recording,
    saved,
)

from cmts_ros.formats.rinex import read_navigation, write_navigation
from cmts_ros.gnss.ephemeris import Ionosphere, LeapSeconds
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.gnss.time import WEEK_S

NOON_S = 2304 * WEEK_S + 216_000.0
MIXED = header(file_type="N")


@pytest.fixture
def read(tmp_path):
    return lambda text: read_text(tmp_path, text)


def test_a_gps_record_is_read_field_by_field(read):
    (record,) = read(MIXED + navigation_record("G05 2024 03 05 12 00 00", kepler_numbers()))
    assert vars(record) == {
        "satellite": "G05", "kind": "LNAV", "toe_s": NOON_S, "toc_s": NOON_S, "transmit_s": NOON_S - 7182,
        "iode": 17, "iodc": 17, "health": 0, "accuracy_m": 2.0, "fit_interval_h": 4.0, "codes": 1,
        "l2p_flag": 0, "clock_bias_s": 1e-4, "clock_drift_sps": -2e-12, "clock_drift_rate_sps2": 0.0,
        "group_delays_s": (-1.1e-8,), "sqrt_a_sqrtm": 5153.625, "eccentricity": 0.011,
        "mean_anomaly_rad": 1.25, "delta_n_radps": 4.5e-9,
        "perigee_rad": 0.75, "node_rad": -2.5, "node_rate_radps": -8e-9,
        "inclination_rad": 0.96, "inclination_rate_radps": 2e-10, "cuc_rad": -1.5e-6, "cus_rad": 7.5e-6,
        "crc_m": 250.25, "crs_m": -31.5, "cic_rad": 3e-8, "cis_rad": -6e-8, "a_rate_mps": 0.0,
        "delta_n_rate_radps2": 0.0,
    }  # fmt: skip
    assert {type(value) for value in vars(record).values()} == {str, int, float, tuple}


@pytest.mark.parametrize(
    ("file_type", "system", "numbers"), [("N", "G", kepler_numbers()), ("G", "R", glonass_numbers(-4))]
)
def test_rinex_2_3_and_4_give_the_same_record(read, file_type, system, numbers):
    modern = navigation_record(f"{system}05 2024 03 05 12 00 00", numbers)
    kind = "LNAV" if system == "G" else "FDMA"
    old = navigation_record(" 5 24  3  5 12  0  0.0", numbers, indent=3).replace("E", "D")
    texts = (
        header(version=2.0, file_type=file_type) + old.replace("  0.0", "   .0", 1),
        header(version=2.11, file_type=file_type) + old,
        MIXED + modern,
        header(version=4.0, file_type="N")
        + f"> STO G05 LNAV\n    2024 03 05\n> EPH {system}05 {kind}\n"
        + modern,
    )
    first, *others = (fingerprints(read(text)) for text in texts)
    assert len(first) == 1
    assert others == [first] * 3


def test_beidou_and_glonass_times_become_gps_time(read):
    text = navigation_record("C03 2024 03 05 12 00 00", kepler_numbers(week=948))
    text += navigation_record("R02 2024 03 05 12 00 00", glonass_numbers(252))
    leap, beidou, glonass = read(header(line("     4", "LEAP SECONDS"), file_type="N") + text)
    assert leap == LeapSeconds(18)  # the header counts from BeiDou time
    assert (beidou.kind, beidou.toe_s, beidou.toc_s) == ("D2", NOON_S + 14, NOON_S + 14)
    assert (glonass.toe_s, glonass.transmit_s, glonass.glonass_channel) == (NOON_S + 18, NOON_S - 882, -4)
    assert glonass.position_m == (11_000_500.0, -9_000_250.0, 21_000_750.0)


@pytest.mark.parametrize("week", [2304, 2305, 256])
def test_the_week_field_is_not_trusted_at_a_weeks_end(read, week):
    (record,) = read(MIXED + navigation_record("G05 2024 03 09 23 59 44", kepler_numbers(0.0, week)))
    assert (record.toe_s, record.transmit_s) == (2305 * WEEK_S, 2305 * WEEK_S - 7182)


def test_an_unknown_transmission_time_and_fit_interval_are_nan(read):
    (record,) = read(MIXED + navigation_record("G05 2024 03 05 12 00 00", [*kepler_numbers()[:-2], 0.9999e9]))
    assert math.isnan(record.transmit_s)
    assert math.isnan(record.fit_interval_h)


def test_wrong_leap_seconds_and_empty_coefficients_are_not_passed_on(read):
    zeros = [line(f"{name} " + "  0.0000E+00" * 4, "IONOSPHERIC CORR") for name in ("GPSA", "GPSB")]
    text = header(line("    13", "LEAP SECONDS"), *zeros, file_type="N")
    assert len(read(text + navigation_record("G05 2024 03 05 12 00 00", kepler_numbers()))) == 1


def test_coefficients_that_no_message_can_hold_are_not_passed_on(read):
    assert isinstance(read(navigation())[0], Ionosphere)
    assert read(navigation().replace("5.0000E-09", "5.0000E+09"))[0] == LeapSeconds(18)


def test_files_joined_with_cat_are_read_whole(read, caplog):
    assert len(ephemerides_in(read(navigation(5) + navigation(6)))) == 6
    assert warnings(caplog) == []


def test_a_cut_anywhere_keeps_the_whole_records_and_invents_no_value(read, caplog):
    text = navigation()
    clean = fingerprints(read(text))
    for size in range(text.index("R02") + 1, len(text) - 20, 3):
        caplog.clear()
        assert fingerprints(read(text[:size])) == clean[:-1]
        assert len(warnings(caplog)) == 1


def test_damaged_records_are_skipped_with_one_warning(read, caplog):
    text = (
        navigation()
        .replace("5.153625000000E+03", "5.15362500x000E+03", 1)
        .replace("1.100050000000E+04", "1.100050000000E+09")
    )
    assert [key[0] for key in ephemerides_in(read(text))] == ["G07"]
    assert [
        "2 incomplete or damaged navigation records (the first at line 6)" in text
        for text in warnings(caplog)
    ] == [True]


def test_modern_messages_put_a_satellite_where_the_legacy_one_does(data):
    records = ephemerides_in(everything(data / "formats/rinex/046r_rnx.nav")).values()
    compared = set()
    for modern in (record for record in records if record.kind.startswith("CN")):
        for other in records:
            near = other.satellite == modern.satellite and abs(other.toe_s - modern.toe_s) < 3600
            if near and other.kind in ("LNAV", "CNV1") and other.kind != modern.kind:
                here = position_and_clock(modern, np.zeros(1))[0]
                there = position_and_clock(other, np.array([modern.toe_s - other.toe_s]))[0]
                assert np.linalg.norm(here - there) < 10
                compared.add(modern.kind)
    assert compared == {"CNAV", "CNV2", "CNV3"}


def test_rinex_4_ionosphere_records_are_read(data):
    records = everything(data / "formats/rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz")
    sizes = {record.system: len(record.coefficients) for record in records if isinstance(record, Ionosphere)}
    assert sizes == {"G": 8, "C": 8, "E": 3}


@pytest.mark.parametrize(
    "name",
    [
        "ubx/f9p-city-walk/*.ubx",
        "ubx/triple-band-walk/*.ubx",
        "formats/rinex/KMS*MN*",
        "open-sky/nagoya/base.nav",
    ],
)
def test_written_records_are_read_back_and_a_second_round_changes_nothing(data, tmp_path, name):
    original = everything(*data.glob(name))
    write_navigation(tmp_path / "one.nav", original)
    once = read_navigation(tmp_path / "one.nav")
    assert ephemerides_in(once).keys() == ephemerides_in(original).keys()
    latest = ephemerides_in(original[::-1])
    for key, record in ephemerides_in(once).items():
        assert key[1] == "SBAS" or differences(record, latest[key]) == set(), key
    assert LeapSeconds(18) in once
    ours, theirs = (
        {r.system: r.coefficients for r in records if isinstance(r, Ionosphere)}
        for records in (once, original)
    )
    assert ours == {system: pytest.approx(values, rel=1e-4) for system, values in theirs.items()}
    write_navigation(tmp_path / "two.nav", once)
    assert fingerprints(read_navigation(tmp_path / "two.nav")) == fingerprints(once)


def test_messages_that_rinex_3_cannot_hold_are_left_out_with_a_warning(data, tmp_path, caplog):
    write_navigation(tmp_path / "out.nav", everything(data / "formats/rinex/046r_rnx.nav"))
    assert warnings(caplog) == ["left out 86 CNAV ephemerides, for which RINEX 3 has no place"]


@pytest.mark.parametrize("content", ["", "\0" * 500, recording(3.04)], ids=["empty", "zeros", "observations"])
def test_a_file_that_is_not_navigation_data_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="file: "):
        read_navigation(saved(tmp_path, content))
