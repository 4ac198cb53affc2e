"""An observation file's header, which event records may change at any epoch."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.formats.rinex.header import SIMULATED, Version, split_label
from cmts_ros.gnss import BEIDOU_LAG_S, Floats, GpsTime
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.signals import SYSTEM_NAMES

# The observables of one signal, in the order of `Layout.fields`.
OBSERVABLES = "CLDS"
ABSENT = -1

_ANY_SYSTEM = " "
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "GLO", "UTC", "BDT", "BDS")

# RINEX 2 names bands, not signals. These are the usual meanings of its civil (C) and precise (P) codes;
# the letters are those of version 2.12.
_CIVIL_SIGNALS = {
    "G": {"1": "1C", "2": "2X", "5": "5X", "A": "1C", "B": "1X", "C": "2X"},
    "R": {"1": "1C", "2": "2C", "3": "3X", "A": "1C", "D": "2C"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "5": "5X", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X", "A": "1C", "B": "1X", "C": "2X"},
    "I": {"5": "5A"},
    "S": {"1": "1C", "5": "5X", "A": "1C"},
}
_PRECISE_SIGNALS = {"G": {"1": "1W", "2": "2W"}, "R": {"1": "1P", "2": "2P"}}


@dataclass(frozen=True)
class Layout:
    """Where one system's signals stand in a satellite's record."""

    signals: list[str]
    fields: list[list[int]]  # per signal, the field of each of OBSERVABLES, or ABSENT
    divisors: list[float]  # per field
    # RINEX 2 has one carrier for two codes. It goes with the first signal, unless only the second has a code.
    shared_carriers: list[tuple[int, int]]
    is_squared: list[bool]  # per signal: whether its carrier is only known to half a cycle


@dataclass
class ObservationHeader:
    version: Version = field(default_factory=lambda: Version(3.04, "O", "M"))
    types: dict[str, list[str]] = field(default_factory=dict)
    glonass_channels: dict[int, int] = field(default_factory=dict)
    time_system: str = "GPS"
    leap_s: int | None = None
    simulated: bool = False
    _marker_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    _antenna_offset_m: tuple[float, ...] = (0.0, 0.0, 0.0)  # up, east and north of the marker
    _divisors: dict[tuple[str, str], float] = field(default_factory=dict)
    _squared_bands: set[str] = field(default_factory=set)  # of GPS, for any of its satellites
    _announced_types: dict[str, int] = field(default_factory=dict)
    # What a continuation line goes on with.
    _system: str = _ANY_SYSTEM
    _divisor: float = 1.0

    def take(self, line: bytes) -> None:
        """Apply one header line. Raises ValueError if it matters and cannot be understood."""
        label, text = split_label(line)
        if version := Version.parse(line):
            self.version, self.time_system = version, _OWN_TIME_SYSTEM.get(version.system, "GPS")
            self.types, self._divisors, self._squared_bands = {}, {}, set()
        elif label in ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV"):
            self._take_types(text)
        elif label in ("SYS / SCALE FACTOR", "OBS SCALE FACTOR"):
            self._take_scale(text)
        elif label == "WAVELENGTH FACT L1/2":
            self._squared_bands |= {
                band for band, factor in zip("12", text.split(), strict=False) if factor == "2"
            }
        elif label == "GLONASS SLOT / FRQ #":
            pairs = re.findall(r"R([ \d]\d) +(-?\d)\b", text, re.ASCII)
            self.glonass_channels.update((int(slot), int(channel)) for slot, channel in pairs)
        elif label == "TIME OF FIRST OBS" and (name := re.search(r"[A-Z]{3}", text.upper())):
            if name[0] not in _TIME_SYSTEMS:
                raise ValueError(f"unknown time system {name[0]}")
            self.time_system = name[0]
        elif label == "APPROX POSITION XYZ":
            self._marker_m = _three_numbers(text)
        elif label == "ANTENNA: DELTA H/E/N":
            self._antenna_offset_m = _three_numbers(text)
        elif label == "LEAP SECONDS":
            with suppress(ValueError):
                self.leap_s = int(text[:6])
        elif label == "COMMENT" and text.startswith(SIMULATED):
            self.simulated = True

    def check(self) -> None:
        """Raises ValueError unless there are observation types that can be used."""
        if not self.types:
            raise ValueError("no observation types are listed")
        for system, types in self.types.items():
            if not types and system in self.miscounted():
                raise ValueError(self.miscounted()[system])
        if not any((layout := self.layout(system)) and layout.signals for system in SYSTEM_NAMES):
            raise ValueError("no observation type names a signal, as C1C does, or C1 in RINEX 2")

    def miscounted(self) -> dict[str, str]:
        """By system, where the count of types is not that of their list, which is then what counts."""
        return {
            system: f"{announced} observation types are announced and {len(types)} listed"
            + f" for {SYSTEM_NAMES.get(system)}" * (system in SYSTEM_NAMES)
            for system, types in self.types.items()
            if len(types) != (announced := self._announced_types.get(system, 0))
        }

    def too_few_types(self, records: list[bytes]) -> str | None:
        """The complaint, if a record shows that it was the list of types that was wrong."""
        miscounted = self.miscounted()
        for record in records:
            system = _ANY_SYSTEM if self.version.number < 3 else record[:1].decode("latin-1")
            if system in miscounted and record.count(b".", 3 + 16 * len(self.types[system])):
                return f"{miscounted[system]}, and the records have more"
        return None

    def misnamed_types(self) -> list[str]:
        """Observables whose names do not tell the signal, such as those of RINEX 2 in a later version."""
        return [
            f"{system} {name}"
            for system, types in self.types.items()
            for name in types
            if system != _ANY_SYSTEM and name[0] in "CPLDS" and not self._signal_3(system, name)
        ]

    def antenna_m(self) -> Floats:
        """Earth-fixed; zero where the header gives no position."""
        marker_m, (up_m, east_m, north_m) = np.array(self._marker_m), self._antenna_offset_m
        if not marker_m.any():
            return marker_m
        return marker_m + np.array([east_m, north_m, up_m]) @ enu_rotation(*geodetic_from_ecef(marker_m)[:2])

    def gps_time(self, time: GpsTime) -> GpsTime:
        """From a date and time on the file's scale."""
        if self.time_system in ("GLO", "UTC"):
            return gps_from_utc(time, self.leap_s)
        return time.plus(BEIDOU_LAG_S) if self.time_system in ("BDT", "BDS") else time

    @property
    def field_count(self) -> int:
        """The most fields that a satellite's record has."""
        return max(map(len, self.types.values()))

    def layout(self, system: str) -> Layout | None:
        """None for a system that the header does not describe."""
        key = _ANY_SYSTEM if self.version.number < 3 else system
        if system not in SYSTEM_NAMES or not (types := self.types.get(key)):
            return None
        fields: dict[str, list[int]] = {}
        for index, name in enumerate(types):
            signal = _signal_2(system, name, types) if key == _ANY_SYSTEM else self._signal_3(system, name)
            observable = OBSERVABLES.find(name[0].replace("P", "C"))
            if signal and observable >= 0:
                fields.setdefault(signal, [ABSENT] * len(OBSERVABLES))[observable] = index
        signals = list(fields)
        shared = [
            (first, second)
            for first, owner in enumerate(signals)
            for second, other in enumerate(signals)
            if key == _ANY_SYSTEM and owner[0] == other[0] and fields[owner][1] > fields[other][1] == ABSENT
        ]
        default = self._divisors.get((key, ""), 1.0)
        divisors = [self._divisors.get((key, name), default) for name in types]
        is_squared = [system == "G" and signal[0] in self._squared_bands for signal in signals]
        return Layout(signals, list(fields.values()), divisors, shared, is_squared)

    def _take_types(self, text: str) -> None:
        # By pattern and not by column, since a blank too few or too many leaves no doubt here.
        start = re.match(r" *(\d+)" if self.version.number < 3 else r" ?([A-Za-z])(?: +(\d+)| )", text)
        if start:
            self._system = _ANY_SYSTEM if self.version.number < 3 else start[1].upper()
            self._announced_types[self._system] = int(start.groups()[-1] or 0)
            self.types[self._system] = []
        names = text[start.end() if start else 0 :].upper().split()
        if any(len(name) == 1 for name in names):
            raise ValueError("an observation type is unreadable")
        types = self.types.setdefault(self._system, [])
        for name in names:
            types += re.findall("...", name) if re.fullmatch(r"([A-Z]\d[A-Z])+", name) else [name]

    def _take_scale(self, text: str) -> None:
        old = self.version.number < 3
        if text[:6].strip():
            self._system, self._divisor = (_ANY_SYSTEM, int(text[:6])) if old else (text[0], int(text[1:6]))
            if self._divisor <= 0:
                raise ValueError("a scale factor must be positive")
        for name in text[12 if old else 10 :].split() or [""]:
            self._divisors[self._system, name] = self._divisor

    def _signal_3(self, system: str, name: str) -> str | None:
        if not re.fullmatch(r"[CLDS][1-9][A-Z]", name):
            return None  # channel numbers, ionosphere delays
        # BeiDou B1I was band 1 in RINEX 3.02. Since 3.04 that band is B1C, which has no I or Q.
        if system == "C" and name[1] == "1" and (name[2] in "IQ" or self.version.number < 3.035):
            return "2" + name[2] if name[2] in "IQX" else name[1:]
        return name[1:]


def _three_numbers(text: str) -> tuple[float, ...]:
    """Zeros if they are unreadable, since only a base station needs them."""
    numbers = re.findall(r"-?\d*\.\d+|-?\d+", text, re.ASCII)
    return tuple(map(float, numbers)) if len(numbers) == 3 else (0.0, 0.0, 0.0)


def _signal_2(system: str, name: str, types: list[str]) -> str | None:
    band = name[1:]
    civil = _CIVIL_SIGNALS[system].get(band)
    precise = _PRECISE_SIGNALS.get(system, {}).get(band)
    if name[0] == "P":
        return precise or (None if f"C{band}" in types else civil)
    # Receivers take the L1 carrier from the civil code, and the L2 carrier from the precise one.
    from_precise = name[0] != "C" and f"P{band}" in types and (band == "2" or f"C{band}" not in types)
    return precise if from_precise and precise else civil
