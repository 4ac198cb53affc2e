"""An NTRIP client, for versions 1 and 2, with or without TLS."""

import math
import socket
import time
from base64 import b64encode
from contextlib import closing, suppress
from dataclasses import replace
from urllib.parse import quote

from cmts_ros.receiver.corrections.address import PASSWORD_VARIABLE, Server, redirected
from cmts_ros.receiver.corrections.inlet import TIMEOUT_S, Inlet, connect
from cmts_ros.receiver.corrections.response import NotUnderstood, Response
from cmts_ros.receiver.corrections.source_table import MountPoint, nearest, parse_table
from cmts_ros.receiver.link import LinkError
from cmts_ros.receiver.notices import Clock
from cmts_ros.receiver.tcp import TcpLink

_GGA_EVERY_S = 10.0
_MAX_TABLE_BYTES = 8 * 2**20  # the largest public casters list some 200 kB
_SLICE_S = 0.1
_OTHER_VERSION_STATUSES = (400, 501, 505)


class NtripInlet(Inlet):
    """`gga` is `auto`, to send the position only if the source table asks for it, `always` or `never`."""

    _link: Response | None

    def __init__(self, server: Server, gga: str, clock: Clock, patience_s: float = TIMEOUT_S) -> None:
        self.name = str(server)
        self._server, self._gga, self._clock, self._patience_s = server, gga, clock, patience_s
        self._versions = [2, 1]  # the one that was last understood comes first
        self._table: dict[str, MountPoint] = {}
        self._suggestions: dict[tuple[frozenset[str], bool], str] = {}
        self._sent_s = -math.inf

    def open(self) -> None:
        mount = self._server.mount
        if is_fresh := self._gga == "auto" and mount not in self._table:
            self._fetch_table()
        response = self._request(mount)
        if mount and response.status == 200 and not response.is_table:
            self._link, self._sent_s = response, -math.inf
            return
        response.close()
        if not is_fresh and (response.status in (200, 404) or not self._table):  # mount points come and go
            self._fetch_table()
        raise LinkError(f"{self.name}: {self._refusal(response)}")

    def read(self, timeout_s: float) -> bytes:
        is_due = self._clock() - self._sent_s >= _GGA_EVERY_S
        try:
            if is_due and self._link is not None and (sentence := self._sentence()):
                self._sent_s = self._clock()
                self._link.write(sentence)
            return super().read(timeout_s)
        except LinkError as error:
            raise LinkError(f"{error}; {self._cure_for_position()}") from error

    def cure_for_silence(self) -> str:
        return "its base station may be down; " * (not self._sends_gga) + self._cure_for_position()

    def cure_for_noise(self) -> str:
        return "choose a mount point whose format is RTCM 3"

    @property
    def _sends_gga(self) -> bool:
        listed = self._table.get(self._server.mount)
        return self._gga == "always" or (self._gga == "auto" and listed is not None and listed.wants_gga)

    def _sentence(self) -> bytes:
        """The GGA, if the caster is to have one and there is a position."""
        position = self.position
        return position.gga() if position and self._sends_gga else b""

    def _cure_for_position(self) -> str:
        """Tables are often wrong about a mount point's need of the position, so it is named in any case."""
        if not self._sends_gga:
            return "if the mount point needs the robot's position, set ntrip_gga to always"
        if self.position is None:
            return "the mount point waits for the robot's position, which is sent with the first fix"
        return "check that the robot is within the network's area"

    def _refusal(self, response: Response) -> str:
        server, status = self._server, response.status
        if status // 100 == 3:  # never followed, since the login would go to whoever is named
            if target := response.location and redirected(server, response.location):
                return f"the caster redirects to {target}; if you trust that, give it as the address"
            return "the caster redirects to an address that cannot be shown; ask its operator for it"
        # Some casters answer 401 to a mount point that they do not have.
        is_unlisted = server.mount not in self._table
        if status in (401, 403):
            doubt = f". It does not list this mount point either; {self._nearest()}"
            return self._login_refusal(status) + doubt * (is_unlisted and bool(self._table))
        if status not in (200, 404):
            cure = f"check the address, or ask its operator; {self._cure_for_position()}"
            return f"the caster answers with status {status}; {cure}"
        if not server.mount:
            return f"no mount point is named; add one to the address; {self._nearest()}"
        if is_unlisted:
            return f"the caster has no mount point {server.mount}; {self._nearest()}"
        return f"the mount point {server.mount} is listed but not running; {self._nearest()}"

    def _login_refusal(self, status: int) -> str:
        user = self._server.user
        if not user:
            return "the caster wants a user and a password; write USER:PASSWORD@ before the host"
        if not self._server.password:
            return f"the caster wants a password for {user}; put it in {PASSWORD_VARIABLE}, or in the address"
        if status == 403:
            return f"the caster does not let {user} use this mount point; check the password and the account"
        return f"the caster refused the user {user} or the password; check both"

    def _nearest(self) -> str:
        """The same words each time, though the robot moves, so that the problem is logged once."""
        others = {name: mount for name, mount in self._table.items() if name != self._server.mount}
        if not self._suggestions.get(key := (frozenset(others), self.position is None)):
            self._suggestions = {key: nearest(others, self._server.mount, self.position)}
        return self._suggestions[key]

    def _fetch_table(self) -> None:
        """A caster that shows no table may still serve its mount points."""
        text, deadline_s = bytearray(), time.monotonic() + self._patience_s
        with suppress(_NoAnswer), closing(self._request("")) as response, suppress(LinkError):
            while response.status == 200 and len(text) < _MAX_TABLE_BYTES and time.monotonic() < deadline_s:
                text += response.read(_SLICE_S)
                if b"ENDSOURCETABLE" in text[-64:]:
                    break
        self._table = parse_table(bytes(text))

    def _request(self, mount: str) -> Response:
        """Version 2 is meant to be understood by every caster, but some of version 1 hang up on it."""
        # With a table it has shown itself a caster, and may be waiting for the position.
        known = self._table and mount and self._cure_for_position()
        for version in self._versions:
            link = TcpLink(self.name, self._connect())
            try:
                link.write(self._head(mount, version))
                response = Response(link, self._patience_s)
                if response.status not in _OTHER_VERSION_STATUSES or version == self._versions[-1]:
                    self._versions = [version, 3 - version]
                    return response
            except (NotUnderstood, LinkError):
                pass
            except TimeoutError:
                link.close()
                cure = known or "check the port"
                raise _NoAnswer(f"{self.name}: the caster does not answer; {cure}") from None
            link.close()
        if known:
            raise _NoAnswer(f"{self.name}: the caster hangs up without an answer; {known}")
        schemes = "ntrip:// if it has no TLS" if self._server.scheme == "ntrips" else "ntrips:// for TLS"
        cure = f"check the port, and write {schemes}, or tcp:// for plain RTCM"
        raise _NoAnswer(f"{self.name}: no answer as an NTRIP caster; {cure}")

    def _head(self, mount: str, version: int) -> bytes:
        server = self._server
        lines = [
            f"GET /{quote(mount, safe='/+,:=$&()!*')} HTTP/1.{version - 1}",
            f"Host: {replace(server, host=server.host.encode('idna').decode()).authority}",
            "User-Agent: NTRIP cmts_ros/1",
        ]
        sentence = self._sentence() if mount else b""
        if version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            lines += [f"Ntrip-GGA: {sentence.decode().strip()}"] * bool(sentence)
        if server.user:
            secret = f"{server.user}:{server.password}".encode(errors="surrogateescape")
            lines.append(f"Authorization: Basic {b64encode(secret).decode()}")
        return "\r\n".join([*lines, "", ""]).encode() + sentence * (version == 1)

    def _connect(self) -> socket.socket:
        connection = connect(self._server)
        if self._server.scheme != "ntrips":
            return connection
        import ssl

        try:
            return ssl.create_default_context().wrap_socket(connection, server_hostname=self._server.host)
        except ssl.SSLCertVerificationError as error:
            cause = f"the caster's certificate is not trusted ({error.verify_message})"
            cure = "check the host's name and this computer's date, or name the certificate in SSL_CERT_FILE"
            raise LinkError(f"{self.name}: {cause}; {cure}") from error
        except OSError as error:
            raise LinkError(f"{self.name}: no answer in TLS; check the port, or write ntrip://") from error


class _NoAnswer(LinkError):
    """The connection was made, and no caster spoke."""
