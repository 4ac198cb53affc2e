"""The names of the states that several parts of the estimator share. Each source may add its own."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from cmts_ros.gnss import Floats


class Key(NamedTuple):
    name: str
    size: int = 1
    outlives_track: bool = False  # a calibration, which the next track takes over
    compose: Callable[[Floats, Floats], Floats] | None = None  # a mean with a correction, if not their sum


# Vectors are east, north and up. Positions count from the track's origin, and clocks are in metres.
POSITION, VELOCITY, CLOCK, DRIFT = Key("position", 3), Key("velocity", 3), Key("clock"), Key("drift")
# Clones from the previous epoch.
LAST_POSITION, LAST_CLOCK = Key("last position", 3), Key("last clock")
# The ionosphere's model is off in scale, and in its slopes to the east and north.
IONOSPHERE = Key("ionosphere", 3)
# Where the ranges' lasting errors put the antenna, less where it is.
RANGE_BIAS = Key("range bias", 3)
# Where the receiver's RTK puts the antenna, less where it is: the error of its base's position.
DATUM = Key("datum", 3, outlives_track=True)


@cache
def delay(clock_group: int) -> Key:
    """How much the receiver delays one system's band."""
    return Key(f"delay {clock_group}")


def ambiguities(count: int) -> Key:
    """Those of the carriers against a base's, in metres."""
    return Key("ambiguities", count)
