"""Whole runs for teams that no lattice could take, and for floors that are hard to draw."""

import itertools
import json
import math
import threading

import numpy as np
import pytest
from PIL import Image
from planner.support import assert_achieved, assert_sound, best, covers, robot, room

from mrp_core.plans.check import Checker
from mrp_planner import InputError, NoPlanError, load_policy, load_scenario, solve
from mrp_planner.crowd.lockstep import in_lockstep
from mrp_planner.plan_file import plan_document
from mrp_planner.search.first_plan import FirstPlan
from mrp_planner.search.team import Team


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr("mrp_planner.safe.sample_front._UNBUDGETED", 0.018)


def first(problem, **options):
    return next(solve(load_scenario(problem), **options))


def large(name, start, goal, **more):
    keys = {"radius": 0.2, "max_speed": 1} | more
    return robot(name, start, {"circle": [*goal, 0.1]}, **keys)


def random_team(seed, count, models):
    rng = np.random.default_rng(seed)
    places = np.array(list(itertools.product(np.arange(0.5, 8, 1.0), repeat=2)))
    places = rng.permutation(places)
    pillars = [{"circle": [*xy, 0.25]} for xy in places[:3].tolist()]
    pillars += [{"box": [*(xy - 0.3), *(xy + 0.25)]} for xy in places[3:6]]
    robots = []
    for k, ends in enumerate(zip(places[6:], rng.permutation(places[6:]), strict=True)):
        start, goal = np.array(ends) + rng.uniform(-0.1, 0.1, (2, 2))
        keys = {"radius": rng.uniform(0.1, 0.22), "max_speed": rng.uniform(0.2, 1.5)}
        keys |= {"model": models[k % len(models)], "start_heading_deg": rng.uniform(-180, 180)}
        way = math.degrees(math.atan2(*(goal - start)[::-1]))
        if k % 5 == 1:
            keys["heading_deg"] = [way - 80, way + 80]
        if k % 5 == 2:
            low, high = np.minimum(start, goal) - 0.9, np.maximum(start, goal) + 0.9
            keys["region"] = [{"box": [*low, *high]}]
        robots.append(robot(f"r{k}", start.tolist(), goal.tolist(), **keys))
    return json.loads(json.dumps(room(robots[:count], (0, 0, 8, 8), pillars, wall_margin=0.02)))


UNICYCLES = [{"type": "unicycle", "max_turn_rate_deg": 60}, {"type": "unicycle", "reverse": True}]
ALL_KINDS = ["speed_heading", *UNICYCLES, {"type": "double_integrator", "max_acceleration": 1.5}]


@pytest.mark.parametrize(
    ("seed", "count", "models"),
    [(0, 30, ["speed_heading"]), (1, 18, UNICYCLES), (2, 20, ALL_KINDS), (3, 9, ["speed_heading"])],
)
def test_random_teams_of_every_kind_get_sound_plans_that_only_improve(seed, count, models):
    snapshots = list(solve(load_scenario(random_team(seed, count, models))))
    assert_sound(snapshots[0].policy)
    assert_sound(snapshots[-1].policy)
    sums = [snapshot.policy.times[0].sum() for snapshot in snapshots]
    assert sums == sorted(sums, reverse=True) and sums[-1] < sums[0]
    assert all(snapshot.policy.choose() == 0 for snapshot in snapshots)


def test_a_run_with_no_budget_is_the_same_on_any_number_of_threads():
    one, other = (best(random_team(4, 18, ["speed_heading"]), threads=n) for n in (1, 3))
    assert one.policy.to_bytes() == other.policy.to_bytes()
    assert {level.method for level in one.levels} == {"search", "refinement"}


def test_no_refine_leaves_only_search():
    last = best(random_team(4, 9, ["speed_heading"]), refine=False)
    assert {level.method for level in last.levels} == {"search"} and len(last.levels) > 1


def door(count):
    places = [
        [side * (1 + 0.8 * (k // 2)), 0.9 * (k % 2) - 0.45]
        for side in (-1, 1)
        for k in range(count // 2)
    ]
    robots = [large(f"r{k}", xy, [-xy[0], -xy[1]]) for k, xy in enumerate(places)]
    walls = [{"box": [-0.1, 0.3, 0.1, 2]}, {"box": [-0.1, -2, 0.1, -0.3]}]
    return room(robots, (-3, -1.5, 3, 1.5), walls, 0.5)


def test_each_preference_does_best_by_its_own_measure(monkeypatch):
    monkeypatch.setattr("mrp_planner.safe.sample_front._UNBUDGETED", 0.12)  # time for restarts
    weights = "weights:" + ",".join("9" if k in (2, 3) else "1" for k in range(8))
    texts = ["sum", "makespan", "fair", "first:r7", weights]
    policies = [best(door(8), prefer=text, refine=False).policy for text in texts]
    solo, times = policies[0].solo_times, np.array([policy.times[0] for policy in policies])
    measures = [times.sum(1), times.max(1), (times - solo).max(1), times[:, 7]]
    measures.append(times.sum(1) + 8 * times[:, 2:4].sum(1))
    for own, measure in enumerate(measures):
        assert measure[own] <= 1.06 * measure.min() and measure[own] < measure.mean()
    assert times[3, 7] <= 1.02 * solo[7]
    assert len(policies[0].times) > 2


def test_parked_robots_stay_parked():
    parked = [large(f"p{k}", [1.5 + k, 2], [1.5 + k, 2]) for k in range(9)]
    policy = best(room([large("m", [0.5, 2], [11.5, 2]), *parked], (0, 0, 12, 4))).policy
    assert policy.times[0, 1:].tolist() == [0] * 9
    assert policy.times[0, 0] <= 11.07
    assert_sound(policy)


def test_a_convoy_loses_no_time():
    robots = [large(f"r{k}", [0.5 + k, 0.5], [10.5 + k, 0.5]) for k in range(10)]
    np.testing.assert_allclose(
        best(room(robots, (0, 0, 21, 1))).policy.times, [[9.9] * 10], atol=2e-3
    )


def test_a_fast_robot_does_not_wait_for_a_slow_one():
    robots = [
        large("a", [1, 1.5], [4, 1.5], max_speed=2),
        large("b", [4, 1.5], [1, 1.5], max_speed=0.02),
    ]
    snapshots = solve(load_scenario(room(robots, (0, 0, 5, 3))))
    assert any(covers(snapshot.policy.times, [[15.01, 145.0]]) for snapshot in snapshots)


def test_robots_reverse_their_order_by_way_of_one_siding():
    xs = [0.4 + 0.7 * k for k in range(5)]
    robots = [large(f"r{k}", [x, 0], [xs[4 - k], 0]) for k, x in enumerate(xs)]
    free = [{"box": [0, -0.28, 7.5, 0.28]}, {"box": [3.72, 0, 4.28, 1.0]}]
    assert_sound(first(room(robots, safety_distance=0.5) | {"workspace": {"free": free}}).policy)


def test_a_crowd_with_few_free_places_is_planned():
    rng = np.random.default_rng(0)
    cells = [[x + 0.5, y + 0.5] for x in range(8) for y in range(7) if x % 3 != 1 or y % 3 != 1]
    walls = [{"box": [x, y, x + 1, y + 1]} for x in (1, 4, 7) for y in (1, 4)]
    ends = zip(*(rng.permutation(cells)[:42].tolist() for _ in range(2)), strict=True)
    robots = [large(f"r{k}", *trip, radius=0.35) for k, trip in enumerate(ends)]
    assert_sound(first(room(robots, (0, 0, 8, 7), walls, 0.7)).policy)


def test_a_crowd_in_single_file_aisles_gets_home_in_lockstep():
    shelves = [[x, y, x + 6, y + 1] for x in (2, 9, 16) for y in (1, 3, 5, 7)]
    free = [
        [x + 0.5, y + 0.5]
        for x, y in np.ndindex(24, 9)
        if not any(a <= x < c and b <= y < d for a, b, c, d in shelves)
    ]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        ends = zip(*(rng.permutation(free)[:60].tolist() for _ in range(2)), strict=True)
        robots = [large(f"r{k}", *trip, radius=0.35) for k, trip in enumerate(ends)]
        scenario = load_scenario(room(robots, (0, 0, 24, 9), [{"box": s} for s in shelves], 0.7))
        team = Team(scenario)
        paths = in_lockstep(team, 0, 600_000, np.zeros(1, np.uint8))
        assert_achieved(scenario, Checker(scenario).timed_paths(team.timed_paths(paths)))


def test_a_large_team_on_a_grid_begins_in_lockstep_and_then_tries_priorities(monkeypatch):
    monkeypatch.setattr("mrp_planner.search.first_plan._WORK", 1_000)
    monkeypatch.setattr("mrp_planner.safe.sample_front._UNBUDGETED", 0.002)
    cells = (
        np.random.default_rng(0).permutation(np.argwhere(np.ones((12, 12))) * 0.6 + 0.5).tolist()
    )
    team = room([large(f"r{k}", cells[k], cells[-1 - k]) for k in range(40)], (0, 0, 7.6, 7.6))
    search = FirstPlan(Team(load_scenario(team)), [None] * 40, range(40), np.zeros(1, np.uint8))
    assert search.is_in_lockstep and search.attempt() and not search.has_tried_priorities
    snapshots = list(solve(load_scenario(team), refine=False))
    early, late = (snapshot.policy for snapshot in (snapshots[0], snapshots[-1]))
    assert late.times[0].sum() < 0.9 * early.times[0].sum()
    assert_sound(early)
    assert_sound(late)


@pytest.mark.parametrize("seed", range(12))
def test_a_chain_of_starts_with_no_room_to_spare_is_planned_at_the_first_attempt(seed):
    rng, here, way, robots = np.random.default_rng(seed), np.array([1.0, 0.1]), 0.0, []
    for k, goal in enumerate(
        rng.permutation(np.argwhere(np.ones((7, 3))) + np.array([0.7, 5.2]))[:12]
    ):
        keys = {"max_speed": rng.choice([0.05, 0.25, 1.5]), "model": ALL_KINDS[rng.integers(4)]}
        robots.append(robot(f"r{k}", here.tolist(), goal.tolist(), radius=0.1, **keys))
        way = way if rng.random() < 0.6 else rng.uniform(0, 1.5)
        here = here + 0.25 * (1 + 1e-12) * np.array([math.cos(way), math.sin(way)])
    scenario = load_scenario(json.loads(json.dumps(room(robots, (0, 0, 8, 8), (), 0.25))))
    team, checker = Team(scenario), Checker(scenario)
    paths = FirstPlan(team, [None] * 12, range(12), np.zeros(1, np.uint8)).attempt()
    assert_achieved(scenario, checker.timed_paths(team.timed_paths(paths)))


@pytest.mark.parametrize(("start", "door"), [(0.1, 1), (0.1, 0.13), (2, 0.13)])
def test_a_double_integrator_is_slowed_only_by_the_room_on_its_way(start, door):
    """It may start against a wall, and its door may have 3 cm to spare on each side."""
    model = {"type": "double_integrator", "max_acceleration": 0.5}
    one = robot("a", [start, 1], [start, 3], radius=0.1, max_speed=0.25, model=model)
    walls = [{"box": [-1, 1.9, start - door, 2.1]}, {"box": [start + door, 1.9, 4, 2.1]}]
    walls = walls if start > 1 else [{"box": [2 * door, 1.9, 4, 2.1]}]
    policy = first(room([one], (0, 0, 4, 4), walls)).policy
    assert_sound(policy)
    assert policy.times[0, 0] < (1.3 if door == 1 else 1.8) * policy.solo_times[0]


def test_many_robots_share_one_goal():
    bay = {"box": [6, 0, 8, 3]}
    robots = [robot(f"r{k}", [0.5 + k // 3, 0.5 + k % 3], bay) for k in range(12)]
    assert_sound(first(room(robots, (0, 0, 8, 3))).policy)


def test_with_no_plan_the_robots_that_block_each_other_are_named():
    robots = [large("a", [1, 0.3], [9, 0.3]), large("b", [9, 0.3], [1, 0.3])]
    robots += [large(f"p{k}", [1 + k, 2.5], [2 + k, 2.5]) for k in range(7)]
    free = [{"box": [0, 0, 10, 0.6]}, {"box": [0, 2, 10, 3]}]
    stop = threading.Event()

    def stop_soon(doing, _):
        if doing.endswith("attempt 3"):
            stop.set()

    with pytest.raises(NoPlanError, match=r"^a and b block each other") as caught:
        best(room(robots) | {"workspace": {"free": free}}, stop=stop, progress=stop_soon)
    assert not caught.value.impossible


def test_a_speckled_map_is_planned_close_to_its_bound(tmp_path):
    pixels = np.full((400, 800), 254, np.uint8)
    rows, columns = np.random.default_rng(0).integers((40, 40), (360, 760), (900, 2)).T
    pixels[rows, columns], pixels[60:, 390:410] = 0, 0
    Image.fromarray(pixels).save(tmp_path / "m.png")
    keys = "resolution: 0.05\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    (tmp_path / "m.yaml").write_text(f"image: m.png\n{keys}")
    robots = [large("a", [1, 1], [39, 1]), large("b", [39, 1], [1, 1])]
    policy = best(room(robots) | {"workspace": {"map": str(tmp_path / "m.yaml")}}).policy
    over_the_wall = 2 * math.hypot(18.5, 16) + 1 - 0.1
    assert (over_the_wall <= policy.solo_times).all()
    assert policy.times[0].sum() <= 1.03 * 2 * over_the_wall
    assert_sound(policy)


def test_a_door_in_a_vast_hall_is_planned_as_in_a_small_one():
    small = door(8)
    vast = small | {
        "workspace": {"free": [{"box": [-900, -1.5, 900, 1.5]}, {"box": [50, -900, 900, 900]}]}
    }
    vast["workspace"]["obstacles"] = small["workspace"]["obstacles"]
    assert Team(load_scenario(vast)).grain == Team(load_scenario(small)).grain
    assert_sound(first(vast).policy)


def test_a_policy_answers_from_states_far_from_its_plans():
    policy = load_policy(first(door(8)).policy.to_bytes())
    xy = np.array([[-2.6 + 0.6 * (k % 4), 1.1 - 2.2 * (k // 4)] for k in range(8)])
    (plan,) = policy.plans_from(xy, "makespan")
    assert_achieved(policy.scenario, plan, start=xy)


@pytest.mark.parametrize(("count", "version", "one_clock"), [(12, 1, True), (160, 2, False)])
def test_files_hold_paths_and_say_format_2_only_if_they_must(count, version, one_clock):
    rng = np.random.default_rng(0)
    starts = np.array(list(np.ndindex(16, 16))) + rng.uniform(0.4, 0.6, (256, 2))
    trips = zip(starts[:count].tolist(), rng.permutation(starts).tolist(), strict=False)
    snapshot = first(room([robot(f"r{k}", *t) for k, t in enumerate(trips)], (0, 0, 16, 16)))
    document, data = json.loads(json.dumps(plan_document(snapshot))), snapshot.policy.to_bytes()
    (point,) = document["front"]
    assert (document["format"], data[8], "trajectory" in point) == (version, version, one_clock)
    for path, stored in zip(point["paths"], load_policy(data).plans[0].paths, strict=True):
        assert (path["t"], path["xy"]) == (stored.t.tolist(), stored.xy.tolist())


def test_a_team_over_the_limit_is_refused():
    robots = [robot(f"r{k}", [k, 1], [k, 1]) for k in range(2001)]
    with pytest.raises(InputError, match="robots: 2001 is over the limit of 2,000"):
        load_scenario(room(robots))
