"""The transform from `map` to `odom` of REP 105: what makes the robot's own pose true."""

import cmath
from functools import partial
from typing import Any

from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3

from cmts_ros.gnss import InputError
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.positioning.odom_frame import Link, OdomFrame, Planar
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import ENCODER, LATCHED

# Each transform is dated ahead, as AMCL's are, so that one is at hand for every newer pose.
_AHEAD_NS, _PERIOD_NS = 200_000_000, 45_000_000
_LOOP_NS = 10**9


class MapTransform:
    def __init__(self, node: ChainNode, settings: WiringSettings) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError("publish_tf needs tf2_msgs: sudo apt install ros-$ROS_DISTRO-tf2-msgs") from None
        self.odom = OdomFrame(settings.map_frame_id, settings.base_frame_id)
        self.has_yaw = False
        self._kind, self._publisher = TFMessage, node.advertise(TFMessage, "/tf", 100)
        self._settings = settings
        self._correction: Planar | None = None
        self._child, self._sent_ns = "", 0
        self._wheels_trouble = self._pose_trouble = ""
        node.create_subscription(TFMessage, "/tf", partial(self._on_tf, is_static=False), 100)
        node.create_subscription(TFMessage, "/tf_static", partial(self._on_tf, is_static=True), LATCHED)

    @property
    def trouble(self) -> str:
        return (self._pose_trouble or self.odom.trouble) if self.odom.chain() else self._wheels_trouble

    def add(self, message: Any) -> None:
        """Take a message from the wheels."""
        if not hasattr(message, "pose"):
            self._wheels_trouble = "no transform: nothing broadcasts `odom`, and odom_topic has no pose"
        elif (frame := message.header.frame_id) in ("", self._settings.map_frame_id):
            self._wheels_trouble = f"no transform: the odometry's frame_id is {frame!r}; make it `odom`"
        else:
            self._follow(self.odom.add_wheels(message))

    def place(self, odometry: Any, *, has_yaw: bool) -> None:
        """Where there is no `odom`, the robot hangs on the map."""
        if not (self._settings.odom_topic or self.odom.chain()):
            self.has_yaw, pose = has_yaw, odometry.pose.pose
            if has_yaw or self._settings.start_without_heading:
                self._send(odometry.header, odometry.child_frame_id, pose.position, pose.orientation)

    def correct(self, antenna: Planar | None, antenna_m: complex, yaw_rad: float | None) -> None:
        """The antenna was at `antenna_m` with that pose in `odom`. With no yaw, the last rotation stays."""
        chain, may_start = self.odom.chain(), yaw_rad is not None or self._settings.start_without_heading
        if antenna and (may_start or self._correction):
            turn = self._correction.facing if self._correction else 1 + 0j
            if yaw_rad is not None:
                turn, self.has_yaw = cmath.rect(1.0, yaw_rad) / antenna.facing, True
            self._correction = Planar(antenna_m - turn * antenna.place_m, turn)
        is_stale = chain and self._child and not antenna and len(chain[-1].poses) > 10
        stale = f"the transform is not corrected: the robot's pose in {self._child} is not of the fix's time"
        self._pose_trouble = stale if is_stale else ""

    def _on_tf(self, message: Any, *, is_static: bool) -> None:
        for stamped in message.transforms:
            self._follow(self.odom.add_transform(stamped, is_static=is_static))

    def _follow(self, link: Link | None) -> None:
        """Send the transform again, whenever the robot has a new pose in `odom`."""
        chain = self.odom.chain()
        if link is None or link is not next((each for each in reversed(chain) if not each.is_static), None):
            return
        at_ns = link.poses[-1][0]
        if chain[-1].parent != self._child or at_ns < self._sent_ns - _LOOP_NS:
            self._child, self._correction, self._sent_ns, self.has_yaw = chain[-1].parent, None, 0, False
        if self._correction and at_ns - self._sent_ns >= _PERIOD_NS:
            self._sent_ns, shift_m, half = (
                at_ns,
                self._correction.place_m,
                cmath.sqrt(self._correction.facing),
            )
            header = ENCODER.header(at_ns + _AHEAD_NS, self._settings.map_frame_id)
            self._send(
                header,
                self._child,
                Point(x=shift_m.real, y=shift_m.imag),
                Quaternion(w=half.real, z=half.imag),
            )

    def _send(self, header: Any, child: str, place: Any, rotation: Any) -> None:
        stamped = TransformStamped(header=header, child_frame_id=child)
        stamped.transform.translation, stamped.transform.rotation = (
            Vector3(x=place.x, y=place.y, z=place.z),
            rotation,
        )
        self._publisher.publish(self._kind(transforms=[stamped]))
