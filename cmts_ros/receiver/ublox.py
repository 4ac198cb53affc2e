"""Turns on a u-blox's raw output, at a rate that its link can carry."""

from contextlib import suppress
from dataclasses import replace

from cmts_ros.receiver import dialects
from cmts_ros.receiver.commands import BITS_PER_BYTE, Commands, Model, Unanswered
from cmts_ros.receiver.dialects import UART1, UART2, USB, Keys, Messages, ReceiverPort
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.listener import Listener, Steps
from cmts_ros.receiver.notices import Notices
from cmts_ros.receiver.settings import ReceiverSettings

RAW_MODELS = "an M8T, M8P, F9P, F9T, F9R or X20P"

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


class Setup:
    """One pass over the settings. What is refused becomes a problem, and the rest goes on."""

    def __init__(
        self, link: Link, listener: Listener, notices: Notices, model: Model, settings: ReceiverSettings
    ) -> None:
        self._link = link
        self._listener = listener
        self._notices = notices
        self._model = model
        self._settings = settings
        self._commands = Commands(link, listener)
        self._who = f"{link.name}: {model.name}"

    def run(self) -> Steps[float | None]:
        """Returns the seconds between epochs, if that could be set."""
        port = yield from self._find_port()
        dialect = Keys(port) if self._model.takes_keys else Messages(port)
        # First, so that a model that has none is left untouched.
        if (yield from self._apply("RXM-RAWX", dialect.enable("RXM-RAWX"))) is False:
            raise NoRawOutput
        period_ms = round(1000 / self._settings.rate_hz)
        if port.baud:
            baud = yield from self._make_room(dialect, port, period_ms)
            period_ms = self._fit(period_ms, baud)
        for message, consequence in _WITHOUT.items():
            if (yield from self._apply(message, dialect.enable(message))) is False:
                self._notices.report(message, f"{self._who} refused {message}, {consequence}")
        accepted = yield from self._apply("the rate", dialect.set_period(period_ms))
        if accepted is False:
            text = f"{self._who} refused {1000 / period_ms:g} Hz and keeps its own rate; lower rate_hz"
            self._notices.report("the rate", text)
        return period_ms / 1000 if accepted else None

    def _apply(self, subject: str, command: bytes) -> Steps[bool | None]:
        """True if acknowledged, False if refused, and None if neither."""
        try:
            accepted = (yield from self._commands.ask(command)) is not None
        except Unanswered:
            self._notices.report(
                subject,
                f"{self._who} did not acknowledge the setting of {subject}; "
                "check the cable, and that no other program reads the port",
            )
            return None
        if accepted:
            self._notices.clear(subject)
        return accepted

    def _find_port(self) -> Steps[ReceiverPort]:
        with suppress(Unanswered):
            setup = yield from self._commands.ask(dialects.PORT_POLL)
            if port := ReceiverPort.from_setup(setup or b""):
                return port
        port = ReceiverPort(USB if self._link.is_ublox else UART1)
        if self._model.takes_keys:  # the newest firmware has no CFG-PRT
            status = yield from self._commands.poll(*dialects.MON_COMMS)
            port = ReceiverPort(dialects.port_of_reply(status or b"") or port.name)
            if port.name in (UART1, UART2):
                with suppress(Unanswered):
                    values = yield from self._commands.ask(dialects.baud_poll(port.name))
                    port = replace(port, baud=int.from_bytes((values or b"")[8:12], "little"))
        return port

    def _make_room(self, dialect: Keys | Messages, port: ReceiverPort, period_ms: int) -> Steps[int]:
        """Raise the UART's baud rate if that is needed and we can follow; returns the rate in the end."""
        needed = min(needed_baud(self._model, period_ms), _FAST_BAUDS[-1])
        # Where the two rates differ, a bridge or a radio lies between, and would stay behind.
        if port.baud >= needed or self._settings.baud or port.baud != self._link.baud:
            return port.baud
        baud = next(fast for fast in _FAST_BAUDS if fast >= needed)
        possible = self._link.set_baud(baud)
        self._link.set_baud(port.baud)
        self._listener.restart()
        if not possible or (yield from self._commands.is_refused(dialect.set_baud(baud))):
            return port.baud
        for candidate in (baud, port.baud):
            self._link.set_baud(candidate)
            self._listener.restart()
            if (yield from self._commands.model()):
                return candidate
        raise Unanswered

    def _fit(self, period_ms: int, baud: int) -> int:
        """The period, or a longer one that fits: a full UART delivers every epoch seconds late."""
        needed = needed_baud(self._model, period_ms)
        if needed <= baud:
            self._notices.clear("baud")
            return period_ms
        fitting = (slower for slower in _ROUND_PERIODS_MS if needed_baud(self._model, slower) <= baud)
        slower_ms = next(fitting, _ROUND_PERIODS_MS[-1])
        cure = "leave baud at 0" if self._settings.baud else "raise the baud rate at both ends"
        self._notices.report(
            "baud",
            f"{self._who} needs about {round(needed, -3):.0f} baud for {self._settings.rate_hz:g} Hz "
            f"and has {baud}, so it runs at {1000 / slower_ms:g} Hz; {cure}, use USB or lower rate_hz",
        )
        return slower_ms
