"""What the titles of a truth table's columns mean."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

# Each column's names, in lower case with only letters and digits kept. Of two columns, the one whose name
# stands in an earlier group counts; `height` is surer to be above the ellipsoid than `altitude`.
_NAMES = {
    "gps_week": ("gpsweek week", "weeknumber gpswk wk wn wnc"),
    "gps_tow_s": (
        "gpstows gpstow tows tow gpssow sow",
        "timeofweek secondsofweek gpssecondsofweek weekseconds",
    ),
    "gps_time": ("gpst gpstime timegps timegpst gpsseconds gpssec millissincegpsepoch",),
    "utc": (
        "headerstamp headerstampsec headerstampsecs",
        "utc utctime timeutc datetimeutc utcdatetime timestamputc utctimestamp",
        "unix unixtime timeunix unixtimestamp unixtimemillis utctimemillis posixtime",
    ),
    "jst": ("jst",),
    "time": ("datetime", "stamp timestamp", "time", "sec secs seconds t epoch"),
    "nanoseconds": ("headerstampnanosec headerstampnsec headerstampnsecs", "nanosec nsec nsecs"),
    "date": ("date utcdate dateutc gpsdate",),
    "lat_deg": ("latdeg lat latitudedeg latitude", "latitudedegrees gpslat gpslatitude"),
    "lon_deg": ("londeg lon lng longitudedeg longitude", "long longitudedegrees gpslon gpslongitude"),
    "h_ell_m": (
        "hellm hell heightm height ellipsoidheightm",
        "ellipsoidheight ellipsoidalheight heightell ellheight hae heightaboveellipsoid",
        "altitude alt altitudemeters h hgt gpsalt gpsaltitude",
    ),
    "h_msl_m": ("hmsl heightmsl altmsl altitudemsl msl orthometricheight elevation ele",),
    "undulation_m": ("undulation geoidsep geoidseparation geoidheight",),
    **{f"{axis}_m": (f"{axis}ecef ecef{axis} pos{axis}ecef ecefpos{axis}", axis) for axis in "xyz"},
    **{f"{axis}_baseline_m": (f"{axis}baseline",) for axis in "enu"},
    "vel_e_mps": ("velemps", "ve veast veleast"),
    "vel_n_mps": ("velnmps", "vn vnorth velnorth"),
    "vel_u_mps": ("velumps", "vu vup velup"),
    "status": ("statusstatus",),
}
_BY_NAME = {
    name: (column, rank)
    for column, groups in _NAMES.items()
    for rank, names in enumerate(groups)
    for name in names.split()
}
_UNITS = re.compile(
    r"deg|degrees?|dd?|dms|rad|radians|m|meters?|metres?|mps|[mun]?s|sec|seconds|weeks|wgs(84)?|84"
)
# Exports of a NavSatFix put `field.` or the topic in front of its fields' names.
_ROS_FIELD = re.compile(r"[./_](latitude|longitude|altitude|status[./_]status|header[./_]stamp.*)$")

_MOST_WORDS = 5

PLACES = (("lat_deg", "lon_deg"), ("x_m", "y_m", "z_m"), ("e_baseline_m", "n_baseline_m", "u_baseline_m"))
TIMES = ("gps_time", "utc", "jst", "time")


@dataclass(frozen=True)
class Title:
    text: str
    column: str = ""  # empty for one that is not known
    rank: int = 0
    units: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> "Title":
        lower = text.lower()
        if whole := _BY_NAME.get(re.sub("[^a-z0-9]", "", lower)):
            return cls(text, *whole)
        field = _ROS_FIELD.search(lower) if re.search("[./]|^field", lower) else None
        words = re.findall("[a-z0-9]+", field[1] if field else lower)
        for count in range(len(words), 0, -1):
            if known := _BY_NAME.get("".join(words[:count])):
                return cls(text, known[0], known[1] + 1, tuple(words[count:]))
            if not _UNITS.fullmatch(words[count - 1]):
                break
        return cls(text)

    @property
    def is_sexagesimal(self) -> bool:
        """RTKLIB writes `latitude(d'")`."""
        return "d" in self.units or "dms" in self.units


def readings(line: str) -> Iterator[list[Title]]:
    """The ways to part a header at its blanks, since a title may have several words. The rows must tell."""
    words = line.split()
    yield list(map(Title.of, words))
    yield list(map(Title.of, re.split(r"\s{2,}", line.strip())))
    with_units = re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
    yield list(map(Title.of, with_units))
    yield list(_longest_names(with_units))


def _longest_names(words: list[str]) -> Iterator[Title]:
    while words:
        runs = range(min(len(words), _MOST_WORDS), 1, -1)
        count = next((count for count in runs if Title.of(" ".join(words[:count])).column), 1)
        yield Title.of(" ".join(words[:count]))
        words = words[count:]


def names_a_place(titles: Sequence[Title]) -> bool:
    columns = {title.column for title in titles}
    return any(columns.issuperset(place) for place in PLACES)


def chosen(titles: Sequence[Title]) -> dict[str, int]:
    """Where each column that is needed stands. Raises ValueError if the header leaves that in doubt."""
    ranked = sorted((title.rank, place) for place, title in enumerate(titles) if title.column)
    best = {titles[place].column: place for _, place in reversed(ranked)}
    frame = next((columns for columns in PLACES if best.keys() >= set(columns)), ())
    unwanted = {column for other in PLACES if other != frame for column in other}
    unwanted |= {"h_msl_m", "undulation_m"} if "h_ell_m" in best else set()
    # Of several times, one on the GPS scale needs no leap seconds, and one with no scale comes last.
    time = next((column for column in ("gps_tow_s", *TIMES) if column in best), None)
    if time == "gps_tow_s" and "gps_week" not in best:
        time = next((column for column in TIMES if column in best), time)
    if (time == "gps_tow_s") != ("gps_week" in best) and time in (None, "gps_tow_s"):
        raise ValueError("the time needs both gps_week and gps_tow_s; add the other")
    unwanted |= {"gps_tow_s", *TIMES} - {time}
    unwanted |= {"date", "nanoseconds"} if time in (None, "gps_tow_s") else set()
    best = {column: place for column, place in best.items() if column not in unwanted}
    for rank, place in ranked:
        first = best.get(column := titles[place].column, place)
        if first != place and rank == titles[first].rank:
            raise ValueError(f"two columns are {column}; remove one")
    return best
