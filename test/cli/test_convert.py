"""`cmts convert`, and the RINEX that it writes."""

import io
from dataclasses import replace

import numpy as np
import pytest
from support.records import (
    assert_same_observations,
    convbin,
    differences,
    ephemerides_in,
    epochs_in,
    epochs_of,
    everything,
    fingerprints,
)
from support.rinex_text import navigation, read_text, recording, saved

from cmts_ros.cli import main
from cmts_ros.formats.rinex.observation_writer import ObservationWriter
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP, Epoch
from cmts_ros.gnss.signals import channel_id
from cmts_ros.gnss.time import WEEK_S, GpsTime
from cmts_ros.simulation import DEFAULT_SCENE, SCENES, simulate


def convert(*arguments):
    *inputs, output = map(str, arguments)
    return main(["convert", *inputs, "-o", output])


def rewritten(folder, *epochs):
    writer, file = ObservationWriter(io.StringIO()), io.StringIO()
    for epoch in epochs:
        writer.add(epoch)
    writer.write(file)
    return read_text(folder, file.getvalue())


@pytest.mark.parametrize("name", ["ubx/f9p-city-walk/*.ubx", "formats/rinex/KMS*"])
def test_what_we_write_is_read_the_same_by_us_and_by_convbin(data, rtklib, tmp_path, name):
    inputs, observations, broadcast = list(data.glob(name)), tmp_path / "out.obs", tmp_path / "out.nav"
    assert convert(*inputs, observations) == 0
    original, ours = everything(*inputs), epochs_of(observations)
    pairs = assert_same_observations(epochs_in(original), ours)
    np.testing.assert_array_equal(*pairs["frequency_hz"])
    np.testing.assert_array_equal(pairs["tracking"][0] & (SLIP | HALF_CYCLE_UNRESOLVED), pairs["tracking"][1])

    assert_same_observations(
        ours, epochs_in(convbin(observations, tmp_path, "-r", "rinex")), tolerance=0.0011
    )
    theirs = ephemerides_in(convbin(broadcast, tmp_path, "-r", "rinex"))
    compared = {
        key: record for key, record in ephemerides_in(everything(broadcast)).items() if key[1] != "SBAS"
    }
    assert len(compared) > 25
    for key, record in compared.items():
        # convbin rounds Galileo's accuracy down by a step.
        assert differences(record, theirs[key]) <= ({"accuracy_m"} if key[0][0] == "E" else set()), key


def test_the_simulated_label_survives_rinex_and_a_bag(tmp_path):
    log = saved(
        tmp_path, b"".join(step.ubx for step in simulate(replace(SCENES[DEFAULT_SCENE], duration_s=3.0)))
    )
    assert convert(log, tmp_path / "bag") == convert(tmp_path / "bag", tmp_path / "out.obs") == 0
    assert fingerprints(epochs_of(tmp_path / "bag")) == fingerprints(epochs_of(log))
    assert [epoch.simulated for epoch in epochs_of(tmp_path / "out.obs")] == [True] * 3
    assert ephemerides_in(everything(tmp_path / "out.nav")).keys() == ephemerides_in(everything(log)).keys()
    assert not any(epoch.simulated for epoch in read_text(tmp_path, recording(3.04)))


def test_late_signals_empty_epochs_and_extreme_numbers_are_written_validly(tmp_path):
    first, late = channel_id("G01", "5Q"), channel_id("G01", "1C")
    epochs = rewritten(
        tmp_path,
        Epoch.build(
            GpsTime(2304, WEEK_S - 1e-9), [first], carrier_cycles=[-3e9 - 0.25], pseudorange_m=[1e12]
        ),
        Epoch.build(GpsTime(2305, 1.0), []),
        Epoch.build(GpsTime(2305, 2.0), [late], pseudorange_m=[2e7]),
    )
    assert [(epoch.time, epoch.signal) for epoch in epochs] == [
        (GpsTime(2305, 0.0), ["5Q"]),
        (GpsTime(2305, 1.0), []),
        (GpsTime(2305, 2.0), ["1C"]),
    ]
    assert epochs[0].carrier_cycles[0] == -0.25
    assert np.isnan(epochs[0].pseudorange_m[0])


def test_each_name_gets_the_files_that_it_asks_for(tmp_path, capsys):
    observations, broadcast = saved(tmp_path, recording(2.11), "o"), saved(tmp_path, navigation(), "n")
    out = tmp_path / "new folder"
    assert convert(observations, broadcast, out / "BOTH.OBS") == 0
    assert capsys.readouterr().out == f"{out}/BOTH.OBS: 6 epochs\n{out}/BOTH.NAV: 3 ephemerides\n"
    assert convert(broadcast, out / "orbits.nav") == convert(observations, out / "alone.24o") == 0
    assert "alone.nav: not written" in capsys.readouterr().out
    assert sorted(path.name for path in out.iterdir()) == ["BOTH.NAV", "BOTH.OBS", "alone.24o", "orbits.nav"]


@pytest.mark.parametrize(
    ("inputs", "output", "complaint"),
    [
        (["in.obs"], "in.obs", "would overwrite the input"),
        (["in.obs", "old.nav"], "old.obs", "old.nav: this would overwrite the input"),
        (["in.obs"], "out.csv", "cannot write .csv"),
        (["in.obs"], "old.nav", "no ephemeris to write"),
        (["in.obs", "other.obs"], "old.obs", "one receiver at a time"),
    ],
)
def test_a_refused_or_failed_run_changes_no_file(tmp_path, capsys, inputs, output, complaint):
    contents = {
        "in.obs": recording(3.04),
        "other.obs": recording(3.04, range(3, 9), offset_m=9.0),
        "old.obs": "an earlier result",
        "old.nav": navigation(),
    }
    for name, content in contents.items():
        saved(tmp_path, content, name)
    assert convert(*(tmp_path / name for name in [*inputs, output])) == 2
    assert complaint in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == contents
