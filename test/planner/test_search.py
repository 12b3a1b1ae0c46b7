"""The search's parts, each against brute force."""

import itertools
import math

import numpy as np
import pytest
import shapely
from planner.support import robot, room

from mrp_core.plans.clashes import clashes
from mrp_core.plans.plan import TimedPath
from mrp_planner import NoPlanError, load_scenario
from mrp_planner.safe.gains import Gains
from mrp_planner.search.crossover import worth_taking
from mrp_planner.search.labels import Labels
from mrp_planner.search.one_robot import plan_robot
from mrp_planner.search.reroute import reroute
from mrp_planner.search.reservations import place
from mrp_planner.search.team import Team

GO = np.zeros(1, np.uint8)


def at(path, t):
    return np.stack([np.interp(t, path[:, 0], axis) for axis in path[:, 1:].T], axis=-1)


def wandering(rng, low=(0, 0), high=(4, 3), samples=6):
    """A path with moves of any speed, and waits."""
    xy = rng.uniform(low, high, (samples, 2))[np.sort(rng.integers(samples, size=samples))]
    return np.column_stack([np.r_[0, np.cumsum(rng.uniform(0.5, 3, samples - 1))], xy])


def least_gap(one, other, step=0.002):
    t = np.arange(0, max(one[-1, 0], other[-1, 0]) + 2 * step, step)
    return np.hypot(*(at(one, t) - at(other, t)).T).min()


def earliest_by_ticks(graph, start, goal, speed, others, apart, tick=0.1, ticks=300):
    """The earliest arrival along the graph's edges, leaving only on ticks; by sampling."""
    xy = graph.xy
    edges = [
        (v, w) for v in range(len(xy)) for w in graph.heads[graph.first[v] : graph.first[v + 1]]
    ]
    t = np.arange(4 * (ticks + 40) + 1) * tick / 4
    traffic = np.array([at(path, t) for path in others]) @ [1, 1j]
    points, moves = xy @ [1, 1j], []
    for v, w in [*edges, *((v, v) for v in range(len(xy)))]:
        duration = abs(points[w] - points[v]) / speed
        span = max(math.ceil(duration / tick), 1)
        share = np.minimum(t[: 4 * span + 1] / max(duration, 1e-9), 1)
        when = 4 * np.arange(ticks)[:, None] + np.arange(4 * span + 1)
        gaps = abs(traffic[:, when] - (points[v] + share * (points[w] - points[v])))
        moves.append((v, w, span, gaps.min(axis=(0, 2)) > apart + 0.01))
    reached = np.zeros((len(xy), ticks + 40), bool)
    reached[start, 0] = True
    for k in range(ticks):
        if reached[goal, k] and abs(traffic[:, 4 * k :] - points[goal]).min() > apart + 0.01:
            return k * tick
        for v, w, span, clear in moves:
            reached[w, k + span] |= reached[v, k] and clear[k]
    return math.inf


def test_one_robot_is_as_quick_as_brute_force_among_random_traffic():
    pillar, solved, delayed = {"box": [1.7, 1.1, 2.3, 1.9]}, 0, 0
    idle = [robot(f"o{k}", [1.5 + 0.5 * k, 0.2], [1.5 + 0.5 * k, 0.2]) for k in range(4)]
    for seed in range(12):
        rng = np.random.default_rng(seed)
        s = 0.4 * math.sqrt(2)
        start, goal = [0.3, 1.5], [0.3 + 6 * s, 1.5 + s * rng.integers(-2, 3)]
        me = robot("me", start, {"circle": [*goal, 1e-3]}, max_speed=rng.uniform(0.4, 1.2))
        scenario = load_scenario(room([me, *idle], (0, 0, 4, 3), [pillar]))
        others = [wandering(rng, (0.9, 0), (4, 3)) for _ in idle]
        team = Team(scenario)
        problem = team.problem(0)
        labels, graph = Labels.for_problem(problem, GO), problem.maps.whole
        samples = plan_robot(problem, team.reserved([None, *others]), labels, 0, math.inf, 1.0)
        path = labels.path[:samples]
        ends = (np.hypot(*(graph.xy - point).T).argmin() for point in (start, goal))
        best = earliest_by_ticks(graph, *ends, me["max_speed"], others, 0.4)
        assert (path[-1, 0] if samples else math.inf) <= best
        if samples:
            assert min(least_gap(path, other) for other in others) >= 0.4 - 1e-6
            assert shapely.LineString(path[:, 1:]).distance(scenario.walls) >= 0.1 - 1e-6
            speeds = np.hypot(*np.diff(path[:, 1:], axis=0).T) / np.diff(path[:, 0])
            assert speeds.max() <= me["max_speed"] * (1 + 1e-6)
            solved += best < math.inf
            delayed += path[-1, 0] > 1.05 * team.solo_times(0, [0], GO)[0]
    assert solved >= 8 and delayed >= 4


def maze(count):
    rng = np.random.default_rng(0)
    cells = rng.permutation(np.argwhere(np.ones((12, 12))) + 0.5)
    walls = [{"box": [*(xy - 0.5).tolist(), *(xy + 0.5).tolist()]} for xy in cells[:40]]
    free = (cells[40:] + rng.uniform(-0.1, 0.1, (104, 2))).tolist()
    robots = [robot(f"r{k}", free[k], free[-1 - k], radius=0.2) for k in range(count)]
    return load_scenario(room(robots, (0, 0, 12, 12), walls))


@pytest.mark.parametrize("level", [0, 1])
def test_distances_swept_together_are_those_of_dijkstra_one_by_one(level):
    together, alone = Team(maze(40)), Team(maze(40))
    for team in (together, alone):
        team.problem(level).to_go[:] = 0
    times = together.solo_times(level, range(40), GO)
    assert times.tolist() == [alone.solo_times(level, [i], GO)[0] for i in range(40)]
    np.testing.assert_array_equal(together.problem(level).to_go, alone.problem(level).to_go)
    assert np.isfinite(times).sum() > 20 and np.isinf(alone.problem(level).to_go).any()


def test_a_search_does_not_depend_on_what_its_memory_has_kept():
    team, rng = Team(maze(30)), np.random.default_rng(0)
    table, found = team.reserved([None] * 30), 0
    kept = Labels.for_problem(team.problem(1), GO)
    for i, level in rng.integers(0, [30, 2], (120, 2)).tolist():
        problem, results = team.problem(level), []
        place(table, i, team.nowhere, 0.0)
        for labels in (Labels.for_problem(problem, GO), kept):
            labels.counts["work"] = 0
            samples = plan_robot(problem, table, labels, i, math.inf, 1.2)
            results.append((labels.path[:samples].tolist(), labels.counts["work"][0]))
        assert results[0] == results[1]
        place(table, i, kept.path[:samples], math.inf)
        found += samples > 0
    assert found > 60


def test_a_method_is_worth_the_time_in_which_it_gains_faster_than_its_rival():
    """Its cost is exp(-t), so it gains at the rate r until t = -log r."""
    gains = Gains(1.0)
    for step in range(1, 301):
        gains.note(0.01, math.exp(-step / 100))
    assert math.exp(-3) < gains.rate < math.exp(-2)
    assert gains.since_it_paid(math.exp(-1)) == pytest.approx(2, abs=0.02)
    assert 1 < gains.worth(math.exp(-1)) < 1.5 and gains.worth(2) == 0
    assert gains.worth(math.exp(-4)) == math.inf


@pytest.mark.parametrize("degrees", [30, 90, 140])
def test_the_wait_at_a_crossing_is_the_closed_form(degrees):
    angle = math.radians(degrees)
    ahead = np.array([math.cos(angle), math.sin(angle)])
    robots = [
        robot("me", [-2, 0], {"box": [2, -0.1, 2.5, 0.1]}, heading_deg=[0, 0]),
        robot("other", (-2 * ahead).tolist(), (2 * ahead).tolist()),
    ]
    scenario = load_scenario(room(robots, (-3, -3, 3, 3)))
    crossing = TimedPath(np.array([0.0, 8.0]), np.array([-2 * ahead, 2 * ahead]))
    mine, same = reroute(scenario, [TimedPath.still(scenario.starts[0]), crossing], [0], fixed=[1])
    assert same is crossing
    assert mine.t[-1] == pytest.approx(8 + 0.4 / math.cos(angle / 2) / 0.5, abs=1e-5)


def test_clashes_are_those_that_dense_sampling_finds():
    rng = np.random.default_rng(0)
    paths = [wandering(rng, high=(9, 6), samples=rng.integers(1, 9)) for _ in range(16)]
    found = {(a, b): gap for a, b, gap in clashes(paths[:8], paths[8:], np.full((8, 8), 1.5))}
    for a, b in itertools.product(range(8), repeat=2):
        sampled = min(least_gap(paths[a], paths[8 + b]), 1.5)
        assert sampled - 0.02 <= found.get((a, b), 1.5) <= sampled + 1e-12
    assert 10 < len(found) < 54


@pytest.mark.parametrize("seed", range(8))
def test_the_crossover_is_the_best_of_all_mixtures(seed):
    rng = np.random.default_rng(seed)
    spots = np.array(list(itertools.product(range(3), repeat=2)), float)
    ours, theirs = rng.permutation(spots)[:7], rng.permutation(spots)[:7] + np.array([0.5, 0])
    gains = rng.normal(0.3, 1, 7)

    def gain(taken):
        xy = np.where(np.array(taken)[:, None], theirs, ours)
        clear = all(math.dist(a, b) > 0.7 for a, b in itertools.combinations(xy, 2))
        return gains @ taken if clear else -math.inf

    parked = ([np.array([[0.0, *xy]]) for xy in plan] for plan in (ours, theirs))
    taken = np.isin(range(7), worth_taking(*parked, gains, np.full((7, 7), 0.7)))
    assert gain(taken) == pytest.approx(max(map(gain, itertools.product([0, 1], repeat=7))))


def corridor_with_a_bay():
    robots = [robot("through", [0.3, 0.15], [3.7, 0.15]), robot("idle", [2, 0.15], [2, 0.15])]
    robots.append(robot("far", [0.3, 2.15], [3.7, 2.15]))
    free = [{"box": [0, 0, 4, 0.3]}, {"box": [2.5, 0, 2.8, 0.8]}, {"box": [0, 2, 4, 2.3]}]
    scenario = load_scenario(room(robots) | {"workspace": {"free": free}})
    return scenario, [TimedPath.still(xy) for xy in scenario.starts]


def test_rerouting_moves_those_in_the_way_and_no_others():
    scenario, still = corridor_with_a_bay()
    through, idle, far = reroute(scenario, still, [0])
    assert far is still[2]
    assert idle.xy[:, 1].max() > 0.5 and math.dist(idle.xy[-1], [2, 0.15]) <= 0.15
    assert least_gap(through.samples, idle.samples) >= 0.4 - 1e-6


def test_rerouting_names_a_fixed_robot_that_is_in_the_way():
    with pytest.raises(NoPlanError, match=r"^through and idle block each other"):
        reroute(*corridor_with_a_bay(), [0], fixed=[1])


def test_robots_that_stand_too_close_leave_without_getting_closer():
    scenario = load_scenario(room([robot("a", [1, 1], [2.5, 1]), robot("b", [2, 1], [0.5, 1])]))
    still = [TimedPath.still(np.array(xy)) for xy in ([1.4, 0.06], [1.7, 0.06])]
    a, b = reroute(scenario, still, [0, 1])
    assert least_gap(a.samples, b.samples) >= 0.3 - 1e-6
    assert min(a.xy[:, 1].min(), b.xy[:, 1].min()) >= 0.06 - 1e-6
    assert scenario.in_goals([a.xy[-1] + [1e-6, 1e-6], b.xy[-1] + [-1e-6, 1e-6]]).all()
