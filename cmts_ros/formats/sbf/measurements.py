"""MeasEpoch, and the MeasExtra that may follow it, as epochs. pysbf2 is too slow for these two."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from cmts_ros.formats.common.limits import MAX_SIGNALS_PER_EPOCH
from cmts_ros.formats.common.locks import LockHistory
from cmts_ros.formats.sbf import signals
from cmts_ros.formats.sbf.blocks import BODY_START
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Floats, GpsTime, Ints
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP

SCRAMBLED = "SBF with scrambled measurements; the receiver lacks the maker's permission for raw data"

_HEADER = struct.Struct("<BBBBBx")
_ON_E6B, _SCRAMBLED = 0x40, 0x80

# A satellite's first signal is whole, and its others are offsets from that one.
_FIRST = struct.Struct("<BBBBIiHbBHBB")
_OTHER = struct.Struct("<BBBBbBHHH")
_NO_DOPPLER, _NO_CARRIER, _NO_CN0 = -(2**31), -128 << 16, 255
_NO_CODE_OFFSET, _NO_DOPPLER_OFFSET = -4 << 16, -16 << 16
_NO_FIRST_LOCK, _NO_OTHER_LOCK = 65_535, 255
_HALF_CYCLE_AMBIGUOUS = 4
_ANTENNA_SHIFT = 5

# A signal may be a satellite's first in one epoch and not in the next, where its lock time stops at this.
_LONGEST_LOCK_S = 254

_EXTRA_HEADER = struct.Struct("<BBf")
_EXTRA_BYTES = 16  # earlier revisions lack the last four
_EXTRA = np.dtype(
    {
        "names": ["receiver_channel", "type", "code_variance", "carrier_variance", "losses", "misc"],
        "formats": ["u1", "u1", "<u2", "<u2", "u1", "u1"],
        "offsets": [0, 1, 6, 8, 12, 15],
    }
)
_NO_VARIANCE = 65_535
_CN0_REVISION = 3


@dataclass(frozen=True, eq=False)
class Measured:
    """A MeasEpoch: a column per signal of the main antenna."""

    time: GpsTime
    clock_jumps_ms: int
    table: Floats


def is_scrambled(block: bytes) -> bool:
    """A receiver without the permission for raw data sends MeasEpoch all the same, with false values."""
    return len(block) > BODY_START + 3 and bool(block[BODY_START + 3] & _SCRAMBLED)


def decode_meas_epoch(block: bytes, time: GpsTime, remarks: dict[str, None]) -> Measured:
    """Raises ValueError or struct.error if the counts and lengths do not fit the block."""
    count, first_bytes, other_bytes, flags, clock_jumps_ms = _HEADER.unpack_from(block, BODY_START)
    if count and (first_bytes < _FIRST.size or other_bytes < _OTHER.size):
        raise ValueError("the sub-blocks are too short")
    place, on_e6b, nan = BODY_START + _HEADER.size, bool(flags & _ON_E6B), math.nan
    rows = []
    for _ in range(count):
        tracker, kind, svid, code_high, code_low, doppler, low, high, cn0, lock_s, info, others = (
            _FIRST.unpack_from(block, place)
        )
        place += first_bytes
        number = signals.signal_number(kind, info)
        signals.remark_if_unknown(svid, number, remarks)
        glonass_channel = signals.glonass_channel_of(info >> 3) if number in signals.GLONASS_FDMA else None
        channel, first_hz = signals.channel_of(svid, number, glonass_channel, on_e6b)
        first_m = ((code_high & 0x0F) << 32 | code_low or nan) / 1000
        first_doppler_hz = nan if doppler == _NO_DOPPLER else doppler / 10_000
        if channel and not kind >> _ANTENNA_SHIFT:
            lock_s = nan if lock_s == _NO_FIRST_LOCK else lock_s
            measured = first_hz, first_m, high << 16 | low, first_doppler_hz
            rows.append((channel, tracker, number, *measured, cn0, lock_s, info))
        for _ in range(others):
            kind, lock_s, cn0, highs, high, info, code_low, low, doppler = _OTHER.unpack_from(block, place)
            place += other_bytes
            number = signals.signal_number(kind, info)
            signals.remark_if_unknown(svid, number, remarks)
            channel, carrier_hz = signals.channel_of(svid, number, glonass_channel, on_e6b)
            if not channel or kind >> _ANTENNA_SHIFT:
                continue
            # The offsets' top bits are two signed numbers, of three bits and of five.
            code = ((highs & 7 ^ 4) - 4) << 16 | code_low
            doppler |= ((highs >> 3 ^ 16) - 16) << 16
            code_m = nan if code == _NO_CODE_OFFSET else first_m + code / 1000
            offset_hz = nan if doppler == _NO_DOPPLER_OFFSET else doppler / 10_000
            lock_s = nan if lock_s == _NO_OTHER_LOCK else lock_s
            doppler_hz = first_doppler_hz * carrier_hz / first_hz + offset_hz
            measured = carrier_hz, code_m, high << 16 | low, doppler_hz
            rows.append((channel, tracker, number, *measured, cn0, lock_s, info))
    if len(rows) > MAX_SIGNALS_PER_EPOCH:
        raise ValueError("more signals than any receiver has")
    return Measured(time, clock_jumps_ms, np.array(rows, dtype=float).reshape(-1, 10).T)


@dataclass(frozen=True, eq=False)
class Extra:
    """A MeasExtra. Its rows name a signal by the receiver's channel and the signal's number."""

    row_by_signal: dict[tuple[int, int], int]
    table: Floats  # sigmas of code, carrier and Doppler; C/N0's last bits; the count of lost locks


_NO_EXTRA = Extra({}, np.full((1, 5), np.nan))


def decode_meas_extra(block: bytes) -> Extra:
    """Raises ValueError or struct.error if the count and length do not fit the block."""
    count, row_bytes, doppler_factor = _EXTRA_HEADER.unpack_from(block, BODY_START)
    start = BODY_START + _EXTRA_HEADER.size
    if row_bytes < 12:
        raise ValueError("the sub-blocks are too short")
    count += max((len(block) - start) // row_bytes - count, 0) // 256 * 256  # the count is modulo 256
    octets = np.zeros((count, _EXTRA_BYTES), dtype=np.uint8)
    given = np.frombuffer(block, np.uint8, count * row_bytes, start).reshape(count, row_bytes)
    octets[:, :row_bytes] = given[:, :_EXTRA_BYTES]
    rows = octets.view(_EXTRA)[:, 0]

    table = np.full((count + 1, 5), np.nan)  # the last row is for signals that have none
    for column, (name, unit) in enumerate((("code_variance", 1e-4), ("carrier_variance", 1e-6))):
        table[:-1, column] = np.where(rows[name] == _NO_VARIANCE, np.nan, np.sqrt(rows[name] * unit))
    if 0 < doppler_factor < math.inf:
        table[:, 2] = table[:, 1] * math.sqrt(doppler_factor)
    if block[5] >> 5 >= _CN0_REVISION:
        table[:-1, 3] = (rows["misc"] & 7) / 32
    table[:-1, 4] = rows["losses"]
    names = zip(*(rows[name].tolist() for name in ("receiver_channel", "type", "misc")), strict=True)
    row_by_signal = {
        (tracker, signals.signal_number(kind, misc)): row
        for row, (tracker, kind, misc) in enumerate(names)
        if not kind >> _ANTENNA_SHIFT
    }
    return Extra(row_by_signal, table)


class Epochs:
    """Makes one receiver's epochs, in their order."""

    def __init__(self) -> None:
        self._locks = LockHistory()
        self._losses: dict[int, float] = {}
        self._clock_jumps_ms: int | None = None

    def make(self, measured: Measured, extra: Extra | None) -> Epoch:
        channel, tracker, number = measured.table[:3].astype(np.int64)
        carrier_hz, code_m, carrier_offset, doppler_hz, cn0, lock_s, info = measured.table[3:]
        extra = extra or _NO_EXTRA
        names = zip(tracker.tolist(), number.tolist(), strict=True)
        rows = [extra.row_by_signal.get(name, -1) for name in names]
        code_sigma_m, carrier_sigma, doppler_sigma_hz, fine_dbhz, losses = extra.table[rows].T

        carrier_cycles = code_m * carrier_hz / SPEED_OF_LIGHT_MPS + carrier_offset / 1000
        carrier_cycles[(carrier_offset == _NO_CARRIER) | np.isnan(lock_s)] = np.nan
        has_carrier = np.isfinite(carrier_cycles)
        unbroken_s = np.where(self._has_lost_lock(channel, losses), 0.0, np.nan_to_num(lock_s))
        counted_s, never = unbroken_s.clip(max=_LONGEST_LOCK_S), np.zeros_like(has_carrier)
        has_stopped = (unbroken_s == _LONGEST_LOCK_S) | (unbroken_s == _NO_FIRST_LOCK - 1)
        shortfall_s = np.where(has_stopped, np.inf, unbroken_s + 1 - counted_s)  # it counts whole seconds
        slipped = self._locks.slips(measured.time, channel, counted_s, shortfall_s, has_carrier, never)
        unresolved = has_carrier & (info.astype(np.int64) & _HALF_CYCLE_AMBIGUOUS > 0)
        # The P codes are tracked so weakly that their scale starts at 0 dB-Hz, and the others' at 10.
        lowest_dbhz = 10.0 * ((number < signals.GPS_P_CODES[0]) | (number > signals.GPS_P_CODES[-1]))
        last_jumps_ms, self._clock_jumps_ms = self._clock_jumps_ms, measured.clock_jumps_ms
        return Epoch.build(
            measured.time,
            channel,
            tracking=SLIP * slipped + HALF_CYCLE_UNRESOLVED * unresolved,
            clock_reset=last_jumps_ms not in (None, measured.clock_jumps_ms),
            frequency_hz=carrier_hz,
            pseudorange_m=code_m,
            carrier_cycles=carrier_cycles,
            doppler_hz=doppler_hz,
            cn0_dbhz=np.where(cn0 == _NO_CN0, np.nan, lowest_dbhz + cn0 / 4 + np.nan_to_num(fine_dbhz)),
            pseudorange_sigma_m=code_sigma_m,
            carrier_sigma_cycles=np.where(has_carrier, carrier_sigma, np.nan),
            doppler_sigma_hz=doppler_sigma_hz,
            lock_time_s=lock_s,
        )

    def _has_lost_lock(self, channel: Ints, losses: Floats) -> Bools:
        """The receiver also counts the slips that it finds without losing lock."""
        now = {key: count for key, count in zip(channel.tolist(), losses.tolist(), strict=True) if count >= 0}
        changed = [key in now and self._losses.get(key, now[key]) != now[key] for key in channel.tolist()]
        self._losses |= now
        return np.array(changed, dtype=bool)
