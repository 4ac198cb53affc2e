"""The public recordings, each read and flagged once for all the tests that use it."""

from functools import cache
from itertools import islice

from benchmarks.recordings import paths, truth_path
from cmts_ros import Detector, Positioner, PositioningSettings, read
from cmts_ros.results import Scorer, read_truth


@cache
def flagged(data, name, epochs=None):
    """Each epoch with its navigation data and its default flags."""
    detector = Detector()
    steps = islice(read(*paths(name, data)), epochs)
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in steps]


def score(data, name, epochs=None, **settings):
    positioner, scorer = (
        Positioner(PositioningSettings(**settings)),
        Scorer(read_truth(truth_path(name, data))),
    )
    for step in flagged(data, name)[:epochs]:
        scorer.add(positioner.update(*step))
    return scorer.score()
