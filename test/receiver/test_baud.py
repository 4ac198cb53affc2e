"""Finding a UART's baud rate, and keeping the data within it."""

import pytest
from support.simulated_receiver import F9P, M8T, RAW_OUTPUT, X20

from cmts_ros.receiver.serial_port import BAUDS, SerialLink


@pytest.mark.parametrize("baud", BAUDS)
def test_every_usual_baud_rate_is_found(bench, m8_log, baud):
    device = bench.uart(M8T, m8_log, baud=baud)
    driver = bench.start(device)
    bench.until(driver.is_streaming)
    assert driver.status.baud == device.ram.baud == max(baud, 115200)
    assert driver.warnings == []


@pytest.mark.parametrize(("model", "rate_hz"), [(F9P, 5.0), (F9P, 10.0), (X20, 10.0)])
def test_baud_rate_is_raised_so_that_raw_data_is_never_late(bench, three_bands, model, rate_hz):
    device = bench.uart(model, three_bands)
    driver = bench.start(device, rate_hz=rate_hz)
    bench.until(driver.is_streaming)
    bench.run(1)
    device.longest_delay_s = 0.0
    assert bench.count_epochs(driver, 12) == pytest.approx(12 * rate_hz, abs=1)
    assert device.longest_delay_s < 1 / rate_hz
    assert driver.warnings == []


def test_uart_that_is_already_overfull_is_still_configured(bench, walk):
    device = bench.uart(F9P, walk, baud=9600, saved=RAW_OUTPUT, period_ms=200)
    driver = bench.start(device)
    bench.until(lambda: driver.is_streaming() and driver.status.baud == 230400, within_s=90)
    assert bench.count_epochs(driver, 4) == pytest.approx(20, abs=1)


def test_driver_that_was_killed_begins_at_the_baud_rate_that_it_left(bench, walk):
    device = bench.uart(F9P, walk)
    first = bench.start(device)
    bench.until(first.is_streaming)
    bench.stop(first)
    device.wire.receive()  # as if it had had no time to put anything back
    second = bench.start(device)
    bench.until(lambda: second.epochs, within_s=0.6)


def test_fixed_baud_rate_is_kept_and_the_epoch_rate_lowered_to_fit(bench, three_bands):
    device = bench.uart(F9P, three_bands, baud=115200)
    driver = bench.start(device, baud=115200, rate_hz=10.0)
    bench.until(driver.is_streaming)
    assert "runs at 2 Hz; leave baud at 0" in driver.problem("for 10 Hz and has 115200")
    assert (device.ram.baud, device.ram.period_ms) == (115200, 500)
    assert bench.count_epochs(driver, 12) == pytest.approx(24, abs=1)


def test_wrong_fixed_baud_rate_is_named(bench, walk):
    driver = bench.start(bench.uart(F9P, walk), baud=115200)
    bench.until(lambda: driver.problem("at 115200 baud; leave baud at 0"))


def test_uart_behind_a_tcp_bridge_keeps_its_baud_rate(bench, walk):
    device = bench.attach(X20, bench.server(), walk, baud=115200)
    driver = bench.start(device)
    bench.until(driver.is_streaming)
    assert driver.problem("raise the baud rate at both ends")
    assert (device.ram.baud, device.ram.period_ms) == (115200, 1000)


@pytest.mark.parametrize("how", ["refuses", "ignores"])
def test_receiver_that_keeps_its_baud_rate_gets_a_rate_that_fits(bench, walk, how):
    device = bench.uart(F9P, walk, baud=57600)
    setattr(device, how, lambda command: hasattr(command, "CFG_UART1_BAUDRATE"))
    driver = bench.start(device)
    bench.until(lambda: driver.is_streaming() and driver.problem("runs at 1 Hz"))
    assert driver.status.baud == 57600


def test_receiver_is_not_sent_to_a_baud_rate_that_the_adapter_lacks(bench, walk, monkeypatch):
    set_baud = SerialLink.set_baud
    monkeypatch.setattr(SerialLink, "set_baud", lambda link, baud: baud <= 115200 and set_baud(link, baud))
    device = bench.uart(F9P, walk)
    bench.until(bench.start(device).is_streaming)
    assert device.ram.baud == 38400


def test_full_link_is_reported_when_nothing_may_be_configured(bench, three_bands):
    device = bench.uart(F9P, three_bands, baud=115200, saved=RAW_OUTPUT, period_ms=200)
    driver = bench.start(device, configure=False)
    bench.until(lambda: driver.problem("at 115200 baud: the link is full"))
    device.ram.period_ms = 1000
    bench.until(lambda: not driver.problem("the link is full"))
    assert device.written == b""


def test_receiver_that_cannot_keep_up_with_the_rate_is_reported_once(bench, walk):
    device = bench.usb(F9P, walk)
    driver = bench.start(device, rate_hz=20.0)
    bench.until(driver.is_streaming)
    device.ram.period_ms = 500
    bench.run(35)
    assert driver.warnings == [driver.problem("fewer epochs come than were asked for")]
