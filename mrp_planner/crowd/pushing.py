"""One step of the whole team, by priority inheritance (PIBT: Okumura et al. 2022).

Each robot takes its best move, and first makes those in its way take theirs. Whether two moves meet
is decided by geometry, so sites may overlap and robots may differ in size. In a passage with no
room to pass, a robot backs out and draws the other after it (Okumura 2023).
"""

import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.approach import least_square
from mrp_core.geometry.cells import Cells, cell_at, cells_near, rows_near
from mrp_planner.roadmap.walls import GRAZE
from mrp_planner.search.chance import uniform
from mrp_planner.search.moves import may_head

UNDECIDED = -1
MOST_MOVES = 16  # from one site, staying included

# now, next: its sites. base: its body's first site. held: whether its move may not be taken back.
# tried, count: of its moves. mark: where its pushes begin on the trail. drawn: who follows it out.
PUSHER = np.dtype(
    [("radius", "f8")]
    + [(name, "i4") for name in ("now", "next", "base", "goal", "fixed", "held", "below")]
    + [(name, "i4") for name in ("tried", "count", "mark", "drawn")],
    align=True,
)


class Crowd(NamedTuple):
    """Robots on sites `xy` [V, 2], whose neighbours are heads[first[v] : first[v + 1]].

    to_go: [N, V] from a robot's `base` on. reach: how near two robots are if their moves can meet.
    The rest is working memory: who is on each site and top of each cell, and each one's moves.
    """

    pushers: Records
    robots: Records
    xy: Floats
    first: Ints
    heads: Ints
    to_go: Floats
    sigma: float
    reach: float
    cells: Cells
    top: Ints
    occupant: Ints
    moves: Ints
    scores: Floats
    stack: Ints
    trail: Ints
    seed: Ints


@subroutine
def list_moves(crowd: Crowd, i: int) -> int:
    """Put the sites that robot i may be on next in moves[i], its own first. Returns how many."""
    here, count = crowd.pushers[i].now, 1
    crowd.moves[i, 0] = here
    for k in range(crowd.first[here], crowd.first[here + (not crowd.pushers[i].fixed)]):
        site = crowd.heads[k]
        dx, dy = crowd.xy[site, 0] - crowd.xy[here, 0], crowd.xy[site, 1] - crowd.xy[here, 1]
        allowed = may_head(crowd.robots[i], dx, dy, math.sqrt(dx * dx + dy * dy))
        if allowed and count < MOST_MOVES and to_go(crowd, i, site) < math.inf:
            crowd.moves[i, count] = site
            count += 1
    return count


@subroutine
def step(crowd: Crowd, order: Ints) -> bool:
    """Decide the `next` sites of these robots, in order. False if `held` moves cannot be made."""
    pushers = crowd.pushers
    for i in range(len(pushers)):
        here = pushers[i].now
        cell = cell_at(crowd.cells, crowd.xy[here, 0], crowd.xy[here, 1])
        pushers[i].below, crowd.top[cell], crowd.occupant[here] = crowd.top[cell], i, i
    possible, given = True, 0
    while given < len(order) and pushers[order[given]].held:
        given += 1
    for k in range(len(order)):
        if possible and (k < given or pushers[order[k]].next == UNDECIDED):
            possible = _push(crowd, int(order[k]), k < given)
    for i in range(len(pushers)):
        here = pushers[i].now
        crowd.top[cell_at(crowd.cells, crowd.xy[here, 0], crowd.xy[here, 1])] = -1
        crowd.occupant[here] = -1
    return possible


@subroutine
def _push(crowd: Crowd, root: int, given: bool) -> bool:
    """Move `root`, and all that it pushes. One that cannot get out of the way stays where it is."""
    pushers, stack, trail = crowd.pushers, crowd.stack, crowd.trail
    stack[0], depth, moved = root, 1, 0
    while depth:
        i = int(stack[depth - 1])
        me = pushers[i]
        if me.next == UNDECIDED:
            _rank_moves(crowd, i)
            me.next, me.tried, me.mark = crowd.moves[i, 0], 1, moved
        blocker = _blocker(crowd, i)
        if blocker < 0:
            trail[moved], moved, depth = i, moved + 1, depth - 1
            drawn = -1 if (given and i == root) or me.tried > 1 else int(me.drawn)
            if drawn >= 0 and pushers[drawn].next == UNDECIDED:
                pushers[drawn].next, trail[moved] = me.now, drawn
                if _blocker(crowd, drawn) < 0:
                    moved += 1
                else:
                    pushers[drawn].next = UNDECIDED
        elif pushers[blocker].next == UNDECIDED:
            stack[depth], depth = blocker, depth + 1
        elif given and i == root:
            return False
        else:
            while moved > me.mark:
                moved -= 1
                pushers[trail[moved]].next = UNDECIDED
            if me.tried < me.count:
                me.next = crowd.moves[i, me.tried]
                me.tried += 1
            else:
                me.next, depth = me.now, depth - 1
    return True


@subroutine
def _blocker(crowd: Crowd, i: int) -> int:
    """A robot that i's move would meet, one that has decided if there is one; else -1."""
    me, xy, found = crowd.pushers[i], crowd.xy, -1
    x, y = xy[me.now, 0], xy[me.now, 1]
    for row in rows_near(crowd.cells, y, y, crowd.reach):
        for cell in cells_near(crowd.cells, row, x, y, x, y, crowd.reach):
            j = int(crowd.top[cell])
            while j >= 0:
                other = crowd.pushers[j]
                there = other.now if other.next == UNDECIDED else other.next
                px, py = x - xy[other.now, 0], y - xy[other.now, 1]
                vx, vy = xy[me.next, 0] - xy[there, 0] - px, xy[me.next, 1] - xy[there, 1] - py
                apart = max(crowd.sigma, me.radius + other.radius) - GRAZE
                if least_square(px, py, vx, vy, 1.0) < min(apart * apart, px * px + py * py):
                    if other.next != UNDECIDED:
                        return j
                    found = j
                j = int(other.below)
    return found


@subroutine
def to_go(crowd: Crowd, i: int, site: int) -> float:
    """How far robot i would be from its goal at `site`."""
    return crowd.to_go[i, site - crowd.pushers[i].base]


@subroutine
def _rank_moves(crowd: Crowd, i: int) -> None:
    """Sort robot i's moves towards its goal; or away from it, if it must draw another out."""
    me, moves, scores = crowd.pushers[i], crowd.moves[i], crowd.scores
    me.count = list_moves(crowd, i)
    for towards in (1.0, -1.0):
        for k in range(me.count):
            site, at = moves[k], k
            nuisance = _nuisance(crowd, i, int(site)) + uniform(crowd.seed)
            score = towards * to_go(crowd, i, site) + 0.01 * crowd.reach * nuisance
            while at > 0 and scores[at - 1] > score:
                moves[at], scores[at] = moves[at - 1], scores[at - 1]
                at -= 1
            moves[at], scores[at] = site, score
        if towards > 0:
            me.drawn = _must_change_places(crowd, i, int(me.now), int(moves[0]))
        if me.drawn < 0:
            break


@subroutine
def _nuisance(crowd: Crowd, i: int, site: int) -> int:
    """Settles ties: whether someone is on `site`, is at home there, or is about to come by."""
    here, j = int(crowd.pushers[i].now), crowd.occupant[site]
    count = 1 + (crowd.pushers[j].goal == site) if j >= 0 and j != i else 0
    for k in range(crowd.first[here], crowd.first[here + 1]):
        other = int(crowd.occupant[crowd.heads[k]])
        if other >= 0 and other != j and crowd.pushers[other].base == crowd.pushers[i].base:
            count += to_go(crowd, other, site) < to_go(crowd, other, here)
    return count


@subroutine
def _must_change_places(crowd: Crowd, i: int, here: int, ahead: int) -> int:
    """A neighbour that robot i must draw back to a junction, to get past it; else -1."""
    if here == ahead:
        return -1
    drawn = -1
    for k in range(crowd.first[here], crowd.first[here + 1]):
        j = int(crowd.occupant[crowd.heads[k]])
        if j < 0 or crowd.pushers[j].fixed:
            continue
        facing = crowd.heads[k] == ahead
        one, other = (i, j) if facing else (j, i)
        if (not facing or crowd.pushers[j].next == UNDECIDED) and _trapped(
            crowd, one, other, here, ahead
        ):
            drawn = j
            if facing:
                break
    behind, site = ahead, here
    while drawn >= 0:
        ways, onward = _ways_on(crowd, behind, site)
        if ways > 1:
            return drawn
        if not ways or onward == ahead:
            break
        behind, site = site, onward
    return -1


@subroutine
def _trapped(crowd: Crowd, pusher: int, pushed: int, behind: int, site: int) -> bool:
    """Whether `pushed`, driven on from `site`, finds no side turning, and must come back."""
    while to_go(crowd, pusher, site) < to_go(crowd, pusher, behind):
        ways, onward = _ways_on(crowd, behind, site)
        if ways > 1:
            return False
        if not ways:
            break
        behind, site = site, onward
    stays = to_go(crowd, pusher, behind) == 0
    return to_go(crowd, pushed, behind) < to_go(crowd, pushed, site) and (
        stays or to_go(crowd, pusher, site) < to_go(crowd, pusher, behind)
    )


@subroutine
def _ways_on(crowd: Crowd, behind: int, site: int) -> tuple[int, int]:
    """How many ways lead on from `site`, and one of them. A dead end that is taken is none."""
    ways, onward = 0, -1
    for k in range(crowd.first[site], crowd.first[site + 1]):
        other = int(crowd.heads[k])
        j = crowd.occupant[other]
        dead_end = crowd.first[other + 1] - crowd.first[other] == 1
        if other != behind and not (dead_end and j >= 0 and crowd.pushers[j].goal == other):
            ways, onward = ways + 1, other
    return ways, onward
