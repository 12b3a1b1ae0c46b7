"""One optimisation: with other robots held fixed, among many walls, and as plain data."""

import math
import pickle

import numpy as np
import pytest
from planner.support import assert_achieved, robot, room

from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan, TimedPath
from mrp_planner import load_scenario
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.optimise import optimise
from mrp_planner.refine.pose import Poser
from mrp_planner.search.priorities import plans_by_priority


def path(*samples):
    samples = np.array(samples, float)
    return TimedPath(samples[:, 0], samples[:, 1:])


def refined(scenario, plan, robots):
    """`plan` with those robots refined, once it has passed both checks."""
    aim, paths = Aim.weighted(np.ones(len(plan.times))), list(plan.paths)
    result = optimise(Poser(scenario).pose(plan, aim, robots))
    for i, new in zip(robots, result.paths, strict=True):
        paths[i] = new
    plan = Checker(scenario).timed_paths(paths)
    assert list(Checker(scenario).faults(plan)) == []
    assert (plan.times[robots] <= result.times).all()
    assert_achieved(scenario, plan)
    return plan


def planned(problem, *paths):
    scenario = load_scenario(problem)
    return scenario, Checker(scenario).timed_paths(paths)


def test_a_robot_rounds_a_parked_one_by_two_tangents_and_an_arc():
    team = [robot("a", [0.5, 1], [2.5, 1]), robot("parked", [1.5, 1], [1.5, 1])]
    detour = path((0, 0.5, 1), (4, 1.5, 1.8), (8, 2.5, 1))
    plan = refined(*planned(room(team), detour, path((0, 1.5, 1))), [0])
    exact = (2 * math.sqrt(1 - 0.4**2) + 0.8 * math.asin(0.4) - 0.15) / 0.5
    assert exact <= plan.times[0] <= exact * 1.002


def test_a_robot_on_a_line_waits_no_longer_than_a_fixed_one_needs_to_cross():
    scenario = load_scenario("lines2")
    east, north = path((0, -1.2, 0), (9.6, 1.2, 0)), path((0, 0, -1.2), (9, 0, -1.2), (19, 0, 1.3))
    plan = refined(scenario, Checker(scenario).timed_paths([east, north]), [1])
    assert plan.paths[0] is east
    assert plan.times[1] == pytest.approx(9.6 + 0.4 * math.sqrt(2) / 0.25, abs=0.002)


def test_a_robot_does_not_park_where_a_fixed_one_will_pass_later():
    team = [robot("a", [0.3, 1], {"box": [1.4, 0.8, 2.5, 1.2]}), robot("b", [1.5, 0.2], [1.5, 1.8])]
    late = path((0, 1.5, 0.2), (30, 1.5, 0.2), (34, 1.5, 1.8))
    plan = refined(*planned(room(team), path((0, 0.3, 1), (10, 2.4, 1)), late), [0])
    assert plan.times[0] == pytest.approx(1.1 / 0.5, abs=0.002)
    assert plan.paths[0].xy[-1, 0] >= 1.9 - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_any_few_of_a_mixed_team_gain_among_many_walls(seed):
    rng = np.random.default_rng(seed)
    pillars = [{"circle": [x, rng.uniform(1, 3), 0.15]} for x in (2, 3, 4)]  # 384 walls
    unicycle = {"model": {"type": "unicycle", "max_turn_rate_deg": 90}, "start_heading_deg": 30}
    extras = [{}, {"heading_deg": [60, 300]}, {"region": [{"box": [0, 0.9, 6, 3.6]}]}, unicycle]
    team = [
        robot(f"r{i}", [x, 0.6 + 0.8 * i], [6 - x, 3.4 - 0.8 * i], rng.uniform(0.1, 0.25), **keys)
        | {"max_speed": rng.uniform(0.3, 1.0)}
        for i, (x, keys) in enumerate(zip((0.5, 5.5, 0.5, 5.5), extras, strict=True))
    ]
    scenario = load_scenario(room(team, (0, 0, 6, 4), pillars, wall_margin=0.02))
    plan = first = next(plans_by_priority(scenario, level=0))
    for robots in ([seed], [(seed + 1) % 4, (seed + 2) % 4], [3, 1, 0, 2]):
        before, plan = plan, refined(scenario, plan, robots)
        assert plan.times.sum() <= before.times.sum() * 1.001
    assert plan.times.sum() < 0.995 * first.times.sum()


def test_a_goal_need_not_be_convex():
    goal = {"polygon": [[2, 0.2], [2.8, 0.2], [2.8, 1.8], [2.6, 1.8], [2.6, 0.5], [2, 0.5]]}
    seed = path((0, 0.5, 1), (9, 2.3, 0.3))
    plan = refined(*planned(room([robot("a", [0.5, 1], goal)]), seed), [0])
    assert plan.times[0] == pytest.approx(math.dist((0.5, 1), (2, 0.5)) / 0.5, abs=0.002)


def test_a_problem_is_plain_data_that_solving_leaves_alone():
    scenario = load_scenario("intersection3")
    problem = Poser(scenario).pose(next(plans_by_priority(scenario)), Aim.weighted(np.ones(3)))
    sent = pickle.dumps(problem)
    here, there = optimise(problem), pickle.loads(pickle.dumps(optimise(pickle.loads(sent))))
    assert isinstance(there, Plan) and np.array_equal(here.xy, there.xy)
    assert pickle.dumps(problem) == sent and b"shapely" not in sent
    assert optimise(problem, halt=np.ones(1, np.uint8)) is None
