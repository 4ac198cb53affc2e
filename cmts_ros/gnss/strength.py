"""What a signal's C/N0 says about its noise."""

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.epoch import Epoch

_REFERENCE_DBHZ = 45.0
_ASSUMED_DBHZ = 42.0
_STRONGEST_DBHZ = 55.0


def loss_db(epoch: Epoch) -> Floats:
    """How far each signal is below 45 dB-Hz. One of unknown strength counts as ordinary."""
    known_dbhz = np.where(epoch.cn0_dbhz > 0, np.minimum(epoch.cn0_dbhz, _STRONGEST_DBHZ), _ASSUMED_DBHZ)
    # Tracking P(Y) without the key squares the signal, so its reported C/N0 falls twice as fast as the real.
    return (_REFERENCE_DBHZ - known_dbhz) / (1 + (epoch.channel & 0xFF == ord("W")))


def weakness(epoch: Epoch) -> Floats:
    """A tracking loop's noise relative to that at 45 dB-Hz: it doubles for every 6 dB lost."""
    return 10 ** (loss_db(epoch) / 20)
