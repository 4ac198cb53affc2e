"""One mistake throughout a file: it reads as its clean twin with one warning, or its cause is named."""

import random
import re
from dataclasses import replace
from datetime import date

import pytest
from support import gnss_log
from support.frames import msm, rawx, signal
from support.records import epochs_in, epochs_of, everything, fingerprints, warnings
from support.rinex_text import (
    epoch_3,
    header,
    kepler_numbers,
    navigation,
    navigation_record,
    read_text,
    recording,
    saved,
    types_3,
)

from cmts_ros import simulation
from cmts_ros.cli import main
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings import read_records
from cmts_ros.screening.blocks import BlockJoiner

DAY = date(2024, 3, 5)
V2, V3, NAV = recording(2.11), recording(3.04), navigation()
MANY = recording(2.11, satellites=[f"G{number:02d}" for number in range(1, 14)])


def body(edit):
    def apply(text):
        start = text.index("END OF HEADER\n") + 14
        return text[:start] + edit(text[start:])

    return apply


def sub(pattern, new, count=0):
    return lambda text: re.sub(pattern, new, text, count=count, flags=re.MULTILINE)


def tabbed(text):
    return "".join(
        "".join(
            re.sub("  +$", "\t", line[i : i + 8]) if i + 8 < len(line) else line[i:]
            for i in range(0, len(line), 8)
        )
        for line in text.splitlines(keepends=True)
    )


def in_http_chunks(data):
    parts = (data[start : start + 333] for start in range(0, len(data), 333))
    head = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    return head + b"".join(b"%X\r\n%s\r\n" % (len(part), part) for part in parts)


SLIPS = [
    (V3, sub("G    7", "G    6"), "6 observation types are announced and 7 listed"),
    (V3, sub("E    7", "E    9"), "9 observation types are announced and 7 listed"),
    (V2, sub("     7    C1", "     5    C1"), "5 observation types are announced"),
    (V3, sub("  0  3$", "  0  4"), "miscount"),
    (V3, sub("  0  3$", "  0  0"), "miscount"),
    (V3, sub("( 2.0000000  0)  3$", r"\1  2"), "miscount"),
    (V2, sub("  0  3G", "  0  2G"), "miscount"),
    (MANY, sub("  0 13G", "  0 12G"), "miscount"),
    (V3, sub("000  0  3", "000 0  3"), "blanks missing"),
    (V3, sub("^>.*", lambda line: re.sub(" +", " ", line[0])), "blanks missing"),
    (V2, sub("000  0  3", "000 0  3"), "blanks missing"),
    (V2, sub("^ 24 ", "24 "), "blanks missing"),
    (V3, body(sub(r"^([GE]\d\d) ", r"\1")), "columns are shifted"),
    (V3, body(sub(r"^([GE]\d\d)", r"\1 ")), "columns are shifted"),
    (V3, sub(" SYS / # / OBS", "SYS / # / OBS"), ""),
    (V3, sub("C1C L1C", "C1CL1C "), ""),
    (NAV, body(sub("^    ", "   ")), ""),
    (NAV, sub(r"E([-+])(\d\d)", r"E\g<1>0\2"), ""),
    *((text, sub(".*END OF HEADER\n", ""), "no END OF HEADER") for text in (V2, V3, NAV)),
    *((text, sub(r"\.", ","), "decimal commas") for text in (V2, V3, NAV)),
    *((text, tabbed, "tabs") for text in (V2, V3)),
    *((text, body(sub(" ", "\xa0")), "typographic") for text in (V3, NAV)),
    (V3, lambda text: text.replace("-", "\u2212").encode(), "typographic"),
    (V3, lambda text: text.encode("utf-16-le"), ""),
]


@pytest.mark.parametrize(("text", "edit", "words"), SLIPS, ids=range(len(SLIPS)))
def test_rinex_with_a_small_slip_reads_as_its_twin(tmp_path, caplog, text, edit, words):
    assert edit(text) != text
    assert fingerprints(read_text(tmp_path, edit(text))) == fingerprints(read_text(tmp_path, text))
    assert [words in warning for warning in warnings(caplog)] == [True] * bool(words)


def test_a_lost_digit_or_a_hole_is_not_taken_for_a_small_slip(tmp_path):
    lost_digit = read_text(tmp_path, V3.replace("21500321.123", "2150321.123"))
    assert [len(epoch) for epoch in lost_digit] == [5, 3, 5, 5, 5, 5]
    lines = V3.splitlines(keepends=True)
    del lines[10:15]  # leaves G05 of the second epoch with E11 of the third
    assert [epoch.time.tow_s % 60 for epoch in read_text(tmp_path, "".join(lines))] == [0, 3, 4, 5]
    assert (
        len(read_text(tmp_path, NAV.replace("5.153625000000E", "5.15625000000E", 1)))
        == len(read_text(tmp_path, NAV)) - 1
    )


def test_decimal_commas_between_a_phones_commas_are_named(tmp_path):
    with pytest.raises(InputError, match="decimal commas"):
        read_text(tmp_path, gnss_log.log().replace(".", ","))


def in_blocks(second):
    values = {"G05": (2.1e7 + second, 1.1e8), "E11": (2.2e7 + second, 1.2e8)}
    parts = [{"G05": values["G05"]}, {"E11": (values["E11"][0],)}, {"E11": (None, values["E11"][1])}]
    return epoch_3(second, values), "".join(epoch_3(second, part) for part in parts)


def test_an_epoch_in_several_blocks_is_one_epoch_from_a_file_and_live(tmp_path, caplog):
    start = header(types_3("G", "C1C L1C"), types_3("E", "C1C L1C"))
    whole, split = (
        read_text(tmp_path, start + "".join(texts)) for texts in zip(*map(in_blocks, range(3)), strict=True)
    )
    assert fingerprints(split) == fingerprints(whole)
    assert warnings(caplog) == []

    rng, joiner = random.Random(1), BlockJoiner(is_live=True)
    blocks = [
        StreamDecoder(DAY).feed(msm(n, 216_000_000 + ms, rng))[0]
        for ms in (0, 1000, 2000)
        for n in (1077, 1097)
    ]
    assert [list(map(len, joiner.feed(block))) for block in blocks] == [[], [], [10], [10], [], [10]]


def msm_stream(order, late_s=None, interval_ms=1000, lost=()):
    """Five epochs of the systems in that order, those in `late_s` with wrong stamps."""
    rng, frames = random.Random(1), []
    for index in range(5):
        for system in order:
            tow_ms = 216_000_000 + index * interval_ms + 1000 * (late_s or {}).get(system, 0)
            day, moscow_ms = divmod(tow_ms - 18_000 + 3 * 3_600_000, 86_400_000)
            stamp = {"R": day << 27 | moscow_ms, "C": tow_ms - 14_000}.get(system, tow_ms)
            frame = msm(
                {"G": 1077, "R": 1087, "E": 1097, "C": 1127}[system], stamp, rng, last=system == order[-1]
            )
            frames += [frame] * ((index, system) not in lost)
    return b"".join(frames)


@pytest.mark.parametrize(
    ("order", "late_s", "interval_ms", "words"),
    [
        ("GRE", {"R": 1}, 1000, "GLONASS is stamped 1 s late"),
        ("GR", {"R": 1}, 1000, "GLONASS is stamped 1 s late"),
        ("RGE", {"R": -1}, 200, "GLONASS is stamped 1 s early"),
        ("CR", {"R": 18}, 1000, "GLONASS is stamped 18 s late"),
        ("GRC", {"R": -10_800, "C": 14}, 1000, "GLONASS is stamped 10800 s early"),
        ("CG", {"C": -14}, 1000, "BeiDou is stamped 14 s early"),
    ],
)
def test_a_system_stamped_whole_seconds_off_joins_its_epoch(
    tmp_path, caplog, order, late_s, interval_ms, words
):
    twin = fingerprints(StreamDecoder(DAY).feed(msm_stream(order, None, interval_ms)))
    content = msm_stream(order, late_s, interval_ms)
    assert fingerprints(StreamDecoder(DAY).feed(content)) == twin
    assert fingerprints(read_text(tmp_path, content, date=DAY)) == twin
    assert [words in warning for warning in warnings(caplog)] == [True]


def test_lost_messages_are_not_taken_for_a_wrong_stamp():
    decoder = StreamDecoder(DAY)
    epochs = decoder.feed(msm_stream("GR", lost={(1, "R"), (2, "G")})) + decoder.finish(Skipped())
    assert ["".join(sorted({name[0] for name in e.satellite})) for e in epochs] == [
        "GR",
        "G",
        "R",
        "GR",
        "GR",
    ]
    assert decoder.remarks == []


@pytest.fixture(scope="module")
def log():
    scene = replace(simulation.SCENES["open-sky"], duration_s=40.0)
    return b"".join(step.ubx for step in simulation.simulate(scene))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda data: data.replace(b"\n", b"\r\n"), "text mode"),
        (lambda data: data.replace(b"\n", b"\r\r\n"), "text mode"),
        (lambda data: data.decode("latin-1").encode(), "UTF-8"),
        (lambda data: data.decode("latin-1").replace("\n", "\r\n").encode("utf-16"), "UTF-16"),
        (lambda data: data.hex(" ").encode(), "hexadecimal"),
        (in_http_chunks, "HTTP's chunk sizes"),
    ],
)
def test_a_log_that_was_taken_for_text_is_restored(tmp_path, caplog, log, edit, words):
    for data in (log, msm_stream("GREC")):
        caplog.clear()
        twin = fingerprints(read_text(tmp_path, data, date=DAY))
        assert fingerprints(read_text(tmp_path, edit(data), date=DAY)) == twin
        assert [words in warning for warning in warnings(caplog)] == [True]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda data: data.replace(b"\r", b"\n"), "CR bytes"),
        (lambda data: data.replace(b"\n", b"\r"), "LF bytes"),
        (lambda data: data.replace(b"\0", b" "), "zero bytes"),
        (lambda data: data.translate(None, b"\x11\x13"), "XON"),
        (lambda data: data.decode(errors="replace").encode(), "bytes above 127"),
        (lambda data: bytes(byte & 127 for byte in data), "bytes above 127"),
        (lambda data: data.decode("cp437").encode("utf-16"), "UTF-16"),
        (lambda data: re.sub(rb"(?s)(\xb5b\x02\x15.{40}).", rb"\1", data), "every frame of raw observations"),
    ],
)
def test_damage_that_cannot_be_undone_is_named(tmp_path, caplog, log, edit, words):
    try:
        said = epochs_of(saved(tmp_path, edit(log))) and warnings(caplog)
    except InputError as error:
        said = [str(error)]
    assert [words in text for text in said] == [True]


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "the file is empty"), ("time,lat,lon\n1,2,3\n", "unknown format"), (V3[:150], "no END OF HEADER")],
)
def test_a_useless_file_among_good_ones_costs_a_warning(tmp_path, caplog, content, words):
    good, useless = [saved(tmp_path, V3, "obs"), saved(tmp_path, NAV, "nav")], saved(tmp_path, content)
    assert fingerprints(read_records([useless, *good])) == fingerprints(read_records(good))
    assert [f"passed over {useless}: " in text and words in text for text in warnings(caplog)] == [True]
    with pytest.raises(InputError, match=words):
        list(read_records([good[1], useless]))
    with pytest.raises(InputError, match="No such file"):
        everything(*good, tmp_path / "mistyped")


def test_the_wrong_hour_is_named_for_all_systems_or_for_one(tmp_path, caplog):
    late = navigation_record("E11 2024 03 05 15 00 00", kepler_numbers(226_800.0))
    observations = saved(tmp_path, V3, "obs")
    with pytest.raises(InputError, match="at 2024-03-05 12:00, and its own are for 2024-03-05 15:00"):
        list(read_records([observations, saved(tmp_path, header(file_type="N") + late)], need_orbits=True))
    assert len(epochs_in(read_records([observations, saved(tmp_path, NAV + late)], need_orbits=True))) == 6
    assert ["Galileo's ephemerides are for 2024-03-05 15:00" in text for text in warnings(caplog)] == [True]


def test_a_system_without_ephemerides_is_named_unless_it_was_not_selected(tmp_path, capsys, log):
    last = epochs_in(StreamDecoder().feed(log))[-1].time
    path = saved(tmp_path, log + rawx(last.tow_s + 1, signal(gnss=2, sv=11), week=last.week))
    for options, is_named in (([], True), (["--systems", "G"], False)):
        assert main(["solve", str(path), *options]) == 0
        said = capsys.readouterr()
        assert (
            ("no ephemerides for Galileo" in said.err) == ("Galileo: no ephemerides" in said.out) == is_named
        )


@pytest.mark.parametrize(
    ("command", "content", "words"),
    [
        ("detect", body(sub(r"\.(\d{3}[ \n])", r";\1"))(V3), "no epoch has a signal that could be read"),
        ("convert", rawx(1.0) + rawx(2.0), "no epoch has a signal"),
        ("detect", sub(" [LD]([15])", r" X\1")(V3), "no carrier"),
        ("solve", V3, "none of its 6 epochs has a fix (2 usable satellites"),
    ],
    ids=range(4),
)
def test_a_result_with_nothing_in_it_is_no_success(tmp_path, capsys, command, content, words):
    output = tmp_path / ("out.obs" if command == "convert" else "out.csv")
    inputs = [str(saved(tmp_path, content)), str(saved(tmp_path, NAV, "nav"))]
    assert main([command, *inputs, "-o", str(output)]) == 2
    assert words in capsys.readouterr().err
    assert not output.exists()
