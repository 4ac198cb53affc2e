"""One track in the forms that programs write. It crosses a midnight in UTC, south and west of 0,0."""

import subprocess
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rosbags import rosbag2
from support import frames
from support.bags import store
from support.rinex_text import saved

from cmts_ros.cli import main
from cmts_ros.gnss import InputError
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.results import read_truth

WEEK = 2304


class Row:
    def __init__(self, index):
        self.tow = 86_416.5 + index
        self.gps = datetime(1980, 1, 6) + timedelta(weeks=WEEK, seconds=self.tow)
        self.utc = self.gps - timedelta(seconds=18)
        self.unix = (self.utc - datetime(1970, 1, 1)).total_seconds()
        self.lat, self.lon, self.h = -(0.5 + index / 3600), -70.25, 500.0 + index
        self.dms = f"-0 30 {index:02d}.000 -70 15 00.000"
        self.place = f"{self.lat},{self.lon},{self.h}"
        self.ecef = ecef_from_geodetic(*np.radians([self.lat, self.lon]), self.h)
        self.nmea = f"0030.{index / 60:.9f}".replace(".0.", ".") + ",S,07015.0000,W"


ROWS = [Row(index) for index in range(6)]
TIMES_S = np.array([WEEK * 604_800 + row.tow for row in ROWS])


def gga(row, quality=4):
    return frames.nmea(
        f"GNGGA,{row.utc:%H%M%S}.50,{row.nmea},{quality},12,1.0,{row.h - 20},M,20.0,M,,"
    ).decode()


def rmc(row):
    return frames.nmea(f"GPRMC,{row.utc:%H%M%S}.50,A,{row.nmea},0.0,0.0,{row.utc:%d%m%y},,,R").decode()


def table(title, line):
    return "\n".join([title, *map(line, ROWS)]) + "\n"


FORMS = {
    "UTCTime Week GPSTime Latitude Longitude H-Ell Q\n(sec) (weeks) (sec) (+/-D M S) (+/-D M S) (m)": (
        lambda r: f"{r.unix} {WEEK}.00000 {r.tow} {r.dms} {r.h} 1"
    ),
    "week,tow,lat,long,altitude\n-,s,deg (WGS84),deg (WGS84),m": lambda r: f"{WEEK},{r.tow},{r.place}",
    "GPS Week GPS Time Lat (deg) Lon (deg) Ellipsoid Height (m) Q ns sd": (
        lambda r: f"{WEEK} {r.tow} {r.lat} {r.lon} {r.h} 1 12 0.1"
    ),
    "week seconds lat [deg] lon [deg] h [m] Q ns": lambda r: f"{WEEK} {r.tow} {r.lat} {r.lon} {r.h} 1 12",
    "# UTC Time   Lat   Lon   Fix Type   Height   Q": lambda r: f"{r.utc} {r.lat} {r.lon} 4 {r.h} 1",
    "week,time,lat,lon,alt,height": lambda r: f"{WEEK},{r.tow},{r.lat},{r.lon},7,{r.h}",
    "gps_time,lat,lon,H-MSL,Undulation": lambda r: f"{WEEK * 604_800 + r.tow},{r.lat},{r.lon},{r.h + 3},-3",
    "week;tow;lat;lon;h": lambda r: f"{WEEK};{r.tow};0°30'{r.h - 500}″S;W 70° 15,0′;{r.h}",
    "week,tow,lat_rad,lon (rad),h": lambda r: f"{WEEK},{r.tow},{np.radians(r.lat)},{np.radians(r.lon)},{r.h}",
    "timestamp,X (m),Y (m),Z (m)": lambda r: f"{r.unix}," + ",".join(map(str, r.ecef)),
    "UnixTimeMillis,LatitudeDegrees,LongitudeDegrees,AltitudeMeters": lambda r: (
        f"{r.unix * 1e3:.0f},{r.place}"
    ),
    "time,lat,lon,height": lambda r: f"{r.utc.isoformat()}Z,{r.place}",
    "datetime,lat,lon,height": lambda r: f"{(r.utc - timedelta(hours=3.5)).isoformat()}-03:30,{r.place}",
    "Date,Time (UTC),lat,lon,height": lambda r: f"{r.utc:%d.%m.%Y,%H:%M:%S.%f},{r.place}",
    "GPS time,lat,lon,height": lambda r: f"{r.gps},{r.place}",
    "utc,lat,lon,height": lambda r: f"{r.utc.time()},{r.place}",
    "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,field.altitude": (
        lambda r: f"{r.unix + 9:.0f}000000000,{r.unix * 10:.0f}00000000,0,{r.place}\n1,1,-1,5.0,5.0,5.0"
    ),
    "/fix/header/stamp/sec,/fix/header/stamp/nanosec,/fix/latitude,/fix/longitude,/fix/altitude": (
        lambda r: f"{int(r.unix)},500000000,{r.place}"
    ),
    "": lambda r: f"{int(r.unix)},500000000,gps,2,1,{r.place}," + "0.0," * 9 + "0",
    "NMEA, dated late": lambda r: gga(r) + rmc(r) * (r.h > 502),
    "NMEA, undated": lambda r: f"NMEA,{gga(r).strip()},1699400577561",
    "NMEA, no checksum": lambda r: rmc(r)[:-5] + "\n" + gga(r)[:-5],
}


def assert_is_the_track(truth):
    assert truth.at(TIMES_S)[0] == pytest.approx(np.array([row.ecef for row in ROWS]), abs=1e-3)
    assert len(truth.time_s) == len(ROWS) and truth.knows_height(TIMES_S).all()
    return truth.remark


@pytest.mark.parametrize("title", FORMS, ids=lambda title: title[:30])
def test_every_form_gives_the_track(tmp_path, title):
    remark = assert_is_the_track(read_truth(saved(tmp_path, table(title, FORMS[title]).encode())))
    assert remark == "skipped 6 rows with no fix or at 0,0" * ("status" in title)


@settings(
    derandomize=True, deadline=None, max_examples=300, database=None, suppress_health_check=list(HealthCheck)
)
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 500),
    st.integers(0, 9),
    st.text("019.,;:-+e \n\0$*°", max_size=5),
)
def test_a_damaged_form_is_read_or_refused_in_one_line(tmp_path, title, place, cut, noise):
    text = table(title, FORMS[title])
    try:
        truth = read_truth(saved(tmp_path, (text[:place] + noise + text[place + cut :]).encode()))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(truth.position_ecef_m).all()
        assert truth.time_s is None or np.isfinite(truth.time_s).all()


def test_a_calendar_time_of_no_scale_is_taken_as_utc_with_a_warning(tmp_path):
    truth = read_truth(saved(tmp_path, table("time,lat,lon,h", lambda r: f"{r.utc},{r.place}")))
    assert "took its times to be UTC" in assert_is_the_track(truth)


def test_a_second_table_may_follow_with_its_own_order(tmp_path):
    one = "".join(f"{WEEK},{row.tow},{row.place}\n" for row in ROWS[:3])
    two = "".join(f"{row.place},{WEEK},{row.tow}\n# lat and lon are good\n" for row in ROWS[3:])
    assert_is_the_track(read_truth(saved(tmp_path, f"week,tow,lat,lon,h\n{one}lat,lon,h,week,tow\n{two}")))


def test_unknown_titles_that_may_be_one_are_refused_if_they_would_shift_a_column(tmp_path):
    def read(title):
        return read_truth(
            saved(tmp_path, table(title, lambda r: f"{WEEK} {r.tow} {r.lat} {r.lon} 4 {r.h} 1"))
        )

    assert_is_the_track(read("week tow lat lon type h Fix Age"))
    with pytest.raises(InputError, match="7 cells under 8 titles"):
        read("week tow lat lon Fix Type h age")


def test_one_dated_row_is_a_surveyed_point(tmp_path):
    assert read_truth(saved(tmp_path, "date,time,lat,lon,h\nMarch,noon,1,2,3\n")).time_s is None


def test_rows_with_no_fix_and_damaged_sentences_are_counted_and_never_scored(tmp_path):
    clean = table("week,tow,lat,lon,h", lambda r: f"{WEEK},{r.tow},{r.place}")
    truth = read_truth(saved(tmp_path, clean + f"0,0,0,0,0\n{WEEK},86417,0.0,0.0,0.0\n"))
    assert assert_is_the_track(truth) == "skipped 2 rows with no fix or at 0,0"
    log = (
        "".join(rmc(row) + gga(row) + "\xb5b\0" for row in ROWS)
        + gga(Row(6), 0)
        + gga(Row(7)).replace("15", "16")
    )
    truth = read_truth(saved(tmp_path, log.encode("latin-1")))
    assert assert_is_the_track(truth) == "skipped 1 row with no fix or at 0,0, 1 damaged sentence"


@pytest.mark.parametrize(
    ("title", "missing", "unscored", "warning"),
    [
        ("height", {2}, set(), ""),
        ("height", {0, 2, 3}, {0, 2, 3}, "not scored at 3 of its 6 rows"),
        ("speed", set(), set(range(6)), "it has no heights"),
        ("alt_msl", set(), set(range(6)), "above sea level"),
    ],
)
def test_missing_heights_are_bridged_or_told_of(tmp_path, title, missing, unscored, warning):
    text = table(
        f"week,tow,lat,lon,{title}",
        lambda r: f"{WEEK},{r.tow},{r.lat},{r.lon},{'' if r.h - 500 in missing else r.h}",
    )
    truth = read_truth(saved(tmp_path, text))
    assert set(np.flatnonzero(~truth.knows_height(TIMES_S + 0.001))) == unscored
    assert warning in truth.remark and bool(truth.remark) == bool(warning)
    if not unscored:
        assert_is_the_track(truth)


def test_a_bags_navsatfix_is_truth_and_one_of_several_has_to_be_named(tmp_path):
    types = own_typestore().types

    def message(row, status=0):
        stamp = types["builtin_interfaces/msg/Time"](int(row.unix), 500_000_000)
        start = types["std_msgs/msg/Header"](stamp, "gps"), types["sensor_msgs/msg/NavSatStatus"](status, 1)
        return types["sensor_msgs/msg/NavSatFix"](*start, row.lat, row.lon, row.h, np.zeros(9), 0)

    def bag(name, *more):
        fixes = [("/span/fix", 1 + index, message(row)) for index, row in enumerate(ROWS)]
        store(rosbag2.Writer(tmp_path / name, version=8), own_typestore(), [*fixes, *more])
        return tmp_path / name

    assert_is_the_track(read_truth(bag("one", ("/span/fix", 9, message(Row(9), status=-1)))))
    both = bag("two", ("/gnss/fix", 9, message(Row(9))))
    assert_is_the_track(read_truth(both / "span"))
    with pytest.raises(InputError, match=r"2 NavSatFix topics; name one as .*two/gnss/fix or .*two/span/fix"):
        read_truth(both)


def test_our_own_results_are_truth_and_a_run_tells_what_its_truth_lacks(tmp_path, capsys):
    main(["simulate", "open-sky", "--duration", "40", "-o", str(tmp_path)])
    for name in ("fixes.csv", "fixes.pos"):
        assert main(["solve", str(tmp_path / "simulated.ubx"), "-o", str(tmp_path / name)]) == 0
    table, solution = read_truth(tmp_path / "fixes.csv"), read_truth(tmp_path / "fixes.pos")
    assert np.array(solution.at(table.time_s)) == pytest.approx(np.array(table.at(table.time_s)), abs=2e-3)
    flat = tmp_path / "flat.csv"
    flat.write_text((tmp_path / "fixes.csv").read_text().replace("height_m", "other"))
    assert main(["solve", str(tmp_path / "simulated.ubx"), "--truth", str(flat)]) == 0
    assert "flat.csv: it has no heights, so the vertical error is not scored" in capsys.readouterr().err


def test_every_layout_of_rtklib_gives_the_same_track(data, tmp_path, rtklib):
    folder = data / "urban/hk-tst-2019"
    inputs = [*folder.glob("*.obs"), *folder.glob("*.19n")]
    run = partial(subprocess.run, check=True, capture_output=True, timeout=60)

    def solved(*options):
        end = ["-te", "2019/04/28", "12:45:30", "-l", "22.3", "114.18", "5"]
        run(["rnx2rtkp", "-p", "0", *end, *options, "-o", tmp_path / "out.pos", *inputs])
        return read_truth(tmp_path / "out.pos")

    usual = solved()
    assert len(usual.time_s) > 5
    for options in (["-t"], ["-u"], ["-t", "-u"], ["-g"], ["-e"], ["-g", "-s", ","], ["-t", "-e", "-s", ";"]):
        other = solved(*options)
        assert other.time_s == pytest.approx(usual.time_s, abs=1e-6), options
        assert other.position_ecef_m == pytest.approx(usual.position_ecef_m, abs=1e-3), options


def test_rtklibs_baselines_count_from_its_reference_position(tmp_path):
    head = "% ref pos   :-0 30 00.00000  -70 15 00.00000  490.0\n"
    head += "%  GPST e-baseline(m) n-baseline(m) u-baseline(m) Q\n"
    truth = read_truth(saved(tmp_path, head + "2304 100.000 0.0 0.0 10.0 1\n"))
    assert truth.position_ecef_m[0] == pytest.approx(ROWS[0].ecef, abs=1e-6)
