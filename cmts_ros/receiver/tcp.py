"""A receiver, or a serial server in front of one, at tcp://host:port."""

import socket
from urllib.parse import urlsplit

from cmts_ros.gnss import InputError
from cmts_ros.receiver.link import LinkError

SCHEME = "tcp://"

_TIMEOUT_S = 2.0  # to connect or to send: ample on a robot's network, and short enough for Ctrl-C
_CHUNK_BYTES = 65_536

# A pulled cable closes nothing. These probes notice it after 3 + 3 × 1 s.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 3, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}


class TcpLink:
    baud = 0
    is_ublox = False

    def __init__(self, name: str, connection: socket.socket) -> None:
        self.name = name
        self._socket = connection
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEP_ALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def read(self, timeout_s: float) -> bytes:
        try:
            self._socket.settimeout(timeout_s)
            data = self._socket.recv(_CHUNK_BYTES)
        except OSError as error:
            if isinstance(error, BlockingIOError) or error.errno is None:  # our timeout, not the kernel's
                return b""
            raise self._broken() from error
        if not data:
            raise self._broken()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.settimeout(_TIMEOUT_S)
            self._socket.sendall(data)
        except OSError as error:
            raise self._broken() from error

    def set_baud(self, baud: int) -> bool:
        return False

    def close(self) -> None:
        self._socket.close()

    def _broken(self) -> LinkError:
        return LinkError(f"{self.name}: the connection was closed; connecting again")


def host_and_port(authority: str) -> tuple[str | None, int | None]:
    """Neither, for text that is no address."""
    try:
        parts = urlsplit(f"//{authority}")
        (parts.hostname or "").encode("idna")
        return parts.hostname, parts.port
    except ValueError:
        return None, None


def connect(name: str, address: tuple[str, int], timeout_s: float, cure: str) -> socket.socket:
    try:
        return socket.create_connection(address, timeout_s)
    except OSError as error:
        raise LinkError(f"{name}: cannot connect ({error.strerror or error}); {cure}") from error


class TcpConnector:
    def __init__(self, source: str) -> None:
        host, port = host_and_port(source.removeprefix(SCHEME))
        if not host or not port:
            raise InputError(f"{source}: not an address; write it like tcp://192.168.1.20:2101")
        self._source, self._address = source, (host, port)

    def open(self) -> TcpLink:
        cure = "check the host, the port and that the receiver serves it"
        return TcpLink(self._source, connect(self._source, self._address, _TIMEOUT_S, cure))

    def pass_over(self) -> bool:
        return False
