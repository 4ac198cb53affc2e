"""Reads observation files of RINEX 2, 3 and 4.

The text is cut into blocks at the lines that look like the start of an epoch, and a block counts only if it
is complete. So damage costs the epoch it is in, and reading goes on at the next.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

from cmts_ros.formats.common.limits import MAX_BLOCK_LINES
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines
from cmts_ros.formats.common.utc import believable_leap_s
from cmts_ros.formats.rinex.columns import FIELD_WIDTH, NAME_WIDTH, NUMBER_WIDTH, RawEpoch, parse_epochs
from cmts_ros.formats.rinex.counts import Listing, is_complete
from cmts_ros.formats.rinex.header import Version, endless_block, full_year, header_lines
from cmts_ros.formats.rinex.observation_header import ObservationHeader
from cmts_ros.formats.rinex.retyped import COMMA, TAB, retyped
from cmts_ros.gnss import Epoch, GpsTime, InputError, LeapSeconds, Station

# Date and time (which an event may leave blank), flag, and the count of satellites or of event lines.
_EPOCH_LINE = re.compile(
    rb"(?:> *(\d{4} [ \d]{10,12} +\d*\.\d+)?(?= {2})"
    rb"|((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7})| {26}(?=  [2-5][ \d]{3} *$))"
    rb" {2,}(\d)([ \d]{2}\d)(?!\d)"
)
# An epoch line whose blanks are not the format's: its time, flag, count, and in RINEX 2 its satellites.
_LOOSE_EPOCH_LINE = re.compile(
    rb" ?(?:(>) *(\d{4}(?: +\d\d?){4} +\d\d?(?:[.,]\d*)?)| *(\d\d?(?: +\d\d?){4} +\d\d?[.,]\d+))"
    rb" +([01]) *(\d{1,3})(?!\d)(?(1)| ?((?:[A-Z][ \d]\d)+))"
)
_NAMES = re.compile(rb"(?:[A-Z ][ \d]\d)+")
_RECORD_LINE = re.compile(rb"(?:[A-Z][ \d]\d)?[ \d.-]*$")
_POWER_FAILURE, _EVENTS, _SLIP_REPORT = 1, range(2, 6), 6

# RINEX 2 wraps its lines after this many.
_SATELLITES_PER_LINE, _FIELDS_PER_LINE = 12, 5
_SATELLITE_LIST = slice(32, 68)

# Characters of satellite records that are parsed together.
_BATCH_BYTES = 2**19
# A record per satellite, or None if they are not all there; and the lines after them.
_Records = tuple[list[bytes] | None, list[bytes]]


@dataclass
class _Block:
    line: int
    start: re.Match[bytes] | None
    body: list[bytes]
    open_ended: bool = False
    before: "_Block | None" = None
    after: "_Block | None" = None


def read_observations(
    lines: Lines, glonass_channels: Mapping[int, int], skipped: Skipped, *, tells_station: bool = False
) -> Iterator[Epoch | LeapSeconds | Station]:
    """The epochs of a file. `glonass_channels`, by slot, serves where the header has none."""
    header = ObservationHeader(glonass_channels=dict(glonass_channels))
    _apply(lines.name, header, header_lines(lines, _LOOSE_EPOCH_LINE, skipped), skipped)
    leap_s = None
    for batch in _batches(lines, header, skipped):
        claimed_s = header.leap_s and believable_leap_s(header.leap_s, batch[0].time)
        if claimed_s and claimed_s != leap_s:
            leap_s = claimed_s
            yield LeapSeconds(leap_s)
        if tells_station:
            yield Station(header.antenna_m())
        yield from parse_epochs(lines.name, batch, header, skipped)


def _apply(
    name: str, header: ObservationHeader, numbered: Iterable[tuple[int, bytes]], skipped: Skipped
) -> None:
    number = 0
    try:
        for number, line in numbered:  # noqa: B007
            header.take(line)
        header.check()
    except InputError:
        raise
    except ValueError as error:
        cause = "a number is unreadable" if "literal" in str(error) else error
        raise _bad_header(name, number, cause) from None
    for complaint in header.miscounted().values():
        skipped.remark(f"{complaint}; the list was believed")
    if misnamed := header.misnamed_types():
        skipped.remark(f"left out the types {', '.join(misnamed)!a}, which name no signal of RINEX 3")


def _batches(lines: Lines, header: ObservationHeader, skipped: Skipped) -> Iterator[list[RawEpoch]]:
    """Runs of epochs. The header is changed only after the epochs before the change have been handed out."""
    batch: list[RawEpoch] = []
    # The first epoch goes alone, so that a look at the start of a file is quick.
    room_bytes = 0
    miscounted = header.miscounted()
    for block in _with_neighbours(_blocks(lines, skipped)):
        raw, header_change = _split(block, header, skipped)
        if raw is not None:
            if miscounted and (complaint := header.too_few_types(raw.records)):
                raise _bad_header(lines.name, raw.line, complaint)
            batch.append(raw)
            room_bytes -= (len(raw.records) + 1) * header.field_count * FIELD_WIDTH
        if batch and (header_change or room_bytes < 0):
            yield batch
            batch, room_bytes = [], _BATCH_BYTES
        if header_change:
            _apply(lines.name, header, ((block.line, line) for line in header_change), skipped)
            miscounted = header.miscounted()
    if batch:
        yield batch


def _bad_header(name: str, line: int, cause: object) -> InputError:
    return InputError(f"{name}: line {line}: in the RINEX header {cause}; mend or convert it again")


def _with_neighbours(blocks: Iterator[_Block]) -> Iterator[_Block]:
    block = next(blocks)
    for after in blocks:
        block.after, after.before = after, block
        yield block
        block.before = block.after = None
        block = after
    yield block


def _epoch_start(line: bytes, skipped: Skipped) -> re.Match[bytes] | None:
    if (start := _EPOCH_LINE.match(line)) or not (loose := _LOOSE_EPOCH_LINE.match(line)):
        return start
    *whole, seconds = (loose[2] or loose[3]).split()
    year = b"> %s" % whole[0] if loose[1] else b"%3s" % whole[0]
    time = year + b"%3s%3s%3s%3s%11.7f" % (*whole[1:], float(seconds.replace(b",", b".")))
    skipped.remark("has epoch lines with blanks missing or added, which were read all the same")
    return _EPOCH_LINE.match(b"%s  %s%3s%s" % (time, loose[4], loose[5], loose[6] or b""))


def _blocks(lines: Lines, skipped: Skipped) -> Iterator[_Block]:
    block = _Block(0, None, [])
    for number, line in lines:
        if not lines.is_plain and (COMMA in line or TAB in line or not line.isascii()):
            line = retyped(line, skipped)
        # Most records need no closer look: they start with a letter, or in RINEX 2 with a number.
        if not (line[:1].isalpha() or line[10:11] == b".") and (start := _epoch_start(line, skipped)):
            yield block
            block = _Block(number, start, [])
        elif len(block.body) < MAX_BLOCK_LINES:
            block.body.append(line)
            block.line = block.line or number
        else:
            raise endless_block(lines, block.line)
    block.open_ended = lines.open_ended
    yield block


def _split(block: _Block, header: ObservationHeader, skipped: Skipped) -> tuple[RawEpoch | None, list[bytes]]:
    """A block's epoch if it is whole, and its header lines: an event's, or those of an appended file."""
    body = block.body
    flag, count = (int(block.start[3]), _count(block.start[4])) if block.start else (0, 0)
    if flag in _EVENTS:
        filled = [line for line in body if line.strip()]
        if block.open_ended and len(filled) <= count:
            return None, []  # nothing follows that it could apply to
        return None, filled[:count] + _appended_header(filled[count:], block.line, skipped)
    if block.start is None:
        return None, _appended_header(body, block.line, skipped)

    split = _records_2 if header.version.number < 3 else _records_3
    records, rest = split(block, count, header)
    if records is None and (true_count := _true_count(block, header)) not in (None, count):
        records, rest = split(block, true_count or 0, header)
        if records is not None:
            skipped.remark("has epochs that miscount their satellites; the records were believed")
    time = _time(block.start[1] or block.start[2] or b"")
    if records is None or time is None or flag > _SLIP_REPORT:
        skipped.add("incomplete epoch", line=block.line)
        return None, _appended_header(body, block.line, Skipped())
    raw = RawEpoch(block.line, header.gps_time(time), flag == _POWER_FAILURE, records)
    # A slip report has the form of an epoch, but holds slips that were repaired and no observations.
    return None if flag == _SLIP_REPORT else raw, _appended_header(rest, block.line, skipped)


def _count(text: bytes) -> int:
    return int(text.replace(b" ", b"0"))


def _true_count(block: _Block, header: ObservationHeader) -> int | None:
    """The number of satellites by the list of RINEX 2, or by the records of RINEX 3 if they are all there."""
    assert block.start is not None
    if header.version.number >= 3:
        own = _listing(block)
        is_whole = own is not None and is_complete(own, _listing(block.before), _listing(block.after))
        return len(own.satellites) if own and is_whole else None
    count = 0
    for line in (block.start.string, *block.body):
        names = _NAMES.fullmatch(line[_SATELLITE_LIST].rstrip())
        if not names or (count and (count % _SATELLITES_PER_LINE or line[: _SATELLITE_LIST.start].strip())):
            break
        count += len(names[0]) // NAME_WIDTH
    return count or None


def _listing(block: _Block | None) -> Listing | None:
    if block is None or block.start is None or int(block.start[3]) > _POWER_FAILURE:
        return None
    if (time := _time(block.start[1] or b"")) is None:
        return None
    records = takewhile(_RECORD_LINE.match, filter(bytes.strip, block.body))
    return Listing(time, _count(block.start[4]), [record[:NAME_WIDTH] for record in records])


def _appended_header(rest: list[bytes], line: int, skipped: Skipped) -> list[bytes]:
    if not rest:
        return []
    start = next((index for index, text in enumerate(rest) if Version.parse(text)), len(rest))
    skipped.add("stray line", sum(bool(text.strip()) for text in rest[:start]), line=line)
    return rest[start:] if any(b"END OF HEADER" in text for text in rest[start:]) else []


def _time(text: bytes) -> GpsTime | None:
    try:
        minute, seconds = text.rsplit(None, 1)
        time = _minute(minute).plus(float(seconds))
    except ValueError:
        return None
    return time if float(seconds) <= 61 and 0 <= time.week < 2**13 else None


@lru_cache(maxsize=4)
def _minute(text: bytes) -> GpsTime:
    year, month, day, hour, minute = map(int, text.split())
    if hour > 24 or minute > 60:
        raise ValueError
    return GpsTime.from_calendar(full_year(year), month, day, hour, minute)


def _records_3(block: _Block, count: int, header: ObservationHeader) -> _Records:
    body = list(filter(bytes.strip, block.body))
    records, rest = body[:count], body[count:]
    if len(records) < count or _is_overfull(block, rest):
        return None, rest
    if block.open_ended and records and block.body[-1] is records[-1]:
        types = header.types.get(records[-1][:1].decode("latin-1"), ())
        if _is_cut(records[-1][NAME_WIDTH:], len(types)):
            return None, rest
    return records, rest


def _records_2(block: _Block, count: int, header: ObservationHeader) -> _Records:
    """Each satellite's name and wrapped lines are joined into one record."""
    assert block.start is not None
    list_lines = max(count - 1, 0) // _SATELLITES_PER_LINE
    lines_each, last_fields = divmod(header.field_count + _FIELDS_PER_LINE - 1, _FIELDS_PER_LINE)
    last_fields += 1
    needed = list_lines + count * lines_each
    body = _without_added_blanks(block, needed)
    rest = list(filter(bytes.strip, body[needed:]))
    if len(body) < needed or _is_overfull(block, rest):
        return None, rest
    # Lines that have slipped out of step show as fields where a satellite's last line has none.
    last_lines = body[list_lines + lines_each - 1 : needed : lines_each]
    end = last_fields * FIELD_WIDTH
    if lines_each > 1 and b"".join([line[end:] for line in last_lines]).strip(b" 0."):
        return None, rest
    if block.open_ended and count and len(body) == needed and _is_cut(body[-1], last_fields):
        return None, rest
    lists = [block.start.string, *body[:list_lines]]
    return _joined(lists, body[list_lines:needed], lines_each, header), rest


def _joined(
    lists: list[bytes], lines: list[bytes], lines_each: int, header: ObservationHeader
) -> list[bytes]:
    listed = b"".join([line[_SATELLITE_LIST].ljust(NAME_WIDTH * _SATELLITES_PER_LINE) for line in lists])
    width = _FIELDS_PER_LINE * FIELD_WIDTH
    # Each satellite's first line, each one's second, and so on. The last needs no padding.
    parts = [[line[:width].ljust(width) for line in lines[i::lines_each]] for i in range(lines_each - 1)]
    parts.append([line[:width] for line in lines[lines_each - 1 :: lines_each]])
    end = NAME_WIDTH * len(parts[0])
    names = [listed[start : start + NAME_WIDTH] for start in range(0, end, NAME_WIDTH)]
    if not listed[:end:NAME_WIDTH].isalpha():
        own_system = header.version.system.encode() if header.version.system in ("R", "E", "S") else b"G"
        names = [(name[:1].strip() or own_system) + name[1:] for name in names]
    return list(map(b"".join, zip(names, *parts, strict=True)))


def _is_overfull(block: _Block, rest: list[bytes]) -> bool:
    """More records than announced mean a hole, and no telling which of them belong to this epoch."""
    is_next_epoch_cut = block.open_ended and len(rest) == 1
    return bool(rest) and not is_next_epoch_cut and _RECORD_LINE.match(rest[0]) is not None


def _without_added_blanks(block: _Block, needed: int) -> list[bytes]:
    """In RINEX 2 a blank line can be a satellite's empty fields, so it goes only if the count says so."""
    body = block.body
    is_next_epoch_cut = block.open_ended and len(body) == needed + 1 and b"." not in body[-1][:15]
    if is_next_epoch_cut or not any(map(bytes.strip, body[needed:])):
        return body
    if len(body) >= 2 * needed and not any(map(bytes.strip, body[: 2 * needed : 2])):
        return body[1::2]
    filled = list(filter(bytes.strip, body))
    return filled if len(filled) == needed and _RECORD_LINE.match(filled[-1]) else body


def _is_cut(fields: bytes, field_count: int) -> bool:
    """Whether a last line with no line end stops where no writer would have stopped."""
    if len(fields) >= (field_count - 1) * FIELD_WIDTH + NUMBER_WIDTH:
        return False
    return not fields[-1:].strip() or 0 < len(fields) % FIELD_WIDTH < NUMBER_WIDTH
