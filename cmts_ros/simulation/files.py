"""A scene as files: the log, and tables of what really happened."""

from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any

from cmts_ros.gnss import InputError
from cmts_ros.results import open_binary, open_text
from cmts_ros.results.tables import time_cells
from cmts_ros.simulation import ubx
from cmts_ros.simulation.step import Reception, Step

_LONGEST_HEADER = 1000
_RECEPTIONS = [reception.name.lower() for reception in Reception]


def write_files(
    folder: Path, steps: Iterable[Step], *, with_imu: bool, with_wheels: bool = False
) -> list[Path]:
    """Write all the files or none, and return their paths."""
    labels = "satellite,signal,reception,extra_path_m,code_error_m,carrier_error_m,slipped"
    motion = "vel_e_mps,vel_n_mps,vel_u_mps,yaw_rad,roll_deg,pitch_deg"
    tables = [
        ("truth.csv", f"lat_deg,lon_deg,h_ell_m,{motion}", _truth_rows),
        ("labels.csv", labels, _label_rows),
    ]
    if with_imu:
        axes = "gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2"
        tables.append(("imu.csv", f"yaw_rad,{axes}", _imu_rows))
    if with_wheels:
        tables.append(("odometry.csv", "speed_mps,yaw_rate_radps", _odometry_rows))
    first = next(steps := iter(steps))
    paths = [folder / name for name in (*_logs(first), *(name for name, _, _ in tables))]
    for path in paths[1:]:
        _refuse_foreign(path)
    with ExitStack() as stack:
        logs = [stack.enter_context(open_binary(path)) for path in paths[: -len(tables)]]
        files = [stack.enter_context(open_text(path)) for path in paths[-len(tables) :]]
        for file, (_, columns, _) in zip(files, tables, strict=True):
            file.write(f"gps_week,gps_tow_s,{columns},simulated\n")
        for step in chain([first], steps):
            for log, data in zip(logs, _logs(step).values(), strict=True):
                log.write(data)
            for file, (_, _, rows) in zip(files, tables, strict=True):
                file.writelines(f"{row},1\n" for row in rows(step))
        outputs: list[IO[Any]] = [*logs, *files]
        for each in outputs:
            each.flush()  # a full disk must show before the first file is put in place
    return paths


def _refuse_foreign(path: Path) -> None:
    """The user names only the folder, which may hold the truth.csv or base.ubx of a real recording."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(_LONGEST_HEADER)
        if not (start.startswith(ubx.NOTICE) or start.partition(b"\n")[0].rstrip().endswith(b",simulated")):
            raise InputError(f"{path}: exists, and is not from the simulator; name another folder")


def _logs(step: Step) -> dict[str, bytes]:
    logs = {"simulated.ubx": step.ubx, "base.ubx": step.base_ubx, "second.ubx": step.second_ubx}
    return {name: data for name, data in logs.items() if data}


def _truth_rows(step: Step) -> list[str]:
    state = step.state
    place = f"{state.lat_deg:.9f},{state.lon_deg:.9f},{state.height_m:.4f}"
    motion = [*state.velocity_enu_mps, state.yaw_rad, state.roll_deg, state.pitch_deg]
    return [f"{time_cells(state.time)},{place},{_cells(motion)}"]


def _label_rows(step: Step) -> list[str]:
    labels, row = step.labels, f"{time_cells(step.state.time)},%s,%s,%s,%.4f,%.4f,%.4f,%d"
    receptions = [_RECEPTIONS[reception] for reception in labels.reception.tolist()]
    numbers = (labels.extra_path_m, labels.code_error_m, labels.carrier_error_m, labels.slipped)
    columns = (labels.satellite, labels.signal, receptions, *(column.tolist() for column in numbers))
    return [(row % cells).replace("nan", "") for cells in zip(*columns, strict=True)]


def _imu_rows(step: Step) -> list[str]:
    return [
        f"{time_cells(sample.time)},"
        + _cells([sample.yaw_rad, *sample.angular_velocity_radps, *sample.acceleration_mps2], 6)
        for sample in step.imu
    ]


def _odometry_rows(step: Step) -> list[str]:
    return [f"{time_cells(at.time)},{at.speed_mps:.4f},{at.yaw_rate_radps:.6f}" for at in step.odometry]


def _cells(values: Iterable[float], digits: int = 4) -> str:
    return ",".join([f"{value:.{digits}f}" for value in values])
