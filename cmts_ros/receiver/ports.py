"""The machine's USB serial ports and who holds them, as Linux tells it. Nothing here opens a port."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_UBLOX_VENDOR = 0x1546
# 0x01A8 is the M8, 0x01A9 the F9 and 0x01AB the X20. The vendor's other products include cellular modems.
_GNSS_PRODUCTS = range(0x01A0, 0x01B0)


@dataclass(frozen=True)
class Port:
    path: Path
    is_ublox: bool
    socket: str  # where it is plugged in, which outlasts its name; u-blox receivers have no serial number
    product: tuple[int, int, str] | None = None  # USB vendor, product and serial number


def usb_ports(root: Path) -> list[Port]:
    """Every USB serial port in the file system at `root`, in order of name."""
    ports = {}
    for link in _entries(root / "dev/serial/by-id"):
        if os.path.exists(link):
            named = "u-blox" in link.name and ("GNSS" in link.name or "GPS" in link.name)
            ports[link.resolve()] = Port(link.resolve(), named, link.name)
    for entry in _entries(root / "sys/class/tty"):
        if entry.name.startswith(("ttyACM", "ttyUSB")):
            path = root / "dev" / entry.name
            with suppress(OSError, ValueError, StopIteration):  # not USB, or unplugged while we look
                ports[path.resolve(strict=True)] = _from_sysfs(path, (entry / "device").resolve())
    return sorted(ports.values(), key=lambda port: port.path)


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _from_sysfs(path: Path, device: Path) -> Port:
    interface = next(folder for folder in (device, device.parent) if (folder.parent / "idVendor").exists())
    usb = interface.parent
    vendor, product = (int((usb / name).read_text(), 16) for name in ("idVendor", "idProduct"))
    serial = (usb / "serial").read_text(errors="replace").strip() if (usb / "serial").exists() else ""
    is_ublox = vendor == _UBLOX_VENDOR and product in _GNSS_PRODUCTS
    return Port(path, is_ublox, interface.name, (vendor, product, serial))


def other_user(path: Path) -> str | None:
    """Another process that has the port open, such as `gpsd (process 812)`, as far as we may see."""
    device = os.path.realpath(path)
    for process in filter(lambda entry: entry.name.isdigit(), _entries(Path("/proc"))):
        with suppress(OSError):
            files = _open_files(process)
            # The maker of a pseudo-terminal, such as socat, keeps both ends open and reads only its own.
            is_maker = device.startswith("/dev/pts/") and not files.isdisjoint({"/dev/ptmx", "/dev/pts/ptmx"})
            if device in files and not is_maker and int(process.name) != os.getpid():
                return f"{(process / 'comm').read_text(errors='replace').strip()} (process {process.name})"
    return None


def _open_files(process: Path) -> set[str]:
    files = set()
    for entry in os.listdir(process / "fd"):
        with suppress(OSError):
            files.add(os.readlink(f"{process}/fd/{entry}"))
    return files
