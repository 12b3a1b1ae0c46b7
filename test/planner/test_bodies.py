"""Bodies that are not discs, and cars: their curves, the exact check, and plans."""

import json
import math

import numpy as np
import pytest
from numba import njit
from planner.shapes import BOX, CAR, OMNI, REVERSING, aisle, least_room, lot, robot, sampled

from mrp_core.drive import along_arc
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_planner import InputError, NoPlanError, load_policy, load_scenario, solve
from mrp_planner.plan_file import plan_document
from mrp_planner.search.drive import inflations, steered
from mrp_planner.search.hybrid.curves import connect
from mrp_planner.search.hybrid.steering import STEERING


def first(scenario):
    return next(solve(scenario, budget=60))


def assert_sound(snapshot):
    """From the plan file, as another program would read it."""
    scenario = snapshot.policy.scenario
    for point in json.loads(json.dumps(plan_document(snapshot)))["front"][:3]:
        paths = [
            np.column_stack([p["t"], p["xy"], p.get("heading", np.zeros(len(p["t"])))])
            for p in point["paths"]
        ]
        gap, clearance = least_room(scenario, sampled(paths))
        assert gap >= scenario.safety_gap - 1e-5 and clearance >= scenario.wall_margin - 1e-5
        for one, path, goal in zip(scenario.robots, paths, scenario.goals, strict=True):
            (dt, dx, dy, turn), heading = np.diff(path, axis=0).T, path[:, 3]
            step = np.hypot(dx, dy)
            assert (step <= one.max_speed * dt + 1e-6).all()
            assert math.dist(path[-1, 1:3], goal.centroid.coords[0]) <= goal.length / 4
            if not one.is_oriented:
                continue
            along = dx * np.cos(heading[:-1] + turn / 2) + dy * np.sin(heading[:-1] + turn / 2)
            assert (abs(along) if one.model.reverse else along) == pytest.approx(step, abs=1e-6)
            assert (abs(turn[step > 1e-6]) <= math.radians(10)).all()
            most = (
                step / one.model.turning_radius * 1.002
                if one.model.turning_radius
                else one.model.max_turn_rate * dt
            )
            assert (abs(turn) <= most + 1e-6).all()
            low, high = one.goal_heading_deg or (-180, 180)
            assert (math.degrees(heading[-1]) - low + 1e-3) % 360 <= high - low + 2e-3


@njit
def shot(robots, start, end, pieces):
    return connect(robots[0], start, math.nan, end, 0.0, robots[0].radius, pieces)


@pytest.mark.parametrize("reverse", [False, True])
def test_curves_end_where_they_should_and_no_way_through_a_third_pose_is_shorter(reverse):
    car, rng = np.zeros(1, STEERING), np.random.default_rng(0)
    car["speed"], car["turn_rate"], car["radius"], car["reverse"] = 1, np.inf, 1.5, reverse

    def length(start, end):
        pieces, pose = np.empty((10, 2)), start
        pieces = pieces[: shot(car, start, end, pieces)]
        for piece in pieces:
            pose = along_arc(*pose, *piece)
        assert math.dist(pose[:2], end[:2]) + abs(math.remainder(pose[2] - end[2], math.tau)) < 1e-7
        assert reverse or (pieces[:, 0] >= 0).all()
        assert (abs(pieces[:, 1]) * 1.5 <= abs(pieces[:, 0]) + 1e-12).all()
        return abs(pieces[:, 0]).sum()

    assert length((0.0, 0.0, 0.0), (0.0, 3.0, math.pi)) == pytest.approx(1.5 * math.pi)
    assert length((0.0, 0.0, 0.0), (-2.0, 0.0, 0.0)) == pytest.approx(
        2 if reverse else 2 + 3 * math.pi
    )
    for _ in range(3000):
        start, end = map(tuple, rng.uniform(-1, 1, (2, 3)) * (*[rng.uniform(0.2, 6)] * 2, math.pi))
        step = rng.uniform(-reverse, 1) * 2
        between = along_arc(*start, step, step / 1.5 * rng.choice([-1, 0, 1]))
        assert length(start, end) <= abs(step) + length(between, end) + 1e-7


def test_the_check_agrees_with_dense_sampling_on_random_motions():
    rng, verdicts = np.random.default_rng(0), set()
    wedge = {"body": {"polygon": [[-0.2, -0.3], [0.6, 0], [-0.2, 0.3]]}, "model": {"reverse": True}}
    egg = {"body": {"circle": [0.2, 0, 0.3]}, "model": {"reverse": True}}
    for k in range(60):
        kinds = [{**BOX, "model": {"reverse": True}}, (wedge, egg)[k % 2]]
        starts = [3.3, 3, 0], [4.7, 3, 90]
        robots = [
            robot(name, kind, start, start[:2])
            for name, kind, start in zip("ab", kinds, starts, strict=True)
        ]
        scenario = lot(
            *robots, obstacles=[[3, 3.9, 3.6, 4.2]], safety_gap=0.1 * (k % 3), wall_margin=0.02
        )
        paths = []
        for x, y, degrees in starts:
            rows = [(0, x, y, math.radians(degrees))]
            for pivots in (True, False, True):
                piece = (
                    (0, rng.uniform(-2, 2))
                    if pivots
                    else (rng.uniform(-0.6, 0.6), rng.uniform(-0.17, 0.17))
                )
                rows.append((rows[-1][0] + rng.uniform(1, 2), *along_arc(*rows[-1][1:], *piece)))
            paths.append(np.array(rows))
        gap, clearance = least_room(scenario, sampled(paths, 300))
        faults = "; ".join(
            map(str, Checker(scenario).motion_faults(list(map(steered, scenario.robots, paths))))
        )
        for room, needed, words in (
            (gap, scenario.safety_gap, "come within"),
            (clearance, 0.02, "a wall"),
        ):
            if not needed - 1e-4 < room < needed + 0.01:
                assert (words in faults) == (room < needed), k
                verdicts.add((words, room < needed))
    assert len(verdicts) == 4


def test_the_check_knows_a_turn_that_is_too_tight_and_a_goal_heading():
    scenario = lot(robot("a", CAR, [1, 1, 0], [1.5, 1.5, 90], size=0.3))
    for radius, end, words in (
        (0.5, 90, "controls take it"),
        (0.6, 75, "does not end in its goal"),
        (0.6, 85, ""),
    ):
        turns = np.linspace(0, math.radians(end), 12)
        rows = np.array([(turn, *along_arc(1, 1, 0, radius * turn, turn)) for turn in turns])
        checker = Checker(scenario)
        plan = checker.timed_paths([steered(scenario.robots[0], rows)])
        faults = "; ".join(map(str, checker.faults(plan)))
        assert words in faults and bool(faults) == bool(words)
    assert plan.times[0] == pytest.approx(math.radians(80), abs=2e-3)
    assert "no states" in next(checker.motion_faults([TimedPath(rows[:, 0], rows[:, 1:3])])).text


def test_a_lone_car_takes_the_path_of_dubins():
    """A half circle and a straight line, less the radius of the goal."""
    car = robot("a", CAR, [5, 2, 0], [2, 3.2, 180], size=0.01, spare=0.1)
    assert first(lot(car)).policy.times[0, 0] == pytest.approx(0.6 * math.pi + 3 - 0.01, abs=0.01)


@pytest.mark.parametrize("degrees", [0, 37])
def test_a_box_passes_an_aisle_that_its_covering_disc_could_not(degrees):
    assert_sound(first(aisle(degrees)))


def test_a_car_parks_between_two_others():
    bay = [[2, 0, 3.2, 0.5], [4.1, 0, 5.5, 0.5]]
    assert_sound(
        first(lot(robot("a", REVERSING, [1, 1, 0], [3.45, 0.25, 0], 0.05, 3), obstacles=bay))
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_is_planned_among_obstacles(seed):
    rng = np.random.default_rng(seed)
    kinds = [CAR, REVERSING, BOX, OMNI, {"radius": 0.15}, {"radius": 0.2, "model": "unicycle"}]
    places = [(x, y) for x in (1.5, 4, 6.5) for y in (1.5, 4.5)]
    robots = [
        robot(
            f"r{i}",
            kind,
            [*places[i], rng.uniform(-180, 180)],
            [*places[j], *[90] * (kind is not OMNI)],
        )
        for i, (kind, j) in enumerate(zip(rng.permutation(kinds), rng.permutation(6), strict=True))
    ]
    keys = {"safety_distance": 0.7 * (seed % 2), "wall_margin": 0.03}
    snapshot = first(lot(*robots, obstacles=[[2.4, 2.7, 3, 3.3], [5, 2.8, 5.5, 3.2]], **keys))
    assert_sound(snapshot)
    assert snapshot.policy.plans[0].paths[0].t[0] == 0


def test_two_cars_get_a_front_that_is_refined_and_stored():
    lanes = {"a": [{"box": [0, 2.95, 8, 3.05]}], "b": [{"box": [3.95, 0, 4.05, 6]}]}
    trips = {"a": ([1.6, 3, 0], [6, 3]), "b": ([4, 0.6, 90], [4, 5])}
    scenario = lot(*(robot(name, {**CAR, "region": lanes[name]}, *trips[name]) for name in "ab"))
    *_, last = solve(scenario)
    policy = load_policy(last.policy.to_bytes())
    assert_sound(last)
    # Either goes straight through. The other waits for under a length, a width and the gap.
    assert policy.times.min(axis=0) == pytest.approx([4.3, 4.3], abs=0.005)
    assert 0.6 < policy.times.sum(axis=1).min() - 8.6 < 0.55 + 0.3 + 2 * 0.05
    assert policy.scenario.robots == scenario.robots and plan_document(last)["format"] == 3
    assert all(map(Checker(policy.scenario).passes, policy.plans))


def test_discs_keep_the_safety_gap():
    discs = [
        robot("a", {"radius": 0.2}, [1, 3, 0], [3, 3]),
        robot("b", {"radius": 0.4}, [3, 3, 0], [1, 3]),
    ]
    scenario = lot(*discs, safety_gap=0.3)
    *_, last = solve(scenario, resolutions=[0.5])
    assert (
        0.9 - 1e-6
        <= min(
            np.hypot(*np.diff(plan.at(np.linspace(0, 9, 900)), axis=1).T).min()
            for plan in last.policy.plans
        )
        < 0.91
    )


@pytest.mark.parametrize(
    ("car", "words"),
    [
        (
            robot("a", CAR, [2, 1, 0], [0.3, 1, 0]),
            "a cannot turn into its goal, even alone, given the walls "
            "and its turning radius and no reverse",
        ),
        (robot("a", CAR, [2, 1, 0], [0.3, 1, 180], 0.05), "the body of a does not fit in its goal"),
    ],
)
def test_a_goal_that_a_car_cannot_turn_into_is_named(car, words):
    with pytest.raises(NoPlanError, match=words):
        first(lot(car, size=(3, 2)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"body": {"polygon": [[-1, -1], [1, -1], [0.5, 0], [1, 1], [-1, 1]]}},
            r"\[a\].body: is not convex",
        ),
        ({"body": {"box": [0.1, -0.2, 0.5, 0.2]}}, r"\[a\].body: must have \[0, 0\]"),
        (
            {"body": {"polygon": [[math.cos(k / 3), math.sin(k / 3)] for k in range(18)]}},
            "16 corners",
        ),
        ({"radius": 0.3}, r"\[a\].radius: give either radius or body"),
        ({"body": None}, r"\[a\].radius: is missing"),
        ({"start_heading_deg": None}, "a body needs start_heading_deg"),
        ({"model": "speed_heading"}, "a body needs the unicycle or car model"),
        ({"model": "car"}, r"write \{type: car, turning_radius"),
        (
            {"start": [0.3, 3], "start_heading_deg": 180},
            r"\[a\].start: its body, .* overlaps a wall",
        ),
        ({"start": [3.6, 3]}, r"\[b\].start: its body overlaps that of a"),
        ({"start": [3.42, 3]}, r"its body is 0.03 from that of a; safety_gap is 0.05"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        lot(robot("a", CAR, [1, 1, 0], [7, 1]) | keys, robot("b", CAR, [4, 3, 0], [7, 5]))


def test_bodies_may_start_touching_and_the_paper_scheme_refuses_them():
    pair = [robot("a", CAR, [1, 1, 0], [5, 0.5]), robot("b", CAR, [1, 1.3, 0], [5, 2])]
    assert_sound(first(lot(*pair, safety_gap=0)))
    with pytest.raises(InputError, match="takes no bodies, cars, goal headings or zones"):
        next(solve(load_scenario("junction"), scheme="paper"))


def test_a_double_integrator_that_starts_beside_a_long_body_does_not_crawl():
    """It is inside the circle round the box, and 0.15 clear of the gap at the box's side."""
    team = lot(robot("box", BOX, [2, 2, 0], [6, 2]), robot("omni", OMNI, [2, 2.7, 0], [6, 4]))
    room = 0.15 + 2e-6  # a polygon's inner disc is drawn this much small
    assert inflations(team)[0][1] == pytest.approx(0.99 * room / 2)
    assert first(team).policy.plans[0].times[1] < 15
