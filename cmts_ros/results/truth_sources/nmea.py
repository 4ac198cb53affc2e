"""Truth from NMEA: positions from GGA, or else RMC, and the date from RMC or ZDA."""

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from cmts_ros.formats.common.text import single_byte
from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.gnss import DAY_S, GpsTime, require
from cmts_ros.gnss.time import nearest_congruent
from cmts_ros.results.truth_sources.rows import NO_FIX, Rows, Vector

# Anywhere in a file: loggers put time stamps round sentences, and receivers put binary messages between them.
_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:GGA|RMC|ZDA),[-+.,0-9A-Za-z]{10,150}(?:\*[0-9A-Fa-f]{2}|(?=[\r\n]))")
_LONGEST_SENTENCE = 200
_CHUNK_BYTES = 2**16


def is_nmea(head: bytes) -> bool:
    return _SENTENCE.search(b"".join(single_byte(iter([head])))) is not None


def read_nmea(file: BinaryIO, rows: Rows) -> None:
    """Without any date, the track is placed on the day of the recording."""
    track = _Track(rows)
    pynmeagps = require("pynmeagps", "reading NMEA")
    errors = (pynmeagps.NMEAParseError, pynmeagps.NMEAMessageError, pynmeagps.NMEATypeError)
    for sentence in _sentences(file):
        try:
            # Some programs write no checksum.
            whole, check = (sentence, pynmeagps.VALCKSUM) if b"*" in sentence else (sentence + b"*00", 0)
            track.take(pynmeagps.NMEAReader.parse(whole, validate=check))
        except (*errors, ValueError, TypeError, AttributeError, OverflowError):
            rows.skipped.add("damaged sentence")
    rows.is_undated = track.midnight_s is None
    rows.why_no_height = "it has no GGA with both the altitude and the geoid's separation"
    for count_s, place in track.places.items():
        utc = GpsTime.from_seconds(count_s + (track.midnight_s or 0.0))
        rows.add(count_s if rows.is_undated else gps_from_utc(utc).seconds, place)


def _sentences(file: BinaryIO) -> Iterator[bytes]:
    rest = b""
    for chunk in single_byte(iter(lambda: file.read(_CHUNK_BYTES), b"")):
        text, end = rest + chunk, 0
        for found in _SENTENCE.finditer(text):
            yield found[0]
            end = found.end()
        rest = text[max(end, len(text) - _LONGEST_SENTENCE) :]


class _Track:
    """Places by their seconds since the first sentence's midnight, whose date may come later."""

    def __init__(self, rows: Rows) -> None:
        self.places: dict[float, Vector] = {}
        self.midnight_s: float | None = None
        self._rows = rows
        self._count_s: float | None = None
        self._has_gga = False

    def take(self, message: Any) -> None:
        kind = message.msgID
        has_fix = kind == "ZDA" or (message.status == "A" if kind == "RMC" else bool(message.quality))
        if not has_fix or (kind != "ZDA" and message.lat == ""):
            self._rows.skipped.add(NO_FIX, kind == "GGA")
            return
        count_s = self._count(message)
        if kind == "ZDA":
            return
        has_height = kind == "GGA" and "" not in (message.alt, message.sep)
        place = message.lat, message.lon, message.alt + message.sep if has_height else math.nan
        if not (abs(place[0]) <= 90 and abs(place[1]) <= 180) or math.isinf(place[2]):
            raise ValueError("no such place")
        if kind == "GGA" and not self._has_gga:
            self.places, self._has_gga = {}, True
        if kind == "GGA" or not self._has_gga:
            self.places.setdefault(count_s, place)

    def _count(self, message: Any) -> float:
        time = message.time
        of_day_s = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
        count_s = of_day_s if self._count_s is None else nearest_congruent(of_day_s, DAY_S, self._count_s)
        day = getattr(message, "date", None)
        if message.msgID == "ZDA" and message.year:
            day = datetime.date(message.year, message.month, message.day)
        if day:
            day_s = GpsTime.from_calendar(day.year, day.month, day.day).seconds
            if self.midnight_s is None:
                self.midnight_s = day_s - round(count_s - of_day_s)
            count_s = day_s - self.midnight_s + of_day_s
        self._count_s = round(count_s, 6)
        return self._count_s
