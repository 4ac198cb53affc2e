"""Live receivers: serial and TCP links, u-blox configuration, and the ephemeris cache."""

from cmts_ros.receiver.receiver import Receiver, is_live
from cmts_ros.receiver.settings import ReceiverSettings
from cmts_ros.receiver.status import LinkState, ReceiverStatus

__all__ = ["LinkState", "Receiver", "ReceiverSettings", "ReceiverStatus", "is_live"]
