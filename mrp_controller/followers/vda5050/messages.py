"""The standard's messages, as far as mrp writes and reads them."""

import itertools
import uuid
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

ORDER_ERRORS = ("orderError", "orderUpdateError", "noRouteError", "validationError")


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, frozen=True)


class Position(_Part):
    """`agvPosition`."""

    x: float
    y: float
    theta: float
    map_id: str
    position_initialized: bool


class _Reference(_Part):
    reference_key: str
    reference_value: str


class _Error(_Part):
    error_type: str
    error_level: str
    error_description: str = ""
    error_references: list[_Reference] = Field(default_factory=list)


class _NodeState(_Part):
    released: bool


class _Safety(_Part):
    e_stop: str
    field_violation: bool


class Visualization(_Part):
    """A position between two states."""

    timestamp: AwareDatetime | None = None
    agv_position: Position | None = None


class State(Visualization):
    """What a vehicle holds, and how it is."""

    order_id: str
    order_update_id: int
    node_states: list[_NodeState]
    edge_states: list[Any]
    driving: bool
    paused: bool = False
    operating_mode: str
    errors: list[_Error]
    safety_state: _Safety

    @property
    def has_order(self) -> bool:
        """Whether it has anything left to drive, or still moves."""
        return bool(self.node_states or self.edge_states or self.driving)

    @property
    def has_base(self) -> bool:
        """Whether it has a released node left to drive to."""
        return any(node.released for node in self.node_states)

    def refusal(self, order_id: str, update: int) -> str:
        """Why it refused that order, or empty text."""
        for error in self.errors:
            keys = {one.reference_key: one.reference_value for one in error.error_references}
            is_ours = keys.get("orderId") == order_id
            is_ours &= keys.get("orderUpdateId", str(update)) == str(update)
            if is_ours and error.error_type in ORDER_ERRORS:
                return error.error_description or error.error_type
        return ""

    @property
    def trouble(self) -> str:
        """Why it would take no order, or empty text."""
        fatal = [error for error in self.errors if error.error_level == "FATAL"]
        if self.operating_mode not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return f"it is in the operating mode {self.operating_mode[:40]!r}"
        if self.safety_state.e_stop != "NONE":
            return "its own emergency stop is pressed"
        if self.safety_state.field_violation:
            return "something is in its protective field"
        return f"it reports the fatal error {fatal[0].error_type[:80]!r}" if fatal else ""


class Connection(_Part):
    """What the vehicle, or the broker as its last will, says of their connection."""

    connection_state: str


class Node(NamedTuple):
    """A place on the vehicle's map. deviation: how near to it the vehicle must pass."""

    x: float
    y: float
    deviation: float
    theta: float | None = None


def timestamp(now: datetime) -> str:
    """A time in UTC, as a header has it."""
    return now.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def order(
    order_id: str, update: int, first: int, base: Sequence[Node], horizon: Sequence[Node],
    map_id: str, max_speed: float,
) -> dict[str, Any]:  # fmt: skip
    """An order, or an update of one. `first` is the sequence id of the first node of `base`."""
    nodes: list[dict[str, Any]] = []
    for k, node in enumerate([*base, *horizon]):
        sequence, place = first + 2 * k, {"x": round(node.x, 4), "y": round(node.y, 4)}
        if node.theta is not None:  # rounded towards zero, or it might come out beyond pi
            place["theta"] = int(node.theta * 1e4) / 1e4
        # The standard's text has the first spelling, and the schema of 2.0 the second.
        place |= dict.fromkeys(("allowedDeviationXY", "allowedDeviationXy"), node.deviation)
        nodes.append(
            {
                "nodeId": f"n{sequence}",
                "sequenceId": sequence,
                "released": k < len(base),
                "nodePosition": {**place, "mapId": map_id},
                "actions": [],
            }
        )
    edges = [
        {
            "edgeId": f"e{start['sequenceId'] + 1}",
            "sequenceId": start["sequenceId"] + 1,
            "released": end["released"],
            "startNodeId": start["nodeId"],
            "endNodeId": end["nodeId"],
            "maxSpeed": max_speed,
            "actions": [],
        }
        for start, end in itertools.pairwise(nodes)
    ]
    return {"orderId": order_id, "orderUpdateId": update, "nodes": nodes, "edges": edges}


def instant_action(kind: str, blocking: str) -> dict[str, Any]:
    """One action. Versions and vehicles differ in two names, so it has both of each."""
    action = {"actionId": uuid.uuid4().hex, "blockingType": blocking}
    action |= {"actionType": kind, "actionName": kind}
    return {"actions": [action], "instantActions": [action]}
