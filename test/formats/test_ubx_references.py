"""Real u-blox logs against RTKLIB-EX's conversion of them, and against pyubx2."""

import gzip
import io
import random
from itertools import islice

import numpy as np
import pytest
from pyubx2 import UBXReader
from support import frames
from support.records import PRINTED, convbin, differences, ephemerides_in, epochs_in, everything, paired

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.gnss.ephemeris import Ionosphere
from cmts_ros.gnss.epoch import HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.gnss.signals import satellite_name, signal_name

LOGS = {
    "f9p-city-walk": "COM6___9600_250916_020025_blockz.ubx",
    "triple-band-walk": "gnss_1730.ubx",
    "m8": "rov_test.log",
    "legacy": "ubx_20080526.ubx",
}


@pytest.fixture(scope="module", params=LOGS)
def both(request, data):
    """Our records, and the reference's."""
    folder = data / "ubx" / request.param
    return everything(folder / LOGS[request.param]), everything(*folder.glob("reference.*"))


@pytest.fixture(scope="module")
def columns(both):
    # The reference merges a band's signals into one name (2L and 2S into 2X), so rows are paired by band.
    return paired(*map(epochs_in, both), key=lambda channel: channel >> 8)


def test_every_reference_observation_is_there(columns):
    _, only_ours, only_theirs = columns
    assert only_theirs == set()
    # The reference was made with too few frequency slots for BeiDou B1C.
    assert {satellite_name(channel)[0] + signal_name(channel) for channel in only_ours} <= {"C1P"}


@pytest.mark.parametrize("name", ["pseudorange_m", "doppler_hz", "cn0_dbhz", "frequency_hz"])
def test_values_match_the_reference_to_its_printed_precision(columns, name):
    np.testing.assert_allclose(*columns[0][name], rtol=0, atol=PRINTED)


def test_carriers_match_and_noisy_ones_are_kept_with_their_sigma(columns):
    ours, theirs = columns[0]["carrier_cycles"]
    given = ~np.isnan(theirs)
    np.testing.assert_allclose(ours[given], theirs[given], rtol=0, atol=PRINTED)
    # RTKLIB-EX drops carriers above sigma index 5 until it has seen that the receiver is no M8.
    extra = ~given & ~np.isnan(ours)
    assert extra.sum() <= 3
    assert (columns[0]["carrier_sigma_cycles"][0][extra] > 0.02).all()


def test_half_cycle_marks_match_the_reference(columns):
    ours, theirs = columns[0]["tracking"]
    # For SBAS, RTKLIB-EX ignores the receiver's bit and waits for 8 s of lock instead.
    compared = ~np.isnan(columns[0]["carrier_cycles"][1]) & (columns[0]["channel"][0] >> 24 != ord("S"))
    assert compared.sum() > 1000
    assert ((ours ^ theirs)[compared] & HALF_CYCLE_UNRESOLVED == 0).all()


def test_slip_marks_differ_from_the_reference_only_for_known_reasons(columns):
    ours, theirs = (bits & SLIP > 0 for bits in columns[0]["tracking"])
    channel, time_s, lock_s = (columns[0][name][0] for name in ("channel", "time_s", "lock_time_s"))
    has_carrier = ~np.isnan(columns[0]["carrier_cycles"][1])
    last_carrier_s, had_carrier = {}, {}
    for row, key in enumerate(channel):
        if has_carrier[row] and ours[row] and not theirs[row]:
            # A lock that began after the last carrier is a slip, even if it is longer than the lock before.
            assert lock_s[row] < time_s[row] - last_carrier_s.get(key, -np.inf)
        elif has_carrier[row] and theirs[row] and not ours[row]:
            # RTKLIB-EX also marks a first carrier, and the first after a gap through which lock was held.
            assert not had_carrier.get(key)
        had_carrier[key] = has_carrier[row]
        if has_carrier[row]:
            last_carrier_s[key] = time_s[row]


def test_ephemerides_match_the_reference_to_its_printed_precision(both):
    ours, theirs = map(ephemerides_in, both)
    # SBAS satellites are not used for ranging, so their orbits are not decoded.
    theirs = {key: record for key, record in theirs.items() if key[1] != "SBAS"}
    assert theirs.keys() <= ours.keys()
    for key, reference in theirs.items():
        # Parts of one issue are joined in any order, so an ephemeris can be whole a frame or two sooner,
        # and for Galileo on the other signal. RTKLIB-EX replaces BeiDou's AODE by a number made from toc.
        allowed = {"C": {"iode"}, "E": {"transmit_s", "codes"}, "G": {"transmit_s"}}.get(key[0][0], set())
        assert differences(ours[key], reference) <= allowed, key
        assert -60 <= ours[key].transmit_s - reference.transmit_s <= 0
    assert len(ours) - len(theirs) <= 2


def test_ionosphere_matches_the_reference_to_its_four_digits(both):
    ours, theirs = (
        {r.system: r.coefficients for r in records if isinstance(r, Ionosphere)} for records in both
    )
    for system, coefficients in theirs.items():
        np.testing.assert_allclose(ours[system], coefficients, rtol=5e-4)


def peer_messages(content, identity, step):
    """Every so many messages of a type, as pyubx2 frames and parses them; it is slow."""
    framed = (raw for raw, _ in UBXReader(io.BytesIO(content), protfilter=2, parsing=False, quitonerror=0))
    wanted = (raw for raw in framed if raw[2:4] == identity)
    return [(raw, UBXReader.parse(raw)) for raw in islice(wanted, 0, None, step)]


@pytest.mark.parametrize("folder", ["f9p-city-walk", "triple-band-walk", "m8"])
def test_rawx_fields_equal_those_of_pyubx2(data, folder):
    messages = peer_messages((data / "ubx" / folder / LOGS[folder]).read_bytes(), b"\x02\x15", 30)
    assert len(messages) > 5
    for raw, message in messages:
        (epoch,) = epochs_in(UbxDecoder().feed(raw))
        assert (epoch.time.week, epoch.time.tow_s, epoch.clock_reset) == (
            message.week,
            message.rcvTow,
            message.clkReset,
        )
        groups = [
            {name[:-3]: value for name, value in vars(message).items() if name.endswith(f"_{index:02d}")}
            for index in range(1, message.numMeas + 1)
        ]
        groups = {group["prMes"]: group for group in groups if group["svId"] != 255}
        assert len(epoch) == len(groups)
        for row, satellite in enumerate(epoch.satellite):
            group = groups[epoch.pseudorange_m[row]]
            has_carrier = group["cpValid"] and group["cpStd"] != 15
            assert satellite == f"{'GSEC?JR'[group['gnssId']]}{group['svId'] % 100:02d}"
            assert bool(epoch.tracking[row] & HALF_CYCLE_SUBTRACTED) == group["subHalfCyc"]
            assert bool(epoch.tracking[row] & HALF_CYCLE_UNRESOLVED) == (has_carrier and not group["halfCyc"])
            is_geostationary = group["gnssId"] == 3 and not 5 < group["svId"] < 59
            expected = {
                "carrier_cycles": group["cpMes"] + 0.5 * is_geostationary if has_carrier else None,
                "carrier_sigma_cycles": 0.004 * group["cpStd"] if has_carrier else None,
                "doppler_hz": group["doMes"],
                "doppler_sigma_hz": 0.002 * 2 ** group["doStd"],
                "pseudorange_sigma_m": 0.01 * 2 ** group["prStd"],
                "cn0_dbhz": group["cno"],
                "lock_time_s": group["locktime"] / 1000,
            }
            found = {name: getattr(epoch, name)[row] for name in expected}
            assert {name: None if np.isnan(number) else number for name, number in found.items()} == expected


def test_receiver_fix_equals_that_of_pyubx2(data):
    messages = peer_messages((data / "ubx/triple-band-walk/gnss_1730.ubx").read_bytes(), b"\x01\x07", 50)
    assert messages
    for raw, message in messages:
        (fix,) = UbxDecoder().feed(raw)
        assert (fix.time.week, fix.time.tow_s) == (2381, message.iTOW / 1000)
        assert (fix.valid, fix.differential) == (message.gnssFixOk, message.diffSoln)
        found = (fix.lat_deg, fix.lon_deg, fix.height_m, fix.horizontal_accuracy_m, fix.vertical_accuracy_m)
        expected = (message.lat, message.lon, message.height / 1e3, message.hAcc / 1e3, message.vAcc / 1e3)
        assert found == pytest.approx(expected, abs=1e-9)


def test_cold_start_drops_only_the_epochs_of_week_zero(data):
    content = gzip.decompress(next((data / "ubx/cold-start").glob("*.ubx.gz")).read_bytes())
    decoder = UbxDecoder()
    records = decoder.feed(content)
    assert (len(epochs_in(records)), decoder.undated_epochs) == (562, 20)
    weeks = {record.time.week for record in records if isinstance(record, ReceiverFix)}
    assert len(weeks | {epoch.time.week for epoch in epochs_in(records)}) == 1
    ours = ephemerides_in(records)
    theirs = ephemerides_in(everything(*(data / "ubx/cold-start").glob("*.nav.gz")))
    assert len(ours.keys() & theirs.keys()) >= 25


def d2_page(page, rng, fields):
    """Random bits but for the header and the given fields, at their places among the 300 of the ICD."""
    sow = 216_000 + 3 * (page - 1)
    bits = [rng.choice("01") for _ in range(300)]
    for start, width, number in [
        (0, 11, 0x712),
        (15, 3, 1),
        (18, 8, sow >> 12),
        (30, 12, sow),
        (42, 4, page),
        *fields,
    ]:
        bits[start : start + width] = f"{number & (1 << width) - 1:0{width}b}"
    return frames.sfrbx(3, 3, 1, [int("".join(bits[start : start + 30]), 2) for start in range(0, 300, 30)])


@pytest.mark.parametrize("seed", range(3))
def test_beidou_d2_is_decoded_as_convbin_does(rtklib, tmp_path, seed):
    """No recording here has a geostationary satellite's message, so the two decoders get random ones."""
    rng, toe = random.Random(seed), 216_000 // 8
    fields = {
        1: [(64, 13, frames.WEEK - 1356), (77, 5, toe >> 12), (90, 12, toe)],
        5: [(124, 6, 0)],  # a small eccentricity
        6: [(76, 6, 6493 >> 7)],  # a geostationary size
        7: [(80, 2, toe >> 15), (90, 15, toe)],
    }
    log = tmp_path / "d2.ubx"
    pages = (d2_page(page, rng, fields.get(page, [])) for page in range(1, 11))
    log.write_bytes(frames.rawx(216_014.0, frames.signal(3, 3, 1)) + b"".join(pages))
    ((key, ours),) = ephemerides_in(everything(log)).items()
    assert key[:2] == ("C03", "D2")
    assert differences(ours, ephemerides_in(convbin(log, tmp_path, "-r", "ubx"))[key]) == set()
