"""Large-neighbourhood search (Li et al. 2021): plan a few robots again, and keep what is better."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_planner.roadmap.graph import vertices_near
from mrp_planner.search.chance import uniform
from mrp_planner.search.moves import Problem, moves_of, neighbours, position, survey
from mrp_planner.search.sipp import Labels, plan_robot
from mrp_planner.search.traffic import VX, T, Traffic, X, Y, place, visits

LARGEST = 8  # robots in one neighbourhood

# Arriving at t costs weight * t + steep * max(t - due, 0)^2. One whose weight is 0 is never moved.
STAKE = np.dtype([(name, "f8") for name in ("weight", "steep", "due", "solo")], align=True)


class Walk(NamedTuple):
    """The state of a random walk among plans, besides the plan itself, which is the traffic.

    turns: the robots round which to take neighbourhoods, over and over, for `most_steps`.
    sizes: [LARGEST, 2] what neighbourhoods of each size have lately gained, and their work.
    group: [LARGEST] the present one, whose old paths are `saved` [LARGEST, K, 3].
    moved: [N] 1 for each robot that has been given a new path.
    """

    stakes: Records
    turns: Ints
    most_steps: int
    seed: Ints
    sizes: Floats
    group: Ints
    saved: Floats
    saved_samples: Ints
    moved: Ints


@subroutine
def _cost(stake: Any, time: float) -> float:
    return stake.weight * time + stake.steep * max(time - stake.due, 0.0) ** 2


@subroutine
def _arrival(traffic: Traffic, i: int) -> float:
    return traffic.paths[i, traffic.samples[i] - 1, T]


@kernel
def improve(
    problem: Problem, traffic: Traffic, labels: Labels, walk: Walk, work: int, heat: float,
    greed: float,
) -> int:  # fmt: skip
    """Take steps until `work` is done. One that costs c more is kept with chance exp(-c / heat).

    The heat falls evenly to nothing. Each step draws its own greed, up to `greed`. Returns how
    many steps were taken.
    """
    counts, stakes, group, seed = labels.counts[0], walk.stakes, walk.group, walk.seed
    steps = 0
    while counts.work < work and steps < walk.most_steps and not labels.halt[0]:
        began, pick = counts.work, _pick_size(walk, len(stakes))
        group[0], steps = walk.turns[steps % len(walk.turns)], steps + 1
        count = _gather(problem, traffic, labels, walk, pick + 1)
        hold, eager = 2 * uniform(seed), 1.0 + (greed - 1.0) * (0.2 + 0.8 * uniform(seed) ** 3)
        allowed = slack = -heat * (1 - began / work) * math.log(uniform(seed)) + 1e-7
        for k in range(count):
            i, robot = group[k], problem.robots[group[k]]
            walk.saved_samples[k] = traffic.samples[i]
            for n in range(traffic.samples[i]):
                for column in range(VX):
                    walk.saved[k, n, column] = traffic.paths[i, n, column]
            least = min(stakes[i].solo, _arrival(traffic, i))
            allowed += _cost(stakes[i], _arrival(traffic, i)) - _cost(stakes[i], least)
            place(traffic, i, walk.saved[k, :1], hold * robot.width / robot.speed)
        done = 0
        while done < count:
            i, stake = group[done], stakes[group[done]]
            least = _cost(stake, min(stake.solo, walk.saved[done, walk.saved_samples[done] - 1, T]))
            deadline = (allowed + least) / stake.weight
            if deadline > stake.due:
                over = deadline - stake.due
                deadline = stake.due + 2 * over / (
                    1 + math.sqrt(1 + 4 * over * stake.steep / stake.weight)
                )
            place(traffic, i, labels.path[:0], 0.0)
            counts.limit = counts.work + 20 * problem.to_go.shape[1] + 20_000
            samples = plan_robot(problem, traffic, labels, i, deadline, eager)
            counts.work += 30 + 4 * samples
            if not samples:
                break
            place(traffic, i, labels.path[:samples], math.inf)
            allowed -= _cost(stake, _arrival(traffic, i)) - least
            done += 1
        gain = allowed - slack if done == count else 0.0
        for k in range(count):
            if done < count:
                place(traffic, group[k], walk.saved[k, : walk.saved_samples[k]], math.inf)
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
def _gather(problem: Problem, traffic: Traffic, labels: Labels, walk: Walk, size: int) -> int:
    """Add those in its way to the first of `walk.group`, in the order to plan them."""
    group, seed, count = walk.group, walk.seed, 1
    for attempt in range(2 * size):
        if count == size:
            break
        i = group[int(uniform(seed) * count) if attempt else 0]
        count = _add_blockers(problem, traffic, labels, walk, i, count, size)
    for k in range(int(uniform(seed) < 0.5), count - 1):
        other = k + int(uniform(seed) * (count - k))
        group[k], group[other] = group[other], group[k]
    return count


@subroutine
def _add_blockers(
    problem: Problem, traffic: Traffic, labels: Labels, walk: Walk, i: int, count: int, size: int
) -> int:
    """Hurry robot i to its goal from some point of its path, and add some that it meets."""
    survey(problem, i, labels.heap, labels.found, labels.distances)
    moves, robot, seed = moves_of(problem, i), problem.robots[i], walk.seed
    own = traffic.paths[i, int(uniform(seed) ** 2 * traffic.samples[i])]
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
        for k in range(visits(traffic, i, x, y, False, 0.0, labels.visits)):
            j = int(labels.visits[k, 2])
            new = labels.visits[k, 0] < until and labels.visits[k, 1] > time - moment / 2
            new &= walk.stakes[j].weight > 0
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
    traffic: Traffic, i: int, path: Floats, margin: float, found: Floats, met: Floats
) -> None:
    """Lower met[j] to about when robot i, on `path` [k, 3] and then still, meets robot j."""
    for k in range(len(path)):
        after = min(k + 1, len(path) - 1)
        dx, dy = path[after, X] - path[k, X], path[after, Y] - path[k, Y]
        pieces = 1 + int(16 * math.sqrt(dx * dx + dy * dy) / traffic.cells.size)
        lasts = (path[after, T] - path[k, T]) / pieces if after > k else math.inf
        for piece in range(pieces):
            x, y = path[k, X] + dx * piece / pieces, path[k, Y] + dy * piece / pieces
            time = path[k, T] + (lasts * piece if piece else 0.0)
            for n in range(visits(traffic, i, x, y, False, margin, found)):
                if found[n, 0] <= time + lasts and found[n, 1] >= time - min(lasts, time):
                    met[int(found[n, 2])] = min(met[int(found[n, 2])], max(time, found[n, 0]))
