from dataclasses import fields, replace

import numpy as np
import pytest
from support.sites import CITY, DATUM, city, lap, rays_of, scene, site_of

from cmts_ros import Navigation, Status, Verdict
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.simulation import Reception, simulate
from cmts_ros.site.forecast import level_m
from cmts_ros.site.learning import learn
from cmts_ros.site.rays import RAY, STEPS, newest
from cmts_ros.site.tiles import CELL_M, Tile


def open_lap():
    return lap(1, walls=(), duration_s=80)


def built_m(site):
    degrees = [
        np.column_stack(tile.degrees(*np.argwhere(each.buildings_m() > 0).T[::-1] + 0.5))
        for tile, each in site.obstacles.items()
    ]
    return level_m(np.vstack([DATUM, *degrees]), DATUM)[1:]


def blocked_rays(steps):
    return sum(np.count_nonzero(rays["blocked"]) for rays in rays_of(steps).values())


def only(step, kept):
    """The step of a receiver that tracks only those rows."""

    def cut(record):
        columns = (each.name for each in fields(record) if isinstance(getattr(record, each.name), np.ndarray))
        return replace(record, **{name: getattr(record, name)[kept] for name in columns})

    epoch, navigation, fix = step
    return cut(epoch), navigation, replace(fix, verdicts=cut(fix.verdicts))


def without_lowest(step):
    return only(step, step[2].verdicts.elevation_deg > 35)


def with_twin(step, name):
    """With the orbit of one more satellite, which stands high and is never tracked."""
    epoch, navigation, fix = step
    highest = navigation.ephemerides[epoch.satellite[open_lap()[0][2].verdicts.elevation_deg.argmax()]]
    return epoch, Navigation({**navigation.ephemerides, name: replace(highest, satellite=name)}), fix


def test_three_laps_tell_which_signals_of_a_fourth_are_reflections_and_put_buildings_at_the_walls():
    steps = lap(3, duration_s=90)
    blocked = np.concatenate([city().p_blocked(fix) for *_, fix in steps])
    reception = np.concatenate([step.labels.reception for step in simulate(scene(3, duration_s=90))])
    elevation_deg = np.concatenate([fix.signals.elevation_deg for *_, fix in steps])
    is_high = elevation_deg > 10
    blocked, elevation_deg = blocked[is_high], elevation_deg[is_high]
    is_reflected = reception[is_high] == Reception.REFLECTION_ONLY

    def auc(ranking):
        return np.mean(ranking[is_reflected, None] > ranking[~is_reflected])

    assert auc(blocked) > max(0.93, auc(-elevation_deg) + 0.03)
    walls_m = np.vstack([np.linspace(wall.start_m, wall.end_m, 40) for wall in CITY.walls])
    distance_m = np.linalg.norm(built_m(city())[:, None] - walls_m, axis=2).min(axis=1)
    assert len(distance_m) > 300 and np.median(distance_m) < 4


def test_the_map_says_nothing_of_what_it_has_not_seen():
    fix = lap(0)[60][2]
    assert np.isfinite(city().p_blocked(fix)).all()
    assert np.isnan(
        city().p_blocked(
            replace(fix, signals=replace(fix.signals, elevation_deg=np.full(len(fix.signals), 8.0)))
        )
    ).all()
    for north_deg in (-30 / 111e3, 1.0):
        assert np.isnan(city().p_blocked(replace(fix, lat_deg=fix.lat_deg + north_deg))).all()
    assert np.isnan(city().p_blocked(replace(fix, status=Status.NO_SOLUTION))).all()
    assert 0.3 < np.mean([np.isnan(each.buildings_m()) for each in city().obstacles.values()]) < 0.9


def test_an_open_sky_builds_nothing():
    site = site_of(rays_of(open_lap()))
    assert len(built_m(site)) == 0
    assert np.nanmean([site.p_blocked(fix) for *_, fix in open_lap()]) < 0.05


def test_a_satellite_that_should_be_tracked_and_is_not_counts_as_blocked():
    assert blocked_rays(open_lap()) == 0
    assert blocked_rays(with_twin(step, "G32") for step in open_lap()) > 20
    lost = [without_lowest(step) if 10 < at < 20 else step for at, step in enumerate(open_lap())]
    assert blocked_rays(lost) > 10


def weakened(step):
    epoch, *rest = without_lowest(step)
    return replace(epoch, cn0_dbhz=epoch.cn0_dbhz - 22), *rest


def misplaced(step, **changes):
    epoch, navigation, fix = step
    verdict = np.where(fix.verdicts.elevation_deg < 35, Verdict.REFLECTED, Verdict.DIRECT)
    return epoch, navigation, replace(fix, verdicts=replace(fix.verdicts, verdict=verdict), **changes)


NO_WALLS = {
    "another system": lambda at, step: with_twin(step, "E05"),
    "a receiver's elevation mask": lambda at, step: without_lowest(step),
    "a cold start": lambda at, step: without_lowest(step) if at < 25 else step,
    "a tunnel, and the search after it": lambda at, step: (
        only(step, slice(0 if at < 55 else 2))
        if 45 < at < 60
        else without_lowest(step)
        if 60 <= at < 70
        else step
    ),
    "a failing antenna": lambda at, step: weakened(step) if at > 40 else step,
    "a poor fix": lambda at, step: misplaced(step, status=Status.POOR) if at > 40 else step,
    "an uncertain fix": lambda at, step: (
        misplaced(step, covariance_enu_m2=50 * np.eye(3)) if at > 40 else step
    ),
}


@pytest.mark.parametrize("cause", NO_WALLS)
def test_what_is_no_wall_builds_none(cause):
    steps = [NO_WALLS[cause](at, step) for at, step in enumerate(open_lap())]
    assert rays_of(steps) and blocked_rays(steps) == 0


def test_a_receiver_need_not_know_every_satellite_of_beidou():
    def renamed(step):
        epoch, navigation, fix = with_twin(step, "G32")
        channel = epoch.channel - ((ord("G") - ord("C")) << 24)
        orbits = {f"C{n[1:]}": replace(e, satellite=f"C{n[1:]}") for n, e in navigation.ephemerides.items()}
        fix = replace(fix, verdicts=replace(fix.verdicts, channel=channel))
        return replace(epoch, channel=channel), Navigation(orbits), fix

    assert rays_of(map(renamed, open_lap())) and blocked_rays(map(renamed, open_lap())) == 0


def test_order_and_repeats_make_no_difference():
    runs = [rays_of(lap(number)) for number in (2, 0, 1)]
    site = site_of(*runs)
    assert learn(site, runs[1]) == 0
    assert site.obstacles.keys() == city().obstacles.keys()
    for tile, obstacles in site.obstacles.items():
        assert np.array_equal(obstacles.layers, city().obstacles[tile].layers)


@pytest.mark.parametrize("is_built_later", [True, False])
def test_one_newer_run_overrules_three_older_ones(is_built_later):
    def changed(number, is_later):
        run = rays_of(lap(number))
        for rays in run.values():
            rays["minute"] += is_later * 200 * 1440
            rays["blocked"] *= is_later == is_built_later
        return run

    site = site_of(changed(0, False), changed(1, False), changed(2, False), changed(0, True))
    fixes = [fix for *_, fix in lap(0)]
    blocked = np.concatenate([site.p_blocked(fix) for fix in fixes])
    is_reflected = np.concatenate([fix.verdicts.verdict == Verdict.REFLECTED for fix in fixes])
    assert (
        np.nanmean(blocked[is_reflected]) > 0.6 if is_built_later else np.nanmean(blocked[is_reflected]) < 0.3
    )


def test_a_place_keeps_a_bounded_number_of_rays_and_those_are_the_newest():
    random, rays = np.random.default_rng(0), np.zeros(50_000, RAY)
    for name, limits in {"x": (0, STEPS), "az": (0, 36000), "el": (1000, 9000), "minute": (0, 10)}.items():
        rays[name] = random.integers(*limits, len(rays))
    kept = newest(rays)
    assert 130 < len(kept) < 180 and np.median(kept["minute"]) == 9


@pytest.mark.parametrize(
    "place", [(22.3, 114.2), (-33.9, -70.6), (0.0, 0.0), (65.0, 179.9999), (78.2, -180.0)]
)
def test_a_tiles_cells_are_true_to_the_ellipsoid_anywhere(place):
    tile = Tile.at(*place)
    x, y = tile.cells(*place)
    assert 0 <= x < 64 and 0 <= y < 64
    here_m, there_m = (
        ecef_from_geodetic(*np.radians(at), 0.0) for at in (place, tile.degrees(x + 30, y - 20))
    )
    assert enu_rotation(*np.radians(place))[:2] @ (there_m - here_m) == pytest.approx(
        [30 * CELL_M, -20 * CELL_M], rel=0.007
    )
    assert 7 <= len(tile.around()) <= 9 and all(tile in other.around() for other in tile.around())
