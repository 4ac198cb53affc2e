"""Real nodes on real DDS, in this process or as its children. Importing this skips a module without ROS."""

import itertools
import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

import pytest

# Humble always checks the types of a message's fields, and later releases only when asked.
os.environ.setdefault("ROS_PYTHON_CHECK_FIELDS", "1")

try:
    import rclpy

    from cmts_ros import msg
except ImportError:
    if os.environ.get("CI"):
        raise
    pytest.skip("needs ROS and the built messages: use ./run test", allow_module_level=True)

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, NavSatFix, TimeReference
from visualization_msgs.msg import MarkerArray

from cmts_ros import Detector, Positioner, simulation
from cmts_ros.launching.processes import isolate, start_node, stop_nodes
from cmts_ros.nodes.topics import ENCODER, LATCHED, message_type
from cmts_ros.screening import with_navigation

TYPES = {
    "observations": msg.Observations,
    "navigation": msg.Navigation,
    "corrections": msg.Corrections,
    "multipath": msg.Multipath,
    "solution": msg.Solution,
    "verdicts": msg.Verdicts,
    "rtk": msg.RtkStatus,
    "second_antenna": msg.RtkStatus,
    "alarms": msg.Alarms,
    "fix": NavSatFix,
    "datum": NavSatFix,
    "time_reference": TimeReference,
    "initialpose": PoseWithCovarianceStamped,
    "velocity": TwistWithCovarianceStamped,
    "body": TwistWithCovarianceStamped,
    "imu": Imu,
    "heading": Imu,
    "orientation": Imu,
    "odom": Odometry,
    "odometry": Odometry,
    "sky": MarkerArray,
    "track": MarkerArray,
    "diagnostics": DiagnosticArray,
}
_numbers = itertools.count()


def scene(duration_s=60.0, **changes):
    return replace(simulation.SCENES["city"], duration_s=duration_s, imu_rate_hz=0.0, **changes)


def write_log(path, duration_s=60.0, **changes):
    path.write_bytes(b"".join(step.ubx for step in simulation.simulate(scene(duration_s, **changes))))
    return str(path)


@cache
def drive():
    """Each epoch of a simulated minute, with the navigation data, flags and solution found offline."""
    detector, positioner, results = Detector(), Positioner(), []
    for epoch, navigation in with_navigation(simulation.records(scene())):
        flags = detector.update(epoch)
        results.append((epoch, navigation, flags, positioner.update(epoch, navigation, flags)))
    return results


def other_type(name):
    """A message type of another package. `./run test` makes those that are not installed."""
    try:
        return message_type(name)
    except ImportError:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"needs {name}: use ./run test")


def header_of(epoch):
    return ENCODER.header(epoch.time.unix_ns(), "antenna")


class Graph:
    """A namespace of its own, with a node that publishes and listens in the test's name."""

    def __init__(self, namespace, folder):
        self.namespace, self._folder = namespace, folder
        self.node = rclpy.create_node("test", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._hosted, self._processes = [], []
        self._diagnostics = self.listen("/diagnostics")

    def host(self, node_class):
        """Run a node in this process."""
        node = node_class()
        self._hosted.append(node)
        self._executor.add_node(node)
        node.start()
        return node

    def spawn(self, name, namespace=None, **parameters):
        """Run a node as a process. `log()` gives what it has printed."""
        path = self._folder / f"{name}-{next(_numbers)}.log"
        with path.open("w") as file:
            process = start_node(
                name, namespace or self.namespace, parameters, stdout=file, stderr=subprocess.STDOUT
            )
        process.log = path.read_text
        self._processes.append(process)
        return process

    def listen(self, topic):
        """A list that fills with the topic's messages while the graph spins."""
        received = []
        self.node.create_subscription(_type(topic), topic, received.append, _qos(topic))
        return received

    def publisher(self, topic, subscribers=1):
        publisher = self.node.create_publisher(_type(topic), topic, _qos(topic))
        self.until(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def health(self, name, namespace=None):
        """The node's latest diagnostics: its values, with `level` and `message`. Empty before the first."""
        for report in reversed(self._diagnostics):
            for status in report.status:
                if status.hardware_id == (namespace or self.namespace) and status.name.endswith(f": {name}"):
                    values = {entry.key: entry.value for entry in status.values}
                    return values | {"level": status.level[0], "message": status.message}
        return {}

    def health_when(self, name, key, value):
        self.until(lambda: self.health(name).get(key) == value)
        return self.health(name)

    def call(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(request)
        self.until(future.done)
        return future.result()

    def until(self, condition, within_s=60.0):
        deadline_s = time.monotonic() + within_s
        while not condition():
            assert time.monotonic() < deadline_s, "timed out\n" + "\n".join(p.log() for p in self._processes)
            self._executor.spin_once(timeout_sec=0.02)

    def settle(self):
        """Spin until nothing is left to do. Within one process, DDS delivers a message as it is published."""
        while True:
            try:
                self._executor.wait_for_ready_callbacks(timeout_sec=0)[0]()
            except TimeoutException:
                return

    def close(self):
        stop_nodes(self._processes)
        for node in self._hosted:
            node.close()
        self._executor.shutdown()
        for node in (*self._hosted, self.node):
            node.destroy_node()


@contextmanager
def graph(folder, **parameters):
    """The parameters are those of the nodes that it will host."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("ROS_DOMAIN_ID", "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOG_DIR"):
            patch.setenv(name, str(folder))  # so that they are put back afterwards
        isolate()
        patch.setenv("ROS_DOMAIN_ID", str(_own_domain()[0]))
        namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        overrides = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        arguments = ["--ros-args", "-r", f"__ns:={namespace}", "--disable-external-lib-logs", *overrides]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        made = Graph(namespace, folder)
        try:
            yield made
        finally:
            made.close()
            rclpy.shutdown()


@cache
def _own_domain():
    """A DDS domain that no other test process has, and the socket whose name reserves it until exit."""
    reservation = socket.socket(socket.AF_UNIX)
    # The ports of these domains lie above Linux's ephemeral range, and the demo draws from other domains.
    for domain in range(215, 233):
        with suppress(OSError):
            reservation.bind(f"\0cmts-test-domain-{domain}")
            return domain, reservation
    pytest.fail("other test processes hold every DDS domain from 215 to 232")


def _type(topic):
    name = topic.rpartition("/")[2]
    return TYPES.get(name) or other_type(
        f"{'gps_msgs/msg/GPSFix' if 'fix' in name else 'tf2_msgs/msg/TFMessage'}"
    )


def _qos(topic):
    return LATCHED if topic.endswith(("navigation", "datum", "tf_static")) else QoSProfile(depth=400)
