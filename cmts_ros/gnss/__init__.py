"""What every other part shares: time, signals, epochs, ephemerides, orbits, atmosphere and frames."""

from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.odometry import Odometry
from cmts_ros.gnss.time import GpsTime

__all__ = ["Epoch", "GpsTime", "InputError", "Navigation", "Odometry"]
