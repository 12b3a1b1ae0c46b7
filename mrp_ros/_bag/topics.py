"""The names under which topics are stored and played, so that a replay moves no robot."""

from mrp_ros import _names

_SUFFIX = "_recorded"
_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
# These would release an emergency stop, hide a dead link, or redirect a running stack.
_ACTING = (_names.ESTOPPED, _names.SCENARIO, _names.REPLAN)


def harmless_name(topic: str, message_type: str) -> str:
    """`topic`, or `<topic>_recorded` if a running node would act on it."""
    acts = message_type in _COMMAND_TYPES or topic in _ACTING or topic.endswith("/link_ok")
    return live_name(topic) + _SUFFIX if acts else topic


def live_name(topic: str) -> str:
    """The name that a stored topic had while it was recorded."""
    return topic.removesuffix(_SUFFIX)
