"""Starting points for refinement, beyond the lattice's own front."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import distances_along, length
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan, interpolate
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.run import Run
from mrp_planner.solo.task import Task

_NEAR_MISSES = 8  # for each robot
_STAGGERS = 25  # for each pair of robots
_MOST_STAGGERS = 200
_BENDS = 40  # tried for each robot


def near_misses(checker: Checker, lattice: Lattice, run: Run) -> Iterator[Plan]:
    """Plans that make a poorer first move and are optimal from there.

    The lattice ranks them a little worse than its front, but they may pass in another order or on
    another side, and win once refined.
    """
    start, values = lattice.start, lattice.values
    if not values.front_of[tuple(start)]:
        return
    options = lattice.successors(start)
    ids = values.front_of[np.ix_(*options)]
    owner, ticks = values.vectors(ids.ravel())
    ticks, first = np.unique(ticks, axis=0, return_index=True)
    draw = np.random.default_rng(0).permutation(len(ticks))[: _NEAR_MISSES * len(start)]
    for k in draw:
        run.check()
        move = np.unravel_index(owner[first[k]], ids.shape)
        node = np.array([heads[m] for heads, m in zip(options, move, strict=True)])
        yield checker.timed(*lattice.trajectory(np.vstack([start, lattice.follow(node, ticks[k])])))


def staggered_routes(
    checker: Checker, tasks: Sequence[Task], areas: Sequence[shapely.Geometry]
) -> Iterator[Plan]:
    """Each robot on its own route at full speed, after a wait: first nobody's, then random ones.

    These may collide. Refinement pushes them apart, and so finds ways of passing that are too
    tight for any lattice. Then come routes that are bent within `areas`, since waiting alone may
    never give an order such as a before b, b before c, and c before a.
    """
    routes = [task.route for task in tasks if task.route is not None]
    if len(routes) < len(tasks):
        return
    scenario, rng = checker.scenario, np.random.default_rng(0)
    passing = 2 * scenario.separations.max() / scenario.max_speeds.min()
    pairs = len(tasks) * (len(tasks) - 1) // 2
    count = min(_STAGGERS * pairs, _MOST_STAGGERS) + 1
    alone = list(map(_alone, tasks, routes))
    for spread in np.linspace(0, len(tasks) * passing, count):
        yield _together(tasks, alone, spread * rng.random(len(tasks)))
    if len(tasks) < 3:  # waiting gives both orders of a pair
        return
    bent = [
        [_alone(task, bend) for bend in _bends(route, area, scenario.separations.max(), rng)]
        for task, route, area in zip(tasks, routes, areas, strict=True)
    ]
    for spread in np.linspace(0, passing, 2 * count):
        picks = [own[rng.integers(len(own))] for own in bent]
        yield _together(tasks, picks, spread * rng.random(len(tasks)))


def _bends(
    route: Floats, area: shapely.Geometry, sigma: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """`route`, and routes in `area` that leave it for a random point near its middle."""
    yield route
    along = distances_along(route)
    for _ in range(_BENDS if along[-1] else 0):
        apex = rng.uniform(0.3, 0.7) * along[-1]
        leave, rejoin = np.clip([apex - 4 * sigma, apex + 4 * sigma], 0, along[-1])
        points = interpolate(along, route, np.array([leave, apex, rejoin]))
        points[1] += rng.uniform(-1.5 * sigma, 1.5 * sigma, 2)
        if area.covers(shapely.LineString(points)):
            yield np.vstack([route[along < leave], points, route[along > rejoin]])


def _together(tasks: Sequence[Task], alone: Sequence[tuple[Floats, Floats]], waits: Floats) -> Plan:
    """The motions `alone` on one clock, each begun after its one of `waits` [N]."""
    clocks = [own + wait for (own, _), wait in zip(alone, waits - waits.min(), strict=True)]
    t = np.unique(np.concatenate([[0.0], *clocks]))
    poses = [interpolate(c, own, t) for c, (_, own) in zip(clocks, alone, strict=True)]
    times = np.array([clock[-1] * (len(clock) > 1) for clock in clocks])
    states = {i: poses[i] for i, task in enumerate(tasks) if task.model}
    return Plan(times, t, np.stack(poses, axis=1)[..., :2], states)


def _alone(task: Task, route: Floats) -> tuple[Floats, Floats]:
    """[k] times and [k, 3] poses along `route`. A unicycle turns on the spot before each leg."""
    robot = task.robot
    if task.model is None:
        return distances_along(route) / robot.max_speed, np.c_[route, np.zeros(len(route))]
    legs = np.diff(route, axis=0)
    theta = np.unwrap(np.r_[task.model.axes[0].start, np.arctan2(legs[:, 1], legs[:, 0])])
    poses = np.c_[np.repeat(route, 2, axis=0)[:-1], np.repeat(theta, 2)[1:]]
    steps = np.diff(poses, axis=0)
    seconds = length(steps) / robot.max_speed + abs(steps[:, 2]) / robot.model.max_turn_rate
    return np.r_[0.0, np.cumsum(seconds)], poses
