"""Laps of the simulator's city, each solved once for all the tests of the site's map."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from cmts_ros import Detector, Smoother
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.screening import with_navigation
from cmts_ros.simulation import SCENES, records
from cmts_ros.site.learning import learn
from cmts_ros.site.rays import Survey
from cmts_ros.site.site import Site

CITY = replace(SCENES["city"], imu_rate_hz=0.0)
DATUM = CITY.origin[:2]
# What the first release's `cmts survey` made of the first 40 s of the city. Never write it again.
SAMPLE = Path(__file__).parents[1] / "site" / "simulated-1.site"


def scene(number, **changes):
    return replace(CITY, seed=number + 1, start=CITY.start.plus(8400 * number), **changes)


@cache
def lap(number, **changes):
    """Each epoch with its navigation data and its smoothed fix."""
    detector = Detector()
    with Smoother() as smoother:
        for epoch, navigation in with_navigation(records(scene(number, **changes))):
            smoother.update(epoch, navigation, detector.update(epoch))
        return [(epoch, navigation, fix) for epoch, navigation, *_, fix in smoother.smoothed()]


def rays_of(steps):
    survey = Survey()
    for step in steps:
        survey.add(*step)
    return survey.rays()


def site_of(*runs):
    site = Site(simulated=True)
    for rays in runs:
        learn(site, rays)
    return site


@cache
def city():
    return site_of(*(rays_of(lap(number)) for number in range(3)))


def degrees_at(points_m):
    """Latitude and longitude of points that are east and north of the city's start."""
    origin_m, rotation = CITY.frame()
    return np.degrees([geodetic_from_ecef(each)[:2] for each in origin_m + np.array(points_m) @ rotation[:2]])
