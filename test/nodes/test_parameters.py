"""Parameters as they reach a node without a launch file: at its start, and while it runs."""

from support.ros import ENCODER, drive, graph, header_of  # isort: skip

import subprocess
from dataclasses import dataclass

import numpy as np
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter

from cmts_ros.gnss.settings import Settings, setting
from cmts_ros.launching.processes import start_node, stop_nodes
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.parameters import ParameterNode
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.positioning import Note, Use


def set_parameter(ros, node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call(SetParameters, f"{node}/set_parameters", request).results[0]


def get_parameters(ros, node, *names):
    return ros.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names)).values


def test_node_takes_what_ros_would_drop_and_warns_of_the_rest(tmp_path):
    (tmp_path / "my.yaml").write_text(
        "/**:\n  ros__parameters: {mode: plain, elevation_mask: '15.5', window: 4, max_coats_s: secret}\n"
        "positioning:\n  ros__parameters: {mode: ROBUST, systems: G, use_sim_time: true}\n"
    )
    arguments = ["--params-file", str(tmp_path / "my.yaml"), "-p", "systems:=GE", "-p", "pfa:=0.1"]
    with graph(tmp_path) as ros:
        node = start_node("positioning", ros.namespace, {}, arguments, stderr=subprocess.PIPE, text=True)
        try:
            ros.until(lambda: ros.health("positioning"))
            names = ("mode", "systems", "elevation_mask_deg", "use_sim_time")
            mode, systems, mask, simulated = get_parameters(ros, "positioning", *names)
        finally:
            stop_nodes([node])
    assert (mode.string_value, systems.string_value, mask.double_value) == ("robust", "GE", 15.5)
    assert simulated.bool_value
    assert sorted(line.partition("]: ")[2] for line in node.communicate()[1].splitlines()) == [
        "max_coats_s is ignored, since nothing takes it; the nearest name is max_coast_s",
        "pfa is ignored, since it is a parameter of detector and not of positioning",
    ]


def test_running_nodes_are_tuned_and_checked_as_at_the_start_and_keep_the_fix(tmp_path):
    def play(epochs):
        wanted = len(solutions) + len(epochs)
        for epoch, navigation, *_ in epochs:
            navigations.publish(ENCODER.navigation(header_of(epoch), navigation))
            observations.publish(ENCODER.observations(header_of(epoch), epoch, navigation.revision))
        ros.until(lambda: len(solutions) == wanted)
        return np.array(solutions[-1].use)

    with graph(tmp_path, pairing_timeout_s=60) as ros:
        ros.host(DetectorNode), ros.host(PositioningNode)
        solutions, navigations = ros.listen("solution"), ros.publisher("navigation")
        observations = ros.publisher("observations", subscribers=2)
        assert set_parameter(ros, "detector", "pfa", "1e-4").successful
        assert get_parameters(ros, "detector", "pfa")[0].double_value == 1e-4

        before = play(drive()[:15])
        signals = drive()[14][3].signals
        lowest_deg = np.nanmin(signals.elevation_deg[before == Use.USED])
        highest = int(np.nanargmax(signals.elevation_deg))
        assert set_parameter(ros, "positioning", "elevation_mask_deg", int(lowest_deg) + 2).successful
        assert set_parameter(
            ros, "positioning", "excluded_satellites", [signals.satellite[highest]]
        ).successful
        for name, value, words in [
            ("elevation_mask_deg", 91.0, "must be from 0 to 60"),
            ("systems", "X", "must be letters out of"),
            ("excluded_satellites", "five", "such as G05"),
            ("max_coast_s", 5.0, "read-only"),
        ]:
            assert words in set_parameter(ros, "positioning", name, value).reason
        after = play(drive()[15:17])
    assert (before[highest], after[highest]) == (Use.USED, Use.NOT_SELECTED)
    assert (after == Use.LOW_ELEVATION).sum() > (before == Use.LOW_ELEVATION).sum()
    assert all(np.isfinite(each.lat_deg) and not each.notes & Note.RESTARTED for each in solutions[-3:])


def test_zero_stands_for_unset_only_where_it_is_no_value(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Record(Settings):
        above_zero: float | None = setting(None, "", limits=(0.1, 1.0))
        from_zero: float | None = setting(None, "", limits=(0.0, 1.0))

    changes = []
    with graph(tmp_path, above_zero=0.0, from_zero=0.0):
        node = ParameterNode("detector")
        assert node.declare(Record, changes.append, Record.specs()) == Record(above_zero=None, from_zero=0.0)
        assert node.set_parameters([Parameter("from_zero", value=-1.0)])[0].successful
    assert changes == [Record()]
