"""SBF through a live link."""

import pytest
from support import sbf
from support.records import epochs_of, fingerprints
from support.simulated_receiver import OTHER_MAKE

from cmts_ros.receiver.commands import VERSION_POLL

# Measurements, the fix and the decoded navigation blocks. The rest of the recording would fill a UART.
TURNED_ON = {4027, 4000, 5922, 4007, 5891, 4002, 4004, 4081, 5893}


def septentrio(bench, epochs, link="tcp", *, nmea=False):
    wire = bench.server() if link == "tcp" else bench.terminal("ttyS7")
    sent = [[("always", block) for block in epoch] for epoch in epochs]
    return bench.attach(OTHER_MAKE, wire, sent, nmea=nmea, port="USB" if link == "tcp" else "UART1")


@pytest.mark.parametrize(("link", "nmea"), [("serial", False), ("tcp", True)])
def test_a_septentrio_is_read_as_its_log_is_and_never_set_up(bench, data, link, nmea):
    path = data / "formats/sbf/log_0000.sbf"
    epochs = [[]]
    for block in sbf.blocks_of(path.read_bytes()):
        if sbf.number_of(block) in TURNED_ON:
            epochs += [[]] * (sbf.number_of(block) == 4027)
            epochs[-1] = [*epochs[-1], block]
    device = septentrio(bench, epochs[1:] * 5, link, nmea=nmea)
    driver = bench.start(device)
    bench.until(lambda: len(driver.epochs) >= 12 and driver.ephemerides and driver.is_streaming())
    stored = {epoch.time: epoch for epoch in epochs_of(path)}
    assert fingerprints(driver.epochs[1:3]) == fingerprints(
        stored[epoch.time] for epoch in driver.epochs[1:3]
    )
    assert (driver.warnings, driver.status.connections) == ([], 1)
    # If its NMEA is heard first, it may yet be a u-blox.
    assert (device.written.replace(VERSION_POLL, b"") if nmea else device.written) == b""


@pytest.mark.parametrize(
    ("epoch", "cure"),
    [
        (sbf.pvt, "SBF but no MeasEpoch"),
        (lambda tow_s: sbf.meas_epoch(tow_s, sbf.first(), flags=0x80), "scrambled"),
        (lambda tow_s: sbf.meas_epoch(tow_s, *map(sbf.first, range(1, 6))), "turn on GPSRawCA"),
    ],
)
def test_what_a_septentrio_lacks_is_named(bench, epoch, cure):
    driver = bench.start(septentrio(bench, [[epoch(tow_s)] for tow_s in range(120)]))
    bench.until(lambda: driver.problem(cure), within_s=110)
