"""Turns the satellite records of many epochs into columns at once, which is what makes reading fast."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros.formats.common.limits import MAX_SIGNALS_PER_EPOCH
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.rinex.observation_header import Layout, ObservationHeader
from cmts_ros.gnss import Bools, Epoch, Floats, GpsTime, InputError, Ints
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, MEASURED_COLUMNS, SLIP, first_of_each
from cmts_ros.gnss.signals import channel_id, frequency_hz

# A record is a satellite's name and then its fields: a number as F14.3, the loss-of-lock digit, and a
# strength digit. That last one is not read: it is coarse, and some converters put other things there.
NAME_WIDTH = 3
FIELD_WIDTH = 16
NUMBER_WIDTH = 14
_POINT_COLUMN = 10
_LARGEST_SHIFT, _SHIFTED_RECORDS = 2, 3

_TENS, _UNITS = [0, 2, 4, 6, 8, 11], [1, 3, 5, 7, 9, 12]
_PAIR_VALUES = 100.0 ** np.arange(len(_TENS))[::-1]

_BLANK, _MINUS, _POINT, _ZERO = b" -.0"


@dataclass(frozen=True)
class RawEpoch:
    line: int
    time: GpsTime
    power_failed: bool
    records: list[bytes]


def parse_epochs(
    name: str, batch: Sequence[RawEpoch], header: ObservationHeader, skipped: Skipped
) -> Iterator[Epoch]:
    """The epochs of a batch that was written under one header."""
    records = [record for raw in batch for record in raw.records]
    epoch_of_record = np.repeat(np.arange(len(batch)), [len(raw.records) for raw in batch])
    text = _characters(records, header)
    parts, damaged = _parse(text, header)
    if (odd := damaged | _spills_over(text)).any() and (shifted := _shifted_back(records, odd)):
        parts, damaged = _parse(_characters(shifted, header), header)
        skipped.remark("has satellite records whose columns are shifted, which were read all the same")
    for part in parts:
        part[0] = epoch_of_record[part[0].astype(int)]
    if damaged.any():
        first = batch[epoch_of_record[damaged.argmax()]]
        skipped.add("unreadable satellite record", int(damaged.sum()), line=first.line)

    table = np.concatenate(parts, axis=1)
    if np.isnan(table[3][table[1] // 2**24 == ord("R")]).any():
        skipped.remark("GLONASS carriers are unusable without channel numbers; add a GLONASS navigation file")
    yield from _epochs(name, batch, table, header.simulated)


def _epochs(name: str, batch: Sequence[RawEpoch], table: Floats, simulated: bool) -> Iterator[Epoch]:
    """The table is that of `_system_columns`, with each signal's epoch in place of its record."""
    epoch, channel = table[:2].astype(np.int64)
    counts = np.bincount(epoch, minlength=len(batch)).tolist()
    order = first_of_each(epoch << 32 | channel)
    channel, tracking = channel[order], table[2, order].astype(np.uint8)
    measured = np.full((len(MEASURED_COLUMNS), len(order)), np.nan)
    measured[: len(table) - 3] = table[3:].take(order, axis=1)
    bounds = epoch[order].searchsorted(np.arange(len(batch) + 1)).tolist()
    for raw, count, start, stop in zip(batch, counts, bounds, bounds[1:], strict=False):
        if count > MAX_SIGNALS_PER_EPOCH:
            raise InputError(
                f"{name}: line {raw.line}: an epoch has {count} signals, and the limit is "
                f"{MAX_SIGNALS_PER_EPOCH}; convert the recording again with fewer"
            )
        # Copies, so that an epoch that is kept does not keep its whole batch.
        bits = tracking[start:stop] | SLIP if raw.power_failed else tracking[start:stop].copy()
        own_channel, own_table = channel[start:stop].copy(), measured[:, start:stop].copy()
        yield Epoch.of_table(raw.time, own_channel, own_table, bits, False, simulated)


def _characters(records: list[bytes], header: ObservationHeader) -> Ints:
    width = NAME_WIDTH + FIELD_WIDTH * header.field_count
    text = np.array(records, dtype=f"S{width}").view(np.uint8).reshape(len(records), width)
    return np.maximum(text, _BLANK, out=text)  # NumPy pads with NUL


def _spills_over(text: Ints) -> Bools:
    """The records in which a number's third decimal stands where the lock or strength digit should."""
    fields = text[:, NAME_WIDTH:].reshape(len(text), text.shape[1] // FIELD_WIDTH, FIELD_WIDTH)
    spills = np.zeros(len(text), dtype=bool)
    for shift in range(_LARGEST_SHIFT):
        if (is_late := fields[:, :, _POINT_COLUMN + 1 + shift] == _POINT).any():
            spills |= (is_late & (fields[:, :, NUMBER_WIDTH + shift] != _BLANK)).any(axis=1)
    return spills


def _parse(text: Ints, header: ObservationHeader) -> tuple[list[Floats], Bools]:
    """The columns of each system, and the damaged records."""
    damaged = np.ones(len(text), dtype=bool)
    parts = [np.empty((8, 0))]
    for letter in sorted(set(text[:, 0].tolist())):
        if layout := header.layout(chr(letter)):
            rows = np.flatnonzero(text[:, 0] == letter)
            part, damaged[rows] = _system_columns(chr(letter), text[rows], layout, header.glonass_channels)
            part[0] = rows[part[0].astype(int)]
            parts.append(part)
    return parts, damaged


def _shifted_back(records: list[bytes], damaged: Bools) -> list[bytes] | None:
    """For a writer with a blank too few or too many after each name. A lone record may have lost a digit."""
    shifts = {}
    for row in np.flatnonzero(damaged).tolist():
        if re.search(rb"\.(?!\d{3})", records[row]):
            continue  # other than three decimals
        points = (found.start() - NAME_WIDTH - _POINT_COLUMN for found in re.finditer(rb"\.", records[row]))
        offsets = {(offset + _LARGEST_SHIFT) % FIELD_WIDTH - _LARGEST_SHIFT for offset in points}
        if len(offsets) == 1 and 0 < abs(offset := offsets.pop()) <= _LARGEST_SHIFT:
            shifts[row] = offset
    by_system = Counter(record[:1] for record in records)
    shifted_by_system = Counter(records[row][:1] for row in shifts)
    habits = {system for system, count in shifted_by_system.items() if count > by_system[system] / 2}
    if sum(shifted_by_system[system] for system in habits) < _SHIFTED_RECORDS:
        return None
    mended = list(records)
    for row, offset in shifts.items():
        name, fields = records[row][:NAME_WIDTH], records[row][NAME_WIDTH:]
        if name[:1] in habits and not fields[: max(offset, 0)].strip():
            mended[row] = name + b" " * -offset + fields[max(offset, 0) :]
    return mended


def _system_columns(
    system: str, text: Ints, layout: Layout, glonass_channels: Mapping[int, int]
) -> tuple[Floats, Bools]:
    """Rows of record, channel, tracking bits, frequency and the four observables; and the damaged records."""
    count = len(layout.divisors)
    fields = text[:, NAME_WIDTH : NAME_WIDTH + FIELD_WIDTH * count].reshape(len(text), count, FIELD_WIDTH)
    numbers, unreadable = _numbers(fields.reshape(-1, FIELD_WIDTH))
    tens, units = np.where(text[:, 1] == _BLANK, 0, text[:, 1] - _ZERO), text[:, 2] - _ZERO
    satellite = tens.astype(np.int64) * 10 + units
    damaged = unreadable.reshape(-1, count).any(axis=1) | (tens > 9) | (units > 9) | (satellite == 0)

    # One more field, always empty, is what the index ABSENT picks.
    values = np.full((len(text), count + 1), np.nan)
    values[:, :count] = numbers.reshape(-1, count) / layout.divisors
    lock_digits = np.zeros(values.shape, dtype=np.uint8)
    lock_digits[:, :count] = fields[:, :, NUMBER_WIDTH] - _ZERO
    where = np.array(layout.fields, dtype=int).reshape(-1, 4)
    observed = values[:, where]
    tracking = np.where(lock_digits <= 7, lock_digits & (SLIP | HALF_CYCLE_UNRESOLVED), 0)[:, where[:, 1]]
    tracking[np.array(layout.is_squared, dtype=bool) & ~np.isnan(observed[:, :, 1])] |= HALF_CYCLE_UNRESOLVED
    for first, second in layout.shared_carriers:
        moved = np.isnan(observed[:, first, 0]) & ~np.isnan(observed[:, second, 0])
        observed[moved, second, 1:] = observed[moved, first, 1:]
        tracking[moved, second] = tracking[moved, first]
        observed[moved, first] = np.nan

    row, signal = np.nonzero(~np.isnan(observed[:, :, :3]).all(axis=2) & ~damaged[:, None])
    first_ids = np.array([channel_id(f"{system}00", name) for name in layout.signals], dtype=np.int64)
    slots = range(satellite[row].max(initial=0) + 1) if system == "R" else [0]
    known = map(glonass_channels.get, slots)
    carriers_hz = np.array([[frequency_hz(system, name[0], k) for name in layout.signals] for k in known])
    channel = first_ids[signal] + (satellite[row] << 16)
    carrier_hz = carriers_hz[satellite[row] % len(slots), signal]
    return np.vstack([row, channel, tracking[row, signal], carrier_hz, observed[row, signal].T]), damaged


def _numbers(fields: Ints) -> tuple[Floats, Bools]:
    """Each field's number, NaN if it is blank or zero as RINEX has it; and the fields that hold no number."""
    columns = np.ascontiguousarray(fields.T[:NUMBER_WIDTH])
    digits = columns - _ZERO
    is_digit, is_blank, is_minus = digits <= 9, columns == _BLANK, columns == _MINUS
    digits *= is_digit
    # Two digits still fit a byte, which halves the work on floats.
    pairs = 10 * digits[_TENS] + digits[_UNITS]
    thousandths = 10 * _PAIR_VALUES.dot(pairs) + digits[-1]
    # Whole numbers divided once round exactly as the decimal text would.
    values = thousandths / np.where(is_minus.any(axis=0), -1000.0, 1000.0)

    whole = slice(0, _POINT_COLUMN)
    regular = (columns[_POINT_COLUMN] == _POINT) & is_digit[_POINT_COLUMN + 1 :].all(axis=0)
    regular &= (is_digit[whole] | is_blank[whole] | is_minus[whole]).all(axis=0)
    regular &= (is_digit[1:_POINT_COLUMN] | is_blank[: _POINT_COLUMN - 1]).all(axis=0)
    unreadable = ~regular & ~is_blank.all(axis=0)
    for index in np.flatnonzero(unreadable).tolist():
        values[index] = _irregular_number(fields[index, :NUMBER_WIDTH].tobytes())
        unreadable[index] = np.isnan(values[index])
    values[values == 0] = np.nan
    return values, unreadable


def _irregular_number(text: bytes) -> float:
    """Some writers give other than three decimals. A number that stops short of its field's end was cut."""
    if text.translate(None, b" +-.0123456789") or b"." not in text or text.endswith(b" "):
        return np.nan
    try:
        return float(text)
    except ValueError:
        return np.nan
