"""What one receiver has heard of the satellites' messages."""

from collections.abc import Iterable

from cmts_ros.formats.broadcast.beidou import Beidou
from cmts_ros.formats.broadcast.galileo import Galileo
from cmts_ros.formats.broadcast.glonass import Glonass
from cmts_ros.formats.broadcast.lnav import Lnav
from cmts_ros.gnss import Broadcast, Ionosphere, LeapSeconds, Record
from cmts_ros.gnss.ephemeris import is_plausible


class Decoders:
    """One for each message, which gathers its parts, and a filter for what they give."""

    def __init__(self) -> None:
        self.lnav, self.galileo, self.beidou, self.glonass = Lnav(), Galileo(), Beidou(), Glonass()
        self.repeats = RepeatFilter()


class RepeatFilter:
    """Satellites repeat themselves every half minute. This passes on only what is new."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], str] = {}
        # Satellites change over to new coefficients one by one, so the last few sets count as repeats.
        self._recent_ionospheres: dict[str, list[Ionosphere]] = {}
        self.leap_s: int | None = None

    def new_among(self, records: Iterable[Broadcast]) -> list[Record]:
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
