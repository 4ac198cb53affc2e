"""A feed's frames go two ways: as they are to the receiver, and decoded to our own solver."""

import math
from collections import deque
from dataclasses import dataclass

from cmts_ros.formats.rtcm import RtcmDecoder
from cmts_ros.formats.rtcm.frames import message_number, payload_of
from cmts_ros.formats.rtcm.header import OBSERVATION_MESSAGES, WHOLE_RANGE_MESSAGES
from cmts_ros.formats.rtcm.station import Stations
from cmts_ros.formats.rtcm.week import WeekResolver
from cmts_ros.gnss import Epoch, Floats, InputError, ReceiverFix, Record, Station
from cmts_ros.gnss.corrections import BASE_REACH_S, amended
from cmts_ros.gnss.signals import glonass_channel
from cmts_ros.receiver.corrections.feed import Feed, FeedStatus
from cmts_ros.receiver.corrections.outbox import Outbox
from cmts_ros.receiver.corrections.position import Position
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.notices import Clock, Log, Notices
from cmts_ros.screening import Screen
from cmts_ros.screening.base_queue import BaseQueue

# Of a running stream, before something is missed in it. Bases send their position every 10 to 30 s.
_PATIENCE_S = 65.0
_FLOWING_WITHIN_S = 35.0
_STALE_FIX_S = 5.0
_REVIEW_S = 1.0
_MAX_UNDECODED_FRAMES, _MAX_UNDATED_FRAMES = 1024, 64
# The receiver's next epoch must not wait for a backlog to be decoded.
_FRAMES_A_TURN = 16
_SO_NO_BASE = "so our own solver has no base"


@dataclass(frozen=True, kw_only=True)
class CorrectionStatus:
    feed: FeedStatus
    problems: tuple[str, ...]  # each is one line with the cause and the cure
    written_frames: int
    dropped_frames: int
    base_epochs: int
    base_lag_s: float  # of the base's newest epoch behind the receiver's


class Relay:
    """All but `status` and `locate` is for the receiver's thread."""

    def __init__(
        self, feed: Feed, base_position_m: Floats | None, log: Log, clock: Clock, *, can_write: bool = True
    ) -> None:
        self.feed = feed
        self._clock = clock
        self._notices = Notices(log, clock)
        self._outbox = Outbox(self._notices, clock)
        self._can_write = can_write
        self._base = BaseQueue(base_position_m)
        self._undecoded: deque[tuple[int, bytes]] = deque(maxlen=_MAX_UNDECODED_FRAMES)
        # Until the receiver tells the week.
        self._undated: deque[tuple[int, bytes]] = deque(maxlen=_MAX_UNDATED_FRAMES)
        self._connection: int | None = None
        self._decoder = RtcmDecoder(WeekResolver())
        self._screen = Screen(lambda text: self._notices.warn(f"the base station: {text}"))
        self._problems: tuple[str, ...] = ()
        self._told_remarks: set[str] = set()
        self._has_ranges = self._has_doubted_receiver = False
        self._flowing_s = 0.0  # for how long both frames and epochs have come
        self._unlocated_s = 0.0  # and of that, how long the present station's position has not
        self._uncorrected_s = 0.0  # and of that, how long the receiver's fix has shown no sign of them
        self._frames_s = self._reviewed_s = self._fix_s = -math.inf

    def collect(self) -> None:
        if frames := self.feed.take():
            self._frames_s = self._clock()
            self._undecoded.extend(frames)
        self._outbox.add([frame for _, frame in frames] if self._can_write else [])

    def send(self, link: Link, baud: int) -> None:
        self._outbox.send(link, baud)

    def decode(self) -> list[Record]:
        """The stream's ephemerides. The base's epochs wait for the receiver's next."""
        records: list[Record] = []
        for _ in range(min(len(self._undecoded), _FRAMES_A_TURN)):
            connection, frame = self._undecoded.popleft()
            if connection != self._connection:
                self._begin(connection)
            payload = payload_of(frame)
            if self._reviewed_s == -math.inf and message_number(payload) in OBSERVATION_MESSAGES:
                self._undated.append((connection, frame))
            else:
                records += self._decode(payload)
        return records

    def attach(self, epoch: Epoch) -> Epoch:
        """The receiver's epoch, with those of the base that have come."""
        epoch = amended(self._base.attach(epoch), reach_receiver=True)
        if (elapsed_s := self._clock() - self._reviewed_s) >= _REVIEW_S:
            self._reviewed_s = self._clock()
            self._inform_decoder(epoch)
            self._undecoded.extendleft(self._undated.pop() for _ in range(len(self._undated)))
            self._review(min(elapsed_s, _STALE_FIX_S))
        return epoch

    def note(self, fix: ReceiverFix) -> None:
        if fix.valid:
            self._fix_s = self._clock()
            self.feed.inlet.position = Position(fix.lat_deg, fix.lon_deg, fix.height_m, fix.time)
            if fix.differential or fix.rtk:
                self._uncorrected_s = 0.0

    def locate(self, position: Position | None) -> None:
        """Our own fix, which stands in while the receiver sends none."""
        if position and self._clock() - self._fix_s > _STALE_FIX_S:
            self.feed.inlet.position = position

    def status(self) -> CorrectionStatus:
        feed = self.feed.status()
        return CorrectionStatus(
            feed=feed,
            problems=(feed.problem,) if feed.problem else self._problems,
            written_frames=self._outbox.written,
            dropped_frames=self._outbox.dropped,
            base_epochs=self._base.handed_on,
            base_lag_s=self._base.lag_s,
        )

    def _begin(self, connection: int) -> None:
        """A caster may serve another station on each connection, so nothing of the last one is kept."""
        self._connection, old = connection, self._decoder
        self._decoder = RtcmDecoder(old.week_resolver, old.glonass_channels)
        self._decoder.stations = Stations()
        self._undated.clear()
        self._base.disconnect()

    def _decode(self, payload: bytes) -> list[Record]:
        self._has_ranges |= message_number(payload) in WHOLE_RANGE_MESSAGES
        try:
            records = self._decoder.decode(payload)
        except InputError as error:
            self._notices.report("decoder", f"{error}; the receiver gets its corrections all the same")
            return []
        for remark in self._decoder.remarks:
            if remark not in self._told_remarks:
                self._told_remarks.add(remark)
                self._notices.warn(f"the base station: {remark}")
        for record in records:
            for ready in self._screen.feed(record) + self._screen.finish():  # corrections must not wait
                if isinstance(ready, Epoch):
                    self._base.add(ready)
                elif isinstance(ready, Station):
                    self._base.locate(ready)
                    if ready.remark:
                        self._notices.warn(f"the base station: {ready.remark}")
        return [record for record in records if not isinstance(record, Epoch | Station)]

    def _inform_decoder(self, epoch: Epoch) -> None:
        """The receiver knows the week, and the GLONASS channels, which MSM4 does not carry."""
        self._decoder.week_resolver = WeekResolver(hint=epoch.time)
        for channel, carrier_hz in zip(epoch.channel.tolist(), epoch.frequency_hz.tolist(), strict=True):
            if (number := glonass_channel(channel, carrier_hz)) is not None:
                self._decoder.glonass_channels[channel >> 16 & 0xFF] = number

    def _review(self, elapsed_s: float) -> None:
        is_flowing = self._clock() - self._frames_s < _FLOWING_WITHIN_S
        self._flowing_s = self._flowing_s + elapsed_s if is_flowing else 0.0
        is_unlocated = is_flowing and not self._base.has_position
        self._unlocated_s = self._unlocated_s + elapsed_s if is_unlocated else 0.0
        is_watched = is_flowing and self._can_write and self._clock() - self._fix_s < _STALE_FIX_S
        self._uncorrected_s = self._uncorrected_s + elapsed_s if is_watched else 0.0
        # Said once, and no standing problem: it is as it should be for a model without RTK.
        if self._uncorrected_s > _PATIENCE_S and not self._has_doubted_receiver:
            self._has_doubted_receiver = True
            self._notices.warn(
                "the receiver's own fix shows no sign of the corrections; "
                "if it is an RTK model, check that RTCM 3 input is on for its port"
            )
        if trouble := self._base_trouble():
            self._notices.report("base", f"{self.feed.inlet.name}: {trouble}")
        else:
            self._notices.clear("base")
        self._problems = tuple(self._notices.problems.values())

    def _base_trouble(self) -> str:
        if self._flowing_s < _PATIENCE_S:
            return ""
        if not self._has_ranges:
            return f"no MSM4 to MSM7, 1004 or 1012 comes, {_SO_NO_BASE}; choose a stream that has them"
        if self._unlocated_s >= _PATIENCE_S:
            return f"no message 1005 or 1006, {_SO_NO_BASE}; turn one on there, or set base_position"
        if abs(self._base.lag_s) > BASE_REACH_S:
            return f"the base's observations are not of the present, {_SO_NO_BASE}; check that it is live"
        return ""
