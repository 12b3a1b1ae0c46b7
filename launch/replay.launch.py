"""Play a recorded run, with /clock: `ros2 launch mrp replay.launch.py bag:=DIR rate:=2`."""

from launch import LaunchDescription
from mrp_bringup.launch import describe
from mrp_bringup.nodes import replay_nodes
from mrp_bringup.options import ReplayOptions


def generate_launch_description() -> LaunchDescription:
    """A launch_ros Node for each node of `mrp replay`."""
    return describe(ReplayOptions, replay_nodes)
