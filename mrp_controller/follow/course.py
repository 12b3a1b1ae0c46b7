"""A plan made fit to drive: led into the goals, eased off contact, and put in order of passing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mrp_controller.follow.easing import ease
from mrp_controller.follow.goal import Goal, depths, least_depth
from mrp_controller.follow.nodes import limit_speeds, place_nodes
from mrp_controller.follow.order import Gates, find_gates
from mrp_controller.robots import WallIndex
from mrp_core.arrays import Floats, Ints, Records
from mrp_core.errors import NoPlanError
from mrp_core.plans.plan import Plan

_ARRIVING = 0.5  # seconds in which a robot is led into its goal


class TooTightError(NoPlanError):
    """The path of `robot` leaves it too little room to drive."""

    def __init__(self, message: str, robot: int) -> None:
        super().__init__(message)
        self.robot = robot


@dataclass(frozen=True, eq=False)
class Course:
    """What the tracker follows. It has no clock: robots go as soon as their gates are open.

    nodes: [M] NODE records. Robot i's are those from first[i] up to first[i + 1].
    parking: [N] how far from its last node each robot may stand.
    aside: robots that are left where they stand, short of their goals.
    """

    plan: Plan
    goals: list[Goal]
    nodes: Records
    first: Ints
    gates: Gates
    parking: Floats
    aside: frozenset[int]


def fit(
    plan: Plan,
    goals: list[Goal],
    robots: Records,
    walls: WallIndex,
    names: Sequence[str],
    aside: Collection[int] = (),
) -> Course:
    """The course of `plan`. Raises TooTightError."""
    paths, least = list(plan.paths), np.array([least_depth(robot) for robot in robots])
    shallow = depths(goals, np.array([path.xy[-1] for path in paths])) < 0.7 * least
    for i in np.flatnonzero(shallow).tolist():
        if i not in aside:
            paths[i] = goals[i].led_in(paths[i], robots[i])
    t, xy = np.concatenate([path.t for path in paths]), np.concatenate([path.xy for path in paths])
    ends = np.cumsum([0, *(len(path.t) for path in paths)])
    nodes, first = place_nodes(robots, t.astype(float), np.ascontiguousarray(xy, float), ends)
    # A robot that has arrived may still shift for others, and should not be eased out of its goal.
    home = np.flatnonzero(nodes["leave"] > plan.times[nodes["robot"]] + _ARRIVING)
    owners, play = nodes["robot"][home], np.full(len(nodes), np.inf)
    at = np.column_stack([nodes["x"][home], nodes["y"][home]])
    play[home] = np.maximum(depths([goals[i] for i in owners], at) - least[owners], 0.0)
    unmoved = nodes.copy()
    lack, a, b = ease(robots, walls, nodes, first, play)
    if lack > 0:  # so it must step out for a while
        nodes, play = unmoved, np.where(np.isinf(nodes["leave"]), play, np.inf)
        lack, a, b = ease(robots, walls, nodes, first, play)
    if lack > 0:
        a, b = (b, a) if b >= 0 and nodes[a]["cusp"] else (a, b)  # name the one that passes
        node, other = nodes[a], "a wall" if b < 0 else names[nodes[b]["robot"]]
        raise TooTightError(
            f"{names[node['robot']]} cannot be driven past {other} at "
            f"({node['x']:.2f}, {node['y']:.2f}): it needs {1e3 * lack:.1f} mm more on each side",
            int(node["robot"]),
        )
    limit_speeds(robots, nodes, first)
    last = nodes[first[1:] - 1]
    depth = depths(goals, np.column_stack([last["x"], last["y"]])) - robots["pose_error"]
    parking = np.clip(
        0.7 * depth, 0.6 * robots["tolerance"], robots["tolerance"] + robots["leeway"]
    )
    gates = find_gates(robots, nodes, first)
    return Course(plan, goals, nodes, first, gates, parking, frozenset(aside))
