"""Simulated records, and bags made of them in the forms that recorders leave."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from rosbags import rosbag2

from cmts_ros import simulation
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.recordings.bags.writer import driver_entries
from cmts_ros.screening import with_navigation

needs_mcap_writer = pytest.mark.skipif(
    not hasattr(rosbag2, "StoragePlugin"), reason="this version of rosbags writes no MCAP"
)


def scene(duration_s=40.0, seed=1):
    return replace(simulation.SCENES["city"], duration_s=duration_s, seed=seed, imu_rate_hz=0.0)


@cache
def simulated(duration_s=40.0, seed=1):
    return tuple(simulation.records(scene(duration_s, seed)))


def entries(records, namespace="/gnss"):
    """The driver's messages as a list of (topic, time, message)."""
    return [(topic.replace("/gnss", namespace, 1), *rest) for topic, *rest in driver_entries(records)]


def content(records):
    """Everything that a solver sees of each epoch, in a form that compares equal bit for bit."""
    return [
        (
            epoch.time,
            epoch.clock_reset,
            epoch.simulated,
            navigation.revision,
            np.array([getattr(epoch, name) for name in ("channel", "tracking", *MEASURED_COLUMNS)]).tobytes(),
        )
        for epoch, navigation in with_navigation(records)
    ]


def database(bag):
    (path,) = bag.glob("*.db3")
    return path


def execute(bag, script):
    with closing(sqlite3.connect(database(bag))) as connection:
        connection.executescript(script)


def store(writer, typestore, messages):
    """Write (topic, time, message) with a writer of rosbags that the test has set up."""
    connections = {}
    with writer:
        for topic, time_ns, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=typestore)
            writer.write(connections[topic], time_ns, typestore.serialize_cdr(message, message.__msgtype__))
