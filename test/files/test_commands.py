"""`mrp plan`, `import`, `init` and `schema`, run as a user would."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from planner.support import assert_sound, best

from mrp_planner import load_policy, load_scenario

ROOT = Path(__file__).parents[2]
MRP = [sys.executable, "-m", "mrp_cli"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

PROBLEM = """\
environment:
  min: [0, 0]
  max: [4, 3]
  obstacles:
    - {type: box, center: [2, 0.25], size: [1, 0.5]}
robots:
  - {type: unicycle_first_order_0, start: [0, 1.5, 1.5707963268], goal: [4, 1.5, 0]}
  - {type: single_integrator, start: [4, 1.5], goal: [0, 1.5]}
"""


@pytest.fixture
def mrp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)

    def run(*arguments, code=0):
        done = subprocess.run([*MRP, *arguments], **PIPES)
        assert (done.returncode, "Traceback" in done.stderr) == (code, False), done.stderr
        return done

    return run


def test_plan_prints_the_front_and_writes_its_files(mrp):
    outputs = ["--json", "p.json", "--save", "p.policy", "--plot", "p.png"]
    done = mrp("plan", "--resolutions", "0.2", "0.1", "lines2", "--prefer", "first:north", *outputs)
    assert "*1  11.863 (+2.26)   9.600 (+0.00)  21.463" in done.stdout
    assert "h = 0.1" in done.stderr
    plan = json.loads(Path("p.json").read_text())
    assert (plan["format"], plan["scheme"], plan["robots"], plan["chosen"]) == (
        1,
        "safe",
        ["east", "north"],
        1,
    )
    assert (plan["levels"][0]["method"], plan["levels"][0]["h"]) == ("search", None)
    assert [level["h"] for level in plan["levels"] if level["method"] == "lattice"] == [0.2, 0.1]
    assert sum(level["seconds"] for level in plan["levels"]) <= plan["levels"][-1]["elapsed"]
    assert plan["front"][0]["trajectory"]["xy"][0] == [[-1.2, 0], [0, -1.2]]
    assert [point["times"] for point in plan["front"]] == load_policy("p.policy").times.tolist()
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_keeps_the_best_so_far(mrp):
    with subprocess.Popen([*MRP, "plan", "intersection3", "--json", "p.json"], **PIPES) as process:
        next(line for line in process.stderr if "front of" in line)
        process.send_signal(signal.SIGINT)
        assert "stopped early" in process.stderr.read()
        assert "Pareto front" in process.stdout.read()
    assert process.returncode == 0
    assert json.loads(Path("p.json").read_text())["front"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["nowhere.yaml"], 2, "no such file"),
        (["lines2", "--json", "no/p.json"], 2, "no folder"),
        (["lines2", "--prefer", "first:west"], 2, "the robots are east, north"),
        (["lines2", "--memory", "lots"], 2, "not a size"),
        (["lines2", "--memory", "1kB", "--no-refine"], 0, "memory limit is 1 kB"),
        (["lines2", "--budget", "1e-5"], 1, "within the budget"),
    ],
)
def test_plan_fails_with_the_right_code(mrp, arguments, code, message):
    assert message in mrp("plan", *arguments, code=code).stderr


def test_import_converts_and_says_what_it_approximated(mrp):
    Path("problem.yaml").write_text(PROBLEM)
    said = mrp("import", "problem.yaml", "-o", "s.yaml").stdout
    assert "enclosing disc" in said and "turns take no time" in said and "radius 0.2" in said
    scenario = load_scenario("s.yaml")
    assert scenario.radii.tolist() == pytest.approx([math.hypot(0.25, 0.125), 0.1], abs=1e-4)
    assert scenario.file.workspace.obstacles[0].box == (1.5, 0, 2.5, 0.5)
    policy = best(scenario, resolutions=[0.2], refine=False).policy
    assert_sound(policy)
    assert all(plan.xy.min() >= -1e-6 for plan in policy.plans)


def test_import_keeps_turn_limits_from_a_model_file(mrp):
    Path("problem.yaml").write_text(PROBLEM)
    Path("models").mkdir()
    keys = {
        "dynamics": "unicycle1",
        "max_vel": 0.3,
        "max_angular_vel": math.pi,
        "shape": "sphere",
        "radius": 0.2,
    }
    Path("models/unicycle_first_order_0.yaml").write_text(yaml.safe_dump(keys))
    mrp("import", "problem.yaml", "-o", "s.yaml", "--model", "unicycle")
    first, second = load_scenario("s.yaml").robots
    assert (first.model.max_turn_rate_deg, first.model.reverse, first.max_speed) == (
        180,
        False,
        0.3,
    )
    assert first.start_heading_deg == pytest.approx(90)
    assert second.model.type == "speed_heading"


def test_import_refuses_what_it_does_not_know_and_never_overwrites_its_input(mrp):
    Path("problem.yaml").write_text(PROBLEM)
    assert (
        "is the problem itself"
        in mrp("import", "problem.yaml", "-o", "problem.yaml", code=2).stderr
    )
    Path("problem.yaml").write_text(PROBLEM.replace("single_integrator", "quadrotor"))
    assert (
        "robots[1].type: 'quadrotor'"
        in mrp("import", "problem.yaml", "-o", "s.yaml", code=2).stderr
    )
    assert not Path("s.yaml").exists()


def test_init_writes_a_starter_and_a_schema_that_fits_every_example(mrp):
    mrp("init")
    assert load_scenario("scenario.yaml").names == ["left", "right"]
    assert "exists already" in mrp("init", code=2).stderr
    schema = json.loads(Path("mrp-scenario.schema.json").read_text())
    assert schema == json.loads(mrp("schema").stdout)
    for path in (ROOT / "config").glob("*.yaml"):
        jsonschema.validate(keys := yaml.safe_load(path.read_text()), schema)
    keys["robots"][0]["model"] = "unicycle"
    jsonschema.validate(keys, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(keys | {"safety": 1}, schema)
