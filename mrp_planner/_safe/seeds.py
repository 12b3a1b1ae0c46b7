"""Starting points for refinement, beyond the lattice's own front."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrp_planner._plan import Plan, interpolate
from mrp_planner._run import Run
from mrp_planner._safe.lattice import Lattice
from mrp_planner._safe.task import Task
from mrp_planner._verify import Checker

_NEAR_MISSES = 8  # for each robot
_STAGGERS = 25  # for each pair of robots
_MOST_STAGGERS = 200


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


def staggered_routes(checker: Checker, tasks: Sequence[Task]) -> Iterator[Plan]:
    """Each robot on its own route at full speed, after a wait: first nobody's, then random ones.

    These may collide. Refinement pushes them apart, and so finds ways of passing that are too
    tight for any lattice.
    """
    routes = [task.route for task in tasks if task.route is not None and task.model is None]
    if len(routes) < len(tasks):
        return
    scenario, rng = checker.scenario, np.random.default_rng(0)
    clocks = [task.distances / task.robot.max_speed for task in tasks]
    passing = 2 * scenario.separations.max() / scenario.max_speeds.min()
    pairs = len(tasks) * (len(tasks) - 1) // 2
    count = min(_STAGGERS * pairs, _MOST_STAGGERS) + 1
    for spread in np.linspace(0, len(tasks) * passing, count):
        waits = spread * rng.random(len(tasks))
        shifted = [clock + wait for clock, wait in zip(clocks, waits - waits.min(), strict=True)]
        t = np.unique(np.concatenate([[0.0], *shifted]))
        xy = np.stack(
            [interpolate(c, route, t) for c, route in zip(shifted, routes, strict=True)], 1
        )
        yield Plan(np.array([clock[-1] * (len(clock) > 1) for clock in shifted]), t, xy)
