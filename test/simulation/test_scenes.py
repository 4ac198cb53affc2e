"""The scenes as the decoder, pyubx2 and RTKLIB see them."""

import io
import subprocess
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pyubx2 import ERR_RAISE, UBXReader

from cmts_ros.gnss import Epoch, GpsTime, InputError
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import Ionosphere, KeplerEphemeris, LeapSeconds
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.screening import with_navigation
from cmts_ros.simulation import SCENES, Reception, lnav, records, simulate, truth
from cmts_ros.simulation.constellation import broadcast_at, constellation

CITY, OPEN_SKY = SCENES["city"], SCENES["open-sky"]


def log(scene):
    return b"".join(step.ubx for step in simulate(scene))


def epochs(scene):
    return [record for record in records(scene) if isinstance(record, Epoch)]


def code_minus_carrier_m(epoch):
    return epoch.pseudorange_m - epoch.carrier_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz


@pytest.fixture(scope="module")
def city():
    return list(zip(simulate(CITY), epochs(CITY), strict=True))


def test_the_seed_fixes_the_bytes_and_a_short_log_starts_a_long_one():
    short = replace(CITY, duration_s=5)
    assert log(replace(CITY, duration_s=9)).startswith(log(short))
    assert log(replace(short, seed=2)) != log(short)


def test_pyubx2_reads_every_frame():
    reader = UBXReader(io.BytesIO(log(replace(CITY, duration_s=3))), quitonerror=ERR_RAISE)
    names = [message.identity for _, message in reader]
    assert names.count("INF-NOTICE") == names.count("RXM-RAWX") == 3
    assert names.count("RXM-SFRBX") == len(names) - 6 > 0


def test_the_decoder_gets_back_the_orbits_that_the_satellites_fly():
    decoded = list(records(replace(OPEN_SKY, duration_s=2)))
    true = {orbit.satellite: orbit for orbit in constellation(OPEN_SKY)}
    ephemerides = [record for record in decoded if isinstance(record, KeplerEphemeris)]
    assert len(ephemerides) == 9
    for ephemeris in ephemerides:
        orbit = true[ephemeris.satellite]
        assert (ephemeris.toe_s, ephemeris.group_delays_s) == (orbit.toe_s, orbit.group_delays_s)
        got, flown = (position_and_clock(each, np.array([-3000.0, 0.0])) for each in (ephemeris, orbit))
        assert got[0] == pytest.approx(flown[0], abs=1e-4) and got[1] == pytest.approx(flown[1], abs=1e-15)
    assert Ionosphere("G", lnav.IONOSPHERE) in decoded and LeapSeconds(18) in decoded


def test_the_first_epoch_already_has_its_ephemerides():
    epoch, navigation = next(with_navigation(records(CITY)))
    assert set(epoch.satellite) == set(navigation.ephemerides)


def test_subframes_meet_the_parity_equations_of_the_specification():
    equations = [  # table 20-XIV: the previous word's bit, then data bits
        (29, 1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
        (30, 2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
        (29, 1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
        (30, 2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
        (30, 1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
        (29, 3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
    ]
    for number, orbit in enumerate(constellation(CITY)):
        words = lnav.subframe(number % 4 + 1, orbit, CITY.start)
        assert words[1] % 4 == words[9] % 4 == 0
        bits = [[None, *map(int, f"{word:030b}")] for word in [0, *words]]
        for previous, word in pairwise(bits):
            parity = [
                (previous[star] + sum(word[k] ^ previous[30] for k in data)) % 2 for star, *data in equations
            ]
            assert word[25:] == parity


def test_a_later_ephemeris_describes_the_same_orbit_even_in_a_new_week():
    scene = replace(OPEN_SKY, start=GpsTime(2300, 590_400.0))
    first = constellation(scene)[0]
    later = broadcast_at(first, scene.start.seconds + 20_000)
    assert later.toe_s // 604_800 == 2301 and later.iode != first.iode
    flown_m, _ = position_and_clock(first, np.array([later.toe_s - first.toe_s]))
    assert position_and_clock(later, np.zeros(1))[0] == pytest.approx(flown_m, abs=0.1)


def test_rtklib_reads_the_log_of_a_drive_and_lands_on_its_truth(tmp_path, rtklib):
    scene = replace(CITY, walls=(), range_bias_sigma_m=0.0)
    (tmp_path / "a.ubx").write_bytes(log(scene))
    (tmp_path / "a.conf").write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\nout-solformat=xyz\n")
    for command in ("convbin -r ubx -oi a.ubx", "rnx2rtkp -k a.conf -p 0 -o a.pos a.obs a.nav"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    errors_m = np.loadtxt(tmp_path / "a.pos", comments="%", usecols=(2, 3, 4)) - truth(scene).position_ecef_m
    assert np.linalg.norm(errors_m.mean(axis=0)) < 0.3
    assert np.median(np.linalg.norm(errors_m, axis=1)) < 0.7


def test_doppler_and_carrier_tell_the_same_range_rate():
    run = epochs(replace(CITY, walls=(), tracking=OPEN_SKY.tracking, duration_s=10, rate_hz=10))
    carrier, doppler = (
        np.array([getattr(e, name) for e in run]) for name in ("carrier_cycles", "doppler_hz")
    )
    mismatch_hz = np.diff(carrier, axis=0) * 10 + (doppler[1:] + doppler[:-1]) / 2
    assert np.abs(mismatch_hz.mean(axis=0)).max() < 0.08


def test_the_reflector_scene_is_the_papers():
    scene = SCENES["reflector"]
    labels = [step.labels for step in simulate(scene)]
    assert np.array([each.reception for each in labels]).sum(axis=0).tolist() == [0, 0, 0, 1200, 0, 0, 0, 0]
    # Without the labelled errors and the ionosphere's drift, only the paper's white noise is left.
    left_m = np.array([code_minus_carrier_m(epoch) for epoch in epochs(scene)])
    left_m -= [each.code_error_m - each.carrier_error_m for each in labels]
    assert np.diff(left_m, axis=0).std(axis=0) / np.sqrt(2) == pytest.approx([1.5] * 8, rel=0.08)


def test_the_load_scene_has_64_signals_at_20_hz():
    run = epochs(replace(SCENES["load"], duration_s=1))
    assert [len(epoch) for epoch in run] == [64] * 20
    assert run[1].time - run[0].time == pytest.approx(0.05)


def test_labels_and_truth_line_up_with_the_decoded_epochs(city):
    for step, epoch in city:
        assert epoch.simulated and epoch.time == step.state.time
        assert np.array_equal(epoch.channel, step.labels.channel)
    assert truth(CITY).position_ecef_m == pytest.approx(
        np.array([step.state.position_ecef_m for step, _ in city])
    )


def test_the_city_has_every_kind_of_reception_and_both_kinds_of_slip(city):
    assert set(np.concatenate([step.labels.reception for step, _ in city])) == set(Reception)
    slips = [epoch.tracking[step.labels.slipped & np.isfinite(epoch.carrier_cycles)] for step, epoch in city]
    assert set(np.concatenate(slips) & SLIP) == {0, SLIP}


def test_the_imu_integrates_to_the_true_velocity_and_heading(city):
    samples = [sample for step, _ in city[:31] for sample in step.imu]
    assert len(samples) == 30 * 50 + 1 and samples[-1].time == city[30][0].state.time
    yaw_rad = np.cumsum([sample.angular_velocity_radps[2] for sample in samples]) / 50
    body_mps2 = np.array([complex(*sample.acceleration_mps2[:2]) for sample in samples])
    velocity_mps = (body_mps2 * np.exp(1j * yaw_rad)).sum() / 50
    state = city[30][0].state
    assert [yaw_rad[-1], samples[-1].yaw_rad, state.yaw_rad] == pytest.approx([np.pi / 2] * 3, abs=0.05)
    assert velocity_mps == pytest.approx(complex(*state.velocity_enu_mps[:2]), abs=1.0)


def test_the_drive_is_a_smooth_closed_loop():
    track = truth(replace(CITY, duration_s=400, rate_hz=50))
    slopes_mps = (track.position_ecef_m[2:] - track.position_ecef_m[:-2]) * 25
    assert np.abs(slopes_mps - track.velocity_ecef_mps[1:-1]).max() < 0.002
    assert track.position_ecef_m[180 * 50] == pytest.approx(track.position_ecef_m[0], abs=1e-3)


@pytest.mark.parametrize("change", [{"rate_hz": 0}, {"duration_s": float("nan")}, {"seed": -1}])
def test_an_impossible_scene_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} must be from"):
        replace(CITY, **change)
