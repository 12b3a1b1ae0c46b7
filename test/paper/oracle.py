"""Algorithms 1 to 3, line by line: Kruzhkov values in Python sets, on explicit joint nodes.

It shares no code with the planner, and departs from the printed text only where a comment says so.
"""

import itertools
import math

import shapely

TOL = 1e-9


def psi(times):
    return tuple(1 - math.exp(-t) for t in times)


def psi_inverse(values):
    return tuple(math.inf if v >= 1 else -math.log(1 - v) for v in values)


def pareto(vectors):
    return {
        a
        for a in vectors
        if not any(b != a and all(q <= p for p, q in zip(a, b, strict=True)) for b in vectors)
    }


def hausdorff(a, b):
    return max(
        max(min(math.dist(p, q) for q in b) for p in a),
        max(min(math.dist(p, q) for p in a) for q in b),
    )


def difference(v, w, nodes):
    return math.sqrt(sum(hausdorff(v[x], w[x]) ** 2 for x in nodes))


def shape_distance(shape, xy):
    if shape.circle:
        return max(math.dist(xy, shape.circle[:2]) - shape.circle[2], 0)
    polygon = shapely.box(*shape.box) if shape.box else shapely.Polygon(shape.polygon)
    return polygon.distance(shapely.Point(xy))


class Robot:
    """X_i, X_i^F, X_i^G and F_i of the speed-and-heading model."""

    def __init__(self, scenario, i):
        self.scenario, self.i, self.keys = scenario, i, scenario.robots[i]
        self.m, self.lipschitz = self.keys.max_speed, 0.0
        self.room = self.keys.radius + scenario.wall_margin
        self.eroded = scenario.floor.buffer(TOL - self.room, quad_segs=256)

    def grid(self, h):
        x0, y0, x1, y1 = (round(bound / h) for bound in self.scenario.floor.bounds)
        cells = itertools.product(range(x0 - 1, x1 + 2), range(y0 - 1, y1 + 2))
        points = [(round(a * h, 9), round(b * h, 9)) for a, b in cells]
        region = self.keys.region
        return [x for x in points if not region or min(shape_distance(s, x) for s in region) <= TOL]

    def is_free(self, x, inflation):
        point, scenario = shapely.Point(x[:2]), self.scenario
        if inflation:
            return self.eroded.distance(point) <= inflation + TOL
        reserved = scenario.solver.reserve_goals and any(
            shape_distance(other.goal, x[:2]) < scenario.separations[self.i, j] - TOL
            for j, other in enumerate(scenario.robots)
            if j != self.i
        )
        on_floor = (
            scenario.floor.covers(point) and point.distance(scenario.walls) >= self.room - TOL
        )
        return on_floor and not reserved

    def to_goal(self, x):
        return shape_distance(self.keys.goal, x[:2])

    def miss(self, x, y, eps):
        """d(y, x + eps F(x)), where F is a sector of a disc."""
        far, reach = math.dist(x, y), eps * self.m
        low, sweep = self.keys.headings
        angle = (math.atan2(y[1] - x[1], y[0] - x[0]) - low) % math.tau
        off = 0 if angle <= sweep else min(angle - sweep, math.tau - angle)
        along = min(max(far * math.cos(off), 0), reach)
        return math.hypot(far * math.cos(off) - along, far * math.sin(off))


class Grid:
    """X^p, S^p and the constants of one resolution."""

    def __init__(self, scenario, robots, h, horizon):
        self.robots, self.h, self.horizon = robots, h, horizon
        m_plus = math.sqrt(sum(robot.m**2 for robot in robots))
        l_plus = math.sqrt(sum(robot.lipschitz**2 for robot in robots))
        self.eps = math.sqrt(h if scenario.solver.eps_rule == "sqrt_h" else h / m_plus)
        self.alpha = 2 * h + self.eps * h * l_plus + self.eps**2 * l_plus * m_plus
        self.own = [robot.grid(h) for robot in robots]
        self.nodes = set(itertools.product(*self.own))
        self.near = [
            {x for x in own if robot.to_goal(x) <= robot.m * self.eps + h + TOL}
            for robot, own in zip(robots, self.own, strict=True)
        ]
        # Departure: S + h B is taken one constraint at a time, and only if the scenario asks.
        inflation = h * scenario.solver.inflate
        free = [
            [x for x in own if robot.is_free(x, inflation)]
            for robot, own in zip(robots, self.own, strict=True)
        ]
        least = scenario.separations - math.sqrt(2) * inflation - TOL
        pairs = list(itertools.combinations(range(len(robots)), 2))
        self.safe = {
            x
            for x in itertools.product(*free)
            if all(math.dist(x[i][:2], x[j][:2]) >= least[i, j] for i, j in pairs)
        }
        self._reached = {}

    def reached(self, i, x):
        """x + eps F_i(x) + alpha B, on robot i's grid."""
        if (i, x) not in self._reached:
            miss, most = self.robots[i].miss, self.alpha + TOL
            self._reached[i, x] = [y for y in self.own[i] if miss(x, y, self.eps) <= most]
        return self._reached[i, x]

    def equivalent(self, x):
        """X_E^p(x), equation (6)."""
        return itertools.product(
            *(near if xi in near else [xi] for xi, near in zip(x, self.near, strict=True))
        )

    def unknown(self, x):
        return tuple(0.0 if xi in near else 1.0 for xi, near in zip(x, self.near, strict=True))

    def rounded(self, values):
        """Undo rounding errors. Departure: a time past the horizon is never."""
        ticks = [t if t == math.inf else round(t / self.h) for t in psi_inverse(values)]
        return psi(k * self.h if k <= self.horizon else math.inf for k in ticks)


def set_valued_dynamic(x, grid):
    """Algorithm 2."""
    states, times = [], []
    for i, xi in enumerate(x):
        if xi not in grid.near[i]:
            lattice = (k * grid.h for k in range(math.ceil(grid.eps / grid.h) + 3))
            times.append([t for t in lattice if abs(t - grid.eps) <= 2 * grid.h + TOL])
            states.append(grid.reached(i, xi))
        else:
            times.append([0.0])
            states.append([xi])
    return [y for y in itertools.product(*states) if y in grid.safe], set(itertools.product(*times))


def value_iteration(x, successors, times, v, grid):
    """Algorithm 3: v_n(x), and the successors that attain it, which stand for U^p(x)."""
    (step,) = pareto({psi(t) for t in times})
    reached = {}
    for y in successors:
        for tau in v[y]:
            reached.setdefault(tau, []).append(y)
    sums = {
        tau: grid.rounded([a + b - a * b if a < 1 else 1 for a, b in zip(tau, step, strict=True)])
        for tau in reached
    }
    # Departure: with no successor at all, the robots that travel never arrive.
    front = pareto(set(sums.values())) or {grid.unknown(x)}
    return front, {y for tau in reached if sums[tau] in front for y in reached[tau]}


def anytime(scenario, resolutions, horizons, ratio=0.0, robots=None):
    """Algorithm 1. Yields (grid, n, v_n, U^p) at n = 0 and after each sweep.

    horizons: for each grid, the most ticks of h that count as a finite time.
    """
    robots = robots or [Robot(scenario, i) for i in range(len(scenario.robots))]
    never, last = (1.0,) * len(robots), {}
    for h, horizon in zip(resolutions, horizons, strict=True):
        grid = Grid(scenario, robots, h, horizon)

        interpolated = {x: {grid.rounded(tau) for tau in front} for x, front in last.items()}
        for x in grid.nodes - last.keys():
            interpolated[x] = {grid.unknown(x) if x in grid.safe else never}

        v = {x: pareto(interpolated[x]) for x in last}
        for x in grid.safe - last.keys():
            # As in the paper's own runs, the minimiser of the union stands for it.
            v[x] = pareto(set().union(*(interpolated[y] for y in grid.equivalent(x))))
        yield grid, 0, v, {}

        # Departure: every node with a travelling robot is updated, the ring round X^G included.
        active = [x for x in grid.safe if any(grid.unknown(x))]
        dynamics = {x: set_valued_dynamic(x, grid) for x in active}
        initial, n = v, 0
        while n != scenario.solver.sweeps:
            n, before, v, controls = n + 1, v, dict(v), {}
            for x in active:
                v[x], controls[x] = value_iteration(x, *dynamics[x], before, grid)
            yield grid, n, v, controls
            if v == before:
                break
            if ratio and difference(before, v, grid.safe) <= ratio * difference(
                initial, v, grid.safe
            ):
                break

        last = interpolated | {x: v[x] for x in active}
