"""Where the public recordings are. `CMTS_TEST_DATA` names their folder."""

import os
from pathlib import Path

DATA = Path(os.environ.get("CMTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

# A folder, the observations, and the navigation files.
_FILES = {
    "hk-2019": ("urban/hk-tst-2019", "*.obs", "*.19?"),
    "hk-2021-f9p": ("urban/hk-tst-2021", "*f9p.obs", "*.nav"),
    "hk-2021-m8t": ("urban/hk-tst-2021", "*m8t*.obs", "*.nav"),
    "berlin": ("urban/berlin-potsdamer", "*.obs", "*.16?"),
    "hk-klt": ("urban/hk-klt-2021", "*f9p.obs", "*.nav"),
    "pixel5": ("phones/mtv-pixel5", "*.21o", "*.21n"),
    "beijing": ("phones/beijing-street", "rover.obs.gz", "rover.nav.gz"),
    "tokyo": ("imu/tokyo-drive", "rover.obs.gz", "base.nav"),
    "shanghai-walk": ("rtk/shanghai-walk", "rover.rtcm3", "rover.nav"),
    "galway": ("rtk/galway-walk", "rover.ubx.gz"),
    "shanghai-static": ("rtk/shanghai-static", "rover.rtcm3"),
    "pasa": ("rtk/pasa-scoa", "rover.rnx.gz", "brdc.rnx.gz"),
    "charleston": ("phones/charleston", "pseudoranges*.txt", "*.16n"),
    "nagoya": ("open-sky/nagoya", "*.obs", "*.nav"),
    "kamakura": ("open-sky/kamakura", "*.21O", "*.21P"),
    "tlse": ("open-sky/tlse", "*.crx.gz", "*.rnx.gz"),
    "cold-start": ("ubx/cold-start", "*.ubx.gz"),
    "city-walk": ("ubx/f9p-city-walk", "*.ubx"),
}
URBAN = ("hk-2019", "hk-2021-f9p", "hk-2021-m8t", "berlin")
# Each recording on wheels, and the drive that it is from.
DRIVES = {name: name.removesuffix("-f9p").removesuffix("-m8t") for name in (*URBAN, "hk-klt", "pixel5")}
OPEN_SKY = ("nagoya", "kamakura", "tlse")
# The detector's weights were fitted without these.
FURTHER = ("beijing", "tokyo", "shanghai-walk", "galway", "shanghai-static", "pasa")
# A base station's observations. Its position is beside them.
BASES = {
    "hk-klt": "urban/hk-klt-2021/hksc1610.obs",
    "shanghai-walk": "rtk/shanghai-walk/base.rtcm3",
    "galway": "rtk/galway-walk/base.ubx.gz",
    "pasa": "rtk/pasa-scoa/base.rnx.gz",
    "nagoya": "open-sky/nagoya-base/base.obs",
    "shanghai-static": "rtk/shanghai-static/base.rtcm3",
}


def paths(name: str, data: Path = DATA) -> list[Path]:
    folder, *patterns = _FILES[name]
    if not (data / folder).is_dir():
        raise SystemExit(f"{data / folder}: no such recording; set CMTS_TEST_DATA")
    return [path for pattern in patterns for path in sorted((data / folder).glob(pattern))]


def truth_path(name: str, data: Path = DATA) -> Path:
    return data / _FILES[name][0] / "truth.csv"


def antenna_truth_path(name: str, data: Path = DATA) -> Path:
    """With the lever arm applied, where that is known."""
    path = truth_path(name, data).with_name("truth-antenna.csv")
    return path if path.exists() else truth_path(name, data)


def base_options(name: str, data: Path = DATA) -> dict:
    """For `read`."""
    base = data / BASES[name]
    return {"base": base, "base_position": base.with_name("base-position.csv").read_text().split()[1]}
