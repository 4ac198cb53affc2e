"""The `corrections` parameter, taken apart. No message here repeats its text, which may hold a password."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urljoin

from cmts_ros.gnss import InputError
from cmts_ros.receiver.tcp import host_and_port

PASSWORD_VARIABLE = "CMTS_NTRIP_PASSWORD"
_HIDDEN = "***"

_USUAL_PORTS = {"ntrip": 2101, "ntrips": 443, "tcp": None}
_REDIRECTS = {"http": ("ntrip", 80), "https": ("ntrips", 443), "ntrip": ("ntrip", 2101)}
_LONGEST_SHOWN = 300
_FORMS = "ntrip://USER:PASSWORD@HOST:PORT/MOUNT, ntrips://…, tcp://HOST:PORT, /dev/ttyUSB1:57600 or a topic"
_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_BAUDS = range(300, 4_000_001)


@dataclass(frozen=True)
class Server:
    """An NTRIP caster or, with the scheme `tcp`, a port that streams RTCM unasked."""

    scheme: str
    host: str
    port: int
    mount: str = ""
    user: str = ""
    password: str = field(default="", repr=False)

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}/{self.mount}".rstrip("/")


@dataclass(frozen=True)
class Radio:
    path: Path
    baud: int  # 0 to find it

    def __str__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class Topic:
    name: str

    def __str__(self) -> str:
        return self.name


def parse_address(text: str) -> Server | Radio | Topic | None:
    """None if no corrections are asked for. Text of no known form raises `InputError`."""
    text = text.strip()
    if text in ("", "none"):
        return None
    scheme, separator, rest = text.partition("://")
    if separator and scheme.lower() in _USUAL_PORTS:
        return _server(scheme.lower(), rest)
    if "@" not in text:
        if radio := _radio(text):
            return radio
        if os.path.isfile(os.path.expanduser(text)):
            raise InputError("corrections must be a live source; give a base station's file as base")
        if _TOPIC.fullmatch(name := text.removeprefix("topic:")):
            return Topic(name)
    raise InputError(f"corrections must be {_FORMS}")


def without_password(text: str) -> str:
    """The text as others may see it."""
    start = text.find("://") + 3 if "://" in text else 0
    user, colon, _ = text[start:].rpartition("@")[0].partition(":")
    return f"{text[:start]}{user}:{_HIDDEN}{text[text.rindex('@') :]}" if colon else text


def redirected(server: Server, location: str) -> Server | None:
    """Where a redirect points, without its login or query. None if that is no address, or unfit to show."""
    web = f"{'https' if server.scheme == 'ntrips' else 'http'}://{server.authority}/{server.mount}"
    try:
        scheme, _, rest = urljoin(web, re.sub("//.*@", "//", location)).partition("://")
        authority, _, mount = re.split("[?#]", rest)[0].partition("/")
        scheme, port = _REDIRECTS[scheme]
        target = _server(scheme, f"{authority}/{mount}")
    except (KeyError, ValueError):
        return None
    target = replace(target, port=host_and_port(authority)[1] or port)
    shown, password = str(target), server.password
    # A password of a few letters lies within many words by chance.
    shows_password = password and password in (shown if len(password) > 3 else re.split("[/.:]", shown))
    return None if shows_password or len(shown) > _LONGEST_SHOWN else target


def _server(scheme: str, rest: str) -> Server:
    # At the last @, so that a password needs no escaping, and a user may be an e-mail address.
    credentials, _, place = rest.rpartition("@")
    user, _, password = credentials.partition(":")
    authority, _, mount = place.partition("/")
    host, port = host_and_port(authority)
    port = port or _USUAL_PORTS[scheme]
    mount = unquote(mount.strip("/"))
    is_plain = re.fullmatch(r"[^\s?#]+", authority) and authority.isprintable() and mount.isprintable()
    if not (host and port and is_plain) or (scheme == "tcp" and (credentials or mount)):
        form = "tcp://HOST:PORT" if scheme == "tcp" else f"{scheme}://USER:PASSWORD@HOST:PORT/MOUNT"
        raise InputError(f"corrections is not an address; write it like {form}")
    # The stars come back in a file that `ros2 param dump` wrote.
    password = os.environ.get(PASSWORD_VARIABLE, "") if password in ("", _HIDDEN) else unquote(password)
    return Server(scheme, host, port, mount, unquote(user), password if user else "")


def _radio(text: str) -> Radio | None:
    name, baud = text.removeprefix("serial://"), 0
    if found := re.fullmatch(r"(.+):(\d{1,9})", name, re.ASCII):
        name, baud = found[1], int(found[2])
    path = Path(os.path.expanduser(name))
    is_device = os.path.exists(path) and path.is_char_device()
    if not (text.startswith("serial://") or name.startswith("/dev/") or is_device):
        return None
    if baud and baud not in _BAUDS:
        raise InputError(f"corrections: the baud rate must be from {_BAUDS[0]} to {_BAUDS[-1]}, not {baud}")
    return Radio(path, baud)
