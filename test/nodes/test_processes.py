"""The nodes as the installed programs."""

from support.ros import graph, write_log  # isort: skip

import signal

import numpy as np
import psutil
import pytest

from cmts_ros.positioning import Note

NAMES = ("driver", "detector", "positioning")


@pytest.fixture
def ros(tmp_path):
    with graph(tmp_path) as made:
        yield made


def test_any_node_can_be_killed_and_started_again_and_ctrl_c_ends_all_quietly(ros):
    parameters = {"source": "sim:reflector", "speed": 10, "pairing_timeout_s": 0.5}
    solutions = ros.listen("solution")
    nodes = {name: ros.spawn(name, **parameters) for name in NAMES}

    def await_fixes(*, flags):
        solutions.clear()
        ros.until(
            lambda: (
                sum(
                    m.status >= m.STATUS_DEGRADED and flags != bool(m.notes & Note.NO_FLAGS)
                    for m in solutions
                )
                > 3
            )
        )

    await_fixes(flags=True)
    for name, number in zip(NAMES[::-1], (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL), strict=True):
        nodes[name].send_signal(number)
        assert nodes[name].wait() != 0
        if name == "detector":
            await_fixes(flags=False)
        nodes[name] = ros.spawn(name, **parameters)
        if name == "driver":
            ros.until(lambda: solutions[-1].gps_tow_s < solutions[0].gps_tow_s)
        await_fixes(flags=True)

    for process in nodes.values():
        process.send_signal(signal.SIGINT)
    for process in nodes.values():
        assert process.wait(20) == 0
        assert "Traceback" not in process.log()
        assert len(process.log().splitlines()) < 10


def test_two_receivers_run_side_by_side(ros, tmp_path):
    fixes = {}
    for seed, side in enumerate(("left", "right")):
        source = write_log(tmp_path / f"{side}.ubx", 40.0 + 10 * seed, seed=seed)
        fixes[side] = ros.listen(f"{side}/solution")
        namespace = f"{ros.namespace}/{side}"
        for name in NAMES[1:]:
            ros.spawn(name, namespace, pairing_timeout_s=60)
        # The replay waits only for the nodes, and could be over before this test has matched.
        ros.until(lambda at=namespace: ros.health("positioning", at).get("subscribers") == "1")
        ros.spawn("driver", namespace, source=source, speed=0)
    ros.until(lambda: ros.health("positioning", f"{ros.namespace}/left").get("epochs") == "40")
    ros.until(lambda: ros.health("positioning", f"{ros.namespace}/right").get("epochs") == "50")
    ros.until(
        lambda: (
            fixes["left"] and fixes["right"] and fixes["right"][-1].gps_tow_s > fixes["left"][-1].gps_tow_s
        )
    )
    for solutions in fixes.values():
        assert np.diff([m.gps_tow_s for m in solutions]) == pytest.approx(1.0, abs=0.01)
        assert solutions[-1].status >= solutions[-1].STATUS_POOR


def test_bad_source_or_parameter_ends_the_node_with_one_line(ros, tmp_path):
    (tmp_path / "notes.txt").write_text("not a recording\n")
    refusals = {
        "notes.txt": ros.spawn("driver", source=str(tmp_path / "notes.txt")),
        "no such scene; there are": ros.spawn("driver", source="sim:moon"),
        "mode must be one of": ros.spawn("positioning", mode="best"),
    }
    for words, process in refusals.items():
        assert process.wait(60) == 2
        (line,) = process.log().splitlines()
        assert words in line


def test_ctrl_c_during_the_start_prints_nothing(ros):
    process = ros.spawn("detector")
    ros.until(lambda: any("rclpy" in region.path for region in psutil.Process(process.pid).memory_maps()))
    process.send_signal(signal.SIGINT)
    assert (process.wait(60), process.log()) == (0, "")
