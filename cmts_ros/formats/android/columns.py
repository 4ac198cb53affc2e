"""Which cell of a line holds what. The app has added columns over the years, and renamed those of a fix."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from operator import itemgetter

# The columns that every version has kept in place, for a log whose header was cut off.
RAW_TITLES = (
    "Raw,utcTimeMillis,TimeNanos,LeapSecond,TimeUncertaintyNanos,FullBiasNanos,BiasNanos,"
    "BiasUncertaintyNanos,DriftNanosPerSecond,DriftUncertaintyNanosPerSecond,"
    "HardwareClockDiscontinuityCount,Svid,TimeOffsetNanos,State,ReceivedSvTimeNanos,"
    "ReceivedSvTimeUncertaintyNanos,Cn0DbHz,PseudorangeRateMetersPerSecond,"
    "PseudorangeRateUncertaintyMetersPerSecond,AccumulatedDeltaRangeState,AccumulatedDeltaRangeMeters,"
    "AccumulatedDeltaRangeUncertaintyMeters,CarrierFrequencyHz,CarrierCycles,CarrierPhase,"
    "CarrierPhaseUncertainty,MultipathIndicator,SnrInDb,ConstellationType,AgcDb,BasebandCn0DbHz,"
    "FullInterSignalBiasNanos,FullInterSignalBiasUncertaintyNanos,SatelliteInterSignalBiasNanos,"
    "SatelliteInterSignalBiasUncertaintyNanos,CodeType"
)

_FIRST_NAMES = {
    "latitude": "latitudedegrees",
    "longitude": "longitudedegrees",
    "altitude": "altitudemeters",
    "accuracy": "accuracymeters",
    "utctimeinms": "unixtimemillis",
}
_SEPARATOR = re.compile("[,;\t|]")


class RoundedError(ValueError):
    """A count of nanoseconds has lost its last digits, as it does in a spreadsheet."""


class DecimalCommaError(ValueError):
    """Numbers were written with decimal commas between cells that commas separate."""


def cells_of(line: bytes) -> list[str]:
    """Without quotes and blanks, and with decimal points, in case a spreadsheet has saved the log."""
    text = line.decode("latin-1").replace('"', "").replace(" ", "")
    found = _SEPARATOR.search(text)
    if found is None or found[0] == ",":
        return text.split(",")
    return text.replace(",", ".").split(found[0])


class Columns:
    """Picks the wanted cells from a line. One that the line or the header lacks is empty."""

    def __init__(self, titles: Sequence[str], wanted: Sequence[str]) -> None:
        names = [re.sub("[^a-z0-9]", "", title.lower()) for title in titles]
        names = [_FIRST_NAMES.get(name, name) for name in names]
        places = [names.index(name.lower()) if name.lower() in names else -1 for name in wanted]
        self.missing = [name for name, place in zip(wanted, places, strict=True) if place < 0]
        self._pick = itemgetter(*places)
        self._width = len(titles)
        self._last_width: int | None = None

    def pick(self, cells: list[str]) -> tuple[str, ...]:
        """Raises ValueError for a line that is as wide as neither the header nor the line before it."""
        width, last_width = len(cells), self._last_width
        if any(cells[self._width :]) and not any("." in cell for cell in cells):
            raise DecimalCommaError
        self._last_width = width
        if width != self._width and last_width not in (None, width):
            raise ValueError("cut, or joined to another")
        return self._pick(cells + [""] * max(self._width + 1 - width, 1))


def number(cell: str, default: float = math.nan) -> float:
    return float(cell) if cell and cell != "null" else default


def whole(cell: str) -> int:
    """All 19 digits of a count, which a float would not hold. Zero for an empty cell."""
    if len(cell) > 40:
        raise ValueError("not a count")
    try:
        return int(cell or 0)
    except ValueError:
        pass
    try:
        value = Decimal(cell)
    except InvalidOperation:
        raise ValueError("not a number") from None
    if not value.is_finite() or value.adjusted() > 19 or value != value.to_integral_value():
        raise ValueError("not a count")
    # A float's shortest form drops zeros at the end, but hardly ever this many.
    if value.adjusted() > 11 and len(value.as_tuple().digits) < 8:
        raise RoundedError(cell)
    return int(value)
