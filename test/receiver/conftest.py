from itertools import islice

import pytest
from support.bench import Bench
from support.simulated_receiver import frames_of, ubx_epochs, ubx_log

from cmts_ros import simulation


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home-cache"))


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def walk_file(data):
    return next((data / "ubx/f9p-city-walk").glob("*.ubx"))


@pytest.fixture(scope="session")
def walk(walk_file):
    """186 epochs of an F9P, with subframes and its own fix."""
    return ubx_log(walk_file)


@pytest.fixture(scope="session")
def m8_log(data):
    return ubx_log(data / "ubx/m8/rov_test.log")


@pytest.fixture(scope="session")
def three_bands(data):
    return ubx_log(data / "ubx/triple-band-walk/gnss_1730.ubx")


@pytest.fixture(scope="session")
def rtcm_frames(data):
    """MSM7 with ephemerides."""
    return frames_of((data / "formats/rtcm3/GMSD7_20121014.rtcm3").read_bytes())


@pytest.fixture(scope="session")
def simulated():
    """The start of the scene whose ephemerides are in simulated-cache-v1.nav."""
    steps = islice(simulation.simulate(simulation.SCENES["open-sky"]), 45)
    return ubx_epochs(b"".join(step.ubx for step in steps))
