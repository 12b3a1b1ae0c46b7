"""A plan in which the whole team moves from site to site in step. Search then shortens it."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length
from mrp_planner.crowd.lacam import Placements, explore
from mrp_planner.crowd.pushing import MOST_MOVES, PUSHER, Crowd
from mrp_planner.crowd.sites import sites
from mrp_planner.roadmap.cells import Cells
from mrp_planner.roadmap.graph import REACH, Roadmaps, end_to_end, vertices
from mrp_planner.roadmap.outline import QUARTER_TURN
from mrp_planner.roadmap.walls import GRAZE
from mrp_planner.search.moves import IN_GOAL, Problem, survey
from mrp_planner.search.sipp import Labels
from mrp_planner.search.team import Team

_MOST_STORED = 30_000_000  # robots' sites, over all placements: 240 MB
_POLISH = 150_000  # robots' moves that are spent on a shorter way, once there is one


def in_lockstep(
    team: Team, attempt: int, work: float, halt: Ints, fixed: Collection[int] = ()
) -> list[Floats] | None:
    """A [k, 3] path for each robot, or None if `work` robots' moves do not find one.

    The first `attempt` has the coarsest lattice's sites. Later ones pack others, closer together.
    Odd ones take it for a puzzle, and even ones for a crowd. The `fixed` robots stand still.
    """
    rng, count = np.random.default_rng(attempt), len(team.starts)
    spots = _spots(team, fixed, rng.permutation(count))
    maps = _site_maps(team, spots, attempt, rng)
    crowd = _crowd(team, maps, spots, fixed, halt)
    start, goal = crowd.pushers["now"].copy(), crowd.pushers["goal"]
    crowd.seed[0] = attempt
    to_go = crowd.to_go[np.arange(count), start - crowd.pushers["base"]]
    if halt[0] or not np.isfinite(to_go).all():
        return None
    tries = int(work / count) + 1
    known = Placements.begin(start, np.argsort(-to_go), min(tries, _MOST_STORED // count), tries)
    home, found = explore(crowd, known, attempt % 2 == 1, _POLISH // count, halt)
    if home < 0:
        return None
    tails, heads = np.unique(known.steps[:found], axis=0).T
    size = max(tails.max(), heads.max()) + 1
    away = (known.sites[:size] != goal).sum(axis=1)
    matrix = sparse.csr_matrix((1.0 + away[tails], (tails, heads)), (size, size))
    parent = csgraph.dijkstra(matrix, indices=0, return_predecessors=True)[1]
    route = [home]
    while route[-1]:
        route.append(parent[route[-1]])
    xy = crowd.xy[known.sites[route[::-1]]]
    xy[0] = team.starts
    return _timed(team, xy)


def _spots(team: Team, fixed: Collection[int], order: Ints) -> Floats:
    """[N, 2] a place in each goal, well inside it and, if it can be, clear of the others'."""
    spots = np.full_like(team.starts, np.inf)
    spots[list(fixed)] = team.starts[list(fixed)]
    for i in order:
        points = team.points[i][team.points[i][:, IN_GOAL] > 0, :IN_GOAL][::-1]
        if i not in fixed:
            points = points if len(points) else team.starts[i, None]
            spare = (length(points[:, None] - spots) - team.separations[i]).min(axis=1)
            spots[i] = points[np.argmax(np.minimum(spare, -GRAZE))]
    return spots


def _site_maps(team: Team, spots: Floats, attempt: int, rng: np.random.Generator) -> Roadmaps:
    level, graphs = min(attempt, team.levels - 1), []
    cells = Cells.over(team.scenario.floor.bounds, min(team.grain.spacings) / 2**level)
    for b, coarsest in enumerate(team.grain.spacings):
        spacing, own = coarsest / 2**level, team.robots["body"] == b
        through, turn = np.array(team.grain.through), QUARTER_TURN / 2**level
        spare = vertices(team.floorplan, b, spacing, through, turn)
        routes = [points[points[:, IN_GOAL] == 0, :IN_GOAL] for points in team.points]
        spare = np.concatenate([spare, *(routes[i] for i in np.flatnonzero(own))])
        needed = np.concatenate([team.starts[own], spots[own]])
        apart = coarsest * (rng.uniform(0.95 - 0.6 * attempt / (attempt + 2), 0.95))
        floor, reach = team.floorplan, REACH * spacing
        graphs.append(sites(floor, b, needed, spare, apart, reach, cells, in_order=not attempt))
    return end_to_end(graphs)


def _crowd(team: Team, maps: Roadmaps, spots: Floats, fixed: Collection[int], halt: Ints) -> Crowd:
    count, whole, robots = len(spots), maps.whole, team.robots.copy()
    pushers = np.zeros(count, PUSHER)
    pushers["radius"], pushers["base"] = team.radii, maps.offset[robots["body"]]
    pushers["fixed"][list(fixed)] = 1
    for b, base in enumerate(maps.offset[:-1]):
        tree, own = KDTree(whole.xy[base : maps.offset[b + 1]]), robots["body"] == b
        pushers["now"][own] = base + tree.query(team.starts[own])[1]
        pushers["goal"][own] = base + tree.query(spots[own])[1]

    robots["first"], robots["last"] = np.arange(count), np.arange(count) + 1
    to_go = np.zeros((count, np.diff(maps.offset).max() + 1), np.float32)
    ends, surveyed = (
        np.column_stack([whole.xy[pushers["goal"]], np.ones(count)]),
        np.zeros(count, int),
    )
    problem = Problem(robots, ends, team.floorplan.walls, maps, to_go, surveyed)
    labels = Labels.for_problem(problem, halt)
    for i in range(count):
        if i not in fixed and not halt[0]:
            survey(problem, i, labels.heap, labels.found, labels.distances)

    tails = np.repeat(np.arange(len(whole.xy)), np.diff(whole.first))
    heads = whole.heads + np.repeat(maps.offset[:-1], np.diff(maps.offset))[tails]
    longest = length(whole.xy[heads] - whole.xy[tails]).max(initial=0.0)
    reach = float(team.separations.max() + 2 * longest)
    cells = Cells.over(team.scenario.floor.bounds, reach / 1.5)
    return Crowd(
        pushers, robots, whole.xy, whole.first, heads, to_go, team.scenario.safety_distance, reach,
        cells, np.full(cells.columns * cells.rows, -1), np.full(len(whole.xy), -1),
        np.empty((count, MOST_MOVES), np.int64), np.empty(MOST_MOVES), np.empty(count, np.int64),
        np.empty(count + 1, np.int64), np.zeros(1, np.int64),
    )  # fmt: skip


def _timed(team: Team, xy: Floats) -> list[Floats]:
    """Paths through the placements `xy` [K, N, 2]. All wait while any unicycle turns."""
    robots, steps = team.robots, np.diff(xy, axis=0)
    facing, t, rows = robots["facing"].copy(), [0.0], [0]
    for k, step in enumerate(steps):
        heading = np.where(step.any(axis=1), np.arctan2(step[:, 1], step[:, 0]), facing)
        turn = np.nan_to_num(abs((heading - facing + np.pi) % (2 * np.pi) - np.pi))
        turn = np.where(robots["reverse"], np.minimum(turn, np.pi - turn), turn)
        turning, driving = (
            (turn / robots["turn_rate"]).max(),
            (length(step) / robots["speed"]).max(),
        )
        turning = max(turning, robots["ready"].max() * (k == 0))
        for row, duration in ((k, turning), (k + 1, driving)):
            if duration > 1e-9:
                t.append(t[-1] + duration)
                rows.append(row)
        facing = heading
    paths, times = [], np.array(t)
    for own in xy[rows].swapaxes(0, 1):
        velocities = np.vstack([np.diff(own, axis=0) / np.diff(times)[:, None], np.zeros(2)])
        changes = np.r_[True, length(np.diff(velocities, axis=0)) > 1e-12]
        paths.append(np.column_stack([times, own])[changes])
    return paths
