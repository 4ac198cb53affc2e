"""The table of a writer's mistakes: what each is called, how much evidence it needs, and how it is undone."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Ints
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, first_of_each
from cmts_ros.gnss.signals import SYSTEM_NAMES, signal_name

_SETTINGS = "check the settings of the receiver or converter"
_DB_HZ = "have the receiver or converter write dB-Hz"
_TIME_SYSTEM = "check the time system and the leap seconds of the receiver or converter"
_OBSERVABLES = "the {what} of {whose} {words}"
_TAGS = "the time tags {words}are {details} for the orbits"


class Cause(Enum):
    """What is wrong, what is done about it, and the cure."""

    SCALE = _OBSERVABLES, "which is repaired", _SETTINGS
    BAND = "the observations of {whose} have the frequency of band {words}", "and were moved to it", _SETTINGS
    UNKNOWN_SCALE = _OBSERVABLES + "{details}", "and are left out", _SETTINGS
    DIGITS = _OBSERVABLES, "and were turned into dB-Hz, to within 3 dB", _DB_HZ
    NOT_DB_HZ = _OBSERVABLES, "and are left out", _DB_HZ
    WRONG_CHANNEL = (
        "GLONASS frequency channels are wrong ({details})",
        "which is repaired",
        "check the converter's table of channels",
    )
    DISPUTED_CHANNEL = (
        "the observations and the ephemerides give {details} different GLONASS frequency channels",
        "so carrier and Doppler are left out until the ranges show which is right",
        "check the converter's table of channels",
    )
    WHOLE_SECONDS = _TAGS, "which is repaired", _TIME_SYSTEM
    ODD_SECONDS = _TAGS, "which puts the fixes off by up to hundreds of metres", _TIME_SYSTEM
    SYSTEM_SECONDS = _TAGS, "so that system is left out", _TIME_SYSTEM


_LEFT_OUT = (Cause.UNKNOWN_SCALE, Cause.NOT_DB_HZ, Cause.DISPUTED_CHANNEL, Cause.SYSTEM_SECONDS)
_COLUMN_NAMES = {
    "pseudorange_m": "pseudoranges",
    "carrier_cycles": "carrier phases",
    "doppler_hz": "Doppler shifts",
    "cn0_dbhz": "signal strengths",
}


class Evidence(NamedTuple):
    """How long a fault must show before it is believed."""

    epochs: int
    seconds: float = 0.0
    spoils_epoch: bool = False  # until then, an epoch that shows it loses those values


PLAIN = Evidence(2, spoils_epoch=True)  # no sound epoch looks like this
CLEAR = Evidence(2)  # a sound one may, by a slip or a reflection
SPANNING = Evidence(1)  # the vote itself rests on several epochs
SUGGESTIVE = Evidence(10, 30.0)  # a sound stream may, for some seconds


class Subject(NamedTuple):
    """What a fault is in: a column of `Epoch` or its time, for the channels that match `key`.

    The key is a channel whose bytes are zero where any will do. A mistake mostly holds for a *group*: one
    signal of one system, such as GPS 1C.
    """

    column: str
    key: int = 0


@dataclass(frozen=True)
class Fault:
    """Unless its cause leaves the values out, they are mended by `factor` and then by `offset`."""

    cause: Cause | None
    words: str = ""
    factor: float = 1.0
    offset: float = 0.0
    in_metres: bool = False  # so the wavelength is a further factor
    band: str = ""  # another band, whose frequency the values have
    slope: float = field(default=1.0, compare=False)  # their step for each metre of the code's
    details: str = field(default="", compare=False)
    evidence: Evidence = field(default=CLEAR, compare=False)
    # Where one bad range could mimic the fault, only epochs with other satellites confirm it.
    satellites: Hashable = field(default=None, compare=False)


SOUND = Fault(None)
LEFT_OUT = Fault(Cause.UNKNOWN_SCALE)
Faults = Mapping[Subject, Fault]


def rows_of(channel: Ints, key: int) -> Bools:
    return channel & sum(0xFF << shift for shift in (0, 8, 16, 24) if key >> shift & 0xFF) == key


def repaired(epoch: Epoch, faults: Faults) -> Epoch | None:
    """None if its time is left out."""
    time, kept = epoch.time, np.ones(len(epoch), dtype=bool)
    columns = {name: getattr(epoch, name).copy() for name in ("channel", "tracking", *MEASURED_COLUMNS)}
    for (column, key), fault in faults.items():
        rows = rows_of(epoch.channel, key)
        if fault.cause in _LEFT_OUT:
            if column == "time":
                return None
            if column == "channel":
                kept &= ~rows
            else:
                for name in ("carrier_cycles", "doppler_hz") if column == "frequency_hz" else (column,):
                    columns[name][rows] = np.nan
        elif column == "time":
            time = time.plus(fault.offset)
        else:
            rows &= columns[column] != 0  # which some formats write for "none"
            per_metre = epoch.frequency_hz[rows] / SPEED_OF_LIGHT_MPS if fault.in_metres else 1.0
            columns[column][rows] = columns[column][rows] * (fault.factor * per_metre) + fault.offset
    order = np.flatnonzero(kept)[first_of_each(columns["channel"][kept])]
    ordered: dict[str, Any] = {name: values[order] for name, values in columns.items()}
    return replace(epoch, time=time, **ordered)


def warnings(faults: Faults, *, is_passing: bool = False) -> dict[Hashable, str]:
    """A sentence for each kind of fault, by a key that no further subject changes."""
    kinds = defaultdict(list)
    for subject, fault in sorted(faults.items()):
        if fault.cause:
            kinds[subject.column, fault.cause, fault.words].append(subject)
    sentences: dict[Hashable, str] = {}
    for (column, cause, words), subjects in kinds.items():
        wrong, done, cure = cause.value
        details = ", ".join(dict.fromkeys(faults[subject].details for subject in subjects))
        whose = _group_names([subject.key for subject in subjects])
        wrong = wrong.format(what=_COLUMN_NAMES.get(column), whose=whose, words=words, details=details)
        done = "but only at a single epoch, where they are left out" if is_passing else done
        sentences[column, cause, words, is_passing] = f"{wrong}, {done}; {cure}"
    return sentences


def _group_names(groups: list[int]) -> str:
    """Such as `Galileo 1C, GPS 1C 2L`."""
    return ", ".join(
        " ".join([SYSTEM_NAMES.get(system, system), *map(signal_name, its)])
        for system, its in groupby(groups, key=lambda group: chr(group >> 24))
    )
