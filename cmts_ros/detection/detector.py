"""The detector as the node and the command line use it."""

import numpy as np

from cmts_ros.detection.flags import Flags
from cmts_ros.detection.multirate import MultirateTest
from cmts_ros.detection.settings import DetectorSettings
from cmts_ros.gnss import Epoch, GpsTime


class Detector:
    """Flags multipath on each channel of a stream of epochs. It starts afresh when time runs backwards."""

    def __init__(self, settings: DetectorSettings | None = None) -> None:
        self._test = MultirateTest(settings or DetectorSettings())
        self._last: GpsTime | None = None

    @property
    def settings(self) -> DetectorSettings:
        """May be replaced between epochs. Windows and learnt noise are kept unless the profile changes."""
        return self._test.settings

    @settings.setter
    def settings(self, settings: DetectorSettings) -> None:
        if settings.profile == self.settings.profile:
            self._test.retune(settings)
        else:
            self._test = MultirateTest(settings)

    def update(self, epoch: Epoch) -> Flags:
        if self._last is not None and epoch.time - self._last < 0:
            self._test = MultirateTest(self.settings)
        self._last = epoch.time
        with np.errstate(all="ignore"):  # NaN marks what is missing, and runs through every column
            return self._test.update(epoch)
