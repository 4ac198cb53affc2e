"""RTCM 3 messages to records."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cmts_ros.formats.broadcast.decoders import RepeatFilter
from cmts_ros.formats.common.limits import MAX_SIGNALS_PER_EPOCH
from cmts_ros.formats.common.locks import LockHistory
from cmts_ros.formats.rtcm import ephemerides, msm
from cmts_ros.formats.rtcm.frames import message_number, parse
from cmts_ros.formats.rtcm.stamps import Restamper, Stamped
from cmts_ros.formats.rtcm.station import Stations
from cmts_ros.formats.rtcm.week import WeekResolver
from cmts_ros.gnss import Epoch, GpsTime, InputError, Record, logger
from cmts_ros.gnss.ephemeris import is_plausible
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP

_MSM_HEADER_BYTES = 22


class RtcmDecoder:
    """Joins the messages of one instant, a system each, into an epoch."""

    def __init__(
        self, week_resolver: WeekResolver, glonass_channels: Mapping[int, int] | None = None
    ) -> None:
        self.malformed = 0
        # Epochs dropped because no ephemeris had told the week yet.
        self.undated_epochs = 0
        self.incomplete_epochs = 0
        self.week_resolver = week_resolver
        self.glonass_channels = dict(glonass_channels or {})
        self.stations: Stations | None = None  # for a base, whose stream then says which station it is of
        self._locks = LockHistory()
        self._repeats = RepeatFilter()
        self._time: GpsTime | None = None
        self._cells: dict[int, msm.Cell] = {}
        # Some receivers call every system's message the last. Then only a new time ends an epoch.
        self._trusts_last_flag = True
        self._is_open = False
        self._restamper = Restamper()
        self._stamped: GpsTime | None = None  # of the latest message, whose burst may still be held
        self._has_warned = False

    @property
    def remarks(self) -> list[str]:
        """What had to be repaired."""
        return list(self._restamper.remarks)

    def decode(self, payload: bytes) -> list[Record]:
        """The records that a message completes."""
        number = message_number(payload)
        with self._counting_malformed():
            if msm.msm_kind(number):
                return self._observations(payload)
            if number in ephemerides.EPHEMERIS_MESSAGES:
                return self._ephemeris(payload)
        return [*self.stations.locate(payload)] if self.stations else []

    def preview(self, payload: bytes) -> None:
        """Learn the week or a GLONASS channel from an ephemeris message that lies further on in a file."""
        with self._counting_malformed(0):  # it is counted when its turn comes
            self._learn(payload)

    @contextmanager
    def _counting_malformed(self, count: int = 1) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except ValueError:
            self.malformed += count

    def finish(self) -> list[Record]:
        """At the end of a file or a connection."""
        return [*self._end_station(), *(self.stations.borrowed() if self.stations else [])]

    def _end_station(self) -> list[Record]:
        """An epoch that promised more messages was cut. Nothing of this station holds for the next."""
        records = self._join(self._restamper.finish())
        if self._is_open and self._trusts_last_flag:
            self.incomplete_epochs += 1
            self._is_open = False
        records += self._close()
        self._time, self._restamper, self._trusts_last_flag = None, Restamper(self._restamper.remarks), True
        return records

    def _learn(self, payload: bytes) -> tuple[str, dict]:
        satellite, values = ephemerides.named_values(parse(payload))
        if satellite[0] == "R":
            self.glonass_channels[values["slot"]] = values["channel"]
        elif is_plausible(ephemerides.ephemeris(satellite, values, 0.0)):
            self.week_resolver.vote(satellite[0], values["week"], values["toe"])
        return satellite, values

    def _ephemeris(self, payload: bytes) -> list[Record]:
        satellite, values = self._learn(payload)
        if (near_s := self.week_resolver.near_s) is None:
            return []
        ephemeris = ephemerides.ephemeris(satellite, values, near_s)
        # Only GLONASS's message says when it was sent, and which is the newest decides a satellite's health.
        if self._stamped is not None and math.isnan(ephemeris.transmit_s):
            ephemeris = replace(ephemeris, transmit_s=self._stamped.seconds)
        return self._repeats.new_among([ephemeris])

    def _observations(self, payload: bytes) -> list[Record]:
        if len(payload) < _MSM_HEADER_BYTES:
            raise ValueError("shorter than its header")
        if self.week_resolver.near_s is None:
            self.undated_epochs += msm.is_last_of_epoch(payload)
            return []
        self._stamped = msm.epoch_time(payload, self.week_resolver.near_s)
        records: list[Record] = []
        if self.stations:
            before = self.stations.followed
            is_followed, news = self.stations.hear(payload, self._stamped.seconds)
            records = [*(self._end_station() if self.stations.followed != before else []), *news]
            if not is_followed:
                return records
        ready = self._restamper.feed(Stamped(payload, self._stamped))
        records += self._join(ready)
        # Unless this message ended the burst, it began the next, and nothing more will come of that epoch.
        return records + (self._close() if ready and not msm.is_last_of_epoch(payload) else [])

    def _join(self, messages: list[Stamped]) -> list[Record]:
        records = []
        for payload, time in messages:
            cells = None
            with self._counting_malformed():
                # MSM1 to 3 lack the whole milliseconds of a range, but one of them may end an epoch.
                is_whole = msm.msm_kind(message_number(payload)) >= 4
                cells = msm.cells(payload, self.glonass_channels) if is_whole else []
            if cells is None:
                continue
            if time != self._time:
                records += self._close()
                self._time, self._is_open, self._cells = time, True, {}
                self.week_resolver.near_s = time.seconds
            elif not self._is_open and (late := [cell for cell in cells if cell.channel not in self._cells]):
                # They follow as a second block of the epoch that was closed too soon.
                self._trusts_last_flag, self._is_open, self._cells, cells = False, True, {}, late
            for cell in cells:
                self._cells.setdefault(cell.channel, cell)
            if self._trusts_last_flag and msm.is_last_of_epoch(payload):
                records += self._close()
        return records

    def _close(self) -> list[Record]:
        was_open, self._is_open = self._is_open, False
        if not (was_open and self._cells and self._time):
            return []
        if len(self._cells) > MAX_SIGNALS_PER_EPOCH:
            self.malformed += 1
            return []
        if self.week_resolver.is_guess and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "RTCM's GPS week number repeats every 19.6 years: "
                "took the day to be %s; give --date if it is not",
                self._time.calendar().date(),
            )
        columns = dict(zip(msm.Cell._fields, np.array(list(self._cells.values())).T, strict=True))
        channel, half_cycle = columns.pop("channel").astype(np.int64), columns.pop("half_cycle") > 0
        has_carrier = ~np.isnan(columns["carrier_cycles"])
        never = np.zeros_like(half_cycle)
        lock_s = columns["lock_time_s"], columns.pop("lock_shortfall_s")
        slipped = self._locks.slips(self._time, channel, *lock_s, has_carrier, never)
        tracking = SLIP * slipped + HALF_CYCLE_UNRESOLVED * (half_cycle & has_carrier)
        return [Epoch.build(self._time, channel, tracking=tracking, **columns)]
