"""GLONASS frequency channels that the observations have wrong, as from a stale table in a RINEX header.

One channel changes the frequency by 0.035%: 7 km in a carrier that started at its code, and up to 0.3 m/s.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import frequency_hz, glonass_channel, satellite_name, signal_name
from cmts_ros.gnss.time import DAY_S
from cmts_ros.screening.steps import CARRIER, CODE, DOPPLER, steps_m

_CHANNELS = range(-7, 7)
_OWN_CHANNEL_IDS = np.array([ord("R"), ord("R") + 1]) << 24
_REVIEW_S = 30.0
# Most receivers start a carrier at its code, and the two stay this close.
_ALIGNED_M = 200.0
# It takes less to leave a channel as it is. MSM keeps the two within this.
_LOOSELY_ALIGNED_M = 1500.0
_ALIGNED_SATELLITES, _ALIGNED_SHARE = 4, 0.8
# When two channels' ranges have moved this far apart, the code tells which it has followed.
_TELLING_M = 30.0
_LONGEST_INTERVAL_S = 60.0


@lru_cache(maxsize=256)
def _channel_number(channel: int, carrier_hz: float) -> int | None:
    return glonass_channel(channel, carrier_hz) if carrier_hz else None


class GlonassChannels:
    """While the ephemeris contradicts a satellite's channel, its carrier and Doppler are left out."""

    def __init__(self) -> None:
        # By satellite and broadcast channel: the reference time of the latest such ephemeris.
        self._broadcast_s: dict[str, dict[int, float]] = {}
        self._layout = b""
        self._compared_s = math.inf
        self._undisputed: set[tuple[int, float]] = set()  # channels and frequencies, since the last review
        self._given: dict[str, int] = {}
        self._rows: dict[str, list[int]] = {}  # counted from the first of GLONASS
        self._first_row = 0
        # By satellite and given channel: the channel that the measurements have shown.
        self._shown: dict[tuple[str, int], int] = {}
        self._disputed: dict[str, int] = {}  # the ephemeris's channel
        # Per disputed satellite: how far the code, and the carrier on the given channel, have moved.
        self._moved_m: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        self._last: Epoch | None = None
        self._wrong: dict[str, int] = {}

    def add(self, ephemeris: StateEphemeris) -> None:
        times_s = self._broadcast_s.setdefault(ephemeris.satellite, {})
        if ephemeris.glonass_channel not in times_s:
            self._compared_s = math.inf
        times_s[ephemeris.glonass_channel] = ephemeris.toe_s

    def mended(self, epoch: Epoch) -> Epoch:
        own = slice(*epoch.channel.searchsorted(_OWN_CHANNEL_IDS).tolist())
        if own.start == own.stop:
            return epoch
        layout = epoch.channel[own].tobytes() + epoch.frequency_hz[own].tobytes()
        if abs(epoch.time.seconds - self._compared_s) > _REVIEW_S:
            self._layout, self._compared_s = b"", epoch.time.seconds
            self._undisputed.clear()
        if layout != self._layout:
            # Among buildings the same few signals come and go all the time.
            known_hz = np.fmax(epoch.frequency_hz[own], 0.0)  # since NaN would equal nothing
            signals = set(zip(epoch.channel[own].tolist(), known_hz.tolist(), strict=True))
            if signals <= self._undisputed:
                return epoch
            self._layout = layout
            self._compare(epoch, own)
            is_sound = not (self._wrong or self._disputed)
            self._undisputed = self._undisputed | signals if is_sound else set()
        self._first_row = own.start
        if self._disputed:
            self._follow(epoch)
        self._last = epoch
        if not (self._wrong or self._disputed):
            return epoch
        carrier_hz, usable = epoch.frequency_hz.copy(), np.ones(len(epoch))
        for satellite, number in self._wrong.items():
            for row in self._rows_of(satellite):
                carrier_hz[row] = frequency_hz("R", signal_name(int(epoch.channel[row]))[0], number)
        for satellite in self._disputed:
            usable[self._rows_of(satellite)] = np.nan
        observed = np.isfinite(epoch.carrier_cycles) | np.isfinite(epoch.doppler_hz)
        if not (self._wrong or np.isnan(usable[observed]).any()):
            return epoch
        return replace(
            epoch,
            frequency_hz=carrier_hz,
            carrier_cycles=epoch.carrier_cycles * usable,
            doppler_hz=epoch.doppler_hz * usable,
        )

    def findings(self) -> dict[str, str]:
        found = {}
        if self._disputed:
            found["disputed channels"] = (
                f"the observations and the ephemerides give {' '.join(self._disputed)} different GLONASS "
                "frequency channels, so carrier and Doppler are left out until the ranges show which is right"
            )
        if self._wrong:
            changes = ", ".join(f"{s} is on {n} and not {self._given[s]}" for s, n in self._wrong.items())
            found["wrong channels"] = (
                f"GLONASS frequency channels are wrong ({changes}), which is repaired; "
                "check the converter's table of channels"
            )
        return found

    def _compare(self, epoch: Epoch, own: slice) -> None:
        self._given, self._rows, self._first_row = {}, {}, own.start
        columns = zip(epoch.channel[own].tolist(), epoch.frequency_hz[own].tolist(), strict=True)
        for row, (channel, carrier_hz) in enumerate(columns):
            if (number := _channel_number(channel, carrier_hz if carrier_hz > 0 else 0.0)) is not None:
                self._given[satellite_name(channel)] = number
                self._rows.setdefault(satellite_name(channel), []).append(row)
        broadcast = {satellite: self._broadcast(satellite, epoch.time.seconds) for satellite in self._given}
        unproven = [s for s, n in self._given.items() if broadcast[s] != n and (s, n) not in self._shown]
        if unproven:
            aligned = {s: n for s in self._given if (n := self._aligned_channel(epoch, s)) is not None}
            carriers = sum(math.isfinite(epoch.carrier_cycles[self._rows_of(s)[0]]) for s in self._given)
            is_habit = len(aligned) >= max(_ALIGNED_SATELLITES, _ALIGNED_SHARE * carriers)
            for satellite in aligned.keys() & unproven:
                given = self._given[satellite]
                if aligned[satellite] in (given, broadcast[satellite]) or is_habit:
                    self._shown[satellite, given] = aligned[satellite]
        self._disputed = {
            s: n
            for s in unproven
            if (n := broadcast[s]) is not None and (s, self._given[s]) not in self._shown
        }
        self._wrong = {s: shown for s, n in self._given.items() if (shown := self._shown.get((s, n), n)) != n}

    def _rows_of(self, satellite: str) -> list[int]:
        return [self._first_row + row for row in self._rows[satellite]]

    def _broadcast(self, satellite: str, time_s: float) -> int | None:
        """The given channel if any ephemeris has it, and else that of an ephemeris of about that day."""
        times_s = self._broadcast_s.get(satellite, {})
        if self._given[satellite] in times_s:
            return self._given[satellite]
        return next((number for number, toe_s in times_s.items() if abs(toe_s - time_s) < 2 * DAY_S), None)

    def _aligned_channel(self, epoch: Epoch, satellite: str) -> int | None:
        """The channel on which the satellite's carrier equals its code, if there is one."""
        for row in self._rows_of(satellite):
            code_m, cycles = float(epoch.pseudorange_m[row]), float(epoch.carrier_cycles[row])
            if code_m > 1e7 and cycles > 0:
                channel = int(epoch.channel[row])
                number = glonass_channel(channel, cycles * SPEED_OF_LIGHT_MPS / code_m)
                if number in _CHANNELS:
                    wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz("R", signal_name(channel)[0], number)
                    limit_m = _LOOSELY_ALIGNED_M if number == self._given[satellite] else _ALIGNED_M
                    if abs(cycles * wavelength_m - code_m) < limit_m:
                        return number
        return None

    def _follow(self, epoch: Epoch) -> None:
        last = self._last
        if last is None or not 0 < epoch.time - last.time <= _LONGEST_INTERVAL_S:
            return
        steps = steps_m(last, epoch)
        other_m = np.where(np.isnan(steps[CARRIER]), steps[DOPPLER], steps[CARRIER])
        apart_m = steps[CODE] - other_m
        if not len(known_m := apart_m[np.isfinite(apart_m)]):
            return
        clock_m = median(known_m)
        for satellite, number in list(self._disputed.items()):
            row, given = self._rows_of(satellite)[0], self._given[satellite]
            if not abs(apart_m[row] - clock_m) < _TELLING_M * max(epoch.time - last.time, 1.0):
                continue  # a slip, or nothing to compare
            moved_m = self._moved_m[satellite]
            moved_m += steps[CODE][row] - clock_m, other_m[row]
            gap_m = moved_m[1] * (frequency_hz("R", "1", given) / frequency_hz("R", "1", number) - 1)
            if abs(gap_m) > _TELLING_M:
                share = (moved_m[0] - moved_m[1]) / gap_m
                del self._moved_m[satellite]
                if abs(share - round(share)) < 0.3 and round(share) in (0, 1):
                    self._shown[satellite, given] = number if round(share) else given
                    del self._disputed[satellite]
                    if round(share):
                        self._wrong[satellite] = number
