"""The UBX frames that a u-blox receiver would send."""

import struct

import numpy as np

from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.formats.ubx.measurements import RAWX_HEADER, RAWX_ROW
from cmts_ros.gnss import Epoch, Floats
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.gnss.time import leap_seconds

# An INF-NOTICE before every epoch, so that no cut of the log can pass for a recording.
NOTICE = frame_bytes(0x04, 0x02, b"SIMULATED by cmts")

_SIGNAL_IDS = {"1C": 0, "2L": 3}

_CODE_VALID, _CARRIER_VALID_AND_RESOLVED = 0b001, 0b110
_LEAP_SECONDS_KNOWN = 1
_LONGEST_LOCK_MS = 64_500
_INVALID_SIGMA = 15

# RTKLIB drops a carrier that reports more steps of 0.004 cycles than this.
_LARGEST_CARRIER_SIGMA = 5


def rawx(epoch: Epoch) -> bytes:
    """RXM-RAWX, version 1, for an epoch of GPS signals."""
    locked = np.isfinite(epoch.carrier_cycles)
    rows = np.zeros(len(epoch), RAWX_ROW)
    rows["pseudorange"] = epoch.pseudorange_m
    rows["carrier"] = np.where(locked, epoch.carrier_cycles, 0.0)
    rows["doppler"] = epoch.doppler_hz
    signal_ids = np.array([_SIGNAL_IDS[signal] for signal in epoch.signal], dtype=np.int64)
    rows["identity"] = (satellite_ids(epoch.channel) & 0xFF) << 8 | signal_ids << 16
    rows["lock_ms"] = np.minimum(np.round(epoch.lock_time_s * 1000), _LONGEST_LOCK_MS)
    rows["cn0"] = np.round(epoch.cn0_dbhz)
    rows["pseudorange_sigma"] = _exponent(epoch.pseudorange_sigma_m / 0.01)
    carrier_steps = np.clip(np.round(epoch.carrier_sigma_cycles / 0.004), 1, _LARGEST_CARRIER_SIGMA)
    rows["carrier_sigma"] = np.where(locked, carrier_steps, _INVALID_SIGMA)
    rows["doppler_sigma"] = _exponent(epoch.doppler_sigma_hz / 0.002)
    rows["status"] = _CODE_VALID | locked * _CARRIER_VALID_AND_RESOLVED
    time = epoch.time
    head = RAWX_HEADER.pack(time.tow_s, time.week, leap_seconds(time), len(rows), _LEAP_SECONDS_KNOWN, 1)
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
