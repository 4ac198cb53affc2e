"""RINEX observations: the format's corners, and what editors and cuts do to a file."""

import codecs

import numpy as np
import pytest
from support.records import epochs_in, epochs_of, fingerprints, rows, value, warnings
from support.rinex_text import (
    epoch_2,
    epoch_3,
    event,
    header,
    line,
    navigation,
    read_text,
    recording,
    saved,
    types_2,
    types_3,
)

from cmts_ros.formats.common import limits
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.time import GpsTime

NOON = GpsTime(2304, 216_000.0)
VERSIONS = pytest.mark.parametrize("version", [2.11, 3.04])
GPS_CODE = types_3("G", "C1C")


@pytest.fixture
def read(tmp_path):
    return lambda content: epochs_in(read_text(tmp_path, content))


@pytest.mark.parametrize(("version", "names"), [(2.11, "E11 1X"), (3.04, "E11 1C"), (4.01, "E11 1C")])
def test_values_are_exactly_those_of_the_text(read, version, names):
    epochs = read(recording(version))
    assert [epoch.time for epoch in epochs] == [NOON.plus(second) for second in range(6)]
    assert len(epochs[1]) == 5
    found = [
        value(epochs[1], names, name) for name in ("pseudorange_m", "doppler_hz", "cn0_dbhz", "frequency_hz")
    ]
    assert found == [22100321.123, -1687.5, 45.25, 1575.42e6]


def test_numbers_of_every_size_equal_pythons_reading(read):
    rng = np.random.default_rng(1)
    numbers = rng.uniform(-1, 9, 600) * 10.0 ** rng.integers(-1, 10, 600)
    epochs = read(
        header(GPS_CODE) + "".join(epoch_3(i, {"G01": [number]}) for i, number in enumerate(numbers))
    )
    found = [epoch.pseudorange_m[0] for epoch in epochs if len(epoch)]
    assert found == [float(f"{number:.3f}") for number in numbers if abs(number) >= 0.0005]


@pytest.mark.parametrize(
    ("field", "number"),
    [("         -.123", -0.123), (" 21000000.1234", 21000000.1234), ("    21000000.5", 21000000.5)],
)
def test_numbers_written_loosely_are_read(read, field, number):
    (epoch,) = read(header(GPS_CODE) + epoch_3(0, {"G 1": [1.0]}).replace("         1.000", field))
    assert value(epoch, "G01 1C", "pseudorange_m") == number


@pytest.mark.parametrize(
    "field", ["  2100 000.123", "  2100-000.123", "  21000000.1  ", "**************", "           nan"]
)
def test_a_damaged_number_costs_its_satellite_and_is_counted(read, caplog, field):
    (epoch,) = read(
        header(GPS_CODE) + epoch_3(0, {"G01": [1.0], "G02": [2.0]}).replace("         1.000", field)
    )
    assert epoch.satellite == ["G02"]
    assert ["1 unreadable satellite record" in text for text in warnings(caplog)] == [True]


def test_zero_is_missing_and_lock_digits_become_tracking_bits(read):
    observed = {
        "G01": [0.0, (5.0, 1)],
        "G02": [2.0, (5.0, 2)],
        "G03": [(2.0, 1), (5.0, 4)],
        "G04": [0.0, 0.0],
    }
    first, after_power_failure = read(
        header(types_3("G", "C1C L1C")) + epoch_3(0, observed) + epoch_3(1, observed, flag=1)
    )
    assert np.isnan(first.pseudorange_m).tolist() == [True, False, False]
    assert first.tracking.tolist() == [SLIP, HALF_CYCLE_UNRESOLVED, 0]
    assert (after_power_failure.tracking & SLIP).all()


def test_a_squaring_receivers_carriers_have_an_unresolved_half_cycle(read):
    start = header(line("     1     2", "WAVELENGTH FACT L1/2"), types_2("C1 L1 P2 L2"), version=2.11)
    (epoch,) = read(start + epoch_2(0, {"G01": [2.0, 5.0, 2.0, 4.0], "G02": [2.0, (5.0, 2), 2.0, None]}))
    assert epoch.tracking.tolist() == [0, HALF_CYCLE_UNRESOLVED, HALF_CYCLE_UNRESOLVED, 0]


def test_types_that_are_no_observables_are_passed_over(read):
    (epoch,) = read(header(types_3("G", "X1  I1  C1C")) + epoch_3(0, {"G01": [9.0, 3.0, 2.2e7]}))
    assert (list(rows(epoch)), epoch.pseudorange_m[0]) == (["G01 1C"], 2.2e7)


@pytest.mark.parametrize(
    ("version", "name", "signal", "megahertz"),
    [(3.02, "C1I", "2I", 1561.098), (3.02, "C1X", "2X", 1561.098), (3.04, "C1I", "2I", 1561.098),
     (3.04, "C1X", "1X", 1575.42), (3.04, "C1P", "1P", 1575.42), (3.01, "C2I", "2I", 1561.098)],
)  # fmt: skip
def test_beidou_b1_is_named_by_the_files_version(read, version, name, signal, megahertz):
    (epoch,) = read(header(types_3("C", name), version=version) + epoch_3(0, {"C06": [3.8e7]}))
    assert (epoch.signal, epoch.frequency_hz[0]) == ([signal], round(megahertz * 1e6))


@pytest.mark.parametrize(
    ("system", "name", "ahead_s"),
    [("M", "GPS", 0), ("M", "GAL", 0), ("M", "GLO", 18), ("M", "BDT", 14), ("R", "", 18), ("C", "", 14)],
)
def test_other_time_systems_become_gps_time(read, system, name, ahead_s):
    first = line(f"  2024     3     5    12     0    0.0000000     {name}", "TIME OF FIRST OBS")
    (epoch,) = read(header(GPS_CODE, first, system=system) + epoch_3(0, {"G01": [2.2e7]}))
    assert epoch.time == NOON.plus(ahead_s)


def test_scale_factors_apply_to_the_named_types_or_to_all(read):
    scales = line("G   10   1 L1C", "SYS / SCALE FACTOR"), line("E  100", "SYS / SCALE FACTOR")
    types = (types_3(system, "C1C L1C") for system in "GE")
    (epoch,) = read(header(*types, *scales) + epoch_3(0, {"E01": [500.0, 700.0], "G01": [500.0, 700.0]}))
    assert (epoch.pseudorange_m.tolist(), epoch.carrier_cycles.tolist()) == ([5.0, 500.0], [7.0, 70.0])


@VERSIONS
def test_events_are_no_epochs_and_may_change_the_types(read, caplog, version):
    epoch, old, new = (epoch_3, types_3("G", "C1C L1C"), types_3("G", "L1C D1C C1C"))
    if version < 3:
        epoch, old, new = (epoch_2, types_2("C1 L1"), types_2("L1 D1 C1"))
    text = header(old, version=version) + epoch(0, {"G01": [1.0, 2.0]})
    text += event(version, 2) + event(version, 4, line("> moved", "COMMENT"), new)
    text += (
        epoch(0.5, {}, flag=5)
        + epoch(1, {"G01": [9.0, 9.0, 9.0]}, flag=6)
        + epoch(1, {"G01": [4.0, 5.0, 3.0]})
    )
    assert [(epoch.pseudorange_m[0], epoch.carrier_cycles[0]) for epoch in read(text)] == [(1, 2), (3, 4)]
    assert warnings(caplog) == []


def test_files_joined_with_cat_are_read_each_under_its_own_header(read, caplog):
    parts = recording(3.04, range(3)), recording(2.11, range(3, 6)), recording(3.04, range(6, 9))
    assert fingerprints(read("".join(parts))) == [
        print_ for part in parts for print_ in fingerprints(read(part))
    ]
    assert warnings(caplog) == []


def test_rinex_2_gives_a_carrier_to_the_code_that_is_there(read):
    observed = {" 01": [1.0, 2.0, None, 4.0], "G02": [1.0, None, 3.0, 4.0], "R03": [1.0, 2.0, 3.0, 4.0]}
    (epoch,) = read(header(types_2("C1 P2 C2 L2"), version=2.11) + epoch_2(0, observed))
    assert [name for name, row in rows(epoch).items() if epoch.carrier_cycles[row] == 4] == [
        "G01 2W",
        "G02 2X",
        "R03 2P",
    ]
    assert len(epoch) == 7


def test_rinex_2_continues_its_list_of_satellites(read):
    names = [f"G{number:02d}" for number in range(1, 26)]
    assert sorted(set(read(recording(2.11, [0], names))[0].satellite)) == names


def test_glonass_channels_come_from_the_header_or_else_a_navigation_file(tmp_path, caplog):
    def megahertz(slots, *others):
        text = header(types_3("R", "C1C"), *slots) + epoch_3(0, {"R02": [2e7]})
        return epochs_of(saved(tmp_path, text), *others)[0].frequency_hz[0] / 1e6

    broadcast = saved(tmp_path, navigation(channel=-4), "nav")
    assert megahertz([line("  1 R02  5", "GLONASS SLOT / FRQ #")], broadcast) == 1602 + 5 * 0.5625
    assert megahertz([], broadcast, saved(tmp_path, navigation(day=9, channel=1), "old")) == 1602 - 4 * 0.5625
    assert warnings(caplog) == []
    assert np.isnan(megahertz([]))
    assert ["add a GLONASS navigation file" in text for text in warnings(caplog)] == [True]


def with_comment(text, encoding):
    first, rest = text.split("\n", 1)
    return f"{first}\n{line('Müller, 45° façade', 'COMMENT')}{rest}".encode(encoding)


EDITS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: with_comment(text, "latin-1"),
    "utf-8": lambda text: with_comment(text, "utf-8"),
    "trimmed": lambda text: "".join(row.rstrip() + "\n" for row in text.splitlines()),
    "padded": lambda text: "".join(row.ljust(132) + "\n" for row in text.splitlines()),
    "no last line end": lambda text: text.rstrip(),
    "blank lines around": lambda text: f"\n \n{text}\n\n",
    "blank lines between": lambda text: text.replace("\n>", "\n\n>").replace("\n 24 ", "\n\n 24 "),
    "double spaced": lambda text: text.replace("\n", "\n\n"),
    "no blank lines": lambda text: "".join(row + "\n" for row in text.splitlines() if row.strip()),
    "dos end of file": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize(
    "text", [recording(2.11), recording(3.04), navigation()], ids=["2", "3", "navigation"]
)
def test_an_edited_file_reads_like_the_clean_one(tmp_path, caplog, text, edit):
    if edit == "no blank lines" and text == recording(2.11):
        # There a blank line is a satellite's empty fields, and without it nobody can say whose a line is.
        with pytest.raises(InputError, match="6 incomplete epochs"):
            read_text(tmp_path, EDITS[edit](text))
        return
    assert fingerprints(read_text(tmp_path, EDITS[edit](text))) == fingerprints(read_text(tmp_path, text))
    assert warnings(caplog) == []


@VERSIONS
def test_a_cut_anywhere_keeps_the_whole_epochs_and_invents_no_value(read, caplog, version):
    text, whole = recording(version, range(3)), recording(version, range(2))
    clean = read(text)
    for size in range(len(whole) + 2, len(text) - 3, 3):
        caplog.clear()
        epochs = read(text[:size])
        assert fingerprints(epochs[:2]) == fingerprints(clean[:2])
        assert len(warnings(caplog)) == (len(epochs) == 2)
        # A cut between two fields of the last line looks like a trimmed line, so what is there is kept.
        for epoch in epochs[2:]:
            for name in ("pseudorange_m", "carrier_cycles", "cn0_dbhz"):
                column = getattr(epoch, name)
                assert set(column[~np.isnan(column)]) <= set(getattr(clean[2], name))


@VERSIONS
def test_a_hole_costs_the_epochs_that_it_touches_with_one_warning(read, caplog, version):
    lines = recording(version).splitlines(keepends=True)
    start, each = (3, 7) if version < 3 else (4, 4)
    del lines[
        start + 2 * each + 2 : start + 3 * each + 1
    ]  # joins the start of one epoch to the end of the next
    del lines[start : start + 2]
    assert [epoch.time - NOON for epoch in read("".join(lines))] == [1, 4, 5]
    (warning,) = warnings(caplog)
    assert f"1 incomplete epoch (the first at line {start + 1})" in warning
    assert "stray lines" in warning


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (header(), "no observation types"),
        (
            header(line("G    3 C1C L1C", "SYS / # / OBS TYPES")) + epoch_3(0, {"G01": [1.0, 2.0, 3.0]}),
            "3 observation types are announced and 2 listed for GPS, and the records have more",
        ),
        (header(line("G    x C1C", "SYS / # / OBS TYPES")), "line 2: .* unreadable"),
        (header(GPS_CODE, line(f"{'TAI':>51}", "TIME OF FIRST OBS")), "line 3: .* time system TAI"),
        (header(GPS_CODE, line("G    0", "SYS / SCALE FACTOR")), "scale factor"),
        (header(GPS_CODE)[:-30], "no END OF HEADER"),
        (header(GPS_CODE), "no whole epoch"),
        (header(GPS_CODE, version=5.0), "RINEX 5 is not read"),
        (header(file_type="METEOROLOGICAL DATA"), "neither observations nor navigation"),
        (recording(3.04)[200:], "without its header"),
        (recording(2.11)[600:], "without its header"),
        (header(GPS_CODE) + "x" * (limits.MAX_LINE_BYTES + 1), "line 4 is longer than the limit"),
        (recording(3.04, [0]) + "\n" * limits.MAX_BLOCK_LINES, "line 5: no epoch .* the limit"),
        (navigation() + "\n" * limits.MAX_BLOCK_LINES, "line 22: no epoch or record"),
    ],
    ids=range(14),
)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(read, text, complaint):
    with pytest.raises(InputError, match=f"file: .*{complaint}.*; "):
        read(text)


def test_an_epoch_with_too_many_signals_is_refused(read):
    types = types_3("G", " ".join(f"C1{letter}" for letter in "ABCDEFGHIJKLM"))
    with pytest.raises(InputError, match=r"line 4: .* 1287 signals, and the limit is 1024"):
        read(header(types) + epoch_3(0, {f"G{number:02d}": [1.0] * 13 for number in range(1, 100)}))


def test_types_that_name_no_signal_are_not_dropped_silently(tmp_path, caplog):
    body = epoch_3(0, {"G05": (2.1e7, 1.1e8), "E11": (2.2e7, 1.2e8)})
    text = header(types_3("G", "C1C L1C"), types_3("E", "C1  L1 ")) + body
    assert [len(epoch) for epoch in epochs_in(read_text(tmp_path, text))] == [1]
    assert ["E C1, E L1" in text for text in warnings(caplog)] == [True]
    with pytest.raises(InputError, match="no observation type names a signal"):
        read_text(tmp_path, header(types_3("G", "C1  L1 ")) + body)
