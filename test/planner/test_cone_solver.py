"""The cone solver against closed forms, and against SciPy on random programs."""

import math

import numpy as np
import pytest
from scipy import optimize

from mrp_planner.refine.cone.interior_point import minimise
from mrp_planner.refine.cone.program import COLUMNS, CONE, COST, POSITIVE, SQUARE, add

HARD = 1e4


def solved(rows, x, free=None, far=math.inf):
    program = np.zeros((len(rows) + 1, COLUMNS))
    for kind, price, constant, terms in rows:
        add.py_func(program, kind, price, constant, *terms)
    free = np.ones(len(x), bool) if free is None else np.array(free)
    return minimise(program, np.array(x, float), np.cumsum(free) * free - 1, far, np.zeros(0))


def value(row, x):
    return row[2] + sum(weight * x[index] for index, weight in row[3])


def disc(i, centre, radius):
    return [(CONE, 0, radius, []), *((CONE, 0, -centre[k], [(i + k, 1.0)]) for k in (0, 1))]


def test_a_linear_cost_is_least_on_the_rim_of_a_disc():
    x, broken = solved([*disc(0, (1, 2), 5), (COST, 1, 0, [(0, 3.0), (1, 4.0)])], [40, -7])
    np.testing.assert_allclose(x, [-2, -2], atol=1e-4)
    assert broken == 0 and math.dist(x, (1, 2)) <= 5


@pytest.mark.parametrize(("price", "expected"), [(1.0, 2.5), (3.0, 1.5), (5.0, 1.0)])
def test_a_constraint_is_broken_only_while_that_pays(price, expected):
    # (x - 3)^2 + price * max(x - 1, 0) is least at 3 - price / 2, or else at 1.
    x, broken = solved([(SQUARE, 1, -3, [(0, 1.0)]), (POSITIVE, price, 1, [(0, -1.0)])], [0])
    assert x[0] == pytest.approx(expected, abs=1e-4)
    assert broken == pytest.approx(expected - 1, abs=1e-4)


@pytest.mark.parametrize("far", [math.inf, 0.0])
@pytest.mark.parametrize("seed", range(5))
def test_a_random_chain_has_the_cost_that_scipy_finds(seed, far):
    rng, points = np.random.default_rng(seed), 6
    inside = rng.normal(size=2 * points)
    costs, linear, cones = [], [], []
    for i in range(0, 2 * points, 2):
        centre = inside[i : i + 2] + rng.uniform(-0.5, 0.5, 2)
        cones.append((i, centre, 1.0))
        costs.append((COST, 1, 0, list(zip((i, i + 1), rng.normal(size=2), strict=True))))
    for i in range(2 * points - 3):
        terms = list(zip(range(i, i + 4), rng.normal(size=4), strict=True))
        linear.append((POSITIVE, HARD, 0.3 - value((0, 0, 0, terms), inside), terms))
        costs.append((SQUARE, 0.1, 0, [(i, 1.0), (i + 2, -1.0)]))

    def cost(x):
        return sum(row[1] * value(row, x) ** (2 if row[0] == SQUARE else 1) for row in costs)

    def slacks(x):
        rims = [r**2 - ((x[i : i + 2] - centre) ** 2).sum() for i, centre, r in cones]
        return np.array([*rims, *(value(row, x) for row in linear)])

    rules = [{"type": "ineq", "fun": slacks}, {"type": "eq", "fun": lambda x: x[0] - inside[0]}]
    theirs = optimize.minimize(cost, inside, constraints=rules, tol=1e-10)
    rows = [*costs, *linear, *(row for cone in cones for row in disc(*cone))]
    x, broken = solved(rows, inside, np.arange(2 * points) > 0, far)
    assert theirs.success and cost(x) == pytest.approx(theirs.fun, abs=1e-4)
    assert x[0] == inside[0] and broken < 1e-9 and slacks(x).min() > -1e-9
