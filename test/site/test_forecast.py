import numpy as np
import pytest
from support.sites import DATUM, city, degrees_at, lap

from cmts_ros import InputError, read
from cmts_ros.site.forecast import Forecast, forecast, level_m
from cmts_ros.site.route import along_route
from cmts_ros.site.sky import Sky


def street(error_m):
    """Places every 4 m to the east of the datum."""
    times, places = error_m.shape
    degrees = degrees_at([[2 + 4 * at, 2] for at in range(places)])
    return Forecast(1200.0 * np.arange(times), degrees, np.ones(places), error_m * 0, error_m)


def test_the_forecast_follows_the_direct_satellites_of_a_lap_that_it_has_not_seen():
    steps = lap(3, duration_s=90)
    epoch, navigation, _ = steps[45]
    result = forecast(city().obstacles, Sky(navigation.ephemerides.values(), np.array([epoch.time.seconds])))
    place = result.nearest(level_m([(fix.lat_deg, fix.lon_deg) for *_, fix in steps], DATUM), DATUM)
    observed = [
        np.sum((fix.verdicts.verdict == 1) & (fix.verdicts.elevation_deg > 10)) / 2 for *_, fix in steps
    ]
    assert place.min() >= 0 and np.corrcoef(result.direct[0, place], observed)[0, 1] > 0.6
    assert np.mean(result.direct[0, place]) == pytest.approx(np.mean(observed), abs=1)
    assert result.error_m[0, place[0]] < 0.7 * result.error_m[0, place].max()  # the start is an open square


def test_with_no_satellite_the_error_is_large_and_finite():
    result = forecast(city().obstacles, Sky([], np.zeros(1)))
    assert not result.direct.any() and result.error_m == pytest.approx(100)


def test_orbits_of_24_days_before_give_the_directions_that_the_solver_finds(data):
    from benchmarks.recordings import paths
    from cmts_ros import Positioner

    (_, old), (epoch, new) = (next(iter(read(*paths(name, data)))) for name in ("hk-2021-f9p", "hk-klt"))
    fix, sky = Positioner().update(epoch, new), Sky(old.ephemerides.values(), np.array([epoch.time.seconds]))
    elevation_deg = dict(
        zip(sky.satellites, np.degrees(sky.angles_rad(fix.lat_deg, fix.lon_deg)[1][0]), strict=True)
    )
    pairs = zip(epoch.satellite, fix.signals.elevation_deg, strict=True)
    off_deg = {name: elevation_deg[name] - own for name, own in pairs if name in elevation_deg and own > 0}
    assert {name[0] for name in off_deg} >= set("GRC") and max(map(abs, off_deg.values())) < 2
    assert not Sky(old.ephemerides.values(), np.array([epoch.time.seconds + 7 * 86400])).satellites


def test_the_grid_is_dearer_where_the_error_is_larger_and_unknown_off_the_street():
    corner_m, costs = street(np.array([[1.0] * 10 + [8.5] * 10 + [100.0] * 10])).grid(DATUM)

    def at(east_m, north_m):
        return costs[tuple(((np.array([east_m, north_m]) - corner_m) // 4).astype(int)[::-1])]

    assert [at(10, 2), at(62, 9), at(110, -5), at(62, 14), at(-11, 2)] == [0, 45, 90, -1, -1]
    for far in ((DATUM[0] + 0.1, DATUM[1]), (-DATUM[0], DATUM[1] - 180)):
        with pytest.raises(InputError, match="no place within 8 km"):
            street(np.ones((1, 3))).grid(far)


def test_a_route_has_its_worst_stretch_its_best_hour_and_its_unknown_part():
    error_m = np.full((10, 100), 5.0)
    error_m[:, 60:72], error_m[4:8, :50] = 20.0, 2.0
    route = along_route(street(error_m), degrees_at([[2, 2], [398, 2], [398, 402]]))
    assert (route.length_m, route.known_share) == pytest.approx((796, 0.51), rel=0.01)
    assert route.stretch_m == (240, 284) and route.stretch_error_m == 20
    assert level_m([route.stretch_degrees], DATUM)[0] == pytest.approx([266, 2], abs=0.1)
    assert (len(route.hour_error_m), route.hour_error_m.argmin()) == (7, 4)
