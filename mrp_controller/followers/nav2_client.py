"""A client of one robot's Nav2 FollowPath action."""

from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.node import Node

from mrp_controller.followers.nav2 import REJECTED
from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.lab.topics import NAV2_KEYS, PathTopic


class FollowPathClient:
    """to_message: makes the Path of [k, 3] poses at a time. Raises MrpError without nav2_msgs."""

    def __init__(
        self, node: Node, sink: PathTopic, to_message: Callable[[Floats, float], Path]
    ) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise MrpError(
                f"path.action: {sink.action} needs nav2_msgs; source a ROS 2 that has Nav2"
            ) from None
        self._action, self._to_message = ActionClient(node, FollowPath, sink.action), to_message
        # The action client can cancel only its own goals, and an earlier mrp's must go too.
        self._cancel = node.create_client(CancelGoal, f"{sink.action}/_action/cancel_goal")
        self._goal = FollowPath.Goal()
        for key in NAV2_KEYS:
            if value := getattr(sink, key):
                setattr(self._goal, key, value)

    def is_ready(self) -> bool:
        """Whether the server has been discovered."""
        return bool(self._action.server_is_ready() and self._cancel.service_is_ready())

    def send(
        self,
        poses: Floats,
        now: float,
        answered: Callable[[], None],
        ended: Callable[[int | None], None],
    ) -> None:
        """Send a goal. `ended` gets None for a success, or else the error code."""

        def on_answer(future: Any) -> None:
            answered()
            if (handle := future.result()).accepted:
                handle.get_result_async().add_done_callback(on_result)
            else:
                ended(REJECTED)

        def on_result(future: Any) -> None:
            reply = future.result()
            has_succeeded = reply.status == GoalStatus.STATUS_SUCCEEDED
            ended(None if has_succeeded else getattr(reply.result, "error_code", 0))

        self._goal.path = self._to_message(poses, now)
        self._action.send_goal_async(self._goal).add_done_callback(on_answer)

    def cancel_all(self, answered: Callable[[bool], None]) -> None:
        """Cancel every goal, whoever sent it. `answered` is told whether none was left."""

        def on_answer(future: Any) -> None:
            reply = future.result()
            answered(reply.return_code == reply.ERROR_NONE and not reply.goals_canceling)

        self._cancel.call_async(CancelGoal.Request()).add_done_callback(on_answer)
