"""The order of passing: who must have gone by before a robot may go on.

A node's *gates* are nodes that other robots must reach first, because the plan has them leave that
ground earlier. Every gate lies earlier in the plan than its node, so the robot that is furthest
behind is always free to go, which rules out deadlock; and a late robot delays only those that must
follow it. The idea is that of Cap, Gregoire and Frazzoli (arXiv:1603.08582).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mrp_controller.follow.contacts import apart
from mrp_controller.follow.nodes import positions
from mrp_controller.robots import separation, widest_separation
from mrp_core.arrays import Floats, Ints, Records
from mrp_core.geometry.nearby import grid_of, near

_LEEWAY = 0.7  # of what easing gives, so that robots side by side do not wait for each other
_HEADWAY = 0.25  # seconds: the most that a schedule keeps of the planned time behind a gate


class Gates(NamedTuple):
    """Node a may be entered once the nodes items[first[a]:first[a + 1]] have been reached."""

    first: Ints
    items: Ints


@njit(cache=True, nogil=True)
def find_gates(robots: Records, nodes: Records, first: Ints) -> Gates:
    """The gates of every node, less those that an earlier node of its path already has."""
    xy, reach = positions(nodes), widest_separation(robots)
    grid = grid_of(xy, xy, reach)
    starts, items = np.zeros(len(nodes) + 1, np.int64), [0] * 0
    for i in range(len(robots)):
        robot, latest = robots[i], np.zeros(len(robots), np.int64)
        starts[first[i] + 1] = len(items)
        for a in range(first[i] + 1, first[i + 1]):
            candidates = grid.items[near(grid, xy[a, 0], xy[a, 1])]
            for k in range(len(candidates) - 1, -1, -1):
                b = candidates[k]
                if (xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2 > reach**2:
                    continue
                j, other = nodes[b].robot, robots[nodes[b].robot]
                if j == i or b < latest[j] or nodes[b].enter >= nodes[a].enter:
                    continue
                least = separation(robot, other) + robot.margin + other.margin
                least += _LEEWAY * (robot.leeway + other.leeway)
                # Moving off is always allowed, or a leader would wait for its follower.
                if apart(nodes, a, b)[0] < min(least, apart(nodes, a - 1, b)[0]):
                    latest[j] = b + 1
                    items.append(b)
            starts[a + 1] = len(items)
    return Gates(starts, np.array(items))


@njit(cache=True)
def schedule(nodes: Records, gates: Gates, order: Ints, places: Ints, arcs: Floats) -> Floats:
    """[M] seconds from now at which each node would be reached, were all to go on unhindered.

    order: the nodes by their planned times. Robot i has passed node places[i], and is at arcs[i].
    """
    times = np.zeros(len(nodes))
    for a in order:
        node = nodes[a]
        if a > places[node.robot]:
            step = node.arc - max(nodes[a - 1].arc, arcs[node.robot])
            times[a] = times[a - 1] + max(step / node.speed, 1e-6)
            for b in gates.items[gates.first[a] : gates.first[a + 1]]:
                if nodes[b].leave < node.enter and nodes[b + 1].enter < node.enter:
                    b += 1  # so that it has left
                if b > places[nodes[b].robot]:
                    times[a] = max(times[a], times[b] + min(node.enter - nodes[b].enter, _HEADWAY))
    return times
