from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from support.recordings import flagged

from benchmarks.recordings import OPEN_SKY, URBAN
from cmts_ros import Detector, State


def shares(data, name):
    """Of the observations, those tested; and of those, the flagged."""
    state = np.concatenate([flags.state for *_, flags in flagged(data, name)])
    tested = state[state != State.UNTESTED]
    return len(tested) / len(state), np.mean(tested == State.MULTIPATH)


@pytest.mark.parametrize(("name", "limit"), [*((name, 0.01) for name in OPEN_SKY), ("cold-start", 0.05)])
def test_open_sky_is_tested_and_hardly_flagged(data, name, limit):
    tested, flagged_share = shares(data, name)
    assert tested >= 0.8
    assert flagged_share <= limit


@pytest.mark.parametrize("name", URBAN)
def test_most_city_observations_are_tested(data, name):
    assert shares(data, name)[0] >= 0.85


@pytest.mark.parametrize("name", OPEN_SKY)
@pytest.mark.parametrize("fault_m", [[3.0, 3.0], 0.3 * np.arange(1, 11)], ids=["jump", "ramp"])
def test_fault_added_to_any_strong_gps_or_galileo_signal_is_flagged_in_time(data, name, fault_m):
    epochs, warm = [epoch for epoch, *_ in flagged(data, name)[:110]], Detector()
    for epoch in epochs[:100]:
        flags = warm.update(epoch)
    systems = np.array([satellite[0] in "GE" for satellite in epoch.satellite])
    strong = epoch.channel[(epoch.cn0_dbhz > 44) & (flags.state == State.CLEAN) & systems]
    assert len(strong) > 10
    for channel in strong:
        detector, states = deepcopy(warm), []
        for epoch, error_m in zip(epochs[100:], fault_m, strict=False):
            row = epoch.channel == channel
            faulty = replace(epoch, pseudorange_m=epoch.pseudorange_m + error_m * row)
            states.extend(detector.update(faulty).state[row])
        assert State.MULTIPATH in states
