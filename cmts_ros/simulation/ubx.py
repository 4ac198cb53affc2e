"""The UBX frames that a u-blox receiver would send."""

import struct

import numpy as np

from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.gnss.time import leap_seconds

# An INF-NOTICE before every epoch, so that no cut of the log can pass for a recording.
NOTICE = frame_bytes(0x04, 0x02, b"SIMULATED by cmts")

_SIGNAL_IDS = {"1C": 0, "2L": 3}

_MEASUREMENT = np.dtype(
    [
        ("prMes", "<f8"), ("cpMes", "<f8"), ("doMes", "<f4"), ("gnssId", "u1"), ("svId", "u1"),
        ("sigId", "u1"), ("freqId", "u1"), ("locktime", "<u2"), ("cno", "u1"), ("prStdev", "u1"),
        ("cpStdev", "u1"), ("doStdev", "u1"), ("trkStat", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip
_CODE_VALID, _CARRIER_VALID_AND_RESOLVED = 0b001, 0b110
_LEAP_SECONDS_KNOWN = 1
_LONGEST_LOCK_MS = 64_500
_INVALID_SIGMA = 15

# RTKLIB drops a carrier that reports more steps of 0.004 cycles than this.
_LARGEST_CARRIER_SIGMA = 5


def rawx(epoch: Epoch) -> bytes:
    """RXM-RAWX, version 1, for an epoch of GPS signals."""
    locked = np.isfinite(epoch.carrier_cycles)
    rows = np.zeros(len(epoch), _MEASUREMENT)
    rows["prMes"] = epoch.pseudorange_m
    rows["cpMes"] = np.where(locked, epoch.carrier_cycles, 0.0)
    rows["doMes"] = epoch.doppler_hz
    rows["svId"] = satellite_ids(epoch.channel) & 0xFF
    rows["sigId"] = [_SIGNAL_IDS[signal] for signal in epoch.signal]
    rows["locktime"] = np.minimum(np.round(epoch.lock_time_s * 1000), _LONGEST_LOCK_MS)
    rows["cno"] = np.round(epoch.cn0_dbhz)
    rows["prStdev"] = _exponent(epoch.pseudorange_sigma_m / 0.01)
    carrier_steps = np.clip(np.round(epoch.carrier_sigma_cycles / 0.004), 1, _LARGEST_CARRIER_SIGMA)
    rows["cpStdev"] = np.where(locked, carrier_steps, _INVALID_SIGMA)
    rows["doStdev"] = _exponent(epoch.doppler_sigma_hz / 0.002)
    rows["trkStat"] = _CODE_VALID | locked * _CARRIER_VALID_AND_RESOLVED
    time = epoch.time
    head = struct.pack(
        "<dHbBBB2x", time.tow_s, time.week, leap_seconds(time), len(rows), _LEAP_SECONDS_KNOWN, 1
    )
    return frame_bytes(0x02, 0x15, head + rows.tobytes())


def sfrbx(prn: int, words: list[int]) -> bytes:
    """RXM-SFRBX, version 2, for the transmitted words of a GPS subframe.

    u-blox puts the previous word's last two bits above each word, and inverts all 32 where the data was.
    """
    stored = [
        ((previous & 0b11) << 30 | word) ^ (0xFFFFFFFF if previous & 1 else 0)
        for previous, word in zip([0, *words[:-1]], words, strict=True)
    ]
    return frame_bytes(0x02, 0x13, struct.pack("<8B10I", 0, prn, 0, 0, len(words), prn, 2, 0, *stored))


def _exponent(steps: Floats) -> Floats:
    return np.minimum(np.round(np.log2(np.maximum(steps, 1.0))), _INVALID_SIGMA)
