"""GPS time, and its relation to calendars and to the other systems' time scales."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, timedelta

WEEK_S = 604_800
DAY_S = 86_400
HOUR_S = 3600

# A receiver tags its epochs by its own clock, which it keeps this close to GPS time.
MAX_CLOCK_OFFSET_S = 0.011

# BeiDou time runs 14 s behind GPS time, and its week 0 is GPS week 1356.
BEIDOU_LAG_S = 14
BEIDOU_FIRST_WEEK = 1356

_ORIGIN = datetime(1980, 1, 6)
_ORIGIN_UNIX_S = 315_964_800

# The first day of these months followed a leap second.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAP_INSTANTS_S = tuple(
    (datetime(year, month, 1) - _ORIGIN).total_seconds() + count
    for count, (year, month) in enumerate(_LEAP_MONTHS, start=1)
)


@dataclass(frozen=True, order=True, slots=True)
class GpsTime:
    """A full week number and the time of week, kept apart because one float resolves only 0.2 µs."""

    week: int
    tow_s: float

    def __post_init__(self) -> None:
        if type(self.tow_s) is not float:  # an integer would make integer arrays of the times
            object.__setattr__(self, "tow_s", float(self.tow_s))

    @classmethod
    def from_seconds(cls, seconds: float) -> GpsTime:
        """From seconds since the start of week 0."""
        return cls(0, 0.0).plus(seconds)

    @classmethod
    def from_calendar(
        cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
    ) -> GpsTime:
        """From a date and time on the GPS scale. An impossible date raises ValueError."""
        week, weekday = divmod(date(year, month, day).toordinal() - _ORIGIN.toordinal(), 7)
        return cls(week, weekday * DAY_S + hour * HOUR_S + minute * 60).plus(second)

    @property
    def seconds(self) -> float:
        """Seconds since the start of week 0."""
        return self.week * WEEK_S + self.tow_s

    def plus(self, seconds: float) -> GpsTime:
        weeks, tow_s = divmod(self.tow_s + seconds, WEEK_S)
        return GpsTime(self.week + int(weeks), tow_s)

    def __sub__(self, other: GpsTime) -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    def calendar(self) -> datetime:
        """The date and time on the GPS scale, to the microsecond."""
        return _ORIGIN + timedelta(weeks=self.week, seconds=self.tow_s)

    def utc(self, leap_s: int | None = None) -> datetime:
        """The date and time in UTC, with the broadcast leap seconds if given and the known ones otherwise."""
        return self.calendar() - timedelta(seconds=leap_seconds(self) if leap_s is None else leap_s)

    def unix_ns(self, leap_s: int | None = None) -> int:
        """Nanoseconds since 1970 in UTC, as a ROS stamp counts them."""
        whole_s = _ORIGIN_UNIX_S + self.week * WEEK_S - (leap_seconds(self) if leap_s is None else leap_s)
        return whole_s * 10**9 + round(self.tow_s * 1e9)


def leap_seconds(time: GpsTime) -> int:
    """GPS time minus UTC at that instant, as far as this release knows."""
    return sum(time.seconds >= instant_s for instant_s in _LEAP_INSTANTS_S)


def span_in_words(first_s: float, last_s: float) -> str:
    """To the minute, from seconds since the start of week 0."""
    first, last = (GpsTime.from_seconds(seconds + 0.5).calendar() for seconds in (first_s, last_s))
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    start, end = f"{first:%Y-%m-%d %H:%M}", f"{day}{last:%H:%M}"
    return start if start.endswith(end) else f"{start} to {end}"


def nearest_congruent(value: float, period: float, reference: float) -> float:
    """Resolve a truncated count (a broadcast week, a time of week or of day) against a full one."""
    return value + period * round((reference - value) / period)
