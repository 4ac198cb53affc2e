"""What a user can set on the detector."""

from dataclasses import dataclass

from cmts_ros.gnss.settings import Settings, setting

PAPER_CODE_SIGMA_M = 1.5
_PFA_BY_PROFILE = {"paper": 0.5, "adaptive": 0.001}


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(Settings):
    profile: str = setting(
        "adaptive",
        "`paper` is the method as printed; `adaptive` follows the receiver's noise and bridges slips",
        choices=("paper", "adaptive"),
    )
    window: int = setting(10, "B, the number of differences in the test", limits=(1, 300))
    pfa: float | None = setting(
        None, "false-alarm probability of one test; unset, 0.5 for paper and 0.001 for adaptive",
        limits=(1e-12, 0.99),
    )  # fmt: skip
    pmd: float = setting(
        0.001, "missed-detection probability of the smallest detectable jump and ramp", limits=(1e-12, 0.5)
    )
    code_sigma_m: float | None = setting(
        None, "standard deviation of the pseudorange; unset, 1.5 for paper, and learnt for adaptive",
        unit="m", limits=(0.001, 100.0),
    )  # fmt: skip
    carrier_sigma_m: float = setting(0.025, "standard deviation of the carrier", unit="m", limits=(0.0, 10.0))
    hold_s: float = setting(
        60.0, "how long a code that jumped and stayed there remains flagged (adaptive)",
        unit="s", limits=(0.0, 3600.0),
    )  # fmt: skip
    tolerance_m: float | None = setting(
        None, "a signal whose expected error is larger is flagged; 0 flags whatever the statistic detects; "
        "unset, 5 to 10 m by the surroundings, and under an open sky also what is detected (adaptive)",
        unit="m", limits=(0.0, 1000.0),
    )  # fmt: skip

    @property
    def false_alarm_probability(self) -> float:
        return _PFA_BY_PROFILE[self.profile] if self.pfa is None else self.pfa
