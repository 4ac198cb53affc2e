"""What every other part shares: time, signals, epochs, ephemerides, orbits, atmosphere and frames.

The records and the commonest names are imported from here, and the rest from their own modules.
"""

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import Broadcast, Ephemeris, Ionosphere, LeapSeconds
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError, logger, require
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.odometry import Imu, Odometry
from cmts_ros.gnss.records import ReceiverFix, Record, Rtk, Station
from cmts_ros.gnss.time import BEIDOU_LAG_S, DAY_S, WEEK_S, GpsTime

__all__ = [
    "BEIDOU_LAG_S", "DAY_S", "SPEED_OF_LIGHT_MPS", "WEEK_S", "Bools", "Broadcast", "Ephemeris", "Epoch",
    "Floats", "GpsTime", "Imu", "InputError", "Ints", "Ionosphere", "LeapSeconds", "Navigation", "Odometry",
    "ReceiverFix", "Record", "Rtk", "Station", "logger", "require",
]  # fmt: skip
