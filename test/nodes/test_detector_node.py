from support.ros import ENCODER, drive, graph, header_of  # isort: skip

import itertools
import subprocess
import sys

import numpy as np
import pytest
from cmts_ros.msg import Observations
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data

from cmts_ros import DetectorSettings, InputError
from cmts_ros.launching.processes import stop_nodes
from cmts_ros.messages import flags_from
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.topics import QUEUE_EPOCHS


@pytest.fixture
def ros(tmp_path):
    with graph(tmp_path) as made:
        made.host(DetectorNode)
        made.flags, made.observations = made.listen("multipath"), made.publisher("observations")
        yield made


def send(ros, epochs, first_sequence=1):
    for sequence, (epoch, *_) in enumerate(epochs, start=first_sequence):
        ros.observations.publish(ENCODER.observations(header_of(epoch), epoch, 0, sequence))


def set_parameter(ros, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call(SetParameters, "detector/set_parameters", request).results[0]


def test_flags_are_the_librarys_and_keep_the_header(ros):
    send(ros, drive())
    ros.until(lambda: len(ros.flags) == len(drive()))
    for message, (epoch, _, flags, _) in zip(ros.flags, drive(), strict=True):
        assert (message.header, message.simulated) == (header_of(epoch), True)
        np.testing.assert_array_equal(flags_from(message).statistic, flags.statistic)
    health = ros.health_when("detector", "epochs", str(len(drive())))
    states = np.concatenate([flags.state for _, _, flags, _ in drive()])
    assert float(health["flagged_percent"]) == pytest.approx(100 * np.mean(states == 2), abs=0.01)
    assert float(health["untested_percent"]) == pytest.approx(100 * np.mean(states == 0), abs=0.01)
    assert (health["level"], health["dropped_epochs"]) == (0, "0")


def test_parameters_change_on_the_running_node(ros):
    send(ros, drive()[:20])
    ros.until(lambda: len(ros.flags) == 20)
    assert max(flag.dof for flag in ros.flags[-1].flags) > 4
    assert set_parameter(ros, "window", 4).successful
    assert set_parameter(ros, "code_sigma_m", 2).successful  # an integer, where a float is meant
    assert set_parameter(ros, "profile", "paper").successful
    send(ros, drive()[20:30], 21)
    ros.until(lambda: len(ros.flags) == 30)
    tested = [flag for flag in ros.flags[-1].flags if flag.dof]
    assert {(flag.dof, flag.noise_m) for flag in tested} == {(4, 2.0)}
    assert set_parameter(ros, "code_sigma_m", 0).successful  # unset again
    send(ros, drive()[30:31], 31)
    ros.until(lambda: len(ros.flags) == 31)
    assert {flag.noise_m for flag in ros.flags[-1].flags if flag.dof} == {1.5}


def test_bad_values_are_refused_and_explained(ros):
    for name, value, words in [
        ("window", 0, "window must be from 1 to 300"),
        ("window", "ten", "window must be of type int"),
        ("window", None, "window needs a value"),
        ("pfa", 1.5, "pfa must be from"),
        ("pfa", float("nan"), "pfa must be from"),
        ("hold_s", True, "hold_s must be of type float"),
        ("profile", "best", "profile must be one of paper, adaptive"),
    ]:
        result = set_parameter(ros, name, value)
        assert not result.successful
        assert words in result.reason
    answer = ros.call(GetParameters, "detector/get_parameters", GetParameters.Request(names=["window"]))
    assert answer.values[0].integer_value == DetectorSettings().window


def test_bad_value_at_the_start_is_refused(tmp_path):
    with graph(tmp_path, window=-3), pytest.raises(InputError, match="window must be from 1"):
        DetectorNode()


def test_malformed_message_costs_only_itself(ros):
    epoch = drive()[0][0]
    message = ENCODER.observations(header_of(epoch), epoch, 0)
    message.pseudorange_m = [1.0]
    ros.observations.publish(message)
    send(ros, drive()[:1])
    assert ros.health_when("detector", "epochs", "1")["malformed_messages"] == "1"


def test_overloaded_node_drops_the_oldest_epochs_and_counts_them(ros):
    send(ros, drive()[:1])
    ros.until(lambda: ros.flags)
    burst = drive() * 2
    send(ros, burst, 2)  # the node does not spin meanwhile
    ros.until(lambda: len(ros.flags) == 1 + QUEUE_EPOCHS)
    assert [m.gps_tow_s for m in ros.flags[1:]] == [epoch.time.tow_s for epoch, *_ in burst[-QUEUE_EPOCHS:]]
    health = ros.health_when("detector", "epochs", str(1 + QUEUE_EPOCHS))
    assert (health["level"], health["dropped_epochs"]) == (1, str(len(burst) - QUEUE_EPOCHS))


def test_node_that_never_catches_up_goes_on_reporting(tmp_path):
    slow = "detector.NODE.on_epoch = lambda *_: time.sleep(0.1)"
    script = f"import time; from cmts_ros.nodes import detector, main; {slow}; main('detector')"
    epoch, sequences, counts = drive()[0][0], itertools.count(1), set()

    def has_reported_thrice():
        for _ in range(5):
            observations.publish(ENCODER.observations(header_of(epoch), epoch, 0, next(sequences)))
        counts.add(ros.health("detector").get("dropped_epochs", "0"))
        return len(counts - {"0"}) == 3

    with graph(tmp_path) as ros:
        node = subprocess.Popen([sys.executable, "-c", script, "--ros-args", "-r", f"__ns:={ros.namespace}"])
        try:
            observations = ros.publisher("observations")
            ros.until(has_reported_thrice)
        finally:
            stop_nodes([node])


def test_a_publisher_that_cannot_match_is_named_in_the_log(tmp_path):
    with graph(tmp_path) as ros:
        detector = ros.spawn("detector")
        ros.node.create_publisher(Observations, "observations", qos_profile_sensor_data)
        ros.until(lambda: "incompatible QoS" in detector.log())
