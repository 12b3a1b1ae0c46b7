"""The node that plays a bag."""

import time
from contextlib import ExitStack
from pathlib import Path

from rclpy.duration import Duration
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from mrp_core.errors import InputError
from mrp_ros import qos, topics
from mrp_ros.bag.reader import open_bag
from mrp_ros.bag.storage import Channel, Message
from mrp_ros.messages import message_class
from mrp_ros.node import OK, Health, MrpNode, run_node

_RATES = (1e-3, 1e6)
_TICK = 0.01
_LONGEST_BURST = 200  # messages in one tick, so that a high rate still lets Ctrl-C through
_STREAM = QoSProfile(depth=1000)


class PlayerNode(MrpNode):
    """Publishes a bag's messages and /clock. What could move a robot goes out under other names."""

    def __init__(self) -> None:
        super().__init__("player")
        bag = self.parameter("bag", "", "The bag's folder, or its .db3 or .mcap file")
        self._rate = self.parameter(
            "rate", 1.0, "Seconds of the bag to a second", within=_RATES, on_change=self._set_rate
        )
        self._loop = self.parameter("loop", False, "Whether to begin again at the end")
        delay = self.parameter(
            "delay", 2.0, "Seconds for subscribers to connect first", within=(0, 3600)
        )
        if not bag:
            raise InputError("parameter bag: is missing")
        self._files = ExitStack()
        self._bag = self._files.enter_context(open_bag(Path(bag)))
        self._outputs: dict[Channel, Publisher] = {}
        self._by_topic: dict[str, Publisher] = {}
        for channel in self._bag.channels:
            self._advertise(channel)
        self._clock_output = self.create_publisher(Clock, topics.CLOCK, qos.STREAM)
        self._rewind()
        self._ticked = time.monotonic() + delay
        self.every(_TICK, self._tick)

    def health(self) -> Health:
        done, whole = ((t - self._bag.start) * 1e-9 for t in (self._time, self._bag.end))
        return Health(OK, f"at {done:.1f} s of {whole:.1f} s", {"rate": self._rate})

    def close(self) -> None:
        if self.finished:
            for publisher in self._outputs.values():
                publisher.wait_for_all_acked(Duration(seconds=0.2))
        self._messages.close()
        self._files.close()

    def _set_rate(self, rate: float) -> None:
        self._rate = rate

    def _advertise(self, channel: Channel) -> None:
        unplayed, role = f"{channel.topic} is not played", self._bag.roles.get(channel)
        if role is None:  # another system's topic might be a command to its robots
            self.get_logger().info(f"{unplayed}: it is not one of mrp's topics")
            return
        if (message := message_class(role.kind)) is None:
            self.warn(f"{unplayed}: {role.kind} is not installed")
            return
        if (topic := role.harmless_topic) not in self._by_topic:
            profile = qos.LATCHED if role.topic in topics.LATCHED_TOPICS else _STREAM
            self._by_topic[topic] = self.create_publisher(message, topic, profile)
        if self._by_topic[topic].msg_type is message:
            self._outputs[channel] = self._by_topic[topic]
        else:
            self.warn(f"{unplayed} as {role.kind}: the bag has it with another type too")

    def _rewind(self) -> None:
        self._time = self._bag.start
        self._messages = self._bag.messages(self._outputs)
        self._next = next(self._messages, None)
        if self._next is None:
            raise InputError(f"{self._bag.path}: holds none of mrp's topics")

    def _tick(self) -> None:
        now = time.monotonic()
        if now < self._ticked:
            return
        until = self._time + round((now - self._ticked) * self._rate * 1e9)
        self._ticked = now
        due: list[Message] = []
        while self._next and self._next[1] <= until and len(due) < _LONGEST_BURST:
            due.append(self._next)
            self._next = next(self._messages, None)
        self._time = min(until, self._next[1] if self._next else self._bag.end)
        self._clock_output.publish(Clock(clock=Time(nanoseconds=self._time).to_msg()))
        for channel, _, data in due:
            self._outputs[channel].publish(data)
        if self._next is None and self._loop:
            self._rewind()
        self.finished = self._next is None


def main() -> None:
    """Run the player."""
    run_node(PlayerNode)


if __name__ == "__main__":
    main()
