"""RTCM 3 messages to records."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cmts_ros.formats.broadcast.decoders import RepeatFilter
from cmts_ros.formats.common.limits import MAX_SIGNALS_PER_EPOCH
from cmts_ros.formats.common.locks import LockHistory
from cmts_ros.formats.rtcm import ephemerides, header
from cmts_ros.formats.rtcm.fields import Cell
from cmts_ros.formats.rtcm.frames import message_number, parse
from cmts_ros.formats.rtcm.signals import BIAS_MESSAGE, SignalReader, glonass_biases_m
from cmts_ros.formats.rtcm.stamps import Restamper, Stamped
from cmts_ros.formats.rtcm.station import Stations
from cmts_ros.formats.rtcm.week import WeekResolver
from cmts_ros.gnss import Epoch, GpsTime, InputError, Record, logger
from cmts_ros.gnss.ephemeris import is_plausible
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP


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
        self._cells: dict[int, Cell] = {}
        self._remarks: dict[str, None] = {}
        self._reader = SignalReader(self.glonass_channels, self._remarks)
        self._biases_m: dict[int, dict[str, float]] = {}  # by station and GLONASS signal
        # A base may end its legacy messages with the flag, and then send MSM for the same time.
        self._ends_in_legacy = False  # as the previous epoch did
        self._latest = b""  # the message that was last joined
        self._sent_as_legacy: set[int] = set()  # the systems of this epoch that have gone out already
        # Some receivers call every system's message the last. Then only a new time ends an epoch.
        self._trusts_last_flag = True
        self._is_open = False
        self._restamper = Restamper(self._remarks)
        self._stamped: GpsTime | None = None  # of the latest message, whose burst may still be held
        self._has_warned = False

    @property
    def remarks(self) -> list[str]:
        """What had to be repaired or left out."""
        return list(self._remarks)

    def decode(self, payload: bytes) -> list[Record]:
        """The records that a message completes."""
        number = message_number(payload)
        with self._counting_malformed():
            if number in header.OBSERVATION_MESSAGES:
                return self._observations(payload)
            if number in ephemerides.EPHEMERIS_MESSAGES:
                return self._ephemeris(payload)
            if number == BIAS_MESSAGE:
                self._biases_m[header.station_number(payload)] = glonass_biases_m(payload)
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
        if self._is_open and self._trusts_last_flag and not header.is_last_of_epoch(self._latest):
            self.incomplete_epochs += 1
            self._is_open = False
        records += self._close()
        self._time, self._restamper, self._trusts_last_flag = None, Restamper(self._remarks), True
        self._reader, self._latest = SignalReader(self.glonass_channels, self._remarks), b""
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
        if 8 * len(payload) < header.header_bits(payload):
            raise ValueError("shorter than its header")
        if self.week_resolver.near_s is None:
            self.undated_epochs += header.is_last_of_epoch(payload)
            return []
        self._stamped = header.epoch_time(payload, self.week_resolver.near_s)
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
        return records + (self._close() if ready and not header.is_last_of_epoch(payload) else [])

    def _join(self, messages: list[Stamped]) -> list[Record]:
        records = []
        for payload, time in messages:
            cells = None
            with self._counting_malformed():
                biases_m = self._biases_m.get(header.station_number(payload), {})
                cells = self._reader.cells(payload, time, biases_m)
            if cells is None:
                continue
            if time != self._time:
                records += self._close()
                self._time, self._is_open, self._cells, self._sent_as_legacy = time, True, {}, set()
                self._ends_in_legacy = header.is_legacy(self._latest)
                self.week_resolver.near_s = time.seconds
            self._latest = payload
            self._add(cells, time)
            may_end = self._trusts_last_flag and (self._ends_in_legacy or not header.is_legacy(payload))
            if may_end and self._cells and header.is_last_of_epoch(payload):
                records += self._close()
        return records

    def _add(self, cells: list[Cell], time: GpsTime) -> None:
        cells = [
            cell
            for cell in cells
            if cell.channel >> 24 not in self._sent_as_legacy and not self._reader.is_superseded(cell, time)
        ]
        if not self._is_open and (late := [cell for cell in cells if cell.channel not in self._cells]):
            # They follow as a second block of the epoch that was closed too soon.
            self._trusts_last_flag, self._is_open, self._cells, cells = False, True, {}, late
        held = {key: cell for key, cell in self._cells.items() if not self._reader.is_superseded(cell, time)}
        self._cells = {cell.channel: cell for cell in reversed(cells)} | held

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
        columns = dict(zip(Cell._fields, np.array(list(self._cells.values())).T, strict=True))
        channel, half_cycle = columns.pop("channel").astype(np.int64), columns.pop("half_cycle") > 0
        has_carrier = ~np.isnan(columns["carrier_cycles"])
        # Legacy messages and MSM count a carrier's whole cycles from different starts.
        is_legacy = columns.pop("is_legacy")
        state = np.column_stack([is_legacy, columns.pop("bias_m")])
        self._sent_as_legacy.update((channel[is_legacy > 0] >> 24).tolist())
        lock_s = columns["lock_time_s"], columns.pop("lock_shortfall_s")
        slipped = self._locks.slips(self._time, channel, *lock_s, has_carrier, state)
        tracking = SLIP * slipped + HALF_CYCLE_UNRESOLVED * (half_cycle & has_carrier)
        return [Epoch.build(self._time, channel, tracking=tracking, **columns)]
