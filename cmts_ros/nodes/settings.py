"""What each node takes and publishes. Launch files read this too, so nothing here imports ROS."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cmts_ros.detection import DetectorSettings
from cmts_ros.gnss import InputError
from cmts_ros.gnss.settings import Settings, Spec, numbers, setting
from cmts_ros.messages.motion import TURN_DEG, MotionSettings
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.positioning import PositioningSettings
from cmts_ros.receiver import ReceiverSettings, is_live
from cmts_ros.receiver.corrections.settings import CorrectionSettings


@dataclass(frozen=True, kw_only=True)
class DriverSettings(Settings):
    source: str = setting(
        "auto",
        "`auto` finds a receiver; or a serial port, `tcp://HOST:PORT`, `topics` of another u-blox driver, "
        "files separated by commas, `sim` or `sim:SCENE`",
    )
    speed: float = setting(
        1.0, "replay at this multiple of real time; 0 is as fast as the nodes go", limits=(0.0, 1e6)
    )
    wait_for_subscribers: int = setting(
        1, "a replay starts when `observations` has this many subscribers", limits=(0, 100)
    )
    date: str = setting("", "the day, as YYYY-MM-DD, of an RTCM stream or recording that has no ephemeris")
    stamp: str = setting(
        "ros",
        "`ros` stamps an epoch with the time at which it was due to arrive, `gnss` with its own time in UTC",
        choices=("ros", "gnss"),
    )
    frame_id: str = setting("gnss", "the antenna's frame")
    wait_for_recorder: bool = setting(
        False, "start when `ros2 bag record` has subscribed, or after 30 s; implied by `record`"
    )
    odometry_file: str = setting("", "a table or bag of odometry, to replay on `wheels` with the source")
    second_source: str = setting(
        "", "the receiver of `second_antenna`: like `source`, and likewise live or a recording"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("source", "second_source"):  # before a message repeats a caster's password
            if getattr(self, name).lower().startswith(("ntrip://", "ntrips://")):
                raise InputError(f"{name} is the robot's own receiver; give a caster as corrections")
        try:
            self.day()
        except ValueError:
            raise InputError(f"date must be a day such as 2024-01-31, not {self.date!r}") from None

    @property
    def is_foreign(self) -> bool:
        """Whether `source` is `topics`, or `topics:` and a namespace or the topic of RXM-RAWX."""
        return self.source.partition(":")[0] == "topics"

    @property
    def is_live(self) -> bool:
        return self.is_foreign or is_live(self.source)

    def day(self) -> datetime.date | None:
        return datetime.date.fromisoformat(self.date) if self.date else None


@dataclass(frozen=True, kw_only=True)
class WiringSettings(MotionSettings):
    """How the positioning node meets the rest of the robot."""

    use_flags: bool = setting(True, "if false, solve without the detector and do not wait for it")
    pairing_timeout_s: float = setting(
        1.0,
        "how long an epoch waits for its flags and its navigation data before it is solved without",
        unit="s",
        limits=(0.25, 600.0),
    )
    velocity_frame_id: str = setting("gnss_enu", "the name of the east-north-up frame at the antenna")
    body_frame_id: str = setting("base_link", "the frame of `velocity/body`")
    imu_heading_offset_deg: float = setting(
        0.0, "added to the IMU's yaw, so that 0 is true east", unit="deg", limits=TURN_DEG
    )
    base_frame_id: str = setting("base_link", "the robot's frame, for `heading` and `odometry`")
    map_frame_id: str = setting("map", "the frame of `odometry`: east, north and up from the datum")
    datum: str = setting(
        "", "`latitude longitude` of the map's origin, and its height if wanted; empty for the first good fix"
    )
    publish_tf: bool = setting(
        False, "publish the transform from the map's frame to that of `odom_topic`, or else to the robot's"
    )
    map_file: str = setting(
        "", "a file that keeps the map's origin and the robot's heading for the next start"
    )
    initial_heading_deg: float | None = setting(
        None, "the robot's heading at the start, clockwise from true north", unit="deg", limits=(0.0, 360.0)
    )
    start_without_heading: bool = setting(
        False, "begin the transform with the position alone, while its yaw is unknown"
    )
    imu_has_compass: bool = setting(
        False,
        "the IMU's yaw counts from east, so the pose may start on it; implied by `imu_heading_offset_deg`",
    )
    odometry_rate_hz: float | None = setting(
        None, "of `odometry`, up to the IMU's; unset, one for each fix", unit="hz", limits=(0.1, 10_000.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lat_deg, lon_deg, *height_m = self.datum_numbers() or (0.0, 0.0)
        if abs(lat_deg) > 90 or abs(lon_deg) > 180 or abs(sum(height_m)) > 1e5:
            raise InputError(f"datum must be a latitude and then a longitude, in degrees, not {self.datum!r}")

    def check_transform(self, second_antenna: str) -> None:
        if self.publish_tf and not (self.odom_topic or self.imu_topic or second_antenna):
            raise InputError("publish_tf needs imu_topic, second_antenna, or wheels as odom_topic")

    def datum_numbers(self) -> list[float]:
        return numbers("datum", self.datum, "latitude longitude", "lat lon height") if self.datum else []


KINDS = ("any", "standalone", "differential", "rtk_float", "rtk_fixed")


@dataclass(frozen=True, kw_only=True)
class NeedSettings(Settings):
    """What the robot needs of a fix. `alarms` says whether it has that."""

    needed_kind: str = setting(
        "any", "the lowest kind of fix that will do; only `any` takes dead reckoning", choices=KINDS
    )
    needed_hpl_m: float | None = setting(
        None, "the largest protection level that will do", unit="m", limits=(0.01, 1e4)
    )
    needed_age_s: float | None = setting(
        None,
        "the oldest fix that will do; unset, 2 s, or a slower receiver's period and 1 s",
        unit="s",
        limits=(0.01, 3600.0),
    )


@dataclass(frozen=True, kw_only=True)
class ForecastSettings(Settings):
    site: str = setting("", "a map from `cmts survey`, by which to publish `costs`")


# Each field of these records is a parameter of that node, and an argument of the launch file.
NODE_SETTINGS: dict[str, tuple[type[Settings], ...]] = {
    "driver": (DriverSettings, ReceiverSettings, CorrectionSettings),
    "detector": (DetectorSettings,),
    "positioning": (PositioningSettings, WiringSettings, NeedSettings),
    "forecast": (ForecastSettings,),
}

# What each node publishes. `record` takes it, and `bag` moves it aside if that node runs.
_POSE_TOPICS = ("velocity", "velocity/body", "heading", "orientation", "odometry", "datum")
RTK_TOPICS = {"rtk": "rtk", "second_antenna": "rtk/second_antenna"}  # by the field of a `Solution`
_DRIVERS_OWN = ("receiver/alarms", "time_reference")
PUBLISHED = {
    "driver": ("observations", "navigation", "receiver/fix", "corrections", SECOND_TOPIC, *_DRIVERS_OWN),
    "detector": ("multipath",),
    "positioning": (
        "fix",
        "solution",
        "verdicts",
        "alarms",
        "extended_fix",
        *RTK_TOPICS.values(),
        *_POSE_TOPICS,
    ),
    "forecast": ("costs",),
}
# These are drawn only for a subscriber, and not recorded.
PICTURES = ("markers/sky", "markers/track")


def parameter_default(spec: Spec) -> Any:
    """ROS lacks None, so 0 stands for it, or -1 where 0 is a value like any other."""
    if spec.default is not None:
        return spec.default
    return 0.0 if spec.complaint(0.0) else -1.0


def from_parameters(record: type[Settings], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that are the record's, as it wants them."""
    fields = {}
    for name, spec in record.specs().items():
        if name in values:
            if (value := values[name]) is None:
                raise InputError(f"{name} needs a value")
            is_unset = type(value) is float and value == parameter_default(spec)
            fields[name] = spec.default if is_unset else value
    return fields


def constraints(spec: Spec) -> str:
    """The values that a parameter takes, in words."""
    if spec.choices:
        return ", ".join(spec.choices)
    if not spec.limits:
        return ""
    unset = f", or {parameter_default(spec):g} for unset" if spec.default is None else ""
    return f"{spec.limits[0]:.10g} to {spec.limits[1]:.10g} {spec.unit}".rstrip() + unset
