"""The far ends of a receiver's links: a pseudo-terminal, a TCP server, and a tree like /dev and /sys."""

import os
import re
import shutil
import socket
import termios
import tty
from contextlib import suppress

_BAUD_OF_SPEED = {getattr(termios, name): int(name[1:]) for name in dir(termios) if re.match(r"B\d+$", name)}


class Terminal:
    """A pseudo-terminal behind a symbolic link, so that no test names a device that it has given back."""

    def __init__(self, path):
        self.plug(path)

    def plug(self, path=None):
        self.path = path or self.path
        self.source = str(self.path)
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self._master is not None:
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    close = unplug

    @property
    def host_baud(self):
        """The rate to which the other end has set the port."""
        return None if self._master is None else _BAUD_OF_SPEED.get(termios.tcgetattr(self._master)[5])

    def receive(self):
        if self._master is not None:
            with suppress(BlockingIOError):
                return os.read(self._master, 4096)
        return b""

    def send(self, data):
        if self._master is not None:
            with suppress(BlockingIOError):  # nobody reads
                os.write(self._master, data)


class Server:
    """Serves one client at a time on the loopback interface. Unplugged, it keeps its port and refuses."""

    host_baud = None

    def __init__(self):
        self._client = None
        self._reserved = _bound(0)
        self._port = self._reserved.getsockname()[1]
        self.source = f"tcp://127.0.0.1:{self._port}"
        self.plug()

    def plug(self):
        self._listening = _bound(self._port)
        self._listening.listen()
        self._listening.setblocking(False)

    def hang_up(self):
        if self._client is not None:
            self._client.close()
            self._client = None

    def unplug(self):
        self.hang_up()
        self._listening.close()

    def close(self):
        self.unplug()
        self._reserved.close()

    def receive(self):
        with suppress(OSError):
            client, _ = self._listening.accept()
            self.hang_up()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = client
        if self._client is not None:
            with suppress(OSError):
                return self._client.recv(4096)
        return b""

    def send(self, data):
        if self._client is not None:
            with suppress(OSError):
                self._client.send(data)


def _bound(port):
    server = socket.socket()
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    server.bind(("127.0.0.1", port))
    return server


UBLOX_F9 = ("1546", "01a9")
UBLOX_MODEM = ("1546", "1141")
FTDI_ADAPTER = ("0403", "6001")
MOTOR_CONTROLLER = ("0483", "5740")


def describe_usb(root, name, usb_socket, product):
    """Enter root/dev/NAME in root/sys as the kernel would, in place of what had that name or that socket."""
    device = root / "sys/devices/usb1" / usb_socket
    entry = root / "sys/class/tty" / name
    for folder in (device, entry):
        shutil.rmtree(folder, ignore_errors=True)
    interface = device / f"{usb_socket}:1.0"
    target = interface / name if name.startswith("ttyUSB") else interface
    target.mkdir(parents=True)
    (device / "idVendor").write_text(f"{product[0]}\n")
    (device / "idProduct").write_text(f"{product[1]}\n")
    entry.mkdir(parents=True)
    (entry / "device").symlink_to(target)
