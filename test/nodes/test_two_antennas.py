"""Two receivers' logs and a base's, through the real nodes, with no wheels and no IMU."""

from support import ros  # isort: skip

from dataclasses import replace

import numpy as np

from cmts_ros import Detector, Positioner, PositioningSettings, read, simulation
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.simulation.files import write_files

SCENE = replace(simulation.SCENES["city-robot"], duration_s=10, rate_hz=2, walls=(), imu_rate_hz=0.0)
PLACE, PAIRED = "-0.5 0 0", 16


def test_the_fixes_are_the_offline_ones_and_outlast_the_second_receiver(tmp_path):
    steps = list(simulation.simulate(SCENE))
    rover, base, second, *_ = write_files(tmp_path, steps, with_imu=False)
    second.write_bytes(b"".join(step.second_ubx for step in steps[:PAIRED]))
    position = "{} {} {}".format(*SCENE.geodetic(SCENE.base_enu_m))
    files = {"source": str(rover), "second_source": str(second), "base": str(base), "base_position": position}
    with ros.graph(tmp_path, second_antenna=f"'{PLACE}'", publish_tf=True) as graph:
        topics = ("solution", "odometry")
        heard = {topic: graph.listen(topic) for topic in topics}
        graph.host(DetectorNode)
        graph.host(PositioningNode)
        graph.spawn("driver", **files, speed=0.0, wait_for_subscribers=2)
        health = graph.health_when("positioning", "epochs_without_second", str(len(steps) - PAIRED))
        graph.until(lambda: len(heard["solution"]) == len(heard["odometry"]) == len(steps))
    assert "second/observations: it is late or has stopped" in health["message"]

    detector, positioner = Detector(), Positioner(PositioningSettings(second_antenna=PLACE))
    epochs = read(rover, base=base, base_position=position, second=second)
    offline = [positioner.update(epoch, navigation, detector.update(epoch)) for epoch, navigation in epochs]
    np.testing.assert_array_equal(
        *([each.position_ecef_m for each in run] for run in (heard["solution"], offline))
    )
