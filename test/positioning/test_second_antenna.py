"""Heading from two antennas, with no base."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.base_station import observed
from support.rtk import added, kept, recorded, solve

from cmts_ros import Rtk, simulation
from cmts_ros.gnss.corrections import amended

STREET = replace(
    simulation.SCENES["city-robot"], rate_hz=1.0, duration_s=90, base_enu_m=None, imu_rate_hz=0.0
)
OPEN = replace(STREET, walls=(), duration_s=15)


@cache
def true_deg(scene):
    return 90 - np.degrees([step.state.yaw_rad for step in simulation.simulate(scene)])


def errors_deg(solutions, true):
    """None may be beyond five of its own sigmas."""
    error_deg = np.abs(([each.heading_deg for each in solutions] - true + 180) % 360 - 180)
    assert not (error_deg > [5 * each.heading_sigma_deg for each in solutions]).any()
    return error_deg


def nagoya(data, place, **settings):
    def edit(_, epoch):
        return amended(epoch, base=(), second=epoch.corrections.base[-1].epoch)

    return solve(recorded(data, "nagoya", 12)[0], edit, second_antenna=place, **settings)


@pytest.mark.parametrize(
    ("place", "heading_deg", "systems"),
    [("0.99 0 0", 13.0, "GRECJ"), ("0 0.99 0", 103.0, "G"), ("-0.99 0 0", 193.0, "R")],
)
def test_nagoyas_antennas_give_their_bearing_from_the_fifth_epoch(data, place, heading_deg, systems):
    solutions = nagoya(data, place, systems=systems)
    assert (errors_deg(solutions, np.array(heading_deg))[4:] < 1).all()
    assert np.isfinite([solutions[-1].pitch_deg, solutions[-1].roll_deg]).tolist() == [
        systems != "G",
        systems == "G",
    ]


def test_wrong_distance_gives_no_heading_and_is_named(data):
    solutions = nagoya(data, "0.8 0 0")
    assert np.isnan([each.heading_deg for each in solutions]).all()
    assert solutions[-1].second_antenna.detail == "the carriers put the antennas 0.99 m apart, and not 0.80 m"
    solutions = solve(observed(STREET)[:20], second_antenna="-0.8 0 0")
    assert np.isnan([each.heading_deg for each in solutions]).all()
    assert "measure `second_antenna` again" in solutions[-1].second_antenna.detail


def test_robot_that_turns_in_a_street():
    error_deg = errors_deg(solve(observed(STREET), second_antenna="-0.5 0 0"), true_deg(STREET))
    assert np.mean(error_deg < 1) >= 0.9 and np.nanmax(error_deg) < 5


def test_antennas_at_the_ends_of_a_ship():
    scene = replace(OPEN, second_antenna_m=(-25.0, 0.0, 0.0))
    assert (errors_deg(solve(observed(scene), second_antenna="-25 0 0"), true_deg(scene))[2:] < 0.05).all()


def test_second_receiver_that_falls_silent_takes_only_the_heading_with_it():
    def edit(index, epoch):
        second = kept(epoch.corrections.second, slice({6: 0, 7: 3}.get(index)))
        return amended(epoch, second=None if index in (4, 5) else second)

    solutions = solve(observed(OPEN), edit, second_antenna="-0.5 0 0")
    assert np.isnan(errors_deg(solutions, true_deg(OPEN))).nonzero()[0].tolist() == [4, 5, 6, 7]
    assert all(each.is_good for each in solutions)
    assert solutions[5].second_antenna.state == Rtk.NONE and "too few" in solutions[5].second_antenna.detail


@pytest.mark.parametrize("slipping", range(4))
def test_four_carriers_hold_no_heading_since_a_slip_would_not_show(slipping):
    four = observed(OPEN)[0][0].channel[:8:2]

    def edit(index, epoch):
        epoch = added(epoch, cycles=(index >= 8) * (epoch.channel == four[slipping]))
        return kept(epoch, np.isin(epoch.channel, four) | (index < 5))

    error_deg = errors_deg(solve(observed(OPEN), edit, second_antenna="-0.5 0 0"), true_deg(OPEN))
    assert (error_deg[2:5] < 1).all() and np.isnan(error_deg[5:]).all()
