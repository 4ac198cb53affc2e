import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.results import ecef_at

from cmts_ros.gnss import InputError
from cmts_ros.results import read_truth

HEADER = ["gps_week", "gps_tow_s", "lat_deg", "lon_deg", "h_ell_m"]
ROWS = [["2303", f"{100 + 0.5 * k:.3f}", f"{-33.5 + k * 1e-6:.9f}", "-70.25", "500.000"] for k in range(4)]
CLEAN = "".join(",".join(row) + "\n" for row in [HEADER, *ROWS])
SEEDED = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "my truth.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_truth(path)

    return read


def test_a_clean_table_gives_times_and_positions(read):
    truth = read(CLEAN)
    assert (truth.time_s - 2303 * 604_800).tolist() == [100.0, 100.5, 101.0, 101.5]
    assert truth.position_ecef_m[0] == pytest.approx(ecef_at(), abs=1e-6)


@SEEDED
@given(
    separator=st.sampled_from([",", ";", "\t", "; ", "   "]),
    decimal_comma=st.booleans(),
    quoted=st.booleans(),
    columns=st.permutations(range(6)),
    rows=st.permutations(ROWS),
    title=st.sampled_from(["", "Référence; essai 3, 2024", "sep=;", "# lat and lon of the car", '"open']),
    upper=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "latin-1", "utf-16"]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    read, separator, decimal_comma, quoted, columns, rows, title, upper, newline, encoding
):
    quoted = (quoted and separator != "   ") or (decimal_comma and separator == ",")
    lines = [title] if title else []
    for row in [[*HEADER, "remark"], *([*row, "é"] for row in rows)]:
        cells = [row[at].upper() if upper else row[at] for at in columns]
        cells = [cell.replace(".", ",") if decimal_comma else cell for cell in cells]
        lines.append(separator.join(f'"{cell}"' if quoted else cell for cell in cells))
    truth, clean = read(newline.join(lines).encode(encoding)), read(CLEAN)
    assert np.array_equal(truth.time_s, clean.time_s)
    assert np.array_equal(truth.position_ecef_m, clean.position_ecef_m)


@SEEDED
@given(st.integers(0, len(CLEAN)), st.integers(0, len(CLEAN)), st.binary(max_size=4))
def test_a_damaged_table_is_read_or_refused_in_one_line(read, cut, resume, noise):
    try:
        truth = read(CLEAN.encode()[:cut] + noise + CLEAN.encode()[resume:])
    except InputError as error:
        assert "my truth.csv: " in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(truth.position_ecef_m).all()


def test_one_row_with_no_time_is_a_fixed_antenna_and_may_lack_a_height(read):
    truth = read("Latitude (deg),Longitude (deg)\n-33.5,-70.25\n")
    assert truth.time_s is None and not truth.has_height


def test_rows_with_no_position_and_repeated_rows_are_passed_over(read):
    assert len(read(CLEAN + "-,s,deg,deg,m\n2303,102,,,\n,,,,\n" + ",".join(ROWS[0])).time_s) == len(ROWS)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "no header row"),
        ("2303,100,1,2,3\n", "no header row"),
        (",".join(HEADER), "no row with a position"),
        ("lat,lon\n1,2\n1,3\n", "2 rows and no time"),
        ("tow,lat,lon\n1,2,3\n", "the time needs both"),
        ("lat,lon,latitude\n1,2,3\n", "two columns are lat_deg"),
        ("lat,lon\n114.1,22.3\n", "line 2: lat_deg is 114.1, outside -90 to 90"),
        ("lat,lon\n22.3E,114.1\n", "line 2: lat_deg is '22.3E'"),
        ("lat,lon\n22 70 00,114.1\n", "line 2: lat_deg is '22 70 00'"),
        ("lat,lon\n0,0\n", "no row with a position .*at 0,0"),
        ("x,y,z\n1,2,3\n", "line 2: x, y and z are not on the Earth"),
        ("time,lat,lon\n0.0,1,2\n1.0,1,2\n", "line 2: time is 0.0, which has no date"),
        ("utc,lat,lon\n" + "03/04/2024 12:00:00,1,2\n" * 2, "day and month are in doubt"),
        ("gpst,lat,lon\n" + "12:00:00,1,2\n" * 2, "add a column `date`"),
        ("% (lat/lon/height=Tokyo/ellipsoidal)\n" + CLEAN, "Tokyo datum"),
        ("lat,lon,height\n22,3,114,1,5,0\n", "line 2: 6 cells under 3 titles"),
        (CLEAN + "2303,103,-33.5", "line 6: lon_deg is missing"),
        (CLEAN + "2303,100,-33.6,-70.25,500", "two positions for week 2303, 100.000 s"),
        ("x" * 20_000, "not a table in text"),
        ("PK\3\4\0\0", "not a table in text"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_bad_table_is_refused_with_its_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        "stamp lat lon height Q\n2303 100.000 52.5 13.4 70.0 1\n",
        "point name lat lon height\nA 52.5 13.4 70.0\n",
    ],
)
def test_titles_that_do_not_match_the_cells_between_spaces_are_refused(read, text):
    with pytest.raises(InputError, match=r"line 2: .* title of one word"):
        read(text)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_truth(tmp_path / "none.csv")
