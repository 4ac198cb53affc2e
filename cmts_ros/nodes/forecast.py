"""The forecast node: a site's map, `datum` and `navigation` in, `costs` out. No fix waits for it."""

import os
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix

from cmts_ros import msg
from cmts_ros.gnss import Ephemeris, InputError
from cmts_ros.messages import navigation_from, time_from
from cmts_ros.nodes.base import ChainNode, Health, Level
from cmts_ros.nodes.settings import ForecastSettings
from cmts_ros.nodes.topics import NEWEST
from cmts_ros.site.forecast import forecast
from cmts_ros.site.site import read_site
from cmts_ros.site.sky import Sky
from cmts_ros.site.tiles import CELL_M

_RENEWAL_S = 120  # a satellite moves by a degree
# A publisher never waits for such a subscriber.
_NEWEST_IF_ANY = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class ForecastNode(ChainNode):
    def __init__(self) -> None:
        super().__init__("forecast")
        if not (name := self.declare(ForecastSettings).site):
            raise InputError("site must name the map that `cmts survey` made")
        self._path = Path(name).expanduser()
        self._obstacles, self._read_ns = read_site(self._path).obstacles, self._path.stat().st_mtime_ns
        self._orbits: dict[str, Ephemeris] = {}  # kept after they expire, since they still give directions
        self._inputs: dict[str, Any] = {}
        self._made_from: tuple = ()
        self._trouble, self._file_trouble = "waiting for the datum, an epoch and orbits", ""
        self._costs = self.advertise(OccupancyGrid, "costs", NEWEST)
        self.create_subscription(NavSatFix, "datum", lambda m: self._inputs.update(datum=m), NEWEST)
        self.create_subscription(msg.Navigation, "navigation", self._on_navigation, NEWEST)
        self.create_subscription(
            msg.Verdicts, "verdicts", lambda m: self._inputs.update(epoch=m), _NEWEST_IF_ANY, raw=True
        )
        os.nice(10)

    def health(self) -> Health:
        trouble = self._file_trouble or self._trouble
        return Health(
            Level.WARN if trouble else Level.OK, trouble or "up to date", {"orbits": len(self._orbits)}
        )

    def tick(self) -> None:
        try:
            if (changed_ns := self._path.stat().st_mtime_ns) != self._read_ns:
                self._read_ns = changed_ns
                self._obstacles, self._made_from, self._file_trouble = read_site(self._path).obstacles, (), ""
        except (InputError, OSError) as error:
            self._file_trouble = f"going on with the earlier map: {error}"
            self.warn("site", self._file_trouble)
        if len(self._inputs) == 2 and self._orbits:
            try:
                self._renew(self._inputs["datum"], deserialize_message(self._inputs["epoch"], msg.Verdicts))
            except InputError as error:
                self._trouble = f"no costs: {error}"
                self.warn("costs", self._trouble)

    def _on_navigation(self, message: Any) -> None:
        self._orbits |= navigation_from(message).ephemerides

    def _renew(self, datum: Any, epoch: Any) -> None:
        time_s, origin = time_from(epoch).seconds, (datum.latitude, datum.longitude)
        if (inputs := (time_s // _RENEWAL_S, datum, len(self._orbits))) == self._made_from:
            return
        self._made_from = inputs
        corner_m, costs = forecast(self._obstacles, Sky(self._orbits.values(), np.array([time_s]))).grid(
            origin
        )
        grid = OccupancyGrid(data=array("b", costs.tobytes()))
        grid.header.frame_id = datum.header.frame_id
        grid.header.stamp = grid.info.map_load_time = epoch.header.stamp
        grid.info.resolution, (grid.info.height, grid.info.width) = CELL_M, costs.shape
        grid.info.origin.position.x, grid.info.origin.position.y = corner_m.tolist()
        self._costs.publish(grid)
        self._trouble = ""


NODE = ForecastNode
