"""A GnssLogger file, line by line, to records."""

import re
from collections.abc import Iterator, Mapping, Sequence

from cmts_ros.formats.android import columns, measurements
from cmts_ros.formats.android.clock import ClockReading
from cmts_ros.formats.android.columns import Columns, DecimalCommaError, RoundedError, cells_of
from cmts_ros.formats.android.navigation import decode_nav
from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.common.limits import MAX_SIGNALS_PER_EPOCH
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines
from cmts_ros.formats.common.utc import gps_from_unix
from cmts_ros.gnss import InputError, ReceiverFix, Record
from cmts_ros.gnss.signals import glonass_channel

_SIGNATURE = re.compile(
    rb"""(?im)TimeNanos\W.*\WReceivedSvTimeNanos|^[ "]*Raw[ "]*[,;\t|][ "]*\d+(?:[-+.\w "]*[,;\t|]){27}"""
)
# Most lines of a log are other sensors'. Google's data sets put `MessageType` over the word `Raw`.
_KIND = re.compile(rb"""(?i)(?:\xef\xbb\xbf)?[ "]*(\#?)[ "]*(Raw|Fix|Nav|MessageType)[ "]*[,;\t|]""")
_OTHER_KIND = re.compile(rb"""(?:\xef\xbb\xbf)?[ "]*(?:\#|(?:[A-Za-z]\w*)?[ "]*(?:[,;\t|]|$))""")

_FIX_TITLES = (
    "Provider", "UnixTimeMillis", "MockLocation", "LatitudeDegrees", "LongitudeDegrees", "AltitudeMeters",
    "AccuracyMeters", "VerticalAccuracyMeters",
)  # fmt: skip


def is_gnss_log(head: bytes) -> bool:
    """Whether the start of a file has the header of `Raw` lines, or one of them."""
    return _SIGNATURE.search(head) is not None


def read_gnss_log(lines: Lines, glonass_channels: Mapping[int, int], skipped: Skipped) -> Iterator[Record]:
    """Epochs, the phone's fixes and what it decoded. A damaged line costs only itself."""
    reader = _Reader(lines.name, glonass_channels, skipped)
    for line_number, line in lines:
        if not (found := _KIND.match(line)):
            if reader.has_raw and not _OTHER_KIND.match(line):
                skipped.add("damaged line", line=line_number)
            continue
        kind, cells = found[2].lower(), cells_of(line)
        try:
            if found[1] or kind == b"messagetype" or (cells[1][:1].isalpha() and kind == b"raw"):
                reader.take_header(kind, cells)
            elif kind == b"raw":
                yield from reader.take_raw(cells, line_number)
            elif kind == b"nav":
                yield from reader.take_message(cells)
            elif reader.fix_columns and (own := _parse_fix(reader.fix_columns.pick(cells))):
                yield own
        except InputError:
            raise
        except DecimalCommaError:
            what = "line{s} with decimal commas, which cannot be told from its separators"
            skipped.add(what, line=line_number)
        except RoundedError:
            skipped.add("line{s} whose nanoseconds a spreadsheet has rounded", line=line_number)
        except ValueError:
            skipped.add("damaged line", line=line_number)
    yield from reader.end_epoch()
    if lost := set(reader.raw_columns.missing).intersection(measurements.NEEDED_TITLES):
        skipped.remark(f"the header of its Raw lines lacks {', '.join(sorted(lost))}")
    elif not reader.has_raw:
        skipped.remark("it has no Raw line: switch on Measurements in GnssLogger, on a phone that gives them")


class _Reader:
    def __init__(self, name: str, glonass_channels: Mapping[int, int], skipped: Skipped) -> None:
        self.raw_columns = Columns(columns.RAW_TITLES.split(","), measurements.TITLES)
        self.fix_columns: Columns | None = None
        self.has_raw = False
        self._name = name
        self._glonass_channels = dict(glonass_channels)
        self._epochs = measurements.Epochs(glonass_channels, skipped)
        self._broadcast = Decoders()
        self._reading: ClockReading | None = None
        self._measured: list[measurements.Measurement] = []
        self._now_s: float | None = None

    def take_header(self, kind: bytes, titles: list[str]) -> None:
        """Logs that were joined have a header each."""
        if kind == b"fix":
            self.fix_columns = Columns(titles, _FIX_TITLES)
        elif kind != b"nav":
            found = Columns(titles, measurements.TITLES)
            if "TimeNanos" in found.missing and "Svid" in found.missing:
                raise ValueError("not a header")
            self.raw_columns = found

    def take_raw(self, cells: list[str], line_number: int) -> list[Record]:
        self.has_raw = True
        reading, measurement = measurements.parse_raw(self.raw_columns.pick(cells))
        records = self.end_epoch() if self._reading and reading.time_ns != self._reading.time_ns else []
        self._reading = self._reading or reading
        self._measured.append(measurement)
        if len(self._measured) > MAX_SIGNALS_PER_EPOCH:
            raise InputError(
                f"{self._name}: line {line_number}: an epoch has more than the limit of "
                f"{MAX_SIGNALS_PER_EPOCH} signals; check that the file is a phone's own log"
            )
        return records

    def take_message(self, cells: list[str]) -> list[Record]:
        """Messages have no time of their own, so those before the first epoch are of no use."""
        if self._now_s is None:
            return []
        return decode_nav(self._broadcast, cells, self._now_s, self._glonass_channels)

    def end_epoch(self) -> list[Record]:
        reading, measured, self._reading, self._measured = self._reading, self._measured, None, []
        if reading is None or (epoch := self._epochs.make(reading, measured)) is None:
            return []
        self._now_s = epoch.time.seconds
        for channel, carrier_hz in zip(epoch.channel.tolist(), epoch.frequency_hz.tolist(), strict=True):
            if (number := glonass_channel(channel, carrier_hz)) is not None:
                self._glonass_channels[channel >> 16 & 0xFF] = number
        return [epoch]


def _parse_fix(cells: Sequence[str]) -> ReceiverFix | None:
    """The phone's own position. None for one from Wi-Fi, a fused one or a mock; ValueError for damage."""
    provider, unix_ms, mock, *place = cells
    if provider.lower() not in ("gps", "gnss") or mock.lower() in ("1", "true"):
        return None
    lat_deg, lon_deg, height_m, horizontal_m, vertical_m = map(columns.number, place)
    time = gps_from_unix(*divmod(columns.whole(unix_ms) * 10**6, 10**9))
    if not (0 < time.week < 2**13 and abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise ValueError("no such time or place")
    return ReceiverFix(time, True, lat_deg, lon_deg, height_m, horizontal_m, vertical_m)
