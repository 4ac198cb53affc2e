"""Reading and comparing record streams."""

import subprocess

import numpy as np

from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, Epoch
from cmts_ros.recordings import read_records

OBSERVABLES = ("pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz")

# Half of RINEX's last digit, and a little for the binary fraction.
PRINTED = 0.00051


def everything(*paths, **options):
    return list(read_records(paths, need_epochs=False, **options))


def epochs_in(records):
    return [record for record in records if isinstance(record, Epoch)]


def epochs_of(*paths, **options):
    return epochs_in(everything(*paths, **options))


def ephemerides_in(records):
    """The first of each satellite, kind and reference time."""
    found = (record for record in reversed(records) if isinstance(record, Ephemeris))
    return {(record.satellite, record.kind, record.toe_s): record for record in found}


def fingerprint(record):
    """Equal for equal records, NaN included."""
    if not isinstance(record, Epoch):
        return repr(record)
    table = np.array([getattr(record, name) for name in ("channel", "tracking", *MEASURED_COLUMNS)])
    return record.time, record.clock_reset, record.simulated, np.nan_to_num(table, nan=-1e300).tobytes()


def fingerprints(records):
    return list(map(fingerprint, records))


def rows(epoch):
    """By names such as `G05 1C`."""
    return {
        f"{satellite} {signal}": row
        for row, (satellite, signal) in enumerate(zip(epoch.satellite, epoch.signal, strict=True))
    }


def value(epoch, name, column):
    return getattr(epoch, column)[rows(epoch)[name]]


def paired(ours, theirs, key=lambda channel: channel):
    """Per column, two arrays over the rows that both have; and the channels that only one of the two has."""
    assert len(ours) == len(theirs) > 0
    pairs = {name: ([], []) for name in ("channel", "tracking", *MEASURED_COLUMNS)}
    only_ours, only_theirs, times_s = set(), set(), []
    for one, other in zip(ours, theirs, strict=True):
        assert abs(one.time - other.time) < 1e-7
        _, here, there = np.intersect1d(key(one.channel), key(other.channel), return_indices=True)
        only_ours.update(np.delete(one.channel, here).tolist())
        only_theirs.update(np.delete(other.channel, there).tolist())
        for name, (left, right) in pairs.items():
            left.append(getattr(one, name)[here])
            right.append(getattr(other, name)[there])
        times_s += [one.time.seconds] * len(here)
    columns = {name: tuple(map(np.concatenate, pair)) for name, pair in pairs.items()}
    return columns | {"time_s": (times_s, times_s)}, only_ours, only_theirs


def assert_same_observations(ours, theirs, columns=OBSERVABLES, tolerance=PRINTED, only_ours=frozenset()):
    pairs, *unpaired = paired(ours, theirs)
    assert unpaired == [only_ours, set()]
    for name in columns:
        left, right = pairs[name]
        # RINEX writes "none" and zero alike.
        np.testing.assert_allclose(
            np.nan_to_num(left), np.nan_to_num(right), rtol=0, atol=tolerance, err_msg=name
        )
    return pairs


def differences(ours, theirs):
    """The names of an ephemeris's fields that differ within the 12 digits that RTKLIB prints."""

    def agree(name, mine):
        other = getattr(theirs, name)
        if isinstance(mine, str) or name in ("toe_s", "toc_s", "transmit_s"):
            return repr(mine) == repr(other)
        return np.allclose(mine, other, rtol=1e-11, atol=0, equal_nan=True)

    return {name for name, mine in vars(ours).items() if not agree(name, mine)}


def convbin(log, folder, *options):
    """RTKLIB's reading of a log, as records."""
    outputs = [folder / "convbin.obs", folder / "convbin.nav"]
    command = [
        "convbin",
        "-v",
        "3.04",
        "-od",
        "-os",
        "-f",
        "6",
        *options,
        "-o",
        outputs[0],
        "-n",
        outputs[1],
        log,
    ]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    return everything(*filter(lambda path: path.exists(), outputs))


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "cmts_ros"]
