"""Importing cars and true bodies: CL-CBS's problems, and db-CBS's."""

import math

import pytest
import yaml
from click.testing import CliRunner

from mrp_cli.commands.convert import import_command
from mrp_planner import InputError, load_scenario


@pytest.fixture
def imported(tmp_path):
    def run(keys, *flags):
        (tmp_path / "p.yaml").write_text(yaml.safe_dump(keys))
        arguments = [str(tmp_path / "p.yaml"), "-o", str(tmp_path / "out.yaml"), *flags]
        CliRunner().invoke(import_command, arguments, catch_exceptions=False)
        return load_scenario(tmp_path / "out.yaml")

    return run


@pytest.mark.parametrize(("points", "count"), [([[-1, -1]], 0), ([[10, 4.5], [15, 9]], 2)])
def test_a_problem_of_cl_cbs(imported, points, count):
    agent = {"name": "agent7", "start": [3, 4, 1.57], "goal": [18, 2, -3.14]}
    scenario = imported({"agents": [agent], "map": {"dimensions": [20, 10], "obstacles": points}})
    (car,), workspace = scenario.robots, scenario.file.workspace
    assert (car.name, car.body.box, car.max_speed) == ("agent7", (-1, -1, 2, 1), 1)
    assert (car.model.type, car.model.turning_radius, car.model.reverse) == ("car", 3, True)
    assert (car.start_heading_deg, *car.goal_heading_deg) == pytest.approx((-90, 175, 185), abs=0.1)
    assert (car.goal.circle, car.region[0].box) == ((18, 2, 0.1), (0, 0, 20, 10))
    assert workspace.free[0].box == (-3, -3, 23, 13)
    assert [shape.circle[2] for shape in workspace.obstacles] == [0.8] * count


def test_a_damaged_one_names_the_key(imported):
    with pytest.raises(InputError, match=r"agents\[0\].goal"):
        imported({"agents": [{"start": [3, 4, 0], "goal": [1]}], "map": {"dimensions": [20, 10]}})


def problem(kind):
    """Side by side, where their boxes fit and the discs round them do not."""
    robots = [{"type": kind, "start": [1, y, 0], "goal": [4, y, math.pi]} for y in (1, 1.3)]
    return {"environment": {"min": [0, 0], "max": [5, 5]}, "robots": robots}


@pytest.mark.parametrize(
    ("kind", "model"), [("car_first_order_0", "car"), ("unicycle1_v0", "unicycle")]
)
def test_a_flag_gives_boxes_their_true_shapes(imported, kind, model):
    with pytest.raises(InputError, match="disc that encloses"):
        imported(problem(kind))
    robot = imported(problem(kind), "--bodies").robots[0]
    assert (robot.body.box, robot.model.type) == ((-0.25, -0.125, 0.25, 0.125), model)
    assert robot.goal_heading_deg == pytest.approx((170, 190))
    assert robot.model.turning_radius == (pytest.approx(0.25 / 3**0.5) if model == "car" else None)
