"""The copy of the receiver's bytes."""

import resource
from contextlib import contextmanager

from support.simulated_receiver import F9P, M8T, RAW_OUTPUT

import cmts_ros


@contextmanager
def disk_with_room_for(size_bytes):
    """The kernel refuses to let a file grow past this, as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_raw_log_replays_to_the_same_epochs_and_holds_no_noise_of_the_baud_search(bench, m8_log, caplog):
    path = bench.root / "new folder/drive.ubx"
    device = bench.uart(M8T, m8_log, baud=230400, saved=RAW_OUTPUT)
    driver = bench.start(device, raw_log=str(path))
    bench.until(lambda: len(driver.epochs) >= 30 and not device.queue)
    assert path.read_bytes().startswith(b"$GNGGA")
    assert [epoch.time for epoch, _ in cmts_ros.read(path)] == [epoch.time for epoch in driver.epochs]
    assert caplog.records == []


def test_earlier_raw_logs_are_never_overwritten(bench, walk):
    path = bench.root / "drive.ubx"
    path.write_text("yesterday")
    device = bench.usb(F9P, walk)
    for number in (2, 3):
        driver = bench.start(device, raw_log=str(path))
        bench.until(driver.is_streaming)
        bench.stop(driver)
        assert f"keeping the receiver's bytes in {bench.root}/drive-{number}.ubx" in driver.lines
    assert path.read_text() == "yesterday"


def test_folder_as_raw_log_gets_a_file_in_it(bench, walk):
    bench.until(bench.start(bench.usb(F9P, walk), raw_log=str(bench.root)).is_streaming)
    assert (bench.root / "receiver.ubx").stat().st_size > 0


def test_full_disk_costs_one_warning_and_no_epoch_and_the_log_resumes(bench, walk):
    path = bench.root / "drive.ubx"
    device = bench.usb(F9P, walk)
    driver = bench.start(device, raw_log=str(path), cache_dir="none", rate_hz=2.0)
    with disk_with_room_for(20_000):
        bench.run(50)
    assert driver.warnings == [driver.problem("the raw log cannot be written")]
    assert (len(driver.epochs), path.stat().st_size) == (device.sent, 20_000)
    bench.until(lambda: not driver.problem("raw log"), within_s=31)
    assert path.stat().st_size > 20_000


def test_raw_log_is_never_written_to_a_device(bench, walk):
    other = bench.terminal("ttyS8")
    driver = bench.start(bench.usb(F9P, walk), raw_log=other.source)
    bench.until(lambda: driver.epochs and driver.problem("it is a device"))
    assert other.receive() == b""


def test_raw_log_that_cannot_be_made_stops_nothing(bench, walk):
    (bench.root / "file").touch()
    driver = bench.start(bench.usb(F9P, walk), raw_log=str(bench.root / "file/drive.ubx"))
    bench.until(lambda: len(driver.epochs) > 5 and driver.problem("the raw log cannot be written"))
