"""RINEX 2, 3 and 4 in, and RINEX 3.04 out."""

from cmts_ros.formats.rinex.navigation import read_navigation
from cmts_ros.formats.rinex.navigation_writer import write_navigation

__all__ = ["read_navigation", "write_navigation"]
