"""Stamps that are wrong, and epochs that are late. The test steps the host's clock, as simulated time."""

from support.ros import ENCODER, graph, other_type  # isort: skip

import socket
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.time import Time

from cmts_ros import Note, simulation
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.arrivals import Arrivals
from cmts_ros.nodes.driver import DriverNode
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.screening import with_navigation
from cmts_ros.simulation.motion import Route

SCENE = replace(
    simulation.SCENES["tunnel"], duration_s=46.0, walls=(), wheel_rate_hz=5.0, antenna_m=(0.0, 0.0)
)
START_S, DELAY_S = 1_000_000.0, 0.05
STALL = range(20, 40)


@cache
def drive():
    return list(with_navigation(simulation.records(SCENE))), list(simulation.odometry(SCENE))


def set_clock(node, since_s):
    node.get_clock().set_ros_time_override(Time(nanoseconds=round((START_S + since_s) * 1e9)))


def header(since_s, frame_id):
    return ENCODER.header(round((START_S + since_s) * 1e9), frame_id)


def since_s(messages):
    return np.array([stamp_ns(message.header) / 1e9 - START_S for message in messages])


@contextmanager
def robot(folder):
    other_type("tf2_msgs/msg/TFMessage")
    parameters = {"odom_topic": "odom", "publish_tf": True, "datum": "'{} {} {}'".format(*SCENE.origin)}
    with graph(folder, **parameters, use_flags=False, use_sim_time=True) as ros:
        ros.positioning = ros.host(PositioningNode)
        ros.heard = {topic: ros.listen(topic) for topic in ("fix", "odometry", "solution", "/tf")}
        ros.inputs = {topic: ros.publisher(topic) for topic in ("observations", "navigation", "odom")}
        ros.health_when("positioning", "subscribers", "1")
        yield ros


def play(ros, *, wheels_ahead_s=lambda _: 0.0, epochs_ahead_s=0.0, stalled=()):
    """Each message is dealt with before the clock goes on. Stalled epochs come together at the end."""
    epochs, samples = drive()
    events = [(sample.time - SCENE.start, "odom", sample) for sample in samples]
    for number, epoch in enumerate(epochs):
        events.append(((stalled.stop if number in stalled else number) + DELAY_S, "observations", epoch))
    sent = 0
    for at_s, topic, item in sorted(events, key=lambda event: event[0]):
        set_clock(ros.positioning, at_s)
        if topic == "odom":
            message = Odometry(header=header(at_s + wheels_ahead_s(at_s), "odom"))
            message.twist.twist.linear.x, message.twist.twist.angular.z = item.speed_mps, item.yaw_rate_radps
        else:
            epoch, navigation = item
            stamped = header(epoch.time - SCENE.start + DELAY_S + epochs_ahead_s, "gnss")
            ros.inputs["navigation"].publish(ENCODER.navigation(stamped, navigation))
            message = ENCODER.observations(stamped, epoch, navigation.revision)
        ros.inputs[topic].publish(message)
        ros.settle()
        sent += topic == "observations"
        ros.until(lambda count=sent: ros.positioning.meter.count == count)
    ros.until(lambda: ros.heard["fix"] and since_s(ros.heard["fix"])[-1] - epochs_ahead_s > len(epochs) - 1)
    ros.settle()


def assert_each_instant_once_and_where_the_robot_was(ros, epochs_ahead_s=0.0):
    fixes_s, poses_s = (since_s(ros.heard[topic]) - DELAY_S - epochs_ahead_s for topic in ("fix", "odometry"))
    assert fixes_s == pytest.approx(np.arange(len(drive()[0])), abs=0.01)
    assert poses_s == pytest.approx(fixes_s[-len(poses_s) :])
    assert len(poses_s) > 35
    places_m = [(pose.pose.pose.position.x, pose.pose.pose.position.y) for pose in ros.heard["odometry"]]
    assert np.linalg.norm(places_m - Route(SCENE.route).at(poses_s).position_m[:, :2], axis=1).max() < 5


def assert_transform_follows_the_clock(ros):
    stamps_s = since_s(message.transforms[0] for message in ros.heard["/tf"])
    assert np.diff(stamps_s) == pytest.approx(1 / SCENE.wheel_rate_hz, abs=0.01)
    assert stamps_s[-1] == pytest.approx(drive()[1][-1].time - SCENE.start + 0.2)  # dated ahead


@pytest.mark.parametrize(
    ("ahead_s", "words"),
    [
        (lambda _: 30.0, "30 s ahead of"),
        (lambda _: -30.0, "30 s behind"),
        (lambda at_s: 3600.0 * (22.5 < at_s < 27.5), "3600 s ahead of"),
    ],
)
def test_wheels_on_a_wrong_clock_are_named_and_stamped_anew(tmp_path, capfd, ahead_s, words):
    with robot(tmp_path) as ros:
        play(ros, wheels_ahead_s=ahead_s, stalled=range(32, 36))
    assert_each_instant_once_and_where_the_robot_was(ros)
    assert_transform_follows_the_clock(ros)
    log = capfd.readouterr().err
    assert (log.count(f"/odom is stamped {words} this host's clock"), log.count("left out")) == (1, 0)


@pytest.mark.parametrize(
    ("wheels_s", "epochs_s", "words"),
    [(0.0, -30.0, "ahead of"), (0.0, 30.0, "behind"), (1030.0, 1000.0, "ahead of")],
)
def test_wheels_apart_from_epochs_that_are_not_on_the_hosts_clock_are_left_out(
    tmp_path, wheels_s, epochs_s, words
):
    with robot(tmp_path) as ros:
        play(ros, wheels_ahead_s=lambda _: wheels_s, epochs_ahead_s=epochs_s)
        ros.until(lambda: f"/odom is stamped 30 s {words} the epochs" in ros.health("positioning")["message"])
    assert_each_instant_once_and_where_the_robot_was(ros, epochs_s)
    assert (len(ros.heard["solution"]), ros.heard["/tf"]) == (len(drive()[0]), [])


@pytest.mark.parametrize("ahead_s", [0.0, 1000.0])
def test_backlog_corrects_the_filter_and_repeats_no_fix(tmp_path, capfd, ahead_s):
    with robot(tmp_path) as ros:
        play(ros, wheels_ahead_s=lambda _: ahead_s, epochs_ahead_s=ahead_s, stalled=STALL)
    assert_each_instant_once_and_where_the_robot_was(ros, ahead_s)
    assert (np.diff(since_s(message.transforms[0] for message in ros.heard["/tf"])) > 0).all()
    reckoned = [bool(solution.notes & Note.DEAD_RECKONING) for solution in ros.heard["solution"]]
    assert reckoned.count(False) == len(drive()[0])
    assert len(STALL) - 1 <= reckoned.count(True) <= len(STALL)
    log = capfd.readouterr().err
    assert ("s late, after dead reckoning" in log, "is stamped" in log) == (True, False)


def test_stamps_that_jump_in_a_replay_reach_neither_the_fix_nor_the_transform(tmp_path):
    with robot(tmp_path) as ros:
        play(ros, wheels_ahead_s=lambda at_s: 1000 + 3600 * (22.5 < at_s < 27.5), epochs_ahead_s=1000)
    assert_each_instant_once_and_where_the_robot_was(ros, 1000)
    stamps_s = since_s(message.transforms[0] for message in ros.heard["/tf"])
    assert (np.diff(stamps_s) > 0).all()
    assert stamps_s[-1] == pytest.approx(1000 + SCENE.duration_s, abs=1)


def test_driver_stamps_a_backlog_with_the_times_at_which_it_was_due(tmp_path):
    steps = list(simulation.simulate(SCENE))
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with graph(tmp_path, source=source, configure=False, cache_dir="none", use_sim_time=True) as ros:
            heard, driver = ros.listen("observations"), ros.host(DriverNode)
            with server.accept()[0] as link:
                ros.health_when("driver", "subscribers", "1")
                for number, step in enumerate(steps):
                    set_clock(driver, STALL.stop if number in STALL else number + 0.02 * (number % 3))
                    link.sendall(step.ubx)
                    ros.until(lambda count=number: len(heard) > count)
                    if number == STALL.start:
                        ros.until(lambda: "epochs come 20 s late" in ros.health("driver")["message"])
                ros.until(lambda: "late" not in ros.health("driver")["message"])
    assert since_s(heard) == pytest.approx(np.arange(len(steps)), abs=0.05)


@pytest.mark.parametrize(
    "sent_s",
    [[0.9, 1, 2, 3], [0, 1, 2.9, 3], [0, 1, 500, 3], [100, 101, 2, 3], [0, 1, 102, 103], [0, 5, 10, 15]],
    ids=["first wrong", "one wrong", "one far off", "step back", "step ahead", "hurried"],
)
def test_wrong_time_makes_no_later_message_late(tmp_path, sent_s):
    with graph(tmp_path, use_sim_time=True) as ros:
        arrivals = Arrivals(ros.node)
        for now_s, at_s in enumerate(sent_s):
            set_clock(ros.node, now_s)
            arrivals.see(at_s)
        assert arrivals.delay_s(sent_s[-1]) == pytest.approx(0, abs=1e-6)
