"""The detector node: `observations` in, `multipath` out."""

import time
from typing import Any

import numpy as np

from cmts_ros.detection import Detector, DetectorSettings, State
from cmts_ros.gnss import Epoch
from cmts_ros.messages.multipath_cdr import serialize_multipath
from cmts_ros.msg import Multipath
from cmts_ros.nodes.base import EpochConsumer, Health, Level
from cmts_ros.nodes.meters import Meter
from cmts_ros.nodes.topics import EPOCHS


class DetectorNode(EpochConsumer):
    def __init__(self) -> None:
        super().__init__("detector")
        self._detector = Detector(self.declare(DetectorSettings, self._retune, DetectorSettings.specs()))
        self._states = Meter()  # per epoch, the number of signals in each state
        self._multipath = self.advertise(Multipath, "multipath", EPOCHS)

    def on_epoch(self, message: Any, epoch: Epoch) -> None:
        started_s = time.perf_counter()
        flags = self._detector.update(epoch)
        profile = self._detector.settings.profile
        self._multipath.publish(serialize_multipath(message.header, flags, epoch.simulated, profile))
        self.count_epoch(message.header, started_s)
        self._states.add(*np.bincount(flags.state, minlength=len(State)).tolist())

    def health(self) -> Health:
        values: dict[str, Any] = {
            "profile": self._detector.settings.profile,
            "subscribers": self._multipath.get_subscription_count(),
        }
        message = "no signals"
        if len(rows := self._states.recent()) and (total := rows[:, 1:].sum()):
            percent = 100 * rows[:, 1:].sum(axis=0) / total
            flagged, untested = percent[State.MULTIPATH], percent[State.UNTESTED]
            values |= {"signals": int(rows[-1, 1:].sum()), "flagged_percent": flagged}
            values["untested_percent"] = untested
            message = f"{flagged:.0f}% of signals flagged, {untested:.0f}% untested"
        return self.with_input_health(Level.OK, message, values)

    def _retune(self, settings: DetectorSettings) -> None:
        self._detector.settings = settings


NODE = DetectorNode
