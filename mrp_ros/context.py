"""Finding and starting rclpy, with messages for when that fails."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager

from mrp_core.errors import InputError, MrpError

_MODULES = ("rclpy.node", "diagnostic_msgs.msg", "geometry_msgs.msg", "std_srvs.srv")
_LAST_DOMAIN = 232


def require_ros() -> None:
    """Raise MrpError, saying what to install, unless ROS 2 can be imported."""
    try:
        for module in _MODULES:
            importlib.import_module(module)
    except ImportError as error:
        raise MrpError(
            f"this command needs ROS 2 ({str(error).splitlines()[0]}). Either source its "
            'setup.bash, or run `pip install ".[ros]"` in a clone of mrp, inside a virtual '
            "environment, to get rclpy. `mrp plan` and `mrp simulate` work without it."
        ) from None
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not domain.isdecimal() or int(domain) > _LAST_DOMAIN:
        raise InputError(f"ROS_DOMAIN_ID: must be from 0 to {_LAST_DOMAIN}, found {domain!r}")


@contextmanager
def ros_context() -> Iterator[None]:
    """Start rclpy, and shut it down afterwards."""
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers would shut it down before a node could publish a last stop.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 cannot start: {error}") from None
    try:
        yield
    finally:
        rclpy.shutdown()
