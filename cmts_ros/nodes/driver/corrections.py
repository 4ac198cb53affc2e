"""Corrections from another NTRIP client's topic."""

from cmts_ros.nodes.driver.topic_stream import TopicStream
from cmts_ros.receiver.corrections.inlet import Inlet

# The field that holds the bytes, by message type.
_FIELDS = {
    "rtcm_msgs/msg/Message": "message",
    "mavros_msgs/msg/RTCM": "data",
    "std_msgs/msg/UInt8MultiArray": "data",
}


class CorrectionsTopic(TopicStream, Inlet):
    is_remote = False

    def open(self) -> None:
        """`look` subscribes, in the node's thread."""

    def cure_for_silence(self) -> str:
        if self._subscribed:
            return "see the log of the node that publishes it"
        return "no node publishes that topic; see ros2 topic list, and write a radio as serial://PATH"

    def look(self) -> None:
        if self._subscribed:
            return
        kinds = [entry.topic_type for entry in self._node.get_publishers_info_by_topic(self.name)]
        if kind := next((kind for kind in kinds if kind in _FIELDS), None):
            self._subscribe(self.name, kind, lambda message: bytes(getattr(message, _FIELDS[kind])))
        else:
            cure = f"name one of {' or '.join(_FIELDS)}"
            self._trouble = f"{self.name}: is a topic of {kinds[0]}; {cure}" if kinds else ""
