"""A run in a few plain lines."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cmts_ros.detection.flags import Flags, Reason, State
from cmts_ros.gnss import GpsTime, Rtk
from cmts_ros.gnss.signals import SYSTEM_NAMES, satellite_name
from cmts_ros.positioning.pose import ImuCalibration
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.solution import Note, Solution, Status, Use
from cmts_ros.results.verdict_tally import Tally, VerdictTally, metres, percent

_MOST_SATELLITES_NAMED = 5
_MOST_SECTORS_NAMED = 3
_LABEL_WIDTH = 17
_HAS_ORBIT = ~np.isin(np.arange(256), [Use.NO_EPHEMERIS, Use.NO_CODE, Use.NOT_SELECTED])


class Summary:
    """Counts epochs, flags, verdicts and fixes in bounded memory."""

    def __init__(self) -> None:
        self.epochs = 0
        self.simulated = False
        self.first: GpsTime | None = None
        self.last: GpsTime | None = None
        self.states = np.zeros(len(State), dtype=np.int64)
        self.statuses: Counter[Status] = Counter()
        self.kinds: Counter[str] = Counter()
        self._flagged_by_channel: Counter[int] = Counter()
        self.verdicts = VerdictTally()
        self.odometry = OdometryTally()
        self._base, self._second = RtkTally(), RtkTally()
        self.mode = ""
        self._smoothed = self._has_roll = False
        self.why_no_fix = ""
        self._untested_reasons: Counter[int] = Counter()  # until a signal has been tested
        self._lacking_orbits: set[int] = set()  # systems, as the top byte of a channel
        self._having_orbits: set[int] = set()

    def add(
        self, time: GpsTime, flags: Flags | None, solution: Solution | None = None, *, simulated: bool = False
    ) -> None:
        """Count one epoch, with whichever results it has."""
        self.epochs += 1
        self.simulated |= simulated
        self.first, self.last = self.first or time, time
        if flags is not None:
            self.states += np.bincount(flags.state, minlength=len(State))
            self._flagged_by_channel.update(flags.channel[flags.state == State.MULTIPATH.value].tolist())
            if self.states.sum() == self.states[State.UNTESTED]:
                self._untested_reasons.update(flags.reason.tolist())
        if solution is not None:
            self._note_orbits(solution)
            self.simulated |= solution.simulated
            self.statuses[solution.status] += 1
            self.kinds[solution.kind] += 1
            self.mode, self.why_no_fix = solution.mode, solution.detail
            self._smoothed = self._smoothed or Note.SMOOTHED in solution.notes
            self._has_roll |= math.isfinite(solution.roll_deg)
            self.verdicts.add(time - self.first, solution)
            self._base.add(solution.rtk)
            self._second.add(solution.second_antenna)
            self.odometry.add(time - self.first, solution)

    @property
    def fixes(self) -> int:
        return sum(count for status, count in self.statuses.items() if status >= Status.POOR)

    def why_untested(self) -> Reason | None:
        """The commonest reason, if there are signals and the detector could test none of them."""
        if not 0 < self.states.sum() == self.states[State.UNTESTED]:
            return None
        return Reason(self._untested_reasons.most_common(1)[0][0])

    def systems_without_orbits(self) -> list[str]:
        """The letters of those that were observed and selected, and never had an ephemeris."""
        lacking = self._lacking_orbits - self._having_orbits
        return [system for system in SYSTEM_NAMES if ord(system) in lacking]

    def _note_orbits(self, solution: Solution) -> None:
        system, use = solution.signals.channel >> 24, solution.signals.use
        self._lacking_orbits.update(system[use == int(Use.NO_EPHEMERIS)].tolist())
        self._having_orbits.update(system[_HAS_ORBIT[use]].tolist())

    def most_flagged(self) -> list[tuple[str, int]]:
        """The satellites with the most flagged observations, and how many each has."""
        counts: Counter[str] = Counter()
        for channel, count in sorted(self._flagged_by_channel.items()):
            counts[satellite_name(channel)] += count
        return counts.most_common(_MOST_SATELLITES_NAMED)

    def rows(self) -> list[tuple[str, str]]:
        """The summary as labels and texts."""
        if self.first is None or self.last is None:
            return [("Recording", "no epochs")]
        span = f"{self.epochs} epochs over {self.last - self.first:.0f} s"
        start = f"{self.first.plus(0.5).calendar():%Y-%m-%d %H:%M:%S} GPS time"
        rows = [("Recording", f"{'SIMULATED, ' if self.simulated else ''}{span}, from {start}")]
        rows += self._verdict_rows()
        if total := int(self.states.sum()):
            shares = (f"{self.states[state] / total:.1%} {state.name.lower()}" for state in reversed(State))
            rows.append(("Signals", f"{total} observations, by the detector: {', '.join(shares)}"))
        if worst := self.most_flagged():
            rows.append(("Most flagged", ", ".join(f"{name} ({count})" for name, count in worst)))
        if self.statuses:
            rows.append(("Fixes", self._fixes_in_words()))
        if lacking := self.systems_without_orbits():
            rows.append(("Not used", f"{', '.join(map(SYSTEM_NAMES.__getitem__, lacking))}: no ephemerides"))
        if self.kinds.keys() - {"", "standalone"}:
            kinds = (f"{count} {kind}" for kind, count in self.kinds.most_common() if kind)
            rows.append(("Kinds", ", ".join(kinds)))
        rows += self._base.rows("RTK", self.epochs) + self._second.rows("Second antenna", self.epochs)
        return rows + self.odometry.rows("Heading" if self._second.states or self._has_roll else "Odometry")

    def _verdict_rows(self) -> list[tuple[str, str]]:
        whole = self.verdicts.whole()
        if not whole.judged:
            return []
        total = whole.total
        shares = (f"{count / total:.1%} {name}" for name, count in whole.by_verdict)
        rows = [("Verdicts", f"{total} observations, by the fix: {', '.join(shares)}")]
        if faults := self.verdicts.faults():
            rows.append(("Faulty signals", "\n".join(faults)))
        if not (stretch := self.verdicts.worst_stretch()):
            return rows
        sizes = f"{whole.wrong}, median {metres(whole.median_m)} off, at most {metres(whole.largest_m)}"
        worst = [entry for entry in self.verdicts.satellites()[:_MOST_SATELLITES_NAMED] if entry[1].wrong]
        sectors = [
            f"{name} {percent(tally.wrong / whole.wrong)}"
            for name, tally in self.verdicts.sectors()[:_MOST_SECTORS_NAMED]
            if tally.wrong
        ]
        relied, share = percent(whole.wrong_and_used / whole.wrong), percent(stretch.wrong / stretch.total)
        when = f"{stretch.start_s:.0f} to {stretch.end_s:.0f} s"
        return [
            *rows,
            ("Wrong signals", f"{sizes}; the fix relied on {relied} of them"),
            ("Their directions", ", ".join(sectors)),
            ("Worst satellites", "\n".join(_satellite_in_words(*entry) for entry in worst)),
            ("Worst stretch", f"{share} wrong from {when}, at {stretch.lat_deg:.5f}, {stretch.lon_deg:.5f}"),
        ]

    def _fixes_in_words(self) -> str:
        by_status = sorted(self.statuses.items(), reverse=True)
        counts = ", ".join(f"{count} {status.name.lower()}" for status, count in by_status)
        why = f"; {self.why_no_fix}" if self.why_no_fix and not self.fixes else ""
        total = self.statuses.total()
        mode = f"{self.mode} mode{', smoothed' * self._smoothed}"
        return f"{self.fixes} of {total} epochs have a position ({mode}: {counts}){why}"


def _satellite_in_words(name: str, tally: Tally) -> str:
    azimuth_deg, elevation_deg = tally.direction_deg
    return (
        f"{name}: {percent(tally.wrong_share)} wrong, median {metres(tally.median_m)}, "
        f"at azimuth {azimuth_deg:.0f} and elevation {elevation_deg:.0f} deg"
    )


def imu_in_words(imu: ImuCalibration) -> str:
    """What was known of it at the end of the run."""
    gyro_degps, gyro_noise = np.degrees(imu.gyro_bias_radps), math.degrees(imu.gyro_noise_radpsqrts)
    figures = [
        f"stamps {abs(imu.delay_s):.3f} s {'early' if imu.delay_s < 0 else 'late'}",
        "mounted at roll {:.1f}, pitch {:.1f} and yaw {:.1f} deg".format(*imu.mounting_deg),
        "gyros: bias {:.3f} {:.3f} {:.3f} deg/s, noise {:.2g} deg/s/sqrt(Hz)".format(*gyro_degps, gyro_noise),
        "accelerometers: bias {:.3f} {:.3f} {:.3f} m/s^2, noise {:.2g} m/s^2/sqrt(Hz)".format(
            *imu.acceleration_bias_mps2, imu.acceleration_noise_mpsqrts3
        ),
        "the vehicle moves along its forward axis" * imu.moves_along_axis,
    ]
    state = (
        f"{'aligned' if imu.is_aligned else 'not aligned'} at the end{'; ' * bool(imu.detail)}{imu.detail}"
    )
    return "\n".join([state, *(text for text in figures if text and "nan" not in text)])


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and texts as two columns, for a terminal."""
    lines = (
        f"{'' if index else label:<{_LABEL_WIDTH}} {line}"
        for label, text in rows
        for index, line in enumerate(text.split("\n"))
    )
    return printable("\n".join(lines))


def printable(text: str) -> str:
    """A file's name need not be valid UTF-8, and printing it must not fail a run that is done."""
    return text.encode(errors="replace").decode()


class RtkTally:
    """How often the integers against another receiver were fixed, and why not."""

    def __init__(self) -> None:
        self.states: Counter[Rtk] = Counter()
        self._reasons: Counter[str] = Counter()  # whatever their figures
        self._words: dict[str, str] = {}

    def add(self, status: RtkStatus | None) -> None:
        if status:
            self.states[status.state] += 1
            if status.detail and status.state != Rtk.FIXED:
                self._reasons[kind := re.sub(r"[-\d.]+", "", status.detail)] += 1
                self._words[kind] = status.detail

    def rows(self, label: str, epochs: int) -> list[tuple[str, str]]:
        why = [f"; at {count} not: {self._words[kind]}" for kind, count in self._reasons.most_common(1)]
        text = f"fixed at {self.states[Rtk.FIXED] / epochs:.1%} of {epochs} epochs{''.join(why)}"
        return [(label, text)] if self.states else []


class OdometryTally:
    """What odometry did for a run, and what was wrong with it."""

    def __init__(self) -> None:
        self._reckoned = self._with_heading = 0
        self._counts: Counter[str] = Counter()
        self._faults: dict[str, tuple[float, str]] = {}  # for each kind: when it began, and its newest words

    def add(self, since_s: float, solution: Solution) -> None:
        self._with_heading += math.isfinite(solution.heading_deg)
        self._reckoned += Note.DEAD_RECKONING in solution.notes
        for fault in filter(None, solution.odometry_fault.split(". ")):
            kind = re.split("[,:;0-9]", fault)[0]
            self._counts[kind] += 1
            self._faults[kind] = self._faults.get(kind, (since_s,))[0], fault

    def rows(self, label: str = "Odometry") -> list[tuple[str, str]]:
        if not (self._reckoned or self._with_heading or self._faults):
            return []
        text = f"{self._with_heading} fixes have a heading; {self._reckoned} are by dead reckoning"
        return [(label, "\n".join([text, *self.faults()]))]

    def faults(self) -> list[str]:
        return [
            f"at {count} epochs from {self._faults[kind][0]:.0f} s on, {self._faults[kind][1]}"
            for kind, count in self._counts.most_common()
        ]
