"""What every source of corrections has in common, and the two that need no dialogue."""

import socket

from cmts_ros.receiver import tcp
from cmts_ros.receiver.corrections.address import Radio, Server
from cmts_ros.receiver.corrections.position import Position
from cmts_ros.receiver.corrections.response import Response
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.notices import Clock
from cmts_ros.receiver.serial_port import BAUDS, RADIO, SerialLink

TIMEOUT_S = 10.0  # to connect, over a mobile network

_RADIO_BAUD = 57_600  # the factory setting of most telemetry radios
_LISTEN_S = 2.5  # of noise at one baud rate: a whole frame lies within two bursts


class Inlet:
    """A source of bytes that can be opened again. `open` and `read` raise `LinkError`."""

    name: str
    is_remote = True  # someone else's, and not to be tried again too often
    position: Position | None = None  # the rover's; set from any thread
    _link: Link | Response | None = None  # set by `open`

    def open(self) -> None:
        raise NotImplementedError

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as there is any; empty after the timeout."""
        assert self._link is not None
        return self._link.read(timeout_s)

    def close(self) -> None:
        """May be called when it is not open."""
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def confirm(self) -> None:
        """Its bytes have made an intact frame."""

    def cure_for_silence(self) -> str:
        return "check that the base station is running"

    def cure_for_noise(self) -> str:
        return "set the base station to send RTCM 3"


def connect(server: Server) -> socket.socket:
    cure = "check the network, the host and the port"
    return tcp.connect(str(server), (server.host, server.port), TIMEOUT_S, cure)


class TcpInlet(Inlet):
    def __init__(self, server: Server) -> None:
        self.name, self._server = str(server), server

    def open(self) -> None:
        self._link = tcp.TcpLink(self.name, connect(self._server))

    def cure_for_silence(self) -> str:
        return "check that the base station is running; a caster needs ntrip://HOST:PORT/MOUNT"


class RadioInlet(Inlet):
    """Only listens. With no baud rate given, it moves on to the next while all that it hears is noise."""

    is_remote = False
    _link: SerialLink | None

    def __init__(self, radio: Radio, clock: Clock) -> None:
        self.name, self._radio, self._clock = str(radio), radio, clock
        self._bauds = [radio.baud] if radio.baud else list(dict.fromkeys([_RADIO_BAUD, *BAUDS]))
        self._noisy_since_s: float | None = None

    def open(self) -> None:
        self._link = SerialLink(self._radio.path, self._bauds[0], False, RADIO)

    def read(self, timeout_s: float) -> bytes:
        data = super().read(timeout_s)
        if data and self._link is not None and len(self._bauds) > 1:
            if self._noisy_since_s is None:
                self._noisy_since_s = self._clock()
            elif self._clock() - self._noisy_since_s > _LISTEN_S:
                self._bauds.append(self._bauds.pop(0))
                self._link.set_baud(self._bauds[0])
                self._noisy_since_s = None
        return data

    def confirm(self) -> None:
        del self._bauds[1:]

    def cure_for_silence(self) -> str:
        return "check that the base station sends, and that the radios are paired and in range"

    def cure_for_noise(self) -> str:
        return f"give the radio's baud rate, as in {self.name}:{_RADIO_BAUD}, and have the base send RTCM 3"
