"""Where a robot is going, and the part of that place in which it can be sure to be."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats, Record, Records
from mrp_core.errors import InputError
from mrp_core.geometry.plane import length, polygons, prepared
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_core.scenario.shapes import Shape
from mrp_traffic.vehicle import uncertainty

_HOLD = 1.5  # tolerances: how near to a point a robot can park
_RUN_IN = 0.1  # seconds of travel past a goal's edge, so that it is crossed at speed
_CAR_HOLD = 0.02  # turning radii: how much less near a car can, which cannot correct at the end
_LEAST_SPARE = math.radians(2)
_USUAL_SPARE, _CAR_SPARE = math.radians(3), math.radians(10)
_SHRINK, _TRIES = 0.8, 24


@dataclass(frozen=True, eq=False)
class Goal:
    """One robot's goal.

    point: where it was sent, or None for the scenario's goal. heading: to end in, or NaN for any.
    spare: the angle by which it may miss that, and count as arrived. is_home: it is its start.
    id: of the request that gave it, or 0 for the scenario's goal.
    is_for_jobs: the job dispatcher gave it, so no event tells of it.
    """

    shape: Shape
    point: tuple[float, float] | None = None
    heading: float = math.nan
    spare: float = math.inf
    is_home: bool = False
    id: int = 0
    is_for_jobs: bool = False

    def repeats(self, other: "Goal") -> bool:
        """Whether it asks for the very same as `other`."""
        both_any = math.isnan(self.heading) and math.isnan(other.heading)
        return self.point == other.point and (both_any or self.heading == other.heading)


class GoalArea:
    """A goal's geometry, which only the thread that made it may use.

    inner: the part of `region` that the robot drives to, drawn in from the edge and from the walls.
    centre, reach: of a circle round all the places in which it can be sure to stop.
    """

    def __init__(self, scenario: Scenario, vehicle: Record, shape: Shape) -> None:
        self.region = self.inner = region = prepared(shape.geometry())
        self.centre = region.centroid.coords[0]
        self.reach = shapely.minimum_bounding_radius(region) - least_depth(vehicle)
        radius = vehicle["body"]["inner_radius"]
        room = vehicle["margin"] + vehicle["tracking_margin"]
        run_in = float(uncertainty(vehicle)) + _RUN_IN * vehicle["max_speed"]
        depth, floor = max(least_depth(vehicle) * 1.2, run_in), None
        if scenario.walls.dwithin(region, radius + room) or not scenario.floor.intersects(region):
            box = shapely.box(*region.bounds).buffer(2 * (radius + room), join_style="mitre")
            floor = scenario.floor.intersection(box)
        for share in _SHRINK ** np.arange(_TRIES):
            if share * depth < self.reach + least_depth(vehicle):
                part = region.buffer(-share * depth)
                if floor is not None:
                    part = part.intersection(floor.buffer(-radius - share * room))
                if not part.is_empty:
                    self.inner = prepared(part)
                    break

    @cached_property
    def inner_shape(self) -> Shape:
        """The largest part of `inner`."""
        ring = max(polygons(self.inner), key=lambda part: part.area).exterior
        return Shape.model_construct(polygon=tuple(ring.coords[:-1]))

    def depths(self, xy: Floats) -> Floats:
        """[K] how far inside the goal each of `xy` [K, 2] is; negative outside."""
        distances = shapely.distance(self.region.boundary, shapely.points(xy))
        return np.where(shapely.intersects_xy(self.region, *xy.T), distances, -distances)

    def entry(self, xy: Floats) -> int:
        """The first of `xy` [K, 2] from which all are inside, or K."""
        outside = ~shapely.intersects_xy(self.region, *xy.T)
        return int(np.flatnonzero(outside).max(initial=-1)) + 1

    def led_in(self, samples: Floats, vehicle: Record) -> Floats:
        """The path of `samples` [k, 3], drawn into the inner goal from its arrival on.

        Plans end on the very edge of a goal, where noise would decide who has arrived.
        """
        t, points = samples[:, 0], shapely.points(samples[:, 1:])
        outside = ~shapely.dwithin(self.region, points, vehicle["tolerance"] / 5)
        arrival = int(np.flatnonzero(outside).max(initial=-1)) + 1
        enough = max(0.7 * least_depth(vehicle), vehicle["path_error"] + vehicle["tolerance"] / 2)
        if arrival == len(t) or self.depths(samples[-1:, 1:]) >= enough:
            return samples
        xy = shapely.get_coordinates(shapely.shortest_line(points[arrival:], self.inner))[1::2]
        steps = np.diff(xy, axis=0, prepend=samples[arrival : arrival + 1, 1:])
        least = np.cumsum(length(steps) / vehicle["max_speed"] + 1e-6)
        later = least + np.maximum.accumulate(np.maximum(t[arrival:] - least, t[arrival]))
        return np.concatenate([samples[: arrival + 1], np.column_stack([later, xy])])


def least_depth(vehicle: Record) -> float:
    """The radius of the smallest goal that this robot can be sure to stop in."""
    hold = _HOLD * vehicle["tolerance"] + _CAR_HOLD / vehicle["max_curvature"]
    return float(hold + uncertainty(vehicle))


def own_goal(robot: Robot) -> Goal:
    """The one that the scenario gives it."""
    low, sweep = robot.goal_headings
    if sweep >= math.tau:
        return Goal(robot.goal)
    return Goal(robot.goal, None, low + sweep / 2, sweep / 2)


def goal_at(robot: Robot, x: float, y: float, heading: float | None) -> Goal:
    """Its own goal, moved to centre on (x, y), and to face that way or any."""
    shape = moved_to(robot.goal, x, y)
    return Goal(shape, (x, y)) if heading is None else Goal(shape, (x, y), heading, _spare(robot))


def goal_near(robot: Robot, vehicle: Record, x: float, y: float, degrees: float | None) -> Goal:
    """One for the jobs: as near to (x, y) as its own goal is small, or a quarter of its radius."""
    own = robot.goal.geometry()
    size = max(min(2 * own.area / own.length, robot.radius / 4), 1.3 * least_depth(vehicle))
    facing = (math.nan, math.inf) if degrees is None else (math.radians(degrees), _spare(robot))
    return Goal(Shape(circle=(x, y, size)), (x, y), *facing, is_for_jobs=True)


def _spare(robot: Robot) -> float:
    usual = _CAR_SPARE if robot.model.turning_radius else _USUAL_SPARE
    return own if (own := own_goal(robot).spare) < math.inf else usual


def check_goals(scenario: Scenario, vehicles: Records) -> None:
    """Raise InputError if a goal is too small for its robot to stop in."""
    for robot, goal, vehicle in zip(scenario.robots, scenario.goals, vehicles, strict=True):
        key = f"{scenario.source}: robots[{robot.name}]"
        if own_goal(robot).spare < _LEAST_SPARE - 1e-9:
            raise InputError(
                f"{key}.goal_heading_deg: is narrower than the robot can hold; it must span "
                f"{2 * math.degrees(_LEAST_SPARE):g} degrees"
            )
        if goal.buffer(-0.99 * least_depth(vehicle)).is_empty:
            is_car = robot.model.turning_radius is not None
            more = f", and {_CAR_HOLD:.0%} of its turning radius" if is_car else ""
            raise InputError(
                f"{key}.goal: is smaller than the robot can hold; it "
                f"must take in a circle of radius {least_depth(vehicle):.3g} m, which is {_HOLD} "
                f"times the controller's tolerance, plus any pose error and path error{more}"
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


def homes(scenario: Scenario, vehicles: Records, headings: Floats) -> list[Goal]:
    """Each robot's start as a goal: as small as it can hold, but larger where room is short."""
    starts, room = scenario.starts, vehicles["margin"] + vehicles["tracking_margin"]
    spare = shapely.distance(scenario.walls, shapely.points(starts)) - scenario.inner_radii
    goals = []
    for i, (x, y) in enumerate(starts.tolist()):
        gaps = np.delete(length(starts - starts[i]) - scenario.least_separations[i] - room, i)
        lack = max(room[i] - min(spare[i], gaps.min(initial=np.inf)), 0.0)
        shape = Shape(circle=(x, y, 1.3 * least_depth(vehicles[i]) + 1.5 * lack))
        spared = _spare(scenario.robots[i]) if vehicles["oriented"][i] else math.inf
        goals.append(Goal(shape, (x, y), headings[i], spared, is_home=True))
    return goals


def start_headings(scenario: Scenario, plan: Plan | None = None) -> Floats:
    """[N] each robot's `start_heading_deg`, or else along its first move, or else at its goal."""
    headings = []
    for i, robot in enumerate(scenario.robots):
        ahead = np.array(scenario.goals[i].centroid.coords)
        if plan is not None and not robot.model.can.rolls:  # whose plan begins facing its goal
            xy = plan.paths[i].xy
            ahead = np.concatenate([xy[length(xy - robot.start) > robot.radius / 100], ahead])
        (dx, dy), given = ahead[0] - robot.start, robot.start_heading_deg
        headings.append(math.atan2(dy, dx) if given is None else math.radians(given))
    return np.array(headings)
