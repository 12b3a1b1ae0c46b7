"""Lower bounds: against closed forms, and against every plan that can be found."""

import itertools
import json
import math
from contextlib import closing, suppress

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from planner.random_problems import problem

from mrp_cli.main import cli
from mrp_core.plans.check import faults
from mrp_core.plans.front import shortfall
from mrp_core.plans.preference import Preference
from mrp_planner import InputError, NoPlanError, load_scenario, solve
from mrp_planner.bound import program
from mrp_planner.bound.costs import Coverage, PreferredCost
from mrp_planner.bound.holes import dilated, gaps_in
from mrp_planner.bound.relaxation import Relaxation, Site
from mrp_planner.bound.tree import Tree
from mrp_planner.solo.route import solo_times

ALONE, DELAY = 9.6, 0.4 * math.sqrt(2) / 0.25  # of lines2


def tree_of(scenario, prefer="sum", steps=200, *, site=None, front=None, relaxation=None):
    """It is told of no plan, unless it is to cover a `front`."""
    site = site or Site(scenario, solo_times(scenario))
    solo = site.solo_times
    costs = PreferredCost(Preference.parse(prefer, scenario.names), solo)
    if front is not None:
        (costs := Coverage(len(solo))).hear(np.array(front, float))
    tree, bounds = Tree(relaxation or Relaxation(site, range(len(solo))), costs), []
    for _ in range(steps):
        tree.step()
        bounds.append(tree.bound)
    assert bounds == sorted(bounds)
    return tree


def team(trips, obstacles=(), free=({"box": [-9, -9, 9, 9]},), distance=1.0, **keys):
    robots = [
        {
            "name": f"r{k}",
            "radius": 0.25,
            "max_speed": 1,
            "start": a,
            "goal": {"circle": [*b, 1e-3]},
            **keys,
        }
        for k, (a, b) in enumerate(trips)
    ]
    workspace = {"free": list(free), "obstacles": list(obstacles)}
    return load_scenario({"safety_distance": distance, "workspace": workspace, "robots": robots})


def round_a_disc(distance, radius):
    """From that far on one side of its centre to as far on the other."""
    return 2 * math.sqrt(distance**2 - radius**2) + 2 * radius * math.asin(radius / distance)


def check_soundness(seed, steps=50, snapshots=3):
    """Returns the share of the gap to the solo times that was closed, if there was one."""
    (scenario, prefer), policy = problem(seed), None
    with suppress(NoPlanError), closing(solve(scenario, prefer=prefer, budget=2)) as found:
        *_, policy = (snapshot.policy for snapshot in itertools.islice(found, snapshots))
    if policy is None:
        return None
    preference, solo = Preference.parse(prefer, scenario.names), policy.solo_times
    assert not faults(scenario, policy.plans[policy.choose(prefer)])
    best, alone = preference.cost(policy.times, solo).min(), preference.cost(solo, solo)
    site = Site(scenario, solo)
    shared = {"site": site, "relaxation": Relaxation(site, range(len(solo)))}
    bound = tree_of(scenario, prefer, steps, **shared).bound
    assert bound <= best, (seed, prefer, bound, best)
    # A slower front must not be said to cover these plans more nearly than it does.
    slower = policy.times[:: max(len(policy.times) // 3, 1)] * 1.05 + 0.01
    covered = tree_of(scenario, steps=steps // 3, front=slower, **shared).bound
    assert covered * (1 + shortfall(slower, policy.times).max()) <= 1 + 1e-6, seed
    return (bound - alone) / (best - alone) if best > alone + 0.02 else None


@pytest.mark.parametrize(
    ("prefer", "exact"),
    [
        ("sum", 2 * ALONE + DELAY),
        ("makespan", ALONE + DELAY),
        ("fair", DELAY),
        ("first:north", ALONE),
        ("weights:1,0.25", 1.25 * ALONE + 0.25 * DELAY),
    ],
)
def test_two_robots_on_crossing_lines(prefer, exact):
    assert exact - 0.003 <= tree_of(load_scenario("lines2"), prefer).bound <= exact


def test_one_robot_round_a_pillar_without_the_help_of_its_solo_time():
    scenario = team([([-4, 0], [4, 0])], [{"circle": [0, 0, 1.75]}])
    exact = round_a_disc(4, 2) - 1e-3
    assert exact - 0.003 <= tree_of(scenario, site=Site(scenario, np.zeros(1))).bound <= exact


def test_two_robots_that_swap_on_an_open_floor():
    """The vector between them goes round a disc, and changes by at most twice the speed."""
    exact = round_a_disc(4, 1) / 2 - 1e-3
    bound = tree_of(team([([-2, 0], [2, 0]), ([2, 0], [-2, 0])]), "makespan").bound
    assert exact - 0.003 <= bound <= exact


def test_a_follower_that_need_not_pass_is_still_held_up():
    """In a lane with no room to pass, it ends the safety distance behind a slower leader."""
    lane = team([([1, 0], [7, 0]), ([0, 0], [6, 0])], free=[{"box": [-1, -0.25001, 8, 0.25001]}])
    slow = lane.robots[0].model_copy(update={"max_speed": 0.5})
    exact = 2 * 5.999 + 2 * 5.999
    bound = tree_of(lane.with_robots([slow, lane.robots[1]]), steps=300).bound
    assert exact - 0.05 <= bound <= exact


def test_a_door_has_the_headways_of_its_shape():
    walls = [{"box": [-1, -9, 1, -0.55]}, {"box": [-1, 0.55, 1, 9]}]
    trips = [([-4, 0], [4, 2]), ([-4, 3], [4, -2]), ([4, 0], [-4, -3]), ([5, 5], [7, 7])]
    (door,) = Site(team(trips, walls), np.zeros(4)).doors
    assert np.allclose(abs(door.line), [0, 0.3], atol=1e-3)
    assert (door.ways * door.ways[0]).tolist() == [1, 1, -1, 0]
    for found, exact in ((door.following, 0.4), (door.facing, 1 + math.sqrt(0.25**2 - 0.05**2))):
        assert exact - 0.002 <= found <= exact + 1e-5
    way_round = [walls[0], {"box": [-1, 0.55, 1, 6]}]
    assert not Site(team(trips, way_round), np.zeros(4)).doors


def test_holes_lie_inside_what_they_stand_for_and_leave_little_out():
    floor = (
        shapely.Point(0, 0)
        .buffer(5)
        .difference(shapely.LineString([(-2, 2), (-2, -2), (2, -2), (1, 6)]).buffer(0.4))
    )
    pieces, walls = gaps_in(floor), floor.convex_hull.difference(floor)
    assert all(p.convex_hull.area == pytest.approx(p.area) for p in pieces) and len(pieces) > 2
    holes = shapely.union_all([shapely.Polygon(dilated(piece, 0.3)) for piece in pieces])
    assert walls.buffer(0.3001, quad_segs=64).contains(holes) and holes.contains(
        walls.buffer(0.299)
    )


def test_the_boxes_that_a_front_leaves_are_those_found_by_brute_force():
    rng = np.random.default_rng(0)
    front, probes = rng.integers(1, 9, (25, 3)).astype(float), rng.uniform(0.1, 10, (300, 3))
    coverage = Coverage(3)
    coverage.hear(front)
    for times, gap in zip(probes, shortfall(front, probes), strict=True):
        exactly = np.column_stack([np.eye(3), times])
        assert 1 / coverage.bounds(exactly).max(axis=0).min() - 1 == pytest.approx(gap, abs=1e-6)


def test_a_front_is_proved_as_near_as_it_is_and_no_nearer():
    whole = [(ALONE, ALONE + DELAY), (ALONE + DELAY, ALONE)]
    assert tree_of(load_scenario("lines2"), front=whole).bound > 0.999
    half = tree_of(load_scenario("lines2"), front=whole[:1]).bound
    assert ALONE / (ALONE + DELAY) - 1e-3 <= half <= ALONE / (ALONE + DELAY)


@pytest.mark.parametrize("noise", [1e-3, 1.0, math.nan])
def test_a_solver_that_is_wrong_cannot_make_a_bound_false(monkeypatch, noise):
    rng, minimise = np.random.default_rng(0), program.minimise

    def wrong(*arguments):
        x, broken = minimise(*arguments)
        arguments[-1][:] *= 1 + noise * rng.normal(size=len(arguments[-1]))
        return x + noise * rng.normal(size=len(x)), broken

    monkeypatch.setattr(program, "minimise", wrong)
    assert 2 * ALONE - 1e-3 <= tree_of(load_scenario("lines2"), steps=60).bound <= 2 * ALONE + DELAY


def test_no_bound_passes_a_checked_plan_in_two_hundred_problems():
    shares = [check_soundness(seed, 24, 2) for seed in (*range(198), 503, 649)]
    closed = [share for share in shares if share is not None]
    assert sum(share > 0.5 for share in closed) >= 10, "or the bounds would be too weak to test"


def test_proving_finds_a_better_plan_than_search_alone():
    scenario = team([([-2, 0], [2, 0]), ([2, 0], [-2, 0])])
    options = {"refine": False, "resolutions": [2.0], "prefer": "makespan", "work": 0.1}
    plain, proved = ([*solve(scenario, **options, **more)][-1] for more in ({}, {"gap": 1e-3}))
    assert plain.bound is None and proved.bound.gap <= 1e-3 and proved.bound.front_gap is None
    assert proved.bound.cost == proved.policy.times.max(axis=1).min()
    assert proved.bound.cost < plain.policy.times.max(axis=1).min() - 0.003
    assert not any(faults(scenario, plan) for plan in proved.policy.plans)


@pytest.mark.parametrize("prefer", ["sum", "makespan", "weights:2,2,2,2,2,2,0,4"])
def test_a_large_team_is_bounded_by_its_groups(prefer):
    """Four pairs far apart, each of which crosses on two lines."""
    lines = load_scenario("lines2").file.model_dump(exclude_none=True)
    robots = [
        {**r, "name": f"{r['name']}{k}", "start": np.add(r["start"], 5 * k).tolist(),
         "goal": {"box": np.add(r["goal"]["box"], 5 * k).tolist()}}
        for k in range(4) for r in lines["robots"]
    ]  # fmt: skip
    floor = {"free": [{"box": [-2, -2, 17, 17]}]}
    scenario = load_scenario({"safety_distance": 0.4, "workspace": floor, "robots": robots})
    *_, last = solve(scenario, prefer=prefer, gap=0.002, work=0.1)
    exact = {"sum": 8 * ALONE + 4 * DELAY, "makespan": ALONE + DELAY}.get(
        prefer, 16 * ALONE + 6 * DELAY
    )
    assert 0.998 * exact <= last.bound.value <= exact
    assert any("the bound ignores what over 4 robots" in note for note in last.notes)


def test_a_queue_at_a_door_is_bounded_as_a_whole():
    walls = [{"box": [-1, -9, 1, -0.26]}, {"box": [-1, 0.26, 1, 9]}]
    ring = [(6 * math.cos(a), 6 * math.sin(a)) for a in np.linspace(-0.7, 0.7, 7)]
    scenario = team([((-x, y), (x, y)) for x, y in ring], walls)
    first = next(solve(scenario, prove=True))
    assert first.policy.solo_times.sum() + 18 < first.bound.value <= first.bound.cost


def test_other_models_get_the_bound_of_discs_and_are_told_so():
    swap = team([([-2, 0], [2, 0]), ([2, 0], [-2, 0])], model="unicycle", start_heading_deg=90)
    *_, last = solve(swap, prefer="makespan", gap=0, work=0.05)
    of_discs = round_a_disc(4, 1) / 2 - 1e-3
    assert of_discs - 0.003 <= last.bound.value <= of_discs < last.bound.cost - 0.1
    assert any(note.startswith("the bound ignores dynamics") for note in last.notes)


def test_the_command_prints_and_stores_what_it_proves(tmp_path):
    words = ["plan", "lines2", "--gap", "0.1%", "--front-gap", "0.5%", "--budget", "200"]
    result = CliRunner().invoke(
        cli, [*words, "--json", str(tmp_path / "a.json"), "--plot", str(tmp_path / "a.svg")]
    )
    assert "no plan has a sum under 21.4" in result.output and "covers every plan" in result.output
    file = json.loads((tmp_path / "a.json").read_text())
    assert file["format"] == 1 and file["levels"][-1]["elapsed"] < 100
    assert file["bound"]["prefer"] == "sum" and 0 <= file["bound"]["front_gap"] <= 0.005
    assert 0.999 <= file["bound"]["value"] / (2 * ALONE + DELAY) <= 1
    assert "no plan has a sum under" in (tmp_path / "a.svg").read_text()
    assert "not a percentage" in CliRunner().invoke(cli, ["plan", "lines2", "--gap", "0.5"]).output


def test_a_limit_by_work_repeats_exactly_and_a_seed_changes_it():
    scenario = load_scenario("warehouse").subset(range(14))

    def result(**options):
        *_, last = solve(scenario, work=0.1, prove=True, **options)
        return last.policy.to_bytes(), last.bound

    assert result(seed=3, threads=1) == result(seed=3, threads=2) != result(seed=4)


@pytest.mark.parametrize(
    "options",
    [{"prove": True, "scheme": "paper"}, {"gap": -1}, {"work": 1, "budget": 1}, {"seed": -1}],
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(load_scenario("lines2"), **options)


def test_a_solo_time_is_a_bound_when_the_goal_begins_part_way_round_a_corner():
    wall, robot = {"box": [0, -9, 9, 0]}, team([([-0.25, -3], [3, 3])]).file.robots[0]
    for turn in np.linspace(0.1, 1.4, 40):
        wedge = [[0, 0], [-2 * math.cos(turn), 2 * math.sin(turn)], [3, 2]]
        keys = robot.model_dump(exclude_none=True) | {"goal": {"polygon": wedge}}
        floor = {"free": [{"box": [-9, -9, 9, 9]}], "obstacles": [wall]}
        (solo,) = solo_times(
            load_scenario({"safety_distance": 1, "workspace": floor, "robots": [keys]})
        )
        assert -1e-3 <= solo - (3 + 0.25 * turn) <= 0
