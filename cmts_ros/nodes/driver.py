"""The driver node: a receiver or a recording in; `observations`, `navigation`, `corrections`, its fix out."""

import threading
import time
from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import NavSatFix

from cmts_ros import msg
from cmts_ros.gnss import Epoch, GpsTime, InputError, Navigation
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.records import ReceiverFix, Record
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S
from cmts_ros.nodes import corrections, foreign
from cmts_ros.nodes.base import ChainNode, Health, Level
from cmts_ros.nodes.parameters import declare
from cmts_ros.nodes.recorder import wait_for_recorder
from cmts_ros.nodes.replay import FlowControl, Pacer
from cmts_ros.nodes.settings import DriverSettings
from cmts_ros.nodes.sources import replayed_records
from cmts_ros.nodes.topics import ENCODER, EPOCHS, LATCHED
from cmts_ros.nodes.wheels_replay import WheelsReplay
from cmts_ros.receiver import LinkState, Receiver, ReceiverSettings, is_live
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.screening import NavigationTracker
from cmts_ros.screening.rtk_pairing import RtkPairing

# By the epochs' time and by the wall's, so that any cut of a bag holds a snapshot whatever the speed.
_REPEAT_NAVIGATION_S = 10.0
# An epoch waits this long at most for the receiver's RTK fix, which follows it by some tens of milliseconds.
_RTK_WAIT_S = 0.3
_READ_S = 0.1
_JOIN_S = 3.0


class DriverNode(ChainNode):
    """A thread of its own reads the source and publishes, since reading may block for seconds."""

    def __init__(self) -> None:
        super().__init__("driver")
        self._settings = declare(self, DriverSettings)
        self._correction_settings = corrections.declare_corrections(self)
        self._relay: Relay | None = None
        self._receiver = self._open_receiver(declare(self, ReceiverSettings))
        self._own_fix = corrections.OwnFix(self) if self._relay else None
        self._corrections = self.advertise(msg.Corrections, "corrections", EPOCHS)
        self._observations = self.advertise(msg.Observations, "observations", EPOCHS)
        self._navigation = _NavigationTopic(self.advertise(msg.Navigation, "navigation", LATCHED))
        self._receiver_fix = self.advertise(NavSatFix, "receiver/fix", EPOCHS)
        self._tracker = NavigationTracker()
        self._stamped: tuple[GpsTime, int] | None = None
        self._epoch: Epoch | None = None
        self._fix: ReceiverFix | None = None
        self._stop = threading.Event()
        self._flow_control = None if self._receiver else FlowControl(self, self._observations, self._stop)
        self._wheels = WheelsReplay.of(self, self._settings.source, self._settings.odometry_file)
        if self._wheels and self._receiver:
            raise InputError("odometry_file is for a recording; give a live robot's wheels as odom_topic")
        self._reader = threading.Thread(target=self._read, daemon=True)

    def start(self) -> None:
        if self._relay:
            self._relay.feed.start()
        self._reader.start()

    def close(self) -> None:
        self._stop.set()
        self._reader.join(_JOIN_S)
        if self._receiver:
            self._receiver.close()
        if self._relay:
            self._relay.feed.close()

    def tick(self) -> None:
        self._navigation.repeat_if_due(self._stamp_now)
        if self._relay and self._own_fix and self._epoch is not None:
            self._relay.locate(self._own_fix.take(self._epoch.time))

    def health(self) -> Health:
        values: dict[str, Any] = {"source": self._settings.source}
        values["subscribers"] = self._observations.get_subscription_count()
        values["ephemerides"] = len(self._navigation.current.ephemerides)
        if (epoch := self._epoch) is not None:
            values |= {"signals": len(epoch), "simulated": epoch.simulated}
        if (fix := self._fix) is not None:
            values["rtk"] = fix.rtk.name.lower()
        if self._wheels:
            values["wheel_subscribers"] = self._wheels.publisher.get_subscription_count()
        if self._receiver is None:
            if epoch is None:
                return Health(Level.WARN, "waiting for subscribers", values)
            return Health(Level.OK, "replaying" + " a SIMULATED recording" * epoch.simulated, values)
        status = self._receiver.status
        values |= {name: value for name, value in vars(status).items() if name != "problems"}
        values["state"] = status.state.value
        problems = status.problems
        if self._relay:
            of_corrections, more_values = corrections.diagnostics(self._relay)
            problems, values = problems + of_corrections, values | more_values
        streaming = status.state is LinkState.STREAMING
        level = Level.OK if streaming and not problems else Level.WARN
        if status.problems and not (streaming or status.is_measuring):
            level = Level.ERROR
        return Health(level, "; ".join(problems) or status.state.value, values)

    def _open_receiver(self, settings: ReceiverSettings) -> Receiver | None:
        source, wanted = self._settings.source, self._correction_settings
        is_foreign = foreign.is_foreign(source)
        if not (is_foreign or is_live(source)):
            if wanted.is_live:
                self.get_logger().warning(
                    "corrections are not fetched for a recording; give its base as base"
                )
            return None
        if wanted.base:
            raise InputError("base is for a recording; give a live base station as corrections")
        self._relay = corrections.open_relay(self, wanted, can_write=not is_foreign)
        if is_foreign:
            return foreign.topic_receiver(self, source, settings, self._relay)
        name, day = self.get_fully_qualified_name(), self._settings.day()
        return Receiver(source, settings, self.get_logger(), name=name, day=day, relay=self._relay)

    def _read(self) -> None:
        status = 1  # stays if something unforeseen is raised: a driver without its reader is of no use
        try:
            if self._settings.wait_for_recorder:
                wait_for_recorder(self, self._stop)
            if self._receiver:
                self._listen(self._receiver)
            elif self._flow_control:
                self._replay(self._flow_control)
            status = 0
        except (InputError, OSError) as error:
            self.get_logger().error(str(error))
            status = 2
        finally:
            self.exit_status = status

    def _listen(self, receiver: Receiver) -> None:
        pairing, epoch_s = RtkPairing(is_live=True), 0.0
        while not self._stop.is_set():
            records = []
            for record in receiver.read(_READ_S):
                records += pairing.add(record)
                epoch_s = time.monotonic() if isinstance(record, Epoch) else epoch_s
            if time.monotonic() - epoch_s > _RTK_WAIT_S:
                records += pairing.flush()
            for record in records:
                self._publish(record)
                if isinstance(record, Epoch) and self.meter.count % 1000 == 0:
                    self._tracker.store.forget_before(record.time)

    def _replay(self, flow_control: FlowControl) -> None:
        pacer = Pacer(self._settings.speed, self._stop)
        gathered = False
        base, position = self._correction_settings.base, self._correction_settings.base_position
        for record in replayed_records(self._settings.source, self._settings.day(), base, position):
            if isinstance(record, Epoch) and self._correction_settings.is_live and record.corrections:
                record = amended(record, reach_receiver=True)  # the raw log of a run with these settings
            # Only now, so that a source that cannot be read is refused without anybody listening.
            if not gathered and isinstance(record, Epoch | ReceiverFix):
                flow_control.gather(self._settings.wait_for_subscribers)
                gathered = True
            if isinstance(record, Epoch):
                if self._wheels:
                    self._wheels.send_up_to(record.time, pacer.wait_for, self._sample_header)
                pacer.wait_for(record.time)
                flow_control.admit(record.time)
            elif isinstance(record, ReceiverFix) and pacer.is_next(record.time):
                pacer.wait_for(record.time)
            if self._stop.is_set():
                return
            self._publish(record)
        if not self.meter.count:
            raise InputError(f"{self._settings.source}: no observations; add the file that has them")
        flow_control.drain()
        self.get_logger().info(f"the replay has ended, after {self.meter.count} epochs")

    def _publish(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self._publish_epoch(record)
        elif isinstance(record, ReceiverFix):
            self._fix = record
            self._receiver_fix.publish(ENCODER.receiver_fix(self._header(record.time), record))
        else:
            self._tracker.add(record)

    def _publish_epoch(self, epoch: Epoch) -> None:
        started_s = time.perf_counter()
        navigation = self._tracker.at(epoch.time)
        header = self._header(epoch.time, navigation)
        self._navigation.offer(header, navigation, epoch.time)
        if epoch.corrections is not None:  # first, so that a subscriber has them when the epoch comes
            self._corrections.publish(ENCODER.corrections(header, epoch))
        self._observations.publish(
            ENCODER.observations(header, epoch, navigation.revision, self.meter.count + 1)
        )
        self.count_epoch(header, started_s)
        if self._epoch is None and epoch.simulated:
            self.get_logger().info("these observations are SIMULATED")
        self._epoch = epoch

    def _header(self, instant: GpsTime, navigation: Navigation | None = None) -> Any:
        """An epoch and the receiver's fix for it get the same stamp, whichever of them comes first."""
        if self._settings.stamp == "gnss":
            stamp_ns = instant.unix_ns((navigation or self._navigation.current).leap_s)
        elif self._stamped and abs(instant - self._stamped[0]) < MAX_CLOCK_OFFSET_S:
            stamp_ns, self._stamped = self._stamped[1], None
        else:
            stamp_ns = self.get_clock().now().nanoseconds
            self._stamped = instant, stamp_ns
        return ENCODER.header(stamp_ns, self._settings.frame_id)

    def _sample_header(self, instant: GpsTime) -> Any:
        leap_s = self._navigation.current.leap_s
        return self._stamp_now(ENCODER.header(instant.unix_ns(leap_s), self._settings.frame_id))

    def _stamp_now(self, header: Any) -> Any:
        """The header of a repeat that no epoch has prompted."""
        if self._settings.stamp == "gnss":
            return header
        return ENCODER.header(self.get_clock().now().nanoseconds, self._settings.frame_id)


class _NavigationTopic:
    """Sends the snapshot when it changes, and repeats it. Both of the driver's threads call this."""

    def __init__(self, publisher: Any) -> None:
        self.current = Navigation()
        self._publisher = publisher
        self._lock = threading.Lock()
        self._message: Any = None
        self._sent_for = GpsTime(0, 0.0)
        self._sent_s = 0.0

    def offer(self, header: Any, navigation: Navigation, instant: GpsTime) -> None:
        with self._lock:
            if self._message is None or navigation.revision != self._message.revision:
                self.current, self._message = navigation, ENCODER.navigation(header, navigation)
            elif 0 <= instant - self._sent_for < _REPEAT_NAVIGATION_S:
                return
            self._sent_for = instant
            self._send(header)

    def repeat_if_due(self, restamp: Callable[[Any], Any]) -> None:
        with self._lock:
            # A second of grace leaves it to the epochs for as long as they come.
            if self._message is not None and time.monotonic() - self._sent_s > _REPEAT_NAVIGATION_S + 1:
                self._send(restamp(self._message.header))

    def _send(self, header: Any) -> None:
        self._message.header, self._sent_s = header, time.monotonic()
        self._publisher.publish(self._message)


NODE = DriverNode
