"""`mrp simulate`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from control.support import HERE, lab

from mrp_cli.commands.simulate import simulate_command
from mrp_core.errors import InputError, MrpError
from mrp_planner import Scenario

SAMPLE = Path(__file__).parents[1] / "released" / "samples" / "simulation_v1.json"


@pytest.fixture
def policy(tmp_path):
    lab("lattice").save(path := tmp_path / "lab.policy")
    return path


def simulate(*arguments):
    return CliRunner().invoke(simulate_command, list(map(str, arguments)), catch_exceptions=False)


def test_it_plans_and_drives_without_ros(tmp_path):
    code = "import sys; sys.modules['rclpy'] = None; from mrp_cli.main import main; main()"
    options = ["--resolutions", "0.09", "--no-refine", "--runs", "2", "--json", tmp_path / "s.json"]
    done = subprocess.run(
        [sys.executable, "-c", code, "simulate", "intersection", *options],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert done.returncode == 0, done.stderr
    assert "2 of 2 runs" in done.stdout
    assert json.loads((tmp_path / "s.json").read_text())["plan"]["levels"]


def test_the_file_repeats_from_a_seed_and_agrees_with_its_own_traces(policy, tmp_path):
    for name in "ab":
        simulate("--policy", policy, "--runs", 4, "--seed", 7, "--json", tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    document = json.loads((tmp_path / "a").read_text())
    runs = document["runs"]
    worst = int(np.argmin([run["min_separation"] for run in runs]))
    assert {k for k, run in enumerate(runs) if "trajectory" in run} == {0, worst}
    xy = np.array(runs[worst]["trajectory"]["xy"])
    gaps = np.linalg.norm(xy - np.roll(xy, 1, axis=1), axis=2)
    assert runs[worst]["min_separation"] == pytest.approx(gaps.min(), abs=2e-4)
    assert runs[0]["planned"] == pytest.approx(lab("lattice").times[lab("lattice").choose()])

    sample = json.loads(SAMPLE.read_text())
    assert Scenario.from_json(sample["scenario"], SAMPLE).names == sample["robots"]
    for old, new in ((sample, document), (sample["runs"][0], runs[0])):
        assert {key: type(new.get(key)) for key in old} == {key: type(old[key]) for key in old}


def test_a_failed_run_says_why_and_is_still_written(policy, tmp_path):
    with pytest.raises(
        MrpError, match=r"1 of 1 runs failed\nrun 0: .*told to move but stands still"
    ) as caught:
        simulate(
            "--policy",
            policy,
            "--hold",
            100,
            "--controller",
            "patience=1",
            "--json",
            tmp_path / "s.json",
        )
    assert caught.value.exit_code == 1
    assert None in json.loads((tmp_path / "s.json").read_text())["runs"][0]["times"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--position-noise", "nan"], "position_noise"),
        (["--hold", "-1"], "hold"),
        (["--min-delay", "0.5"], "above max_delay"),
        (["--controller", "heading_k=1"], "did you mean heading_k"),
        (["--controller", "rate"], "rate"),
        (["--replan", "0"], "--replan"),
        (["--prefer", "first:nobody"], "no robot 'nobody'"),
        (["--json", "no/such/folder.json"], "cannot be written"),
        (["lines2"], "was not planned for lines2"),
    ],
)
def test_bad_input_is_named(policy, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate("--policy", policy, *arguments)


def test_planning_options_do_not_go_with_a_policy(policy):
    assert "--budget is for planning" in simulate("--policy", policy, "--budget", 1).output
    assert simulate().exit_code == 2


@pytest.mark.parametrize(
    ("case", "message"),
    [("tiny-goal", r"robots\[a\].goal: .* radius 0.0075 m"), ("millimetres", "in metres")],
)
def test_what_cannot_be_driven_is_refused_before_planning(case, message):
    with pytest.raises(InputError, match=message):
        simulate(HERE / "cases" / f"{case}.yaml")


def test_errands_are_counted(policy, tmp_path):
    result = simulate("--policy", policy, "--errands", 1, "--json", tmp_path / "s.json")
    (run,) = json.loads((tmp_path / "s.json").read_text())["runs"]
    assert sorted(errand["robot"] for errand in run["errands"]) == ["robot1", "robot2", "robot3"]
    assert f"errands a minute: {run['errands_per_minute']:.1f}" in result.output
    assert "planned" not in result.output and f"after {max(run['times']):.1f} s" in result.output


def test_only_the_first_part_of_a_long_run_of_errands_is_stored(policy, tmp_path, monkeypatch):
    monkeypatch.setattr("mrp_cli.commands.simulate._KEPT_POSES", 900)
    simulate("--policy", policy, "--errands", 1, "--json", tmp_path / "s.json")
    (run,) = json.loads((tmp_path / "s.json").read_text())["runs"]
    ends = sorted(errand["arrived"] for errand in run["errands"])
    assert run["trajectory"]["t"][-1] == pytest.approx(6) and ends[0] > 6
    assert sorted(run["times"]) == pytest.approx(ends, abs=1.5)


def test_a_lab_file_gives_the_drives(policy, tmp_path):
    lab_file = tmp_path / "lab.yaml"
    lab_file.write_text("scenario: intersection\nrobots: {robot1: {max_acceleration: 0.03}}")
    simulate("--policy", policy, "--lab", lab_file, "--json", tmp_path / "s.json")
    (run,) = json.loads((tmp_path / "s.json").read_text())["runs"]
    xy, k = np.array(run["trajectory"]["xy"]), run["trajectory"]["t"].index(1.0)
    assert np.linalg.norm(xy[k, 0] - xy[0, 0]) < 0.03 / 2


def test_coming_inside_the_safety_distance_fails_a_run(policy, monkeypatch):
    monkeypatch.setattr("mrp_sim.Outcome.too_close", True)
    with pytest.raises(MrpError, match="inside the safety distance"):
        simulate("--policy", policy)
