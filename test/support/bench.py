"""Real links between the driver's receiver code and simulated receivers, on a clock that the test turns."""

from contextlib import ExitStack

from support.simulated_receiver import SimulatedReceiver
from support.wires import UBLOX_F9, Server, Terminal, describe_usb

from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.receiver import LinkState, Receiver, ReceiverSettings
from cmts_ros.receiver.serial_port import SerialConnector

_STEP_S = 0.05


class Driver:
    """A `Receiver` with all that it has returned and logged."""

    def __init__(self, source, settings, **options):
        self.records, self.lines, self.warnings = [], [], []
        self.receiver = Receiver(source, settings, self, **options)

    def info(self, text):
        self.lines.append(text)

    def warning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    @property
    def status(self):
        return self.receiver.status

    @property
    def epochs(self):
        return [record for record in self.records if isinstance(record, Epoch)]

    @property
    def ephemerides(self):
        return [record for record in self.records if isinstance(record, Ephemeris)]

    def is_streaming(self):
        return self.status.state is LinkState.STREAMING

    def problem(self, words):
        """The standing problem that has these words, or None."""
        return next((text for text in self.status.problems if words in text), None)


class Bench(ExitStack):
    """Everything lies under `root`: the devices, the search for them, and the cache."""

    def __init__(self, root):
        super().__init__()
        self.root = root
        self.cache_dir = root / "cache"
        self.now_s = 1000.0
        self.devices, self.drivers = [], []

    def terminal(self, name, usb_socket=None, product=UBLOX_F9):
        wire = Terminal(self.root / "dev" / name)
        self.callback(wire.close)
        if usb_socket:
            describe_usb(self.root, name, usb_socket, product)
        return wire

    def server(self):
        wire = Server()
        self.callback(wire.close)
        return wire

    def attach(self, model, wire, epochs, **options):
        self.devices.append(SimulatedReceiver(model, wire, epochs, **options))
        return self.devices[-1]

    def uart(self, model, epochs, name="ttyS7", **options):
        return self.attach(model, self.terminal(name), epochs, **options)

    def usb(self, model, epochs, name="ttyACM0", usb_socket="1-1", **options):
        return self.attach(model, self.terminal(name, usb_socket), epochs, port="USB", **options)

    def start(self, source, *, name="receiver", day=None, relay=None, **settings):
        """`source` is its text, or a simulated receiver."""
        source = source if isinstance(source, str) else source.wire.source
        chosen = ReceiverSettings(**{"cache_dir": str(self.cache_dir), **settings})
        connector = None if source.startswith("tcp:") else SerialConnector(source, chosen.baud, self.root)
        driver = Driver(
            source, chosen, name=name, day=day, connector=connector, clock=lambda: self.now_s, relay=relay
        )
        self.drivers.append(driver)
        self.callback(driver.receiver.close)
        return driver

    def stop(self, driver):
        self.drivers.remove(driver)
        driver.receiver.close()

    def run(self, duration_s):
        for _ in range(round(duration_s / _STEP_S)):
            self.now_s += _STEP_S
            for device in self.devices:
                device.step(self.now_s)
            for driver in self.drivers:
                while records := driver.receiver.read(0.0):
                    driver.records += records

    def until(self, condition, within_s=30.0):
        """The condition's value, once it is true."""
        deadline_s = self.now_s + within_s
        while not (value := condition()):
            assert self.now_s < deadline_s, [(driver.status, driver.lines) for driver in self.drivers]
            self.run(_STEP_S)
        return value

    def count_epochs(self, driver, duration_s):
        before = len(driver.epochs)
        self.run(duration_s)
        return len(driver.epochs) - before
