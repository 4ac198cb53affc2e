"""A receiver on a serial port: which port to open, and why it would not open."""

import errno
import grp
import os
import select
import termios
from pathlib import Path
from typing import NamedTuple

from cmts_ros.gnss import require
from cmts_ros.receiver.link import LinkError
from cmts_ros.receiver.ports import Port, other_user, usb_ports

AUTO = "auto"

# The likeliest first: the factory settings of F9 and M8, and then what raw output is usually given.
BAUDS = (38_400, 9_600, 115_200, 460_800, 230_400, 921_600, 57_600, 19_200, 4_800)

_WRITE_TIMEOUT_S = 1.0  # a command is a few dozen bytes, so only a dead port takes this long
_CHUNK_BYTES = 65_536


class Device(NamedTuple):
    """What is expected on a port, in the words of the messages about it."""

    noun: str
    parameters: str  # those that name the port and its rate
    if_in_use: str


RECEIVER = Device(
    "receiver",
    "source and baud",
    "stop it or, if it is a ROS driver that publishes RXM-RAWX (ublox_dgnss, or ublox_gps on an M8T or F9T), "
    "set source to topics",
)
RADIO = Device("radio", "corrections", "stop it, or set corrections to the topic on which it publishes")


class SerialLink:
    def __init__(self, path: Path, baud: int, is_ublox: bool, device: Device = RECEIVER) -> None:
        """Open and lock the port; with a baud rate of 0, at the rate that its last user left."""
        self.name = str(path)
        self.is_ublox = is_ublox
        self._device = device
        serial = require("serial", "a serial port")
        if os.path.exists(path) and (user := other_user(path)):
            raise _in_use(path, user, device)
        try:
            self.baud = baud or _present_baud(path)
            self._port = serial.Serial(
                self.name, self.baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            raise _explain(path, error, device) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            waiting = select.poll()
            waiting.register(self._port, select.POLLIN)
            return self._port.read(_CHUNK_BYTES) if waiting.poll(1000 * timeout_s) else b""
        except OSError as error:
            raise self._broken() from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._broken() from error

    def set_baud(self, baud: int) -> bool:
        if baud == self.baud:
            return True
        try:
            self._port.baudrate = baud
            if _baud_of(self._port.fileno()) != baud:  # a UART that is too slow picks another rate
                self._port.baudrate = self.baud
                return False
            self._port.reset_input_buffer()
        except (OSError, ValueError, termios.error):  # if it was unplugged, the next read says so
            return False
        self.baud = baud
        return True

    def close(self) -> None:
        self._port.close()

    def _broken(self) -> LinkError:
        return LinkError(f"{self.name}: the {self._device.noun} was unplugged; waiting for it to come back")


class SerialConnector:
    """Opens a named port or, for `auto`, a free u-blox; and knows it again under a new name."""

    def __init__(self, source: str, baud: int, root: Path = Path("/")) -> None:
        self._named = None if source == AUTO else Path(os.path.expanduser(source))
        self._baud = baud
        self._root = root
        self._last: Port | None = None
        # The sockets of other devices. Names get swapped, and a robot's two antennas must not be.
        self._neighbours: set[str] = set()
        self._passed_over: set[str] = set()

    def open(self) -> SerialLink:
        ports = usb_ports(self._root)
        failures = []
        for port in self._receivers(ports) if self._named is None else [self._follow(self._named, ports)]:
            try:
                link = SerialLink(port.path, self._baud, port.is_ublox)
            except LinkError as error:
                failures.append(error)
            else:
                self._last = port
                self._neighbours = (self._neighbours | {other.socket for other in ports}) - {port.socket}
                return link
        raise failures[0] if failures else self._none_found(ports)

    def pass_over(self) -> bool:
        if self._named is not None or self._last is None:
            return False
        self._passed_over.add(self._last.socket)
        self._neighbours.clear()
        return any(port.socket not in self._passed_over for port in self._receivers(usb_ports(self._root)))

    def _receivers(self, ports: list[Port]) -> list[Port]:
        receivers = [port for port in ports if port.is_ublox and port.socket not in self._neighbours]
        receivers.sort(key=lambda port: (port.socket in self._passed_over, not self._is_in_place(port)))
        return receivers

    def _is_in_place(self, port: Port) -> bool:
        last = self._last
        return last is not None and (port.socket, port.product) == (last.socket, last.product)

    def _follow(self, path: Path, ports: list[Port]) -> Port:
        """The device that `path` meant when it was first opened, whatever its name is now."""
        named = next((port for port in ports if os.path.realpath(port.path) == os.path.realpath(path)), None)
        if self._last is not None and (product := self._last.product) is not None:
            free = [port for port in ports if port.socket not in self._neighbours]
            # Adapters without a serial number all look alike, and the next one may lead to a motor.
            same = [port for port in free if port.product == product and (port.is_ublox or product[2])]
            if found := [port for port in ports if self._is_in_place(port)] or same:
                return found[0]
            if named is not None and not (named.is_ublox and named in free):
                cure = "plug the receiver back in"
                raise LinkError(f"{path}: is now another device, and is left alone; {cure}")
        return named or Port(path, False, "")

    def _none_found(self, ports: list[Port]) -> LinkError:
        if self._last is not None:
            return LinkError(f"{self._last.path}: the receiver is gone; plug it back in")
        others = ", ".join(str(port.path) for port in ports)
        rest = f" (not tried, since they may be anything: {others})" if others else ", tcp://HOST:PORT or sim"
        return LinkError(f"no u-blox receiver on USB; plug one in, or set source to its serial port{rest}")


def _present_baud(path: Path) -> int:
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        return _baud_of(descriptor) or BAUDS[0]
    finally:
        os.close(descriptor)


def _baud_of(descriptor: int) -> int | None:
    speed = termios.tcgetattr(descriptor)[5]
    return next((baud for baud in BAUDS if getattr(termios, f"B{baud}", None) == speed), None)


def _in_use(path: Path, user: str, device: Device) -> LinkError:
    return LinkError(f"{path}: in use by {user}; {device.if_in_use}")


def _explain(path: Path, error: Exception, device: Device) -> LinkError:
    number = error.args[0] if error.args else None
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return LinkError(f"{path}: no such device; plug the {device.noun} in, or see ls /dev/serial/by-id")
    if number in (errno.EACCES, errno.EPERM):
        cure = f"run `sudo usermod -aG {_group(path)} $USER` and log in again"
        return LinkError(f"{path}: no permission; {cure} (in a container, pass it with --device)")
    if number in (errno.EBUSY, errno.EAGAIN):
        return _in_use(path, "another program, such as gpsd or ModemManager", device)
    cause = os.strerror(number) if isinstance(number, int) else error
    return LinkError(f"{path}: does not open as a serial port ({cause}); check {device.parameters}")


def _group(path: Path) -> str:
    try:
        group = grp.getgrgid(path.stat().st_gid).gr_name
    except (OSError, KeyError):
        group = "root"
    return "dialout" if group == "root" else group
