"""GLONASS frequency channels that the observations have wrong, as from a stale table in a RINEX header.

One channel changes the frequency by 0.035%: 7 km in a carrier that started at its code, and up to 0.3 m/s.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import DAY_S, SPEED_OF_LIGHT_MPS, Epoch, Floats, Record
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.navigation import ephemerides_in
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import channel_id, frequency_hz, glonass_channel, satellite_name, signal_name
from cmts_ros.screening.faults import CLEAR, SOUND, SPANNING, Cause, Fault, Faults, Subject
from cmts_ros.screening.stage import Check
from cmts_ros.screening.steps import CARRIER, CODE, DOPPLER, steps_m

_CHANNELS = range(-7, 7)
_OWN_CHANNEL_IDS = np.array([ord("R"), ord("R") + 1]) << 24
# Most receivers start a carrier at its code, and the two stay this close.
_ALIGNED_M = 200.0
# It takes less to leave a channel as it is. MSM keeps the two within this.
_LOOSELY_ALIGNED_M = 1500.0
_ALIGNED_SATELLITES, _ALIGNED_SHARE = 4, 0.8
# When two channels' ranges have moved this far apart, the code tells which it has followed.
_TELLING_M = 30.0
_LONGEST_INTERVAL_S = 60.0


class GlonassChannels(Check):
    """While the ephemeris contradicts a satellite's channel, its carrier and Doppler are left out."""

    def __init__(self) -> None:
        # By satellite and broadcast channel: the reference time of the latest such ephemeris.
        self._broadcast_s: dict[str, dict[int, float]] = defaultdict(dict)
        self._compared: dict[int, float] = {}  # frequencies by channel, since the last news
        self._proven: set[tuple[str, int]] = set()  # satellites, with given channels that have been judged
        # For each dispute: how far the code, and the carrier on the given channel, have moved.
        self._moved_m: dict[tuple[str, int], Floats] = {}
        self._last: Epoch | None = None
        self._aligns = False  # the receiver has shown that it starts its carriers at their codes

    def note(self, record: Record) -> None:
        for orbit in ephemerides_in(record):
            if isinstance(orbit, StateEphemeris) and orbit.kind == "FDMA":
                if orbit.glonass_channel not in self._broadcast_s[orbit.satellite]:
                    self._compared = {}
                self._broadcast_s[orbit.satellite][orbit.glonass_channel] = orbit.toe_s

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        first, end = epoch.channel.searchsorted(_OWN_CHANNEL_IDS).tolist()
        own = zip(epoch.channel[first:end].tolist(), epoch.frequency_hz[first:end].tolist(), strict=True)
        signals = {channel: carrier_hz for channel, carrier_hz in own if carrier_hz > 0}
        if not signals:
            return {}
        last, self._last = self._last, epoch
        if not (is_due or self._moved_m) and signals.items() <= self._compared.items():
            return {}
        self._compared |= signals
        rows: dict[tuple[str, int], list[int]] = defaultdict(list)  # by satellite and given channel
        for row, channel in enumerate(epoch.channel[first:end].tolist(), first):
            if (given := glonass_channel(channel, signals.get(channel, math.nan))) is not None:
                rows[satellite_name(channel), given].append(row)
        aligned = {key: n for key in rows if (n := _aligned_channel(epoch, rows[key], key[1])) is not None}
        carriers = sum(math.isfinite(epoch.carrier_cycles[its[0]]) for its in rows.values())
        self._aligns |= len(aligned) >= max(_ALIGNED_SATELLITES, _ALIGNED_SHARE * carriers)
        steps = _steps_less_clock_m(last, epoch) if self._moved_m else None
        votes = {}
        for key, its in rows.items():
            satellite, given = key
            shown = broadcast = self._broadcast(satellite, given, epoch.time.seconds)
            if key in aligned and broadcast != given and (self._aligns or aligned[key] in (given, broadcast)):
                shown = aligned[key]
            elif broadcast is None or (broadcast != given and key in self._proven):
                continue
            elif broadcast != given:
                if np.isnan([epoch.carrier_cycles[its], epoch.doppler_hz[its]]).all():
                    continue
                shown = self._followed(key, broadcast, None if steps is None else steps[:, its[0]])
            for band in "12":
                subject = Subject("frequency_hz", channel_id(satellite, f"{band}C") & ~0xFF)
                votes[subject] = fault = _fault(satellite, band, given, shown, broadcast)
            if shown is not None and fault in (SOUND, believed.get(subject)):
                self._proven.add(key)
                self._moved_m.pop(key, None)
        return votes

    def _broadcast(self, satellite: str, given: int, time_s: float) -> int | None:
        """The given channel if any ephemeris has it, and else that of an ephemeris of about that day."""
        times_s = self._broadcast_s[satellite]
        recent = (number for number, toe_s in times_s.items() if abs(toe_s - time_s) < 2 * DAY_S)
        return given if given in times_s else next(recent, None)

    def _followed(self, key: tuple[str, int], broadcast: int, step_m: Floats | None) -> int | None:
        """Of the given and the broadcast channel, that on which the carrier has kept up with the code."""
        moved_m, given = self._moved_m.setdefault(key, np.zeros(2)), key[1]
        if step_m is not None and np.isfinite(step_m).all():
            moved_m += step_m
        gap_m = moved_m[1] * (frequency_hz("R", "1", given) / frequency_hz("R", "1", broadcast) - 1)
        if abs(gap_m) > _TELLING_M:
            share = (moved_m[0] - moved_m[1]) / gap_m
            if min(abs(share), abs(share - 1)) < 0.3:
                return broadcast if round(share) else given
            moved_m[:] = 0.0
        return None


def _fault(satellite: str, band: str, given: int, shown: int | None, broadcast: int | None) -> Fault:
    if shown is None:
        return Fault(Cause.DISPUTED_CHANNEL, details=satellite)
    details = f"{satellite} is on {shown} and not {given}"
    wrong = Fault(Cause.WRONG_CHANNEL, factor=0.0, offset=frequency_hz("R", band, shown), details=details)
    # Where the ephemeris says the same, one epoch is not the only evidence.
    return SOUND if shown == given else replace(wrong, evidence=SPANNING if shown == broadcast else CLEAR)


def _aligned_channel(epoch: Epoch, rows: list[int], given: int) -> int | None:
    """The channel on which a satellite's carrier equals its code, if there is one."""
    for row in rows:
        code_m, cycles = float(epoch.pseudorange_m[row]), float(epoch.carrier_cycles[row])
        if code_m > 1e7 and cycles > 0:
            channel = int(epoch.channel[row])
            number = glonass_channel(channel, cycles * SPEED_OF_LIGHT_MPS / code_m)
            if number in _CHANNELS:
                wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz("R", signal_name(channel)[0], number)
                limit_m = _LOOSELY_ALIGNED_M if number == given else _ALIGNED_M
                if abs(cycles * wavelength_m - code_m) < limit_m:
                    return number
    return None


def _steps_less_clock_m(last: Epoch | None, epoch: Epoch) -> Floats | None:
    """A row for the code, and one for the carrier or else Doppler. NaN where the carrier has slipped."""
    if last is None or not 0 < epoch.time - last.time <= _LONGEST_INTERVAL_S:
        return None
    steps = steps_m(last, epoch)
    other_m = np.where(np.isnan(steps[CARRIER]), steps[DOPPLER], steps[CARRIER])
    apart_m = steps[CODE] - other_m
    if not len(known_m := apart_m[np.isfinite(apart_m)]):
        return None
    clock_m = median(known_m)
    is_whole = np.abs(apart_m - clock_m) < _TELLING_M * max(epoch.time - last.time, 1.0)
    return np.where(is_whole, [steps[CODE] - clock_m, other_m], np.nan)
