"""Fits the weights in cmts_ros/detection/error_size.py to the true errors of the recordings.

python benchmarks/fit_error_size.py
"""

from collections.abc import Iterable
from functools import cache
from unittest.mock import patch

import numpy as np
from common import print_table
from recordings import DRIVES, OPEN_SKY
from true_errors import labelled

from cmts_ros import Detector
from cmts_ros.detection import adaptive
from cmts_ros.detection.error_size import LARGEST_M
from cmts_ros.detection.indicators import NAMES
from cmts_ros.gnss.arrays import Floats

# How the variance of an error's size grows with its mean; 1 is Poisson's law, and 2 the gamma law.
VARIANCE_POWER = 1.3
# A detector that has just started knows less, and the fit has to see that too.
START_EVERY_S, START_S = 45.0, 15.0


@cache
def samples(name: str) -> tuple[Floats, Floats]:
    """The indicators that the detector read, a row per signal, and the size of each one's true error."""
    recording = labelled(name)
    time_s = np.array([epoch.time.seconds for epoch in recording.epochs])
    starts_s = np.arange(time_s[0], time_s[-1], START_EVERY_S)
    spans = [(0, len(time_s)), *zip(*time_s.searchsorted([starts_s, starts_s + START_S]), strict=True)]
    with patch.object(adaptive, "expected_error_m", wraps=adaptive.expected_error_m) as sized:
        for first, end in spans:
            detector = Detector()
            for epoch in recording.epochs[first:end]:
                detector.update(epoch)
    indicators = np.hstack([call.args[0] for call in sized.call_args_list]).T
    error_m = recording.error_m.copy()
    if name in OPEN_SKY:  # what stays the same there is the orbit's and the ionosphere's, and no reflection
        channel = np.concatenate([epoch.channel for epoch in recording.epochs])
        for one in np.unique(channel[np.isfinite(error_m)]):
            error_m[channel == one] -= np.nanmedian(error_m[channel == one])
    rows = np.cumsum([0, *map(len, recording.epochs)])
    error_m = np.concatenate([error_m[rows[first] : rows[end]] for first, end in spans])
    known = np.isfinite(error_m)
    return indicators[known], np.minimum(np.abs(error_m[known]), LARGEST_M)


def fit(names: Iterable[str], count: int = len(NAMES)) -> Floats:
    """Quasi-likelihood with a logarithmic link on the first indicators. Each recording weighs the same."""
    parts = [samples(name) for name in names]
    design, size_m = np.vstack([x[:, :count] for x, _ in parts]), np.concatenate([y for _, y in parts])
    share = np.concatenate([np.full(len(y), 1 / len(y)) for _, y in parts])
    weights = np.eye(count)[0] * np.log(share @ size_m / share.sum())
    for _ in range(30):
        mean_m = np.exp(design @ weights)
        weighted = design.T * (share * mean_m ** (2 - VARIANCE_POWER))
        weights += np.linalg.solve(weighted @ design, weighted @ (size_m / mean_m - 1)) / 2
    return weights


def fit_without(name: str) -> Floats:
    """With that recording left out, and any other of the same drive."""
    return fit([other for other in DRIVES if DRIVES[other] != DRIVES[name]] + list(OPEN_SKY))


def main() -> None:
    fits = {"all recordings": fit([*DRIVES, *OPEN_SKY]), "strength alone": fit(DRIVES, 2)}
    fits |= {f"without {drive}": fit_without(name) for name, drive in DRIVES.items()}
    print_table("Weights", ["", *NAMES], [[label, *(f"{w:.3f}" for w in row)] for label, row in fits.items()])


if __name__ == "__main__":
    main()
