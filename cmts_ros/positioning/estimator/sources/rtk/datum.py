"""Whether the receiver's RTK positions lie in another datum than our own, as when its base is set wrongly."""

from cmts_ros.gnss import Floats, Rtk, logger
from cmts_ros.positioning.estimate import Datum
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.states import DATUM
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.estimator.trust import PROOF_S

# A base that averaged its own position is off by metres, and one given its height above the sea by tens.
LARGEST_DATUM_M = 100.0


class DatumProof:
    def __init__(self) -> None:
        self.kind = Datum.UNKNOWN
        self._number, self._has_warned = 0, False

    @property
    def has_fixed(self) -> bool:
        return self._fixed_s > 0

    def start(self, belief: Belief) -> None:
        if DATUM not in belief or self._shifted_s < PROOF_S:
            self.forget(belief)

    def forget(self, belief: Belief) -> None:
        belief.add(DATUM, 0.0, LARGEST_DATUM_M)
        self.kind, self._number = Datum.UNKNOWN, self._number + 1
        self._fixed_s = self._shifted_s = self._silent_s = 0.0

    def report(self, track: Track) -> Floats | None:
        """Returns the way from the RTK position to our own, while either may be right."""
        findings, rival_m = track.findings, None
        interval_s = min(track.interval_s, PROOF_S / 3) or 1e-3  # no single epoch proves anything
        self._fixed_s += interval_s * (findings.rtk == Rtk.FIXED)
        self._silent_s = 0.0 if track.inputs.rtk_fix else self._silent_s + track.interval_s
        if findings.rtk and self._shifted_s < PROOF_S:
            datum = track.belief.marginal(DATUM)
            is_shifted = datum.distance() > 2.8  # the 95% point in three dimensions
            self._shifted_s = (self._shifted_s + interval_s * (findings.rtk == Rtk.FIXED)) * is_shifted
            if self._fixed_s >= PROOF_S:
                self.kind = Datum.SHIFTED if is_shifted else Datum.SAME
            elif is_shifted or not self.has_fixed:
                rival_m = -datum.mean
            if self._shifted_s >= PROOF_S:
                self._warn(datum.mean)
        elif self.kind != Datum.UNKNOWN and self._silent_s > self._fixed_s - PROOF_S:
            rival_m = -track.belief[DATUM]  # it has outlasted its evidence
            if self._fixed_s < min(self._silent_s / 2, 2.5 * PROOF_S):
                self.kind, self._fixed_s, self._shifted_s, rival_m = Datum.UNKNOWN, 0.0, 0.0, None
        findings.datum, findings.datum_number = self.kind, self._number
        return rival_m

    def _warn(self, datum_m: Floats) -> None:
        if not self._has_warned:
            self._has_warned = True
            logger.warning(
                "the receiver's RTK positions lie %.1f m east, %.1f m north and %.1f m up of our own. "
                "That is taken for its base's datum, and followed; "
                "if it is not meant, check the position that is set in the base",
                *datum_m.tolist(),
            )
