"""The controller's defences against the network, with real policies and no ROS."""

import time

import pytest
from ros.problems import crossing

from mrp_controller.settings import ControllerSettings
from mrp_controller.supervision import Supervisor
from mrp_planner import load_scenario, solve


def solved(content):
    scenario = load_scenario(content)
    *_, last = solve(scenario, resolutions=[0.1], refine=False)
    return scenario, last.policy.to_bytes()


@pytest.fixture(scope="module")
def near():
    return solved(crossing())


@pytest.fixture(scope="module")
def far():
    return solved(crossing(reach=0.5))


class Bench:
    """A started supervisor whose robots stand at their starts."""

    def __init__(self, scenario, policy, require_links=False, prefer="sum", **options):
        self.warnings, self.now = [], 100.0
        self.supervisor = Supervisor(
            scenario,
            ControllerSettings(),
            prefer=prefer,
            has_driver=lambda _: require_links,
            warn=self.warnings.append,
            **options,
        )
        self.supervisor.receive_scenario(scenario)
        self.deliver(policy)
        self.supervisor.controller.start()

    @property
    def status(self):
        return self.supervisor.status(self.now, "")

    def deliver(self, policy):
        before = self.status.digest, len(self.warnings)
        self.supervisor.receive_policy(policy)
        while (self.status.digest, len(self.warnings)) == before:
            self.supervisor.update(self.now)
            time.sleep(0.005)

    def moves(self, seconds=0.1, skew=0.0, **links):
        """Whether the last command of that time is anything but a stop."""
        scenario = self.supervisor.scenario
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            for name, (x, y) in zip(scenario.names, scenario.starts, strict=True):
                self.supervisor.receive_pose(name, (x, y, 0.7), self.now + skew, self.now)
            for name, healthy in links.items():
                self.supervisor.receive_link(name, healthy, self.now)
            self.supervisor.update(self.now)
            commands = self.supervisor.controller.step(self.now)
            while self.supervisor.controller.reason == "finding a plan":  # on another thread
                time.sleep(0.005)
                commands = self.supervisor.controller.step(self.now)
        assert commands.shape == (2, 2)
        self.commands = commands
        return commands.any()


def test_one_bad_or_silent_link_stops_the_team_until_it_is_back(near):
    bench = Bench(*near, require_links=True)
    assert not bench.moves(a=True)
    assert bench.status.reason == "the driver of b is silent"
    assert bench.moves(a=True, b=True)
    assert not bench.moves(10, a=False, b=True)
    assert (bench.status.reason, bench.status.stuck) == ("the link to a is down or slow", False)
    assert bench.moves(a=True, b=True)
    assert not bench.moves(0.6, a=True)


def test_a_robot_that_times_out_by_itself_is_held_alone_and_the_status_says_why(near):
    bench = Bench(*near, self_stopping={"a"})
    assert bench.moves(a=True)
    assert bench.moves(a=False)
    assert bench.commands.any(axis=1).tolist() == [False, True]
    assert bench.status.reasons == ["the link to a is down or slow", ""]
    bench.supervisor.unheard = {"a": "nothing subscribes"}
    assert bench.moves(a=True) and not bench.commands[0].any()
    bench.supervisor.unheard = {}
    assert bench.moves(a=True) and bench.commands[0].any()


def test_a_driver_that_has_spoken_is_required(near):
    bench = Bench(*near)
    assert bench.moves(a=True)
    assert not bench.moves(0.6)


@pytest.mark.parametrize("skew", [-50, 50])
def test_poses_from_another_time_move_nothing_and_spoil_nothing(near, skew):
    bench = Bench(*near)
    assert not bench.moves(skew=skew)
    assert f"{skew:+} s" in bench.status.reason
    assert bench.moves()


def test_a_rival_controller_stops_the_team_until_it_has_gone_and_a_new_start(near):
    bench = Bench(*near)
    bench.supervisor.receive_rival(bench.now)
    bench.supervisor.controller.start()
    assert not bench.moves(0.5)
    bench.supervisor.receive_rival(bench.now)
    assert not bench.moves(2)
    bench.supervisor.controller.start()
    assert bench.moves()


def test_a_damaged_snapshot_is_ignored(near):
    bench = Bench(*near)
    bench.deliver(near[1][:-1])
    assert "checksum" in bench.warnings[0]
    assert bench.moves()


def test_a_reload_drops_the_old_policy_and_needs_a_new_start(near, far):
    bench = Bench(*near)
    assert bench.moves()
    bench.supervisor.receive_scenario(far[0])
    assert not bench.moves()
    assert bench.status.state == "idle"
    bench.supervisor.controller.start()
    assert not bench.moves()
    bench.deliver(far[1])
    assert bench.moves()


def test_a_policy_may_overtake_its_scenario(near, far):
    bench = Bench(*near)
    bench.deliver(far[1])
    assert bench.supervisor.controller.scenario.to_json() == near[0].to_json()
    bench.supervisor.receive_scenario(far[0])
    bench.moves()
    assert bench.status.ready


def test_a_reload_keeps_the_emergency_stop_and_a_preference_that_fits(near, far):
    bench = Bench(*near, prefer="first:b")
    bench.supervisor.controller.estop()
    bench.supervisor.receive_scenario(far[0])
    assert (bench.status.state, bench.status.prefer) == ("estopped", "first:b")
    bench.supervisor.receive_scenario(load_scenario(crossing("c", "d")))
    assert (bench.status.state, bench.status.prefer) == ("estopped", "sum")


def test_halves_launched_with_different_scenarios_do_not_drive(near):
    supervisor = Supervisor(load_scenario("intersection"), ControllerSettings())
    supervisor.receive_scenario(near[0])
    supervisor.controller.start()
    supervisor.update(0)
    assert not supervisor.controller.step(0).any()
    assert "the planner has the scenario crossing, not lab3" in supervisor.status(0, "").reason
