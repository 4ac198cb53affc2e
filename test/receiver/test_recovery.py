"""Unplugging, resets and closed connections."""

import time

import pytest
from support.bench import Driver
from support.simulated_receiver import F9P, M8T, RAW_OUTPUT
from support.wires import MOTOR_CONTROLLER, UBLOX_F9, describe_usb

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.receiver import LinkState, ReceiverSettings


def streaming(bench, device, source=None, **settings):
    driver = bench.start(source or device, **settings)
    bench.until(driver.is_streaming)
    bench.run(1)
    return driver


def unplug(bench, device, driver):
    device.wire.unplug()
    device.reset()
    bench.until(lambda: driver.status.state is LinkState.SEARCHING, within_s=0.5)


@pytest.mark.parametrize("kept_bytes", [1, 5, 300])
@pytest.mark.parametrize("link", ["usb", "tcp"])
def test_unplugging_in_mid_frame_costs_only_that_frame(bench, walk, link, kept_bytes):
    device = bench.usb(F9P, walk) if link == "usb" else bench.attach(F9P, bench.server(), walk, port="USB")
    driver = streaming(bench, device)
    whole = device.sent
    device.wire.send(walk[whole][-1][1][:kept_bytes])
    driver.records += driver.receiver.read(0.05)
    unplug(bench, device, driver)
    device.sent += 1
    bench.run(3)
    device.wire.plug()
    bench.until(driver.is_streaming, within_s=4)
    bench.run(4)

    sent = b"".join(epoch[-1][1] for epoch in walk[:whole] + walk[whole + 1 : device.sent])
    expected = [record for record in UbxDecoder().feed(sent) if isinstance(record, Epoch)]
    assert [epoch.time for epoch in driver.epochs] == [epoch.time for epoch in expected]
    assert (device.output, device.ram.period_ms, driver.status.connections) == (RAW_OUTPUT, 200, 2)


def test_long_absence_logs_two_lines_and_opens_once_a_second(bench, walk, monkeypatch):
    device = bench.usb(F9P, walk)
    driver = streaming(bench, device)
    before = len(driver.lines)
    connector, attempts = driver.receiver._connector, []
    monkeypatch.setattr(connector, "open", lambda real=connector.open: attempts.append(1) or real())
    unplug(bench, device, driver)
    bench.run(60)
    assert len(driver.lines) - before == 2
    assert "unplugged" in driver.lines[before]
    assert 50 < len(attempts) <= 60


def test_loose_plug_does_not_fill_the_log(bench, walk):
    device = bench.usb(F9P, walk)
    driver = streaming(bench, device)
    driver.lines.clear()
    for _ in range(20):
        unplug(bench, device, driver)
        device.wire.plug()
        bench.until(driver.is_streaming)
    assert len(driver.lines) <= 3
    assert "measurements are coming" in driver.lines[-1]


def test_log_ends_with_the_truth_after_each_lasting_break(bench, walk):
    device = bench.usb(F9P, walk)
    driver = streaming(bench, device)
    for _ in range(2):
        unplug(bench, device, driver)
        bench.run(12)
        assert driver.lines[-1] == driver.problem("no such device")
        device.wire.plug()
        bench.until(driver.is_streaming)
        assert "measurements are coming" in driver.lines[-1]


@pytest.mark.parametrize("is_plugged", [False, True])
def test_waiting_sleeps_instead_of_spinning(bench, is_plugged):
    source = bench.terminal("ttyS7").source if is_plugged else str(bench.root / "absent")
    turns = []
    settings = ReceiverSettings(cache_dir="none")
    driver = Driver(source, settings, clock=lambda: turns.append(1) or time.monotonic())
    started_s = time.monotonic()
    assert driver.receiver.read(0.3) == []
    driver.receiver.close()
    assert time.monotonic() - started_s >= 0.3
    assert len(turns) < 50


@pytest.mark.parametrize("usb_socket", ["1-1", "1-3"])
@pytest.mark.parametrize("source", ["auto", None])
def test_receiver_is_followed_to_its_new_name_and_the_old_names_heir_is_left_alone(
    bench, walk, source, usb_socket
):
    device = bench.usb(F9P, walk, "ttyACM0", "1-1")
    driver = streaming(bench, device, source)
    unplug(bench, device, driver)
    motor = bench.terminal("ttyACM0", "1-2", MOTOR_CONTROLLER)
    bench.run(5)
    assert driver.status.connections == 1
    device.wire.plug(bench.root / "dev/ttyACM1")
    describe_usb(bench.root, "ttyACM1", usb_socket, UBLOX_F9)
    bench.until(driver.is_streaming, within_s=3)
    assert (driver.status.device, motor.receive()) == (device.wire.source, b"")


@pytest.mark.parametrize("source", ["auto", None])
def test_two_receivers_that_swap_names_stay_with_their_drivers(bench, walk, m8_log, source):
    devices = [bench.usb(F9P, walk, "ttyACM0", "1-1"), bench.usb(M8T, m8_log, "ttyACM1", "1-2")]
    drivers = [streaming(bench, device, source, name=f"gnss{index}") for index, device in enumerate(devices)]
    for device, driver in zip(devices, drivers, strict=True):
        unplug(bench, device, driver)
    for device, name, usb_socket in [(devices[1], "ttyACM0", "1-2"), (devices[0], "ttyACM1", "1-1")]:
        device.wire.plug(bench.root / "dev" / name)
        describe_usb(bench.root, name, usb_socket, UBLOX_F9)
        bench.run(3)
    assert [driver.status.model[:7] for driver in drivers if driver.is_streaming()] == ["ZED-F9P", "NEO-M8T"]


@pytest.mark.parametrize(("model", "port"), [(M8T, "UART1"), (F9P, "UART1"), (F9P, "USB")])
def test_receiver_reset_on_an_open_port_is_configured_again(bench, m8_log, model, port):
    device = bench.attach(model, bench.terminal("ttyS7"), m8_log, port=port)
    driver = streaming(bench, device)
    device.reset()
    bench.until(lambda: driver.problem("measurements have stopped"), within_s=3.5)
    bench.until(driver.is_streaming, within_s=8)
    assert bench.count_epochs(driver, 4) == pytest.approx(20, abs=1)
    assert (len(driver.warnings), driver.problem("stopped"), driver.status.connections) == (1, None, 1)


def test_reset_to_saved_settings_with_slower_raw_output_is_noticed(bench, walk):
    device = bench.usb(F9P, walk, saved=RAW_OUTPUT)
    streaming(bench, device)
    bench.run(10)
    device.reset()
    bench.until(lambda: device.ram.period_ms == 200, within_s=22)


def test_tcp_server_that_is_down_is_waited_for(bench, walk):
    device = bench.attach(F9P, bench.server(), walk, port="USB")
    device.wire.unplug()
    driver = bench.start(device)
    bench.run(30)
    assert driver.warnings == [driver.problem("cannot connect (Connection refused)")]
    device.wire.plug()
    bench.until(driver.is_streaming, within_s=4)


def test_tcp_server_that_hangs_up_at_once_is_tried_slowly_and_logged_once(bench):
    server = bench.server()
    driver = bench.start(server.source)
    for _ in range(200):
        bench.run(0.1)
        server.receive()
        server.hang_up()
    assert len(driver.lines) == 1
    assert 10 < driver.status.connections <= 20


def test_connection_that_went_dead_without_closing_is_opened_anew(bench, walk):
    device = bench.attach(F9P, bench.server(), walk, port="USB")
    driver = streaming(bench, device)
    bench.devices.remove(device)
    bench.until(lambda: driver.status.connections == 2, within_s=50)


def test_backlog_after_a_pause_of_the_driver_is_delivered_whole(bench, walk):
    device = bench.attach(F9P, bench.server(), walk, port="USB")
    driver = streaming(bench, device)
    bench.drivers.remove(driver)
    bench.run(6)
    bench.drivers.append(driver)
    bench.run(1)
    assert (len(driver.epochs), driver.status.bad_frames, driver.warnings) == (device.sent, 0, [])


def test_closed_receiver_has_let_go_of_its_port(bench, walk):
    device = bench.usb(F9P, walk)
    bench.stop(streaming(bench, device))
    assert streaming(bench, device).warnings == []
