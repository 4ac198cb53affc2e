"""The message definitions, and which of their fields mirror those of the records."""

from pathlib import Path

NO_GLONASS_CHANNEL = -128
# Of a second receiver on the vehicle, within the first one's namespace.
SECOND_TOPIC = "second/observations"

FLAG_INTEGERS = ("state", "reason", "source", "dof")
FLAG_FLOATS = (
    "statistic", "threshold", "noise_m", "mdj_m", "mdr_mps", "code_error_m", "code_offset_m", "arc_s",
    "carrier_arc_s",
)  # fmt: skip

RTK_SCALARS = ("lat_deg", "lon_deg", "height_m", "horizontal_accuracy_m", "vertical_accuracy_m")
RTK_STATUS_INTEGERS = ("state", "satellites", "satellites_fixed", "signals_fixed")
RTK_STATUS_FLOATS = ("ratio", "log10_odds", "age_s", "distance_m")

SOLUTION_SCALARS = ("lat_deg", "lon_deg", "height_m", "hpl_m", "hdop", "vdop", "clock_m", "clock_drift_mps")
SOLUTION_SHAPES = {
    "position_ecef_m": (3,),
    "covariance_enu_m2": (3, 3),
    "velocity_enu_mps": (3,),
    "velocity_covariance_enu_m2ps2": (3, 3),
}
SIGNAL_VECTORS = ("satellite_position_m", "satellite_velocity_mps")
# From the message's name to the record's. The message is flat, and has a `clock_m` already.
SIGNAL_COLUMNS = {
    name: name.removeprefix("signal_")
    for name in (
        "azimuth_deg", "elevation_deg", "pseudorange_m", "range_rate_mps", "signal_clock_m", "residual_m",
        "rate_residual_mps", "sigma_m", "rate_sigma_mps", "weight_per_m2",
    )
}  # fmt: skip

VERDICT_FLOATS = ("error_m", "error_sigma_m", "azimuth_deg", "elevation_deg")

# Of sensor_msgs/NavSatStatus and sensor_msgs/NavSatFix.
STATUS_NO_FIX, STATUS_FIX, STATUS_SBAS_FIX, STATUS_GBAS_FIX = -1, 0, 1, 2
SERVICES = {"G": 1, "R": 2, "C": 4, "E": 8}
COVARIANCE_UNKNOWN, COVARIANCE_APPROXIMATED, COVARIANCE_KNOWN = 0, 1, 3


def definitions() -> dict[str, str]:
    """The text of each `.msg` file by type name, such as `cmts_ros/msg/Observations`."""
    here = Path(__file__).parent
    # An installed package has them beside this file, and a source tree at its root.
    folder = here / "msg" if (here / "msg").is_dir() else here.parents[1] / "msg"
    paths = sorted(folder.glob("*.msg"))
    return {f"cmts_ros/msg/{path.stem}": path.read_text(encoding="utf-8") for path in paths}
