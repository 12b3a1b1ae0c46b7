"""Search over the team's placements, whose successors are made one at a time (LaCAM: Okumura 2023).

The first successor is the greedy step of `pushing`. In a crowd, the search goes depth first, and
the k-th successor holds the first few robots to the k-th combination of their moves. In a puzzle,
where robots must go far the wrong way, it goes best first, and each successor moves one robot, with
those that it pushes.
"""

from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_planner.crowd.pushing import UNDECIDED, Crowd, list_moves, step, to_go
from mrp_planner.roadmap.heap import MOVE, pop, push
from mrp_planner.search.chance import uniform


class Placements(NamedTuple):
    """sites, order: [M, N] where the robots are, and who goes first. tried: [M] successors made.

    table: a hash table of the placements. steps: [S, 2] each step found, from one to another.
    """

    sites: Ints
    order: Ints
    tried: Ints
    table: Ints
    queue: Records
    steps: Ints

    @staticmethod
    def begin(start: Ints, order: Ints, most: int, steps: int) -> "Placements":
        """Room for `most` placements and `steps` steps. The first placement is `start` [N]."""
        sites, orders = np.empty((2, most + 1, len(start)), np.int32)
        sites[0], orders[0] = start, order
        table, queue = np.zeros(2 * most + 1, np.int32), np.empty(steps + 2, MOVE)
        tried, found = np.zeros(most + 1, np.int64), np.empty((steps, 2), np.int32)
        return Placements(sites, orders, tried, table, queue, found)


@kernel
def explore(
    crowd: Crowd, known: Placements, puzzle: bool, beyond: int, halt: Ints
) -> tuple[int, int]:
    """Search until `beyond` more tries after all are home, for a shorter way there.

    Returns the placement with the fewest away from home, and how many steps were found. The last
    few of a crowd can go round in circles, so it also ends when they stop getting fewer.
    """
    pushers, sites, order, queue = crowd.pushers, known.sites, known.order, known.queue
    count, found, tries, best, fewest, stale = 1, 0, len(known.steps), 0, len(pushers) + 1, 0
    size = push(queue, 0, 0.0, 0.0, 0, _look_up(known, 0))
    while size and tries and count < len(sites) and not halt[0]:
        tries -= 1
        at = int(queue[0].target)
        if not fewest and (at == best or uniform(crowd.seed) < 0.05):
            at = queue[0].target = int(uniform(crowd.seed) * count)
        for i in range(len(pushers)):
            pushers[i].now, pushers[i].next, pushers[i].held = sites[at, i], UNDECIDED, 0
        k, first, held = known.tried[at], 0, 0
        alone = puzzle and k > 0
        known.tried[at] += 1
        while k > 0 and first + held < len(pushers):
            i = int(order[at, first + held])
            moves = list_moves(crowd, i)
            if alone and k >= moves:
                k, first = k - moves + 1, first + 1
                continue
            pushers[i].next = crowd.moves[i, k if alone else (k - 1 + at) % moves]
            pushers[i].held, k, held = 1, (k - 1) // moves, held + 1
        if k > 0:
            pop(queue, size)
            size -= 1
            continue
        if not step(crowd, order[at, first : first + 1 if alone else len(pushers)]):
            continue
        away, left = 0, 0.0
        for i in range(len(pushers)):
            site = pushers[i].now if pushers[i].next == UNDECIDED else pushers[i].next
            sites[count, i] = site
            away, left = away + (site != pushers[i].goal), left + to_go(crowd, i, site)
        after = _look_up(known, count)
        known.steps[found, 0], known.steps[found, 1], found = at, after, found + 1
        stale = 0 if away < 0.9 * fewest else stale + 1
        if away < fewest:
            best, fewest, tries = after, away, tries if away else min(tries, beyond)
        if (
            not puzzle
            and 0 < fewest <= len(pushers) / 4
            and stale > 20 + 1500 * fewest / len(pushers)
        ):
            break
        if after == count:  # whoever has been away from its goal the longest goes first
            ahead, behind = 0, away
            for i in order[at]:
                there = sites[count, i] == pushers[i].goal
                order[count, behind if there else ahead] = i
                ahead, behind = ahead + (not there), behind + there
            count += 1
        elif puzzle:
            continue
        size = push(queue, size, left if puzzle else -float(found), 0.0, 0, after)
    return best, found


@subroutine
def _look_up(known: Placements, new: int) -> int:
    """The number of the placement in the row `new`, which is filed as that if it is not known."""
    sites, code = known.sites, 0
    for site in sites[new]:
        code = (code ^ site) * 1099511628211 + 1
    slot = ((code ^ (code >> 29)) & 0x7FFFFFFFFFFF) % len(known.table)
    while known.table[slot]:
        same = True
        for i in range(sites.shape[1]):
            same &= sites[known.table[slot] - 1, i] == sites[new, i]
        if same:
            return int(known.table[slot] - 1)
        slot = (slot + 1) % len(known.table)
    known.table[slot] = new + 1
    return new
