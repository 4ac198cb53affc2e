"""What is wrong, as the numbers of cmts_ros/Alarms, each with its words."""

import math
from typing import Any

from cmts_ros.msg import Alarms

Raised = dict[int, str]

RECEIVER_TOPIC = "receiver/alarms"
_UNMET = Alarms.ALARM_NO_FIX | Alarms.ALARM_KIND | Alarms.ALARM_PROTECTION_LEVEL | Alarms.ALARM_AGE
_UNMET |= Alarms.ALARM_SPOOFING
_UNKNOWN = dict.fromkeys(("hpl_m", "needed_hpl_m", "age_s", "needed_age_s"), math.nan)


def alarms_message(header: Any, raised: Raised, **fields: Any) -> Any:
    total, reasons = sum(raised), [raised[number] for number in sorted(raised)]
    return Alarms(header=header, met=not total & _UNMET, alarms=total, reasons=reasons, **_UNKNOWN | fields)


def raised_in(message: Any) -> Raised:
    numbers = (1 << bit for bit in range(32) if message.alarms >> bit & 1)
    return dict(zip(numbers, message.reasons, strict=False))


def usual_age_s(interval_s: float) -> float:
    """A stream whose newest epoch is older than this is late, or has stopped."""
    return max(2.0, min(interval_s, 30.0) + 1.0)
