"""An NTRIP caster on the loopback interface, and a feed whose clock the test turns."""

import socket
import threading
import time
from base64 import b64encode
from contextlib import suppress

from cmts_ros.receiver.corrections.address import parse_address
from cmts_ros.receiver.corrections.feed import Feed, inlet_for

PASSWORD = "s3cr@t/#:x"
# Name, latitude, longitude, and whether it wants GGA.
MOUNTS = {"SEOUL": (37.5, 127.0, 0), "SUWON": (37.3, 127.0, 0), "BUSAN": (35.1, 129.0, 0), "VRS": (0, 0, 1)}


class Caster:
    """`version` 1 hangs up on a request of version 2, as RTKLIB's does; 2 sends in chunks."""

    def __init__(self, version=2, tls=None, greeting=b""):
        self.version, self._tls, self.greeting = version, tls, greeting
        self.answer = None  # bytes to send in place of any response
        self.label = b"gnss/data"  # of a stream
        self.ending = None  # for a client that sent no position with its request: bytes, and then a hang-up
        self.requests, self.clients, self.heard = [], [], bytearray()
        self._reserved = _bound(0)
        self.port = self._reserved.getsockname()[1]
        self.start()

    def address(self, mount="SEOUL", password=PASSWORD, scheme="ntrip", host="127.0.0.1"):
        return f"{scheme}://me@example.org{password and ':'}{password}@{host}:{self.port}/{mount}"

    def start(self):
        self._listening = _bound(self.port)
        self._listening.listen()
        threading.Thread(target=self._accept, args=[self._listening], daemon=True).start()

    def stop(self):
        clients, self.clients = self.clients, []
        for connection in (self._listening, *clients):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self._listening.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._reserved.close()

    def send(self, data):
        for client in self.clients:
            client.sendall(self._chunked(data))

    def _chunked(self, data):
        return b"%x\r\n%s\r\n" % (len(data), data) if self.version == 2 and data else data

    def _accept(self, listening):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=[listening.accept()[0]], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._tls.wrap_socket(client, server_side=True) if self._tls else client as connection:
                request = connection.recv(4096).decode("latin-1")
                self.requests.append(request)
                if self._respond(connection, request):
                    self.clients.append(connection)
                    while data := connection.recv(4096):
                        self.heard += data
                    with suppress(ValueError):
                        self.clients.remove(connection)

    def _respond(self, client, request):
        """Whether the client stays."""
        if self.answer is not None:
            client.sendall(self.answer)
            return not self.answer
        if not request.startswith("GET ") or (self.version == 1 and "HTTP/1.1" in request):
            return False
        mount = request.split()[1][1:]
        table = "".join(
            f"STR;{name};x;RTCM 3.2;;2;GPS;;KOR;{lat};{lon};{gga};0;x;none;B;N;0;\r\n"
            for name, (lat, lon, gga) in MOUNTS.items()
        ).encode() + b"ENDSOURCETABLE\r\n"  # fmt: skip
        ok = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Type: %s\r\n\r\n"
        if mount not in MOUNTS and self.version == 1:
            client.sendall(b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + table)
        elif mount not in MOUNTS:
            client.sendall(
                b"HTTP/1.1 404 Not Found\r\n\r\n"
                if mount
                else ok % b"gnss/sourcetable" + self._chunked(table)
            )
        elif f"Basic {b64encode(f'me@example.org:{PASSWORD}'.encode()).decode()}\r\n" not in request:
            client.sendall(b"HTTP/1.0 401 Unauthorized\r\n\r\n")
        elif self.ending is not None and "$GPGGA" not in request:
            client.sendall(self.ending)
        else:
            client.sendall(
                (b"ICY 200 OK\r\n" if self.version == 1 else ok % self.label) + self._chunked(self.greeting)
            )
            return True
        return False


def _bound(port):
    server = socket.socket()
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    server.bind(("127.0.0.1", port))
    return server


class Client:
    """A running `Feed`, with all that it has logged. Its clock stands still but for `until(..., speed)`."""

    def __init__(self, address, gga="auto", position=None, inlet=None):
        self.now_s, self.lines, self.warnings, self._frames = 0.0, [], [], []
        inlet = inlet or inlet_for(parse_address(address), gga, lambda: self.now_s)
        inlet.position = position
        self.feed = Feed(inlet, self, lambda: self.now_s)
        self.meanwhile = lambda: None

    def __enter__(self):
        self.feed.start()
        return self

    def __exit__(self, *_):
        self.feed.close()

    def info(self, text):
        self.lines.append(text)

    def warning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    @property
    def frames(self):
        self._frames += [frame for _, frame in self.feed.take()]
        return self._frames

    def until(self, condition, speed=0.0):
        deadline_s = time.monotonic() + 60.0
        while not (value := condition()):
            assert time.monotonic() < deadline_s, self.lines
            self.meanwhile()
            time.sleep(0.002)
            self.now_s += 0.002 * speed
        return value
