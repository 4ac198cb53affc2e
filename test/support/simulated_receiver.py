"""A receiver that answers as a u-blox is documented to, and sends the frames of a log.

It reads and writes through pyubx2 and shares no code with the driver. It is a model, not a recording of a
dialogue: no hardware has confirmed it.
"""

import io
import random
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

from pyubx2 import GET, POLL, SET, UBXMessage, UBXReader, cfgkey2name

RAWX, SFRBX, PVT = "RXM_RAWX", "RXM_SFRBX", "NAV_PVT"
RAW_OUTPUT = frozenset({RAWX, SFRBX, PVT})
_NAMES = {b"\x02\x15": RAWX, b"\x02\x13": SFRBX, b"\x01\x07": PVT}
_ALWAYS = "always"  # what is sent whatever the settings
_PORT_IDS = {"UART1": 1, "UART2": 2, "USB": 3}
_BUFFER_BYTES = 4096
_SENTENCE = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"


@dataclass(frozen=True)
class Model:
    version: tuple  # MON-VER's extensions; empty for another make, which answers nothing
    factory_baud: int
    takes: frozenset = frozenset()  # the CFG messages that it knows
    messages: frozenset = RAW_OUTPUT
    names_its_port: bool = False  # in MON-COMMS
    shortest_period_ms: int = 50


_OLD = frozenset({"CFG-PRT", "CFG-MSG", "CFG-RATE"})
_NEW = frozenset({"CFG-VALSET", "CFG-VALGET"})

M8T = Model(("FWVER=TIM 1.10", "PROTVER=22.00", "MOD=NEO-M8T-0"), 9600, _OLD, shortest_period_ms=100)
M8N = Model(("FWVER=SPG 3.01", "PROTVER=18.00", "MOD=NEO-M8N-0"), 9600, _OLD, frozenset({SFRBX, PVT}))
F9P = Model(("FWVER=HPG 1.13", "PROTVER=27.12", "MOD=ZED-F9P"), 38400, _NEW | {"CFG-PRT"})
X20 = Model(("FWVER=HPG 2.02", "PROTVER=50.10", "MOD=ZED-X20P"), 38400, _NEW, names_its_port=True)
M10 = Model(("FWVER=SPG 5.10", "PROTVER=34.10", "MOD=MAX-M10S"), 9600, _NEW, frozenset({SFRBX, PVT}))
OTHER_MAKE = Model((), 115200)


def frames_of(data):
    """The UBX and RTCM frames in a log."""
    return [raw for raw, _ in UBXReader(io.BytesIO(data), protfilter=6, quitonerror=0, parsing=False)]


def ubx_epochs(data):
    """A list per epoch of (message name, frame), each ending with its RXM-RAWX."""
    epochs = [[]]
    for frame in frames_of(data):
        if name := _NAMES.get(frame[2:4], _ALWAYS if frame[2:4] == b"\x04\x02" else None):
            epochs[-1].append((name, frame))
            if name == RAWX:
                epochs.append([])
    return epochs[:-1]


@lru_cache
def ubx_log(path):
    return ubx_epochs(path.read_bytes())


def only_measurements(epochs):
    """The log without its subframes, so that any ephemeris has come from elsewhere."""
    return [[row for row in epoch if row[0] != SFRBX] for epoch in epochs]


def rtcm_type(frame):
    return int.from_bytes(frame[3:5], "big") >> 4


def rtcm_epochs(frames):
    """The same for RTCM, where a bit in each MSM says whether more of the epoch follow."""
    epochs = [[]]
    for frame in frames:
        epochs[-1].append((_ALWAYS, frame))
        if 1071 <= rtcm_type(frame) <= 1137 and not frame[9] & 0b10:
            epochs.append([])
    return epochs[:-1]


@dataclass
class Memory:
    baud: int
    period_ms: int = 1000
    enabled: dict = field(default_factory=dict)  # port name to message names


class SimulatedReceiver:
    """Call `step` with the time, often. `saved` and `period_ms` stand for settings in its flash memory."""

    def __init__(self, model, wire, epochs, *, port="UART1", baud=None, saved=(), period_ms=1000, nmea=True):
        self.model, self.wire, self.epochs, self.port, self.nmea = model, wire, epochs, port, nmea
        self._flash = (baud or model.factory_baud, period_ms, frozenset(saved))
        self.written = bytearray()  # every byte that the host has sent
        self.understood = bytearray()  # those that came at its own baud rate
        self.commands = []  # those understood, as pyubx2 reads them
        self.ignores = lambda command: False
        self.refuses = lambda command: False
        self.acknowledges = True
        self.answers = {}  # the fields of other messages that it gives when asked, by name
        self.sent = 0  # epochs
        self.longest_delay_s = 0.0
        self._noise = random.Random(0)
        self._stepped_s = None
        self.reset()

    def reset(self):
        baud, period_ms, saved = self._flash
        self.ram = Memory(baud, period_ms, {self.port: set(saved)})
        self.queue = bytearray()
        self._due_s = self._next_baud = None

    @property
    def output(self):
        return self.ram.enabled[self.port]

    def step(self, now_s):
        elapsed_s, self._stepped_s = now_s - (self._stepped_s or now_s), now_s
        received = self.wire.receive()
        self.written += received
        if self._is_in_step():
            self.understood += received
        if self.model.version and self._is_in_step():
            for frame in frames_of(received):
                if frame.startswith(b"\xb5"):
                    self._obey(frame)
        if self._due_s is None or now_s >= self._due_s - 1e-6:
            self._due_s = max(self._due_s or now_s, now_s - 0.1) + self.ram.period_ms / 1000
            self._measure()
        self._transmit(elapsed_s)

    @contextmanager
    def running(self):
        """Step in real time, on a thread."""
        stop = threading.Event()

        def run():
            while not stop.wait(0.01):
                self.step(time.monotonic())

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def _is_in_step(self):
        return self.port == "USB" or self.wire.host_baud in (None, self.ram.baud)

    def _measure(self):
        if self.nmea:
            self._put(_SENTENCE)
        if self.epochs and (self.output or not self.model.version):
            for name, frame in self.epochs[self.sent % len(self.epochs)]:
                if name in self.output or name == _ALWAYS:
                    self._put(frame)
            self.sent += 1

    def _put(self, frame):
        if self.port == "USB" or len(self.queue) + len(frame) <= _BUFFER_BYTES:
            self.queue += frame

    def _transmit(self, elapsed_s):
        bytes_per_s = 1e6 if self.port == "USB" else self.ram.baud / 10
        self.longest_delay_s = max(self.longest_delay_s, len(self.queue) / bytes_per_s)
        count = min(len(self.queue), round(elapsed_s * bytes_per_s))
        self.wire.send(bytes(self.queue[:count]) if self._is_in_step() else self._noise.randbytes(count))
        del self.queue[:count]
        if self._next_baud:  # whatever has not left yet, the acknowledgement too, goes at the new rate
            self.ram.baud, self._next_baud = self._next_baud, None

    def _obey(self, frame):
        is_poll = len(frame) == 8 or frame[2:4] == b"\x06\x8b" or frame[2:6] == b"\x06\x01\x02\0"
        command = UBXReader.parse(frame, msgmode=POLL if is_poll else SET)
        self.commands.append(command)
        if self.ignores(command):
            return
        if command.identity == "MON-VER":
            fields = [b"EXT CORE 1.00".ljust(30, b"\0"), b"00190000\0\0"]
            self._reply(
                "MON",
                "MON-VER",
                payload=b"".join(fields + [t.encode().ljust(30, b"\0") for t in self.model.version]),
            )
        elif command.identity == "MON-COMMS" and "CFG-VALSET" in self.model.takes:
            self._reply("MON", "MON-COMMS", outputPort=(_PORT_IDS[self.port] + 1) * self.model.names_its_port)
        elif command.identity in self.answers:
            self._reply(command.identity[:3], command.identity, **self.answers[command.identity])
        elif command.identity.startswith("CFG"):
            is_known = command.identity in self.model.takes and not self.refuses(command)
            accepted = is_known and getattr(self, f"_{command.identity[4:].lower()}")(command)
            if self.acknowledges:
                self._reply("ACK", "ACK-ACK" if accepted else "ACK-NAK", clsID=frame[2], msgID=frame[3])

    def _reply(self, message_class, identity, **fields):
        self._put(UBXMessage(message_class, identity, GET, **fields).serialize())

    def _prt(self, command):
        setup = {"portID": _PORT_IDS[self.port], "inUBX": 1, "inNMEA": 1, "outUBX": 1, "outNMEA": 1}
        if self.port != "USB":
            setup |= {"charLen": 3, "parity": 4}
        if not command.payload:
            self._reply("CFG", "CFG-PRT", baudRate=0 if self.port == "USB" else self.ram.baud, **setup)
            return True
        assert all(getattr(command, name) == value for name, value in setup.items()), (
            "only the rate may change"
        )
        self._next_baud = command.baudRate
        return True

    def _msg(self, command):
        if len(command.payload) == 2:
            message = _NAMES[command.payload]
            ports = (None, *_PORT_IDS, None, None)
            rates = bytes(message in self.ram.enabled.get(port, ()) for port in ports)
            if message in self.model.messages:
                self._reply("CFG", "CFG-MSG", payload=command.payload + rates)
            return message in self.model.messages
        assert len(command.payload) == 3, "the long form would change the other ports too"
        return self._enable(_NAMES[command.payload[:2]], self.port, command.payload[2])

    def _rate(self, command):
        if not command.payload:
            self._reply("CFG", "CFG-RATE", measRate=self.ram.period_ms, navRate=1, timeRef=1)
            return True
        return self._set_period(command.measRate * command.navRate)

    def _valget(self, command):
        values = {f"CFG_MSGOUT_UBX_{name}_{self.port}": name in self.output for name in self.model.messages}
        values |= {f"CFG_{self.port}_BAUDRATE": self.ram.baud}
        values |= {"CFG_RATE_MEAS": self.ram.period_ms, "CFG_RATE_NAV": 1}
        payload = b"\1\0\0\0"
        for start in range(4, len(command.payload), 4):
            key = command.payload[start : start + 4]
            name, kind = cfgkey2name(int.from_bytes(key, "little"))
            if name not in values:
                return False
            payload += key + values[name].to_bytes(int(kind[1:]), "little")
        self._reply("CFG", "CFG-VALGET", payload=payload)
        return True

    def _valset(self, command):
        assert (command.ram, command.bbr, command.flash) == (1, 0, 0), "RAM only"
        values = {name: value for name, value in vars(command).items() if name.startswith("CFG_")}
        if "CFG_RATE_MEAS" in values:
            return self._set_period(values["CFG_RATE_MEAS"] * values["CFG_RATE_NAV"])
        ((key, value),) = values.items()
        if key == f"CFG_{self.port}_BAUDRATE":
            self._next_baud = value
            return True
        return self._enable(*key.removeprefix("CFG_MSGOUT_UBX_").rsplit("_", 1), value)

    def _enable(self, message, port, every):
        assert every in (0, 1)
        if message in self.model.messages:
            enabled = self.ram.enabled.setdefault(port, set())
            (enabled.add if every else enabled.discard)(message)
        return message in self.model.messages

    def _set_period(self, period_ms):
        if period_ms < self.model.shortest_period_ms:
            return False
        self.ram.period_ms, self._due_s = period_ms, None
        return True
