"""The JSON plan file."""

import math
from typing import Any

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan
from mrp_planner.snapshot import Snapshot

FORMAT = 1


def plan_document(snapshot: Snapshot, prefer: str = "sum") -> dict[str, Any]:
    """The content of the plan file for `snapshot`."""
    policy = snapshot.policy
    names = policy.scenario.names
    front: list[dict[str, Any]] = [{"times": _times(row)} for row in policy.times]
    for point, plan in zip(front, policy.plans, strict=False):
        point["trajectory"] = _trajectory(plan, names)
    return {
        "format": FORMAT,
        "scheme": policy.scheme,
        "robots": names,
        "chosen": policy.choose(prefer),
        "solo_times": _times(policy.solo_times),
        "notes": list(snapshot.notes),
        "levels": [
            {
                "h": level.h,
                "nodes": level.nodes,
                "seconds": level.seconds,
                "elapsed": level.elapsed,
                "front": [_times(row) for row in level.front],
            }
            for level in snapshot.levels
        ],
        "front": front,
        "scenario": policy.scenario.to_json(),
    }


def _times(times: Floats) -> list[float | None]:
    return [time if math.isfinite(time) else None for time in times.tolist()]


def _trajectory(plan: Plan, names: list[str]) -> dict[str, Any]:
    trajectory: dict[str, Any] = {"t": plan.t.tolist(), "xy": plan.xy.tolist()}
    if plan.states:
        trajectory["states"] = {names[i]: x.tolist() for i, x in plan.states.items()}
        trajectory["controls"] = {names[i]: u.tolist() for i, u in plan.controls.items()}
    return trajectory
