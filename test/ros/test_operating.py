"""One session at a terminal, with the planner and the robots in separate process groups."""

import json
import os
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist
from ros.harness import TIMEOUT
from ros.problems import QUICK, crossing, save
from std_msgs.msg import Bool, String, UInt8MultiArray

from mrp_planner import load_policy
from mrp_ros import qos, topics
from mrp_ros.messages import from_pose, from_stamp, to_pose, to_text
from mrp_ros.status import ControllerStatus, FollowedPlan, GoalEvent, PlannerStatus

NAMES = ("KH 1", "007")


class Session:
    def __init__(self, ros, scenario):
        self.ros, self.scenario = ros, scenario
        self.planner = ros.follow(topics.PLANNER_STATUS, PlannerStatus)
        self.controller = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
        self.plans = ros.follow(topics.PLAN, FollowedPlan)
        self.estopped = ros.listen(topics.ESTOPPED, Bool, qos.LATCHED)
        self.policies = ros.listen(topics.POLICY, UInt8MultiArray, qos.LATCHED)
        self.poses = ros.listen("/KH_1/pose", PoseStamped)
        self.commands = ros.listen("/KH_1/cmd_vel", Twist)
        self.placer = ros.publisher("/KH_1/set_pose", PoseStamped)

    def run(self, nodes, *more):
        return self.ros.mrp("run", "--scenario", self.scenario, "--nodes", nodes, *more)

    def until(self, **wanted):
        """Wait for a new status of the controller that has these values."""
        seen = len(self.controller)
        self.ros.wait(
            lambda: any(wanted.items() <= vars(s).items() for s in self.controller[seen:])
        )

    def until_moving(self):
        seen = len(self.commands)
        self.ros.wait(lambda: any(command.linear.x for command in self.commands[seen:]))

    def until_still(self):
        """By stamps, since a busy listener may be seconds behind."""
        now = time.time()
        self.ros.wait(
            lambda: len(self.poses) > 20 and from_stamp(self.poses[-20].header.stamp) > now
        )
        self.ros.wait(lambda: np.ptp(self.places(20), 0).max() < 1e-5)

    def places(self, count):
        return np.array([from_pose(pose)[:2] for pose in self.poses[-count:]])

    def put(self, x, y):
        def is_there():
            self.placer.publish(to_pose(x, y, 0, 0))
            return np.allclose(self.places(1), [x, y], atol=0.01)

        self.ros.wait(is_there)


@pytest.fixture
def session(ros, tmp_path):
    # Long roads, so that the robots are still on them however slowly the commands start.
    return Session(ros, save(tmp_path / "two.yaml", crossing(*NAMES, reach=1.0, speed=0.05)))


@pytest.mark.timeout(600)
def test_a_session(ros, session):
    planner = session.run("planner", *QUICK)
    ros.wait(lambda: session.policies and session.planner and session.planner[-1].state == "done")
    robots = session.run("controller,robots,markers", "--record", "bag")
    a_late_controller_gets_the_latest_policy_and_waits(session)
    every_node_reports(ros)
    the_preference_changes(ros, session)
    stop_and_emergency_stop(ros, session)
    a_team_off_its_plan_gets_a_new_one(ros, session)
    the_scenario_is_reloaded(ros, session)

    assert ros.call(topics.START).success
    session.until_moving()
    os.killpg(planner.pid, signal.SIGKILL)
    ros.wait(lambda: not planner.family())
    ros.wait(lambda: "Saved" in robots.out)
    assert "Arrival times" in robots.out
    assert "Pareto front" in planner.out

    one_robot_gets_a_new_goal_and_all_go_home(ros, session)

    assert robots.interrupt() == 0
    assert not robots.family()
    assert "Traceback" not in robots.err + planner.err
    assert "topics_with_message_count" in (ros.folder / "bag" / "metadata.yaml").read_text()


def a_late_controller_gets_the_latest_policy_and_waits(session):
    session.until(ready=True, state="idle", digest=session.planner[-1].digest)
    session.until_still()
    session.ros.wait(lambda: session.commands and session.plans)
    assert not any(command.linear.x or command.angular.z for command in session.commands)
    assert session.places(1).tolist() == [[-0.3, 0]]


def every_node_reports(ros):
    nodes = {"planner", "controller", "simulator", "markers", "recorder"}

    status = ros.order("status")
    assert nodes <= {line.split()[0] for line in status.out.splitlines()}
    assert "done: " in status.out and status.returncode == 0


def the_preference_changes(ros, session):
    refused = ros.order("prefer", "first:nobody")
    assert (refused.returncode, "no robot 'nobody'" in refused.err) == (2, True)
    later = int(np.argmax(session.plans[-1].times))
    best = load_policy(session.policies[-1].data.tobytes()).times[:, later].min()
    assert session.plans[-1].times[later] > best
    assert ros.order("prefer", f"first:{NAMES[later]}").returncode == 0
    ros.wait(lambda: session.plans[-1].times[later] == best)


def stop_and_emergency_stop(ros, session):
    for order, state in (("stop", "idle"), ("estop", "estopped")):
        assert ros.order("start").returncode == 0
        session.until_moving()
        assert ros.order(order).returncode == 0
        session.until(state=state)
        session.until_still()
    assert ros.wait(lambda: session.estopped)[-1].data
    refused = ros.order("start")
    assert (refused.returncode, "latched" in refused.err) == (1, True)
    assert ros.order("reset").returncode == 0
    session.until(state="idle")
    ros.wait(lambda: not session.estopped[-1].data)
    ros.wait(lambda: session.commands[-1] == Twist())


def a_team_off_its_plan_gets_a_new_one(ros, session):
    digest = session.planner[-1].digest
    session.put(-0.37, 0.83)
    assert ros.call(topics.START).success
    ros.wait(lambda: session.planner[-1].digest != digest)
    session.until(state="running", digest=session.planner[-1].digest)


def the_scenario_is_reloaded(ros, session):
    session.scenario.write_text("safety_distance: [")
    refused = ros.order("reload")
    assert refused.returncode == 2
    assert "two.yaml: line" in refused.err
    assert session.controller[-1].state != "idle"

    save(session.scenario, crossing(*NAMES))
    assert ros.order("reload").returncode == 0
    session.until(state="idle", ready=True, elapsed=0)
    ros.wait(lambda: session.places(1).tolist() == [[-0.3, 0]])
    assert "has not changed" in ros.call(topics.RELOAD).message


def one_robot_gets_a_new_goal_and_all_go_home(ros, session):
    """With no planner any more."""
    events = ros.follow(topics.GOAL_EVENTS, GoalEvent, qos.HISTORY)
    unknown = ros.order("goto", "nobody", 0, 0)
    assert (unknown.returncode, "it has KH 1, 007" in unknown.err) == (2, True)
    session.until(state="arrived")
    told = len(session.controller)
    refused = ros.order("goto", "KH 1", -3, -0.5)
    assert (refused.returncode, "[-3, -0.5] was refused: " in refused.err) == (1, True)
    session.until(state="arrived", goals=[None] * 2)
    assert "running" not in {status.state for status in session.controller[told:]}

    rviz, goal = ros.publisher("/KH_1/goal_pose", PoseStamped), to_pose(0, 0, 0, 7)
    goal.header.frame_id = "camera"
    ros.wait(lambda: rviz.publish(goal) or events[-1].request == 7 * 10**9)
    assert (events[-1].event, "'camera'" in events[-1].reason) == ("refused", True)

    sent = ros.order("goto", "KH_1", 0.1, -0.1, "--wait")
    assert (sent.returncode, "arrived at the goal [0.1, -0.1]" in sent.out) == (0, True)
    session.until_still()
    assert (abs(session.places(1) - [0.1, -0.1]) <= [0.1, 0.3]).all()
    assert ros.order("home", "--wait").returncode == 0
    session.until_still()
    assert from_pose(session.poses[-1]) == pytest.approx((-0.3, 0, 0), abs=0.3)
    assert session.places(1)[0] == pytest.approx((-0.3, 0), abs=0.02)
    assert [e.event for e in events if e.robot == "KH 1"][-4:] == ["accepted", "arrived"] * 2


def test_runs_that_fail(ros, session):
    """One planner and one simulator serve them all."""
    ros.node("mrp_planner.node", scenario=session.scenario, resolutions=[0.1], refine=False)
    ros.node("mrp_sim.node", scenario=session.scenario)
    a_run_refuses_to_share_its_domain(ros, session)
    a_run_gives_up_on_a_team_in_a_wall(ros, session)
    the_robots_stop_if_the_controller_dies(ros, session)


def a_run_refuses_to_share_its_domain(ros, session):
    foreign = ros.publisher(topics.CONTROLLER_STATUS, String, qos.LATCHED)
    foreign.publish(to_text(ControllerStatus(state="idle", ready=True, source="lab-pc:7")))
    refused = session.run("controller", "--start")
    assert refused.wait(TIMEOUT) == 1
    assert "another run or a replay (lab-pc:7)" in refused.err
    ros.probe.destroy_publisher(foreign)


def a_run_gives_up_on_a_team_in_a_wall(ros, session):
    ros.wait(lambda: session.poses)
    session.put(-0.7, 0)
    run = session.run("controller", "--start")
    assert run.wait(TIMEOUT) == 1
    assert "error: the team has stopped: no safe plan from here: KH 1 is off the floor" in run.err
    assert session.places(1).tolist() == [[-0.7, 0]]


def the_robots_stop_if_the_controller_dies(ros, session):
    session.put(-0.3, 0)
    run = session.run("controller", "--start", "--json", "runs.json")
    session.until_moving()
    session.until(state="running")
    session.until(state="running")
    os.kill(*run.family("mrp_controller.node"), signal.SIGKILL)
    assert run.wait(TIMEOUT) == 1
    assert "the node controller was killed" in run.err
    assert not run.family()
    session.until_still()
    assert session.places(1)[0, 0] < 0
    (failed,) = json.loads((ros.folder / "runs.json").read_text())["runs"]
    assert failed["times"] == [None, None]
