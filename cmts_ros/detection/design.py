"""What a window and two error probabilities make of the test: equations 29 to 37."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, chndtrinc

from cmts_ros.detection.statistic import stdd_variance_m2
from cmts_ros.gnss import Floats


@dataclass(frozen=True)
class Design:
    threshold: float
    noncentrality: float
    mdj_m: float
    mdr_m_per_sample: float


def design(window: int, pfa: float, pmd: float, code_sigma_m: float, carrier_sigma_m: float) -> Design:
    """The printed test for white noise."""
    threshold, noncentrality = (float(column[window]) for column in limits_by_dof(window, pfa, pmd))
    detectable_m2 = stdd_variance_m2(code_sigma_m, carrier_sigma_m) * noncentrality
    return Design(
        threshold,
        noncentrality,
        # Equation 33, a jump in the newest sample: the hardest to see, and the one that matters in real time.
        mdj_m=math.sqrt((window + 1) / (2 * window) * detectable_m2),
        mdr_m_per_sample=math.sqrt(6 * detectable_m2 / (window * (window + 1) * (window + 2))),  # equation 37
    )


@lru_cache(maxsize=16)
def limits_by_dof(window: int, pfa: float, pmd: float) -> tuple[Floats, Floats]:
    """Thresholds (equation 29) and non-centralities (30), indexed by degrees of freedom; NaN for none."""
    dof = np.arange(1, window + 1)
    threshold = chdtri(dof, pfa)
    # If false alarms alone are that frequent, the detection probability is met with no fault at all.
    noncentrality = chndtrinc(threshold, dof, pmd) if pfa + pmd < 1 else np.zeros(window)
    return np.append(np.nan, threshold), np.append(np.nan, noncentrality)
