"""The two ways to configure a u-blox. Both change one port, in RAM only."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

from cmts_ros.formats.ubx.decoder import NAV_PVT, RXM_RAWX, RXM_SFRBX
from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.gnss import require

UART1, UART2, USB = "UART1", "UART2", "USB"
_PORT_NAMES = {0: "I2C", 1: UART1, 2: UART2, 3: USB, 4: "SPI"}

_MESSAGE_IDS = {"RXM-RAWX": RXM_RAWX, "RXM-SFRBX": RXM_SFRBX, "NAV-PVT": NAV_PVT}

_CFG_PRT, _CFG_MSG, _CFG_RATE = (0x06, 0x00), (0x06, 0x01), (0x06, 0x08)
MON_COMMS = (0x0A, 0x36)
PORT_POLL = frame_bytes(*_CFG_PRT)  # with no port named, the reply is for the one that asks

_PORT_PAYLOAD_BYTES = 20
_BAUD_FIELD = slice(8, 12)
_RAM_LAYER = 1
_GPS_TIME = 1
_RATE_KEYS = ("CFG_RATE_MEAS", "CFG_RATE_NAV")


@dataclass(frozen=True)
class ReceiverPort:
    """The receiver's end of the link."""

    name: str
    baud: int = 0  # 0 if it is no UART, or did not say
    setup: bytes = b""  # CFG-PRT's payload

    @classmethod
    def from_setup(cls, payload: bytes) -> "ReceiverPort | None":
        if len(payload) != _PORT_PAYLOAD_BYTES or payload[0] not in _PORT_NAMES:
            return None
        name = _PORT_NAMES[payload[0]]
        baud = int.from_bytes(payload[_BAUD_FIELD], "little") if name in (UART1, UART2) else 0
        return cls(name, baud, payload)


def port_of_reply(mon_comms: bytes) -> str | None:
    """The port from which a MON-COMMS was sent. Older firmware leaves these bits zero."""
    return _PORT_NAMES.get((mon_comms[2] >> 2 & 0b111) - 1) if len(mon_comms) > 2 else None


class Rate(NamedTuple):
    """A u-blox measures at one period, and gives out every so many measurements."""

    measurement_ms: int
    measurements: int = 1
    time_reference: int = _GPS_TIME

    @property
    def period_ms(self) -> int:
        return self.measurement_ms * self.measurements


@dataclass(frozen=True)
class Messages:
    """Generation 8 and earlier: CFG-MSG, CFG-RATE and CFG-PRT, which stay in RAM unless CFG-CFG follows."""

    port: ReceiverPort

    def set_output(self, message: str, every: int) -> bytes:
        """In the short form, which is for this port only."""
        return frame_bytes(*_CFG_MSG, bytes([*_MESSAGE_IDS[message], every]))

    def output_poll(self, message: str) -> bytes:
        return frame_bytes(*_CFG_MSG, bytes(_MESSAGE_IDS[message]))

    def output_of(self, reply: bytes) -> int | None:
        number = next(number for number, name in _PORT_NAMES.items() if name == self.port.name)
        return reply[2 + number] if len(reply) == 8 else None

    def set_rate(self, rate: Rate) -> bytes:
        return frame_bytes(*_CFG_RATE, struct.pack("<HHH", *rate))

    def rate_poll(self) -> bytes:
        return frame_bytes(*_CFG_RATE)

    def rate_of(self, reply: bytes) -> Rate | None:
        return Rate(*struct.unpack("<HHH", reply)) if len(reply) == 6 else None

    def set_baud(self, baud: int) -> bytes:
        setup = bytearray(self.port.setup)
        setup[_BAUD_FIELD] = baud.to_bytes(4, "little")
        return frame_bytes(*_CFG_PRT, bytes(setup))


@dataclass(frozen=True)
class Keys:
    """Generation 9 and later: CFG-VALSET and CFG-VALGET, with the keys that pyubx2 lists."""

    port: ReceiverPort

    def set_output(self, message: str, every: int) -> bytes:
        return _set({self._output_key(message): every})

    def output_poll(self, message: str) -> bytes:
        return _poll(self._output_key(message))

    def output_of(self, reply: bytes) -> int | None:
        return reply[8] if len(reply) == 9 else None

    def set_rate(self, rate: Rate) -> bytes:
        return _set(dict(zip(_RATE_KEYS, rate[:2], strict=True)))

    def rate_poll(self) -> bytes:
        return _poll(*_RATE_KEYS)

    def rate_of(self, reply: bytes) -> Rate | None:
        if len(reply) != 16:
            return None
        # Pairs of key and value, in any order; the period has the lower key.
        (_, measurement_ms), (_, measurements) = sorted(struct.iter_unpack("<IH", reply[4:]))
        return Rate(measurement_ms, measurements)

    def set_baud(self, baud: int) -> bytes:
        return _set({f"CFG_{self.port.name}_BAUDRATE": baud})

    def _output_key(self, message: str) -> str:
        return f"CFG_MSGOUT_UBX_{message.replace('-', '_')}_{self.port.name}"


def baud_poll(port_name: str) -> bytes:
    """A CFG-VALGET whose reply ends with the UART's baud rate."""
    return _poll(f"CFG_{port_name}_BAUDRATE")


def _poll(*keys: str) -> bytes:
    return _messages().config_poll(0, 0, list(keys)).serialize()


def _set(values: dict[str, int]) -> bytes:
    return _messages().config_set(_RAM_LAYER, 0, list(values.items())).serialize()


def _messages() -> Any:
    return require("pyubx2", "configuring a u-blox F9 or X20").UBXMessage
