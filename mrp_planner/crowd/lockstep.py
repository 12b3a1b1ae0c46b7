"""A plan in which the whole team moves from site to site in step. Search then shortens it."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length
from mrp_planner.crowd.board import Board
from mrp_planner.crowd.lacam import Placements, explore
from mrp_planner.crowd.pushing import Crowd
from mrp_planner.search.priorities import Priorities
from mrp_planner.search.team import Team

_MOST_STORED = 30_000_000  # robots' sites, over all placements: 240 MB
_POLISH = 150_000  # robots' moves that are spent on a shorter way, once there is one
_LEGS = 4


def in_lockstep(
    team: Team, attempt: int, work: float, halt: Ints, fixed: Collection[int] = ()
) -> list[Floats] | None:
    """A [k, 3] path for each robot, or None if `work` robots' moves do not find one.

    The first `attempt` has the coarsest lattice's sites. Later ones pack others, closer together.
    Odd ones take it for a puzzle, and even ones for a crowd. The `fixed` robots stand still.
    """
    board, puzzle = Board(team, attempt, fixed), attempt % 2 == 1
    route, goal = [board.crowd.pushers["now"].copy()], board.crowd.pushers["goal"]
    # Lanes bring most of a crowd home sooner, but the last few need their shortest ways.
    for leg in range(_LEGS):
        if leg < 2:
            board.survey(halt, lanes=not attempt and not leg)
        route += _leg(board.crowd, route[-1], work, halt, puzzle=puzzle)
        stragglers = np.flatnonzero(route[-1] != goal).tolist()
        if halt[0] or len(stragglers) > len(goal) / 4:
            return None
        if leg or not stragglers:
            xy = np.concatenate([team.starts[None], board.crowd.xy[np.array(route)[1:]]])
            if paths := _finished(team, *_timed(team, xy), stragglers, work / _LEGS, halt, fixed):
                return paths
    return None


def _leg(crowd: Crowd, start: Ints, work: float, halt: Ints, *, puzzle: bool) -> list[Ints]:
    """The placements [N] that lead from `start` to the best one found."""
    count, goal = len(start), crowd.pushers["goal"]
    to_go = crowd.to_go[np.arange(count), start - crowd.pushers["base"]]
    if halt[0] or not np.isfinite(to_go).all() or (start == goal).all():
        return []
    tries = int(work / count) + 1
    known = Placements.begin(start, np.argsort(-to_go), min(tries, _MOST_STORED // count), tries)
    best, found = explore(crowd, known, puzzle, _POLISH // count, halt)
    if not best:
        return []
    tails, heads = np.unique(known.steps[:found], axis=0).T
    size = max(tails.max(), heads.max()) + 1
    away = (known.sites[:size] != goal).sum(axis=1)
    matrix = sparse.csr_matrix((1.0 + away[tails], (tails, heads)), (size, size))
    parent, route = csgraph.dijkstra(matrix, indices=0, return_predecessors=True)[1], [best]
    while parent[route[-1]]:
        route.append(parent[route[-1]])
    return list(known.sites[route[::-1]])


def _finished(
    team: Team, paths: list[Floats], facings: Floats, stragglers: list[int], work: float,
    halt: Ints, fixed: Collection[int],
) -> list[Floats] | None:  # fmt: skip
    """`paths`, and after them a plan by priority that brings any `stragglers` home."""
    if not stragglers:
        return paths
    ends = np.array([path[-1] for path in paths])
    still = [np.array([[0.0, *end[1:]]]) for end in ends]
    rest = Priorities(Team(team.scenario, ends[:, 1:], facings), 0, still, halt, 1.3, hold=1.0)
    if not rest.insert(stragglers, work, fixed, patience=12 + 4 * len(stragglers)):
        return None
    for i, more in enumerate(rest.found):
        if len(more) > 1:
            later = more + np.array([ends[:, 0].max(), 0.0, 0.0])
            paths[i] = np.vstack([paths[i], later[later[:, 0] > ends[i, 0]]])
    return paths


def _timed(team: Team, xy: Floats) -> tuple[list[Floats], Floats]:
    """Paths through the placements `xy` [K, N, 2], and the last headings. All wait for turns."""
    robots, steps = team.robots, np.diff(xy, axis=0)
    facing, t, rows = robots["facing"].copy(), [0.0], [0]
    for k, step in enumerate(steps):
        heading = np.where(step.any(axis=1), np.arctan2(step[:, 1], step[:, 0]), facing)
        turn = np.nan_to_num(abs((heading - facing + np.pi) % (2 * np.pi) - np.pi))
        turn = np.where(robots["reverse"], np.minimum(turn, np.pi - turn), turn)
        turning = (turn / robots["turn_rate"]).max()
        driving = (length(step) / robots["speed"]).max()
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
    return paths, facing
