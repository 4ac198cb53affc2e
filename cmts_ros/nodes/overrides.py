"""Settings as users write them: what a name, a value or a file's section means. Nothing here imports ROS.

What has one certain meaning is taken. Anything else gets a warning, which never shows a value, since
that may be a password.
"""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import yaml

from cmts_ros.detection import DetectorSettings
from cmts_ros.gnss import InputError
from cmts_ros.gnss.settings import Spec
from cmts_ros.nodes.settings import NODE_SETTINGS
from cmts_ros.nodes.sources import join_files
from cmts_ros.positioning import PositioningSettings

SPECS = {name: spec for rs in NODE_SETTINGS.values() for r in rs for name, spec in r.specs().items()}
OWNERS = {name: node for node, rs in NODE_SETTINGS.items() for r in rs for name in r.specs()}
# ROS gives these to every node.
SPECS |= dict.fromkeys(("use_sim_time", "start_type_description_service"), Spec(False, "", bool))

# The command line's flags leave out the unit.
_FLAG_NAMES = {
    name.removesuffix(f"_{spec.unit}"): name
    for record in (DetectorSettings, PositioningSettings)
    for name, spec in record.specs().items()
}
_BOOLEANS = dict.fromkeys(("true", "yes", "y", "on", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "n", "off", "0"), False)
_VALUES_KEY = "ros__parameters"
_MISSPELT_SIMILARITY = 0.8


class Overrides:
    """What is given to the nodes in a namespace. A later value replaces an earlier one."""

    def __init__(self, namespace: str, renamed: Mapping[str, str] | None = None) -> None:
        self.values: dict[str, dict[str, Any]] = {node: {} for node in NODE_SETTINGS}
        self.warnings: list[str] = []
        names = {node: (renamed or {}).get(node, node) for node in NODE_SETTINGS}
        self._full_names = {node: f"{namespace.rstrip('/')}/{name}" for node, name in names.items()}

    def take(self, written: str, value: Any, nodes: Sequence[str] = tuple(NODE_SETTINGS)) -> None:
        """Take a value that is addressed to those nodes."""
        if (name := known_name(written)) is None:
            self.warnings.append(unknown_name(written))
        elif (owner := OWNERS.get(name)) and owner not in nodes:
            cause = f"it is a parameter of {owner} and not of {nodes[0]}"
            self.warnings.append(f"{name} is ignored, since {cause}")
        elif isinstance(value, dict):
            raise InputError(f"{name} must be a single value")
        else:
            for node in [owner] if owner else nodes:
                self.values[node][name] = typed(name, value)

    def take_file(self, path: str) -> None:
        strays, has_own_section, names = [], False, self._full_names
        for key, values in _sections(path, _load(path), ""):
            nodes = [node for node in names if _matches(key, names[node])]
            # A file may serve the whole robot, where another package has a `driver` too.
            if not nodes and 2 * sum(map(_resembles_ours, values)) >= max(len(values), 1):
                nodes = [node for node in names if _means(key, names[node])]
                strays += [] if nodes else [key]
            has_own_section |= bool(nodes) and "*" not in key
            for written, value in values.items() if nodes else ():
                self.take(written, value, nodes)
        for key in strays:
            # Beside a section for these nodes, one for the same node elsewhere is another receiver's.
            if not (has_own_section and key.rpartition("/")[2] in (*NODE_SETTINGS, "**")):
                cause = f"it names no node; the nearest is {_nearest(key, names.values())}"
                self.warnings.append(f"{path}: the section {key} is ignored, since {cause}")

    def take_command_line(self, words: Sequence[str], node: str) -> None:
        """The parameter files of one node's command line, and then its single parameters."""
        options = list(pairwise(words[words.index("--ros-args") :] if "--ros-args" in words else ()))
        for path in (path for option, path in options if option == "--params-file"):
            self.take_file(path)
        for rule in (rule for option, rule in options if option in ("-p", "--param")):
            name, _, text = rule.partition(":=")
            addressee, _, name = name.rpartition(":")
            if _matches(f"/**/{addressee or '*'}", self._full_names[node]):
                self.take(name, yaml.load(text, yaml.BaseLoader), [node])


def known_name(name: str, known: Collection[str] = SPECS) -> str | None:
    """`elevation_mask_deg` for `--elevation-mask` and the like, and None for what nothing takes."""
    plain = name.lower().strip("-").replace("-", "_")
    plain = _FLAG_NAMES.get(plain, plain)
    return plain if plain in known else None


def unknown_name(name: str, known: Collection[str] = SPECS) -> str:
    return f"{name} is ignored, since nothing takes it; the nearest name is {_nearest(name.lower(), known)}"


def boolean(value: Any) -> Any:
    return _BOOLEANS.get(str(value).lower(), value)


def typed(name: str, value: Any) -> Any:
    """The value in its parameter's type, or else as it came, for the settings record to complain of."""
    if value is None or (spec := SPECS.get(name)) is None:
        return value
    if spec.kind is bool:
        return boolean(value)
    if spec.kind is str:
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = join_files(value) if name.endswith("source") else ",".join(value)
        # YAML has read `off` as false.
        word = "off" if "off" in spec.choices and boolean(value) is False else str(value).lower()
        return word if word in spec.choices or type(value) is int else value
    if type(value) in (int, float, str):
        with suppress(ValueError, OverflowError):
            number = float(value)
            return int(number) if spec.kind is int and number.is_integer() else number
    return value


def _nearest(name: str, known: Collection[str]) -> str:
    return difflib.get_close_matches(name, known, n=1, cutoff=0.0)[0]


def _load(path: str) -> Any:
    try:
        with open(path, "rb") as file:
            # Everything stays text, and takes its type from its parameter.
            return yaml.load(file, yaml.BaseLoader) or {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except yaml.YAMLError as error:  # its own message quotes the line
        mark = getattr(error, "problem_mark", None)
        raise InputError(f"{path}: is not YAML" + (f", from line {mark.line + 1}" if mark else "")) from None


def _sections(path: str, tree: Any, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        stray = key or "the text"
        raise InputError(f"{path}: {stray} is outside any `{_VALUES_KEY}:`; see config/detector.yaml")
    for name, branch in tree.items():
        if name == _VALUES_KEY and isinstance(branch or {}, dict):
            yield key, dict(branch)
        else:
            yield from _sections(path, branch, f"{key.rstrip('/')}/{name.lstrip('/')}" if key else name)


def _matches(key: str, full_name: str) -> bool:
    """By ROS's rule: from the root, with `*` for one name and `**` for any number of them."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(wildcards.get(part, re.escape(f"/{part}")) for part in key.strip("/").split("/"))
    return bool(re.fullmatch(pattern, full_name))


def _means(key: str, full_name: str) -> bool:
    """Whether the key is the package, or the node or its namespace without the namespaces above it."""
    if key.strip("/") in ("", "cmts_ros"):
        return True
    tail = f"/**/{key.strip('/')}"
    return _matches(tail, full_name) or _matches(f"{tail}/*", full_name)


def _resembles_ours(name: str) -> bool:
    return known_name(name) in OWNERS or any(difflib.get_close_matches(name, OWNERS, 1, _MISSPELT_SIMILARITY))
