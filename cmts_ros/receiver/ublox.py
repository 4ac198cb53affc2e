"""Turns on a u-blox's raw output, at a rate that its link can carry."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from cmts_ros.receiver import dialects
from cmts_ros.receiver.changes import BAUD, Changes
from cmts_ros.receiver.commands import BITS_PER_BYTE, Commands, Model, Unanswered
from cmts_ros.receiver.dialects import UART1, UART2, USB, Keys, Messages, Rate, ReceiverPort
from cmts_ros.receiver.listener import Steps
from cmts_ros.receiver.notices import Notices
from cmts_ros.receiver.settings import ReceiverSettings

_T = TypeVar("_T")

RAW_MODELS = "an M8T, M8P, F9P, F9T, F9R or X20P"

_RATE = "the rate"
_FACTORY_PERIOD_MS = 1000
_FAST_BAUDS = (115_200, 230_400, 460_800, 921_600)
_ROUND_PERIODS_MS = (50, 100, 200, 250, 500, 1000, 2000, 5000, 10_000)

# Signals under an open sky, by the first protocol version of a generation: X20, F9, M8.
_SIGNALS = ((50.0, 120), (27.0, 72), (0.0, 32))
_OTHER_BYTES_PER_SIGNAL = 14  # the factory's NMEA sentences, which are left on, and NAV-PVT
_USABLE_SHARE = 0.8  # of a UART: the rest is for subframes and bursts

_WITHOUT = {
    "RXM-SFRBX": "so it sends no ephemerides; update its firmware",
    "NAV-PVT": "so receiver/fix stays silent; update its firmware",
}


class NoRawOutput(Exception):
    """The model refused RXM-RAWX, and is as it was."""


def needed_baud(model: Model, period_ms: int) -> float:
    signals = next(count for protocol, count in _SIGNALS if not model.protocol < protocol)
    epoch_bytes = 24 + (32 + _OTHER_BYTES_PER_SIGNAL) * signals
    return epoch_bytes * BITS_PER_BYTE * 1000 / period_ms / _USABLE_SHARE


@dataclass
class Setup:
    """One pass over the settings. What is refused becomes a problem, and the rest goes on."""

    commands: Commands
    notices: Notices
    model: Model
    settings: ReceiverSettings
    changes: Changes

    def __post_init__(self) -> None:
        self.is_complete = True  # every setting was confirmed
        self._link, self._listener = self.commands.link, self.commands.listener
        self._who = f"{self._link.name}: {self.model.name}"
        self._answers_polls = True

    def run(self) -> Steps[float | None]:
        """Returns the seconds between epochs, if that was asked for and could be set."""
        port = yield from self._find_port()
        dialect = Keys(port) if self.model.takes_keys else Messages(port)
        self.changes.begin(self.model.name, port.name)
        # First, so that a model that has none is left untouched.
        if (yield from self._enable(dialect, "RXM-RAWX")) is False:
            raise NoRawOutput
        own = yield from self._read(dialect.rate_poll(), dialect.rate_of)
        rate_hz = self.settings.rate_hz
        period_ms = round(1000 / rate_hz) if rate_hz else (own and own.period_ms) or _FACTORY_PERIOD_MS
        if port.baud:
            baud = yield from self._make_room(dialect, port, period_ms)
            period_ms = self._fit(period_ms, baud)
        for message, consequence in _WITHOUT.items():
            if (yield from self._enable(dialect, message)) is False:
                self.notices.report(message, f"{self._who} refused {message}, {consequence}")
        accepted = rate_hz and (yield from self._set_rate(dialect, Rate(period_ms), own))
        return period_ms / 1000 if accepted else None

    def _enable(self, dialect: Keys | Messages, message: str) -> Steps[bool | None]:
        poll = dialect.output_poll(message)
        every = yield from self._read(poll, dialect.output_of)
        if every == 1:
            self.notices.clear(message)
            return True
        undoing = None if every is None else dialect.set_output(message, every)
        command = dialect.set_output(message, 1)
        return (yield from self._apply(message, command, undoing, poll, lambda r: dialect.output_of(r) == 1))

    def _set_rate(self, dialect: Keys | Messages, rate: Rate, own: Rate | None) -> Steps[bool | None]:
        if own is not None and own.period_ms == rate.period_ms:
            self.notices.clear(_RATE)
            return True

        def is_set(reply: bytes) -> bool:
            return (found := dialect.rate_of(reply)) is not None and found.period_ms == rate.period_ms

        undoing = dialect.set_rate(own) if own is not None and own.period_ms else None
        accepted = yield from self._apply(_RATE, dialect.set_rate(rate), undoing, dialect.rate_poll(), is_set)
        new = f"{1000 / rate.period_ms:g} Hz"
        if accepted is False:
            text = f"{self._who} refused {new} and keeps its own rate; lower rate_hz, or set it to 0"
            self.notices.report(_RATE, text)
        elif accepted and own is not None and own.period_ms:
            # A slower receiver starves whatever else reads it. A faster one may overfill a slow port.
            (self.notices.warn if own.period_ms < rate.period_ms else self.notices.tell)(
                f"{self._who} goes from {1000 / own.period_ms:g} Hz to {new} on all its ports "
                "until the driver ends; set rate_hz to 0 to keep its rate"
            )
        return accepted

    def _read(self, poll: bytes, value_of: Callable[[bytes], _T | None]) -> Steps[_T | None]:
        """A setting's present value, or None. After one poll that got no answer, no more time is spent."""
        if self._answers_polls:
            try:
                return value_of((yield from self.commands.ask(poll)) or b"")
            except Unanswered:
                self._answers_polls = False
        return None

    def _apply(
        self,
        subject: str,
        command: bytes,
        undoing: bytes | None,
        poll: bytes,
        is_set: Callable[[bytes], bool],
    ) -> Steps[bool | None]:
        """True if acknowledged or read back, False if refused, and None if neither."""
        if undoing is not None:  # beforehand, since the driver may end at any step
            self.changes.note(subject, undoing)
        accepted: bool | None
        try:
            accepted = (yield from self.commands.ask(command)) is not None
        except Unanswered:
            accepted = (yield from self._read(poll, is_set)) or None
        self.is_complete &= bool(accepted)
        if accepted:
            self.notices.clear(subject)
        elif accepted is None:
            cure = "check the cable, and that no other program reads the port"
            self.notices.report(subject, f"{self._who} did not acknowledge the setting of {subject}; {cure}")
        else:
            self.changes.forget(subject)
        return accepted

    def _find_port(self) -> Steps[ReceiverPort]:
        with suppress(Unanswered):
            setup = yield from self.commands.ask(dialects.PORT_POLL)
            if port := ReceiverPort.from_setup(setup or b""):
                return port
        port = ReceiverPort(USB if self._link.is_ublox else UART1)
        if self.model.takes_keys:  # the newest firmware has no CFG-PRT
            status = yield from self.commands.poll(*dialects.MON_COMMS)
            port = ReceiverPort(dialects.port_of_reply(status or b"") or port.name)
            if port.name in (UART1, UART2):
                with suppress(Unanswered):
                    values = yield from self.commands.ask(dialects.baud_poll(port.name))
                    port = replace(port, baud=int.from_bytes((values or b"")[8:12], "little"))
        return port

    def _make_room(self, dialect: Keys | Messages, port: ReceiverPort, period_ms: int) -> Steps[int]:
        """Raise the UART's baud rate if that is needed and we can follow; returns the rate in the end."""
        needed = min(needed_baud(self.model, period_ms), _FAST_BAUDS[-1])
        # Where the two rates differ, a bridge or a radio lies between, and would stay behind.
        if port.baud >= needed or self.settings.baud or port.baud != self._link.baud:
            return port.baud
        baud = next(fast for fast in _FAST_BAUDS if fast >= needed)
        possible = self._link.set_baud(baud)
        self._link.set_baud(port.baud)
        self._listener.restart()
        if not possible or (yield from self.commands.is_refused(dialect.set_baud(baud))):
            return port.baud
        for candidate in (baud, port.baud):
            self._link.set_baud(candidate)
            self._listener.restart()
            if (yield from self.commands.model()):
                if candidate != port.baud:
                    self.changes.note(BAUD, dialect.set_baud(port.baud))
                return candidate
        raise Unanswered

    def _fit(self, period_ms: int, baud: int) -> int:
        """The period, or a longer one that fits: a full UART delivers every epoch seconds late."""
        needed = needed_baud(self.model, period_ms)
        if needed <= baud:
            self.notices.clear("baud")
            return period_ms
        cure = "leave baud at 0" if self.settings.baud else "raise the baud rate at both ends"
        rate = f"{1000 / period_ms:.3g} Hz"
        needs = f"{self._who} needs about {round(needed, -3):.0f} baud for {rate} and has {baud}"
        if not self.settings.rate_hz:
            self.notices.report("baud", f"{needs}, so epochs may come late; {cure}, use USB or set rate_hz")
            return period_ms
        fitting = (slower for slower in _ROUND_PERIODS_MS if needed_baud(self.model, slower) <= baud)
        slower_ms = next(fitting, _ROUND_PERIODS_MS[-1])
        slower = f"{1000 / slower_ms:g} Hz"
        self.notices.report("baud", f"{needs}, so it runs at {slower}; {cure}, use USB or lower rate_hz")
        return slower_ms
