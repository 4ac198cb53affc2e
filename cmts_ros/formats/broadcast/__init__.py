"""The satellites' own navigation messages, from bits to ephemerides. Nothing here knows a receiver."""

from cmts_ros.gnss import Broadcast

__all__ = ["Broadcast"]
