"""The driver takes no more of a receiver than it needs, says what it takes, and gives it back."""

import pytest
from support.simulated_receiver import F9P, M8T, PVT, RAW_OUTPUT, X20


def settings_of(device):
    return set(device.output), device.ram.period_ms, device.ram.baud


@pytest.mark.parametrize(("model", "port"), [(M8T, "UART1"), (F9P, "UART1"), (F9P, "USB"), (X20, "UART2")])
def test_exit_puts_back_messages_rate_and_baud_even_after_a_second_setup(bench, m8_log, model, port):
    device = bench.attach(model, bench.terminal("ttyS7"), m8_log, port=port, saved={PVT}, period_ms=500)
    before, driver = settings_of(device), bench.start(device)
    bench.until(driver.is_streaming)
    assert settings_of(device)[:2] == (RAW_OUTPUT, 200)
    assert sum("from 2 Hz to 5 Hz on all its ports" in line for line in driver.lines) == 1

    device.wire.unplug()  # the receiver keeps its power, and now shows our settings as its own
    bench.until(lambda: not driver.is_streaming())
    device.wire.plug()
    bench.until(driver.is_streaming)
    bench.stop(driver)
    bench.run(0.2)
    assert settings_of(device) == before


@pytest.mark.parametrize("model", [M8T, F9P])
def test_rate_of_zero_keeps_the_receivers_own_and_makes_room_for_it(bench, m8_log, model):
    device = bench.uart(model, m8_log, period_ms=100)
    driver = bench.start(device, rate_hz=0.0)
    bench.until(driver.is_streaming)
    assert settings_of(device) == (RAW_OUTPUT, 100, {M8T: 230_400, F9P: 460_800}[model])
    assert bench.count_epochs(driver, 2) in (19, 20, 21)
    assert driver.warnings == []


def test_rate_of_zero_is_kept_on_a_link_that_is_too_slow_for_it(bench, walk):
    device = bench.uart(F9P, walk, period_ms=100)
    driver = bench.start(device, rate_hz=0.0, baud=38_400)
    assert "set rate_hz" in bench.until(lambda: driver.problem("baud for 10 Hz"))
    bench.run(5)
    assert device.ram.period_ms == 100


def test_slowing_a_receiver_down_is_a_warning_that_names_the_cure(bench, walk):
    driver = bench.start(bench.usb(F9P, walk, period_ms=50))
    bench.until(driver.is_streaming)
    (warning,) = driver.warnings
    assert "from 20 Hz to 5 Hz" in warning and "rate_hz to 0" in warning


def test_receiver_that_is_set_up_already_is_only_read(bench, walk):
    device = bench.usb(F9P, walk, saved=RAW_OUTPUT, period_ms=200)
    driver = bench.start(device)
    bench.until(driver.is_streaming)
    bench.stop(driver)
    bench.run(0.2)
    assert "CFG-VALSET" not in {command.identity for command in device.commands}


def test_settings_whose_acknowledgements_are_lost_are_read_back(bench, walk):
    device = bench.usb(F9P, walk)
    device.acknowledges = False
    driver = bench.start(device)
    bench.until(driver.is_streaming, within_s=90)
    assert (settings_of(device)[:2], driver.warnings) == ((RAW_OUTPUT, 200), [])


def test_unconfirmed_settings_are_not_called_a_setup_and_measurements_count_meanwhile(bench, walk):
    device = bench.usb(F9P, walk, saved=RAW_OUTPUT)
    device.ignores = lambda command: command.identity.startswith("CFG")
    driver = bench.start(device)
    bench.until(lambda: driver.problem("did not acknowledge"), within_s=60)
    assert driver.status.is_measuring and not driver.is_streaming()
    bench.until(driver.is_streaming, within_s=60)
    assert not any("is set up" in line for line in driver.lines)
