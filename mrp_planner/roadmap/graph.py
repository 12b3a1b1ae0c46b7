"""Roadmaps: for each body, vertices where it fits, joined wherever it can go straight.

The vertices are a square lattice, points round each corner, and points along each wall. The last
two are what lead through doors and corridors that the lattice misses. Points on both sides of a
zone's edge do the same for lanes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.cells import Cells, cell_at, cells_near, rows_near
from mrp_core.geometry.plane import length
from mrp_planner.roadmap.floorplan import Floorplan, lattice
from mrp_planner.roadmap.outline import QUARTER_TURN, Outline
from mrp_planner.roadmap.walls import FENCE_ROOM, Walls, clear

REACH = 2.3  # the longest edge, in spacings: a knight's move, which gives 16 directions
_SHORT_REACH = 1.5  # on the coarsest roadmap, which serves crowds: 8 directions, for speed
MOST_NEIGHBOURS = 512
_BESIDE_ZONES = 0.3  # widths of a robot


class Graph(NamedTuple):
    """xy: [V, 2] vertices, in order of their `cell` [V]. No edge is longer than `reach`.

    The neighbours of v are heads[first[v] : first[v + 1]].
    """

    xy: Floats
    cell: Ints
    first: Ints
    heads: Ints
    cells: Cells
    reach: float


class Roadmaps(NamedTuple):
    """Every body's graph, end to end. Body b has the vertices from offset[b] to offset[b + 1]."""

    whole: Graph
    offset: Ints
    reach: Floats


class Grain(NamedTuple):
    """The coarsest lattice: each body's spacing, and a point that it passes through."""

    spacings: tuple[float, ...]
    through: tuple[float, float]


@lru_cache(12)
def roadmaps(floorplan: Floorplan, grain: Grain, halvings: int) -> Roadmaps:
    """The roadmaps of `grain`, with its spacings halved this many times."""
    spacings = np.array(grain.spacings) / 2**halvings
    cells = Cells.over(floorplan.floor.bounds, spacings.min())
    graphs = []
    for b, spacing in enumerate(spacings):
        xy = vertices(floorplan, b, spacing, np.array(grain.through), QUARTER_TURN / 2**halvings)
        reach = REACH if halvings else _SHORT_REACH
        graphs.append(joined(floorplan, b, xy, cells, reach * spacing))
    return end_to_end(graphs)


def end_to_end(graphs: list[Graph]) -> Roadmaps:
    """One graph of each body, all on the same cells, as arrays that a kernel can take."""
    degrees = np.concatenate([[0], *(np.diff(graph.first) for graph in graphs)])
    xy, cell, _, heads = (
        np.concatenate(parts) for parts in zip(*(g[:4] for g in graphs), strict=True)
    )
    whole = Graph(xy, cell, np.cumsum(degrees), heads, graphs[0].cells, 0.0)
    offset = np.cumsum([0, *(len(graph.xy) for graph in graphs)])
    return Roadmaps(whole, offset, np.array([graph.reach for graph in graphs]))


@subroutine
def graph_of(maps: Roadmaps, b: int) -> Graph:
    """Body b's own graph."""
    whole, low, high = maps.whole, maps.offset[b], maps.offset[b + 1]
    first = whole.first[low : high + 1]
    return Graph(
        whole.xy[low:high], whole.cell[low:high], first, whole.heads, whole.cells, maps.reach[b]
    )


def vertices(floorplan: Floorplan, b: int, spacing: float, through: Floats, turn: float) -> Floats:
    """[V, 2] places for body b. A path round a corner turns by `turn` radians at each."""
    fence, room = floorplan.fence_outlines[b], floorplan.bodies[b].room
    ends = (floorplan.outline if fence is None else fence).edges.reshape(-1, 2)
    if not len(ends):
        return ends
    outlines = [(floorplan.outline, room), *([] if fence is None else [(fence, FENCE_ROOM)])]
    sharp, gentle, along = zip(*(_beside(o, r, spacing, turn) for o, r in outlines), strict=True)
    kinds = [
        (lattice(ends.min(axis=0), ends.max(axis=0), spacing, through), 0.0),
        (np.concatenate(sharp), min(0.25 * spacing, 0.45 * room * turn)),
        (np.concatenate(gentle), 0.45 * spacing),
        (np.concatenate(along), 0.55 * spacing),
        (_beside_zones(floorplan, b, spacing), 0.05 * spacing),
    ]
    held = [floorplan.holds(b, xy) for xy, _ in kinds]
    apart = np.repeat([apart for _, apart in kinds], [len(xy) for xy in held])
    return thinned(np.concatenate(held), apart)


def _beside(outline: Outline, room: float, spacing: float, turn: float) -> tuple[Floats, ...]:
    """Points `room` from an outline: round its sharp corners, round its curves, along its edges."""
    corner, xy, _ = outline.fan(room, turn, inside=False)
    sharp = outline.sweep[corner] > math.tau / 24
    # Only some points of a curve are kept, so they stand far enough out for the chords between.
    curve, out = corner[~sharp], xy[~sharp] - outline.corners[corner[~sharp]]
    sag = spacing**2 / (8 * (room + outline.flank[curve] / outline.sweep[curve]))
    gentle = xy[~sharp] + out * (np.minimum(sag, spacing / 4) / length(out))[:, None]
    tail, side = outline.edges[:, 0], outline.edges[:, 1] - outline.edges[:, 0]
    count = np.round(length(side) / spacing).astype(np.int64)
    edge = np.repeat(np.arange(len(count)), count)
    share = (np.arange(len(edge)) - (np.cumsum(count) - count)[edge] + 0.5) / count[edge]
    left = side[edge, ::-1] * [-1, 1] / length(side[edge])[:, None]
    along = tail[edge] + share[:, None] * side[edge] + room * left
    return xy[sharp], gentle, np.vstack([outline.nooks[:, 0] + room * outline.nooks[:, 1], along])


def _beside_zones(floorplan: Floorplan, b: int, spacing: float) -> Floats:
    offset, box, rims = _BESIDE_ZONES * floorplan.bodies[b].width, floorplan.floor.envelope, []
    for area in (shape.geometry().intersection(box) for shape in floorplan.zones):
        for by in (offset, -min(offset, area.area / max(area.length, 1e-300))):
            rims.append(area.buffer(by, join_style="mitre").simplify(offset / 4).boundary)
    return shapely.get_coordinates(shapely.segmentize(rims, spacing))


def thinned(xy: Floats, apart: Floats) -> Floats:
    """`xy` [n, 2], less each point that is within its own `apart` [n] of an earlier one kept."""
    if not len(xy):
        return xy
    cells = Cells.over((*xy.min(axis=0), *xy.max(axis=0)), max(apart.max(), 1e-9))
    kept, last = np.zeros(len(xy), np.bool_), np.full(cells.columns * cells.rows, -1)
    _thin(cells, xy, apart, last, np.empty(len(xy), np.int64), kept)
    return xy[kept]


@kernel
def _thin(cells: Cells, xy: Floats, apart: Floats, last: Ints, before: Ints, kept: Bools) -> None:
    for n in range(len(xy)):
        x, y, alone = xy[n, 0], xy[n, 1], True
        for row in rows_near(cells, y, y, apart[n]):
            for cell in cells_near(cells, row, x, y, x, y, apart[n]):
                other = last[cell]
                while other >= 0 and alone:
                    alone = (xy[other, 0] - x) ** 2 + (xy[other, 1] - y) ** 2 >= apart[n] ** 2
                    other = before[other]
        if alone:
            cell = cell_at(cells, x, y)
            kept[n], before[n], last[cell] = True, last[cell], n


def joined(floorplan: Floorplan, b: int, xy: Floats, cells: Cells, reach: float) -> Graph:
    """The graph of body b's clear moves of up to `reach` between the points `xy` [V, 2]."""
    place = np.clip((xy - cells[:2]) / cells.size, 0, [cells.columns - 1, cells.rows - 1])
    cell = (np.floor(place) @ [1, cells.columns]).astype(np.int64)
    order = np.argsort(cell, kind="stable")
    first, heads = np.zeros(len(xy) + 1, np.int64), np.empty(len(xy) * MOST_NEIGHBOURS, np.int32)
    graph = Graph(xy[order], cell[order], first, heads, cells, float(reach))
    _join(floorplan.walls, b, floorplan.bodies[b].room, graph)
    return graph._replace(heads=heads[: first[-1]].copy())


@kernel
def _join(walls: Walls, owner: int, room: float, graph: Graph) -> None:
    xy, first, heads = graph.xy, graph.first, graph.heads
    for v in range(len(xy)):
        x, y, count = xy[v, 0], xy[v, 1], first[v]
        near = vertices_near(graph, x, y, heads[count : count + MOST_NEIGHBOURS])
        for k in range(count, count + near):
            w = heads[k]
            dx, dy = abs(xy[w, 0] - x), abs(xy[w, 1] - y)
            # Two steps along the lattice are one step twice.
            twice = min(dx, dy) < 1e-9 * graph.reach and abs(
                (dx + dy) * REACH / graph.reach - 2
            ) < 1e-9  # fmt: skip
            if w != v and not twice and clear(walls, owner, room, x, y, xy[w, 0], xy[w, 1]):
                heads[count] = w
                count += 1
        first[v + 1] = count


@subroutine
def vertices_near(graph: Graph, x: float, y: float, found: Ints) -> int:
    """Put the vertices within reach of a point in `found`, and return how many there are."""
    count = 0
    for row in rows_near(graph.cells, y, y, graph.reach):
        near = cells_near(graph.cells, row, x, y, x, y, graph.reach)
        v, high = 0, len(graph.cell)
        while v < high:
            middle = (v + high) >> 1
            v, high = (middle + 1, high) if graph.cell[middle] < near.start else (v, middle)
        while v < len(graph.cell) and graph.cell[v] < near.stop and count < MOST_NEIGHBOURS:
            if (graph.xy[v, 0] - x) ** 2 + (graph.xy[v, 1] - y) ** 2 <= graph.reach**2:
                found[count] = v
                count += 1
            v += 1
    return count
