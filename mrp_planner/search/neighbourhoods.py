"""Large-neighbourhood search (Li et al. 2021): plan a few robots again, and keep what is better."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_planner.roadmap.graph import vertices_near
from mrp_planner.search.chance import uniform
from mrp_planner.search.labels import Labels
from mrp_planner.search.moves import Problem, moves_of, neighbours, position, survey
from mrp_planner.search.one_robot import plan_robot
from mrp_planner.search.reservations import ReservationTable, T, X, Y, place, visits

LARGEST = 8  # robots in one neighbourhood

# Arriving at t costs weight * t + steep * max(t - due, 0)^2. One whose weight is 0 is never moved.
COST_WEIGHT = np.dtype([(name, "f8") for name in ("weight", "steep", "due", "solo")], align=True)


class Walk(NamedTuple):
    """The state of a random walk among plans, besides the plan itself, which is in the table.

    turns: the robots round which to take neighbourhoods, over and over, for `most_steps`.
    sizes: [LARGEST, 2] what neighbourhoods of each size have lately gained, and their work.
    group: [LARGEST] the present one, whose old paths are `saved` [LARGEST, K, 3 or 4].
    moved: [N] 1 for each robot that has been given a new path.
    """

    weights: Records
    turns: Ints
    most_steps: int
    seed: Ints
    sizes: Floats
    group: Ints
    saved: Floats
    saved_samples: Ints
    moved: Ints


@subroutine
def _cost(cost: Any, time: float) -> float:
    return cost.weight * time + cost.steep * max(time - cost.due, 0.0) ** 2


@subroutine
def _arrival(table: ReservationTable, i: int) -> float:
    return table.paths[i, table.samples[i] - 1, T]


@kernel
def improve(
    problem: Problem, table: ReservationTable, labels: Labels, walk: Walk, work: int,
    temperature: float, greed: float,
) -> int:  # fmt: skip
    """Take steps until `work` is done. One that costs c more is kept with chance exp(-c / T).

    T falls evenly from `temperature` to nothing. Each step draws its own greed, up to `greed`.
    Returns how many steps were taken.
    """
    counts, weights, group, seed = labels.counts[0], walk.weights, walk.group, walk.seed
    steps = 0
    while counts.work < work and steps < walk.most_steps and not labels.halt[0]:
        began, pick = counts.work, _pick_size(walk, len(weights))
        group[0], steps = walk.turns[steps % len(walk.turns)], steps + 1
        count = _gather(problem, table, labels, walk, pick + 1)
        hold, eager = 2 * uniform(seed), 1.0 + (greed - 1.0) * (0.2 + 0.8 * uniform(seed) ** 3)
        allowed = slack = -temperature * (1 - began / work) * math.log(uniform(seed)) + 1e-7
        for k in range(count):
            i, robot = group[k], problem.robots[group[k]]
            walk.saved_samples[k] = table.samples[i]
            for n in range(table.samples[i]):
                for column in range(walk.saved.shape[2]):
                    walk.saved[k, n, column] = table.paths[i, n, column]
            least = min(weights[i].solo, _arrival(table, i))
            allowed += _cost(weights[i], _arrival(table, i)) - _cost(weights[i], least)
            place(table, i, walk.saved[k, :1], hold * robot.width / robot.speed)
        done = 0
        while done < count:
            i, cost = group[done], weights[group[done]]
            least = _cost(cost, min(cost.solo, walk.saved[done, walk.saved_samples[done] - 1, T]))
            deadline = (allowed + least) / cost.weight
            if deadline > cost.due:
                over = deadline - cost.due
                deadline = cost.due + 2 * over / (
                    1 + math.sqrt(1 + 4 * over * cost.steep / cost.weight)
                )
            place(table, i, labels.path[:0], 0.0)
            counts.limit = (
                counts.work + 20 * problem.to_go.shape[1] + 20_000 * min(problem.effort, 4)
            )
            samples = plan_robot(problem, table, labels, i, deadline, eager)
            counts.work += 30 + 4 * samples
            if not samples:
                break
            place(table, i, labels.path[:samples], math.inf)
            allowed -= _cost(cost, _arrival(table, i)) - least
            done += 1
        gain = allowed - slack if done == count else 0.0
        for k in range(count):
            if done < count:
                place(table, group[k], walk.saved[k, : walk.saved_samples[k]], math.inf)
            else:
                walk.moved[group[k]] = 1
        walk.sizes[pick, 0] = 0.99 * walk.sizes[pick, 0] + max(gain, 0.0)
        walk.sizes[pick, 1] = 0.99 * walk.sizes[pick, 1] + counts.work - began
    return steps


@subroutine
def _pick_size(walk: Walk, robots: int) -> int:
    """One less than a size of neighbourhood: usually one that has gained much for its work."""
    pick, total = 0, 0.0
    evenly = uniform(walk.seed) < 0.04
    for k in range(min(LARGEST, robots)):
        rate = 1.0 if evenly else (walk.sizes[k, 0] + 1e-6) / (walk.sizes[k, 1] + 20_000)
        odds = rate**3 / (k + 1) ** 1.5  # since a large one takes longer
        total += odds
        if uniform(walk.seed) * total <= odds:
            pick = k
    return pick


@subroutine
def _gather(
    problem: Problem, table: ReservationTable, labels: Labels, walk: Walk, size: int
) -> int:
    """Add those in its way to the first of `walk.group`, in the order to plan them."""
    group, seed, count = walk.group, walk.seed, 1
    for attempt in range(2 * size):
        if count == size:
            break
        i = group[int(uniform(seed) * count) if attempt else 0]
        count = _add_blockers(problem, table, labels, walk, i, count, size)
    for k in range(int(uniform(seed) < 0.5), count - 1):
        other = k + int(uniform(seed) * (count - k))
        group[k], group[other] = group[other], group[k]
    return count


@subroutine
def _add_blockers(
    problem: Problem,
    table: ReservationTable,
    labels: Labels,
    walk: Walk,
    i: int,
    count: int,
    size: int,
) -> int:
    """Hurry robot i to its goal from some point of its path, and add some that it meets."""
    survey(problem, i, labels.heap, labels.found, labels.distances)
    moves, robot, seed = moves_of(problem, i), problem.robots[i], walk.seed
    own = table.paths[i, int(uniform(seed) ** 2 * table.samples[i])]
    v, time, x, y = len(moves.graph.xy), own[T], own[X], own[Y]
    near, nearest = vertices_near(moves.graph, x, y, labels.found), math.inf
    for k in range(near if time > 0 else 0):
        bx, by = position(moves, int(labels.found[k]))
        if (bx - x) ** 2 + (by - y) ** 2 < nearest:
            v, nearest = int(labels.found[k]), (bx - x) ** 2 + (by - y) ** 2
    first, met, moment = count, 0, robot.width / robot.speed
    wanted = 1 + int(uniform(seed) * (size - count))
    while moves.to_go[v] < math.inf:
        x, y = position(moves, v)
        until = time + moment / 2 if moves.to_go[v] > 0 else math.inf
        for k in range(visits(table, i, x, y, False, 0.0, labels.visits)):
            j = int(labels.visits[k, 2])
            new = labels.visits[k, 0] < until and labels.visits[k, 1] > time - moment / 2
            new &= walk.weights[j].weight > 0
            for n in range(count):
                new &= walk.group[n] != j
            if new:  # a reservoir, which leans to those met first
                at = met if met < wanted else int(uniform(seed) * (2 * met + 1))
                met += 1
                if at < wanted:
                    walk.group[first + at], count = j, max(count, first + at + 1)
        labels.counts[0].work += 2
        after, least, step = -1, math.inf, 0.0
        for k in range(neighbours(moves, v, labels.found)):
            w = int(labels.found[k])
            bx, by = position(moves, w)
            distance = math.sqrt((bx - x) ** 2 + (by - y) ** 2)
            score = moves.to_go[w] + distance * (1.2 + 0.3 * uniform(seed))
            if moves.to_go[w] < moves.to_go[v] and score < least and distance <= moves.graph.reach:
                after, least, step = w, score, distance
        if after < 0:
            break
        v, time = after, time + step / robot.speed
    return count


@kernel
def meetings(
    table: ReservationTable, i: int, path: Floats, margin: float, found: Floats, met: Floats
) -> None:
    """Lower met[j] to about when robot i, on `path` [k, 3] and then still, meets robot j."""
    for k in range(len(path)):
        after = min(k + 1, len(path) - 1)
        dx, dy = path[after, X] - path[k, X], path[after, Y] - path[k, Y]
        pieces = 1 + int(16 * math.sqrt(dx * dx + dy * dy) / table.cells.size)
        lasts = (path[after, T] - path[k, T]) / pieces if after > k else math.inf
        for piece in range(pieces):
            x, y = path[k, X] + dx * piece / pieces, path[k, Y] + dy * piece / pieces
            time = path[k, T] + (lasts * piece if piece else 0.0)
            for n in range(visits(table, i, x, y, False, margin, found)):
                if found[n, 0] <= time + lasts and found[n, 1] >= time - min(lasts, time):
                    met[int(found[n, 2])] = min(met[int(found[n, 2])], max(time, found[n, 0]))
