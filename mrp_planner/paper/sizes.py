"""How large a grid will be, before it is built, and which grids to use when none are given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.bellman import LANES, LONGEST_RUN
from mrp_planner.paper.grid import axes_of
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.run import Run
from mrp_planner.solo.free_region import generous_area

_BYTES_PER_MOVE = 20
_BYTES_PER_ROW = 50
_BYTES_PER_NODE = 2 * 4 * LANES * LONGEST_RUN  # two threads' scratch
_QUICK_BYTES = 5e8  # a grid of this size takes some seconds
_MOST_LEVELS = 12
_HUGE = 1e100


@dataclass(frozen=True)
class Size:
    """cells: joint nodes, safe or not. bytes: the memory that solving the grid takes."""

    cells: int
    bytes: float


def estimate(
    scenario: Scenario,
    resolution: Resolution,
    copies: int = 2,
    nodes: Sequence[float] | None = None,
) -> Size:
    """The size of a grid with `copies` spare tables, from each robot's `nodes` or its free area."""
    h, robots = resolution.h, range(len(scenario.robots))
    nodes = nodes or [_nodes(scenario, i, h) for i in robots]
    cells = min(math.prod(map(float, nodes)), _HUGE)
    tables = 4 * (len(robots) + copies) + len(robots) / LANES + 1 / 8
    size = cells * (tables + _BYTES_PER_ROW / max(nodes[-1], 1))
    size += sum(graph_bytes(scenario, i, resolution, nodes[i]) for i in robots)
    size += _BYTES_PER_NODE * max(nodes)
    return Size(round(cells), min(size, _HUGE))


def graph_bytes(scenario: Scenario, i: int, resolution: Resolution, nodes: float) -> float:
    """The memory that robot i's moves from so many nodes take."""
    # A step ends within alpha of a disc of radius M eps, or of a patch of about that size.
    h, extra = resolution.h, len(axes_of(scenario, i))
    stray, reach = 2 * resolution.alpha / h, 2 * resolution.bounds.m[i] * resolution.eps / h
    each = math.prod([stray + reach] * 2 + [stray] * extra) / 2 ** (0.5 + extra / 2)
    return _BYTES_PER_MOVE * nodes * min(each, nodes)


def default_resolutions(scenario: Scenario, bounds: Bounds, run: Run) -> Iterator[float]:
    """Halving spacings, from about a robot's radius. With no budget, only the quick ones.

    The first is coarser if that makes it quick, but breaks assumption A6 only to fit in memory.
    """

    def size(h: float) -> float:
        return estimate(scenario, Resolution.of(scenario, bounds, h)).bytes

    def meets_a6(h: float) -> bool:
        return Resolution.of(scenario, bounds, h).ticks > 0

    room = scenario.radii.min() + scenario.wall_margin
    h = 0.1 * 2.0 ** math.floor(math.log2(room / 0.1) + 1e-9)
    while not meets_a6(h):
        h /= 2
    while h < 4 * room and (
        size(h) > run.memory_limit or (size(h) > _QUICK_BYTES and meets_a6(2 * h))
    ):
        h *= 2
    for level in range(_MOST_LEVELS):
        if level and run.budget == math.inf and size(h) > _QUICK_BYTES:
            return
        yield h
        h /= 2


def _nodes(scenario: Scenario, i: int, h: float) -> float:
    """The cells of the free area and some on its rim, times the values of the other axes."""
    area = generous_area(scenario, i)
    rim = area.length / h * (0.25 + scenario.solver.inflate)
    others = math.prod((axis.high - axis.low) / h + 1 for axis in axes_of(scenario, i))
    return min((area.area / h / h + rim + 1) * others, _HUGE)
