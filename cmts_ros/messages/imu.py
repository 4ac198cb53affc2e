"""An IMU's messages as `Imu` on GPS time, and its mounting. The node and the bag reader share this."""

import struct
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any
from warnings import catch_warnings, simplefilter

from cmts_ros.gnss import GpsTime, Imu, InputError
from cmts_ros.messages.motion import Inbox, MotionSettings, StampClock, stamp_ns

# An epoch sets the clock for the samples that are stamped this long after it, by when it has surely arrived.
_SETTLED_NS = 10**9


def deserialize_imu(data: bytes) -> Any:
    """The fields of a sensor_msgs/Imu. At an IMU's rate, rclpy's own messages cost a fifth of the node."""
    try:
        order = {b"\0\0": ">", b"\0\1": "<"}[data[:2]]
        sec, nanosec, length = struct.unpack_from(f"{order}iII", data, 4)
        v = struct.unpack_from(f"{order}37d", data, 4 + (12 + length + 7) // 8 * 8)
    except (KeyError, struct.error):
        raise InputError("it is not a sensor_msgs/Imu in plain CDR") from None
    stamp, frame_id = (
        SimpleNamespace(sec=sec, nanosec=nanosec),
        data[16 : 15 + length].decode(errors="replace"),
    )
    return SimpleNamespace(
        header=SimpleNamespace(stamp=stamp, frame_id=frame_id),
        orientation=SimpleNamespace(x=v[0], y=v[1], z=v[2], w=v[3]),
        orientation_covariance=v[4:13],
        angular_velocity=SimpleNamespace(x=v[13], y=v[14], z=v[15]),
        angular_velocity_covariance=v[16:25],
        linear_acceleration=SimpleNamespace(x=v[25], y=v[26], z=v[27]),
        linear_acceleration_covariance=v[28:],
    )


class StampedImu:
    """A sample's time depends on the stamps alone, and not on the order in which the topics arrive."""

    def __init__(self, settings: MotionSettings) -> None:
        self.clock, self.inbox = StampClock(settings.receiver_delay_s), Inbox("the IMU")
        self._epochs: deque[tuple[GpsTime, int]] = deque(maxlen=1000)  # that the clock has yet to see
        self._epoch_ns: list[int] = []  # the stamp of the last, if there is one

    def see_epoch(self, time: GpsTime, at_ns: int) -> None:
        if not self.clock or at_ns < self._epoch_ns[0] or abs(self.clock.time(at_ns) - time) > 2:
            self._epochs.clear()
            self.clock.see_epoch(time, at_ns)
        else:
            self._epochs.append((time, at_ns))
        self._epoch_ns = [at_ns]
        self.inbox.see_epoch(at_ns)

    def add(self, message: Any, received_ns: int) -> None:
        """One that lacks the gyros or the accelerometers is passed over."""
        if -1 not in (message.angular_velocity_covariance[0], message.linear_acceleration_covariance[0]):
            vectors = ((v.x, v.y, v.z) for v in (message.angular_velocity, message.linear_acceleration))
            sample: Any = (stamp_ns(message.header) or received_ns, *vectors)
            self.inbox.add(sample, received_ns, self._epoch_ns)

    def release(self) -> Iterator[Imu]:
        while self.inbox.is_placed and self.inbox.waiting:
            sample: Any = self.inbox.waiting.popleft()
            while self._epochs and self._epochs[0][1] + _SETTLED_NS <= sample[0]:
                self.clock.see_epoch(*self._epochs.popleft())
            yield Imu(self.clock.time(sample[0]), *sample[1:])


def mounting(settings: MotionSettings, links: Mapping[str, Any], frame: str, base_frame: str) -> str:
    """For `imu_mounting`: the settings' angles if any is set, or else those of the transforms, by child."""
    from scipy.spatial.transform import Rotation  # slow to import

    if any(angles_deg := (settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg)):
        return "{} {} {}".format(*angles_deg)

    def up_from(frame: str) -> dict[str, Any]:
        turns = {frame: Rotation.identity()}
        while (link := links.get(frame)) and link.header.frame_id not in turns:
            q, inner, frame = link.transform.rotation, turns[frame], link.header.frame_id
            turns[frame] = Rotation.from_quat([q.x, q.y, q.z, q.w]) * inner
        return turns

    with suppress(ValueError), catch_warnings():  # a quaternion of zeros; a pitch of 90°
        simplefilter("ignore")
        imu, base = up_from(frame), up_from(base_frame)
        # Many a driver names the base's frame wherever its sensor is, so that alone says nothing.
        if frame != base_frame and (top := next((name for name in imu if name in base), None)):
            found_deg = (base[top].inv() * imu[top]).as_euler("xyz", degrees=True)
            return "{:.3f} {:.3f} {:.3f}".format(*found_deg) if abs(found_deg).max() <= 360 else ""
    return ""
