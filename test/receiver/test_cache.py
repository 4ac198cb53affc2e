"""Ephemerides that outlast a restart."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.bench import Bench
from support.simulated_receiver import F9P, M8T, only_measurements

from cmts_ros.formats import rinex
from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.errors import InputError
from cmts_ros.positioning import Positioner
from cmts_ros.receiver.cache import cache_folder, read_cache
from cmts_ros.screening import with_navigation

FORMAT_1 = Path(__file__).with_name("simulated-cache-v1.nav")


def run(bench, log, *, epochs, model=F9P, **options):
    """A driver's whole life, on a receiver of its own."""
    number = len(bench.devices)
    driver = bench.start(bench.usb(model, log, f"ttyACM{number}", f"1-{number}"), rate_hz=10.0, **options)
    bench.until(lambda: len(driver.epochs) >= epochs)
    bench.stop(driver)
    return driver


def first_navigation(driver):
    return next(with_navigation(driver.records))[1]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, walk):
    """A driver that has ended, and the folder of its cache."""
    with Bench(tmp_path_factory.mktemp("first")) as bench:
        return run(bench, walk, epochs=121), bench.cache_dir


@pytest.fixture
def cache(bench, first_run):
    return shutil.copytree(first_run[1], bench.cache_dir) / "receiver.nav"


def test_restart_has_a_fix_at_its_first_epoch_and_the_same_one(bench, walk, first_run, cache):
    first, second = first_run[0], run(bench, only_measurements(walk[120:]), epochs=1)
    assert not first_navigation(first).ephemerides
    restarted = next(with_navigation(second.records))
    running = next(pair for pair in with_navigation(first.records) if pair[0].time == restarted[0].time)
    fixes = [Positioner().update(*pair) for pair in (running, restarted)]
    assert np.linalg.norm(fixes[0].position_ecef_m - fixes[1].position_ecef_m) < 0.01
    assert restarted[1].leap_s == 18
    assert second.status.cached_ephemerides >= len(running[1].ephemerides) >= 10
    assert second.warnings == []


def test_rtklib_gets_the_same_fixes_from_the_cache_as_from_its_own_conversion(rtklib, bench, walk, walk_file):
    def positions(navigation):
        command = ["rnx2rtkp", "-p", "0", "-e", "-sys", "G", walk_file.with_name("reference.obs"), navigation]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        return np.array([line.split()[2:5] for line in lines if not line.startswith("%")], dtype=float)

    run(bench, walk, epochs=len(walk))
    ours = positions(bench.cache_dir / "receiver.nav")
    assert len(ours) > 20
    np.testing.assert_allclose(ours, positions(walk_file.with_name("reference.nav")), rtol=0, atol=0.01)


def test_cache_is_written_while_running_but_not_too_often(bench, walk):
    driver = bench.start(bench.usb(F9P, walk), rate_hz=2.0)
    path, versions = bench.cache_dir / "receiver.nav", []
    while len(driver.epochs) < 180:
        bench.run(0.5)
        if path.exists() and path.read_bytes() not in versions:
            versions.append(path.read_bytes())
    assert 2 <= len(versions) <= 3 < len(driver.ephemerides)
    assert os.listdir(bench.cache_dir) == ["receiver.nav"]


def test_write_that_fails_half_way_leaves_the_earlier_cache(bench, walk, cache, monkeypatch):
    def run_out_of_space(path, records):
        path.write_text("     3.0")
        raise OSError(28, "No space left on device")

    before = cache.read_bytes()
    monkeypatch.setattr(rinex, "write_navigation", run_out_of_space)
    driver = run(bench, walk[120:], epochs=60)
    assert "No space left" in driver.warnings[0]
    assert (cache.read_bytes(), os.listdir(cache.parent)) == (before, [cache.name])


def change_one_digit(text):
    place = text.rindex(b"E-0") - 6
    return text[:place] + (b"1" if text[place] != ord("1") else b"2") + text[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [change_one_digit, lambda text: text[: len(text) // 2], lambda text: b"", lambda text: bytes(len(text))],
    ids=["digit", "cut", "empty", "zeros"],
)
def test_damaged_cache_is_ignored_with_a_warning_and_replaced(bench, walk, cache, damage):
    cache.write_bytes(damage(cache.read_bytes()))
    driver = run(bench, walk, epochs=70)
    assert not first_navigation(driver).ephemerides
    assert len(driver.warnings) == 1
    assert f"{cache}: the ephemeris cache is ignored, because it is damaged" in driver.warnings[0]
    assert read_cache(cache)


def test_staleness_is_judged_by_the_receivers_time_and_not_by_the_hosts(bench, walk, m8_log, cache):
    os.utime(cache, (0, 0))
    assert first_navigation(run(bench, walk, epochs=1)).ephemerides
    os.utime(cache)
    other_day = run(bench, only_measurements(m8_log), epochs=1, model=M8T)
    assert "stale" in other_day.warnings[0]
    assert (other_day.ephemerides, first_navigation(other_day).ionosphere) == ([], {})


def test_cache_is_taken_once_a_receiver_has_corrected_its_date(bench, walk, m8_log, cache):
    driver = run(bench, only_measurements(m8_log[:3] + walk), epochs=4)
    assert [bool(navigation.ephemerides) for _, navigation in with_navigation(driver.records)][2:4] == [
        False,
        True,
    ]


def test_short_run_does_not_thin_out_the_cache(bench, walk, cache):
    before = {record.satellite for record in read_cache(cache) if isinstance(record, Ephemeris)}
    run(bench, walk[120:], epochs=40)
    assert before <= {record.satellite for record in read_cache(cache) if isinstance(record, Ephemeris)}


def test_two_receivers_side_by_side_keep_a_cache_each(bench, walk, three_bands):
    logs = {"/left/driver": walk, "/right/driver": three_bands}
    devices = [bench.usb(F9P, log, f"ttyACM{index}", f"1-{index}") for index, log in enumerate(logs.values())]
    drivers = [
        bench.start(device, name=name, rate_hz=20.0) for name, device in zip(logs, devices, strict=True)
    ]
    bench.until(lambda: all(len(driver.epochs) > 170 for driver in drivers))
    for driver in drivers:
        bench.stop(driver)
    assert sorted(os.listdir(bench.cache_dir)) == ["left.driver.nav", "right.driver.nav"]
    for name, log in logs.items():
        again = run(bench, only_measurements(log), epochs=1, name=name)
        assert (bool(first_navigation(again).ephemerides), again.warnings) == (True, [])


def test_unwritable_cache_costs_one_warning_and_no_epoch(bench, walk):
    (bench.root / "file").touch()
    device = bench.usb(F9P, walk)
    driver = bench.start(device, cache_dir=str(bench.root / "file/cache"), rate_hz=2.0)
    bench.run(90)
    assert driver.warnings == [driver.problem("cache cannot be written")]
    assert len(driver.epochs) == device.sent


def test_cache_can_be_turned_off(bench, walk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(bench, walk, epochs=70, cache_dir="none").ephemerides
    assert list(tmp_path.rglob("*.nav")) == []


def test_default_cache_is_in_the_users_cache_folder(monkeypatch, tmp_path):
    assert cache_folder("auto") == tmp_path / "home-cache/cmts_ros"
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder("auto") == tmp_path / ".cache/cmts_ros"


def test_users_own_navigation_file_serves_as_a_cache(bench, walk, walk_file):
    bench.cache_dir.mkdir()
    shutil.copy(walk_file.with_name("reference.nav"), bench.cache_dir / "receiver.nav")
    assert len(first_navigation(run(bench, walk, epochs=1)).ephemerides) >= 10


def test_ionosphere_is_received_and_simulated_orbits_are_kept_apart_from_real_ones(bench, simulated):
    *_, (_, navigation) = with_navigation(run(bench, simulated, epochs=40).records)
    assert list(navigation.ionosphere) == ["G"]
    assert os.listdir(bench.cache_dir) == ["receiver-simulated.nav"]


def test_cache_of_format_version_1_is_still_read(bench, simulated):
    bench.cache_dir.mkdir()
    shutil.copy(FORMAT_1, bench.cache_dir / "receiver-simulated.nav")
    driver = run(bench, only_measurements(simulated), epochs=1)
    navigation = first_navigation(driver)
    assert (len(navigation.ephemerides), list(navigation.ionosphere), driver.warnings) == (9, ["G"], [])


def test_cache_of_a_later_format_is_not_guessed_at(tmp_path):
    path = tmp_path / "later.nav"
    path.write_bytes(FORMAT_1.read_bytes().replace(b"cache 1", b"cache 2"))
    with pytest.raises(InputError, match="newer release"):
        read_cache(path)
