"""Plan and drive a scenario: on simulated robots, or on real ones with lab:=FILE.

`ros2 launch mrp intersection.launch.py --show-args` lists the arguments.
"""

from launch import LaunchDescription
from mrp_bringup.launch import describe
from mrp_bringup.nodes import run_nodes
from mrp_bringup.options import RunOptions


def generate_launch_description() -> LaunchDescription:
    """A launch_ros Node for each node of `mrp run`."""
    return describe(RunOptions, run_nodes)
