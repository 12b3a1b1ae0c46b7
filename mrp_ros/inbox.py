"""Subscriptions that are read when their node asks, not whenever a message comes.

Waking rclpy's executor costs far more than a pose does, and after a hold-up it would run a control
step before the poses that are waiting.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from mrp_ros import qos


class _Unserved(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """Callbacks get the message and the system time of its arrival, in nanoseconds."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _Unserved()
        self._topics: dict[str, tuple[Subscription, Callable[[Any, int], None]]] = {}

    def subscribe(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any, int], None],
        profile: QoSProfile = qos.NEWEST,
        *,
        raw: bool = False,
    ) -> None:
        """Subscribe, or change the type or callback of `topic`. `raw` keeps messages serialised."""
        if topic in self._topics and self._topics[topic][0].msg_type is kind:
            subscription, _ = self._topics[topic]
        else:
            self.unsubscribe(topic)  # a process can have only one type on a topic
            events = SubscriptionEventCallbacks(use_default_callbacks=False)  # as for `stream`
            subscription = self._node.create_subscription(
                kind, topic, lambda _: None, profile,
                callback_group=self._group, event_callbacks=events, raw=raw,
            )  # fmt: skip
        self._topics[topic] = subscription, callback

    def unsubscribe(self, topic: str) -> None:
        """Forget `topic`, if it is subscribed to. Not to be called from a callback of `read`."""
        if topic in self._topics:
            self._node.destroy_subscription(self._topics.pop(topic)[0])

    def read(self) -> None:
        """Call back for each message that is waiting."""
        for subscription, callback in list(self._topics.values()):
            with subscription.handle:
                take = subscription.handle.take_message
                for _ in range(subscription.qos_profile.depth):
                    if (taken := take(subscription.msg_type, subscription.raw)) is None:
                        break
                    callback(taken[0], taken[1].get("received_timestamp") or time.time_ns())
