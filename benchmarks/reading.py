"""How fast each format is read.

    python3 benchmarks/reading.py

The figure is the least processor time of five runs in one process. Imports are not in it, and neither is
`crx2rnx`, which runs beside the reader. The recordings are those of the tests (CMTS_TEST_DATA).
"""

import logging
import os
import time
from pathlib import Path

from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.recordings import read_records

_DATA = Path(os.environ.get("CMTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
_RUNS = 5
_FILES = {
    "RINEX 3 observations": "urban/hk-tst-2021/*f9p.obs",
    "RINEX 2 observations": "urban/berlin-potsdamer/*.obs",
    "Compact RINEX, gzip": "open-sky/tlse/*.crx.gz",
    "RINEX 3 navigation": "urban/hk-tst-2021/*.nav",
    "RINEX 3 navigation of a day, gzip": "open-sky/tlse/*MN.rnx.gz",
    "UBX": "ubx/triple-band-walk/*.ubx",
    "SBF": "formats/sbf/log_0000.sbf",
    "GnssLogger": "phones/pixel6/pixel6.txt",
    "RTCM 3": "formats/rtcm3/GMSD7*",
}


def measure(path: Path) -> tuple[float, int, int]:
    """Seconds, signals and ephemerides."""
    signals = ephemerides = 0
    start_s = time.process_time()
    for record in read_records([path], need_epochs=False):
        signals += len(record) if isinstance(record, Epoch) else 0
        ephemerides += isinstance(record, Ephemeris)
    return time.process_time() - start_s, signals, ephemerides


def main() -> None:
    logging.getLogger("cmts_ros").setLevel(logging.ERROR)
    print("| Format | File, MB | Signals | Ephemerides | Time, s |\n|---|---|---|---|---|")
    for name, pattern in _FILES.items():
        path = next(_DATA.glob(pattern), None)
        if path is None:
            raise SystemExit(f"no {pattern} in {_DATA}; set CMTS_TEST_DATA")
        seconds, signals, ephemerides = min(measure(path) for _ in range(_RUNS))
        print(f"| {name} | {path.stat().st_size / 1e6:.1f} | {signals} | {ephemerides} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
