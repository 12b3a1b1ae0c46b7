"""Zones in plans, against closed forms and a judge that only samples positions."""

import math

import numpy as np
import pytest
import shapely
from planner.support import best, depth, robot, room

from mrp_core.geometry.zones import may_park, zones_of
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.shapes import Shape
from mrp_planner import InputError, NoPlanError, load_policy, load_scenario

BODY = {"radius": None, "body": {"box": [-0.12, -0.08, 0.12, 0.08]}}
KINDS = {
    "disc": {},
    "unicycle": {"model": "unicycle"},
    "double_integrator": {"model": {"type": "double_integrator", "max_acceleration": 3}},
    "body": BODY,
}


def zoned(robots, *zones, **keys):
    problem = room(robots, **keys)
    problem["workspace"]["zones"] = [{"name": f"z{k}", **zone} for k, zone in enumerate(zones)]
    return problem


def aimed(name, start, goal, **keys):
    heading = math.degrees(math.atan2(goal[1] - start[1], goal[0] - start[0]))
    return robot(name, start, goal, start_heading_deg=heading, **keys)


def broken(scenario, plan):
    """The rules that are broken at some millisecond."""
    t, found = np.arange(0, plan.duration + 0.1, 1e-3), set()
    for path in plan.paths:
        xy = path.at(t)
        steps = np.diff(xy, axis=0)
        speeds, angles = np.hypot(*steps.T) / 1e-3, np.degrees(np.arctan2(*steps.T[::-1]))
        for zone in scenario.zones:
            inside = depth(zone.shape, xy) > 1e-6
            inside = inside[1:] & inside[:-1]
            low, high = zone.heading_deg or (0, 360)
            faults = {
                "speed": speeds > (zone.max_speed or np.inf) + 1e-6,
                "way": (speeds > 1e-6) & ((angles - low + 0.1) % 360 > high - low + 0.2),
                "stop": (speeds < 1e-6) & zone.no_stopping,
            }
            found |= {name for name, bad in faults.items() if (bad & inside).any()}
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_a_slow_stretch_takes_its_time(kind):
    slow = {"shape": {"box": [2, 0, 4, 1]}, "max_speed": 0.25}
    policy = best(
        zoned([aimed("a", [0.5, 0.5], [5.5, 0.5], **KINDS[kind])], slow, box=(0, 0, 6, 1)),
        budget=0.3,
    ).policy
    least = 2 / 0.25 + (4.85 - 2) / 0.5
    assert least <= policy.times[0, 0] < 1.12 * least
    assert not broken(policy.scenario, policy.plans[0])


@pytest.mark.parametrize("kind", KINDS)
def test_a_one_way_lane_sends_a_robot_round(kind):
    lane = {"shape": {"box": [1.5, 0, 3.5, 1]}, "heading_deg": [150, 210]}
    robots = [aimed("a", [0.5, 0.5], [4.5, 0.5], **KINDS[kind])]
    island = [{"box": [1.5, 1, 3.5, 2]}]
    policy = best(zoned(robots, lane, box=(0, 0, 5, 3), obstacles=island), budget=0.2).policy
    assert policy.plans[0].paths[0].xy[:, 1].max() > 2
    assert not broken(policy.scenario, policy.plans[0])


def test_a_narrow_slanting_lane_is_found():
    along, across = np.array([[0.94, 0.342], [-0.342, 0.94]])
    corners = [a * along + b * across for a, b in ((1, -3), (4, -3), (4, 4), (1, 4))]
    lane = {"shape": {"polygon": np.round(corners, 6).tolist()}, "heading_deg": [15, 25]}
    policy = best(
        zoned([robot("a", [0.3, 0.5], [5.5, 2])], lane, box=(0, 0, 6, 3)), budget=0.2
    ).policy
    assert not broken(policy.scenario, policy.plans[0])


@pytest.mark.parametrize("kind", ["disc", "unicycle", "body"])
def test_robots_wait_before_a_box_junction(kind):
    """The crossing is in the middle of the zone, where a robot would otherwise wait."""
    ends = [([-2, 0], [2.5, 0]), ([0, -2], [0, 2.5]), ([-2.6, 0], [1.8, 0]), ([0, -2.6], [0, 1.8])]
    robots = [aimed(f"r{k}", *trip, **KINDS[kind]) for k, trip in enumerate(ends)]
    problem = zoned(robots, {"shape": {"box": [-1, -1, 1, 1]}, "no_stopping": True})
    problem["workspace"]["free"] = [{"box": [-3, -0.13, 3, 0.13]}, {"box": [-0.13, -3, 0.13, 3]}]
    policy = best(problem, budget=0.4).policy
    assert policy.times.sum(axis=1).min() > policy.solo_times.sum() + 0.5
    assert not any(broken(policy.scenario, plan) for plan in policy.plans)


@pytest.mark.parametrize("seed", range(6))
def test_random_zones_are_kept(seed):
    rng = np.random.default_rng(seed)
    zones = []
    for rule in ({"max_speed": 0.2}, {"no_stopping": True}, {"heading_deg": [-70, 70]}):
        x, y = rng.uniform([1.7, 0.5], [3.3, 2.5]).round(2).tolist()
        zones.append({"shape": {"circle": [x, y, 0.6]}, **rule})
    rows, keys = np.linspace(0.4, 2.6, 4).tolist(), BODY if seed % 3 == 2 else {}
    ends = zip(rows, rng.permutation(rows).tolist(), strict=True)
    robots = [
        aimed(f"r{k}", *[[0.4, a], [4.6, b]][:: (-1) ** k], **keys) for k, (a, b) in enumerate(ends)
    ]
    for k, one in enumerate(robots):  # so that no goal is another's start
        one["start"][0] += 0.45 * (-1) ** k
    policy = best(zoned(robots, *zones, box=(0, 0, 5, 3)), budget=0.25).policy
    assert not any(broken(policy.scenario, plan) for plan in policy.plans)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ({"max_speed": 0.4}, "a is too fast in the zone z0 at 0.000 s"),
        ({"heading_deg": [5, 180]}, "a goes the wrong way in the zone z0 at 0.000 s"),
        ({"no_stopping": True}, "a stops in the zone z0 at 2.000 s"),
        ({"max_speed": 0.5, "heading_deg": [0, 0]}, None),
    ],
)
def test_the_exact_check_knows_each_rule(rule, fault):
    zone = {"shape": {"box": [1.4, 0.9, 1.6, 1.1]}, **rule}
    checker = Checker(load_scenario(zoned([robot("a", [0.5, 1], [2.5, 1])], zone)))
    path = TimedPath(np.array([0.0, 2, 3, 5]), np.array([[0.5, 1], [1.5, 1], [1.5, 1], [2.5, 1]]))
    found = checker.faults(checker.timed_paths([path]))
    assert [f"{one.text} at {one.time:.3f} s" for one in found] == [fault] * bool(fault)


def test_kernels_measure_a_concave_closure_as_shapely_does():
    shape = Shape(polygon=[[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]])
    xy = np.random.default_rng(0).uniform(-1, 4, (2000, 2))
    room = shapely.distance(shape.geometry(), shapely.points(xy))
    assert (may_park(zones_of((), [shape], 0.1), 0.2, xy) == (room > 0.3)).all()


def test_a_floor_with_no_lawful_way_says_so():
    lane = {"shape": {"box": [1, 0, 2, 2]}, "heading_deg": [100, 260]}
    with pytest.raises(NoPlanError, match="a, even alone, that keeps the rules of the zones"):
        best(zoned([robot("a", [0.5, 1], [2.5, 1])], lane))


@pytest.mark.parametrize(
    ("zone", "stations", "message"),
    [
        (
            {"shape": {"box": [0, 0, 1, 2]}, "no_stopping": True},
            None,
            r"\[a\].start: is in z0, where",
        ),
        ({"shape": {"box": [2, 0, 3, 2]}, "no_stopping": True}, None, r"\[a\].goal: is in z0"),
        ({"shape": {"box": [7, 7, 8, 8]}}, None, r"zones\[z0\].shape: is off the floor"),
        (
            {"shape": {"box": [1, 0, 2, 2]}, "no_stopping": True},
            {"s": {"at": [1.5, 1]}},
            "s.at: is in z0",
        ),
        ({"shape": {"box": [1, 0, 2, 2]}}, {"s": {"at": [0.05, 1]}}, "s.at: is 0.05 from a wall"),
        ({"shape": {"box": [1, 0, 2, 2]}}, {"bay 1": {"at": [1, 1]}}, "bay 1: .* no spaces"),
    ],
)
def test_misplaced_zones_and_stations_are_named(zone, stations, message):
    with pytest.raises(InputError, match=message):
        load_scenario(zoned([robot("a", [0.5, 1], [2.5, 1])], zone, stations=stations))


def test_zones_travel_with_a_policy_and_are_refused_by_the_papers_scheme(tmp_path):
    problem = zoned(
        [robot("a", [0.5, 1], [2.5, 1])], {"shape": {"circle": [1, 1, 1]}, "max_speed": 0.3}
    )
    best(problem, budget=0.1).policy.save(tmp_path / "p")
    assert load_policy(tmp_path / "p").scenario.zones[0].max_speed == 0.3
    assert (tmp_path / "p").read_bytes()[8] == 3
    with pytest.raises(InputError, match="zones; use safe"):
        best(problem, scheme="paper")
    assert (
        "zones" not in load_scenario("intersection").to_json()
    )  # which older readers would refuse
