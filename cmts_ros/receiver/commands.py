"""UBX commands and their replies. A u-blox answers in the order it was asked, and within a second."""

from dataclasses import dataclass

from cmts_ros.formats.ubx.frames import Frame, frame_bytes
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.listener import Listener, Steps

BITS_PER_BYTE = 10  # with a UART's start and stop bits

_ANSWER_S = 1.2  # the receiver's second, and a margin
_QUEUE_BYTES = 4096  # about what may stand ahead of a reply in the receiver's transmit buffer
_ATTEMPTS = 3  # a full buffer drops replies

_CFG = 0x06
_NAK, _ACK = (0x05, 0x00), (0x05, 0x01)
_MON_VER = (0x0A, 0x04)
VERSION_POLL = frame_bytes(*_MON_VER)

# The first protocol version with CFG-VALSET, which came with generation 9.
_KEYS_PROTOCOL = 27.0


@dataclass(frozen=True)
class Model:
    """What MON-VER says."""

    name: str
    protocol: float

    @property
    def takes_keys(self) -> bool:
        return self.protocol >= _KEYS_PROTOCOL

    @classmethod
    def from_payload(cls, payload: bytes) -> "Model":
        hardware = _text(payload[30:40])
        extensions = [_text(payload[start : start + 30]) for start in range(40, len(payload), 30)]
        # Old firmware writes "PROTVER 15.00", and newer "PROTVER=18.00".
        fields = dict(line.replace("=", " ", 1).partition(" ")[::2] for line in extensions)
        try:
            protocol = float(fields.get("PROTVER", ""))
        except ValueError:
            protocol = 0.0
        name = fields.get("MOD") or f"u-blox {hardware}"
        return cls(f"{name} ({fields['FWVER']})" if "FWVER" in fields else name, protocol)


def _text(field: bytes) -> str:
    return "".join(chr(byte) for byte in field.partition(b"\0")[0] if 32 <= byte < 127)


class Unanswered(Exception):
    """A command got no reply."""


@dataclass
class Commands:
    link: Link
    listener: Listener

    def model(self, attempts: int = _ATTEMPTS) -> Steps[Model | None]:
        reply = yield from self.poll(*_MON_VER, attempts=attempts)
        return None if reply is None else Model.from_payload(reply)

    def poll(self, message_class: int, message_id: int, attempts: int = 1) -> Steps[bytes | None]:
        """The payload of a status message, or None from a receiver that does not send it."""
        identity = (message_class, message_id)
        for _ in range(attempts):
            self._send(frame_bytes(*identity))
            if (yield from self.listener.wait(self._patience_s(), lambda: self._payload(identity))):
                return self._payload(identity)
        return None

    def ask(self, command: bytes) -> Steps[bytes | None]:
        """Send a CFG message: None if it is refused, and otherwise the reply's payload, if there is one."""
        identity = (_CFG, command[3])
        for attempt in range(_ATTEMPTS):
            self._send(command)
            if (yield from self.listener.wait(self._patience_s(), lambda: self._verdict(command))):
                result = self._payload(identity) if self._verdict(command) == _ACK else None
                if attempt:  # an earlier try's late acknowledgement must not pass for the next command's
                    yield from self.model(attempts=1)
                return result
            if payload := self._payload(identity):  # the reply came, and only its acknowledgement was lost
                return payload
        raise Unanswered

    def is_refused(self, command: bytes) -> Steps[bool]:
        """Send a command whose acknowledgement may never be heard, because it changes the baud rate."""
        self._send(command)
        yield from self.listener.wait(_ANSWER_S, lambda: self._verdict(command))
        return self._verdict(command) == _NAK

    def _send(self, command: bytes) -> None:
        self.listener.replies.clear()
        self.link.write(command)

    def _patience_s(self) -> float:
        return _ANSWER_S + (_QUEUE_BYTES * BITS_PER_BYTE / self.link.baud if self.link.baud else _ANSWER_S)

    def _replies(self, *identities: tuple[int, int]) -> list[Frame]:
        return [frame for frame in self.listener.replies if frame[:2] in identities]

    def _payload(self, identity: tuple[int, int]) -> bytes:
        # A poll that comes back as an echo is empty, and no answer.
        return next((frame.payload for frame in self._replies(identity) if frame.payload), b"")

    def _verdict(self, command: bytes) -> tuple[int, int] | None:
        verdicts = (frame for frame in self._replies(_ACK, _NAK) if frame.payload == command[2:4])
        return next((frame[:2] for frame in verdicts), None)
