"""Starting, stopping, adopting snapshots and giving up."""

import math
import re
import threading

import numpy as np
import pytest
from control.support import (
    Scripted,
    assert_safe_arrival,
    convoy,
    drive,
    lab,
    robot,
    room,
    started,
)

from mrp_controller.controller import Controller, State
from mrp_controller.settings import ControllerSettings
from mrp_core.errors import InputError, MrpError
from mrp_planner import load_policy, solve
from mrp_planner.replan import replan
from mrp_sim.disturbances import Disturbances


def show(team, now, names=("front", "back")):
    starts = dict(zip(team.scenario.names, team.scenario.starts, strict=True))
    for name in names:
        team.observe(name, *starts[name], 0.0, now)
    return team.step(now)


def test_nothing_moves_without_a_start_a_policy_and_every_pose():
    team = Controller(convoy().scenario)
    team.start()
    assert team.step(0.0).shape == (2, 2)
    assert (team.state, team.reason) == (State.WAITING, "no policy yet")
    team.offer(convoy())
    assert not show(team, 0.1, ["front"]).any()
    assert (team.state, team.reason) == (State.WAITING, "no pose yet of back")
    team.stop()
    assert not show(team, 0.2).any()
    assert team.state is State.IDLE
    team.start()
    assert show(team, 0.22)[:, 0].all()
    assert (team.state, team.reason, team.elapsed) == (State.RUNNING, "", 0)


def test_a_stale_robot_stops_for_as_long_as_it_takes_and_resumes():
    trial = started(convoy())
    drive(trial, 1)
    world, sightings = trial.world, trial.world.sightings
    world.sightings = lambda: (seen for seen in sightings() if seen[0] == "back")
    commands = drive(trial, 8)
    assert not commands[13:, 0].any()
    assert not commands[50:].any()
    assert (trial.team.state, trial.team.reason) == (State.WAITING, "stale pose of front")
    world.sightings = sightings
    assert_safe_arrival(trial.finish())


def test_the_emergency_stop_latches_even_through_a_reload():
    trial = started(convoy())
    team = trial.team
    drive(trial, 1)
    team.estop()
    assert not drive(trial, 0.2).any()
    team.offer(lab("lattice"))
    team.offer(convoy())
    with pytest.raises(MrpError, match="latched"):
        team.start()
    assert team.state is State.ESTOPPED
    team.reset()
    assert not drive(trial, 0.2).any()
    assert team.state is State.IDLE


@pytest.mark.parametrize("how", ["stop", "hold"])
def test_a_pause_is_no_lack_of_progress(how):
    trial = started(convoy())
    team = trial.team
    drive(trial, 2)
    team.stop() if how == "stop" else team.hold("the link is down")
    assert not drive(trial, 10).any()
    assert team.reason == {"stop": "not started", "hold": "the link is down"}[how]
    team.start() if how == "stop" else team.hold(None)
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert team.arrivals == pytest.approx(outcome.times, abs=0.03)
    assert outcome.times == pytest.approx(outcome.planned + 10, abs=0.4)


def test_no_progress_stops_the_team_until_it_is_started_again():
    trial = started(lab())
    drive(trial, 1)
    roll = trial.world.plant._roll
    trial.world.plant._roll = lambda i, dt: i and roll(i, dt)  # robot1's battery dies
    drive(trial, 16)
    assert (trial.team.state, trial.team.stuck) == (State.BLOCKED, True)
    assert "no progress" in trial.team.reason
    assert "robot1 is told to move" in trial.team.reason
    assert not drive(trial, 1).any()
    trial.world.plant._roll = roll
    assert not drive(trial, 1).any()
    trial.team.start()
    assert_safe_arrival(trial.finish())


@pytest.mark.parametrize("degrees", [180, 90, -90, 40])
@pytest.mark.parametrize("i", range(3))
def test_a_robot_with_a_wrong_heading_is_stopped_before_it_gets_far(i, degrees):
    trial, culprit = started(lab(), Disturbances(occlusion_rate=0)), f"robot{i + 1}"
    sightings = trial.world.sightings
    trial.world.sightings = lambda: (
        (name, x, y, heading + math.radians(degrees) * (name == culprit), stamp)
        for name, x, y, heading, stamp in sightings()
    )
    outcome = trial.finish()
    assert trial.team.stuck
    named = re.match(rf"{culprit} moves (\d+) degrees off .*mrp doctor", outcome.reason)
    assert int(named[1]) == pytest.approx(abs(degrees), abs=20)
    path = outcome.poses[:, i, :2]
    assert np.linalg.norm(path - path[0], axis=1).max() < 0.1
    assert outcome.min_separation > outcome.scenario.safety_distance


@pytest.mark.parametrize("seconds", [0.1, 0.3, 0.5, 1.0])
@pytest.mark.parametrize("push", [(-0.1, 0), (0, 0.05)], ids=["back", "aside"])
def test_a_gradual_push_is_not_taken_for_a_wrong_heading(push, seconds):
    scenario = room(robot("a", [-0.5, 0], [0.5, 0]), robot("b", [-0.5, 0.5], [0.5, 0.5]))
    trial = started(next(solve(scenario, resolutions=[0.1])).policy)
    drive(trial, 3)
    for _ in range(round(50 * seconds)):
        trial.world.plant.poses[1, :2] += np.array(push) / round(50 * seconds)
        trial.step()
    assert_safe_arrival(trial.finish())


def test_no_safe_plan_stops_the_team_says_why_and_clears_by_itself():
    trial = started(lab())
    drive(trial, 1)
    poses = trial.world.plant.poses
    before = poses[1].copy()
    poses[1, :2] = -0.5, -0.5
    assert not drive(trial, 2).any()
    assert (trial.team.state, trial.team.stuck) == (State.BLOCKED, False)
    assert "no safe plan from here: robot2 is off the floor" in trial.team.reason
    assert trial.team.take_replan_request() == pytest.approx(poses[:, :2], abs=1e-3)
    drive(trial, 1)
    assert trial.team.take_replan_request() is None
    poses[1] = before
    assert trial.finish().arrived


def test_after_a_shove_the_planner_refines_again_and_that_plan_is_followed():
    asked = []

    def replanner(policy, xy):
        asked.append(replan(policy, xy, budget=2))
        return asked[-1]

    trial = started(lab("lattice"), replanner=replanner)
    drive(trial, 0.5)
    trial.world.plant.poses[2, 1] -= 0.1
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert [trial.team.policy] == asked
    assert outcome.planned == pytest.approx(lab("lattice").times[lab("lattice").choose()])


def test_a_better_snapshot_is_adopted_mid_run_and_keeps_the_lost_time():
    alone = started(lab("lattice")).finish()
    trial = started(lab("lattice"))
    drive(trial, 1)
    trial.team.offer(lab())
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert trial.team.policy is lab()
    assert outcome.times.sum() < alone.times.sum() - 1
    assert 0.01 < outcome.lateness < 0.08


@pytest.mark.parametrize("fault", ["worse", "does not cover"])
def test_other_snapshots_are_not(fault):
    trial = started(lab())
    drive(trial, 1)
    plan, scenario = trial.team.plan, lab().scenario
    quicker = Scripted(scenario, plan.t / 2, *plan.xy.swapaxes(0, 1))
    trial.team.offer(lab("lattice") if fault == "worse" else quicker)
    drive(trial, 0.2)
    assert (trial.team.policy, trial.team.plan) == (lab(), plan)


def test_steps_go_on_while_a_lookup_runs():
    trial, slow = started(lab("lattice")), load_policy(lab().to_bytes())
    trial.team = Controller(lab().scenario, background=True)
    trial.team.offer(lab("lattice"))
    trial.team.start()
    drive(trial, 0.5)
    go, done, look = threading.Semaphore(0), threading.Semaphore(0), slow.plans_from

    def gated(xy):
        assert go.acquire(timeout=60)
        plans = look(xy)
        done.release()
        return plans

    slow.plans_from = gated
    trial.team.offer(slow)
    for _ in range(2):  # the first lookup ends too late to use, and the second allows for that
        assert drive(trial, 0.4)[:, :, 0].any(axis=1).all()
        assert trial.team.policy is not slow
        go.release()
        assert done.acquire(timeout=60)
        trial.team._loop.navigator._review.options.result()
        trial.step()
    assert trial.team.policy is slow
    assert_safe_arrival(trial.finish())


def test_changing_the_preference_mid_run_changes_who_goes_first():
    paths = {"a": ([-0.6, 0], [0.6, 0]), "b": ([0, -0.6], [0, 0.6])}
    scenario = room(*(robot(name, *path) for name, path in paths.items()))
    policy = list(solve(scenario, resolutions=[0.1], refine=False))[-1].policy
    times = {}
    for prefer in ("first:a", "first:b"):
        trial = started(policy, prefer="first:a")
        drive(trial, 0.6)
        trial.team.set_preference(prefer)
        assert_safe_arrival(outcome := trial.finish())
        times[prefer] = outcome.times
    assert times["first:a"][0] < times["first:a"][1]
    assert times["first:b"][1] < times["first:b"][0]


def test_a_bad_preference_changes_nothing():
    team = Controller(convoy().scenario)
    with pytest.raises(InputError, match="quickest"):
        team.set_preference("quickest")
    team.set_preference("first:robot1")
    with pytest.raises(InputError, match="no robot 'robot1'"):
        team.offer(convoy())
    assert team.state is State.BLOCKED
    team.set_preference("weights:1,2")
    with pytest.raises(InputError, match="2 weights"):
        team.set_preference("weights:1")
    assert (team.state, team.prefer) == (State.IDLE, "weights:1,2")


def test_after_arrival_robots_can_be_carried_back_and_run_again():
    trial = started(convoy())
    first = trial.finish()
    trial.world.plant.poses[:] = first.poses[0]
    assert not drive(trial, 1).any()
    assert trial.team.state is State.ARRIVED
    trial.team.start()
    trial.finish()
    assert trial.team.arrivals == pytest.approx(first.times, abs=0.03)


def test_another_scenario_stops_the_team():
    trial = started(convoy())
    drive(trial, 0.5)
    trial.team.offer(lab())
    assert trial.team.state is State.IDLE
    assert not trial.team.step(0.5).any()


def test_a_model_that_two_wheels_cannot_follow_is_refused():
    model = {"type": "double_integrator", "max_acceleration": 1}
    scenario = room(robot("puck", [0, 0], [0.5, 0], model=model))
    team = Controller(convoy().scenario)
    with pytest.raises(InputError, match=r"robots\[puck\].model.*not double_integrator"):
        team.offer(Scripted(scenario, [0, 5], [[0, 0], [0.5, 0]]))
    assert (team.state, team.stuck) == (State.BLOCKED, True)


@pytest.mark.parametrize("rate", [10, 20, 200])
def test_other_control_rates_work(rate):
    outcome = started(lab(), settings=ControllerSettings(rate=rate)).finish()
    assert_safe_arrival(outcome)
    assert np.diff(outcome.t) == pytest.approx(1 / rate)
