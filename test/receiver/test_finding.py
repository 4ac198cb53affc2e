"""Which port is opened, and what is said when none can be."""

import fcntl
import os
import subprocess
from contextlib import contextmanager

import pytest
import serial  # noqa: F401 (imported now, since another user may not be able to read it)
from support.simulated_receiver import F9P, M8N, M8T
from support.wires import FTDI_ADAPTER, MOTOR_CONTROLLER, UBLOX_MODEM

from cmts_ros.gnss.errors import InputError
from cmts_ros.receiver import LinkState, ReceiverSettings, is_live


@contextmanager
def as_ordinary_user():
    """Root may open anything, so it gives up its rights for a moment."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_auto_finds_the_ublox_and_never_touches_other_devices(bench, walk):
    others = [
        bench.terminal("ttyACM0", "1-1", MOTOR_CONTROLLER),
        bench.terminal("ttyACM1", "1-2", UBLOX_MODEM),
        bench.terminal("ttyUSB0", "1-3", FTDI_ADAPTER),
    ]
    driver = bench.start("auto")
    bench.run(30)
    assert len(driver.warnings) == 1
    assert str(others[2].path) in driver.problem("no u-blox receiver on USB")
    assert driver.status.connections == 0
    device = bench.usb(F9P, walk, "ttyACM2", "1-4")
    bench.until(driver.is_streaming, within_s=3)
    assert (driver.status.device, driver.problem("no u-blox")) == (device.wire.source, None)
    assert [wire.receive() for wire in others] == [b""] * 3


def test_auto_goes_by_the_name_in_by_id_where_sysfs_is_hidden(bench, walk):
    modem = bench.terminal("serial/by-id/usb-u-blox_Modem_0001-if00")
    wire = bench.terminal("serial/by-id/usb-u-blox_AG_-_www.u-blox.com_u-blox_GNSS_receiver-if00")
    bench.attach(F9P, wire, walk, port="USB")
    bench.until(bench.start("auto").is_streaming)
    assert modem.receive() == b""


def test_auto_passes_over_a_ublox_without_raw_output(bench, walk):
    bench.usb(M8N, walk, "ttyACM0", "1-1")
    device = bench.usb(F9P, walk, "ttyACM1", "1-2")
    driver = bench.start("auto")
    bench.until(driver.is_streaming, within_s=4)
    assert driver.status.device == device.wire.source


def test_two_drivers_on_auto_take_a_receiver_each(bench, walk, m8_log):
    bench.usb(F9P, walk, "ttyACM0", "1-1")
    bench.usb(M8T, m8_log, "ttyACM1", "1-2")
    left, right = bench.start("auto", name="left"), bench.start("auto", name="right")
    bench.until(lambda: left.is_streaming() and right.is_streaming())
    assert (left.status.model[:7], right.status.model[:7]) == ("ZED-F9P", "NEO-M8T")


def test_absent_device_is_waited_for(bench, walk):
    driver = bench.start(str(bench.root / "dev/ttyS7"))
    bench.run(5)
    assert driver.status.state is LinkState.SEARCHING
    assert driver.warnings == [driver.problem("no such device; plug the receiver in")]
    bench.uart(F9P, walk, "ttyS7")
    bench.until(driver.is_streaming)


def test_missing_permission_is_explained_with_the_command_that_cures_it(bench, walk):
    device = bench.uart(F9P, walk)
    terminal = device.wire.path.resolve()
    terminal.chmod(0)
    driver = bench.start(str(terminal))
    with as_ordinary_user():
        bench.run(3)
    assert "sudo usermod -aG" in driver.problem("no permission")
    terminal.chmod(0o600)
    bench.until(driver.is_streaming)


def test_locked_port_is_reported_and_taken_once_it_is_free(bench, walk):
    device = bench.uart(F9P, walk)
    holder = os.open(device.wire.path, os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(holder, fcntl.LOCK_EX)
    driver = bench.start(device)
    bench.run(5)
    os.close(holder)
    assert driver.warnings == [driver.problem("in use by another program")]
    assert device.written == b""
    bench.until(driver.is_streaming)


def test_program_that_holds_the_port_without_a_lock_is_named(bench, walk):
    device = bench.uart(F9P, walk)
    port = os.open(device.wire.path, os.O_RDWR | os.O_NOCTTY)
    with subprocess.Popen(["head", "-c1"], stdin=subprocess.PIPE, pass_fds=[port]) as holder:
        os.close(port)
        driver = bench.start(device)
        bench.run(2)
    assert driver.problem(f"(process {holder.pid}); stop it")
    assert device.written == b""
    bench.until(driver.is_streaming)


def test_file_that_is_no_serial_port_is_reported_and_not_changed(bench):
    path = bench.root / "notes"
    path.write_text("keep")
    driver = bench.start(str(path))
    bench.until(lambda: driver.problem("does not open as a serial port"))
    assert path.read_text() == "keep"


@pytest.mark.parametrize(
    "source", ["tcp://", "tcp://host", "tcp://:2101", "tcp://h:x", "tcp://h:70000", "tcp://a..b:1"]
)
def test_malformed_address_is_refused_with_an_example(bench, source):
    with pytest.raises(InputError, match="write it like tcp://"):
        bench.start(source)


@pytest.mark.parametrize(
    "values", [{"rate_hz": 0.05}, {"rate_hz": float("nan")}, {"baud": -1}, {"configure": "no"}]
)
def test_bad_setting_is_refused(values):
    with pytest.raises(InputError, match=next(iter(values))):
        ReceiverSettings(**values)


def test_devices_are_live_and_recordings_are_not(bench):
    (bench.root / "drive.ubx").touch()
    (bench.root / "gone").symlink_to("/dev/ttyACM-absent")
    live = ["auto", "tcp://h:1", "/dev/ttyACM-absent", bench.terminal("ttyS7").source, bench.root / "gone"]
    recorded = [
        "sim",
        "",
        bench.root / "drive.ubx",
        bench.root / "typo.ubx",
        bench.root,
        "/dev/shm/absent.ubx",
    ]
    assert [source for source in live + recorded if is_live(str(source))] == live
