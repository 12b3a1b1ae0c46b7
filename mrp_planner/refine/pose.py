"""Posing an optimisation: from a scenario and a plan to the plain data of `problem.py`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.geometry.plane import edges, grown, length, nearest_to_origin
from mrp_core.plans.check import TOLERANCE
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.problem import OBSTACLE, ROBOT, Limits, TrajectoryProblem

# How far a sample may move in one convex step, in safety distances. In a crowd a short reach leaves
# far fewer neighbours to mind. A few robots alone may have rough seeds, which have further to go.
_REACH_ALONE, _REACH_IN_A_CROWD = 1.0, 0.3
_FEW_ROBOTS, _FEW_WALLS = 4, 300  # so few are all constrained at once, and steps are unbounded
_STRAY = 8.0  # safety distances round a seed's bounding box, beyond which nothing is passed on
_FOR_EVER = 1e12


class _Crew(NamedTuple):
    """What is fixed for one choice of robots, in the problem's units."""

    origin: Floats
    tick: float
    robots: Records
    separations: Floats
    walls: Floats  # [E, 9] as OBSTACLE


class Poser:
    """Poses the optimisations of one scenario.

    areas: for each robot, a polygon that its centre must also keep to, or None.
    """

    def __init__(self, scenario: Scenario, areas: Sequence[shapely.Geometry | None] = ()) -> None:
        self._scenario, self._areas = scenario, dict(enumerate(areas))
        self._sigma = max(
            scenario.safety_distance, 2 * float(scenario.radii.max()) + scenario.safety_gap
        )
        self._margin = TOLERANCE / 6 * min(self._sigma, 1.0)
        self._walls = _obstacles(edges(scenario.floor), body=scenario.wall_margin)
        self._fences: dict[int, Floats] = {}
        self._convex_goals: dict[int, Floats | None] = {}
        self._last: tuple[tuple[int, ...], _Crew] | None = None

    def pose(
        self,
        plan: Plan,
        aim: Aim,
        robots: Sequence[int] | None = None,
        rivals: Floats | None = None,
    ) -> TrajectoryProblem:
        """The problem of improving `plan` towards `aim`, both of which are for the whole team.

        robots: those that may be moved; by default all. The rest keep to their paths.
        rivals: [P, len(robots)] arrival times that a result must beat to be worth finishing.
        The plan's robots may collide, but they must keep off the walls.
        """
        team, sigma = range(len(plan.times)), self._sigma
        members = list(team if robots is None else robots)
        if self._last is None or self._last[0] != tuple(members):
            self._last = (tuple(members), self._crew(members))
        origin, tick, records, separations, obstacles = self._last[1]
        fixed = sorted(set(team) - set(members))
        motion, arrival = self._sampled(plan, members, whole=bool(fixed))
        planes = np.concatenate([self._goal_planes(plan, n, i) for n, i in enumerate(members)])
        planes[:, 3] = (planes[:, 3] - planes[:, 1:3] @ origin + self._margin) / sigma
        motion[:, -1] /= tick
        for axis in (0, 1):
            motion[:, axis:-1:3] = (motion[:, axis:-1:3] - origin[axis]) / sigma
        horizon = 2 * (plan.duration / tick if fixed else motion[-1, -1]) + 100
        if fixed:
            traffic = self._traffic(plan.paths, fixed, horizon * tick)
            obstacles = np.concatenate([obstacles, self._scaled(traffic, origin, tick)])
        alone = not fixed and len(members) <= _FEW_ROBOTS
        small = alone and len(obstacles) <= _FEW_WALLS
        records = records.copy()
        records["weight"], records["stretch"] = aim.weights[members], aim.stretch[members]
        records["reference"] = aim.reference[members] / tick
        about: Records = (obstacles if small else _round_about(obstacles, motion)).view(OBSTACLE)
        reach = math.inf if small else _REACH_ALONE if alone else _REACH_IN_A_CROWD
        margin = self._margin / sigma
        limits = Limits(records, separations, about[:, 0], planes, reach, float(horizon), margin)
        rivals = np.empty((0, len(members))) if rivals is None else rivals / tick
        return TrajectoryProblem(limits, motion, arrival, rivals, origin, sigma, tick)

    def _crew(self, members: list[int]) -> _Crew:
        scenario, sigma = self._scenario, self._sigma
        origin, fastest = scenario.starts[members].mean(axis=0), scenario.max_speeds[members].max()
        tick, records, walls = sigma / float(fastest), np.zeros(len(members), ROBOT), [self._walls]
        for n, i in enumerate(members):
            robot, record = scenario.robots[i], records[n]
            record["speed"], record["radius"] = robot.max_speed / fastest, robot.radius / sigma
            record["low"], record["sweep"] = robot.headings
            if robot.model.can.rolls:
                record["turn_rate"] = robot.model.max_turn_rate * tick
                record["reverses"] = bool(robot.model.reverse)
            if circle := robot.goal.circle:  # just inside the many sides of its polygon
                side = shapely.get_coordinates(scenario.goals[i])[:2].mean(axis=0)
                record["goal_x"], record["goal_y"] = (circle[:2] - origin) / sigma
                record["goal_radius"] = (math.dist(side, circle[:2]) - self._margin) / sigma
            if i not in self._fences:
                self._fences[i] = self._fence(i)
            walls.append(self._fences[i].copy())
            walls[-1][:, -1] = n
        separations = scenario.separations_of(scenario.radii[members]) / sigma
        scaled = self._scaled(np.concatenate(walls), origin, tick)
        return _Crew(origin, tick, records, separations, scaled)

    def _fence(self, i: int) -> Floats:
        """What binds robot i alone: its region, its area, and the goals reserved for others.

        A boundary is moved out by the margin, so that a path along it has a direction away from it.
        """
        scenario, robot, margin = self._scenario, self._scenario.robots[i], self._margin
        areas = [union(robot.region) if robot.region else None, self._areas.get(i)]
        parts = [_obstacles(edges(grown(a, margin)), least=margin) for a in areas if a is not None]
        for j, goal in enumerate(scenario.goals if scenario.solver.reserve_goals else ()):
            if j != i:
                parts.append(_obstacles(edges(goal), least=scenario.separations[i, j]))
        return np.concatenate([self._walls[:0], *parts])

    def _sampled(self, plan: Plan, members: list[int], *, whole: bool) -> tuple[Floats, Ints]:
        """The members' motion on one clock, with a sample of its own for each arrival.

        Unless `whole`, it ends at the last arrival.
        """
        paths = [plan.paths[i] for i in members]
        times = np.minimum(plan.times[members], [path.t[-1] for path in paths])
        t = np.unique(np.concatenate([path.t for path in paths]))
        t = t[(t > 0) & (whole | (t < times.max())) & (t != times[:, None]).all(axis=0)]
        t = np.concatenate([times, [0.0], t, times[times == 0][:1]])
        order = np.argsort(np.where(np.arange(len(t)) == len(times), -1.0, t), kind="stable")
        motion = np.zeros((len(t), 3 * len(members) + 1))
        motion[:, -1] = t = t[order]
        for n, path in enumerate(paths):
            poses = path.xy if path.states is None else path.states
            for axis in range(poses.shape[1]):
                motion[:, 3 * n + axis] = np.interp(t, path.t, poses[:, axis])
        return motion, np.argsort(order)[: len(times)] * (times > 0)

    def _goal_planes(self, plan: Plan, n: int, i: int) -> Floats:
        """[G, 4] robot i's goal as half-planes; or of a goal that is not convex, its cell of it."""
        goal = self._scenario.goals[i]
        if i not in self._convex_goals:
            convex = goal.convex_hull.area <= goal.area * (1 + 1e-9)
            sides = edges(goal)[: 0 if self._scenario.robots[i].goal.circle else None]
            self._convex_goals[i] = _along(sides) if convex else None
        planes = self._convex_goals[i]
        if planes is None:
            planes = _cell(edges(goal), plan.paths[i].at(plan.times[i]))
        return np.column_stack([np.full(len(planes), n), planes])

    def _traffic(self, paths: Sequence[TimedPath], fixed: list[int], horizon: float) -> Floats:
        """[E, 9] each move of the robots that are held fixed, and each one's last stand."""
        scenario, counts = self._scenario, np.array([len(paths[j].t) for j in fixed])
        t = np.concatenate([paths[j].t for j in fixed])
        xy, last = np.concatenate([paths[j].xy for j in fixed]), np.cumsum(counts) - 1
        rows = np.empty((len(t), 9))
        rows[:, :2], rows[:-1, 2:4], rows[:, 4], rows[:-1, 5] = xy, xy[1:], t, t[1:]
        rows[last, 2:4], rows[last, 5] = xy[last], horizon
        rows[:, 6] = np.repeat(scenario.radii[fixed] + scenario.safety_gap, counts)
        rows[:, 7:] = scenario.safety_distance, -1
        for j, end in zip(fixed, last, strict=True):
            states = paths[j].states
            if states is not None and scenario.robots[j].model.can.rolls:
                sags = length(np.diff(states[:, :2], axis=0)) * abs(np.diff(states[:, 2])) / 8
                rows[end - len(sags) : end, 6:8] += sags[:, None]
        return rows

    def _scaled(self, obstacles: Floats, origin: Floats, tick: float) -> Floats:
        units = [*[self._sigma] * 4, tick, tick, self._sigma, self._sigma, 1.0]
        return (obstacles - [*origin, *origin, 0, 0, 0, 0, 0]) / units


def _obstacles(walls: Floats, body: float = -_FOR_EVER, least: float = 0.0) -> Floats:
    """[E, 9] the rows of OBSTACLE for `walls` [E, 2, 2]."""
    rest = np.broadcast_to([-1.0, _FOR_EVER, body, least, -1.0], (len(walls), 5))
    return np.column_stack([walls.reshape(-1, 4), rest])


def _round_about(obstacles: Floats, motion: Floats) -> Floats:
    """Those of `obstacles` [E, 9] that are near the bounding box of `motion`."""
    keep = np.ones(len(obstacles), bool)
    for axis in (0, 1):
        own, a, b = motion[:, axis:-1:3], obstacles[:, axis], obstacles[:, axis + 2]
        keep &= (np.maximum(a, b) > own.min() - _STRAY) & (np.minimum(a, b) < own.max() + _STRAY)
    return obstacles[keep]


def _along(sides: Floats) -> Floats:
    """[G, 3] rows (nx, ny, b): the half-plane to the left of each of `sides` [G, 2, 2]."""
    steps = sides[:, 1] - sides[:, 0]
    normals = steps[:, ::-1] * [-1, 1] / length(steps)[:, None]
    return np.column_stack([normals, (normals * sides[:, 0]).sum(axis=1)])


def _cell(sides: Floats, point: Floats) -> Floats:
    """[G, 3] half-planes that hold `point` and shut out `sides`, taking the nearest first."""
    planes = []
    while len(sides):
        links = -nearest_to_origin(sides[:, 0] - point, sides[:, 1] - point)
        e = int(length(links).argmin())
        normal = _along(sides[[e]])[0, :2]
        if length(links[e]) > 10 * TOLERANCE:
            normal = links[e] / length(links[e])
        planes.append([*normal, (sides[e] @ normal).max()])
        sides = sides[(sides @ normal).max(axis=1) > planes[-1][2] + 1e-9]
    return np.array(planes)
