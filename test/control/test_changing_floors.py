"""Driving among zones, round closures, and while robots leave and join."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from control.floors import BODY, HEAVY, begun, experiment, hall, until
from control.support import assert_safe, assert_safe_arrival, drive, lab, started

from mrp_controller import Controller, State
from mrp_core.errors import InputError, MrpError
from mrp_core.geometry.body import cores
from mrp_core.plans.verdict import Verdict
from mrp_sim import Disturbances

ACROSS = [[1, 4], [11, 4]]
PALLET = {"box": [5.5, 3, 6.5, 5]}
KINDS = pytest.mark.parametrize("keys", [{}, BODY], ids=["discs", "bodies"])


def room_from(shape, scenario, poses):
    """The least between each body and a box, over `poses` [K, N, 3]."""
    box = shapely.box(*shape["box"])
    return [
        shapely.distance(box, cores(body, poses[:, i])).min() - body["rounding"]
        for i, body in enumerate(scenario.bodies)
    ]


def arrived(trial):
    return lambda: trial.controller.state is State.ARRIVED


@KINDS
def test_new_goals_keep_to_lanes_and_speed_limits(keys):
    zones = [
        {"name": "out", "shape": {"box": [3, 0, 9, 4]}, "heading_deg": [-40, 40]},
        {"name": "back", "shape": {"box": [3, 4, 9, 8]}, "heading_deg": [140, 220]},
        {"name": "slow", "shape": {"box": [5, 0, 7, 8]}, "max_speed": 0.4},
    ]
    trial = begun(hall([[[1, 5]], [[11, 3]]], zones=zones, **keys), disturbances=Disturbances())
    trial.controller.go_to("r0", 11, 5.5)
    trial.controller.go_to("r1", 1, 2.5)
    outcome = trial.finish()
    xy = outcome.poses[..., :2]
    speeds = np.linalg.norm(np.diff(xy, axis=0), axis=2) * 50
    assert outcome.state == "arrived" and outcome.zone_faults == {}
    assert speeds[abs(xy[1:, :, 0] - 6) < 1].max() <= 0.4 < 0.9 < speeds.max()
    in_lanes = abs(xy[:, :, 0] - 6) < 3
    assert xy[in_lanes[:, 0], 0, 1].max() < 4 < xy[in_lanes[:, 1], 1, 1].min()


def test_the_verdict_sees_each_broken_rule():
    rules = {"max_speed": 0.5, "heading_deg": [90, 270], "no_stopping": True}
    scenario = hall(
        [ACROSS], zones=[{"name": "z", "shape": {"box": [4, 0, 8, 8]}, **rules}], stations=None
    )
    t = np.arange(0, 12, 0.02)
    x = np.interp(t, [0, 5, 7, 12], [1, 6, 6, 11])
    found = Verdict(scenario, 0.005).add(t, np.stack([x, 0 * x + 4, 0 * x], axis=1)[:, None])
    seconds = {fault.split(" in ")[0]: time for fault, time in found.zone_faults.items()}
    assert seconds == pytest.approx({"is too fast": 3, "goes the wrong way": 3, "stops": 2})


def test_a_robot_does_not_enter_a_box_junction_that_it_cannot_leave():
    box = [{"name": "box", "shape": {"box": [4, 0, 8, 8]}, "no_stopping": True}]
    walls = [{"box": [2, 0, 10, 3.5]}, {"box": [2, 4.5, 10, 8]}]
    trips = [[[2.5, 4], [11, 6]], [[1, 4], [11, 2]]]
    trial = begun(hall(trips, zones=box, obstacles=walls, stations=None))
    poses = trial.world.plant.poses
    until(trial, lambda: poses[0, 0] > 7.8)
    trial.controller.hold("it is being loaded", "r0")
    drive(trial, 6)
    assert poses[0, 0] < 8.6 and poses[1, 0] < 4
    trial.controller.hold(None, "r0")
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.zone_faults == {}


@KINDS
def test_only_those_that_a_closure_affects_change_course(keys):
    scenario = hall([ACROSS, [[1, 1], [11, 1]]], **keys)
    trial = begun(scenario, 1.5)
    controller, before = trial.controller, trial.controller._fleet.routes.of["id"].copy()
    assert controller.close_area("pallet", PALLET) == []
    drive(trial, 0.3)
    assert (controller._fleet.routes.of["id"] != before).tolist() == [True, False]
    assert drive(trial, 1)[:, :, 0].min() > 0.2
    outcome = trial.finish()
    assert outcome.arrived and room_from(PALLET, scenario, outcome.poses)[0] > 0


@KINDS
def test_a_robot_that_is_cut_off_waits_and_says_why_while_others_work(keys):
    wall = {"box": [7, 0, 8, 8]}
    scenario = hall([ACROSS, [[1, 1], [5, 1]]], **keys)
    trial = begun(scenario, 2)
    trial.controller.close_area("wet", wall)
    poses = until(trial, lambda: trial.world.plant.time > 14)
    first, second = trial.controller.fleet.robots
    assert "while wet is closed" in first.reason and second.arrived
    assert trial.controller.state is State.WAITING
    assert room_from(wall, scenario, poses)[0] > 0
    trial.controller.open_area("wet")
    assert trial.finish().arrived


def test_the_rest_set_off_though_one_is_cut_off_from_the_start():
    trial = begun(hall([ACROSS, [[1, 1], [5, 1]]]), 0)
    trial.controller.close_area("wet", {"box": [7, 0, 8, 8]})
    until(trial, lambda: trial.controller.fleet.robots[1].arrived, 10)
    trial.controller.open_area("wet")
    assert_safe_arrival(trial.finish())


@pytest.mark.parametrize(
    ("ahead", "warning"),
    [(-0.5, "r0 is in the closed area x"), (0.6, "r0 may not stop short of x")],
)
def test_one_that_is_caught_is_named_and_drives_out(ahead, warning):
    trial = begun(hall([ACROSS]), 3)
    x = trial.world.plant.poses[0, 0] + ahead
    assert trial.controller.close_area("x", {"box": [x, 3, x + 2, 5]}) == [warning]
    outcome = trial.finish()
    assert outcome.arrived
    goes_through = shapely.intersects_xy(shapely.box(x + 1, 3, x + 2, 5), outcome.poses[:, 0, :2])
    assert goes_through.any() == (ahead < 0)


def test_a_robot_that_steers_itself_goes_round_a_closure_too():
    scenario = hall([ACROSS], goal={"circle": [11, 4, 0.2]})
    trial = begun(scenario, 1, drives=[replace(HEAVY, path_error=0.04)])
    trial.controller.close_area("pallet", PALLET)
    outcome = trial.finish()
    assert outcome.arrived and room_from(PALLET, scenario, outcome.poses)[0] > 0


def test_wrong_closures_are_refused():
    controller = Controller(hall([ACROSS], zones=[{"name": "aisle", "shape": PALLET}]))
    for arguments, message in {
        ("aisel",): "no zone 'aisel'; did you mean aisle",
        ("", "shape"): "closure: name",
    }.items():
        with pytest.raises(InputError, match=message):
            controller.close_area(*(PALLET if a == "shape" else a for a in arguments))
    with pytest.raises(InputError, match="is off the floor"):
        controller.close_area("far", {"circle": [50, 50, 1]})
    with pytest.raises(InputError, match="no closure 'aisle'"):
        controller.open_area("aisle")
    controller.close_area("aisle")
    assert list(controller.fleet.closures) == ["aisle"]


@pytest.mark.parametrize("path_error", [0.0, 0.04], ids=["wheels", "paths"])
def test_a_robot_that_has_left_keeps_its_ground_until_it_is_gone(path_error):
    """It stands in the only door."""
    walls = [{"box": [5.5, 0, 6.5, 3.4]}, {"box": [5.5, 4.6, 6.5, 8]}]
    keys = hall([[[4, 4], [11, 6]], [[1, 4], [11, 2]]], obstacles=walls, stations=None)
    trial = begun(keys, 0, drives=[replace(HEAVY, path_error=path_error, path_timeout=1.0), HEAVY])
    controller, world = trial.controller, trial.world
    until(trial, lambda: world.plant.poses[0, 0] > 5.2)
    controller.leave("r0")
    drive(trial, 10)
    assert 5.3 < world.plant.poses[0, 0] < 7 and world.plant.poses[1, 0] < 5.5
    assert "keeps its ground while it is seen" in controller.fleet.robots[0].reason
    world.errors[0, 0], trial._changes.away = np.nan, {0}
    drive(trial, 2)
    assert not controller.fleet.robots[0].is_absent  # it may only be hidden
    until(trial, arrived(trial), 30)
    with pytest.raises(MrpError, match="r0 is not seen on the floor"):
        controller.join("r0")
    world.plant.poses[0], world.errors[0, 0], trial._changes.away = (2, 7, 0), 0.0, set()
    drive(trial, 0.2)
    controller.join("r0")
    outcome = trial.finish()
    assert outcome.state == "arrived" and not outcome.too_close and not outcome.contact
    assert np.hypot(*(world.plant.poses[0, :2] - (11, 6))) < 0.1


def test_a_robot_that_is_put_back_is_an_obstacle_before_it_joins():
    trial = begun(hall([[[1, 1]], [[1, 4]]]))
    controller, world = trial.controller, trial.world
    controller.leave("r0")
    world.plant.poses[0], trial._changes.away = (-5, -5, 0), {0}
    drive(trial, 0.3)
    assert controller.fleet.robots[0].is_absent
    controller.go_to("r1", 11, 4)
    controller.go_to("r0", 3, 3)
    drive(trial, 2)
    world.plant.poses[0], trial._changes.away = (7, 4, 0), set()
    outcome = trial.finish()
    assert outcome.state == "arrived" and outcome.min_gap > 0.1
    world.plant.poses[0] = 3, 6, 0
    controller.go_to("r1", 1, 4)
    controller.start()
    drive(trial, 5)
    assert controller.fleet.robots[0].authority.round(2).tolist() == [[3, 6]]
    assert "r0 has left the team; let it join first" in [event.message for event in trial.events]


def test_after_odometry_has_left_a_person_must_say_where_it_is():
    controller = Controller(hall([[[1, 1]], [[1, 4]]]), odometry=["r0"])

    def step(begin):
        for now in begin + 0.02 * np.arange(30):
            controller.observe_all(np.array([[1.0, 1, 0], [1, 4, 0]]), now)
            controller.step(now)

    step(0)
    controller.leave("r0")
    step(0.6)
    assert controller.fleet.robots[0].is_absent
    with pytest.raises(MrpError, match="mrp locate"):
        controller.join("r0")
    controller.locate("r0", 5, 5, 0)
    controller.join("r0")
    step(1.2)
    assert not controller.fleet.robots[0].is_absent
    assert controller._fleet.progress[["x", "y"]][0].item() == pytest.approx((5, 5))


def test_a_trial_is_judged_whole_however_little_of_it_is_kept(monkeypatch):
    scenario = hall([ACROSS, [[11, 4.2], [1, 4.2]]], **BODY)
    whole = experiment(scenario, Disturbances())
    monkeypatch.setattr("mrp_sim.log._STRETCH", 50)
    full, brief = whole.run(), replace(whole, keep=1).run()
    assert len(brief.t) == 51 and (brief.poses == full.poses[:51]).all()
    bodies = [cores(body, full.poses[:, i]) for i, body in enumerate(scenario.bodies)]
    assert brief.min_gap == pytest.approx(shapely.distance(*bodies).min(), abs=1e-5)
    clearance = min(shapely.distance(scenario.walls, one).min() for one in bodies)
    assert brief.min_clearance == pytest.approx(clearance, abs=1e-5)
    assert_safe(full)


def test_the_papers_policy_gives_way_to_a_closure():
    trial = started(lab("paper"))
    drive(trial, 0.5)
    trial.controller.close_area("junction", {"circle": [0, 0, 0.2]})
    drive(trial, 8)
    assert np.hypot(*trial.world.plant.poses[:, :2].T).min() > 0.2 + 0.085
    trial.controller.open_area("junction")
    until(trial, lambda: np.hypot(*trial.world.plant.poses[:, :2].T).min() < 0.2, 20)
