"""The robot's pose in the frame `odom`: from TF where something broadcasts it, and else from the wheels."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from cmts_ros.messages.motion import stamp_ns

_KEPT_POSES = 2000
# A pose is carried on for this long at most.
_REACH_NS = 500_000_000


@dataclass(frozen=True)
class Planar:
    """A pose in the plane: points are x + iy, and rotations are unit complex numbers."""

    place_m: complex = 0j
    facing: complex = 1 + 0j

    @classmethod
    def of(cls, pose: Any) -> "Planar | None":
        """Of a geometry_msgs/Pose or Transform, unless it is not a number."""
        at, q = (
            (pose.position, pose.orientation)
            if hasattr(pose, "position")
            else (pose.translation, pose.rotation)
        )
        yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
        return (
            cls(complex(at.x, at.y), cmath.rect(1.0, yaw_rad))
            if math.isfinite(at.x + at.y + yaw_rad)
            else None
        )

    def __matmul__(self, inner: "Planar") -> "Planar":
        return Planar(self.place_m + self.facing * inner.place_m, self.facing * inner.facing)

    def inverse(self) -> "Planar":
        return Planar(-self.place_m / self.facing, 1 / self.facing)


class Link:
    """A frame's recent poses in its parent."""

    def __init__(self, parent: str, *, is_static: bool = False) -> None:
        self.parent, self.is_static = parent, is_static
        self.poses: deque[tuple[int, Planar]] = deque(maxlen=1 if is_static else _KEPT_POSES)

    def add(self, at_ns: int, pose: Planar) -> None:
        if self.is_static or (self.poses and at_ns < self.poses[-1][0] - _REACH_NS):  # a bag has looped
            self.poses.clear()
        if not self.poses or at_ns > self.poses[-1][0]:
            self.poses.append((at_ns, pose))

    def at(self, at_ns: int) -> Planar | None:
        """Between two poses, or beyond the newest two."""
        if self.is_static:
            return self.poses[-1][1]
        for (end_ns, end), (start_ns, start) in pairwise(reversed(self.poses)):
            if start_ns <= at_ns:
                if min(at_ns - start_ns, abs(at_ns - end_ns)) > _REACH_NS:
                    break
                share = (at_ns - start_ns) / (end_ns - start_ns)
                place_m = start.place_m + share * (end.place_m - start.place_m)
                return Planar(place_m, start.facing * (end.facing / start.facing) ** share)
        return None


class OdomFrame:
    """`odom` is whichever frame lies at the top of the robot's tree, below the map."""

    def __init__(self, map_frame_id: str, base_frame_id: str) -> None:
        self._map, self._base = map_frame_id, base_frame_id
        self._tree: dict[str, Link] = {}  # by child
        self._wheels: dict[str, Link] = {}

    def add_transform(self, stamped: Any, *, is_static: bool) -> Link | None:
        return self._add(self._tree, stamped, stamped.transform, is_static)

    def add_wheels(self, odometry: Any) -> Link | None:
        return self._add(self._wheels, odometry, odometry.pose.pose, False)

    def chain(self) -> list[Link]:
        """From the base up to `odom`, through fixed links alone where the wheels stand in. May be empty."""
        links, frames = [], [self._base]
        while (link := self._tree.get(frames[-1])) and link.parent not in frames:
            links.append(link)
            frames.append(link.parent)
        if not all(link.is_static for link in links):
            return links
        for depth, frame in enumerate(frames):
            if frame in self._wheels:
                return [*links[:depth], self._wheels[frame]]
        return [*self._wheels.values()][-1:]

    @property
    def trouble(self) -> str:
        top = self.chain()[-1:]
        child = next((name for name, link in self._wheels.items() if [link] == top), self._base)
        if child == self._base or len(self.chain()) > 1:
            return ""
        return f"TF does not put {self._base} below the odometry's {child}, so they are taken for the same"

    def at(self, at_ns: int) -> Planar | None:
        pose = None
        for link in self.chain():
            if (step := link.at(at_ns)) is None:
                return None
            pose = step @ pose if pose else step
        return pose

    def _add(self, links: dict[str, Link], message: Any, pose: Any, is_static: bool) -> Link | None:
        parent, child = message.header.frame_id, message.child_frame_id or self._base
        if parent in ("", self._map) or (planar := Planar.of(pose)) is None:
            return None
        if child not in links or (links[child].parent, links[child].is_static) != (parent, is_static):
            links[child] = Link(parent, is_static=is_static)
        links[child].add(stamp_ns(message.header), planar)
        return links[child]
