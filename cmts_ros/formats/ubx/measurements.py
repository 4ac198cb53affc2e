"""RXM-RAWX, and the RXM-RAW of receivers before the M8, as epochs."""

import struct
from functools import lru_cache

import numpy as np

from cmts_ros.formats.broadcast.glonass import channel_number
from cmts_ros.formats.common.locks import LockHistory
from cmts_ros.formats.common.skipped import unknown_signal
from cmts_ros.gnss import WEEK_S, Epoch, Floats, GpsTime, Ints
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.epoch import HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED, SLIP, first_of_each
from cmts_ros.gnss.orbits import is_beidou_geostationary
from cmts_ros.gnss.signals import channel_id, frequency_hz, satellite_name

# By gnssId: the system, and RINEX's name for each sigId. BeiDou has one sigId for D1 and one for D2.
SIGNALS = {
    0: ("G", {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    1: ("S", {0: "1C"}),
    2: ("E", {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
    3: ("C", {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: ("J", {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: ("R", {0: "1C", 2: "2C"}),
    7: ("I", {0: "5A"}),
}
_FIRST_SBAS_PRN, _SBAS_PRN_OFFSET = 120, 100

RAWX_HEADER = struct.Struct("<dHbBBB2x")
RAWX_ROW = np.dtype(
    [
        ("pseudorange", "<f8"), ("carrier", "<f8"), ("doppler", "<f4"),
        ("identity", "<u4"),  # gnssId, svId, sigId and freqId
        ("lock_ms", "<u2"), ("cn0", "u1"), ("pseudorange_sigma", "u1"), ("carrier_sigma", "u1"),
        ("doppler_sigma", "u1"), ("status", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip
_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_CODE_VALID, _CARRIER_VALID, _HALF_CYCLE_VALID, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
_NO_SIGNAL_ID = 0xFF00FFFF
_LONGEST_LOCK_S = 64.0  # the count stops at 64.5 s
# By the byte, whose lower half is the index.
_SIGMA_INDEX = np.arange(256) & 0x0F
_CODE_SIGMA_M, _DOPPLER_SIGMA_HZ = 0.01 * 2.0**_SIGMA_INDEX, 0.002 * 2.0**_SIGMA_INDEX
_CARRIER_SIGMA_CYCLES = np.where(_SIGMA_INDEX == 0x0F, np.nan, 0.004 * _SIGMA_INDEX)

_RAW_HEADER = struct.Struct("<ihBx")
_RAW_ROW = np.dtype(
    [
        ("carrier", "<f8"), ("pseudorange", "<f8"), ("doppler", "<f4"),
        ("prn", "u1"), ("quality", "i1"), ("cn0", "i1"), ("lock_bits", "u1"),
    ]
)  # fmt: skip

# Nothing in orbit gives numbers near this, in metres, cycles or hertz. It is also all that RINEX can hold.
_ABSURD = 1e10


def satellite_of(gnss_id: int, sv_id: int) -> str | None:
    """None for an unknown system or number, such as GLONASS's 255 before the slot is known."""
    system = SIGNALS[gnss_id][0] if gnss_id in SIGNALS else ""
    number = sv_id - _SBAS_PRN_OFFSET if system == "S" else sv_id
    return f"{system}{number:02d}" if system and 0 < number < 100 else None


def legacy_satellite_of(prn: int) -> str | None:
    return satellite_of(int(prn >= _FIRST_SBAS_PRN), prn) if prn <= 32 or prn >= _FIRST_SBAS_PRN else None


def decode_rawx(
    payload: bytes, locks: LockHistory, remarks: dict[str, None], *, simulated: bool
) -> tuple[Epoch | None, int | None]:
    """The epoch, or None while the receiver does not know the week; and the leap seconds if it knows them.

    Raises ValueError or struct.error for a payload that is not an RXM-RAWX.
    """
    tow_s, week, leap_s, count, receiver_status, version = RAWX_HEADER.unpack_from(payload)
    rows = _rows(payload, RAWX_HEADER.size, RAWX_ROW, count)
    if (time := _time(week, tow_s)) is None:
        return None, None
    identities = rows["identity"] if version else rows["identity"] & _NO_SIGNAL_ID
    order, channel, carrier_hz, shift_cycles = _arrangement(identities.tobytes())
    if len(order) < len(rows):
        for gnss_id, _, signal_id, _ in struct.iter_unpack("4B", identities.tobytes()):
            if gnss_id in SIGNALS and signal_id not in SIGNALS[gnss_id][1]:
                remarks[unknown_signal("UBX", SIGNALS[gnss_id][0], signal_id)] = None
    rows = rows[order]

    status, carrier_sigma_cycles = rows["status"], _CARRIER_SIGMA_CYCLES[rows["carrier_sigma"]]
    has_carrier = (status & _CARRIER_VALID > 0) & ~np.isnan(carrier_sigma_cycles)
    columns = (  # in the order of MEASURED_COLUMNS
        carrier_hz,
        np.where(status & _CODE_VALID, rows["pseudorange"], np.nan),
        np.where(has_carrier, rows["carrier"], np.nan),
        rows["doppler"],
        rows["cn0"],
        _CODE_SIGMA_M[rows["pseudorange_sigma"]],
        np.where(has_carrier, carrier_sigma_cycles, np.nan),
        _DOPPLER_SIGMA_HZ[rows["doppler_sigma"]],
        rows["lock_ms"] / 1000,
    )
    with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
        table = np.array(columns)
    table[1:4] = _sane(table[1:4])
    table[2] += shift_cycles
    carrier_cycles, lock_time_s, subtracted = table[2], table[-1], status & _HALF_CYCLE_SUBTRACTED > 0
    shortfall_s = np.where(lock_time_s < _LONGEST_LOCK_S, 0.0, np.inf)
    slipped = locks.slips(time, channel, lock_time_s, shortfall_s, ~np.isnan(carrier_cycles), subtracted)
    unresolved = has_carrier & (status & _HALF_CYCLE_VALID == 0)
    tracking = SLIP * slipped + HALF_CYCLE_UNRESOLVED * unresolved + HALF_CYCLE_SUBTRACTED * subtracted
    is_reset = bool(receiver_status & _CLOCK_RESET)
    epoch = Epoch.of_table(time, channel.copy(), table, tracking.astype(np.uint8), is_reset, simulated)
    return epoch, leap_s if receiver_status & _LEAP_KNOWN else None


def decode_raw(payload: bytes, *, simulated: bool) -> Epoch | None:
    """As `decode_rawx`. These receivers track L1 C/A of GPS and SBAS, and give RINEX's loss-of-lock bits."""
    tow_ms, week, count = _RAW_HEADER.unpack_from(payload)
    rows = _rows(payload, _RAW_HEADER.size, _RAW_ROW, count)
    if (time := _time(week, tow_ms / 1000)) is None:
        return None
    satellites = [legacy_satellite_of(prn) for prn in rows["prn"].tolist()]
    rows = rows[np.array([name is not None for name in satellites], dtype=bool)]
    return Epoch.build(
        time,
        [channel_id(name, "1C") for name in satellites if name],
        tracking=rows["lock_bits"] & (SLIP | HALF_CYCLE_UNRESOLVED),
        simulated=simulated,
        frequency_hz=L1_HZ,
        pseudorange_m=_sane(rows["pseudorange"]),
        carrier_cycles=np.where(rows["carrier"] == 0, np.nan, _sane(rows["carrier"])),
        doppler_hz=_sane(rows["doppler"]),
        cn0_dbhz=rows["cn0"],
    )


def _rows(payload: bytes, start: int, row: np.dtype, count: int) -> np.ndarray:
    if len(payload) != start + count * row.itemsize:
        raise ValueError("the length does not fit the number of signals")
    return np.frombuffer(payload, dtype=row, offset=start)


def _time(week: int, tow_s: float) -> GpsTime | None:
    # Receiver time may run a little past the end of its week.
    if not (-WEEK_S < tow_s < 2 * WEEK_S and 0 <= week < 2**13):
        raise ValueError("no such time")
    return GpsTime(week, 0.0).plus(tow_s) if week else None


def _sane(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values) < _ABSURD, values, np.nan)


@lru_cache(maxsize=16)
def _arrangement(identities: bytes) -> tuple[Ints, Ints, Floats, Floats]:
    """The rows that have a name, in the order of their channels; and each one's channel, frequency and shift.

    A u-blox's carriers of BeiDou's geostationary satellites lie half a cycle from those of other makes.
    """
    known = [_channel(identity) for identity in np.frombuffer(identities, dtype="<u4").tolist()]
    channel = np.array([each for each, _ in known], dtype=np.int64)
    order = first_of_each(channel)
    order = order[channel[order] > 0]
    is_shifted = [is_beidou_geostationary(satellite_name(each)) for each in channel[order].tolist()]
    return order, channel[order], np.array([hz for _, hz in known])[order], 0.5 * np.array(is_shifted)


@lru_cache(maxsize=4096)
def _channel(identity: int) -> tuple[int, float]:
    """The channel and its frequency, or channel 0 for a signal that has no name."""
    gnss_id, sv_id, signal_id, frequency_id = identity.to_bytes(4, "little")
    satellite = satellite_of(gnss_id, sv_id)
    if satellite is None or (signal := SIGNALS[gnss_id][1].get(signal_id)) is None:
        return 0, 0.0
    return channel_id(satellite, signal), frequency_hz(satellite[0], signal[0], channel_number(frequency_id))
