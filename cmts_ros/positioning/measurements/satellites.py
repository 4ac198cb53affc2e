"""Each signal's satellite at the moment of transmission. Nothing here depends on where the receiver is."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Ephemeris, Epoch, Floats, GpsTime, Ints, Navigation
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.ephemeris import StateEphemeris, is_healthy
from cmts_ros.gnss.navigation import age_sigma_m, is_current
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import frequency_hz, satellite_name, signal_name
from cmts_ros.positioning.measurements.delays import (
    beidou_generation,
    clock_group,
    group_delay_s,
    is_beidou_2,
    satellite_sigma_m,
)
from cmts_ros.positioning.measurements.other_receiver import OtherReceiver
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.solution import Use

# Over five minutes a quintic follows any orbit to 0.01 mm, and evaluates all systems in one product.
_SPAN_S = 300.0
_POWERS = np.arange(6)
_NODES_S = _SPAN_S / 2 * np.cos(math.pi * (_POWERS + 0.5) / len(_POWERS))
_FIT = np.linalg.inv(_NODES_S[:, None] ** _POWERS)
_DERIVATIVE = np.diag(_POWERS[1:], k=1)
_NO_POLYNOMIAL = np.full((len(_POWERS), 8), np.nan)

# A pseudorange lies between these, once the receiver's clock error is taken out.
_PSEUDORANGE_LIMITS_M = (1e6, 1e8)
_USUAL_RANGE_M = 2.4e7
# The polynomials hold a little beyond their span. No receiver's clock is further off than this, 30 s.
_LARGEST_CLOCK_M = 9e9


@dataclass(frozen=True)
class SatelliteStates:
    """A row for each row of the epoch. The states are NaN where there is no ephemeris or no code."""

    use: Ints
    position_m: Floats  # in the Earth-fixed frame of the transmission time
    velocity_mps: Floats
    pseudorange_m: Floats  # this and the next two are freed of the satellite's clock
    carrier_m: Floats
    range_rate_mps: Floats
    ionosphere_factor: Floats  # the delay on this frequency for a metre on L1
    sigma_m: Floats  # of the orbit, the clock and the group delay
    version: Floats  # changes with the ephemeris, which breaks a carrier difference
    clock_group: Ints
    uncorrected_share: Floats | float = 1.0  # of the atmosphere's model error, which a base takes away
    shift_m: float = 0.0  # how far the ranges have moved at once, as a base was taken up or changed
    base: OtherReceiver | None = None
    taken_m: Floats | float = 0.0  # by the base: a row for the codes, and one for the carriers


class Satellites:
    """Finds the `SatelliteStates` of each epoch, and keeps what stays the same from one to the next."""

    def __init__(self, settings: PositioningSettings) -> None:
        self._settings = settings
        self._navigation = Navigation()
        self._centre = GpsTime(0, 0.0)
        self._polynomials: dict[str, Floats] = {}
        self._rows: dict[int, Floats] = {}
        self._channels: list[int] = []  # of the last epoch, whose rows are in the table
        self._table: Floats = np.zeros(0)
        self._generations: dict[str, int] = {}  # of BeiDou's satellites, as their signals have shown

    def at(self, epoch: Epoch, navigation: Navigation) -> SatelliteStates:
        self._refresh(epoch.time, navigation)
        table = self._table_of(epoch.channel.tolist())
        use, delay_m, sigma_m, version, group, nominal_hz = table[:, :6].T
        polynomials = table[:, 6:].reshape(len(table), *_NO_POLYNOMIAL.shape)

        has_code = _has_code(epoch.pseudorange_m)
        pseudorange_m = np.where(has_code, epoch.pseudorange_m, np.nan)
        # The receiver's clock error is in both the time tag and the pseudorange, and cancels.
        sent_s = (epoch.time - self._centre) - (pseudorange_m + polynomials[:, 0, 3]) / SPEED_OF_LIGHT_MPS
        state = (np.vander(sent_s, len(_POWERS), increasing=True)[:, None, :] @ polynomials)[:, 0, :]

        if self._settings.cn0_mask_dbhz:
            use = np.where(epoch.cn0_dbhz < self._settings.cn0_mask_dbhz, int(Use.NOT_SELECTED), use)
        carrier_hz = np.where(np.isnan(epoch.frequency_hz), nominal_hz, epoch.frequency_hz)
        wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
        return SatelliteStates(
            use=np.where(has_code, use, int(Use.NO_CODE)).astype(np.uint8),
            position_m=state[:, :3],
            velocity_mps=state[:, 4:7],
            pseudorange_m=pseudorange_m + state[:, 3] - delay_m,
            carrier_m=epoch.carrier_cycles * wavelength_m + state[:, 3],
            range_rate_mps=state[:, 7] - epoch.doppler_hz * wavelength_m,
            ionosphere_factor=(L1_HZ / carrier_hz) ** 2,
            sigma_m=sigma_m,
            version=version,
            clock_group=group.astype(np.int64),
        )

    def _table_of(self, channels: list[int]) -> Floats:
        if not self._rows or channels != self._channels:
            try:
                rows = [self._rows[channel] for channel in channels]
            except KeyError:
                self._note_generations(channels)
                rows = [self._rows[c] if c in self._rows else self._add_row(c) for c in channels]
            self._channels, self._table = channels, np.array(rows).reshape(len(rows), 6 + _NO_POLYNOMIAL.size)
        return self._table

    def _refresh(self, time: GpsTime, navigation: Navigation) -> None:
        # A fixed grid, so that the result does not depend on where a replay starts.
        centre = GpsTime(time.week, (time.tow_s // _SPAN_S + 0.5) * _SPAN_S)
        if centre != self._centre:
            self._polynomials, self._rows = {}, {}
        elif navigation is not self._navigation:
            old, new = self._navigation.ephemerides, navigation.ephemerides
            self._polynomials = {
                name: p for name, p in self._polynomials.items() if old[name] == new.get(name)
            }
            self._rows = {}
        self._centre, self._navigation = centre, navigation

    def _note_generations(self, channels: list[int]) -> None:
        for channel in channels:
            if channel not in self._rows and (satellite := satellite_name(channel))[0] == "C":
                generation = beidou_generation(signal_name(channel))
                if generation > self._generations.get(satellite, 0):
                    self._generations[satellite] = generation
                    self._rows = {c: row for c, row in self._rows.items() if satellite_name(c) != satellite}

    def _add_row(self, channel: int) -> Floats:
        satellite, signal = satellite_name(channel), signal_name(channel)
        ephemeris = self._navigation.ephemerides.get(satellite)
        number = ephemeris.glonass_channel if isinstance(ephemeris, StateEphemeris) else 0
        nominal_hz = frequency_hz(satellite[0], signal[0], number)
        older = is_beidou_2(satellite, self._generations.get(satellite, 0), ephemeris)
        group = clock_group(satellite, signal[0], older)
        polynomial, details = _NO_POLYNOMIAL, [math.nan] * 3
        excluded = satellite in self._settings.excluded_satellites
        if excluded or satellite[0] not in self._settings.systems or math.isnan(nominal_hz):
            use = Use.NOT_SELECTED
        elif ephemeris is None or not is_current(ephemeris, self._centre.seconds, slack_s=_SPAN_S):
            use = Use.NO_EPHEMERIS
        else:
            use = Use.USED if is_healthy(ephemeris) else Use.UNHEALTHY
            polynomial = self._polynomial(ephemeris)
            delay_m = SPEED_OF_LIGHT_MPS * group_delay_s(ephemeris, signal, nominal_hz)
            sigma_m = satellite_sigma_m(ephemeris, signal), age_sigma_m(ephemeris, self._centre.seconds)
            details = [delay_m, math.hypot(*sigma_m), ephemeris.toe_s + ephemeris.clock_bias_s * 1e3]
        row = self._rows[channel] = np.concatenate([[use, *details, group, nominal_hz], polynomial.ravel()])
        return row

    def _polynomial(self, ephemeris: Ephemeris) -> Floats:
        """A row per power of time; the columns are x, y, z and the clock in metres, then their rates."""
        if ephemeris.satellite not in self._polynomials:
            position_m, clock_s = position_and_clock(
                ephemeris, self._centre.seconds - ephemeris.toe_s + _NODES_S
            )
            values_m = np.column_stack([position_m, clock_s * SPEED_OF_LIGHT_MPS])
            mean_m = values_m.mean(axis=0)  # taken out, because the fit would amplify its rounding
            coefficients = _FIT @ (values_m - mean_m)
            coefficients[0] += mean_m
            self._polynomials[ephemeris.satellite] = np.hstack([coefficients, _DERIVATIVE @ coefficients])
        return self._polynomials[ephemeris.satellite]


def _has_code(pseudorange_m: Floats) -> Bools:
    """Which pseudoranges could be a satellite's. A clock that is far off makes them all long, or negative."""
    shortest_m, longest_m = _PSEUDORANGE_LIMITS_M
    usual = (pseudorange_m > shortest_m) & (pseudorange_m < longest_m)
    given = (np.abs(pseudorange_m) < _LARGEST_CLOCK_M) & (pseudorange_m != 0)
    if np.count_nonzero(usual) == np.count_nonzero(given):
        return usual
    clock_m = median(pseudorange_m[given]) - _USUAL_RANGE_M
    clock_m *= abs(clock_m) > _USUAL_RANGE_M / 2
    return given & (pseudorange_m > shortest_m + clock_m) & (pseudorange_m < longest_m + clock_m)
