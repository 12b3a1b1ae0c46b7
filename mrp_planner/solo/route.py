"""One robot's shortest route with no other robot about, by A* on the graph of tangents.

A shortest route is taut, so it bends only round corners that jut into the floor, and its legs are
tangent to the arcs that the body's centre draws round them. That still holds under a heading range
of at most 180 degrees, since a short cut points between the legs it replaces. A wider range is
ignored: tacking makes any direction.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.plane import SLACK, heading_normals, length, polygons
from mrp_core.plans.check import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.roadmap.floorplan import Floorplan, floorplan_of
from mrp_planner.roadmap.heap import MOVE, pop, push
from mrp_planner.roadmap.outline import QUARTER_TURN, Outline
from mrp_planner.roadmap.walls import FENCE_ROOM, Walls, clear, clear_parts, fits

_SIDE = math.tau / 64  # radians of an arc that one side of its polygon stands in for
_SLACK = 4e-7  # lengths by which a line may miss being tangent
_GOAL_SLACK = 3 * TOLERANCE  # the exact check may see an arrival this far short of a goal
_MOST_TESTS = 2_000_000  # of legs against walls, for one body on one floor
_MOST_LEGS = 2_000_000
_MANY_CORNERS = 2_000

# A vertex of an arc's polygon: the normals u and w of its sides, its legs, and its label.
_BEND = np.dtype(
    [(name, "f8") for name in ("x", "y", "ux", "uy", "wx", "wy", "so_far")]
    + [(name, "i4") for name in ("first", "last", "parent")],
    align=True,
)
_CORNER = np.dtype([("x", "f8"), ("y", "f8"), ("first", "i4"), ("last", "i4")], align=True)


class Route(NamedTuple):
    """length: a lower bound if `corners` [k, 2] is None, and infinite if there is no route."""

    length: float
    corners: Floats | None


class _Graph(NamedTuple):
    """A bend's legs are found when first needed. used: how many legs, and how many tests.

    last_room: that of a leg into the goal, which may end between two bends of one arc.
    """

    corners: Records
    bends: Records
    legs: Ints
    used: Ints
    owner: int
    room: float
    last_room: float


class Tangents:
    """Shortest routes of a body that keeps `room` from the `floor`'s outline, inside a `fence`.

    If `generous`, arcs are cut by chords, so that no true route is shorter. Otherwise they are
    drawn with tangents, so that the body can drive the routes.
    """

    def __init__(
        self, walls: Walls, owner: int, room: float, floor: Outline, fence: Outline | None = None,
        *, generous: bool,
    ) -> None:  # fmt: skip
        side = _SIDE if room > FENCE_ROOM else QUARTER_TURN
        corner, xy, normals = floor.fan(room, side, inside=generous)
        centres = floor.corners[corner]
        if fence is not None:
            more = fence.fan(FENCE_ROOM, QUARTER_TURN, inside=False)
            corner = np.concatenate([corner, more[0] + len(floor.corners)])
            centres = np.concatenate([centres, fence.corners[more[0]]])
            xy, normals = np.concatenate([xy, more[1]]), np.concatenate([normals, more[2]])
        chord = math.cos(side / 2) if generous else 1.0
        room *= chord
        kept = fits(walls, owner, room, xy)
        bends = np.zeros(kept.sum(), _BEND)
        bends["x"], bends["y"], bends["first"] = *xy[kept].T, -1
        bends["ux"], bends["uy"], bends["wx"], bends["wy"] = normals[kept].reshape(-1, 4).T
        _, first, count = np.unique(corner[kept], return_index=True, return_counts=True)
        corners = np.zeros(len(first), _CORNER)
        corners["x"], corners["y"] = centres[kept][first].T
        corners["first"], corners["last"] = first, first + count
        legs = np.empty(min(_MOST_LEGS, len(bends) ** 2) + 2 * len(bends), np.int32)
        self._walls = walls
        self._graph = _Graph(corners, bends, legs, np.zeros(2, np.int64), owner, room, chord * room)
        self._heap = np.empty(len(legs) + 1, MOVE)

    @staticmethod
    def of(floorplan: Floorplan, b: int, *, generous: bool) -> "Tangents":
        """The routes of one body of `floorplan`."""
        outlines = floorplan.outline, floorplan.fence_outlines[b]
        return Tangents(floorplan.walls, b, floorplan.bodies[b].room, *outlines, generous=generous)

    def route(self, start: Floats, goal: shapely.Polygon, headings: tuple[float, float]) -> Route:
        """The shortest route from `start` [2] into `goal`, with directions in `headings`."""
        (found, bend, x, y), graph = self.search([start], [goal], [headings])()[0], self._graph
        if not found:
            return Route(0.0, start[None])
        if math.isnan(x):
            return Route(found, None)
        corners, bend = [(x, y)], int(bend)
        while bend >= 0:
            corners.append((graph.bends["x"][bend], graph.bends["y"][bend]))
            bend = graph.bends["parent"][bend]
        return Route(found, np.array([start, *corners[::-1]]))

    def search(
        self, starts: Sequence[Floats], goals: Sequence[shapely.Polygon],
        headings: Sequence[tuple[float, float]],
    ) -> Callable[[], Floats]:  # fmt: skip
        """A function for any thread, which gives [n, 4] each route's length, last bend and end."""
        graph, trips, rims = self._graph, np.zeros((len(goals), 5)), []
        cones = np.zeros((len(goals), 3, 2))
        for n, (start, goal, own) in enumerate(zip(starts, goals, headings, strict=True)):
            ring = shapely.get_coordinates(goal)
            rims.append(clear_parts(self._walls, graph.owner, graph.room, ring))
            middle = (ring.min(axis=0) + ring.max(axis=0)) / 2
            trips[n] = *start, *middle, length(ring - middle).max()
            if own[1] <= math.pi + 1e-9:
                cones[n] = heading_normals(own)
        away = np.flatnonzero(~shapely.intersects_xy(goals, *trips[:, :2].T))
        parts = np.concatenate(rims), np.cumsum([0, *map(len, rims)])

        def run() -> Floats:
            found = np.zeros((len(trips), 4))
            _each_shortest(self._walls, graph, self._heap, away, trips, *parts, cones, found)
            return found

        return run


def solo_times(scenario: Scenario) -> Floats:
    """[N] a true lower bound on each robot's arrival time; infinity if it cannot arrive."""
    return solo_search(scenario)()


def solo_search(scenario: Scenario) -> Callable[[], Floats]:
    """`solo_times`, as a function that another thread may call: it has no use for the scenario."""
    robots, speeds, searches = scenario.robots, scenario.max_speeds, []
    fences = [union(r.region, outer=True) if r.region else None for r in robots]
    floorplan, bodies = floorplan_of(scenario, _without_speckle(scenario), fences)
    for b in range(len(floorplan.bodies)):
        own = np.flatnonzero(bodies == b).tolist()
        goals = [robots[i].goal.geometry(outer=True) for i in own]
        trips = list(scenario.starts[own]), goals, [robots[i].headings for i in own]
        searches.append((own, Tangents.of(floorplan, b, generous=True).search(*trips)))

    def run() -> Floats:
        lengths = np.empty(len(speeds))
        while searches:  # so that each graph's memory goes when it is done
            own, search = searches.pop()
            lengths[own] = search()[:, 0]
        return np.maximum(lengths - _GOAL_SLACK, 0.0) / speeds

    return run


def _without_speckle(scenario: Scenario) -> shapely.Geometry:
    """The generous floor, less obstacles smaller than any body if there are a great many.

    They multiply the legs, and add little to a route. Leaving out an obstacle keeps a bound true.
    """
    floor, filled = scenario.generous_floor, []
    if shapely.get_num_coordinates(floor) <= _MANY_CORNERS:
        return floor
    for shell, *holes in map(shapely.get_rings, polygons(floor)):
        filled.append(
            shapely.Polygon(shell, [h for h in holes if h.length > 4 * scenario.inner_radii.min()])
        )
    return shapely.MultiPolygon(filled)


def shortest_route(
    area: shapely.Geometry, goal: shapely.Geometry, start: Floats, headings: tuple[float, float]
) -> Floats | None:
    """[k, 2] the corners of the shortest path inside `area` from `start` to `goal`, if any."""
    if area.is_empty:
        return None
    outline = Outline.of(area)
    tangents = Tangents(Walls.of(outline.edges, [], SLACK), -1, SLACK / 2, outline, generous=False)
    return tangents.route(start, goal, headings).corners


@kernel
def _each_shortest(
    walls: Walls, graph: _Graph, heap: Records, wanted: Ints, trips: Floats, rims: Floats,
    first: Ints, cones: Floats, found: Floats,
) -> None:  # fmt: skip
    """trips: [n, 5] each start, and the centre and radius of a disc round its goal."""
    for n in wanted:
        trip, rim = trips[n], rims[first[n] : first[n + 1]]
        found[n, 0], found[n, 1], found[n, 2], found[n, 3] = _shortest(
            walls, graph, heap, trip[0], trip[1], rim, (trip[2], trip[3], trip[4]), cones[n]
        )


@subroutine
def _shortest(
    walls: Walls, graph: _Graph, heap: Records, sx: float, sy: float, rim: Floats,
    disc: tuple[float, float, float], cone: Floats,
) -> tuple[float, int, float, float]:  # fmt: skip
    """The route's length, its last bend (or -1) and its end, which is NaN if it was not reached."""
    bends = graph.bends
    found, end_x, end_y = _last_leg(walls, graph, rim, cone, sx, sy)
    last, size = -1, 0
    for b in range(len(bends)):
        bends[b].so_far = math.inf
        dx, dy = bends[b].x - sx, bends[b].y - sy
        leg = math.sqrt(dx * dx + dy * dy)
        # A start may lie between an arc and its polygon, from where no leg is tangent.
        if (leg < graph.room / 4 or _tangent(bends[b], dx, dy, _SLACK)) and _inside(cone, dx, dy):
            size = push(heap, size, leg + _at_least(bends[b], disc), leg, -1, b)
    while size and heap[0].key < found:
        if graph.used[1] > _MOST_TESTS or max(size, graph.used[0]) + len(bends) > len(graph.legs):
            return heap[0].key, -1, math.nan, math.nan
        _, so_far, parent, b = pop(heap, size)
        size -= 1
        bend = bends[b]
        if so_far >= bend.so_far or not (
            parent >= 0 or clear(walls, graph.owner, graph.room, sx, sy, bend.x, bend.y)
        ):
            continue
        bend.so_far, bend.parent = so_far, parent
        if _tangent(bend, disc[0] - bend.x, disc[1] - bend.y, disc[2] + graph.room / 4):
            leg, x, y = _last_leg(walls, graph, rim, cone, bend.x, bend.y)
            if so_far + leg < found:
                found, last, end_x, end_y = so_far + leg, b, x, y
        if bend.first < 0:
            _find_legs(walls, graph, b)
        for k in range(bend.first, bend.last):
            other = bends[graph.legs[k]]
            dx, dy = other.x - bend.x, other.y - bend.y
            via = so_far + math.sqrt(dx * dx + dy * dy)
            if via < other.so_far - 1e-12 and _inside(cone, dx, dy):
                size = push(heap, size, via + _at_least(other, disc), via, b, graph.legs[k])
    return found, last, end_x, end_y


@subroutine
def _find_legs(walls: Walls, graph: _Graph, b: int) -> None:
    """List the bends to which a clear line from bend b is tangent at both ends."""
    bend, used = graph.bends[b], graph.used
    bend.first = used[0]
    for c in range(len(graph.corners)):
        corner = graph.corners[c]
        if _tangent(bend, corner.x - bend.x, corner.y - bend.y, 1.5 * graph.room + _SLACK):
            for k in range(corner.first, corner.last):
                other = graph.bends[k]
                dx, dy = other.x - bend.x, other.y - bend.y
                if k != b and _tangent(bend, dx, dy, _SLACK) and _tangent(other, dx, dy, _SLACK):
                    used[1] += 1
                    if clear(walls, graph.owner, graph.room, bend.x, bend.y, other.x, other.y):
                        graph.legs[used[0]] = k
                        used[0] += 1
    bend.last = used[0]
    used[1] += len(graph.corners) // 100


@subroutine
def _last_leg(
    walls: Walls, graph: _Graph, rim: Floats, cone: Floats, x: float, y: float
) -> tuple[float, float, float]:
    """The length and the end of the shortest allowed leg from (x, y) to `rim` [R, 4]."""
    best, end_x, end_y = math.inf, math.nan, math.nan
    rising = False  # whether the part before led away, so that this one's first point is no better
    for k in range(len(rim)):
        ax, ay, dx, dy = rim[k, 0] - x, rim[k, 1] - y, rim[k, 2] - rim[k, 0], rim[k, 3] - rim[k, 1]
        low, high = 0.0, 1.0
        for n in range(len(cone)):
            side = ax * cone[n, 0] + ay * cone[n, 1] + 1e-12
            slope = dx * cone[n, 0] + dy * cone[n, 1]
            if slope > 0:
                low = max(low, -side / slope)
            elif slope < 0 or side < 0:
                high = min(high, -side / slope if slope < 0 else -1.0)
        s = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300), low), high)
        joined = k + 1 < len(rim) and abs(rim[k + 1, 0] - rim[k, 2]) + abs(
            rim[k + 1, 1] - rim[k, 3]
        ) < 1e-9  # fmt: skip
        covered = (s == 0 and rising) or (s == 1 and joined)
        rising = joined and s < 1 and low <= high == 1
        if low <= high and not covered:
            dx, dy = ax + s * dx, ay + s * dy
            leg = math.sqrt(dx * dx + dy * dy)
            if leg < best and clear(walls, graph.owner, graph.last_room, x, y, x + dx, y + dy):
                best, end_x, end_y = leg, x + dx, y + dy
    return best, end_x, end_y


@subroutine
def _tangent(bend: Any, dx: float, dy: float, slack: float) -> bool:
    """Whether the line along d leaves both sides of `bend` on one hand, give or take `slack`."""
    one, other = dx * bend.ux + dy * bend.uy, dx * bend.wx + dy * bend.wy
    return min(one, other) <= slack and max(one, other) >= -slack


@subroutine
def _inside(cone: Floats, dx: float, dy: float) -> bool:
    worst = 0.0
    for n in range(len(cone)):
        worst = min(worst, dx * cone[n, 0] + dy * cone[n, 1])
    return worst >= -_SLACK


@subroutine
def _at_least(bend: Any, disc: tuple[float, float, float]) -> float:
    return max(math.sqrt((bend.x - disc[0]) ** 2 + (bend.y - disc[1]) ** 2) - disc[2], 0.0)
