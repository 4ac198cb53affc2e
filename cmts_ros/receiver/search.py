"""Finds the baud rate at which a link makes sense. Listening comes before asking: it disturbs nobody."""

from cmts_ros.receiver.commands import VERSION_POLL
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.listener import NMEA, SBF, UBX, Listener, Steps
from cmts_ros.receiver.serial_port import BAUDS

_LISTEN_S = 1.2  # receivers speak at least once a second, and answer within one
_SLOW_LISTEN_S = 5.0  # but a full frame takes seconds at 9600 baud
_SLOW_EVERY = 3  # rounds of noise; the first may only mean that the receiver started in mid-round


class BaudSearch:
    """A link with no baud rate, or a fixed one, is searched in the same way, with one candidate."""

    def __init__(self, link: Link, listener: Listener, *, is_fixed: bool, may_ask: bool) -> None:
        self._link = link
        self._listener = listener
        self._is_fixed = is_fixed
        self._bauds = list(dict.fromkeys([link.baud, *(BAUDS if link.baud and not is_fixed else ())]))
        self._may_ask = may_ask
        self._asks = may_ask and link.is_ublox
        self._noisy_rounds = 0

    def round(self) -> Steps[bool]:
        """Try each rate once; true as soon as a frame passes its checksum."""
        listen_s = _SLOW_LISTEN_S if self._noisy_rounds % _SLOW_EVERY == _SLOW_EVERY - 1 else _LISTEN_S
        before = self._listener.received_bytes
        for baud in self._bauds:
            if baud != self._link.baud and self._link.set_baud(baud):
                self._listener.restart()
            if (yield from self._try(listen_s)):
                return True
        self._noisy_rounds = self._noisy_rounds + 1 if self._listener.received_bytes > before else 0
        return False

    def complaint(self) -> str:
        """Why the last round failed."""
        if not self._noisy_rounds:
            return silence(self._link)
        text = f"{self._link.name}: bytes come, but no UBX, SBF, RTCM 3 or NMEA"
        if self._is_fixed and self._link.baud:
            return f"{text} at {self._link.baud} baud; leave baud at 0 to find the rate"
        return f"{text}; check that this is the receiver" + (", and set baud" if self._link.baud else "")

    def _try(self, listen_s: float) -> Steps[bool]:
        before = self._listener.received_bytes
        if self._asks:
            self._link.write(VERSION_POLL)
        # RTCM alone does not end the wait, since a u-blox may send it among other things.
        yield from self._listener.wait(listen_s, lambda: self._listener.heard & {UBX, SBF, NMEA})
        if self._may_ask and not self._asks and self._listener.received_bytes == before:
            self._asks = True  # its output may be turned off
            return (yield from self._try(_LISTEN_S))
        return bool(self._listener.heard)


def silence(link: Link) -> str:
    return f"{link.name}: nothing comes; check that the receiver is powered, wired and sending"
