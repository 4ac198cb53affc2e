"""A live receiver as a stream of records that outlasts every break of its link."""

import math
import os
import time
from datetime import date
from pathlib import Path

from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss import Broadcast, Ephemeris, Epoch, InputError, ReceiverFix, Record
from cmts_ros.receiver import tcp
from cmts_ros.receiver.cache import EphemerisCache, cache_folder
from cmts_ros.receiver.changes import Changes
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.receiver.link import Connector, LinkError
from cmts_ros.receiver.listener import Listener
from cmts_ros.receiver.notices import Clock, Log, Notices
from cmts_ros.receiver.raw_log import RawLog
from cmts_ros.receiver.readiness import FixReadiness
from cmts_ros.receiver.serial_port import AUTO, SerialConnector
from cmts_ros.receiver.session import Session
from cmts_ros.receiver.settings import ReceiverSettings
from cmts_ros.receiver.status import LinkState, ReceiverStatus
from cmts_ros.screening import Screen
from cmts_ros.screening.blocks import BlockJoiner

_RETRY_S = 1.0  # between attempts to open the link
_SLICE_S = 0.1  # the longest single wait, so that timeouts are noticed


def is_live(source: str) -> bool:
    """Whether `source` names a receiver, plugged in or not, rather than a recording."""
    if source == AUTO or source.startswith(tcp.SCHEME):
        return True
    path = Path(os.path.expanduser(source))
    if os.path.exists(path):
        return path.is_char_device()
    # A name that udev or socat has yet to make, or a link to one.
    target = os.path.realpath(path)
    return target.startswith("/dev/") and not target.startswith("/dev/shm/")


class Receiver:
    """Finds, configures and reads a receiver. Call `read` from one thread; `status` may be read from any.

    `name` tells this receiver's cache from another's, and `day` is the date for RTCM that has no ephemeris.
    A `connector` takes the place of the one that `source` implies. A `relay` brings corrections, and may be
    replaced between reads.
    """

    def __init__(
        self,
        source: str,
        settings: ReceiverSettings,
        log: Log,
        *,
        name: str = "receiver",
        day: date | None = None,
        connector: Connector | None = None,
        clock: Clock = time.monotonic,
        relay: Relay | None = None,
    ) -> None:
        self.status = ReceiverStatus()
        if connector is None and source.startswith(tcp.SCHEME):
            connector = tcp.TcpConnector(source)
        self._connector = connector or SerialConnector(source, settings.baud)
        self._settings = settings
        self._clock = clock
        self.relay = relay
        self._notices = Notices(log, clock)
        self._listener = Listener(clock)
        self._decoder = StreamDecoder(date=day)
        self._joiner, self._screen = BlockJoiner(is_live=True), Screen(self._notices.warn)
        self._told_remarks = 0
        self._cache = EphemerisCache(cache_folder(settings.cache_dir), name, self._notices, clock)
        keeps_bytes = settings.raw_log not in ("", "none")
        self._raw_log = RawLog(settings.raw_log, self._notices, clock) if keeps_bytes else None
        self._readiness = FixReadiness(self._listener, self._cache, self._notices)
        self._session: Session | None = None
        self._changes = Changes()
        self._connections = 0
        self._tried_s = -math.inf

    def read(self, timeout_s: float) -> list[Record]:
        """The next records as soon as there are any, or none after the timeout. Trouble is only logged."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._cache.save()  # here, where no epoch waits for the disk
            records = self._turn(min(max(deadline_s - time.monotonic(), 0.0), _SLICE_S))
            self.status = self._describe()
            if records or time.monotonic() >= deadline_s:
                return records

    def close(self) -> None:
        """Put the receiver's settings back, release the link and write the cache."""
        if self._session is not None:
            self._session.close()
        self._disconnect()
        self._cache.save(now=True)
        if self._raw_log is not None:
            self._raw_log.close()

    def _turn(self, timeout_s: float) -> list[Record]:
        records: list[Record] = []
        if self.relay is not None:
            self.relay.collect()
            records += self._screened(self.relay.decode())
            self._lend_week(records)
        try:
            if self._session is not None:
                self._pass_corrections(self._session)
                records += self._decode(self._listener.feed(self._session.link.read(timeout_s)))
                self._session.step()
                self._readiness.judge()
            elif self._clock() - self._tried_s >= _RETRY_S:
                self._connect()
            else:
                time.sleep(timeout_s)
        except (LinkError, InputError) as error:
            self._disconnect()
            self._tried_s = self._clock()
            self._notices.report("link", str(error))
        return records

    def _lend_week(self, ephemerides: list[Record]) -> None:
        """A receiver's RTCM has no week until an ephemeris comes, and a u-blox sends none."""
        if (rtcm := self._decoder.rtcm) and rtcm.week_resolver.near_s is None:
            times_s = (record.toe_s for record in ephemerides if isinstance(record, Ephemeris))
            rtcm.week_resolver.near_s = next(times_s, None)

    def _pass_corrections(self, session: Session) -> None:
        """Not during the set-up, when the baud rate may be wrong or about to change."""
        if self.relay is not None and session.state is not LinkState.CONFIGURING:
            self.relay.send(session.link, 0 if session.link.is_ublox else session.link.baud)

    def _connect(self) -> None:
        link = self._connector.open()
        self._connections += 1
        self._notices.clear("link")
        self._session = Session(
            link, self._connector, self._listener, self._notices, self._settings, self._changes
        )

    def _disconnect(self) -> None:
        if self._session is not None:
            self._session.link.close()
            self._session = None
            self._notices.keep_only("cache", "raw log")

    def _decode(self, data: bytes) -> list[Record]:
        if not data:
            return []
        if self._raw_log is not None:
            self._raw_log.write(data)
        records: list[Record] = []
        for record in self._decoder.feed(data):
            if isinstance(record, Epoch):
                records += self._cache.restore(record)
                self._readiness.note(record)
            records.append(record)
        for remark in self._decoder.remarks[self._told_remarks :]:
            self._notices.warn(remark)
            self._told_remarks += 1
        return self._screened(records)

    def _screened(self, records: list[Record]) -> list[Record]:
        """RTCM's first epoch waits for the second. In UBX and SBF the maker has fixed signs and units."""
        may_wait = self._decoder.rtcm is not None
        ready = []
        for record in records:
            if isinstance(record, Broadcast):
                self._cache.add(record)
            for whole in self._joiner.feed(record) if may_wait else [*self._joiner.finish(), record]:
                ready += self._screen.feed(self._with_corrections(whole))
        return ready if may_wait else ready + self._screen.finish()

    def _with_corrections(self, record: Record) -> Record:
        if self.relay and isinstance(record, ReceiverFix):
            self.relay.note(record)
        return self.relay.attach(record) if self.relay and isinstance(record, Epoch) else record

    def _describe(self) -> ReceiverStatus:
        session = self._session
        return ReceiverStatus(
            state=session.state if session else LinkState.SEARCHING,
            problems=tuple(self._notices.problems.values()),
            device=session.link.name if session else "",
            model=session.model.name if session and session.model else "",
            baud=session.link.baud if session else 0,
            connections=self._connections,
            received_bytes=self._listener.received_bytes,
            bad_frames=self._decoder.bad_frames,
            cached_ephemerides=self._cache.restored,
            is_measuring=self._clock() - self._listener.measured_s < self._listener.pause_s,
            **self._listener.condition.states(),
        )
