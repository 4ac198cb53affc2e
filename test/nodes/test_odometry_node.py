"""The positioning node with wheels and a gyro, on real DDS."""

from support.ros import ENCODER, graph, other_type  # isort: skip

import cmath
import math
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmts_ros import Note, Positioner, PositioningSettings, simulation
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.screening import with_navigation
from cmts_ros.simulation.motion import Route

# It turns left by 90° between 22 and 26 s.
SCENE = replace(
    simulation.SCENES["tunnel"], duration_s=30.0, walls=(), wheel_rate_hz=10.0, antenna_m=(1.5, 0.5)
)
ANTENNA = "1.5 0.5 0"
EPOCHS, SAMPLES = list(with_navigation(simulation.records(SCENE))), list(simulation.odometry(SCENE))
# The robot's clock is not GPS time, and the receiver is as late as the node assumes by default.
CLOCK_NS, DELAY_NS = -1_234_567_891_234, 50_000_000


@contextmanager
def robot(folder, kind, reliability=ReliabilityPolicy.RELIABLE, **more):
    datum = "'{} {} {}'".format(*SCENE.origin)
    parameters = {"odom_topic": "odom", "antenna": f"'{ANTENNA}'", "datum": datum, "use_flags": False}
    with graph(folder, **parameters, **more, pairing_timeout_s=60) as ros:
        ros.host(PositioningNode)
        ros.solutions = ros.listen("solution")
        ros.wheels = ros.node.create_publisher(kind, "odom", QoSProfile(depth=400, reliability=reliability))
        ros.inputs = {topic: ros.publisher(topic) for topic in ("observations", "navigation")}
        yield ros


def play(ros, epochs, samples):
    ros.until(ros.wheels.get_subscription_count)
    for number, (epoch, navigation) in enumerate(epochs):
        header = ENCODER.header(epoch.time.unix_ns() + CLOCK_NS + DELAY_NS, "gnss")
        if not number or navigation.revision != epochs[number - 1][1].revision:
            ros.inputs["navigation"].publish(ENCODER.navigation(header, navigation))
        ros.inputs["observations"].publish(ENCODER.observations(header, epoch, navigation.revision))
    place_m, yaw_rad = 20 - 5j, 2.0  # the wheels' own frame starts anywhere
    for sample in samples:
        message = ros.wheels.msg_type(header=ENCODER.header(sample.time.unix_ns() + CLOCK_NS, "odom"))
        twist = getattr(message.twist, "twist", message.twist)
        twist.linear.x, twist.angular.z = sample.speed_mps, sample.yaw_rate_radps
        if hasattr(message, "pose"):
            at, q = message.pose.pose.position, message.pose.pose.orientation
            at.x, at.y, q.z, q.w = place_m.real, place_m.imag, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
            turn_rad = sample.yaw_rate_radps / SCENE.wheel_rate_hz
            place_m += cmath.rect(sample.speed_mps / SCENE.wheel_rate_hz, yaw_rad + turn_rad / 2)
            yaw_rad += turn_rad
        ros.wheels.publish(message)
    return place_m, yaw_rad


def test_fixes_are_the_librarys_and_go_on_with_heading_and_pose_when_the_epochs_stop(tmp_path):
    with robot(tmp_path, Odometry) as ros:
        headings, poses, fixes = ros.listen("heading"), ros.listen("odometry"), ros.listen("fix")
        ros.health_when("positioning", "heading_subscribers", "1")
        play(ros, EPOCHS[:20], SAMPLES)
        ros.until(lambda: len(ros.solutions) == len(fixes) == 29 and poses and headings)
        ros.until(lambda: poses[-1].header.stamp == headings[-1].header.stamp == fixes[-1].header.stamp)
        ros.until(lambda: "dead reckoning" in ros.health("positioning")["message"])

    positioner, offline = Positioner(PositioningSettings(antenna=ANTENNA)), []
    for number, (epoch, navigation) in enumerate(EPOCHS[:20]):
        for sample in SAMPLES[max(10 * number - 9, 0) : 10 * number + 1]:
            positioner.add_odometry(sample)
        offline.append(positioner.update(epoch, navigation).position_ecef_m)
    np.testing.assert_allclose(
        [each.position_ecef_m for each in ros.solutions[:20]], offline, rtol=0, atol=1e-3
    )
    assert [bool(each.notes & Note.DEAD_RECKONING) for each in ros.solutions] == [False] * 20 + [True] * 9
    assert {fix.status.status for fix in fixes[20:]} == {0}
    assert np.diff([fix.header.stamp.sec + fix.header.stamp.nanosec / 1e9 for fix in fixes]) == pytest.approx(
        1
    )

    assert len(headings) == sum(bool(each.notes & Note.HEADING) for each in ros.solutions) < 27
    heading, pose, base = headings[-1], poses[-1], Route(SCENE.route).at(np.array([28.0]))
    assert (heading.header.frame_id, pose.header.frame_id, pose.child_frame_id) == (
        "base_link",
        "map",
        "base_link",
    )
    for q in (heading.orientation, pose.pose.pose.orientation):
        assert 2 * math.atan2(q.z, q.w) == pytest.approx(
            math.pi / 2, abs=3 * math.sqrt(heading.orientation_covariance[8])
        )
    at, wanted_m = pose.pose.pose.position, base.position_m[0, :2] - SCENE.antenna_m
    assert (at.x, at.y) == pytest.approx(tuple(wanted_m), abs=1.5)
    linear = pose.twist.twist.linear
    assert (linear.x, linear.y) == pytest.approx((base.speed_mps[0], 0), abs=0.2)


def test_transform_puts_the_wheels_pose_where_the_base_is_even_when_the_epochs_have_stopped(tmp_path):
    other_type("tf2_msgs/msg/TFMessage")
    with robot(tmp_path, Odometry, publish_tf=True) as ros:
        heard, last_ns = ros.listen("/tf"), SAMPLES[-1].time.unix_ns() + CLOCK_NS
        place_m, yaw_rad = play(ros, EPOCHS[:20], SAMPLES)
        ros.until(lambda: heard and stamp_ns(heard[-1].transforms[0].header) > last_ns)
    (stamped,) = heard[-1].transforms
    assert (stamped.header.frame_id, stamped.child_frame_id) == ("map", "odom")
    shift, q = stamped.transform.translation, stamped.transform.rotation
    turn, base = complex(q.w, q.z) ** 2, Route(SCENE.route).at(np.array([SAMPLES[-1].time - SCENE.start]))
    wanted_m = complex(*(base.position_m[0, :2] - SCENE.antenna_m))
    assert abs(complex(shift.x, shift.y) + turn * place_m - wanted_m) < 2.5
    assert cmath.phase(turn * cmath.rect(1.0, yaw_rad - base.yaw_rad[0])) == pytest.approx(0, abs=0.03)


def test_wrong_sign_on_a_best_effort_twist_is_named_in_diagnostics(tmp_path):
    with robot(tmp_path, TwistStamped, ReliabilityPolicy.BEST_EFFORT) as ros:
        play(ros, EPOCHS, [replace(at, yaw_rate_radps=-at.yaw_rate_radps) for at in SAMPLES])
        ros.until(lambda: "the yaw rate has the wrong sign" in ros.health("positioning").get("message", ""))
        assert ros.health("positioning")["level"] == 1


def test_topic_of_another_type_is_named(tmp_path):
    with robot(tmp_path, Twist) as ros:
        ros.until(lambda: "is a geometry_msgs/msg/Twist;" in ros.health("positioning").get("message", ""))
