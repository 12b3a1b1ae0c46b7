"""Groups that cannot meet, detour bounds and the limit on a group."""

import itertools
import math

import numpy as np
import pytest
from planner.support import assert_achieved, assert_sound, best, covers, robot, room

from mrp_planner import InputError, Model, load_scenario, solve


def pair(k):
    x = 2 + 8 * k
    return [
        robot(f"east{k}", [x - 1, 2], {"box": [x + 1, 1.9, x + 1.3, 2.1]}, heading_deg=[0, 0]),
        robot(f"north{k}", [x, 1], {"box": [x - 0.1, 3, x + 0.1, 3.3]}, heading_deg=[90, 90]),
    ]


def first_with_a_lattice(problem):
    snapshots = solve(load_scenario(problem), refine=False)
    return next(snapshot for snapshot in snapshots if snapshot.policy.groups[0].lattices)


def test_distant_pairs_give_the_product_of_their_fronts():
    robots = [one for k in range(4) for one in pair(k)]
    robots[1], robots[6] = robots[6], robots[1]  # so that groups are not runs of indices
    snapshots = list(solve(load_scenario(room(robots, (0, 0, 28, 4))), resolutions=[0.2]))
    policy, late = snapshots[-1].policy, 4 + 0.4 * math.sqrt(2) / 0.5
    expected = np.reshape(list(itertools.product([(4, late), (late, 4)], repeat=4)), (16, 8))
    assert covers(policy.times[:, [0, 6, 2, 3, 4, 5, 1, 7]], expected, factor=1.001)
    assert_sound(policy)
    for before, after in itertools.pairwise(snapshots):
        assert covers(after.policy.times, before.policy.times)
    xy = policy.plans[0].at(1.0) + 0.03
    assert_achieved(policy.scenario, policy.plans_from(xy)[0], start=xy)


def test_a_large_floor_is_searched_near_the_routes_and_says_so():
    robots = [robot("a", [14, 15], [16, 15]), robot("b", [16, 15], [14, 15])]
    first = first_with_a_lattice(room(robots, (0, 0, 30, 30)))
    assert "detour bound" in first.notes[0]
    assert first.levels[-1].nodes < 1e6
    assert_sound(first.policy)


def test_the_bound_widens_until_there_is_room_to_pass():
    # The only passing place is a bay, further from the routes than the first bounds reach.
    floor = [{"box": [0, 0, 14, 0.3]}, {"box": [6.85, 0, 7.15, 0.9]}, {"box": [-30, -15, 0, 15]}]
    robots = [robot("a", [3, 0.15], [11, 0.15]), robot("b", [11, 0.15], [3, 0.15])]
    problem = room(robots) | {"workspace": {"free": floor}}
    first = first_with_a_lattice(problem)
    assert sum(level.method == "lattice" for level in first.levels) > 1
    assert_sound(first.policy)


def test_a_given_bound_holds_for_refined_plans_too():
    robots = [robot("a", [0.5, 1], [2.5, 1]), robot("b", [2.5, 1], [0.5, 1])]
    last = best(room(robots, solver={"detour": 0.3}), resolutions=[0.1])
    assert max(abs(plan.xy[..., 1] - 1).max() for plan in last.policy.plans) <= 0.3 + 0.01
    assert "within 0.3 " in last.notes[0]


def test_too_many_robots_that_only_a_lattice_can_plan_are_refused_with_advice():
    ring = [[math.cos(k * math.tau / 9), math.sin(k * math.tau / 9)] for k in range(9)]
    robots = [robot(f"r{k}", [x, y], [-x, -y]) for k, (x, y) in enumerate(ring)]
    boat = Model(lambda x, u: (u[0], u[1]), [(-0.3, 0.3)] * 2, uniform=True)
    with pytest.raises(InputError, match=r"robots\[r3\].model.*at most 8 robots.*remove some"):
        best(load_scenario(room(robots, (-2, -2, 2, 2))).with_model("r3", boat))
