"""Starting, stopping, adopting snapshots and giving up."""

import re
import threading
import time

import numpy as np
import pytest
from control.support import (
    HERE,
    OnePlan,
    assert_safe_arrival,
    convoy,
    drive,
    lab,
    robot,
    room,
    scripted,
    search,
    started,
)

from mrp_controller import Controller, ControllerSettings, State
from mrp_core.errors import InputError, MrpError
from mrp_planner import Model, solve


def show(controller, now, names=("front", "back")):
    starts = dict(zip(controller.scenario.names, controller.scenario.starts, strict=True))
    for name in names:
        controller.observe(name, *starts[name], 0.0, now)
    return controller.step(now)


def detour():
    """A lone robot that goes a long way round."""
    return scripted(
        room(robot("a", [0, 0], [0.6, 0])), [0, 6.39, 12.78], [[0, 0], [0.3, 0.6], [0.6, 0]]
    )


class Direct(OnePlan):
    """Covers every state, by search."""

    def __init__(self, scenario):
        super().__init__(scenario, search(scenario, scenario.starts))

    def plans_from(self, xy, prefer="sum"):
        return [search(self.scenario, xy)]


def test_nothing_moves_without_a_start_a_policy_and_every_pose():
    controller = Controller(convoy().scenario)
    controller.start()
    assert controller.step(0.0).tolist() == [[0, 0], [0, 0]]
    assert (controller.state, controller.reason) == (State.WAITING, "no policy yet")
    controller.offer(convoy())
    assert not show(controller, 0.1, ["front"]).any()
    assert (controller.state, controller.reason) == (State.WAITING, "no pose yet of back")
    controller.stop()
    assert not show(controller, 0.2).any()
    assert controller.state is State.IDLE
    controller.start()
    assert show(controller, 0.22)[0, 0]
    assert (controller.state, controller.reason, controller.elapsed) == (State.RUNNING, "", 0)


def test_the_emergency_stop_latches():
    trial = started(convoy())
    controller = trial.controller
    drive(trial, 1)
    controller.estop()
    assert not drive(trial, 0.2).any()
    controller.offer(convoy())
    controller.stop()
    controller.go_to("back", 0, 0.5)
    with pytest.raises(MrpError, match="latched"):
        controller.start()
    assert not drive(trial, 0.2).any()
    assert controller.state is State.ESTOPPED
    controller.reset()
    assert not drive(trial, 0.2).any()
    assert controller.state is State.IDLE


@pytest.mark.parametrize("how", ["stop", "hold"])
def test_a_pause_is_no_lack_of_progress(how):
    trial = started(convoy())
    controller = trial.controller
    drive(trial, 2)
    controller.stop() if how == "stop" else controller.hold("the link is down")
    assert not drive(trial, 10).any()
    assert controller.reason == {"stop": "not started", "hold": "the link is down"}[how]
    controller.start() if how == "stop" else controller.hold(None)
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert controller.arrivals == pytest.approx(outcome.times, abs=0.03)
    assert outcome.times == pytest.approx(started(convoy()).finish().times + 10, abs=0.1)


def test_a_clock_that_jumps_back_is_survived():
    trial = started(convoy())
    trial.world.plant.time = 50.0
    drive(trial, 2)
    trial.controller.hold("paused")
    drive(trial, 1)
    trial.world.plant.advance(1)
    trial.world.plant.time = 0.0
    trial.controller.hold(None)
    assert_safe_arrival(trial.finish())


def test_after_a_shove_the_planner_is_asked_once_and_its_answer_is_weighed():
    asked, places = [], []

    def replanner(policy, xy):
        asked.append(xy)
        places.append(trial.world.plant.poses[0, :2].copy())
        return Direct(policy.scenario)

    trial = started(detour(), replanner=replanner)
    drive(trial, 0.5)
    trial.world.plant.poses[0, 0] -= 0.1
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.replans == len(asked) == 1
    assert asked[0][0] == pytest.approx(places[0], abs=0.005)
    assert outcome.planned == pytest.approx(detour().times[0])


def test_a_better_snapshot_is_adopted_mid_run_and_keeps_the_lost_time():
    trial, better = started(detour()), Direct(detour().scenario)
    drive(trial, 1)
    trial.controller.offer(better)
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert trial.controller.policy is better
    assert outcome.times[0] < 7
    assert 0.01 < outcome.lateness < 0.2


@pytest.mark.parametrize("fault", ["no better", "does not cover"])
def test_other_snapshots_are_not(fault):
    direct = Direct(detour().scenario)
    first = direct if fault == "no better" else detour()
    trial = started(first)
    drive(trial, 1)
    plan, kind = trial.controller.plan, Direct if fault == "no better" else OnePlan
    trial.controller.offer(kind(direct.scenario, *direct.plans[: kind is OnePlan]))
    drive(trial, 0.2)
    assert (trial.controller.policy, trial.controller.plan) == (first, plan)


def test_steps_go_on_while_a_route_is_planned_and_one_that_is_late_is_made_again():
    trial, slow = started(detour()), Direct(detour().scenario)
    settings = ControllerSettings(improve=False)
    trial.controller = controller = Controller(slow.scenario, settings, background=True)
    go, look = threading.Semaphore(0), slow.plans_from
    slow.plans_from = lambda xy, _: go.acquire(timeout=60) and look(xy)

    def finish_job():
        while not controller._traffic._worker.job.outcome.done():
            time.sleep(0.001)
        trial.step()

    controller.offer(detour())
    controller.start()
    while controller.plan is None:
        trial.step()
        time.sleep(0.001)
    drive(trial, 1)
    controller.offer(slow)
    while not ((job := controller._traffic._worker.job) and job.tasks):
        finish_job() if job else trial.step()
    for _ in range(2):  # the first ends too late to use, and the second allows for that
        assert drive(trial, 0.6)[:, 0, 0].all()
        assert controller.policy is not slow
        go.release()
        finish_job()
    assert controller.policy is slow
    assert drive(trial, 0.2)[:, 0, 0].all()
    assert_safe_arrival(trial.finish())


def test_changing_the_preference_mid_run_changes_who_goes_first():
    paths = {"a": ([-0.6, 0], [0.6, 0]), "b": ([0, -0.6], [0, 0.6])}
    scenario = room(*(robot(name, *path) for name, path in paths.items()))
    policy = list(solve(scenario, resolutions=[0.1], refine=False))[-1].policy
    times = {}
    for prefer in ("first:a", "first:b"):
        trial = started(policy, prefer="first:a")
        drive(trial, 0.6)
        trial.controller.set_preference(prefer)
        assert_safe_arrival(outcome := trial.finish())
        times[prefer] = outcome.times
    assert times["first:a"][0] < times["first:a"][1]
    assert times["first:b"][1] < times["first:b"][0]


def test_bad_input_is_named_and_changes_nothing():
    controller = Controller(convoy().scenario, prefer="weights:1,2")
    for call, message in (
        (lambda: controller.set_preference("quickest"), "quickest"),
        (lambda: controller.set_preference("first:robot1"), "no robot 'robot1'"),
        (lambda: controller.offer(lab()), "not planned for"),
        (lambda: controller.observe("nobody", 0, 0, 0, 0), "the robots are front, back"),
        (lambda: controller.observe_all(np.zeros((3, 3)), 0), r"shape \(2, 3\)"),
        (lambda: controller.go_to("back", np.nan, 0), "finite"),
        (lambda: Controller(controller.scenario, drives=[]), "one for each of 2"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert (controller.state, controller.prefer) == (State.IDLE, "weights:1,2")


def test_after_arrival_robots_can_be_carried_back_and_run_again():
    trial = started(convoy())
    first = trial.finish()
    trial.world.plant.poses[:] = first.poses[0]
    assert not drive(trial, 1).any()
    assert trial.controller.state is State.ARRIVED
    trial.controller.start()
    trial.finish()
    assert trial.controller.arrivals == pytest.approx(first.times, abs=0.1)


def test_dynamics_of_ones_own_are_refused():
    model = Model(lambda x, u: u, controls=[(-0.1, 0.1), (-0.1, 0.1)])
    scenario = room(robot("puck", [0, 0], [0.5, 0])).with_model("puck", model)
    controller = Controller(scenario)
    with pytest.raises(InputError, match=r"robots\[puck\].model.*cannot drive custom"):
        controller.offer(scripted(scenario, [0, 5], [[0, 0], [0.5, 0]]))
    controller.start()
    controller.go_to("puck", 0.2, 0.2)
    assert not show(controller, 0.0, ["puck"]).any()
    assert (controller.state, controller.stuck) == (State.BLOCKED, True)
    assert [event.kind for event in controller.take_events()] == ["refused"]


@pytest.mark.parametrize("rate", [10, 20, 200])
def test_other_control_rates_work(rate):
    outcome = started(lab(), settings=ControllerSettings(rate=rate)).finish()
    assert_safe_arrival(outcome)
    assert np.diff(outcome.t) == pytest.approx(1 / rate)


def test_the_examples_of_the_manual_run(monkeypatch):
    monkeypatch.setattr("mrp_planner.solve", lambda *_, **__: [type("", (), {"policy": lab()})])
    text, names = (HERE.parents[1] / "docs" / "control.md").read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example.replace("run(100)", "run(2)"), names)
    assert names["controller"].state is State.ARRIVED
    assert names["series"].summary()["arrived"] == 2
