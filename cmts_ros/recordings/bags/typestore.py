"""The message classes that `rosbags` makes out of definitions."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from cmts_ros import messages
from cmts_ros.gnss import require

OBSERVATIONS = "cmts_ros/msg/Observations"
NAVIGATION = "cmts_ros/msg/Navigation"
CORRECTIONS = "cmts_ros/msg/Corrections"
NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"


@cache
def own_typestore() -> Any:
    """Our messages and the standard ones. The latter's layouts have not changed since Humble."""
    return typestore_with(messages.definitions())


def typestore_with(definitions: Mapping[str, str]) -> Any:
    """The standard messages, and those of a mapping from type name to `.msg` text. The first text counts."""
    typesys = require("rosbags.typesys", "reading or writing a bag")
    typestore = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    for name, text in definitions.items():
        types = typesys.get_types_from_msg(text, name) | types
    typestore.register({name: fields for name, fields in types.items() if name not in typestore.types})
    return typestore
