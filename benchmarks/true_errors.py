"""A recording with each pseudorange's true error, from its reference track."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from range_errors import range_errors_m
from recordings import paths, truth_path

from cmts_ros import Detector, Epoch, Navigation, Positioner, read
from cmts_ros.gnss.arrays import Floats
from cmts_ros.results import read_truth


@dataclass(frozen=True)
class Labelled:
    steps: list[tuple[Epoch, Navigation]]
    error_m: Floats  # a row for each signal of each epoch; NaN below 10° or without truth

    @property
    def epochs(self) -> list[Epoch]:
        return [epoch for epoch, _ in self.steps]


@cache
def labelled(name: str) -> Labelled:
    steps, detector, positioner = list(read(*paths(name))), Detector(), Positioner()
    solutions = [positioner.update(epoch, navigation, detector.update(epoch)) for epoch, navigation in steps]
    epochs = [epoch for epoch, _ in steps]
    true_m, _ = read_truth(truth_path(name)).at(np.array([epoch.time.seconds for epoch in epochs]))
    return Labelled(steps, range_errors_m(epochs, solutions, true_m))
