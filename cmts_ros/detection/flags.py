"""The detector's verdict on one epoch. The numbers of the enumerations are stored in bags: only add."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from cmts_ros.gnss import Floats, GpsTime, Ints
from cmts_ros.gnss.signals import PerChannel


class State(IntEnum):
    UNTESTED = 0
    CLEAN = 1
    MULTIPATH = 2


class Reason(IntEnum):
    """Why a signal is flagged or untested."""

    NONE = 0
    STATISTIC = 1  # the statistic is above its threshold
    OFFSET = 2  # the code has left its level, by a jump or by creeping, and has not come back
    NEW_SIGNAL = 3  # not tracked in the previous epoch
    GAP = 4  # epochs are missing, or time ran backwards
    SLIP = 5  # the carrier slipped, and nothing can stand in
    NO_CARRIER = 6  # no carrier, and nothing can stand in
    NO_CODE = 7
    UNKNOWN_FREQUENCY = 8  # a GLONASS signal whose channel number is not known
    WINDOW_FILLING = 9  # the paper profile waits for B differences
    CODE_RESET = 10  # the receiver restarted its carrier smoothing, which had fallen behind a drifting clock
    ERROR_SIZE = 11  # the statistic finds nothing, but the expected error is above the tolerance


class Source(IntEnum):
    """What the code was compared with over the newest interval."""

    NONE = 0
    CARRIER = 1  # also says that the carrier was found unbroken
    DOPPLER = 2


@dataclass(frozen=True, eq=False)
class Flags(PerChannel):
    """A row for each row of the epoch, in the same order. Test values are NaN where nothing was tested."""

    time: GpsTime
    channel: Ints
    state: Ints
    reason: Ints
    source: Ints
    dof: Ints
    statistic: Floats
    threshold: Floats
    noise_m: Floats  # the standard deviation of a clean code that the test assumed
    mdj_m: Floats  # the smallest detectable jump
    mdr_mps: Floats  # the smallest detectable ramp
    # The expected size of the code's error. The adaptive profile sizes untested ones too.
    code_error_m: Floats
    code_offset_m: Floats  # the code minus its level while it was clean; positive when too long
    arc_s: Floats  # how long the code has been followed without a restart
    carrier_arc_s: Floats  # how long the carrier has been unbroken
    profile: str = "adaptive"
    _ENUMERATIONS: ClassVar = {"state": State, "reason": Reason, "source": Source}
