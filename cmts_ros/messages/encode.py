"""Records to messages."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from cmts_ros.gnss import Ephemeris, Epoch, Floats, GpsTime, Navigation, ReceiverFix, Rtk
from cmts_ros.gnss.corrections import Corrections
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.signals import glonass_channel
from cmts_ros.messages import schema

if TYPE_CHECKING:
    from cmts_ros.detection import Flags
    from cmts_ros.positioning import RtkStatus, Solution

_INT32_MAX = 2**31 - 1


class Encoder:
    """Makes messages out of the classes that `lookup` gives for names such as `std_msgs/msg/Header`.

    `sequence` turns a NumPy column into what those classes want for an array of variable length.
    """

    def __init__(self, lookup: Callable[[str], Any], sequence: Callable[[Floats], Any] = np.asarray) -> None:
        self._type = cache(lookup)
        self._sequence = sequence

    def header(self, stamp_ns: int, frame_id: str) -> Any:
        # ROS stamps run from 1970 to 2038; a damaged epoch's time may lie outside.
        sec, nanosec = divmod(max(stamp_ns, 0), 10**9)
        stamp = self._type("builtin_interfaces/msg/Time")(sec=min(sec, _INT32_MAX), nanosec=nanosec)
        return self._type("std_msgs/msg/Header")(stamp=stamp, frame_id=frame_id)

    def observations(self, header: Any, epoch: Epoch, navigation_revision: int, sequence: int = 0) -> Any:
        slots = list(map(_slot, epoch.channel.tolist(), epoch.frequency_hz.tolist()))
        return self._type("cmts_ros/msg/Observations")(
            **_opening(header, epoch.time, epoch.simulated),
            sequence=sequence % 2**32,
            navigation_revision=navigation_revision,
            clock_reset=bool(epoch.clock_reset),
            satellite=epoch.satellite,
            signal=epoch.signal,
            glonass_channel=self._column(slots, np.int8),
            tracking=self._column(epoch.tracking, np.uint8),
            **{name: self._column(getattr(epoch, name)) for name in MEASURED_COLUMNS},
        )

    def corrections(self, header: Any, epoch: Epoch) -> Any:
        given = epoch.corrections or Corrections()
        fix = given.rtk_fix
        return self._type("cmts_ros/msg/Corrections")(
            **_opening(header, epoch.time, epoch.simulated),
            reach_receiver=given.reach_receiver,
            base=[self.observations(header, base.epoch, 0) for base in given.base],
            base_position_ecef_m=self._column([base.position_m for base in given.base]),
            rtk=int(fix.rtk if fix else Rtk.NONE),
            rtk_tow_s=float(fix.time.tow_s) if fix else math.nan,
            **{f"rtk_{name}": float(getattr(fix, name, math.nan)) for name in schema.RTK_SCALARS},
        )

    def navigation(self, header: Any, navigation: Navigation) -> Any:
        orbits = navigation.ephemerides.values()
        model = self._type("cmts_ros/msg/Ionosphere")
        return self._type("cmts_ros/msg/Navigation")(
            header=header,
            revision=navigation.revision,
            kepler_ephemerides=[self._ephemeris(o) for o in orbits if isinstance(o, KeplerEphemeris)],
            state_ephemerides=[self._ephemeris(o) for o in orbits if not isinstance(o, KeplerEphemeris)],
            ionosphere=[
                model(system=entry.system, coefficients=self._column(entry.coefficients))
                for entry in navigation.ionosphere.values()
            ],
            leap_seconds_known=navigation.leap_s is not None,
            leap_seconds=_int32(navigation.leap_s or 0),
        )

    def multipath(self, header: Any, flags: Flags, simulated: bool, profile: str = "") -> Any:
        names = ("satellite", "signal", *schema.FLAG_INTEGERS, *schema.FLAG_FLOATS)
        rows = zip(
            flags.satellite,
            flags.signal,
            *(getattr(flags, name).astype(np.int64).tolist() for name in schema.FLAG_INTEGERS),
            *(getattr(flags, name).astype(np.float64).tolist() for name in schema.FLAG_FLOATS),
            strict=True,
        )
        flag = self._type("cmts_ros/msg/SignalFlag")
        return self._type("cmts_ros/msg/Multipath")(
            **_opening(header, flags.time, simulated),
            profile=profile,
            flags=[flag(**dict(zip(names, row, strict=True))) for row in rows],
        )

    def solution(self, header: Any, solution: Solution) -> Any:
        signals = solution.signals
        return self._type("cmts_ros/msg/Solution")(
            **_opening(header, solution.time, solution.simulated),
            status=int(solution.status),
            notes=int(solution.notes),
            mode=solution.mode,
            detail=solution.detail,
            **{name: float(getattr(solution, name)) for name in schema.SOLUTION_SCALARS},
            **{name: _flat(getattr(solution, name)) for name in schema.SOLUTION_SHAPES},
            n_used=solution.n_used,
            n_excluded=solution.n_excluded,
            satellite=signals.satellite,
            signal=signals.signal,
            use=self._column(signals.use, np.uint8),
            **{name: self._column(getattr(signals, name)) for name in schema.SIGNAL_VECTORS},
            **{name: self._column(getattr(signals, own)) for name, own in schema.SIGNAL_COLUMNS.items()},
        )

    def verdicts(self, header: Any, solution: Solution) -> Any:
        verdicts = solution.verdicts
        if verdicts is None:
            raise ValueError("the solution has no verdicts")
        return self._type("cmts_ros/msg/Verdicts")(
            **_opening(header, solution.time, solution.simulated),
            status=int(solution.status),
            mode=solution.mode,
            satellite=verdicts.satellite,
            signal=verdicts.signal,
            verdict=self._column(verdicts.verdict, np.uint8),
            **{name: self._column(getattr(verdicts, name)) for name in schema.VERDICT_FLOATS},
            used=self._column(verdicts.used, np.bool_),
        )

    def rtk_status(self, header: Any, solution: Solution, status: RtkStatus) -> Any:
        return self._type("cmts_ros/msg/RtkStatus")(
            **_opening(header, solution.time, solution.simulated),
            detail=status.detail,
            **{name: int(getattr(status, name)) for name in schema.RTK_STATUS_INTEGERS},
            **{name: float(getattr(status, name)) for name in schema.RTK_STATUS_FLOATS},
            baseline_enu_m=_flat(status.baseline_enu_m),
        )

    def fix(self, header: Any, solution: Solution) -> Any:
        """A NavSatFix. Consumers look at little but its status, so a doubtful position is given as none."""
        if not (solution.is_good and np.isfinite(solution.covariance_enu_m2).all()):
            return self._no_fix(header)
        signals = solution.signals
        systems = {chr(code) for code in (signals.channel[signals.weight_per_m2 > 0] >> 24).tolist()}
        service = sum(schema.SERVICES.get(system, 0) for system in systems)
        covariance = (solution.covariance_enu_m2, schema.COVARIANCE_KNOWN)
        kind = solution.kind
        status = _fix_status(is_corrected=kind != "standalone", is_fixed=kind == "rtk_fixed")
        return self._fix(header, status, service, solution, *covariance)

    def receiver_fix(self, header: Any, fix: ReceiverFix) -> Any:
        if not fix.valid:
            return self._no_fix(header)
        status = _fix_status(is_corrected=fix.differential or bool(fix.rtk), is_fixed=fix.rtk == Rtk.FIXED)
        sigmas_m = np.array([fix.horizontal_accuracy_m, fix.horizontal_accuracy_m, fix.vertical_accuracy_m])
        if not np.isfinite(sigmas_m).all():
            return self._fix(header, status, 0, fix, np.zeros(9), schema.COVARIANCE_UNKNOWN)
        return self._fix(header, status, 0, fix, np.diag(sigmas_m**2), schema.COVARIANCE_APPROXIMATED)

    def _no_fix(self, header: Any) -> Any:
        return self._fix(header, schema.STATUS_NO_FIX, 0, None, np.zeros(9), schema.COVARIANCE_UNKNOWN)

    def _fix(
        self,
        header: Any,
        status: int,
        service: int,
        place: Solution | ReceiverFix | None,
        covariance_m2: Floats,
        covariance_type: int,
    ) -> Any:
        return self._type("sensor_msgs/msg/NavSatFix")(
            header=header,
            status=self._type("sensor_msgs/msg/NavSatStatus")(status=status, service=service),
            latitude=float(place.lat_deg) if place else math.nan,
            longitude=float(place.lon_deg) if place else math.nan,
            altitude=float(place.height_m) if place else math.nan,
            position_covariance=_flat(covariance_m2),
            position_covariance_type=covariance_type,
        )

    def _ephemeris(self, record: Ephemeris) -> Any:
        kinds: dict[Any, Any] = {str: str, int: _int32, float: float, tuple[float, ...]: self._column}
        values = {f.name: kinds.get(f.type, _flat)(getattr(record, f.name)) for f in fields(record)}
        values.setdefault("group_delays_s", self._column(()))
        return self._type(f"cmts_ros/msg/{type(record).__name__}")(**values)

    def _column(self, values: ArrayLike, dtype: DTypeLike = np.float64) -> Any:
        return self._sequence(np.asarray(values, dtype=dtype).ravel())


@lru_cache(maxsize=1024)
def _slot(channel: int, carrier_hz: float) -> int:
    number = glonass_channel(channel, carrier_hz)
    return number if number is not None and abs(number) < 128 else schema.NO_GLONASS_CHANNEL


def _fix_status(*, is_corrected: bool, is_fixed: bool) -> int:
    """Consumers take STATUS_GBAS_FIX for centimetres, so no other corrected fix gets it."""
    if is_fixed:
        return schema.STATUS_GBAS_FIX
    return schema.STATUS_SBAS_FIX if is_corrected else schema.STATUS_FIX


def _opening(header: Any, time: GpsTime, simulated: bool) -> dict[str, Any]:
    """The fields that every per-epoch message has."""
    week, tow_s = _int32(time.week), float(time.tow_s)
    return {"header": header, "gps_week": week, "gps_tow_s": tow_s, "simulated": bool(simulated)}


def _flat(values: ArrayLike) -> Floats:
    """An array of fixed length, which both kinds of class hold in NumPy."""
    return np.asarray(values, dtype=np.float64).ravel()


def _int32(value: int) -> int:
    """A damaged file can give any number, and it must not stop the publisher."""
    return max(-_INT32_MAX, min(int(value), _INT32_MAX))
