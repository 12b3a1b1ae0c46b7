"""How each robot moves in a search among poses, and that search's working memory."""

import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.geometry.nearby import WallIndex
from mrp_core.scenario.scenario import Scenario

STEERING = np.dtype(
    [
        *((name, float) for name in ("speed", "turn_rate")),
        ("radius", float),  # of its arcs
        *((name, float) for name in ("heading", "gear")),  # at its start; gear as `halting` has it
        *((name, float) for name in ("goal_heading", "goal_spare")),  # the middle, and each way
        ("wall_room", float),  # that its body keeps
        ("comfort", float),  # further room from walls, which is worth a little time
        ("halt", float),  # seconds lost in each stop to change gear or to pivot
        *((name, float) for name in ("step", "sector")),  # the length and the turn of one move
        ("moment", float),  # seconds by which a move that is blocked is put off
        ("greed", float),  # the least weight on the time to go, since near the best are many
        ("tries", np.int64),  # at a shortcut, for each new path; or 0 to go by the level
        *((name, bool) for name in ("pivots", "reverse")),
    ],
    align=True,
)

# A pose, and the move that leads there from `parent`. It follows the pieces of a way to the goal
# from `piece`, of which `part` is done, up to `end`. It has surely no visitor before `until`.
NODE = np.dtype(
    [(name, float) for name in ("x", "y", "heading", "length", "turn", "travel", "to_go")]
    + [(name, float) for name in ("seconds", "departure", "arrival", "until")]
    + [(name, np.int32) for name in ("parent", "piece", "part", "end")]
    + [("is_shot", bool), ("no_stopping", bool)],
    align=True,
)
MOST_NODES = 1 << 19
LONGEST_WAY = 400  # pieces

_SECTORS, _TRIES = (24, 32, 48), (24, 60, 120)  # by level
_STEP = 0.75, 0.5, 0.3  # widths, by level
LEVELS, GREED = len(_STEP), 1.15
_AT_ONCE = 1e3  # radians a second, for a robot that has no heading of its own


class Steering(NamedTuple):
    """robots: [N] STEERING. The roadmaps' distances are at most `detour` times the true ones."""

    robots: Records
    walls: WallIndex
    detour: float


class PoseLabels(NamedTuple):
    """nodes: NODE records. pieces: [P, 2] their ways to the goal. used: how many of each are taken.

    closed: [C, 2] a hash table of the cells that have been reached, each with its search's number.
    targets: [T, 2] the points of the goal at which the robot fits.
    lacks: [N + 1] the room that it lacks at its start from each other robot, and last from walls.
    way, trial: [LONGEST_WAY, 2] the pieces of the last path found, and of one on trial.
    """

    nodes: Records
    pieces: Floats
    used: Ints
    closed: Ints
    targets: Floats
    lacks: Floats
    way: Floats
    trial: Floats
    seed: Ints

    @staticmethod
    def for_team(robots: int, points: int) -> "PoseLabels":
        """Enough for a robot with so many `points` of its own."""
        return PoseLabels(
            np.empty(MOST_NODES, NODE), np.empty((6 * MOST_NODES, 2)), np.zeros(4, np.int64),
            np.zeros((2 * MOST_NODES, 2), np.int64), np.empty((points, 2)), np.zeros(robots + 1),
            np.empty((LONGEST_WAY, 2)), np.empty((LONGEST_WAY, 2)), np.zeros(1, np.int64),
        )  # fmt: skip


NODES, PIECES, TARGETS, WAY = range(4)  # what `used` counts


def steering_of(scenario: Scenario, robots: Records) -> Records:
    """[N] the STEERING records of a team with these ROBOT records, but for what `at_level` sets."""
    steering, models = np.zeros(len(robots), STEERING), [r.model for r in scenario.robots]
    steering["pivots"] = pivots = np.array([model.turning_radius is None for model in models])
    steering["turn_rate"] = np.where(pivots, np.minimum(robots["turn_rate"], _AT_ONCE), math.inf)
    least = np.array([model.turning_radius or 0.0 for model in models])
    steering["radius"] = least + robots["speed"] / steering["turn_rate"]
    steering["reverse"] = robots["reverse"]
    steering["heading"] = robots["facing"]
    steering["gear"], steering["greed"] = np.nan, GREED
    ranges = np.array(
        [r.goal_headings if r.is_oriented else (0, math.tau) for r in scenario.robots]
    )
    steering["goal_heading"], steering["goal_spare"] = ranges @ [1, 0.5], ranges[:, 1] / 2
    steering["wall_room"] = robots["room"] - scenario.inner_radii
    return steering


def at_level(steering: Records, robots: Records, level: int) -> Records:
    """A copy with the resolution of this level. A car's arc of one step leaves its sector."""
    steering, width = steering.copy(), robots["width"]
    steering["sector"] = sector = math.tau / _SECTORS[level]
    steering["step"] = np.maximum(
        _STEP[level] * width, sector * steering["radius"] * ~steering["pivots"]
    )
    steering["speed"] = robots["speed"]
    steering["tries"][steering["tries"] == 0] = _TRIES[level]
    steering["moment"] = _STEP[level] * width / robots["speed"] / 8
    return steering
