"""One open link: find its baud rate, set the receiver up, watch it, and begin again if it stops."""

import math
from dataclasses import dataclass

from cmts_ros.formats.sbf.measurements import SCRAMBLED
from cmts_ros.gnss import InputError
from cmts_ros.receiver.changes import Changes
from cmts_ros.receiver.commands import BITS_PER_BYTE, Commands, Model, Unanswered
from cmts_ros.receiver.condition import polls
from cmts_ros.receiver.link import Connector, Link, LinkError
from cmts_ros.receiver.listener import RTCM, SBF, UBX, Listener, Steps
from cmts_ros.receiver.notices import Notices
from cmts_ros.receiver.search import BaudSearch, silence
from cmts_ros.receiver.settings import ReceiverSettings
from cmts_ros.receiver.status import LinkState
from cmts_ros.receiver.ublox import RAW_MODELS, NoRawOutput, Setup

_GRACE_S = 5.0  # for a link to make sense, before the user is told that it does not
_STALL_S = 3.0  # or three periods without measurements: the receiver was reset
_REST_S = 10.0  # before asking again a receiver that sends no measurements
_REOPEN_S = 45.0  # a link with no byte for this long may be dead without knowing it; 30 s is a usual period
_POLL_S = 1.0  # between questions about jamming, spoofing and the antenna

_WINDOW_S = 10.0  # over which the rate and the load are judged
_SHORT_SHARE = 0.7  # of the epochs asked for: fewer is no accident of the window's edges
# A UART this busy has no pause between epochs. Far above 1, the link is not bound by its baud rate at all.
_FULL_LOAD = (0.93, 1.1)

_OUTPUT, _LOAD = "output", "load"


@dataclass
class Session:
    link: Link
    connector: Connector
    listener: Listener
    notices: Notices
    settings: ReceiverSettings
    changes: Changes

    def __post_init__(self) -> None:
        self.model: Model | None = None
        self.state = LinkState.CONFIGURING
        self._commands = Commands(self.link, self.listener)
        self._may_write = self.settings.configure
        self._asked_period_s: float | None = None
        self._polled_s = -math.inf
        self._steps = self._run()
        self.listener.restart()
        self.listener.received_s = self.listener.clock()

    def step(self) -> None:
        """Act on what the listener has heard. Raises `LinkError` if the link has to be opened again."""
        if self.listener.clock() - self.listener.received_s > _REOPEN_S:
            raise LinkError(silence(self.link))
        next(self._steps)
        is_due = self.state is LinkState.STREAMING and self.listener.clock() - self._polled_s >= _POLL_S
        if is_due and self.model and self._may_write:
            self._polled_s = self.listener.clock()
            self.link.write(polls(takes_keys=self.model.takes_keys))

    def close(self) -> None:
        """Put back what the set-up changed, if this is still the receiver that answered it."""
        if self.model and UBX in self.listener.heard and (undone := self.changes.undo(self.link)):
            self.notices.tell(f"{self.link.name}: put back {', '.join(undone)}")

    @property
    def _stall_s(self) -> float:
        return max(_STALL_S, 3 * (self._asked_period_s or self.listener.pause_s))

    @property
    def _is_uart(self) -> bool:
        """A u-blox's own USB port has a baud rate in name only."""
        return bool(self.link.baud) and not self.link.is_ublox

    def _run(self) -> Steps[None]:
        while True:
            self.state = LinkState.CONFIGURING
            self._asked_period_s = None
            started_s = self.listener.clock()
            yield from self._find_protocol()
            if SBF in self.listener.heard or (self.listener.heard == {RTCM} and not self.link.is_ublox):
                self._may_write = False
                self.notices.tell(f"{self._where()}: {self._heard()}, taken as it comes")
            cause = (yield from self._configure()) if self._may_write else None
            self.state = LinkState.WAITING
            yield from self._await_measurements(started_s, cause)

    def _find_protocol(self) -> Steps[None]:
        is_fixed = bool(self.settings.baud)
        search = BaudSearch(self.link, self.listener, is_fixed=is_fixed, may_ask=self._may_write)
        began_s = self.listener.clock()
        while not (yield from search.round()):
            if self.listener.clock() - began_s >= _GRACE_S:
                self.notices.report(_OUTPUT, search.complaint())

    def _configure(self) -> Steps[str | None]:
        """Returns why no measurements are to be expected, if that is known."""
        self.model = yield from self._commands.model()
        if self.model is None and SBF in self.listener.heard:  # a Septentrio whose NMEA came first
            self._may_write = False
            return None
        if self.model is None:
            self.notices.tell(f"{self._where()}: no answer as a u-blox, so its output is taken as it comes")
            return (
                f"{self.link.name}: {self._heard()} but no raw measurements, and no answer as a u-blox; "
                "check the wire to its RX pin and that UBX is on for this port, "
                "or turn on RTCM 3 MSM or SBF in another make"
            )
        who = f"{self.link.name}: {self.model.name}"
        try:
            setup = Setup(self._commands, self.notices, self.model, self.settings, self.changes)
            self._asked_period_s = yield from setup.run()
        except NoRawOutput:
            cause = f"{who} has no raw output (it refused RXM-RAWX); use {RAW_MODELS}"
            if self.connector.pass_over():
                raise LinkError(cause) from None
            return cause
        except Unanswered:
            return f"{who} was lost when its baud rate was raised; switch it off and on, and set baud"
        except InputError as error:
            return str(error)
        rate = f" at {1 / self._asked_period_s:g} Hz" if self._asked_period_s else ""
        if setup.is_complete:
            self.notices.tell(f"{self._where()}: {self.model.name} is set up for raw output{rate}")
        return None

    def _await_measurements(self, since_s: float, cause: str | None) -> Steps[None]:
        """Returns when it is time to begin again."""

        def is_measuring() -> bool:
            return self.listener.measured_s >= since_s

        if not (yield from self.listener.wait(0.0 if cause else self._stall_s, is_measuring)):
            self.notices.report(_OUTPUT, cause or f"{self.link.name}: {self._no_measurements()}")
        if (yield from self.listener.wait(_REST_S, is_measuring)):
            self.notices.clear(_OUTPUT)
            self.state = LinkState.STREAMING
            self.notices.reassure(f"{self._where()}: measurements are coming")
            yield from self._watch()
        self.listener.restart()

    def _watch(self) -> Steps[None]:
        """Returns when measurements stop, or fall below a rate that they had reached."""
        listener = self.listener
        watched_s = listener.clock()
        had_rate = False

        def has_stalled() -> bool:
            return listener.clock() - max(listener.measured_s, watched_s) > self._stall_s

        while True:
            began_s, frames, received = listener.clock(), listener.raw_frames, listener.received_bytes
            window_s = max(_WINDOW_S, 10 * (self._asked_period_s or 0.0))
            if (yield from listener.wait(window_s, has_stalled)):
                self.notices.report(_OUTPUT, f"{self.link.name}: measurements have stopped; waiting for them")
                return
            elapsed_s = listener.clock() - began_s
            share = (listener.raw_frames - frames) * (self._asked_period_s or math.nan) / elapsed_s
            if share < _SHORT_SHARE and had_rate:  # a reset, to saved settings that have raw output too
                return
            had_rate = share >= _SHORT_SHARE
            self._judge_load((listener.received_bytes - received) * BITS_PER_BYTE / elapsed_s, share)

    def _judge_load(self, bits_per_s: float, share_of_epochs: float) -> None:
        if self._is_uart and _FULL_LOAD[0] < bits_per_s / self.link.baud < _FULL_LOAD[1]:
            cause = "the link is full, so epochs come late or not at all"
            cure = "raise the baud rate, lower the rate or turn other messages off"
            self.notices.report(_LOAD, f"{self._where()}: {cause}; {cure}")
        elif share_of_epochs < _SHORT_SHARE:
            cure = "lower rate_hz or use a faster link"
            self.notices.report(_LOAD, f"{self.link.name}: fewer epochs come than were asked for; {cure}")
        else:
            self.notices.clear(_LOAD)

    def _where(self) -> str:
        return f"{self.link.name} at {self.link.baud} baud" if self._is_uart else self.link.name

    def _heard(self) -> str:
        return " and ".join(sorted(self.listener.heard))

    def _no_measurements(self) -> str:
        if self.model is not None:
            return f"{self.model.name} sends no RXM-RAWX although asked to; use {RAW_MODELS}"
        if SBF in self.listener.heard:
            is_scrambled = self.listener.is_scrambled
            return SCRAMBLED if is_scrambled else "SBF but no MeasEpoch; turn it on with setSBFOutput"
        if self.listener.heard == {RTCM}:
            return "RTCM 3 but no observations with whole ranges; turn on MSM4 to MSM7, or 1004 and 1012"
        cure = "set configure to true, or turn on RXM-RAWX and RXM-SFRBX in the receiver"
        return f"{self._heard()} but no raw measurements; {cure}"
