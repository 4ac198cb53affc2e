"""Satellites repeat themselves every half minute. This passes on only what is new."""

from collections.abc import Iterable

from cmts_ros.gnss.ephemeris import Broadcast, Ionosphere, LeapSeconds, is_plausible


class RepeatFilter:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], str] = {}
        # Satellites change over to new coefficients one by one, so the last few sets count as repeats.
        self._recent_ionospheres: dict[str, list[Ionosphere]] = {}
        self.leap_s: int | None = None

    def new_among(self, records: Iterable[Broadcast]) -> list[Broadcast]:
        return [record for record in records if self._is_new(record)]

    def _is_new(self, record: Broadcast) -> bool:
        if isinstance(record, LeapSeconds):
            changed, self.leap_s = record.seconds != self.leap_s, record.seconds
            return changed
        if isinstance(record, Ionosphere):
            recent = self._recent_ionospheres.setdefault(record.system, [])
            if record in recent:
                return False
            recent[:] = [*recent[-2:], record]
            return True
        # When it was sent, and on which of Galileo's signals, does not make it another ephemeris.
        key, content = (record.satellite, record.kind), repr(vars(record) | {"transmit_s": 0.0, "codes": 0})
        if self._latest.get(key) == content or not is_plausible(record):
            return False
        self._latest[key] = content
        return True
