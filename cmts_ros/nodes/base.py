"""What the nodes share: their life from start to exit, their log, and their diagnostics."""

import gc
import logging
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from cmts_ros.gnss import Epoch, InputError
from cmts_ros.messages import epoch_from
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.msg import Observations
from cmts_ros.nodes.meters import WINDOW_S, Meter
from cmts_ros.nodes.parameters import ParameterNode
from cmts_ros.nodes.topics import EPOCHS

try:  # it takes about a quarter less processor time
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor
try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

TICK_S = 0.25
_TICKS_PER_REPORT = 4
# The same kind of warning is not repeated sooner; the diagnostics keep count meanwhile.
_QUIET_S = 30.0


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass
class Health:
    """One node's entry in /diagnostics."""

    level: Level
    message: str
    values: dict[str, Any]


class ChainNode(ParameterNode):
    """A node that ticks four times a second and reports its health once a second."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.exit_status: int | None = None  # set to end the process
        self.meter = Meter()  # per epoch sent: its stamp's age and the time spent on it, in seconds
        self._ticks, self._ticked_s = 0, time.monotonic()
        self._warned_s: dict[str, float] = {}
        self._diagnostics = self.advertise(DiagnosticArray, "/diagnostics", 10)
        # On the steady clock, because simulated time stands still while a bag is paused.
        self.create_timer(TICK_S, self._on_timer, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def start(self) -> None:
        """Called once, when the node is ready to spin."""

    def tick(self) -> None:
        """For what a node does by the clock."""

    def health(self) -> Health:
        raise NotImplementedError

    def close(self) -> None:
        """Called once, before the node is destroyed."""

    def advertise(self, kind: Any, topic: str, qos: Any) -> Any:
        # rclpy's default event handlers slow every spin, to say what the subscriber's side says too.
        no_events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=no_events)

    def subscribe_quietly(
        self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any, raw: bool = False
    ) -> Any:
        """For a subscription that may be destroyed, which its event handlers can turn into a crash."""
        no_events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, take, qos, event_callbacks=no_events, raw=raw)

    def spin(self, executor: Any) -> None:
        """For about a tick at most."""
        executor.spin_once(timeout_sec=TICK_S)

    def tick_if_overdue(self) -> None:
        """The events executor serves a timer after all the messages before it: under overload, never."""
        if time.monotonic() - self._ticked_s > 1.5 * TICK_S:
            self._on_timer()

    def report_now(self) -> None:
        """Call this from `tick`, for news that should not wait for the next second."""
        self._ticks = 0

    def warn(self, kind: str, text: str) -> None:
        """Log a warning, unless one of its kind has just been logged."""
        now_s = time.monotonic()
        if kind not in self._warned_s or now_s - self._warned_s[kind] >= _QUIET_S:
            self._warned_s[kind] = now_s
            self.get_logger().warning(text)

    def count_epoch(self, header: Any, started_s: float) -> None:
        """Note an epoch as sent, on which work began at that `time.perf_counter()`."""
        age_s = (self.get_clock().now().nanoseconds - stamp_ns(header)) / 1e9
        self.meter.add(age_s, time.perf_counter() - started_s)

    def _on_timer(self) -> None:
        self.tick()
        self._ticks, self._ticked_s = self._ticks + 1, time.monotonic()
        if self._ticks % _TICKS_PER_REPORT == 1:
            self._report()

    def _report(self) -> None:
        health = self.health()
        values = {"epochs": self.meter.count, "rate_hz": self.meter.rate_hz()}
        if len(rows := self.meter.recent()):
            latency_ms, processing_ms = 1e3 * rows[:, 1], 1e3 * rows[:, 2]
            values |= {"latency_ms": latency_ms.mean(), "latency_max_ms": latency_ms.max()}
            values["processing_ms"] = processing_ms.mean()
        status = DiagnosticStatus(
            level=bytes([health.level]),
            name=self.get_fully_qualified_name().lstrip("/").replace("/", ": "),
            hardware_id=self.get_namespace(),
            message=health.message,
            values=[
                KeyValue(key=key, value=f"{value:.2f}" if isinstance(value, float) else str(value))
                for key, value in (values | health.values).items()
            ],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


class EpochConsumer(ChainNode):
    """A node that works on `observations`, and counts those that it lost or could not read."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._spun, self._spun_s = Future(), time.monotonic()
        self._sequence = self._dropped = self._malformed = 0
        self._dropped_at_s = -math.inf

    def start(self) -> None:
        # Last of all, since a replay starts as soon as it sees its subscribers.
        self._input = self.create_subscription(Observations, "observations", self._on_observations, EPOCHS)

    def on_epoch(self, message: Any, epoch: Epoch) -> None:
        raise NotImplementedError

    def decoded(self, topic: str, decode: Callable[[Any], Any], message: Any) -> Any:
        """The message's record, or None and a warning if it is malformed."""
        try:
            return decode(message)
        except InputError as error:
            self._malformed += 1
            self.warn(topic, f"passing over a malformed message on {topic}: {error}")
            return None

    def with_input_health(self, level: Level, message: str, values: dict[str, Any]) -> Health:
        """Trouble with the input comes before anything that the node says of its output."""
        values = {"dropped_epochs": self._dropped, "malformed_messages": self._malformed} | values
        if self.meter.is_silent():
            return Health(Level.WARN, f"no epochs on {self._input.topic_name}", values)
        if time.monotonic() - self._dropped_at_s < WINDOW_S and level < Level.ERROR:
            return Health(Level.WARN, f"dropping epochs; {message}", values)
        return Health(level, message, values)

    def spin(self, executor: Any) -> None:
        """Many callbacks in one call, since entering the executor costs as much as an IMU's callback does."""
        self._spun, self._spun_s = Future(), time.monotonic()
        executor.spin_until_future_complete(self._spun, timeout_sec=TICK_S)

    def _on_observations(self, message: Any) -> None:
        if time.monotonic() - self._spun_s > TICK_S and not self._spun.done():
            self._spun.set_result(None)  # under overload the executor heeds no timeout
        # A restarted driver or a looping bag counts anew.
        lost, self._sequence = self._sequence and message.sequence - self._sequence - 1, message.sequence
        if lost > 0:
            self._dropped, self._dropped_at_s = self._dropped + lost, time.monotonic()
            cause = "this node or its link is not keeping up"
            if self.count_publishers(self._input.topic_name) > 1:
                cause += ", or two drivers share this namespace"
            self.warn("lost", f"{lost} epochs were dropped: {cause}")
        if (epoch := self.decoded("observations", epoch_from, message)) is not None:
            self.on_epoch(message, epoch)


class _RosLog(logging.Handler):
    """Passes the library's warnings on to the node's log."""

    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


def run(make_node: Callable[[], ChainNode], interrupted: Callable[[], bool]) -> int:
    """Spin a node until it sets its exit status or is interrupted, which it notices within a tick."""
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy has no common base for what it raises here
        print(f"bad ROS arguments: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    try:
        node = make_node()
    except InputError as error:
        rclpy.logging.get_logger("cmts_ros").error(str(error))
        rclpy.shutdown()
        return 2
    logging.getLogger("cmts_ros").addHandler(_RosLog(node))
    executor = Executor()
    executor.add_node(node)
    try:
        node.start()
        gc.freeze()  # or a full collection, through all that was imported, would hold up an epoch
        while node.exit_status is None and not interrupted():
            node.spin(executor)
            node.tick_if_overdue()
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    return node.exit_status or 0
