"""The ephemerides in force at one time, and how long each is good for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b

from cmts_ros.gnss.ephemeris import Ephemeris, Ionosphere
from cmts_ros.gnss.time import HOUR_S

# The hours before and after its reference time in which a record is used: its fit interval, and a little for
# the change-over. Galileo and BeiDou fit their orbits forward, and are soon metres off outside that.
_REACH_H = {
    "G": (2.1, 2.1),
    "J": (2.1, 2.1),
    "I": (2.1, 2.1),
    "E": (1.1, 4.0),
    "C": (2.1, 3.1),
    "R": (0.6, 0.6),
}

# The hours in which the fit holds, and the range error's sigma an hour beyond them; it grows with the square.
# Measured on a day's broadcasts, against the record of each hour.
_FIT = {"E": (0.0, 3.0, 1.5), "C": (1.0, 2.0, 2.0)}


@dataclass(frozen=True, eq=False)
class Navigation:
    """One ephemeris per satellite, ionosphere coefficients per system, and the leap seconds if broadcast."""

    ephemerides: Mapping[str, Ephemeris] = field(default_factory=dict)
    ionosphere: Mapping[str, Ionosphere] = field(default_factory=dict)
    leap_s: int | None = None

    @cached_property
    def revision(self) -> int:
        """A 63-bit digest of the content, so that it still means the same after a restart or in a bag."""
        content = (sorted(self.ephemerides.items()), sorted(self.ionosphere.items()), self.leap_s)
        return int.from_bytes(blake2b(repr(content).encode(), digest_size=8).digest(), "big") >> 1


def ephemerides_in(record: object) -> Iterable[Ephemeris]:
    """Those of a snapshot, or the record itself if it is one."""
    if isinstance(record, Navigation):
        return record.ephemerides.values()
    return [record] if isinstance(record, Ephemeris) else []


def is_current(ephemeris: Ephemeris, time_s: float, slack_s: float = 0.0) -> bool:
    """Whether the record may be used at that time, in seconds since GPS week 0."""
    before_s, after_s = reach_s(ephemeris.satellite)
    return -before_s - slack_s <= time_s - ephemeris.toe_s <= after_s + slack_s


def age_sigma_m(ephemeris: Ephemeris, time_s: float) -> float:
    """The range error that comes of using the record outside the time for which it was fitted."""
    before_h, after_h, sigma_m = _FIT.get(ephemeris.satellite[0], (0.0, 0.0, 0.0))
    age_h = (time_s - ephemeris.toe_s) / HOUR_S
    return sigma_m * max(-before_h - age_h, age_h - after_h, 0.0) ** 2


def reach_s(satellite: str) -> tuple[float, float]:
    """How long before and after its reference time a record of that satellite is used."""
    before_h, after_h = _REACH_H.get(satellite[0], (0.0, 0.0))
    return before_h * HOUR_S, after_h * HOUR_S
