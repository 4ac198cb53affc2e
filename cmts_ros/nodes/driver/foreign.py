"""A receiver that another ROS driver already runs, taken from that driver's raw topics."""

from rclpy.node import Node

from cmts_ros.formats.ubx.foreign import PACKAGES, Package, to_frame
from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.nodes.driver.topic_stream import TopicStream
from cmts_ros.receiver.link import LinkError

_NOT_FOUND = (
    "no driver publishes RXM-RAWX under {} yet; "
    "in ublox_dgnss, set CFG_MSGOUT_UBX_RXM_RAWX_USB and CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1. "
    "ublox_gps has rxmraw and rxmsfrb only for an M8T or F9T: with another model, stop it and "
    "set source to the receiver's port"
)


class ForeignTopics(TopicStream):
    """Both the receiver's connector and its link."""

    baud = 0
    is_ublox = False

    def __init__(self, node: Node, source: str) -> None:
        super().__init__(node, source)
        self._prefix = f"/{source.partition(':')[2].strip('/')}/".replace("//", "/")
        self._package: Package | None = None
        self._trouble = _NOT_FOUND.format(self._prefix)

    def open(self) -> "ForeignTopics":
        if self._trouble:
            raise LinkError(self._trouble)
        return self

    def pass_over(self) -> bool:
        return False

    def write(self, data: bytes) -> None:
        raise LinkError(f"{self.name}: belongs to another driver, and cannot be written to")

    def set_baud(self, baud: int) -> bool:
        return False

    def look(self) -> None:
        if self._package and self._subscribed == set(self._package):
            return
        graph = [(topic, kind) for topic, kinds in self._node.get_topic_names_and_types() for kind in kinds]
        if not self._subscribed:
            self._choose(graph)
        if self._package and self._subscribed:
            self._follow(self._package, graph)

    def _choose(self, graph: list[tuple[str, str]]) -> None:
        packages = {package.rawx: package for package in PACKAGES}
        raw = sorted((topic, packages[kind]) for topic, kind in graph if kind in packages)
        within = [(topic, package) for topic, package in raw if f"{topic}/".startswith(self._prefix)]
        found = [(topic, package) for topic, package in within if self._node.count_publishers(topic)]
        if len(found) == 1:
            self.name, self._package = found[0]
            self._add(self.name, self._package.rawx)
        elif found:
            options = " or ".join(f"topics:{topic}" for topic, _ in found)
            self._trouble = f"{len(found)} receivers publish RXM-RAWX; set source to {options}"
        else:
            self._trouble = _NOT_FOUND.format(self._prefix)

    def _follow(self, package: Package, graph: list[tuple[str, str]]) -> None:
        """Subscribe to the same driver's other two topics, which may appear later."""
        namespace = _parent(self.name)
        for wanted in set(package) - self._subscribed:
            topics = sorted(topic for topic, kind in graph if kind == wanted)
            near = [topic for topic in topics if _parent(topic) == namespace]
            if wanted == package.pvt:  # ublox_gps publishes it under its node's name
                others = {_parent(topic) for topic, kind in graph if kind == package.rawx}
                near += [t for t in topics if _parent(_parent(t)) == namespace and _parent(t) not in others]
            if near:
                self._add(near[0], wanted)

    def _add(self, topic: str, type_name: str) -> None:
        self._subscribe(topic, type_name, lambda message: frame_bytes(*to_frame(type_name, message)))


def _parent(topic: str) -> str:
    return topic.rpartition("/")[0]
