"""The states that odometry adds to the filter: what they are, what is known at first, how they drift."""

import math
from typing import NamedTuple

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.states import Key


def _turned_rad(angle_rad: Floats, correction_rad: Floats) -> Floats:
    return (angle_rad + correction_rad + math.pi) % math.tau - math.pi


YAW = Key("yaw", 1, True, _turned_rad)  # anticlockwise from east
GYRO_BIAS, GYRO_SCALE = Key("gyro bias", 1, True), Key("gyro scale", 1, True)
SPEED_SCALE = Key("speed scale", 1, True)
LAG = Key("lag", 1, True)  # by how much the samples' stamps are late
LEVER_ARM = Key("lever arm", 2, True)  # of the antenna, ahead and to the left of the point that does not skid

# A six-axis MEMS unit as it comes, and wheels whose size was taken from a catalogue: the first sigma, and the
# random walk per root second that temperature, load and the host's clock cause.
PRIORS = {
    YAW: (1.0, 0.0),
    GYRO_BIAS: (0.02, 3e-5),
    GYRO_SCALE: (0.03, 1e-4),
    SPEED_SCALE: (0.03, 1e-4),
    LAG: (0.1, 1e-3),
    LEVER_ARM: (0.4, 1e-3),
}
# Stamps that are further off than this are a fault, since the samples that belong to an epoch come too late.
LONGEST_LAG_S = 0.5


class Calibration(NamedTuple):
    speed_scale: float  # what the speed is multiplied by
    gyro_bias_radps: float
    lag_s: float  # how late the samples' times are
    yaw_rate_radps: float  # at the last epoch, with all that applied; NaN with no gyro


def forget(belief: Belief, key: Key, mean: Floats | float, sigma: float | None = None) -> None:
    """Put a state back to what was known before any measurement."""
    first_sigma, walk = PRIORS[key]
    belief.add(key, mean, sigma or first_sigma, walk_per_root_s=walk)
