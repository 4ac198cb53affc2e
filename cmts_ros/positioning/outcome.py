"""An estimate, or the lack of one, put into a `Solution` with its status."""

import math

import numpy as np

from cmts_ros.gnss import Floats, Ints, Rtk
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.integrity import long_sigma_m, protection_level_m
from cmts_ros.positioning.measurements.base import is_differential
from cmts_ros.positioning.measurements.error_model import lasting_sigma_m
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.snapshot.least_squares import dilution, is_near_earth, redundancy
from cmts_ros.positioning.solution import Note, Signals, Solution, Status, Use
from cmts_ros.positioning.verdicts import LOWEST_DEG, Verdict, Verdicts, are_own_faults, classify

# A position less certain than this is of no use, and is not given out.
_MEANINGLESS_SIGMA_M = 150.0
# The first good fix anchors a map. One that is less certain than this waits for further epochs.
_SETTLED_SIGMA_M = 4.0


def with_position(inputs: Inputs, estimate: Estimate, settings: PositioningSettings) -> Solution:
    sight, motion, findings = estimate.sight, estimate.motion, estimate.findings
    position_m = estimate.position_m()
    sigma_m = long_sigma_m(estimate.covariance_m2)
    if not (is_near_earth(position_m) and sigma_m < _MEANINGLESS_SIGMA_M):
        why = "the pseudoranges leave the position open; if that lasts, check the time tags"
        if not (sight.use == int(Use.USED)).any():
            why = "no usable signal for so long that the position is lost"
        raise NoFix(Status.NO_SOLUTION, why, sight)
    lat_rad, lon_rad, height_m = geodetic_from_ecef(position_m)
    used = (estimate.use <= int(Use.SUSPECT_KEPT)).nonzero()[0]
    hdop, vdop = _dilution(inputs, sight, used)
    status, detail = _status(estimate, sigma_m, hdop, settings)
    signals = _signals(inputs, sight, estimate.use, estimate)
    return Solution(
        verdicts=_verdicts(inputs, signals, estimate),
        time=inputs.epoch.time,
        status=status,
        mode=settings.mode,
        signals=signals,
        notes=_kind(inputs, estimate)
        | _notes(inputs)
        | math.isfinite(findings.angles.heading_deg) * Note.HEADING,
        detail="; ".join(
            filter(None, (detail, findings.odometry_fault, findings.imu_fault, findings.rtk_fault))
        ),
        lat_deg=math.degrees(lat_rad),
        lon_deg=math.degrees(lon_rad),
        height_m=height_m,
        position_ecef_m=position_m,
        covariance_enu_m2=estimate.covariance_m2,
        velocity_enu_mps=motion.velocity_mps,
        velocity_covariance_enu_m2ps2=motion.covariance_m2ps2,
        hpl_m=protection_level_m(estimate.covariance_m2) if findings.spare > 0 else math.nan,
        hdop=hdop,
        vdop=vdop,
        clock_m=float(estimate.clock_m[used[inputs.satellites.clock_group[used].argmin()]])
        if len(used)
        else math.nan,
        clock_drift_mps=motion.drift_mps,
        **findings.angles._asdict(),
        second_antenna=findings.second_antenna,
        odometry_fault=findings.odometry_fault,
        rtk=estimate.rtk or _unused_base(inputs, estimate.findings.resolution.detail),
        simulated=inputs.epoch.simulated,
    )


def without_position(inputs: Inputs, failure: NoFix, settings: PositioningSettings) -> Solution:
    use = (failure.sight or inputs.satellites).use
    use = np.where(use == int(Use.USED), np.uint8(Use.NO_FIX), use)
    signals = _signals(inputs, failure.sight, use, None)
    return Solution(
        verdicts=_verdicts(inputs, signals, None),
        time=inputs.epoch.time,
        status=failure.status,
        mode=settings.mode,
        signals=signals,
        notes=_notes(inputs),
        detail=failure.detail,
        rtk=_unused_base(inputs, failure.detail),
        simulated=inputs.epoch.simulated,
    )


def _unused_base(inputs: Inputs, why: str) -> RtkStatus | None:
    base = inputs.satellites.base
    return RtkStatus(detail=base.fault or why, age_s=base.age_s) if base else None


def _verdicts(inputs: Inputs, signals: Signals, estimate: Estimate | None) -> Verdicts:
    verdict, sigma_m = np.zeros(len(signals), dtype=np.uint8), signals.residual_m
    if estimate is not None:
        sigma_m, lasting_m = estimate.residual_sigma_m(), lasting_sigma_m(inputs, estimate.sight)
        if estimate.findings.spare > 0:  # or else the fix fits any ranges, and may have left out a right one
            verdict = classify(signals.residual_m, sigma_m, lasting_m, inputs.deficit_db)
            if (expected_m := inputs.sized_error_m) is not None:
                satellite = satellite_ids(signals.channel)
                verdict[are_own_faults(verdict, signals.residual_m, expected_m, satellite)] = Verdict.FAULT
            verdict *= (verdict == int(Verdict.DIRECT)) | (np.abs(signals.residual_m) > estimate.unmodelled_m)
            verdict *= signals.elevation_deg >= LOWEST_DEG
    return Verdicts(
        time=inputs.epoch.time,
        channel=signals.channel,
        verdict=verdict,
        error_m=signals.residual_m,
        error_sigma_m=sigma_m,
        azimuth_deg=signals.azimuth_deg,
        elevation_deg=signals.elevation_deg,
        used=signals.use <= int(Use.SUSPECT_KEPT),
    )


def _status(
    estimate: Estimate, sigma_m: float, hdop: float, settings: PositioningSettings
) -> tuple[Status, str]:
    findings = estimate.findings
    if (findings.rtk or estimate.kind == Rtk.FIXED) and sigma_m <= settings.max_sigma_m:
        return Status.FIX, ""
    if Note.DEAD_RECKONING in findings.notes:
        if sigma_m > settings.max_sigma_m:
            return Status.POOR, f"dead reckoning has a standard deviation above {settings.max_sigma_m:g} m"
        return Status.DEGRADED if findings.spare > 0 else Status.POOR, "dead reckoning"
    if not findings.rtk and Use.USED not in estimate.sight.use.tolist():
        return Status.COASTING, "no usable signal; the position is predicted"
    if sigma_m > settings.max_sigma_m:
        return Status.POOR, f"the horizontal standard deviation is above {settings.max_sigma_m:g} m"
    if findings.settling and sigma_m > _SETTLED_SIGMA_M:
        return Status.POOR, "the first ranges leave several places open; a few seconds more will tell"
    if findings.discord:
        return Status.POOR, "most ranges are at odds with the fix; if that lasts, check the time tags"
    if findings.spare < 1:
        return Status.POOR, "no satellite is spare, so a faulty range would go unseen"
    if Note.FAULT_NOT_ISOLATED in findings.notes:
        return Status.DEGRADED, "the ranges contradict the fix, and the fault is not isolated"
    if Note.SUSPECTS_KEPT in findings.notes:
        return Status.DEGRADED, "the least suspect flagged signals were kept, for want of others"
    if math.isnan(hdop):
        return Status.DEGRADED, "too few ranges are relied on to give a position alone; the track carries it"
    return Status.FIX, ""


def _kind(inputs: Inputs, estimate: Estimate) -> Note:
    """The estimate's notes, with the kind of fix."""
    notes, rtk = estimate.findings.notes, estimate.kind
    if rtk:
        return notes & ~Note.DEAD_RECKONING | (Note.RTK_FIXED if rtk == Rtk.FIXED else Note.RTK_FLOAT)
    return notes | is_differential(estimate.weight_per_m2, inputs.satellites) * Note.DIFFERENTIAL


def _notes(inputs: Inputs) -> Note:
    return Note((inputs.flags is None) * Note.NO_FLAGS | (inputs.ionosphere is None) * Note.NO_IONOSPHERE)


def _dilution(inputs: Inputs, sight: LinesOfSight, used: Ints) -> tuple[float, float]:
    satellite, group = satellite_ids(inputs.epoch.channel[used]), inputs.satellites.clock_group[used]
    if redundancy(satellite, group) < 0:
        return math.nan, math.nan
    return dilution(satellite, sight.gradient[used], group)


def _signals(inputs: Inputs, sight: LinesOfSight | None, use: Ints, estimate: Estimate | None) -> Signals:
    def unknown(*more: int) -> Floats:
        return np.full((len(use), *more), np.nan)

    rate_sigma_mps = estimate.findings.rate_sigma_mps if estimate else None
    return Signals(
        channel=inputs.epoch.channel,
        use=use,
        satellite_position_m=sight.satellite_position_m if sight else unknown(3),
        satellite_velocity_mps=sight.satellite_velocity_mps if sight else unknown(3),
        azimuth_deg=np.degrees(sight.azimuth_rad) if sight else unknown(),
        elevation_deg=np.degrees(sight.elevation_rad) if sight else unknown(),
        pseudorange_m=sight.code_m + sight.range_m if sight else unknown(),
        range_rate_mps=inputs.satellites.range_rate_mps,
        clock_m=estimate.clock_m if estimate else unknown(),
        residual_m=estimate.residual_m() if estimate else unknown(),
        rate_residual_mps=estimate.rate_residual_mps() if estimate else unknown(),
        sigma_m=estimate.sigma_m if estimate else unknown(),
        rate_sigma_mps=unknown() if rate_sigma_mps is None else rate_sigma_mps,
        weight_per_m2=estimate.weight_per_m2 if estimate else np.zeros(len(use)),
    )
