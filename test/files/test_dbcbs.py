"""db-CBS and dynobench problems."""

import math

import pytest
import yaml

from mrp_core.scenario.dbcbs import convert
from mrp_core.scenario.dbcbs_types import BUILT_IN
from mrp_planner import InputError, load_scenario

BOX = math.hypot(0.25, 0.125)


@pytest.fixture
def imported(tmp_path):
    def run(kind, model=None, start=(1, 1, 0), goal=(4, 1, 0), others=(), **environment):
        robots = [{"type": kind, "start": list(start), "goal": list(goal)}, *others]
        keys = {"environment": {"min": [0, 0], "max": [5, 5]} | environment, "robots": robots}
        path = tmp_path / "repo" / "envs" / "kind" / "p.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(yaml.safe_dump(keys))
        keys, notes = convert(path, model)
        return load_scenario(keys).robots[0], "\n".join(notes)

    return run


def box(x, y, width, height):
    return {"type": "box", "center": [x, y], "size": [width, height]}


@pytest.mark.parametrize("kind", BUILT_IN)
def test_each_common_type_needs_no_model_file(imported, kind):
    robot, notes = imported(kind, "unicycle")
    discs = {"sphere": 0.4, "single": 0.1, "double": 0.15, "integrator2": 0.1}
    radius = next((radius for part, radius in discs.items() if part in kind), BOX)
    assert (robot.radius, robot.max_speed) == (pytest.approx(radius, abs=1e-4), 0.5)
    assert ("enclosing disc" in notes) == (radius == BOX)
    assert (robot.model.type == "unicycle") == kind.startswith("unicycle")
    assert (robot.model.type == "car") == kind.startswith("car")


def test_a_double_integrator_keeps_its_acceleration_unless_told_otherwise(imported):
    robot, _ = imported("double_integrator_0", start=(1, 1, 0, 0))
    assert (robot.model.type, robot.model.max_acceleration) == ("double_integrator", 2)
    assert robot.start_heading_deg is None
    robot, notes = imported("double_integrator_0", "speed_heading")
    assert robot.model.type == "speed_heading"
    assert "acceleration is dropped" in notes


@pytest.mark.parametrize(
    ("kind", "start", "note"),
    [
        ("unicycle1_v1", (1, 1, 0), "minimum speed of 0.25 is dropped"),
        ("unicycle2_v0", (1, 1, 0, 0, 0), "limits on acceleration and on turn acceleration"),
        ("unicycle2_v0", (1, 1, 3, 0.2, 0), "at rest at its start: [0.2, 0.0] is dropped"),
        ("double_integrator_0", (1, 1, 0.3, 0), "at rest at its start: [0.3, 0.0] is dropped"),
    ],
)
@pytest.mark.parametrize("model", [None, "unicycle"])
def test_nothing_is_lost_in_silence(imported, kind, start, note, model):
    assert note in imported(kind, model, start)[1]


def test_uneven_limits_become_the_tighter_one(imported, tmp_path):
    robot, notes = imported("unicycle1_v2", "unicycle")
    assert (robot.model.max_turn_rate, robot.model.reverse) == (pytest.approx(0.25), False)
    assert "from -0.25 to 0.5 are up to 0.25 either way" in notes
    (tmp_path / "repo" / "models").mkdir()
    (tmp_path / "repo/models/slow.yaml").write_text("{dynamics: unicycle1, min_vel: -0.1}")
    robot, notes = imported("slow", "unicycle")
    assert not robot.model.reverse
    assert "reversing at up to 0.1 is dropped" in notes


def test_models_are_found_up_to_the_top_of_the_repository(imported, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/unicycle1_v0.yaml").write_text("{dynamics: unicycle1, max_vel: 2}")
    robot, notes = imported("unicycle1_v0")
    assert robot.max_speed == 2
    assert "those of ../../../models/unicycle1_v0.yaml" in notes
    (tmp_path / "repo" / ".git").mkdir()
    assert imported("unicycle1_v0")[0].max_speed == 0.5


@pytest.mark.parametrize(
    ("kind", "environment", "message"),
    [
        ("car_first_order_with_1_trailers_0", {}, r"robots\[0\].type: .* a car with a trailer"),
        ("car1_v0", {}, "a car with a trailer"),
        ("quad2d_v0", {}, "flies in a vertical plane"),
        ("quad3d_v0", {"min": [0, 0, 0]}, "environment.min: is 3-D"),
        ("point_2", {"obstacles": [box(1, 1, 1, 1) | {"center": [1, 1, 1]}]}, "a robot in 3-D"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(imported, kind, environment, message):
    with pytest.raises(InputError, match=message):
        imported(kind, **environment)


def test_a_disc_that_does_not_fit_where_its_box_does_is_named(imported):
    with pytest.raises(InputError, match=r"encloses the box .* start: it is 0.2 from an obstacle"):
        imported("unicycle1_v0", obstacles=[box(1, 1.7, 1, 1)])
    beside = {"type": "unicycle1_v0", "start": [1, 1.26, 0], "goal": [4, 4, 0]}
    with pytest.raises(InputError, match=r"encloses the box .* start: it is 0.26 from robot2"):
        imported("unicycle1_v0", others=[beside])
    with pytest.raises(InputError, match=r"robots\[0\].goal: the disc that encloses"):
        imported("unicycle1_v0", obstacles=[box(4, 1.7, 1, 1), box(4, 0.3, 1, 1)])
    assert "does not fit at its goal" in imported("unicycle1_v0", obstacles=[box(4, 1.7, 1, 1)])[1]
