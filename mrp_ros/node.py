"""The base of every node: described parameters, diagnostics, and a life with a clean end."""

import array
import math
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType, ROSClock
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrp_core.errors import InputError, MrpError
from mrp_ros import qos, topics
from mrp_ros.context import ros_context
from mrp_ros.messages import to_stamp
from mrp_ros.mistakes import NO_CLOCK
from mrp_ros.process import ENDING_SIGNALS, launched_nodes, watch_parent
from mrp_ros.status import JsonMessageT, parse

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_Value = TypeVar("_Value", str, float, int, bool, list[float])
_QUIET = 2.0  # seconds between two lines of progress
_WAKE = 0.05  # seconds: the longest that a signal waits to be noticed


@dataclass(frozen=True)
class Health:
    """One line of /diagnostics. `level` is OK, WARN or ERROR."""

    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


class MrpNode(Node):
    """A node under /mrp. Subclasses give `health`, and `close` if they hold anything."""

    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=topics.NAMESPACE)
        self.finished = False  # set it to end the process, with exit code 0
        self._last_diagnosed = 0.0
        self._announced = "", -math.inf
        self._setters: dict[str, Callable[[Any], object]] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.QUEUED)
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.every(1.0, self.publish_health)
        self.add_on_set_parameters_callback(self._on_parameters)

    def health(self) -> Health:
        """How the node is doing. Asked once a second."""
        raise NotImplementedError

    def close(self) -> None:
        """Called once at the end, whatever the cause, while publishing still works."""

    def now(self) -> float:
        """ROS time in seconds."""
        return self.get_clock().now().nanoseconds * 1e-9

    @property
    def simulated_time(self) -> bool:
        """Whether ROS time follows /clock."""
        clock = self.get_clock()
        return isinstance(clock, ROSClock) and clock.ros_time_is_active

    @property
    def awaits_clock(self) -> bool:
        """Whether ROS time follows /clock, and none has come."""
        return self.simulated_time and not self.now()

    def use_simulated_time(self) -> None:
        """Follow /clock, as if the node had been started with use_sim_time."""
        self.set_parameters([Parameter("use_sim_time", value=True)])

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Repeat by the wall clock. Unlike `create_timer`, it goes on while /clock stands still."""
        self.create_timer(seconds, callback, clock=self._wall_clock)

    def stream(self, kind: Any, topic: str) -> Publisher:
        """A publisher of one robot's poses or commands."""
        # rclpy would add an event handler for each, and look at them all whenever it wakes.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos.STREAM, event_callbacks=events)

    def parameter(
        self,
        name: str,
        default: _Value,
        description: str,
        *,
        within: tuple[float, float] | None = None,
        on_change: Callable[[_Value], object] | None = None,
    ) -> _Value:
        """Declare a parameter and return its value, which has the type of `default`.

        It is read-only unless there is an `on_change`, which refuses a value by raising MrpError.
        """
        descriptor = ParameterDescriptor(
            description=description,
            additional_constraints=f"from {within[0]:g} to {within[1]:g}" if within else "",
            read_only=on_change is None,
            dynamic_typing=True,  # so that `budget:=5` means 5.0
        )
        value = self.declare_parameter(name, default, descriptor).value
        if on_change:
            self._setters[name] = lambda new: on_change(_checked(name, new, default, within))
        return _checked(name, value, default, within)

    def serve(self, service: str, action: Callable[[], str]) -> None:
        """Offer a Trigger. `action` returns the reply, or raises MrpError to refuse."""

        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = action(), True
            except MrpError as error:
                response.message = str(error)
            return response

        self.create_service(Trigger, service, answer)

    def follow(
        self,
        topic: str,
        kind: type[JsonMessageT],
        callback: Callable[[JsonMessageT], None],
        profile: QoSProfile = qos.LATCHED,
    ) -> None:
        """Subscribe to a status. One that cannot be read is logged and dropped."""
        self.follow_text(topic, lambda text: callback(parse(kind, text, topic)), profile)

    def follow_text(
        self, topic: str, callback: Callable[[str], None], profile: QoSProfile = qos.LATCHED
    ) -> None:
        """Subscribe to text. If `callback` raises InputError, that is logged."""

        def receive(message: String) -> None:
            try:
                callback(message.data)
            except InputError as error:
                self.get_logger().warning(str(error), throttle_duration_sec=5.0)

        self.create_subscription(String, topic, receive, profile)

    def warn(self, text: str) -> None:
        """Log a warning."""
        self.get_logger().warning(text)

    def announce(self, text: str, *, at_once: bool = False) -> None:
        """Log what the node is doing, if that has changed, and not too often."""
        said, when = self._announced
        if text != said and (at_once or time.monotonic() > when + _QUIET):
            self._announced = text, time.monotonic()
            self.get_logger().info(text)

    def publish_health(self) -> None:
        """Publish /diagnostics now."""
        health = self.health()
        before, self._last_diagnosed = self._last_diagnosed, self.now()
        if self.awaits_clock and health.level != ERROR:
            health = Health(WARN, NO_CLOCK, health.values)
        elif before == self._last_diagnosed:
            health = replace(health, message=f"{health.message}; {topics.CLOCK} stands still")
        values = {**health.values, topics.EXPECTED_NODES: " ".join(launched_nodes())}
        status = DiagnosticStatus(
            level=health.level,
            name=topics.DIAGNOSTIC_PREFIX + self.get_name(),
            message=health.message,
            hardware_id=socket.gethostname(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = to_stamp(self.now())
        self._diagnostics.publish(message)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name in self._setters:
                    self._setters[parameter.name](parameter.value)
        except MrpError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _checked(name: str, value: Any, default: object, within: tuple[float, float] | None) -> Any:
    kind: Any = type(default)
    if type(value) is int and kind in (float, str):
        value = kind(value)
    if kind is list:
        items = value if isinstance(value, list | array.array) else [value]
        return [_checked(name, item, 0.0, within) for item in items]
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        wanted = {str: "text", float: "a number", int: "a whole number", bool: "true or false"}
        raise InputError(f"parameter {name}: must be {wanted[kind]}, found {value!r}")
    if within and not within[0] <= value <= within[1]:
        low, high = within
        raise InputError(f"parameter {name}: must be from {low:g} to {high:g}, found {value!r}")
    return value


def run_node(make: Callable[[], MrpNode]) -> None:
    """The whole of a node's process: `spin_node`, with an MrpError as a message and exit code."""
    code = 0
    try:
        spin_node(make)
    except MrpError as error:
        print(f"error: {error}", file=sys.stderr)
        code = error.exit_code
    sys.stdout.flush()
    os._exit(code)  # a thread may be inside numba's compiler, which cannot be interrupted


def spin_node(make: Callable[[], MrpNode]) -> None:
    """Spin a node until it finishes, a signal comes, or the launcher that started it dies."""
    signals: list[int] = []
    for number in ENDING_SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            signal.signal(number, lambda number, _: signals.append(number))
    orphaned = watch_parent()
    with ros_context():
        _spin(make(), lambda: bool(signals) or orphaned())


def _spin(node: MrpNode, should_end: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not (node.finished or should_end()):
            executor.spin_once(timeout_sec=_WAKE)
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
