"""The driver node: a receiver or a recording in; `observations`, `navigation`, `corrections`, its fix out."""

import threading
import time
from typing import Any

from sensor_msgs.msg import NavSatFix, TimeReference

from cmts_ros import msg
from cmts_ros.gnss import Epoch, GpsTime, InputError, Navigation, ReceiverFix, Record
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.nodes.alarms import RECEIVER_TOPIC, Raised, alarms_message, usual_age_s
from cmts_ros.nodes.arrivals import TOLERANCE_S, Arrivals
from cmts_ros.nodes.base import ChainNode, Health, Level
from cmts_ros.nodes.discovery import wait_for_recorder
from cmts_ros.nodes.driver.flow_control import FlowControl
from cmts_ros.nodes.driver.live import Live
from cmts_ros.nodes.driver.replay import Replay
from cmts_ros.nodes.settings import DriverSettings
from cmts_ros.nodes.topics import ENCODER, EPOCHS, LATCHED
from cmts_ros.receiver import ReceiverSettings
from cmts_ros.receiver.corrections.settings import CorrectionSettings
from cmts_ros.screening import NavigationTracker

# By the epochs' time and by the wall's, so that any cut of a bag holds a snapshot whatever the speed.
_REPEAT_NAVIGATION_S = 10.0
_JOIN_S = 3.0


class DriverNode(ChainNode):
    """A thread of its own reads the source and publishes, since reading may block for seconds."""

    def __init__(self) -> None:
        super().__init__("driver")
        self._settings = settings = self.declare(DriverSettings)
        corrections = self.declare(CorrectionSettings, self._redirect, ("corrections",))
        receiver = self.declare(ReceiverSettings)
        self._corrections = self.advertise(msg.Corrections, "corrections", EPOCHS)
        self._observations = self.advertise(msg.Observations, "observations", EPOCHS)
        self._navigation = _NavigationTopic(self.advertise(msg.Navigation, "navigation", LATCHED))
        self._receiver_fix = self.advertise(NavSatFix, "receiver/fix", EPOCHS)
        self._time_reference = self.advertise(TimeReference, "time_reference", EPOCHS)
        self._alarms = self.advertise(msg.Alarms, RECEIVER_TOPIC, 10)
        self._raised: Raised = {}
        self._sent_s, self._interval_s = time.monotonic(), 0.0  # of the last epoch
        self._tracker = NavigationTracker()
        self._stamped: tuple[GpsTime, Any] | None = None
        self._leap_s: int | None = None
        self._arrivals, self._lateness = Arrivals(self), ""
        self._epoch: Epoch | None = None
        self._fix: ReceiverFix | None = None
        self._stop = threading.Event()
        self._source: Live | Replay
        if settings.is_live:
            self._source = Live(self, settings, receiver, corrections)
        else:
            self._second = self.advertise(msg.Observations, SECOND_TOPIC, EPOCHS)
            flow = FlowControl(self, self._observations, self._stop)
            self._source = Replay(self, settings, corrections, flow, self._header)
        self._reader = threading.Thread(target=self._read, daemon=True)

    def start(self) -> None:
        self._reader.start()

    def close(self) -> None:
        self._stop.set()
        self._reader.join(_JOIN_S)
        if isinstance(self._source, Live):
            self._source.close()

    def tick(self) -> None:
        if self._epoch is not None:
            self._navigation.repeat_if_due(self._header(self._epoch.time))
        if isinstance(self._source, Live):
            self._source.tick()
            raised, silent_s = self._source.alarms(), time.monotonic() - self._sent_s
            if self._epoch is not None and silent_s > usual_age_s(self._interval_s):
                raised[msg.Alarms.ALARM_RECEIVER_SILENT] = (
                    f"the receiver has sent no epoch for {silent_s:.0f} s"
                )
            if raised.keys() != self._raised.keys():
                self.report_now()
            self._raised, now_ns = raised, self.get_clock().now().nanoseconds
            self._alarms.publish(alarms_message(ENCODER.header(now_ns, self._settings.frame_id), raised))

    def health(self) -> Health:
        source, epoch = self._source, self._epoch
        health = source.health() if isinstance(source, Live) else source.health(epoch)
        values = health.values
        values["source"] = self._settings.source
        values["subscribers"] = self._observations.get_subscription_count()
        values["ephemerides"] = len(self._navigation.current.ephemerides)
        if epoch is not None:
            values |= {"signals": len(epoch), "simulated": epoch.simulated}
        if self._fix is not None:
            values["rtk"] = self._fix.rtk.name.lower()
        if troubles := [*filter(None, (self._lateness, *self._raised.values()))]:
            return Health(max(health.level, Level.WARN), "; ".join([health.message, *troubles]), values)
        return health

    def _redirect(self, settings: CorrectionSettings) -> None:
        if not isinstance(self._source, Live):
            raise InputError("corrections are for a live receiver; a recording takes base")
        self._source.redirect(settings)

    def _read(self) -> None:
        status = 1  # stays if something unforeseen is raised: a driver without its reader is of no use
        try:
            if self._settings.wait_for_recorder:
                wait_for_recorder(self, self._stop.wait)
            for record in self._source.records(self._stop):
                self._publish(record)
            status = 0
        except (InputError, OSError) as error:
            self.get_logger().error(str(error))
            status = 2
        finally:
            self.exit_status = status

    def _publish(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self._publish_epoch(record)
        elif isinstance(record, ReceiverFix):
            self._fix = record
            self._receiver_fix.publish(ENCODER.receiver_fix(self._shared_header(record.time), record))
        else:
            self._tracker.add(record)

    def _publish_epoch(self, epoch: Epoch) -> None:
        started_s, sequence = time.perf_counter(), self.meter.count + 1
        navigation = self._tracker.at(epoch.time)
        self._leap_s = navigation.leap_s
        if isinstance(self._source, Live):
            self._see_live(epoch.time)
        header = self._shared_header(epoch.time)
        self._navigation.offer(header, navigation, epoch.time)
        if epoch.corrections is not None:  # first, so that a subscriber has them when the epoch comes
            self._corrections.publish(ENCODER.corrections(header, epoch))
            if (second := epoch.corrections.second) is not None:  # which only a replay has
                self._second.publish(ENCODER.observations(header, second, 0))
        self._observations.publish(ENCODER.observations(header, epoch, navigation.revision, sequence))
        self.count_epoch(header, started_s)
        if self._time_reference.get_subscription_count():
            due_ns = self._due_ns(self._arrivals.delay_s(epoch.time.seconds))
            due = header if self._settings.stamp == "ros" else ENCODER.header(due_ns, header.frame_id)
            utc = ENCODER.header(epoch.time.unix_ns(self._leap_s), "").stamp
            self._time_reference.publish(TimeReference(header=due, time_ref=utc, source="gnss"))
        self._sent_s = time.monotonic()
        self._interval_s = 0.0 if self._epoch is None else epoch.time - self._epoch.time
        if self._epoch is None and epoch.simulated:
            self.get_logger().info("these observations are SIMULATED")
        self._epoch = epoch

    def _see_live(self, instant: GpsTime) -> None:
        self._arrivals.see(instant.seconds)
        delay_s, self._lateness = self._arrivals.delay_s(instant.seconds), ""
        if delay_s > TOLERANCE_S:
            self._lateness = f"epochs come {delay_s:.0f} s late: the receiver's link stalled, or is too slow"
            self.warn("late", self._lateness)
        if self.meter.count % 1000 == 999:
            self._tracker.store.forget_before(instant)

    def _header(self, instant: GpsTime, delay_s: float = 0.0) -> Any:
        if self._settings.stamp == "gnss":
            return ENCODER.header(instant.unix_ns(self._leap_s), self._settings.frame_id)
        return ENCODER.header(self._due_ns(delay_s), self._settings.frame_id)

    def _due_ns(self, delay_s: float) -> int:
        return int(self.get_clock().now().nanoseconds) - round(delay_s * 1e9)

    def _shared_header(self, instant: GpsTime) -> Any:
        """An epoch and the receiver's fix for it get the same stamp, whichever of them comes first."""
        last, self._stamped = self._stamped, None
        if last and abs(instant - last[0]) < MAX_CLOCK_OFFSET_S and self._settings.stamp == "ros":
            return last[1]
        self._stamped = instant, self._header(instant, self._arrivals.delay_s(instant.seconds))
        return self._stamped[1]


class _NavigationTopic:
    """Sends the snapshot when it changes, and repeats it. Both of the driver's threads call this."""

    def __init__(self, publisher: Any) -> None:
        self.current = Navigation()
        self._publisher = publisher
        self._lock = threading.Lock()
        self._message: Any = None
        self._sent_for, self._sent_s = GpsTime(0, 0.0), 0.0

    def offer(self, header: Any, navigation: Navigation, instant: GpsTime) -> None:
        with self._lock:
            if self._message is None or navigation.revision != self._message.revision:
                self.current, self._message = navigation, ENCODER.navigation(header, navigation)
            elif 0 <= instant - self._sent_for < _REPEAT_NAVIGATION_S:
                return
            self._sent_for = instant
            self._send(header)

    def repeat_if_due(self, header: Any) -> None:
        with self._lock:
            # A second of grace leaves it to the epochs for as long as they come.
            if time.monotonic() - self._sent_s > _REPEAT_NAVIGATION_S + 1:
                self._send(header)

    def _send(self, header: Any) -> None:
        self._message.header, self._sent_s = header, time.monotonic()
        self._publisher.publish(self._message)
