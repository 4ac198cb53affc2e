"""The receiver's own word on jamming, spoofing and its antenna, and the driver's on a tunnel."""

import struct
from itertools import islice

import pytest
from pyubx2 import GET, UBXMessage
from support import base_station, sbf
from support.simulated_receiver import F9P, M8T, RAWX, ubx_epochs

from cmts_ros import simulation
from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.receiver.listener import Listener

EPOCHS = ubx_epochs(b"".join(step.ubx for step in islice(simulation.simulate(base_station.ROVER), 20)))


def rf_status(flags, *modes):
    bands = b"".join(struct.pack("<IHBx", 1_575_420_000, 100, mode) for mode in modes)
    return sbf.block(4092, 1.0, struct.pack("<BBB3x", len(modes), 8, flags) + bands)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (rf_status(0), {"jamming": "ok", "spoofing": "ok"}),
        (rf_status(1, 1, 8, 2), {"jamming": "critical", "spoofing": "indicated"}),
        (
            sbf.block(4014, 1.0, struct.pack("<BBIIIBBBB", 0, 0, 0, 0, 1 << 5, 0, 4, 0, 0)),
            {"antenna": "shorted"},
        ),
        (
            frame_bytes(0x27, 0x09, bytes([2, 0b0010_1101, 0, 0])),
            {"jamming": "warning", "spoofing": "indicated"},
        ),
        (UBXMessage("MON", "MON-RF", GET, nBlocks=1, antStatus_01=1).serialize(), {}),
        (frame_bytes(0x0A, 0x38, b"\0\xff\0"), {}),
        (frame_bytes(0x27, 0x09, b"\x09"), {}),
    ],
)
def test_what_is_said_holds_for_some_seconds(data, said):
    now_s = 0.0
    listener = Listener(lambda: now_s)
    listener.feed(data)
    assert {name: state for name, state in listener.condition.states().items() if state != "unknown"} == said
    now_s = 10.0
    assert set(listener.condition.states().values()) == {"unknown"}


def test_an_older_receiver_is_asked_in_its_own_way(bench):
    device = bench.usb(M8T, EPOCHS)
    device.answers["MON-HW"] = {"aStatus": 3, "jammingState": 1}
    driver = bench.start(device)
    bench.until(lambda: (driver.status.antenna, driver.status.jamming) == ("shorted", "ok"))


def test_a_tunnel_is_no_signals_and_not_a_missing_date(bench):
    device = bench.usb(F9P, EPOCHS)
    driver = bench.start(device)
    bench.until(lambda: driver.epochs)
    head = bytearray(EPOCHS[-1][-1][1][6:22])
    head[11] = 0  # the number of measurements
    device.epochs = [[(RAWX, frame_bytes(0x02, 0x15, bytes(head)))]]
    bench.until(lambda: driver.problem("no signals"))
    assert not any("told the date" in line for line in driver.lines)
