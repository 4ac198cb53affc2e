"""What a fix says of each signal. The numbers of the enumeration are stored in bags: only add."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from cmts_ros.gnss import Bools, Floats, GpsTime, Ints
from cmts_ros.gnss.signals import PerChannel

# Beyond what orbit, clock, ionosphere and the ground's reflection do to a direct signal.
HARMFUL_M = 6.0
# Nearer the horizon the atmosphere's models are off by more than that, and no verdict is given.
LOWEST_DEG = 5.0
# A fix that is sure of itself tells errors down to half of that.
_NOTABLE_SIGMAS = 3.0
# While the direct signal arrives, an echo pulls the code only so far and takes only so much of the strength.
# Beyond the line between these two, the signal is the reflection alone.
_ECHO_M, _ECHO_DB = 16.0, 30.0
# No wall that far away returns enough of a signal to be tracked.
_LONGEST_DETOUR_M = 600.0


class Verdict(IntEnum):
    UNKNOWN = 0  # the fix cannot tell
    DIRECT = 1
    MULTIPATH = 2  # a direct signal with an echo
    REFLECTED = 3  # no direct signal
    FAULT = 4  # the signal's or its satellite's own fault, and no multipath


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
    _ENUMERATIONS: ClassVar = {"verdict": Verdict}


def classify(error_m: Floats, sigma_m: Floats, lasting_m: Floats, deficit_db: Floats) -> Ints:
    """`sigma_m` is that of the error's estimate, and `lasting_m` that of a direct signal's own error."""
    size_m = np.abs(error_m)
    limit_m = np.minimum(np.maximum(_NOTABLE_SIGMAS * np.hypot(sigma_m, lasting_m), HARMFUL_M / 2), HARMFUL_M)
    wrong = size_m > np.maximum(limit_m, sigma_m)
    verdict = ((size_m <= limit_m) & (sigma_m < HARMFUL_M)).astype(np.uint8)
    verdict[wrong] = int(Verdict.MULTIPATH)
    verdict[wrong & (error_m > 0) & (error_m / _ECHO_M + deficit_db / _ECHO_DB > 1)] = int(Verdict.REFLECTED)
    verdict[wrong & (size_m > _LONGEST_DETOUR_M)] = int(Verdict.FAULT)
    return verdict


def are_own_faults(verdict: Ints, error_m: Floats, expected_m: Floats, satellite: Ints) -> Bools:
    """Errors beyond an echo's, with no sign of one, that a reflection alone cannot be either.

    A reflection alone is never too short, and what blocks a satellite blocks all its signals.
    """
    quiet = (verdict > int(Verdict.DIRECT)) & (np.abs(error_m) > _ECHO_M) & (expected_m < HARMFUL_M / 3)
    has_direct = quiet.any() and np.isin(satellite, satellite[verdict == int(Verdict.DIRECT)])
    return quiet & ((error_m < 0) | has_direct)
