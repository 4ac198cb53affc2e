import numpy as np
import pytest
from support.results import cmts, csv_rows

from cmts_ros import read
from cmts_ros.results import read_truth
from cmts_ros.simulation import SCENES, truth


def test_the_log_and_its_tables_describe_the_same_epochs(tmp_path, capsys):
    status, out, err = cmts(capsys, "simulate", "city", "-o", tmp_path / "a b", "--duration", 12, "--rate", 2)
    assert (status, err) == (0, "") and "SIMULATED" in out
    epochs = [epoch for epoch, _ in read(tmp_path / "a b" / "simulated.ubx")]
    assert len(epochs) == 24 and all(epoch.simulated for epoch in epochs)
    labels = csv_rows(tmp_path / "a b" / "labels.csv")
    assert [(float(row["gps_tow_s"]), row["satellite"], row["signal"]) for row in labels] == [
        (epoch.time.tow_s, *names)
        for epoch in epochs
        for names in zip(epoch.satellite, epoch.signal, strict=True)
    ]
    written, exact = read_truth(tmp_path / "a b" / "truth.csv"), truth(SCENES["city"])
    assert np.abs(written.position_ecef_m[::2] - exact.position_ecef_m[:12]).max() < 1e-3
    assert np.abs(written.velocity_ecef_mps[::2] - exact.velocity_ecef_mps[:12]).max() < 1e-3
    assert len(csv_rows(tmp_path / "a b" / "imu.csv")) == 11.5 * 50 + 1


def test_an_earlier_simulation_is_replaced_but_a_real_truth_is_not(tmp_path, capsys):
    for seconds in (2, 3):
        assert cmts(capsys, "simulate", "open-sky", "-o", tmp_path, "--duration", seconds)[0] == 0
    assert len(csv_rows(tmp_path / "truth.csv")) == 3
    (tmp_path / "truth.csv").write_text("lat_deg,lon_deg\n1,2\n")
    status, _, err = cmts(capsys, "simulate", "open-sky", "-o", tmp_path)
    assert status == 2 and "is not from the simulator" in err
    assert len(csv_rows(tmp_path / "truth.csv")) == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["moon", "-o", "out"], "open-sky"),
        (["city"], "-o"),
        (["city", "-o", "out", "--rate", "0"], "must be from 0.01 to 100"),
        (["city", "-o", "out", "--seed", "1.5"], "--seed"),
        (["city", "-o", "file"], "file: is a file"),
        (["city", "-o", "file/below"], "cannot be written"),
    ],
)
def test_bad_usage_gets_one_line_and_writes_nothing(tmp_path, capsys, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("kept")
    status, _, err = cmts(capsys, "simulate", *arguments)
    assert status == 2 and complaint in err and err.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
