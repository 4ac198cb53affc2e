"""The site map: learnt on one year's drive and scored on the other's, in the simulator, and at scale.

python benchmarks/site.py [drives] [city] [cost] [picture]
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from io import BytesIO
from itertools import islice, product
from pathlib import Path

import numpy as np
from common import print_table
from detection import auc
from range_errors import BAD_M, GOOD_M, range_errors_m
from recordings import OPEN_SKY, paths, truth_path
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from cmts_ros import Detector, Positioner, PositioningSettings, Smoother, Verdict, read, simulation
from cmts_ros.gnss import Floats
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.results import read_truth
from cmts_ros.screening import with_navigation
from cmts_ros.site.forecast import expect, forecast, level_m
from cmts_ros.site.learning import learn
from cmts_ros.site.rays import STEPS, Survey, newest
from cmts_ros.site.site import Site, changing_site
from cmts_ros.site.sky import Sky
from cmts_ros.site.tiles import CELL_M, CELLS, Tile

OF_2021 = ("hk-2021-f9p", "hk-2021-m8t")
LEARNT_FROM = {"hk-2019": OF_2021, **dict.fromkeys(OF_2021, ("hk-2019",))}
CITY = replace(simulation.SCENES["city"], imu_rate_hz=0.0)
LAP_EVERY_S = 8400
PICTURE = Path(__file__).parents[1] / "docs/images/site.png"


def smoothed(stream: Iterable) -> list[tuple]:
    """Each epoch with its navigation, flags, forward fix and smoothed fix."""
    detector = Detector()
    with Smoother() as smoother:
        for epoch, navigation in stream:
            smoother.update(epoch, navigation, detector.update(epoch))
        return list(smoother.smoothed())


@cache
def drive(name: str) -> list[tuple]:
    return smoothed(islice(read(*paths(name)), 600 if name in OPEN_SKY else None))


def lap(scene: simulation.Scene, number: int) -> list[tuple]:
    later = replace(scene, seed=number + 1, start=scene.start.plus(number * LAP_EVERY_S))
    return smoothed(with_navigation(simulation.records(later)))


def rays_of(steps: list[tuple]) -> dict:
    survey = Survey()
    for epoch, navigation, *_, fix in steps:
        survey.add(epoch, navigation, fix)
    return survey.rays()


def site_of(runs: Iterable[list[tuple]]) -> Site:
    site = Site()
    for steps in runs:
        learn(site, rays_of(steps))
    return site


def built_m(site: Site, datum: tuple[float, float]) -> Floats:
    """The middle of each cell that is shown as a building."""
    cells = {
        tile: np.argwhere(each.buildings_m() > 0)[:, ::-1] + 0.5 for tile, each in site.obstacles.items()
    }
    degrees = np.vstack([np.column_stack(tile.degrees(*each.T)) for tile, each in cells.items()])
    return level_m(degrees, datum) if len(degrees) else degrees


def rate_drive(name: str) -> dict[str, str]:
    site, steps = site_of(map(drive, LEARNT_FROM[name])), drive(name)
    epochs, _, flags, forward, _ = zip(*steps, strict=True)
    true_m, _ = read_truth(truth_path(name)).at(np.array([epoch.time.seconds for epoch in epochs]))
    error_m = range_errors_m(epochs, forward, true_m)
    blocked = np.concatenate([site.p_blocked(fix) for fix in forward])
    known = np.isfinite(error_m + blocked)
    bad, good = np.abs(error_m[known]) > BAD_M, np.abs(error_m[known]) < GOOD_M

    def column(records: Iterable, field: str) -> Floats:
        return np.concatenate([getattr(each, field) for each in records])[known]

    size_m, blocked = column(flags, "code_error_m"), blocked[known]
    verdict = column([fix.verdicts for fix in forward], "verdict")
    with_map = np.where(verdict == Verdict.UNKNOWN, 1 + (blocked > 0.5), verdict)
    direct, observed, expected_m, robust_m = forecast_and_outcome(site, steps, true_m, error_m).T
    best, *_, worst = np.array_split(robust_m[np.argsort(expected_m)], 5)
    return {
        "Signals that the map speaks for": f"{known.sum() / np.isfinite(error_m).sum():.0%}",
        "AUC of `p_blocked` for ranges over 10 m off": f"{auc(blocked, bad):.3f}",
        "of elevation alone": f"{auc(-column([fix.signals for fix in forward], 'elevation_deg'), bad):.3f}",
        "of the detector, and times `p_blocked`": f"{auc(size_m, bad):.3f}, {auc(size_m * blocked, bad):.3f}",
        "Verdicts that are false, and if the map decides the unknown": ", ".join(
            f"{np.mean(good & (each > Verdict.DIRECT) | bad & (each == Verdict.DIRECT)):.1%}"
            for each in (verdict, with_map)
        ),
        "Direct satellites: correlation with those observed": f"{np.corrcoef(direct, observed)[0, 1]:.2f}",
        "RMS of `robust` fixes: worst fifth / best fifth (m)": " / ".join(
            f"{np.sqrt(np.mean(each**2)):.1f}" for each in (worst, best)
        ),
        "Their medians (m)": f"{np.median(worst):.1f} / {np.median(best):.1f}",
    }


def forecast_and_outcome(site: Site, steps: list[tuple], true_m: Floats, error_m: Floats) -> Floats:
    """A row per true place: direct satellites as forecast and as observed, and likewise the fix's error."""
    tracked = {satellite for epoch, *_ in steps for satellite in epoch.satellite}
    robust, rows = Positioner(PositioningSettings(mode="robust")), []
    by_epoch = np.split(error_m, np.cumsum([len(epoch) for epoch, *_ in steps])[:-1])
    for (epoch, navigation, flags, *_), place_m, errors_m in zip(steps, true_m, by_epoch, strict=True):
        off_m = robust.update(epoch, navigation, flags).position_ecef_m - place_m
        if not np.isfinite(off_m).all():
            continue
        degrees = np.degrees(geodetic_from_ecef(place_m)[:2])
        orbits = [orbit for satellite, orbit in navigation.ephemerides.items() if satellite in tracked]
        (azimuth,), (elevation,) = Sky(orbits, np.array([epoch.time.seconds])).angles_rad(*degrees)
        tile = Tile.at(*degrees)
        direct, expected_m = expect(site.obstacles[tile], *tile.cells(*degrees[:, None]), azimuth, elevation)[
            :, 0
        ]
        observed = len(set(np.array(epoch.satellite)[np.abs(errors_m) < GOOD_M]))
        rows.append((direct, observed, expected_m, np.hypot(*enu_rotation(*np.radians(degrees))[:2] @ off_m)))
    return np.array(rows)[np.isfinite(rows).all(axis=1)]


def aged_orbits_deg() -> Floats:
    """Directions from one Hong Kong drive's orbits, 24 days later, against those of that day."""
    (_, old), (epoch, new) = (next(iter(read(*paths(name)))) for name in ("hk-2021-f9p", "hk-klt"))
    common, time_s = old.ephemerides.keys() & new.ephemerides.keys(), np.array([epoch.time.seconds])
    skies = [Sky([each.ephemerides[name] for name in common], time_s) for each in (old, new)]
    (azimuth, elevation), (true_azimuth, true_elevation) = (sky.angles_rad(22.3, 114.2) for sky in skies)
    level = np.cos(elevation) * np.cos(true_elevation) * np.cos(azimuth - true_azimuth)
    return np.degrees(np.arccos(np.minimum(level + np.sin(elevation) * np.sin(true_elevation), 1)))


def drives() -> None:
    columns = [rate_drive(name) for name in LEARNT_FROM]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_table("Each drive, by the map of the other year", ["", *LEARNT_FROM], rows)
    off_deg = aged_orbits_deg()
    print(
        f"\n{off_deg.size} orbits, 24 days old: {np.median(off_deg):.2f}° off, at most {off_deg.max():.2f}°"
    )


def road_m(scene: simulation.Scene) -> Floats:
    origin_m, rotation = scene.frame()
    return (simulation.truth(scene).position_ecef_m - origin_m) @ rotation[:2].T


def wall_errors_m(site: Site) -> Floats:
    """From the road straight at each metre of a front: how far beyond it the first built cell begins."""
    road, built = cKDTree(road_m(CITY)), cKDTree(built_m(site, CITY.origin[:2]))
    errors_m = []
    for front in CITY.walls[1::4]:
        start_m, span_m = np.array(front.start_m), np.subtract(front.end_m, front.start_m)
        normal = span_m[::-1] * [1, -1] / np.hypot(*span_m)
        for point_m in np.linspace(start_m, start_m + span_m, int(np.hypot(*span_m))):
            setback_m, nearest = road.query(point_m)
            beyond_m = np.arange(-setback_m, 18, 0.25)
            line_m = point_m + beyond_m[:, None] * normal * np.sign(normal @ (point_m - road.data[nearest]))
            errors_m.append(np.append(beyond_m[built.query(line_m, p=np.inf)[0] <= CELL_M / 2], np.inf)[0])
    return np.array(errors_m)


def shortest_path_m(corner_m: Floats, costs: Floats, ends_m: Floats, weight: float) -> Floats:
    """Over the known cells, where a step costs its length times 1 + weight × cost."""
    cells = np.argwhere(costs >= 0)
    places = cKDTree(corner_m + CELL_M * (cells[:, ::-1] + 0.5))
    a, b = places.query_pairs(1.5 * CELL_M, output_type="ndarray").T
    price = 1 + weight * costs[tuple(cells.T)]
    steps = np.linalg.norm(places.data[a] - places.data[b], axis=1) * (price[a] + price[b]) / 2
    start, goal = places.query(ends_m)[1]
    graph = coo_matrix((steps, (a, b)), shape=(len(cells),) * 2)
    _, before = dijkstra(graph, directed=False, indices=start, return_predecessors=True)
    path = [goal]
    while path[-1] != start:
        path.append(before[path[-1]])
    return places.data[path]


def deep_street_rows() -> list[list[str]]:
    """The city's first street gets fronts of 40 m, and lies on the shorter way round the loop."""
    fronts = tuple(simulation.scene.Wall((50.0, y_m), (140.0, y_m), 40.0, 0.4) for y_m in (-12.0, 12.0))
    scene = replace(CITY, walls=CITY.walls + fronts)
    laps = [lap(scene, number) for number in range(10)]
    site, (epoch, navigation, *_) = site_of(laps), laps[0][-1]
    sky = Sky(navigation.ephemerides.values(), np.array([epoch.time.seconds]))
    corner_m, costs = forecast(site.obstacles, sky).grid(scene.origin[:2])
    rows = []
    # NavFn's step costs 50 + 0.8 × the costmap's value, which is 2.54 times the grid's.
    for label, weight in (("Plain shortest path", 0.0), ("Over the grid", 0.8 * 2.54 / 50)):
        path_m = shortest_path_m(corner_m, costs, road_m(scene)[[0, 84]], weight)
        steps_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1)
        is_deep = (np.abs(path_m[1:] - [95, 0]) < [45, 12]).all(axis=1)
        rows.append(
            [label, f"{steps_m.sum():.0f} m, of which {steps_m[is_deep].sum():.0f} m in the deep street"]
        )
    return rows


def city() -> None:
    errors_m = np.abs(wall_errors_m(site_of(lap(CITY, number) for number in range(10))))
    open_sites = {"simulated": site_of(lap(replace(CITY, walls=()), number) for number in range(3))}
    open_sites |= {name: site_of([drive(name)]) for name in OPEN_SKY}
    rows = [
        ["Fronts after ten laps: median error", f"{np.median(errors_m):.1f} m"],
        ["within 4 m; not found", f"{np.mean(errors_m <= 4):.0%}; {np.isinf(errors_m).mean():.0%}"],
        *deep_street_rows(),
        *(
            [f"Cells built under an open sky, {name}", str(len(built_m(site, (0, 0))))]
            for name, site in open_sites.items()
        ),
    ]
    print_table("The simulator's city, and open skies", ["", ""], rows)


def measured(*arguments: object) -> str:
    """A command's processor time and peak memory."""
    script = (
        "import re, sys, time; from cmts_ros.cli import main; assert not main(sys.argv[1:]); "
        "kb = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]; "
        "print(f'{time.process_time():.1f} s, {int(kb) / 1e3:.0f} MB')"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, check=True
    )
    return done.stdout.decode().splitlines()[-1]


def at_other_hours(rays: dict, number: int) -> dict:
    """A made-up earlier run: the same places give or take a lane, under a sky that is turned and tilted."""
    random, run = np.random.default_rng(number), {}
    turn, tilt, lane = random.integers(36000), random.integers(-600, 600), random.integers(-STEPS, STEPS, 2)
    for tile, original in rays.items():
        moved = original.copy()
        moved["minute"] -= 100 * number
        moved["az"] = (original["az"].astype(int) + turn) % 36000
        moved["el"] = np.clip(original["el"].astype(int) + tilt, 1000, 8900)
        for axis, step in zip("xy", lane, strict=True):
            moved[axis] = np.clip(original[axis].astype(int) + step, 0, CELLS * STEPS - 1)
        run[tile] = moved
    return run


def cost() -> None:
    files, rays = paths("hk-2021-f9p"), rays_of(drive("hk-2021-f9p"))
    rows = [["`cmts solve --smooth`", measured("solve", *files, "--smooth"), ""]]
    with tempfile.TemporaryDirectory() as folder:

        def add(label: str, path: Path) -> None:
            copy = (
                Path(shutil.copy(path, folder + "/copy.site")) if path.exists() else Path(folder, "new.site")
            )
            started_s = time.process_time()
            with changing_site(copy) as site:
                learn(site, rays)
            map_s, whole = time.process_time() - started_s, measured("survey", *files, "--site", path)
            rows.append([label, whole, f"{map_s:.1f} s, {path.stat().st_size / 1e6:.1f} MB"])

        add("The first run", Path(folder, "first.site"))
        for count in (10, 100, 1000):
            runs = [at_other_hours(rays, number) for number in range(1, count)]
            with changing_site(path := Path(folder, f"{count}.site")) as full:
                learn(full, {tile: newest(np.concatenate([run[tile] for run in runs])) for tile in rays})
            add(f"Run {count}", path)
        # The fullest tile of the thousand runs, over and over.
        fullest = max(full.rays, key=lambda tile: len(full.rays[tile]))
        with changing_site(path := Path(folder, "large.site")) as large:
            for north, east in product(range(-6, 7), range(-6, 6)):
                tile = Tile.at(*fullest.degrees(CELLS * (east + 0.5), CELLS * (north + 0.5)))
                large.rays[tile], large.obstacles[tile] = full.rays[fullest], full.obstacles[fullest]
        area_km2 = len(large.rays) * (CELLS * CELL_M / 1e3) ** 2
        places = sum(np.count_nonzero(each.rays_per_place) for each in large.obstacles.values())
        add(f"One run more on {area_km2:.1f} km² with {places:,} places", path)
        arguments = [files[-1], "--site", path, "--time", "2021-05-17", "--datum", "22.3 114.18"]
        outputs = ["-o", f"{folder}/a.geojson", "--map", f"{folder}/a.yaml", "--report", f"{folder}/a.html"]
        for label, hours in (("one time", 0), ("a day", 24)):
            rows.append(
                [
                    f"Its forecast for {label}",
                    measured("forecast", *arguments, *outputs, "--hours", hours),
                    "",
                ]
            )
    print_table(
        "Adding the F9P's drive", ["", "Processor time and memory", "The map's share, and its file"], rows
    )


def picture() -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from PIL import Image

    datum, figure = (22.3, 114.178), Figure(figsize=(9, 5.2), layout="constrained")
    greys = ListedColormap(["white", *colormaps["Greys"](np.linspace(0.25, 0.95, 99))])
    for axes, year, names in zip(figure.subplots(1, 2), (2019, 2021), (("hk-2019",), OF_2021), strict=True):
        site, (epoch, navigation, *_) = site_of(map(drive, names)), drive("hk-2021-f9p")[0]
        for tile, obstacles in site.obstacles.items():
            extent_m = level_m(np.column_stack(tile.degrees(*np.array([[0, CELLS]] * 2))), datum).T.ravel()
            walls = axes.imshow(
                obstacles.buildings_m(), greys, vmin=0, vmax=100, origin="lower", extent=extent_m
            )
        result = forecast(
            site.obstacles, Sky(navigation.ephemerides.values(), np.array([epoch.time.seconds]))
        )
        dots = axes.scatter(
            *level_m(result.degrees, datum).T, 7, result.error_m[0], cmap="RdYlBu_r", vmin=2, vmax=7
        )
        axes.set(xlim=(-330, 330), ylim=(-420, 440), xticks=[], yticks=[], facecolor="#efece4")
        axes.set_title(f"learnt from the drive of {year}")
        axes.plot([200, 300], [-390, -390], "k")
        axes.text(250, -378, "100 m", ha="center")
    figure.colorbar(walls, label="height of what blocks the sky (m); beige is not seen")
    figure.colorbar(dots, label="error to expect on one morning (m)")
    figure.suptitle("Tsim Sha Tsui, Hong Kong, from satellite signals alone", weight="bold")
    figure.supxlabel("Recordings: UrbanNav and GraphGNSSLib", size="small", color="#566472")
    figure.savefig(image := BytesIO(), dpi=120)
    Image.open(image).convert("RGB").quantize(128).save(PICTURE, optimize=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("drives", "city", "cost"):
        {"drives": drives, "city": city, "cost": cost, "picture": picture}[part]()
