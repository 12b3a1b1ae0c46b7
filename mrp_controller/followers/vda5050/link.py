"""The link to one VDA 5050 vehicle. Its authority is an order's base, and the rest the horizon.

Any message may be lost, so each is sent until the vehicle's state shows its effect.
"""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError

from mrp_controller.followers.link import Grant
from mrp_controller.followers.vda5050 import messages
from mrp_controller.followers.vda5050.messages import Connection, Node, State, Visualization
from mrp_core.arrays import Floats
from mrp_core.lab.vda5050 import Vehicle
from mrp_ros.geometry import PlanarPose
from mrp_ros.wiring import from_world

_RESEND = 0.7  # seconds
_MOST_RESENDS = 5
_IN_FLIGHT = 2.0  # seconds for which an order may be on its way
_POLL = 0.4  # seconds without a position, after which the state is asked for
_STALL = 3.0  # seconds of standing on a base, after which the order is given afresh; it doubles
_NAMED_FOR = 2.0  # seconds
_HORIZON = 12  # nodes
_CLOCK_RESET = timedelta(seconds=30)


@dataclass
class _Order:
    """The base ends at `node`, which is `sequence` of the order and waypoint `number` of the route.

    unconfirmed: the last message, until a state shows it.
    """

    id: str
    node: Node
    number: int
    sequence: int = 0
    update: int = -1
    resends: int = 0
    unconfirmed: dict[str, Any] | None = None


class VehicleLink:
    """publish: takes the last part of a topic, and a message without its header.

    refusals: how many orders the vehicle has refused.
    outage: why the broker cannot be reached, which its client keeps up to date.
    """

    def __init__(
        self, vehicle: Vehicle, max_speed: float, publish: Callable[[str, dict[str, Any]], None]
    ) -> None:
        self.refusals, self.outage = 0, ""
        self._vehicle, self._frame, self._max_speed = vehicle, vehicle.frame, max_speed
        self._publish, self._sent = publish, dict[str, float]()
        self._state: State | None = None
        self._order: _Order | None = None
        self._newest: dict[str, datetime] = {}
        self._stated_at = self._placed_at = self._in_flight_until = -math.inf
        self._stopped_since, self._last_end, self._has_paused = math.inf, -1, False
        self._rest, self._rest_since, self._stall = (math.inf, 0.0, 0.0), -math.inf, _STALL
        self._offline, self._misplaced, self._complaint = False, "", ("", -math.inf)

    def receive(self, topic: str, payload: bytes, now: float) -> PlanarPose | None:
        """Take a message from the vehicle. Returns any new pose, on its own map."""
        try:
            if topic == "connection":
                self._offline = Connection.model_validate_json(payload).connection_state != "ONLINE"
                return None
            message = (State if topic == "state" else Visualization).model_validate_json(payload)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            key = ".".join(map(str, first["loc"]))
            self._complaint = f"its {topic} cannot be read: {key}: {first['msg']}", now
            return None
        if isinstance(message, State) and self._is_news("state", message):
            self._state, self._stated_at, self._offline = message, now, False
            self._confirm(message, now)
        if not ((position := message.agv_position) and self._is_news("position", message)):
            return None
        self._placed_at, self._misplaced = now, ""
        if not position.position_initialized:
            self._misplaced = "it is not localised"
        elif position.map_id != self._vehicle.map:
            self._misplaced = f"it is on the map {position.map_id[:80]!r}; correct vda5050.map"
        pose = position.x, position.y, position.theta
        if math.dist(pose, self._rest) > self._vehicle.error:
            self._rest, self._rest_since, self._stall = pose, now, _STALL
        return None if self._misplaced else pose

    def drive(self, now: float, grant: Grant) -> None:
        self.poll(now)
        if self._resumes(now) or self.trouble(now):
            self._rest_since = now
            return
        if self._has_stalled:
            self._order, self._stall = None, 2 * self._stall
        if self._order is None and self._may_hold_order:
            self._act(now, "cancelOrder", "HARD")
        elif self._order and self._order.unconfirmed:
            self._resend(now, self._order)
        else:
            self._extend(now, grant)

    def halt(self, now: float, *, urgent: bool) -> None:
        """A vehicle may drive to its next node before it cancels, so if urgent it is paused."""
        self._order = None
        if self._may_hold_order:
            self._stopped_since = math.inf
            self._act(now, "cancelOrder", "HARD")
        else:
            self._stopped_since = min(self._stopped_since, now)
        if not urgent:
            self._resumes(now)
        elif not (self._state and self._state.paused):
            self._has_paused = True
            self._act(now, "startPause", "SOFT")
        self.poll(now)

    def stopped_since(self, *, on_trust: bool) -> float:
        return self._stopped_since

    def trouble(self, now: float) -> str:
        state, (complaint, time) = self._state, self._complaint
        causes = (
            self.outage,
            "it is offline" * self._offline,
            complaint * (0 <= now - time < _NAMED_FOR),
            state.trouble if state else "it has sent no state; check its manufacturer and serial",
            self._misplaced,
            "it has been paused" * bool(state and state.paused and not self._has_paused),
        )
        return next(filter(None, causes), "")

    def poll(self, now: float) -> None:
        """Ask for the state, if positions are few or the effect of a message is not yet seen."""
        is_awaited = self._order.unconfirmed if self._order else self._may_hold_order
        last = min(self._placed_at, self._stated_at) if is_awaited else self._placed_at
        if not 0 <= now - last < _POLL:
            self._act(now, "stateRequest", "NONE", _POLL)

    @property
    def _may_hold_order(self) -> bool:
        return not self._state or self._state.has_order or self._stated_at < self._in_flight_until

    @property
    def _has_stalled(self) -> bool:
        """An update that comes just as a vehicle ends its base can leave it standing for good."""
        state, order = self._state, self._order
        if not (order and state and state.has_base) or order.unconfirmed:
            return False
        return self._placed_at - max(self._rest_since, self._sent["order"]) > self._stall

    def _is_news(self, kind: str, message: Visualization) -> bool:
        """By the vehicle's own clock, which need not agree with ours."""
        stamp, newest = message.timestamp, self._newest.get(kind)
        if stamp and newest and newest - _CLOCK_RESET < stamp < newest:
            return False
        self._newest |= {kind: stamp} if stamp else {}
        return True

    def _confirm(self, state: State, now: float) -> None:
        if (order := self._order) is None:
            return
        if (state.order_id, state.order_update_id) == (order.id, order.update):
            order.unconfirmed, self._in_flight_until = None, -math.inf
        elif order.unconfirmed and (refusal := state.refusal(order.id, order.update)):
            self._complaint, self._order = (f"it refused an order: {refusal[:200]!r}", now), None
            self.refusals += 1
        elif not order.unconfirmed and state.order_id != order.id:  # it has been restarted
            self._order = None

    def _resumes(self, now: float) -> bool:
        """End a pause of our own. Returns whether that is still under way."""
        if self._has_paused and self._state and not self._state.paused:
            self._has_paused = self._stated_at < self._sent["startPause"] + _IN_FLIGHT
            self._act(now, "stateRequest", "NONE", _POLL)
        elif self._has_paused:
            self._act(now, "stopPause", "SOFT")
        return self._has_paused

    def _extend(self, now: float, grant: Grant) -> None:
        """Vehicles slow at each node, so the base grows in few and long steps."""
        poses, order = from_world(grant.poses, self._frame), self._order
        end, last_end, error = grant.first + len(poses) - 1, self._last_end, self._vehicle.error
        self._last_end, (x, y, theta) = end, poses[-1].tolist()
        if order is None and (len(poses) > 1 or grant.must_turn):
            # It stands anywhere along the first step.
            reach = self._vehicle.path_error + math.dist(poses[0, :2], poses[:2][-1, :2])
            first = Node(float(poses[0, 0]), float(poses[0, 1]), round(reach + error, 4))
            order = _Order(uuid.uuid4().hex, first, grant.first)
        if order is None:
            return
        is_low = 2 * (order.number - grant.first) <= end - grant.first
        if order.number < end and (is_low or end == last_end or not len(grant.horizon)):
            base = self._nodes(order.node, poses[max(order.number + 1 - grant.first, 0) :, :2])
        elif grant.must_turn and order.node.theta is None:
            base = [Node(x, y, error, math.remainder(theta, math.tau))]
        else:
            return
        ahead = from_world(np.pad(grant.horizon, ((0, 0), (0, 1))), self._frame)[:, :2]
        horizon = self._nodes(base[-1], ahead)[:_HORIZON] if len(ahead) else []
        order.update += 1
        order.unconfirmed = messages.order(
            *(order.id, order.update, order.sequence),
            *([order.node, *base], horizon),
            *(self._vehicle.map, self._max_speed),
        )
        order.node, order.number, order.sequence = base[-1], end, order.sequence + 2 * len(base)
        self._order, order.resends, self._sent["order"] = order, 0, -math.inf
        self._resend(now, order)

    def _nodes(self, start: Node, xy: Floats) -> list[Node]:
        """The fewest after `start` whose edges keep near to the points `xy` [k, 2]."""
        line = shapely.linestrings(np.vstack([start[:2], xy]))
        line = shapely.simplify(line, self._vehicle.chord_error, preserve_topology=False)
        corners = shapely.get_coordinates(line)[1:-1].tolist()
        return [Node(x, y, self._vehicle.error) for x, y in [*corners, xy[-1].tolist()]]

    def _resend(self, now: float, order: _Order) -> None:
        if order.unconfirmed and self._is_due("order", now, _RESEND):
            if order.resends > _MOST_RESENDS:
                self._order, self._complaint = None, ("it does not answer its orders", now)
                return
            order.resends += 1
            self._stopped_since, self._in_flight_until = math.inf, now + _IN_FLIGHT
            self._publish("order", order.unconfirmed)

    def _act(self, now: float, kind: str, blocking: str, period: float = _RESEND) -> None:
        if self._is_due(kind, now, period):
            self._publish("instantActions", messages.instant_action(kind, blocking))

    def _is_due(self, kind: str, now: float, period: float) -> bool:
        if 0 <= now - self._sent.get(kind, -math.inf) < period:
            return False
        self._sent[kind] = now
        return True
