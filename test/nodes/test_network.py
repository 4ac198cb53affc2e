"""The driver on one host and the other nodes on another: network namespaces joined only to each other."""

from support.ros import write_log  # isort: skip

import os
import shutil
import subprocess
import sys
import time

import pytest

from cmts_ros.launching.processes import start_node, stop_nodes

CUT_S = 10.0
EPOCHS, RATE_HZ = 60, 4

# Prints a line for each solution: its time, and whether it had flags.
LISTENER = """
import rclpy
from cmts_ros.msg import Solution
rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
node = rclpy.create_node("listener")
show = lambda m: print(m.gps_tow_s, not m.notes & m.NOTE_NO_FLAGS, flush=True)
node.create_subscription(Solution, "/gnss/solution", show, 200)
while not node.count_publishers("/gnss/solution"):
    rclpy.spin_once(node, timeout_sec=0.1)
print("listening", flush=True)
rclpy.spin(node)
"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


@pytest.fixture
def hosts():
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names, made = [f"cmts-{role}-{os.getpid()}" for role in ("robot", "computer")], []
    try:
        try:
            for name in names:
                ip(f"netns add {name}")
                made.append(name)
            ip(f"link add wire netns {names[0]} type veth peer wire netns {names[1]}")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces here: {error.stderr.decode().strip()}")
        for number, name in enumerate(names, start=1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
            ip(f"-n {name} route add 224.0.0.0/4 dev wire")
        yield names
    finally:
        for name in made:
            ip(f"netns delete {name}")


def test_every_epoch_crosses_a_link_that_is_cut_for_ten_seconds(hosts, tmp_path):
    robot, computer = (["ip", "netns", "exec", name] for name in hosts)
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
    parameters = {
        "source": write_log(tmp_path / "city.ubx", 4.0 * EPOCHS),
        "speed": RATE_HZ,
        "pairing_timeout_s": 5,
    }
    output = tmp_path / "solutions.txt"

    def lines(at_least=0):
        deadline_s = time.monotonic() + 60
        while len(found := output.read_text().split("\n")[:-1]) < at_least:
            assert time.monotonic() < deadline_s, found
            time.sleep(0.05)
        return found

    with output.open("w") as file:
        listener = subprocess.Popen([*computer, sys.executable, "-c", LISTENER], stdout=file, env=environment)
    nodes = [
        start_node(name, "/gnss", parameters, prefix=computer, env=environment)
        for name in ("detector", "positioning")
    ]
    try:
        lines(at_least=1)
        # Deaf to the other nodes, the replay goes on through the cut as a receiver would.
        deaf = ["-r", "multipath:=unheard/multipath", "-r", "solution:=unheard/solution"]
        nodes.append(start_node("driver", "/gnss", parameters, deaf, prefix=robot, env=environment))
        lines(at_least=1 + 10)
        ip(f"-n {hosts[0]} link set wire down")
        time.sleep(CUT_S / 2)
        halfway = lines()
        time.sleep(CUT_S / 2)
        assert lines() == halfway
        ip(f"-n {hosts[0]} link set wire up")
        ip(f"-n {hosts[0]} route add 224.0.0.0/4 dev wire")
        solutions = [line.split() for line in lines(at_least=1 + EPOCHS)[1 : 1 + EPOCHS]]
    finally:
        listener.kill()
        listener.wait()
        stop_nodes(nodes)
    assert [round(float(tow_s) - float(solutions[0][0])) for tow_s, _ in solutions] == list(range(EPOCHS))
    assert {had_flags for _, had_flags in solutions} == {"True"}
