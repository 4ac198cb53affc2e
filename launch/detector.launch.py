"""Starts the driver, the detector and the positioning node.

    ros2 launch cmts_ros detector.launch.py                              # finds the receiver
    ros2 launch cmts_ros detector.launch.py source:=log.ubx speed:=4.0
    ros2 launch cmts_ros detector.launch.py record:=run1
    ros2 launch cmts_ros detector.launch.py bag:=run1

Every parameter of the nodes is an argument too. One that is left empty keeps its value from `params_file`.
Included in another launch file, it takes only the arguments that the include passes.
"""

from cmts_ros.launching.actions import Scope, Stack, launch_description
from cmts_ros.launching.plan import ARGUMENTS
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launch_description(ARGUMENTS, stack_of)


def stack_of(scope: Scope) -> Stack:
    stack = Stack(scope)
    stack.add_gnss()
    return stack
