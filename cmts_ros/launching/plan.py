"""The launch files' arguments, from text to checked values. Nothing here imports ROS."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cmts_ros.gnss import InputError
from cmts_ros.launching.scope import Parent
from cmts_ros.nodes.overrides import OWNERS, SPECS, Overrides, boolean
from cmts_ros.nodes.settings import NODE_SETTINGS, PUBLISHED, DriverSettings, WiringSettings, from_parameters
from cmts_ros.nodes.sources import SIMULATOR, split_files
from cmts_ros.recordings.bags import paths

# Those that are not parameters of a node, with their defaults.
OPTIONS = {
    "namespace": ("gnss", "of the nodes and their topics; within a parent's, unless it starts with `/`"),
    "frame_prefix": (
        "auto",
        "goes before each default frame; `auto` is a parent's namespace, `none` nothing",
    ),
    "params_file": ("", "a YAML file of parameters; arguments take precedence over it"),
    "record": ("", "record the run into this new folder, with ros2 bag"),
    "bag": ("", "play this bag on simulated time, and compute flags and fixes afresh"),
    "loop": ("false", "play the bag over and over"),
    "start_offset": ("0", "start this many seconds into the bag"),
    "paused": ("false", "start the bag paused"),
    "rviz": ("false", "show the sky view and the track"),
    "respawn": ("false", "start a node again when it dies"),
    "start_positioning": (
        "true",
        "false for the detector alone, as beside another driver with `source:=topics`",
    ),
    "use_sim_time": ("false", "follow /clock; implied by `bag`"),
}

# Every argument of detector.launch.py, with its default and its description.
ARGUMENTS = OPTIONS | {
    name: ("", f"{node}: {spec.description}" + f" ({spec.default})" * (spec.default not in (None, "")))
    for name, spec in SPECS.items()
    if (node := OWNERS.get(name))
}
_BOTH_DRIVERS = ("configure", "rate_hz", "baud", "cache_dir", "date", "stamp", "use_sim_time")
_FOLDER = "name the folder that ros2 bag made"


class Plan:
    """What to start, and with which parameters. A bad argument raises `InputError`.

    `parameters` is all that the nodes get: from the weakest, `defaults_file`, the parent's, `params_file`
    and the arguments. So the plan knows of a replay or a frame wherever that was set.
    """

    def __init__(self, given: dict[str, str], parent: Parent | None = None, defaults_file: str = "") -> None:
        self.parent = parent or Parent()
        options = {name: default for name, (default, _) in OPTIONS.items()} | given
        self.namespace = self._namespace(options["namespace"])
        self.frame_prefix = self._frame_prefix(options["frame_prefix"])
        self.record, self.bag = os.path.expanduser(options["record"]), os.path.expanduser(options["bag"])
        self.loop, self.paused = switch("loop", options), switch("paused", options)
        self.rviz, self.respawn = switch("rviz", options), switch("respawn", options)
        self.start_offset_s = _seconds("start_offset", options)

        self._overrides = Overrides(self.namespace)
        self.parameters, self.warnings = self._overrides.values, self._overrides.warnings
        params_file = os.path.expanduser(options["params_file"])
        if params_file and not os.path.isfile(params_file):
            raise InputError(f"params_file: there is no file {params_file}")
        for layer in filter(None, (defaults_file, *self.parent.parameters, params_file, *given.items())):
            if not isinstance(layer, tuple):
                self._overrides.take_file(layer)
            elif layer[0] in SPECS and (layer[1] != "" or layer in self.parent.parameters):
                self._overrides.take(*layer)
        self._chosen = {name for values in self.parameters.values() for name in values}
        if self.bag:
            self._overrides.take("use_sim_time", True)
        for node in NODE_SETTINGS:
            self._complete(node)
        wiring = WiringSettings(**from_parameters(WiringSettings, self.parameters["positioning"]))
        wiring.check_transform(self.value("second_antenna"))
        self.use_sim_time = self.value("use_sim_time")

        self.speed, driver = self.value("speed"), DriverSettings(source=self.value("source"))
        self.has_driver = driver.is_foreign or not self.bag
        wanted = {"driver": self.has_driver, "positioning": switch("start_positioning", options)}
        wanted["forecast"] = bool(self.value("site"))
        self.nodes = [node for node in NODE_SETTINGS if wanted.get(node, True)]
        self.replays = self.has_driver and not driver.is_live
        if self.bag:
            self._check_bag(bool(given.get("source")) and not driver.is_foreign)
        if self.replays and driver.source.partition(":")[0] != SIMULATOR:
            split_files(driver.source)
        self.second_driver = self._second_driver(driver) if self.value("second_source") else {}
        if self.replays and self.speed != 1 and self.topic(self.value("odom_topic")) == self.topic("wheels"):
            self.suggest("stamp", "gnss")  # arrivals at another pace would contradict the wheels' speed
        if driver.source.partition(":")[0] == SIMULATOR and self.topic(self.value("imu_topic")) == self.topic(
            "imu"
        ):
            self.suggest("stamp", "gnss")  # a replay's timing is too rough for an IMU
        if self.record:
            self._prepare_recording(given)
        if "positioning" not in self.nodes and not given.get("wait_for_subscribers"):
            self._overrides.take(
                "wait_for_subscribers", min(self.value("wait_for_subscribers"), 1 + bool(self.record))
            )

    def value(self, name: str) -> Any:
        """The value that a parameter will have."""
        return self.parameters[OWNERS.get(name, "positioning")].get(name, SPECS[name].default)

    def suggest(self, name: str, value: Any) -> None:
        """Set a parameter, unless the user has."""
        if name not in self._chosen:
            self._overrides.take(name, value)

    def topic(self, name: str) -> str:
        """The full name of one of the nodes' topics."""
        full_name = _within(self.namespace, name)
        rules = (new for old, new in self.parent.remappings if _within(self.namespace, old) == full_name)
        return _within(self.namespace, next(rules, name))

    def recorded_topics(self) -> list[str]:
        """What the nodes publish, and what they read from the rest of the robot."""
        names = [name for names in PUBLISHED.values() for name in names]
        names += [self.value(name) for name in OWNERS if name.endswith("_topic") and self.value(name)]
        names += ["/initialpose"] * self.value("publish_tf")
        return [self.topic(name) for name in (*names, "/diagnostics", "/tf_static")]

    def _namespace(self, text: str) -> str:
        namespace = "/" + _within(self.parent.namespace, text).strip("/")
        if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, flags=re.ASCII):
            raise InputError(f"namespace must be a name such as gnss or robot/gnss, not {text!r}")
        return namespace

    def _frame_prefix(self, text: str) -> str:
        if text != "auto":
            return "" if text == "none" else text
        # A robot with a /tf of its own, as Nav2 arranges it, keeps the plain names.
        if any(old == "/tf" for old, _ in self.parent.remappings):
            return ""
        return f"{self.parent.namespace.strip('/')}/".lstrip("/")

    def _complete(self, node: str) -> None:
        """Give the node its frames, and check its parameters as it will."""
        values = self.parameters[node]
        for name in values.keys() - OWNERS.keys():
            switch(name, values)
        for record in NODE_SETTINGS[node]:
            for name, spec in record.specs().items():
                if name.endswith("frame_id") and spec.default and self.frame_prefix:
                    values.setdefault(name, self.frame_prefix + spec.default)
            record(**from_parameters(record, values))

    def _second_driver(self, first: DriverSettings) -> dict[str, Any]:
        """The parameters of a live second receiver's driver. Two recordings keep in step in one driver."""
        second = DriverSettings(source=self.value("second_source"))
        if not self.value("second_antenna"):
            raise InputError('second_source needs the place of its antenna; add second_antenna:="X Y Z"')
        if not self.has_driver:
            raise InputError("bag and second_source exclude each other; the bag brings its second receiver")
        if first.is_live != second.is_live:
            raise InputError("source and second_source must both be receivers, or both be recordings")
        if "auto" in (first.source, second.source) or first.source == second.source:
            raise InputError("source and second_source must each name a receiver of its own, and not be auto")
        if not second.is_live:
            split_files(second.source, "second_source")
            return {}
        values = self.parameters["driver"]
        own = {"source": values.pop("second_source"), "frame_id": f"{self.value('frame_id')}_second"}
        return {name: values[name] for name in _BOTH_DRIVERS if name in values} | own

    def _check_bag(self, has_source: bool) -> None:
        if not os.path.exists(self.bag):
            raise InputError(f"bag: there is no {self.bag}; {_FOLDER}")
        if has_source:
            raise InputError("bag and source exclude each other, except for source:=topics")
        if not self.speed:
            raise InputError("speed must be above 0 for a bag; source:=BAG speed:=0 goes as fast as it can")
        if not paths.is_bag(Path(self.bag)):
            cure = _FOLDER if os.path.isdir(self.bag) else "give a log as source:="
            raise InputError(f"bag: {self.bag} is not a bag; {cure}")
        if self.start_offset_s > (duration_s := paths.duration_s(Path(self.bag))):
            end = f"the end of {self.bag}, which lasts {duration_s:.1f} s"
            raise InputError(f"start_offset lies beyond {end}")

    def _prepare_recording(self, given: Mapping[str, str]) -> None:
        if os.path.lexists(self.record):
            raise InputError(f"record: {self.record} exists already; name a new folder")
        self.suggest("wait_for_recorder", "positioning" in self.nodes)
        if not given.get("wait_for_subscribers"):  # the two nodes and the recorder
            self._overrides.take("wait_for_subscribers", max(self.value("wait_for_subscribers"), 3))


def switch(name: str, given: Mapping[str, Any]) -> bool:
    if not isinstance(value := boolean(given[name]), bool):
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return value


def _within(namespace: str, name: str) -> str:
    return name if name.startswith("/") else f"{namespace.rstrip('/')}/{name}"


def _seconds(name: str, given: Mapping[str, str]) -> float:
    try:
        seconds = float(given[name])
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{name} must be a number of seconds, not {given[name]!r}")
    return seconds
