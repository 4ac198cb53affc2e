"""Messages to records. Anyone can publish on a topic, so a malformed message raises `InputError`."""

from __future__ import annotations

import math
from dataclasses import fields
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from cmts_ros.gnss import WEEK_S, Epoch, Floats, GpsTime, InputError, Ints, Navigation, ReceiverFix, Rtk
from cmts_ros.gnss.corrections import BaseEpoch, Corrections
from cmts_ros.gnss.ephemeris import Ephemeris, Ionosphere, KeplerEphemeris, StateEphemeris, is_plausible
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.signals import SYSTEM_NAMES, channel_id, frequency_hz
from cmts_ros.messages import schema

if TYPE_CHECKING:
    from cmts_ros.detection import Flags
    from cmts_ros.positioning import Solution, Verdicts

_E = TypeVar("_E", KeplerEphemeris, StateEphemeris)
_flag_numbers = attrgetter(*schema.FLAG_INTEGERS, *schema.FLAG_FLOATS)


def time_from(message: Any) -> GpsTime:
    """The epoch of a message that has a GPS week and time of week."""
    return time_of(message.gps_week, message.gps_tow_s)


def time_of(week: int, tow_s: float) -> GpsTime:
    if not 0 <= tow_s <= WEEK_S:
        raise InputError(f"gps_tow_s must lie within a week, not at {tow_s}")
    return GpsTime(int(week), float(tow_s))


def epoch_from(message: Any) -> Epoch:
    channel = channels_from(message.satellite, message.signal)
    given = [name for name in (*MEASURED_COLUMNS, "tracking") if len(getattr(message, name))]
    columns = {name: _column(message, name, len(channel)) for name in given}
    if "frequency_hz" not in columns:
        columns["frequency_hz"] = _frequencies_hz(message)
    return Epoch.build(
        time_from(message),
        channel,
        clock_reset=bool(message.clock_reset),
        simulated=bool(message.simulated),
        **columns,
    )


def corrections_from(message: Any) -> Corrections:
    positions_m = _column(message, "base_position_ecef_m", 3 * len(message.base)).reshape(-1, 3)
    base = tuple(map(BaseEpoch, map(epoch_from, message.base), np.array(positions_m)))
    fix = None
    if message.rtk in (Rtk.FLOAT, Rtk.FIXED):
        time = time_of(message.gps_week, message.rtk_tow_s)
        week = time.week - round((time - time_from(message)) / WEEK_S)
        values = {name: float(getattr(message, f"rtk_{name}")) for name in schema.RTK_SCALARS}
        fix = ReceiverFix(GpsTime(week, time.tow_s), True, **values, differential=True, rtk=Rtk(message.rtk))
    return Corrections(base, fix, bool(message.reach_receiver))


def navigation_from(message: Any) -> Navigation:
    """The snapshot, without any orbit that is impossible."""
    orbits: list[Ephemeris] = [_ephemeris(entry, KeplerEphemeris) for entry in message.kepler_ephemerides]
    orbits += [_ephemeris(entry, StateEphemeris) for entry in message.state_ephemerides]
    orbits.sort(key=attrgetter("satellite"))
    return Navigation(
        {orbit.satellite: orbit for orbit in orbits if _is_named(orbit.satellite) and is_plausible(orbit)},
        {entry.system: Ionosphere(entry.system, _floats(entry.coefficients)) for entry in message.ionosphere},
        int(message.leap_seconds) if message.leap_seconds_known else None,
    )


def flags_from(message: Any) -> Flags:
    from cmts_ros.detection import Flags  # a reader of observations should not pay for the detector

    channel = channels_from(
        [flag.satellite for flag in message.flags], [flag.signal for flag in message.flags]
    )
    names = schema.FLAG_INTEGERS + schema.FLAG_FLOATS
    table = np.array(list(map(_flag_numbers, message.flags)), dtype=np.float64).reshape(-1, len(names))
    order = np.argsort(channel, kind="stable")
    columns = dict(zip(names, table.T.take(order, axis=1), strict=True))
    for name in schema.FLAG_INTEGERS:
        columns[name] = columns[name].astype(np.int64)
    return Flags(time=time_from(message), channel=channel[order], profile=message.profile, **columns)


def solution_from(message: Any) -> Solution:
    from cmts_ros.positioning import Note, Signals, Solution, Status

    channel = channels_from(message.satellite, message.signal)
    count = len(channel)
    signals = Signals(
        channel=channel,
        use=_column(message, "use", count).astype(np.int64),
        **{name: _column(message, name, 3 * count).reshape(count, 3) for name in schema.SIGNAL_VECTORS},
        **{own: _column(message, name, count) for name, own in schema.SIGNAL_COLUMNS.items()},
    )
    values: dict[str, Any] = {name: float(getattr(message, name)) for name in schema.SOLUTION_SCALARS}
    for name, shape in schema.SOLUTION_SHAPES.items():
        values[name] = np.array(getattr(message, name)).reshape(shape)
    try:
        status = Status(message.status)
    except ValueError:
        raise InputError(f"status {message.status} is not known to this release") from None
    return Solution(
        time=time_from(message),
        status=status,
        mode=message.mode,
        signals=signals,
        notes=Note(message.notes),
        detail=message.detail,
        simulated=bool(message.simulated),
        **values,
    )


def verdicts_from(message: Any) -> Verdicts:
    from cmts_ros.positioning import Verdict, Verdicts

    channel = channels_from(message.satellite, message.signal)
    verdict = _column(message, "verdict", len(channel)).astype(np.int64)
    if (highest := verdict.max(initial=0)) > max(Verdict):
        raise InputError(f"verdict {highest} is not known to this release")
    return Verdicts(
        time=time_from(message),
        channel=channel,
        verdict=verdict,
        used=_column(message, "used", len(channel)).astype(np.bool_),
        **{name: _column(message, name, len(channel)) for name in schema.VERDICT_FLOATS},
    )


def receiver_fix_from(message: Any, time: GpsTime, *, tells_rtk: bool = False) -> ReceiverFix:
    """From a NavSatFix, which has no GPS time. In old bags its status does not tell RTK from SBAS."""
    known = message.position_covariance_type != schema.COVARIANCE_UNKNOWN
    east_m2, up_m2 = message.position_covariance[0], message.position_covariance[8]
    return ReceiverFix(
        time,
        valid=bool(message.status.status >= schema.STATUS_FIX),
        lat_deg=float(message.latitude),
        lon_deg=float(message.longitude),
        height_m=float(message.altitude),
        horizontal_accuracy_m=math.sqrt(east_m2) if known and east_m2 >= 0 else math.nan,
        vertical_accuracy_m=math.sqrt(up_m2) if known and up_m2 >= 0 else math.nan,
        differential=bool(message.status.status > schema.STATUS_FIX),
        rtk=Rtk.FIXED if tells_rtk and message.status.status == schema.STATUS_GBAS_FIX else Rtk.NONE,
    )


def channels_from(satellites: list[str], signals: list[str]) -> Ints:
    if len(satellites) != len(signals):
        raise InputError(f"signal has {len(signals)} entries, but satellite has {len(satellites)}")
    try:
        return np.array(list(map(channel_id, satellites, signals)), dtype=np.int64)
    except ValueError as error:
        raise InputError(str(error)) from None


def _column(message: Any, name: str, length: int) -> Floats:
    column = np.asarray(getattr(message, name))
    if len(column) != length:
        raise InputError(f"{name} has {len(column)} entries instead of {length}")
    return column


def _frequencies_hz(message: Any) -> Floats:
    """What the signals' names imply, for a publisher that gives no frequencies."""
    count = len(message.satellite)
    slots = [schema.NO_GLONASS_CHANNEL] * count
    if len(message.glonass_channel):
        slots = _column(message, "glonass_channel", count).tolist()
    return np.array(
        [
            frequency_hz(satellite[0], signal[0], None if slot == schema.NO_GLONASS_CHANNEL else slot)
            for satellite, signal, slot in zip(message.satellite, message.signal, slots, strict=True)
        ]
    )


def _ephemeris(message: Any, record: type[_E]) -> _E:
    kinds: dict[Any, Any] = {str: str, int: int, float: float}
    return record(**{f.name: kinds.get(f.type, _floats)(getattr(message, f.name)) for f in fields(record)})


def _floats(values: Any) -> tuple[float, ...]:
    return tuple(map(float, values))


def _is_named(satellite: str) -> bool:
    return len(satellite) == 3 and satellite[0] in SYSTEM_NAMES and satellite[1:].isdigit()
