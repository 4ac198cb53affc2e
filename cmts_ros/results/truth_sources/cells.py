"""Numbers, angles and times as tables write them. Each function raises ValueError with the cure."""

import datetime
import math
import re
from decimal import Decimal
from typing import NamedTuple

from cmts_ros.gnss import DAY_S, GpsTime

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")

_PART = r"(\d{1,3}(?:[.,]\d*)?)"
# The degree sign and the primes come in many code pages, so anything that is no digit may part the numbers.
_MARK = r"[^-+\d.,A-Za-z]"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:(?:{_MARK}|d)+{_PART}(?:(?:{_MARK}|m)+{_PART})?)?{_MARK}*([NSEW]?)"
)

DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})")
CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d*)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_CALENDAR = re.compile(rf"(?:{DATE.pattern}[T_ ]+)?{CLOCK.pattern}", re.IGNORECASE)

# Seconds since 1970 or 1980 have lain in this range since 1990, so a count's size tells its unit.
_COUNT_S = (3 * 10**8, 5 * 10**9)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def number(name: str, cell: str, low: float, high: float) -> float:
    """NaN for a missing value."""
    if is_missing(cell):
        return math.nan
    if not NUMBER.fullmatch(cell):
        raise ValueError(f"{name} is {cell[:40]!r}; write a plain number, with no unit or grouped digits")
    return _within(name, cell, float(cell.replace(",", ".")), low, high)


def angle_deg(name: str, cell: str, *, in_radians: bool) -> float:
    """From decimal degrees, or from degrees, minutes and seconds, with a sign or a hemisphere."""
    low, high, hemispheres = (-90, 90, "NS") if name == "lat_deg" else (-180, 360, "EW")
    if in_radians:
        return math.degrees(number(name, cell, math.radians(low), math.radians(high)))
    found = None if NUMBER.fullmatch(cell) else _ANGLE.fullmatch(cell)
    if found is None:
        return number(name, cell, low, high)
    before, *parts, after = found.groups()
    values = [float(part.replace(",", ".")) for part in parts if part]
    is_sound = all(value.is_integer() for value in values[:-1]) and all(value <= 60 for value in values[1:])
    if not is_sound or before + after not in ("", "+", "-", *hemispheres):
        raise ValueError(f"{name} is {cell[:40]!r}; write degrees, as in -33.5 or 33 30 00 {hemispheres[1]}")
    size_deg = sum(value / 60**place for place, value in enumerate(values))
    return _within(name, cell, -size_deg if before + after in ("-", "S", "W") else size_deg, low, high)


def _within(name: str, cell: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"{name} is {cell[:40]}, outside {low:g} to {high:g}; check the header's order")
    return value


def count_s(name: str, cell: str) -> float:
    """Seconds, from a count of seconds, milliseconds, microseconds or nanoseconds since 1970 or 1980."""
    count = Decimal(cell.replace(",", "."))
    for digits in (0, 3, 6, 9):
        if _COUNT_S[0] <= (seconds := count.scaleb(-digits)) < _COUNT_S[1]:
            return float(seconds)
    cure = "give Unix time, a date, or gps_week and gps_tow_s"
    raise ValueError(f"{name} is {cell[:40]}, which has no date; {cure}")


class Calendar(NamedTuple):
    day_s: float | None  # from the start of GPS week 0 to the date, as if there were no leap seconds
    of_day_s: float
    has_zone: bool  # if so, the two are in UTC


def calendar(name: str, cell: str) -> Calendar:
    found = _CALENDAR.fullmatch(cell)
    if found is None:
        raise ValueError(f"{name} is {cell[:40]!r}; write a time as in 2024-03-05T12:00:00.000Z")
    first, mark, second, third, hour, minute, seconds, zone = found.groups()
    of_day_s = int(hour) * 3600 + int(minute) * 60 + float(seconds.replace(",", "."))
    if of_day_s > DAY_S + 1:
        raise ValueError(f"{name} is {cell[:40]!r}, which is no time of day; check the column")
    if zone and zone[0] in "+-":
        of_day_s -= int(zone[:3]) * 3600 + int(zone[0] + (zone[3:].lstrip(":") or "0")) * 60
    day = _date(name, cell, first, mark, second, third) if first else None
    day_s = None if day is None else GpsTime.from_calendar(day.year, day.month, day.day).seconds
    return Calendar(day_s, of_day_s, bool(zone))


def _date(name: str, cell: str, first: str, mark: str, second: str, third: str) -> datetime.date:
    """With the year last, the day comes first if points part the numbers, or if only that is possible."""
    one, two, three = int(first), int(second), int(third)
    if len(first) == 4:
        year, month, day = one, two, three
    elif len(third) == 4 and (mark == "." or one == two or max(one, two) > 12):
        year, month, day = (three, one, two) if two > 12 else (three, two, one)
    else:
        raise ValueError(f"{name} is {cell[:40]!r}, whose day and month are in doubt; write YYYY-MM-DD")
    try:
        return datetime.date(year, month, day)
    except ValueError:
        raise ValueError(f"{name} is {cell[:40]!r}, which is no date; write YYYY-MM-DD") from None
