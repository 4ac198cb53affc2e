"""Real RINEX from many writers, counted and parsed again in the plainest way."""

import re

import hatanaka
import numpy as np
import pytest
from support.records import (
    assert_same_observations,
    convbin,
    epochs_in,
    epochs_of,
    everything,
    fingerprints,
    paired,
    warnings,
)
from support.rinex_text import saved

from cmts_ros.gnss.ephemeris import Ephemeris

EPOCH = re.compile(r"^(> \d{4}|[ \d]{3})( [ \d]\d){4} [ \d]\d\.\d{7}  [01]", re.MULTILINE)
RECORD = re.compile(r"^([A-Z]\d\d \d{4}|[ \d]\d \d\d)( [ \d]\d){5}", re.MULTILINE)


def plain_text(path):
    return hatanaka.decompress(path.read_bytes()).decode("latin-1")


def test_every_file_opens_with_all_its_epochs_or_records(data, caplog):
    files = sorted((data / "formats/rinex").iterdir())
    assert len(files) >= 17
    for path in files:
        head, body = plain_text(path).split("END OF HEADER")
        records = everything(path)
        if "OBS" in head[:40].upper():
            assert len(epochs_in(records)) == len(EPOCH.findall(body)) > 0, path.name
        else:
            assert (
                sum(isinstance(record, Ephemeris) for record in records) == len(RECORD.findall(body)) > 0
            ), path.name
    assert [text for text in warnings(caplog) if "skipped" in text] == []


@pytest.mark.parametrize(
    ("packed", "plain"),
    [
        ("ACOR00ESP_R_20213550000_01D_30S_MO.crx", "ACOR00ESP_R_20213550000_01D_30S_MO.rnx"),
        ("delf0010.21d", "delf0010.21o"),
        ("ab430140.18o.zip", None),
        ("ac660270.18o.Z", None),
        ("cbw10010.21n.gz", None),
    ],
)
def test_twins_give_equal_records(data, tmp_path, packed, plain):
    folder = data / "formats/rinex"
    twin = folder / plain if plain else saved(tmp_path, plain_text(folder / packed))
    assert fingerprints(everything(folder / packed)) == fingerprints(everything(twin))


@pytest.mark.parametrize(
    "name", ["formats/rinex/pixel6.23o", "formats/rinex/ACOR*.rnx", "urban/hk-tst-2021/*m8t*"]
)
def test_rinex_3_values_are_those_that_convbin_reads(data, rtklib, tmp_path, name):
    (path,) = data.glob(name)
    assert_same_observations(epochs_of(path), epochs_in(convbin(path, tmp_path, "-r", "rinex")))


@pytest.mark.parametrize(
    "name", ["formats/rinex/07590920.05o", "formats/rinex/delf0010.21o", "urban/berlin*/*.obs"]
)
def test_rinex_2_values_and_names_are_those_that_convbin_reads(data, rtklib, tmp_path, name):
    (path,) = data.glob(name)
    pairs, only_ours, only_theirs = paired(epochs_of(path), epochs_in(convbin(path, tmp_path, "-r", "rinex")))
    assert only_theirs == set()
    # Of C1 and P1, convbin keeps one.
    assert {chr(channel & 0xFF) + chr(channel >> 8 & 0xFF) for channel in only_ours} <= {"W1", "P1"}
    for column in ("pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz"):
        np.testing.assert_allclose(*pairs[column], rtol=0, atol=0.001)


def test_berlins_glonass_gets_frequencies_that_fit_its_carriers(data):
    epoch = epochs_of(*(data / "urban/berlin-potsdamer").glob("[Bb][er]*"))[0]
    rows = np.array([name[0] == "R" for name in epoch.satellite])
    assert rows.sum() >= 5
    # This receiver starts its carriers at the code, so their ratio tells the frequency.
    implied_hz = epoch.carrier_cycles / epoch.pseudorange_m * 299_792_458
    np.testing.assert_allclose(epoch.frequency_hz[rows], implied_hz[rows], rtol=0, atol=20e3)
