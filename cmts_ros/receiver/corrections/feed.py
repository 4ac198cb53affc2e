"""Intact RTCM frames from a source that may break, refuse, fall silent or send something else."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

from cmts_ros.formats.common.scanner import Scanner
from cmts_ros.formats.rtcm.frames import RTCM, message_number, payload_of
from cmts_ros.gnss import InputError
from cmts_ros.receiver.corrections.address import Radio, Server
from cmts_ros.receiver.corrections.inlet import Inlet, RadioInlet, TcpInlet
from cmts_ros.receiver.link import LinkError
from cmts_ros.receiver.notices import Clock, Log, Notices

# Between attempts, doubling. Public casters ban a client that keeps knocking every second.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 30.0
# Without a frame for this long, or for three of the base's periods, the user is told...
_SILENT_S = 12.0
# ...and after this long the source is opened again. Bases send at least every 30 s.
_REOPEN_S = 45.0
# A caster's greeting and its keep-alives are fewer bytes than any format of corrections.
_NOISE_BYTES = 256
_RATE_WINDOW_S = 30.0
_SLICE_S = 0.05
_JOIN_S = 0.5  # a connection that is still being made is not waited for
_MAX_WAITING_FRAMES = 4096
_SUBJECT = "corrections"


@dataclass(frozen=True, kw_only=True)
class FeedStatus:
    source: str
    problem: str  # one line with the cause and the cure, or empty
    age_s: float  # since the last frame came; NaN before the first
    frames_per_s: float
    bytes_per_s: float
    frames: int
    bad_frames: int
    connections: int


def inlet_for(address: Server | Radio, gga: str, clock: Clock = time.monotonic) -> Inlet:
    if isinstance(address, Radio):
        return RadioInlet(address, clock)
    if address.scheme == "tcp":
        return TcpInlet(address)
    from cmts_ros.receiver.corrections.ntrip import NtripInlet

    return NtripInlet(address, gga, clock)


class Feed:
    """Reads on a thread of its own, so that no trouble of the network's holds up a fix."""

    def __init__(self, inlet: Inlet, log: Log, clock: Clock = time.monotonic) -> None:
        self.inlet = inlet
        self._clock = clock
        self._notices = Notices(log, clock)
        self._waiting: deque[tuple[int, bytes]] = deque(maxlen=_MAX_WAITING_FRAMES)
        self._recent: deque[tuple[float, int, int]] = deque()  # time, and the frames and bytes until then
        self._frames = self._bytes = self._bad_frames = self._connections = 0
        self._heard_s = math.nan
        self._pauses_s = deque([0.0], maxlen=8)
        self._wait_s = _FIRST_WAIT_S
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(_JOIN_S)

    def take(self) -> list[tuple[int, bytes]]:
        """The frames that have come since the last call, in order, each after the count of its connection."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def status(self) -> FeedStatus:
        """Call this from one thread, every second or so: the rates are taken between the calls."""
        now_s = self._clock()
        self._recent.append((now_s, self._frames, self._bytes))
        while len(self._recent) > 2 and now_s - self._recent[0][0] > _RATE_WINDOW_S:
            self._recent.popleft()
        then_s, frames, received = self._recent[0]
        span_s = now_s - then_s or math.inf
        return FeedStatus(
            source=self.inlet.name,
            problem=self._notices.problems.get(_SUBJECT, ""),
            age_s=now_s - self._heard_s,
            frames_per_s=(self._frames - frames) / span_s,
            bytes_per_s=(self._bytes - received) / span_s,
            frames=self._frames,
            bad_frames=self._bad_frames,
            connections=self._connections,
        )

    def _run(self) -> None:
        while not self._stop.is_set():
            scanner = Scanner(RTCM)
            try:
                self.inlet.open()
                self._connections += 1
                self._listen(scanner)
            except (LinkError, InputError) as error:
                self._notices.report(_SUBJECT, f"no corrections: {error}")
            finally:
                self.inlet.close()
            self._scan(scanner, b"", last=True)
            due_s = self._clock() + (self._wait_s if self.inlet.is_remote else _FIRST_WAIT_S)
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
            while self._clock() < due_s and not self._stop.wait(_SLICE_S):
                pass

    def _listen(self, scanner: Scanner) -> None:
        """Returns when it is time to open the source again."""
        since_s, noise_bytes = self._clock(), 0
        while not self._stop.is_set():
            data = self.inlet.read(_SLICE_S)
            noise_bytes += len(data)
            if data and self._scan(scanner, data):
                since_s, noise_bytes = self._clock(), 0
                self._notices.clear(_SUBJECT)
                self._notices.reassure(f"corrections are coming from {self.inlet.name}")
            elif (quiet_s := self._clock() - since_s) > _REOPEN_S:
                return
            elif quiet_s > min(max(_SILENT_S, 3 * max(self._pauses_s)), _REOPEN_S - 1):
                self._notices.report(_SUBJECT, f"no corrections: {self._complaint(noise_bytes)}")

    def _scan(self, scanner: Scanner, data: bytes, *, last: bool = False) -> bool:
        """Whether the bytes completed a message. Empty frames only keep a link alive."""
        before = scanner.bad_frames
        frames = [frame for frame in scanner.feed(data, last=last) if message_number(payload_of(frame))]
        self._bad_frames += scanner.bad_frames - before
        if frames:
            self.inlet.confirm()
            self._waiting.extend((self._connections, frame) for frame in frames)
            self._frames += len(frames)
            self._bytes += sum(map(len, frames))
            if 0.5 < (pause_s := self._clock() - self._heard_s) < _REOPEN_S:
                self._pauses_s.append(pause_s)
            self._heard_s, self._wait_s = self._clock(), _FIRST_WAIT_S
        return bool(frames)

    def _complaint(self, noise_bytes: int) -> str:
        if noise_bytes > _NOISE_BYTES:
            return f"{self.inlet.name}: bytes come, but no RTCM 3; {self.inlet.cure_for_noise()}"
        return f"{self.inlet.name}: it is silent; {self.inlet.cure_for_silence()}"
