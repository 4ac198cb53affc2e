"""The satellites' own navigation messages, from bits to ephemerides. Nothing here knows a receiver."""

from cmts_ros.gnss.ephemeris import Ephemeris, Ionosphere, LeapSeconds

Broadcast = Ephemeris | Ionosphere | LeapSeconds
