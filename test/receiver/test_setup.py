"""From a receiver as it leaves the factory to raw measurements."""

from dataclasses import replace

import pytest
from support.simulated_receiver import F9P, M8N, M8T, M10, OTHER_MAKE, PVT, RAW_OUTPUT, RAWX, SFRBX, X20

from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.receiver.commands import Model


def settings_sent(device):
    return [
        command.identity
        for command in device.commands
        if command.payload and command.identity != "CFG-VALGET"
    ]


@pytest.mark.parametrize(
    ("model", "port", "name"),
    [
        (M8T, "USB", "NEO-M8T-0 (TIM 1.10)"),
        (M8T, "UART1", "NEO-M8T-0 (TIM 1.10)"),
        (F9P, "USB", "ZED-F9P (HPG 1.13)"),
        (F9P, "UART1", "ZED-F9P (HPG 1.13)"),
        (F9P, "UART2", "ZED-F9P (HPG 1.13)"),
        (X20, "USB", "ZED-X20P (HPG 2.02)"),
        (X20, "UART2", "ZED-X20P (HPG 2.02)"),
    ],
)
def test_factory_receiver_gives_raw_output_on_the_port_in_use_only(
    bench, m8_log, walk, three_bands, model, port, name
):
    log = {M8T: m8_log, F9P: walk, X20: three_bands}[model]
    device = bench.attach(model, bench.terminal("ttyS7"), log, port=port)
    driver = bench.start(device)
    bench.until(driver.is_streaming, within_s=8)
    assert device.ram.enabled == {port: RAW_OUTPUT}
    assert bench.count_epochs(driver, 4) in (19, 20, 21)
    assert driver.status.model == name
    assert driver.warnings == []


@pytest.mark.parametrize(("model", "expected"), [(M8T, {"CFG-MSG", "CFG-RATE"}), (F9P, {"CFG-VALSET"})])
def test_each_generation_is_configured_its_own_way_and_nothing_is_saved(bench, walk, model, expected):
    device = bench.usb(model, walk)
    bench.until(bench.start(device).is_streaming)
    assert set(settings_sent(device)) == expected  # no CFG-CFG; the device itself checks VALSET's layers


def test_f9_that_tells_no_port_is_taken_to_be_on_usb_by_its_usb_id(bench, walk):
    device = bench.usb(replace(F9P, takes=X20.takes), walk)
    bench.until(bench.start("auto").is_streaming)
    assert device.ram.enabled == {"USB": RAW_OUTPUT}


def test_ephemerides_and_the_receivers_own_fix_come_without_manual_setup(bench, walk):
    driver = bench.start(bench.usb(F9P, walk), rate_hz=20.0)
    bench.until(lambda: len(driver.epochs) > 150)
    assert len({ephemeris.satellite for ephemeris in driver.ephemerides}) >= 10
    assert sum(isinstance(record, ReceiverFix) for record in driver.records) > 140
    assert driver.status.problems == ()


@pytest.mark.parametrize("model", [M8N, M10])
def test_model_without_raw_output_is_named_once_and_left_as_it_was(bench, walk, model):
    device = bench.uart(model, walk)
    driver = bench.start(device)
    bench.run(60)
    assert len(driver.warnings) == 1
    assert model.version[2].removeprefix("MOD=") in driver.problem("has no raw output")
    assert "F9P" in driver.warnings[0]
    assert (device.output, device.ram.baud, device.ram.period_ms) == (set(), 9600, 1000)


def test_model_that_accepts_raw_output_but_sends_none_is_reported(bench, walk):
    driver = bench.start(bench.usb(F9P, [[row for row in epoch if row[0] != RAWX] for epoch in walk]))
    bench.until(lambda: driver.problem("sends no RXM-RAWX although asked to"))


def test_refused_rate_is_reported_and_the_receivers_own_is_used(bench, m8_log):
    driver = bench.start(bench.usb(M8T, m8_log), rate_hz=20.0)
    bench.until(lambda: driver.is_streaming() and driver.problem("refused 20 Hz"))
    assert bench.count_epochs(driver, 20) == 20
    assert len(driver.warnings) == 1


def test_refused_subframes_are_reported_and_the_rest_is_set(bench, walk):
    device = bench.usb(replace(F9P, messages=frozenset({RAWX, PVT})), walk)
    driver = bench.start(device)
    bench.until(lambda: driver.is_streaming() and driver.problem("refused RXM-SFRBX"))
    assert (device.output, device.ram.period_ms) == ({RAWX, PVT}, 200)


def test_unanswered_setting_is_tried_three_times_and_then_reported(bench, walk):
    device = bench.usb(F9P, walk)
    device.ignores = lambda command: hasattr(command, "CFG_MSGOUT_UBX_NAV_PVT_USB")
    driver = bench.start(device)
    bench.until(
        lambda: driver.is_streaming() and driver.problem("did not acknowledge the setting of NAV-PVT")
    )
    assert sum(map(device.ignores, device.commands)) == 3
    assert (device.output, device.ram.period_ms) == ({RAWX, SFRBX}, 200)


def test_command_that_is_lost_once_costs_no_warning(bench, walk):
    device = bench.usb(F9P, walk)
    device.ignores = lambda command: len(device.commands) in (2, 4, 7)
    driver = bench.start(device)
    bench.until(driver.is_streaming)
    assert (device.output, driver.warnings) == (RAW_OUTPUT, [])


@pytest.mark.parametrize("baud", [9600, 115200, 921600])
def test_configure_false_finds_the_baud_rate_and_writes_nothing(bench, m8_log, baud):
    device = bench.uart(M8T, m8_log, baud=baud, saved={RAWX}, nmea=False)
    driver = bench.start(device, configure=False)
    bench.until(lambda: len(driver.epochs) >= 3)
    assert (driver.status.baud, driver.status.bad_frames) == (baud, 0)
    assert device.written == b""


@pytest.mark.parametrize(("nmea", "words"), [(True, "set configure to true"), (False, "nothing comes")])
def test_configure_false_writes_nothing_even_when_no_measurements_come(bench, walk, nmea, words):
    device = bench.usb(F9P, walk, nmea=nmea)
    driver = bench.start("auto", configure=False)
    bench.until(lambda: driver.problem(words))
    bench.run(100)
    assert (device.written, len(driver.warnings)) == (b"", 1)


def test_receiver_with_all_output_off_is_found_by_asking(bench, walk):
    driver = bench.start(bench.uart(F9P, walk, baud=57600, nmea=False))
    bench.until(driver.is_streaming, within_s=15)
    assert driver.warnings == []


@pytest.mark.parametrize("late_s", [14, 18, 22])
@pytest.mark.parametrize("baud", [9600, 921600])
def test_receiver_that_is_switched_on_late_is_found_within_one_round(bench, m8_log, baud, late_s):
    wire = bench.terminal("ttyS7")
    driver = bench.start(wire.source)
    bench.run(late_s)
    assert driver.warnings == [driver.problem("nothing comes")]
    wire.receive()
    bench.attach(M8T, wire, m8_log, baud=baud)
    bench.until(driver.is_streaming, within_s=15)


def test_nmea_receiver_of_another_make_is_explained_and_gets_no_settings(bench):
    device = bench.uart(OTHER_MAKE, [])
    driver = bench.start(device)
    bench.until(lambda: driver.problem("NMEA but no raw measurements, and no answer as a u-blox"))
    bench.run(40)
    assert bytes(device.written).replace(bytes.fromhex("b5620a0400000e34"), b"") == b""
    assert len(driver.warnings) == 1


def test_raw_output_over_a_one_way_link_is_used_without_a_warning(bench, walk):
    device = bench.uart(F9P, walk, saved=RAW_OUTPUT)
    device.ignores = lambda command: True
    driver = bench.start(device)
    bench.until(driver.is_streaming)
    assert len(driver.epochs) >= device.sent - 1
    assert driver.warnings == []


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (
            b"2.01".ljust(30, b"\0") + b"00080000\0\0" + b"PROTVER 15.00".ljust(30, b"\0"),
            ("u-blox 00080000", 15),
        ),
        (b"7.03".ljust(30, b"\0") + b"00040007\0\0", ("u-blox 00040007", 0)),
        (bytes(40) + b"PROTVER=x\xff".ljust(30, b"\0") + b"MOD=A\nB", ("AB", 0)),
    ],
)
def test_old_or_odd_version_reply_is_read(payload, expected):
    assert Model.from_payload(payload) == Model(*expected)
