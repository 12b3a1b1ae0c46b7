"""The JSON plan file."""

import math
from typing import Any

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.schema import Robot
from mrp_planner.snapshot import Snapshot
from mrp_planner.versions import fits_one_clock, format_for


def plan_document(snapshot: Snapshot, prefer: str = "sum") -> dict[str, Any]:
    """The content of the plan file for `snapshot`."""
    policy = snapshot.policy
    names = policy.scenario.names
    front: list[dict[str, Any]] = [{"times": _times(row)} for row in policy.times]
    for point, plan in zip(front, policy.plans, strict=False):
        if fits_one_clock(policy.scenario, plan):
            point["trajectory"] = _trajectory(plan, names)
        if plan.has_own_clocks or "trajectory" not in point or policy.scenario.has_headings:
            point["paths"] = list(map(_path, plan.paths, policy.scenario.robots))
    proved = {}
    if bound := snapshot.bound:
        proved["bound"] = {key: getattr(bound, key) for key in ("prefer", "value", "front_gap")}
    return {
        "format": format_for(policy.scenario, policy.plans),
        "scheme": policy.scheme,
        "robots": names,
        "chosen": policy.choose(prefer),
        "solo_times": _times(policy.solo_times),
        "notes": list(snapshot.notes),
        "levels": [
            {
                "method": level.method,
                "h": level.h,
                "nodes": level.nodes,
                "seconds": level.seconds,
                "elapsed": level.elapsed,
                "front": [_times(row) for row in level.front],
            }
            for level in snapshot.levels
        ],
        **proved,
        "front": front,
        "scenario": policy.scenario.to_json(),
    }


def _times(times: Floats) -> list[float | None]:
    return [time if math.isfinite(time) else None for time in times.tolist()]


def _path(path: TimedPath, robot: Robot) -> dict[str, Any]:
    parts = {"t": path.t, "xy": path.xy, "states": path.states, "controls": path.controls}
    parts["heading"] = path.timed_poses[:, 3] if robot.is_oriented else None
    return {key: part.tolist() for key, part in parts.items() if part is not None}


def _trajectory(plan: Plan, names: list[str]) -> dict[str, Any]:
    trajectory: dict[str, Any] = {"t": plan.t.tolist(), "xy": plan.xy.tolist()}
    if plan.states:
        trajectory["states"] = {names[i]: x.tolist() for i, x in plan.states.items()}
        trajectory["controls"] = {names[i]: u.tolist() for i, u in plan.controls.items()}
    return trajectory
