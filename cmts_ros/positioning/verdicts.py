"""What a fix says of each signal. The numbers of the enumeration are stored in bags: only add."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.signals import PerChannel
from cmts_ros.gnss.time import GpsTime

# Beyond what orbit, clock, ionosphere and the ground's reflection do to a direct signal.
HARMFUL_M = 6.0


class Verdict(IntEnum):
    UNKNOWN = 0  # the fix cannot tell
    DIRECT = 1
    MULTIPATH = 2  # a direct signal with an echo
    REFLECTED = 3  # no direct signal


@dataclass(frozen=True, eq=False)
class Verdicts(PerChannel):
    """A row for each row of the epoch, in the same order. What could not be found is NaN."""

    time: GpsTime
    channel: Ints
    verdict: Ints
    error_m: Floats  # of the pseudorange; positive when too long
    error_sigma_m: Floats  # how well the fix knows that error
    azimuth_deg: Floats
    elevation_deg: Floats
    used: Bools  # whether the fix relied on the signal


def classify(error_m: Floats, sigma_m: Floats) -> Ints:
    verdict = np.full(len(error_m), int(Verdict.UNKNOWN), dtype=np.uint8)
    size_m = np.abs(error_m)
    verdict[(size_m <= HARMFUL_M) & (sigma_m < HARMFUL_M)] = int(Verdict.DIRECT)
    harmful = (size_m > HARMFUL_M) & (size_m > sigma_m)
    verdict[harmful] = int(Verdict.MULTIPATH)
    verdict[harmful & (error_m > 8.0)] = int(Verdict.REFLECTED)
    return verdict
