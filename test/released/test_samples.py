"""Files that earlier releases wrote open whole. The samples are never changed or made again."""

import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from released.interface import SAMPLES

from mrp_cli.main import cli
from mrp_controller import Controller, Job
from mrp_core.lab import load_lab
from mrp_planner import load_policy, load_scenario


def mrp(*words):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def shape(value):
    """Every path of keys in a JSON document, with the type that it leads to."""
    if isinstance(value, dict):
        return {(key, *rest) for key, inner in value.items() for rest in shape(inner)}
    if isinstance(value, list):
        return {("[]", *rest) for inner in value for rest in shape(inner)}
    return {("number" if type(value) in (int, float) else type(value).__name__,)}


def test_a_policy_holds_the_trajectories_of_its_plan_file_and_its_feedback():
    policy = load_policy(SAMPLES / "crossing2_v1.policy")
    front = json.loads((SAMPLES / "plan_v1.json").read_text())["front"]
    for plan, point in zip(policy.plans, front, strict=True):
        assert plan.times.tolist() == point["times"]
        for t, xy in zip(point["trajectory"]["t"], point["trajectory"]["xy"], strict=True):
            assert np.allclose(plan.at(t), xy, atol=1e-6)
    pushed = policy.plans[0].at(2.0) + np.array([[0.0, 0.05], [-0.1, 0.0]])
    assert min(option.times.sum() for option in policy.plans_from(pushed)) <= 4.273 + 5.623 + 1e-6


def test_a_policy_keeps_the_states_and_controls_of_its_models():
    plan = load_policy(SAMPLES / "dynamics_v1.policy").plans[0]
    assert {i: states.shape[1] for i, states in plan.states.items()} == {0: 3, 1: 2}
    assert np.allclose(plan.states[0][:, :2], plan.xy[:, 0])
    moved = (plan.controls[1] + [0.1, 0.0]) * np.diff(plan.t)[:, None]  # a boat in a current
    assert np.allclose(moved, np.diff(plan.xy[:, 1], axis=0), atol=1e-6)


@pytest.mark.parametrize("name", ["crossing2_v1.policy", "dynamics_v1.policy", "paper_v1.mrp"])
def test_a_policy_can_be_saved_again(name):
    old = load_policy(SAMPLES / name)
    new = load_policy(old.to_bytes())
    assert (new.scheme, new.scenario.to_json()) == (old.scheme, old.scenario.to_json())
    assert np.array_equal(new.times, old.times) and len(new.plans) == len(old.plans)


def test_a_policy_and_a_plan_of_the_second_version_agree_and_are_reported(tmp_path):
    policy = load_policy(SAMPLES / "rows_v2.policy")
    plan = json.loads((SAMPLES / "plan_v2.json").read_text())
    assert (plan["format"], (SAMPLES / "rows_v2.policy").read_bytes()[8]) == (2, 2)
    assert policy.times.tolist() == [point["times"] for point in plan["front"]]
    assert policy.scenario.names == plan["robots"] == [f"r{i}" for i in range(65)]
    mrp("report", SAMPLES / "plan_v2.json", "-o", tmp_path / "page.html")
    assert "r64" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_lab_of_robots_on_topics_keeps_its_drives_and_its_stamps():
    lab = load_lab(SAMPLES / "lab_topics_v1.yaml")
    first, _ = lab.drives(lab.enabled(load_scenario(lab.scenario)))
    assert (first.top_speed, first.max_acceleration, first.pose_error) == (0.22, 0.8, 0.02)
    assert lab.robots["robot1"].cmd_vel.is_stamped(simulated_time=False)


def test_a_policy_drives():
    assert "1 of 1 runs" in mrp("simulate", "--policy", SAMPLES / "crossing2_v1.policy")


def test_a_scenario_loads():
    assert load_scenario(SAMPLES / "scenario_v1.yaml").names == ["left", "right"]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("plan_v1.json", "[8.243,7.2]"),
        ("paper_plan_v1.json", "[1.2,1.6]"),
        ("simulation_v1.json", "[0.6951,0.696]"),
        ("bag_v1", "[0.6636,0.6636]"),
    ],
)
def test_a_report_shows_the_times_in(name, times, tmp_path):
    mrp("report", SAMPLES / name, "-o", tmp_path / "page.html")
    assert times in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "scheme"), [("plan_v1", "safe"), ("paper_plan_v1", "paper")])
def test_a_new_plan_file_has_all_that_an_old_one_had(name, scheme, tmp_path):
    new = tmp_path / "plan.json"
    mrp("plan", "crossing2", "--scheme", scheme, "--resolutions", 0.2, "--json", new)
    old, new = (json.loads(path.read_text()) for path in (SAMPLES / f"{name}.json", new))
    assert shape(old) - shape(new) == set() and new["format"] == 1


def test_a_job_store_goes_on_where_it_was(tmp_path):
    path = shutil.copy(SAMPLES / "jobs_v1.db", tmp_path)
    controller = Controller(load_scenario("depot"), job_store=path)
    done, begun, waiting = controller.jobs.latest()
    assert done == Job("A 1", ("dock1", "rack1a"), None, 10, "done", "amr3", 2, 21.5, 80.25)
    assert (begun.state, begun.robot, begun.visited) == ("assigned", "amr1", 1)
    assert (waiting.state, controller.left) == ("waiting", ["amr30"])
    assert controller.fleet.closures["pallet"].box == (10, 5, 12, 7)
