"""The one rule by which every check's faults are believed, repaired and given up.

At each epoch a check may vote on any subject. A fault is believed when the votes of several epochs in a row
show it, and it is given up at the first vote that finds the subject sound.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from cmts_ros.gnss import Epoch, GpsTime, Record
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.screening.faults import LEFT_OUT, SOUND, Fault, Faults, Subject, repaired, rows_of, warnings

# The first epoch waits for the second, and while a contradiction is unexplained, this long.
_WAIT_EPOCHS, _WAIT_S = 6, 5.0
_MAX_HELD_RECORDS = 2000
_FEWEST_SIGNALS = 4
# A writer seldom changes its ways in mid-stream, so the reviews of a sound stream get rarer.
_SHORTEST_REST_EPOCHS, _LONGEST_REST_EPOCHS = 32, 600


class Check:
    """Looks for one family of faults."""

    is_in_doubt = False  # it has seen a contradiction that it cannot vote on yet

    def note(self, record: Record) -> None:
        """Take a record that is no epoch."""

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        """What this epoch shows. Unless a look `is_due`, a check may skip what is costly."""
        raise NotImplementedError

    def repairs(self, believed: Faults) -> Faults:
        """What is done, where that depends on several subjects."""
        return believed


@dataclass
class _Run:
    """Votes in a row for a fault that is not believed yet."""

    fault: Fault
    start: GpsTime
    advanced: int = 0  # the count of the epoch that last added to it
    witnesses: set[Hashable] = field(default_factory=set)


class Stage:
    """Runs one check on a stream. Its first epochs wait, so that they are repaired too."""

    def __init__(self, check: Check, warn: Callable[[str], object]) -> None:
        self._check, self._warn = check, warn
        self._believed: dict[Subject, Fault] = {}
        self._runs: dict[Subject, _Run] = {}
        self._repairs: Faults = {}
        self._spoilt: dict[Subject, Fault] = {}  # left out of an epoch, with no warning so far
        self._told: set[Hashable] = set()
        self._held: list[tuple[Record, Faults]] | None = []  # None once the start is over
        self._count, self._next_review = 0, _SHORTEST_REST_EPOCHS

    def feed(self, record: Record) -> list[Record]:
        votes: Faults = {}
        if isinstance(record, Epoch):
            votes = self._poll(record)
        else:
            self._check.note(record)
        if self._held is None or not (self._held or _can_start(record)):
            return self._passed(record, votes)
        self._held.append((record, votes))
        if len(self._held) < _MAX_HELD_RECORDS and (not isinstance(record, Epoch) or self._waits(self._held)):
            return []
        return self._released()

    def finish(self) -> list[Record]:
        """In a recording that is too short for more evidence, what all of its epochs show is believed."""
        epochs = sum(isinstance(record, Epoch) for record, _ in self._held or [])
        self._believed |= {s: run.fault for s, run in self._runs.items() if len(run.witnesses) == epochs > 1}
        return self._released()

    def close(self) -> None:
        """No further epoch will confirm what the last one showed."""
        self._tell(warnings(self._spoilt, is_passing=True))

    def _poll(self, epoch: Epoch) -> Faults:
        self._count += 1
        is_due = self._count <= 2 or self._count >= self._next_review
        is_due |= any(self._count - run.advanced <= _SHORTEST_REST_EPOCHS for run in self._runs.values())
        if self._count >= self._next_review:
            self._next_review += min(self._count, _LONGEST_REST_EPOCHS)
        if self._repairs:
            self._next_review = min(self._next_review, self._count + _SHORTEST_REST_EPOCHS)
        votes = self._check.votes(epoch, self._believed, is_due)
        for subject, fault in votes.items():
            if fault in (SOUND, self._believed.get(subject)) or self._confirms(subject, fault, epoch.time):
                self._believed[subject] = fault
                self._runs.pop(subject, None)
        return votes

    def _confirms(self, subject: Subject, fault: Fault, time: GpsTime) -> bool:
        if subject not in self._runs or self._runs[subject].fault != fault:
            self._runs[subject] = _Run(fault, time)
        run, needed = self._runs[subject], fault.evidence
        if (witness := fault.satellites or self._count) not in run.witnesses:
            run.witnesses.add(witness)
            run.advanced = self._count
        # What has lasted in one group needs no second epoch in the next.
        is_known = needed.spoils_epoch and fault in self._believed.values()
        return is_known or (len(run.witnesses) >= needed.epochs and abs(time - run.start) >= needed.seconds)

    def _waits(self, held: list[tuple[Record, Faults]]) -> bool:
        times = [record.time for record, _ in held if isinstance(record, Epoch)]
        has_patience = len(times) < _WAIT_EPOCHS or 0 <= times[-1] - times[0] < _WAIT_S
        is_unsure = bool(self._runs) or self._check.is_in_doubt
        advanced = [run for run in self._runs.values() if run.advanced == self._count]
        is_gathering = any(len(run.witnesses) > 1 for run in advanced)
        return len(times) == 1 or (is_unsure and has_patience) or is_gathering

    def _released(self) -> list[Record]:
        held, self._held = self._held or [], None
        if held:
            self._plan()
        return [passed for record, votes in held for passed in self._passed(record, votes)]

    def _plan(self) -> list[int]:
        """Brings the repairs up to date, and gives the keys of the carriers that jump by that."""
        repairs = {s: fault for s, fault in self._check.repairs(self._believed).items() if fault != SOUND}
        changed = {s for s in {*repairs, *self._repairs} if repairs.get(s) != self._repairs.get(s)}
        self._repairs = repairs
        if changed:
            self._tell(warnings(repairs))
        return [key for column, key in changed if column == "carrier_cycles"]

    def _passed(self, record: Record, votes: Faults) -> list[Record]:
        if not isinstance(record, Epoch) or not (votes or self._repairs):
            return [record]
        for key in self._plan() if votes else ():
            jumped = rows_of(record.channel, key) & np.isfinite(record.carrier_cycles)
            record = replace(record, tracking=record.tracking | np.uint8(SLIP) * jumped)
        faults = {**self._repairs, **dict.fromkeys(self._spoilt_by(votes), LEFT_OUT)}
        epoch = repaired(record, faults) if faults else record
        return [] if epoch is None else [epoch]

    def _spoilt_by(self, votes: Faults) -> list[Subject]:
        """Where the epoch itself plainly contradicts what is believed."""
        ended = {s: self._spoilt.pop(s) for s in votes if s in self._spoilt}
        self._tell(warnings({s: fault for s, fault in ended.items() if fault != votes[s]}, is_passing=True))
        spoilt = {
            subject: fault
            for subject, fault in votes.items()
            if fault != (held := self._believed.get(subject, SOUND))
            and (held if fault == SOUND else fault).evidence.spoils_epoch
        }
        self._spoilt |= spoilt
        return list(spoilt)

    def _tell(self, sentences: dict[Hashable, str]) -> None:
        for kind, sentence in sentences.items():
            if kind not in self._told:
                self._told.add(kind)
                self._warn(sentence)


def _can_start(record: Record) -> bool:
    return isinstance(record, Epoch) and len(record) >= _FEWEST_SIGNALS
