"""Which week an RTCM stream is of. Its observations do not say, and the computer's clock is never asked."""

import datetime
from collections import deque
from statistics import median_low

from cmts_ros.formats.broadcast.common import full_week
from cmts_ros.gnss import WEEK_S, GpsTime

# GPS, QZSS and NavIC count 1024 weeks and start again. With nothing else to go by, the week is taken from the
# 1024 that start in 2012, when MSM came into use, and end in 2031.
_MIDDLE_OF_MSM_ERA_S = (1669 + 512) * WEEK_S

# Streams hold the odd stale ephemeris, so the middle of several decides.
VOTES = 15

# An ephemeris for the first hours of a week was sent in the week before, and may be labelled with either.
_DOUBTFUL_TOE_S = 7200


class WeekResolver:
    """`near_s`, in seconds since GPS week 0, is within a few hours of the stream's present, or None."""

    def __init__(self, date: datetime.date | None = None, hint: GpsTime | None = None) -> None:
        """The user's `date` decides. `hint`, a time from other files, serves until an ephemeris comes."""
        self._date_given = date is not None
        if date is not None:
            hint = GpsTime.from_calendar(date.year, date.month, date.day, 12)
        self.near_s = None if hint is None else hint.seconds
        self._era_s = self.near_s
        # Whether the ephemerides are of another week than the user's date.
        self.is_contradicted = False
        self._votes: deque[tuple[str, int, int]] = deque(maxlen=VOTES)

    @property
    def is_guess(self) -> bool:
        """Whether the date rests on a week number that comes round every 19.6 years."""
        return self.near_s is not None and self._era_s is None

    def vote(self, system: str, week: int, toe_s: int) -> None:
        """Take an ephemeris's week and reference time, on its system's own scale."""
        if system in "EC" and not self._date_given:  # their counts last until 2078 and beyond
            self._era_s = full_week(system, week, _MIDDLE_OF_MSM_ERA_S) * WEEK_S
        self._votes.append((system, week, toe_s))
        votes = [vote for vote in self._votes if vote[2] >= _DOUBTFUL_TOE_S] or self._votes
        era_s = self._era_s or _MIDDLE_OF_MSM_ERA_S
        voted_s = median_low(full_week(system, week, era_s) * WEEK_S + toe_s for system, week, toe_s in votes)
        differs = self.near_s is None or abs(voted_s - self.near_s) > WEEK_S / 2
        if self._date_given:
            self.is_contradicted = differs
        elif differs:
            self.near_s = voted_s
