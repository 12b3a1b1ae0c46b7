"""Where a robot is going, and the part of that place in which it can be sure to be."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from mrp_core.arrays import Floats, Record, Records
from mrp_core.errors import InputError
from mrp_core.geometry.plane import length, prepared
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape

_HOLD = 1.5  # tolerances: how near to a point a robot can park
_RUN_IN = 0.1  # seconds of travel past a goal's edge, so that it is crossed at speed
_SHRINK, _TRIES = 0.8, 24


@dataclass(frozen=True, eq=False)
class Goal:
    """One robot's goal.

    inner: the part of `region` that it drives to, drawn in from the edge and from the walls.
    watched: a copy of `region` for the control loop, since the router may be on another thread.
    point: where it was sent, or None for the scenario's goal. heading: to end in, or NaN for any.
    """

    shape: Shape
    region: shapely.Geometry
    inner: shapely.Geometry
    watched: shapely.Geometry
    point: tuple[float, float] | None = None
    heading: float = math.nan

    @staticmethod
    def of(
        scenario: Scenario,
        robot: Record,
        shape: Shape,
        point: tuple[float, float] | None = None,
        heading: float = math.nan,
    ) -> "Goal":
        """The goal `shape`, for a robot with these limits on the scenario's floor."""
        region, room = shape.geometry(), robot["margin"] + robot["leeway"]
        depth = max(least_depth(robot) * 1.2, robot["pose_error"] + _RUN_IN * robot["max_speed"])
        box = shapely.box(*region.bounds).buffer(2 * (robot["radius"] + room), join_style="mitre")
        floor, inner = scenario.floor.intersection(box), region
        for share in _SHRINK ** np.arange(_TRIES):
            free = floor.buffer(-robot["radius"] - share * room)
            if not (part := region.buffer(-share * depth).intersection(free)).is_empty:
                inner = part
                break
        return Goal(
            shape, prepared(region), prepared(inner), prepared(shape.geometry()), point, heading
        )

    def nearest_inner(self, xy: Floats) -> Floats:
        """[K, 2] the points of the inner goal that are nearest to `xy` [K, 2]."""
        return shapely.get_coordinates(shapely.shortest_line(shapely.points(xy), self.inner))[1::2]

    def led_in(self, path: TimedPath, robot: Record) -> TimedPath:
        """`path`, drawn into the inner goal from its arrival on.

        Plans end on the very edge of a goal, where noise would decide who has arrived.
        """
        outside = ~shapely.dwithin(self.region, shapely.points(path.xy), robot["tolerance"] / 5)
        arrival = int(np.flatnonzero(np.r_[True, outside])[-1])
        if arrival == len(path.t):
            return path
        xy = np.concatenate([path.xy[arrival : arrival + 1], self.nearest_inner(path.xy[arrival:])])
        least = np.cumsum(length(np.diff(xy, axis=0)) / robot["max_speed"] + 1e-6)
        t = least + np.maximum.accumulate(np.maximum(path.t[arrival:] - least, path.t[arrival]))
        kept = slice(arrival + 1)
        return TimedPath(np.r_[path.t[kept], t], np.concatenate([path.xy[kept], xy[1:]]))


def least_depth(robot: Record) -> float:
    """The radius of the smallest goal that this robot can be sure to stop in."""
    return float(_HOLD * robot["tolerance"] + robot["pose_error"])


def depths(goals: list[Goal], xy: Floats) -> Floats:
    """[N] how far inside its goal each of `xy` [N, 2] is; negative outside."""
    regions = np.array([goal.region for goal in goals])
    distances = shapely.distance(shapely.boundary(regions), shapely.points(xy))
    return np.where(shapely.intersects_xy(regions, *xy.T), distances, -distances)


def check_goals(scenario: Scenario, robots: Records) -> None:
    """Raise InputError if a goal is too small for its robot to stop in."""
    for name, goal, robot in zip(scenario.names, scenario.goals, robots, strict=True):
        if goal.buffer(-0.99 * least_depth(robot)).is_empty:
            raise InputError(
                f"{scenario.source}: robots[{name}].goal: is smaller than the robot can hold; it "
                f"must take in a circle of radius {least_depth(robot):.3g} m, which is {_HOLD} "
                "times the controller's tolerance, plus any pose error"
            )


def moved_to(shape: Shape, x: float, y: float) -> Shape:
    """The same shape, centred on (x, y)."""
    if shape.circle:
        return Shape(circle=(x, y, shape.circle[2]))
    region = shape.geometry()
    corners = np.array(region.exterior.coords) - region.centroid.coords[0] + (x, y)
    if shape.box:
        return Shape(box=(*corners.min(axis=0), *corners.max(axis=0)))
    return Shape(polygon=corners[:-1].tolist())


def homes(scenario: Scenario, robots: Records, headings: Floats) -> list[Goal]:
    """Each robot's start as a goal: as small as it can hold, but larger where room is short."""
    starts, room = scenario.starts, robots["margin"] + robots["leeway"]
    spare = shapely.distance(scenario.walls, shapely.points(starts)) - scenario.radii
    goals = []
    for i, (x, y) in enumerate(starts.tolist()):
        gaps = np.delete(length(starts - starts[i]) - scenario.separations[i] - room, i)
        lack = max(room[i] - min(spare[i], gaps.min(initial=np.inf)), 0.0)
        shape = Shape(circle=(x, y, 1.3 * least_depth(robots[i]) + 1.5 * lack))
        goals.append(Goal.of(scenario, robots[i], shape, (x, y), headings[i]))
    return goals


def start_headings(scenario: Scenario, plan: Plan | None = None) -> Floats:
    """[N] each robot's `start_heading_deg`, or else along its first move, or else at its goal."""
    headings = []
    for i, robot in enumerate(scenario.robots):
        ahead = np.array(scenario.goals[i].centroid.coords)
        if plan is not None and robot.model.type != "unicycle":  # whose plan begins facing its goal
            xy = plan.paths[i].xy
            ahead = np.concatenate([xy[length(xy - robot.start) > robot.radius / 100], ahead])
        (dx, dy), given = ahead[0] - robot.start, robot.start_heading_deg
        headings.append(math.atan2(dy, dx) if given is None else math.radians(given))
    return np.array(headings)
