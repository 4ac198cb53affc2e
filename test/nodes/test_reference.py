"""The manual's tables stay in step with the code."""

import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from cmts_ros.launching.plan import ARGUMENTS, OPTIONS
from cmts_ros.nodes.settings import NODE_SETTINGS, PICTURES, PUBLISHED

PARAMETERS = ARGUMENTS.keys() - OPTIONS.keys()
ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/topics-and-parameters.md").read_text(encoding="utf-8")


def rows_under(heading):
    """The cells of each row that starts with a name, between that heading and the next."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n#")[0]
    return {
        row[0].strip("`"): row[1:]
        for row in (line[2:].split(" | ") for line in re.findall(r"^\| `.*", section, re.MULTILINE))
    }


def test_parameter_tables_are_those_of_the_settings_records():
    updated = runpy.run_path(str(ROOT / "tools/parameter_reference.py"))["updated"]
    assert updated(PAGE) == PAGE, "run: ./run python3 tools/parameter_reference.py"
    assert {name for node in NODE_SETTINGS for name in rows_under(node)} == PARAMETERS


def test_parameter_file_names_only_parameters_even_in_its_examples():
    text = re.sub(r"(?m)^( +)# (\w+: )", r"\1\2", (ROOT / "config/detector.yaml").read_text(encoding="utf-8"))
    names = set(yaml.safe_load(text)["/**"]["ros__parameters"])
    assert len(names) > 1
    assert names <= PARAMETERS


@pytest.mark.parametrize("name", ["driver", "detector", "positioning"])
def test_running_node_has_the_documented_parameters_and_topics(tmp_path, name):
    from support.ros import graph, other_type

    other_type("tf2_msgs/msg/TFMessage")
    with graph(tmp_path, source="sim:tunnel", odom_topic="wheels", publish_tf=True) as ros:
        node = ros.host(import_module(f"cmts_ros.nodes.{name}").NODE)
        declared = set(node.get_parameters_by_prefix("")) - {"use_sim_time", "start_type_description_service"}
        topics = {
            publisher.topic_name.removeprefix(f"{ros.namespace}/"): publisher.msg_type.__name__
            for publisher in node.publishers
            if publisher.topic_name != "/parameter_events"
        }
    assert declared == set(rows_under(name))
    robots_own = {"/tf", "wheels", "imu"}  # the last two are recorded as `odom_topic` and `imu_topic`
    assert topics.keys() - robots_own <= {*PUBLISHED[name], *PICTURES, "/diagnostics"}, (
        "or `record` would miss it"
    )
    documented = {topic: row[0] for topic, row in rows_under("Topics").items() if row[1] in (name, "all")}
    assert topics == {topic: re.search(r"/(\w+)", kind)[1] for topic, kind in documented.items()}
