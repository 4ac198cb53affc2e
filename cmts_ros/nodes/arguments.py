"""The launch file's arguments, from text to checked values. Nothing here imports ROS."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.settings import Spec
from cmts_ros.nodes.settings import NODE_SETTINGS, from_parameter
from cmts_ros.nodes.sources import SIMULATOR, split_files
from cmts_ros.receiver import is_live

# Those that are not parameters of a node, with their defaults.
OPTIONS = {
    "namespace": ("gnss", "of the nodes and their topics"),
    "params_file": ("", "a YAML file of parameters; arguments take precedence over it"),
    "record": ("", "record the run into this new folder, with ros2 bag"),
    "bag": ("", "play this bag on simulated time, and compute flags and fixes afresh"),
    "loop": ("false", "play the bag over and over"),
    "start_offset": ("0", "start this many seconds into the bag"),
    "paused": ("false", "start the bag paused"),
    "rviz": ("false", "show the sky view and the track"),
    "respawn": ("false", "start a node again when it dies"),
    "use_sim_time": ("false", "follow /clock; implied by `bag`"),
}

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def described_parameters() -> dict[str, str]:
    return {
        name: f"{node}: {spec.description}" + ("" if spec.default in (None, "") else f" ({spec.default})")
        for node, records in NODE_SETTINGS.items()
        for record in records
        for name, spec in record.specs().items()
    }


class Plan:
    """What to start, and with which parameters. A bad argument raises `InputError`."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.namespace = "/" + given["namespace"].strip("/")
        if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", self.namespace, flags=re.ASCII):
            raise InputError(
                f"namespace must be a name such as gnss or robot/gnss, not {given['namespace']!r}"
            )
        self.record, self.bag = os.path.expanduser(given["record"]), os.path.expanduser(given["bag"])
        self.params_files = [os.path.expanduser(path) for path in [given["params_file"]] if path]
        self.loop, self.paused = _switch("loop", given), _switch("paused", given)
        self.rviz, self.respawn = _switch("rviz", given), _switch("respawn", given)
        self.use_sim_time = bool(self.bag) or _switch("use_sim_time", given)
        self.start_offset_s = _seconds("start_offset", given)
        self.parameters = {node: _parameters(node, given) for node in NODE_SETTINGS}
        for parameters in self.parameters.values():
            parameters["use_sim_time"] = self.use_sim_time

        driver = self.parameters["driver"]
        self.speed = driver.get("speed", 1.0)
        source = driver.get("source", "")
        foreign = source.partition(":")[0] == "topics"
        self.has_driver = foreign or not self.bag
        self.replays = bool(source) and not foreign and not is_live(source)
        if self.record:
            driver.setdefault("wait_for_subscribers", 3)  # the recorder too
        if self.bag:
            self._check_bag(source, foreign)
        self._check_files(source)

    def topic(self, name: str) -> str:
        """The full name of one of the nodes' topics."""
        return name if name.startswith("/") else f"{self.namespace.rstrip('/')}/{name}"

    def _check_bag(self, source: str, foreign: bool) -> None:
        if not os.path.exists(self.bag):
            raise InputError(f"bag: there is no {self.bag}; name the folder that ros2 bag made")
        if source and not foreign:
            raise InputError("bag and source exclude each other, except for source:=topics")
        if not self.speed:
            raise InputError("speed must be above 0 for a bag; source:=BAG speed:=0 goes as fast as it can")

    def _check_files(self, source: str) -> None:
        if self.replays and source.partition(":")[0] != SIMULATOR:
            split_files(source)
        if self.record and os.path.lexists(self.record):
            raise InputError(f"record: {self.record} exists already; name a new folder")
        for path in self.params_files:
            if not os.path.isfile(path):
                raise InputError(f"params_file: there is no file {path}")


def _parameters(node: str, given: Mapping[str, str]) -> dict[str, Any]:
    parameters = {}
    for record in NODE_SETTINGS[node]:
        specs = record.specs()
        values = {name: _parsed(spec, given[name]) for name, spec in specs.items() if given.get(name)}
        record(**{name: from_parameter(specs[name], value) for name, value in values.items()})
        parameters.update(values)
    return parameters


def _parsed(spec: Spec, text: str) -> Any:
    """The value, or else the text, of which the settings record will then complain."""
    try:
        return _BOOLEANS[text.lower()] if spec.kind is bool else spec.kind(text)
    except (KeyError, ValueError):
        return text


def _switch(name: str, given: Mapping[str, str]) -> bool:
    if (value := _BOOLEANS.get(given[name].lower())) is None:
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return value


def _seconds(name: str, given: Mapping[str, str]) -> float:
    try:
        seconds = float(given[name])
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{name} must be a number of seconds, not {given[name]!r}")
    return seconds
