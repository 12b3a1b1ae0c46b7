"""`solve(scheme="paper")`, against reference figures and closed forms."""

import math
import threading

import numpy as np
import pytest
from paper.problems import corridor, crossroads, last, levels, problem, robot

from mrp_planner import NoPlanError, load_scenario, solve
from mrp_planner.paper import level as level_module
from mrp_planner.paper.options import with_solver
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.paper.sizes import default_resolutions, estimate
from mrp_planner.plan_file import plan_document
from mrp_planner.run import Run

# From an independent prototype: safe nodes, and the front at the start, at the fixed point.
REFERENCE = {
    0.2: (954, [1.2, 1.6]),
    0.1: (18_441, [2.0, 2.4]),
    0.05: (237_008, [2.4, 3.6]),
    0.025: (3_382_570, [2.925, 4.05]),
}


@pytest.mark.parametrize("resolutions", [[0.2, 0.1, 0.05], [0.025]])
def test_reference_figures_from_a_warm_and_a_cold_start(resolutions):
    found = last(load_scenario("crossing2"), resolutions).levels
    assert {level.h: (level.nodes, *level.front.tolist()) for level in found} == {
        h: REFERENCE[h] for h in resolutions
    }


@pytest.mark.parametrize("h", [0.1, 0.02, 0.005])
@pytest.mark.parametrize("rule", ["sqrt_h_over_m", "sqrt_h"])
def test_a_straight_run_has_a_closed_form(h, rule):
    lane = [{"box": [0, -1e-4, 3, 1e-4]}]
    team = [robot("a", [0, 0], [2.5, -1, 3, 1], max_speed=0.3, region=lane)]
    eps = math.sqrt(h if rule == "sqrt_h" else h / 0.3)
    stride = (math.floor(0.3 * eps / h) + 2) * h
    steps = math.ceil((2.5 - 0.3 * eps - h) / stride)
    times = last(problem([[-1, -1, 4, 1]], team, eps_rule=rule), [h]).policy.times
    assert times.tolist() == [[pytest.approx(steps * (math.ceil(eps / h) - 2) * h)]]


def test_threads_do_not_change_the_values(every_thread):
    def values(threads):
        for level, _ in levels(load_scenario("intersection3"), [0.4, 0.2], threads=threads):
            list(level.iterate())
        return level.values.ticks(level.values.table.ravel())

    np.testing.assert_equal(values(1), values(4))


def test_the_horizon_comes_from_the_longest_solo_trips():
    level, _ = next(levels(load_scenario("crossing2"), [0.1]))
    trips = [graph.solo_steps[np.isfinite(graph.solo_steps)].max() for graph in level.graphs]
    assert level.values.horizon == 2 * (sum(trips) + 2) * level.resolution.ticks


def test_the_plan_file_has_each_grids_own_front_and_null_for_never():
    document = plan_document(last(corridor(), [0.4, 0.1]))
    coarse, fine = (level["front"] for level in document["levels"])
    assert any(None not in times for times in coarse)
    assert sorted([time is None for time in times] for times in fine) == [[0, 1], [1, 0]]
    assert document["front"] == [{"times": times} for times in fine]
    assert document["notes"][-1] == "h = 0.1 found no way for all robots to arrive"


def test_a_start_off_the_grid_takes_the_nearest_safe_node():
    # Each robot's own nearest node is 0.4 from the other's, which is unsafe.
    def front(a, b):
        team = [robot("a", [a, 0], [3, 0, 0.05]), robot("b", [b, 0], [4, 0, 0.05])]
        return last(problem([[-0.5, -0.1, 4.1, 0.1]], team, 0.45), [0.2]).policy.times.tolist()

    assert front(0.0, 0.49) == front(0.0, 0.6) != front(-0.4, 0.2)


def test_no_plan_if_no_robot_ever_arrives():
    team = [robot("a", [0, 0], [3, 0, 0.1])]
    scenario = problem([[-1, -1, 4, 1]], team, obstacles=[{"box": [1, -1, 2, 1]}])
    with pytest.raises(NoPlanError, match=r"h = 0\.1 found no arrival for a$"):
        last(scenario, [0.1])


def test_a_robot_that_is_walled_in_never_arrives_and_the_other_does():
    team = [robot("a", [0, 0], [3, 0, 0.1]), robot("b", [2.2, 0], [3.8, 0, 0.1])]
    scenario = problem([[-0.5, -0.2, 4, 0.2]], team, obstacles=[{"box": [1, -1, 2, 1]}])
    snapshot = last(scenario, [0.1])
    assert np.isinf(snapshot.policy.times).tolist() == [[True, False]]
    assert snapshot.notes[0].startswith("impossible: a cannot reach its goal")


def test_a_shared_goal_is_refused():
    team = [robot("a", [0, 0], [1, 0, 0.05]), robot("b", [2, 0], [1, 0, 0.05])]
    with pytest.raises(NoPlanError, match="a and b share a goal"):
        last(problem([[-0.5, -0.2, 2.5, 0.2]], team), [0.1])


def test_stopping_too_soon_is_explained():
    with pytest.raises(NoPlanError, match="before it stopped; try"):
        last(crossroads(sweeps=1), [0.1])


@pytest.mark.parametrize(
    ("resolutions", "note"),
    [
        ([0.2], "the paper scheme's times are too optimistic"),
        ([0.2, 0.15], "h = 0.15 does not divide 0.2, so it began afresh"),
        ([0.8, 0.2], "h = 0.8 breaks assumption A6"),
        ([50, 0.2], "h = 50 was skipped: none of its nodes keeps the robots apart"),
        ([0.2, 1e-5], "h = 1e-05 was skipped: it needs about"),
    ],
)
def test_notes(resolutions, note):
    scenario = load_scenario("crossing2")
    snapshot = last(scenario, resolutions)
    assert any(text.startswith(note) for text in snapshot.notes)
    cold = last(scenario, [snapshot.levels[-1].h])
    assert snapshot.policy.times.tolist() == cold.policy.times.tolist()


def test_a_grid_over_the_memory_limit_is_skipped():
    snapshot = last(load_scenario("crossing2"), [0.1, 0.025], memory_limit=2e7)
    assert [level.h for level in snapshot.levels] == [0.1]
    assert "the memory limit is 20 MB" in snapshot.notes[-1]


def test_fronts_that_outgrow_their_store_are_never_reported(monkeypatch):
    monkeypatch.setattr(level_module, "_MOST_VECTORS", 0)
    monkeypatch.setattr(level_module, "_FEWEST_VECTORS", 200)
    snapshot = last(load_scenario("crossing2"), [0.2, 0.05])
    assert [level.h for level in snapshot.levels] == [0.2]
    assert snapshot.notes[-1] == "h = 0.05 was skipped: its fronts outgrew the memory limit"


def test_a_stop_in_the_middle_of_a_grid_keeps_the_one_before():
    stop = threading.Event()

    def progress(doing, _):
        if doing.startswith("h = 0.05: sweep 2"):
            stop.set()

    snapshot = last(load_scenario("crossing2"), [0.1, 0.05], stop=stop, progress=progress)
    assert snapshot.policy.times.tolist() == [REFERENCE[0.1][1]]
    assert snapshot.notes[-1] == "h = 0.05 was not finished"


def test_default_grids_halve_and_end_at_the_memory_limit():
    scenario = with_solver(load_scenario("crossing2"), resolutions=())
    *_, snapshot = solve(scenario, scheme="paper", budget=200, memory_limit=3e7)
    assert [level.h for level in snapshot.levels] == [0.2, 0.1, 0.05]
    assert snapshot.notes[-1].startswith("h = 0.025 was skipped")


@pytest.mark.parametrize(("memory_limit", "first"), [(1e11, 0.2), (1e9, 0.4)])
def test_default_grids_break_a6_only_to_fit_in_memory(memory_limit, first):
    team = [
        robot(name, [x, 5], [x, 20, 1], radius=0.25, max_speed=0.5)
        for name, x in (("a", 5), ("b", 20))
    ]
    scenario = problem([[0, 0, 25, 25]], team)  # A6 is h < 0.354
    spacings = default_resolutions(scenario, Bounds.of(scenario), Run(memory_limit=memory_limit))
    assert list(spacings) == [first]


@pytest.mark.parametrize("name", ["crossing2", "lines2", "intersection"])
def test_sizes_are_estimated_to_a_quarter(name):
    scenario = load_scenario(name)
    level, _ = next(levels(scenario, [0.05]))
    size = estimate(scenario, Resolution.of(scenario, Bounds.of(scenario), 0.05))
    assert size.cells == pytest.approx(level.values.table.size, rel=0.25)
