"""`mrp run` as users meet it: real processes, from the command to the goal."""

import itertools
import json
import os
import pty
import re
import signal
import termios

import numpy as np
import pytest
import shapely
from PIL import Image
from ros.harness import TIMEOUT
from ros.problems import QUICK, crossing, save
from rosbags.rosbag2 import Reader
from std_msgs.msg import UInt8MultiArray

from mrp_planner import load_policy, load_scenario
from mrp_ros import qos, topics
from mrp_ros.bag.recording import read_recording
from mrp_ros.status import ControllerStatus, PlannerStatus


def test_three_robots_cross_the_intersection_and_are_recorded(ros, tmp_path):
    run = ros.mrp("run", "--start", "--record", "bag", "--prefer", "first:robot3", *QUICK)
    assert run.wait(TIMEOUT) == 0
    assert not run.family()
    assert "Traceback" not in run.err
    assert Image.open(tmp_path / "mrp-run.png").width > 1000

    scenario, recording = load_scenario("intersection"), read_recording(tmp_path / "bag")
    policy = load_policy(recording.policies[-1][1])
    assert recording.scenarios[0][1] == scenario.to_json()
    assert re.search(rf"^ *\*{policy.choose('first:robot3')} ", run.out, re.MULTILINE)

    # The printed times, against the poses that the simulator published.
    began = min(t - status.elapsed for t, status in recording.controller if status.elapsed)
    tracks = [recording.poses(name) for name in scenario.names]
    for name, goal, track in zip(scenario.names, scenario.goals, tracks, strict=True):
        inside = shapely.intersects_xy(goal, track[:, 1], track[:, 2])
        assert inside[-1]
        actual = float(re.search(rf"^ *{name} +\S+ +(\S+)$", run.out, re.MULTILINE)[1])
        assert actual == pytest.approx(track[~inside][-1, 0] - began, abs=1)
        assert recording.commands(name)[:, 1].max() > 0.09
    t = tracks[0][:, 0]
    paths = [np.interp(t, k[:, 0], k[:, 1] + 1j * k[:, 2]) for k in tracks]
    closest = min(abs(a - b).min() for a, b in itertools.combinations(paths, 2))
    assert closest > 0.9 * scenario.safety_distance

    with Reader(tmp_path / "bag") as bag:
        assert {"/mrp/markers", "/diagnostics", "/robot1/cmd_vel_recorded"} <= set(bag.topics)
        assert not [topic for topic in bag.topics if topic.endswith("/cmd_vel")]
        assert bag.message_count == len(list(bag.messages()))


def test_the_planner_answers_while_it_solves_and_each_snapshot_is_no_worse(ros):
    statuses = ros.follow(topics.PLANNER_STATUS, PlannerStatus)
    snapshots = ros.listen(topics.POLICY, UInt8MultiArray, qos.LATCHED)
    planner = ros.node("mrp_planner.node", budget=1e6)
    ros.wait(lambda: statuses and len(snapshots) >= 2)
    assert "has not changed" in ros.call(topics.RELOAD).message
    assert statuses[-1].state == "planning"
    assert planner.interrupt() == 0
    fronts = [load_policy(snapshot.data.tobytes()).times for snapshot in snapshots]
    for old, new in itertools.pairwise(fronts):
        assert all((new <= point + 1e-9).all(axis=1).any() for point in old)


def test_a_scenario_with_no_plan_exits_1_and_says_why(ros, tmp_path):
    walled = crossing()
    walled["workspace"]["obstacles"] = [{"box": [0.15, -0.6, 0.2, 0.6]}]
    path = save(tmp_path / "walled.yaml", walled)
    run = ros.command("run", "--start", "--scenario", path, "--nodes", "planner", *QUICK)
    assert run.returncode == 1
    assert re.search(r"^error: .*\ba\b", run.err, re.MULTILINE)
    assert not run.family()


def test_a_dead_driver_is_restarted_and_a_killed_run_leaves_only_its_bag(ros, tmp_path):
    ros.avoid_shared_memory()
    save(tmp_path / "two.yaml", crossing("KH 1", "007"))
    ports = {name: {"port": str(tmp_path / f"no port {name}")} for name in ("KH 1", "007")}
    lab = save(tmp_path / "lab.yaml", {"scenario": "two.yaml", "robots": ports})
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    run = ros.mrp("run", lab, "--nodes", "controller,drivers", "--record", "bag")

    def says(text):
        return lambda: statuses and text in statuses[-1].reason

    ros.wait(says("the link to KH 1 is down or slow; the link to 007 is down or slow"))
    simulator = ros.node("mrp_sim.node", scenario=tmp_path / "two.yaml")
    (driver,) = run.family("khepera_robot_007")
    os.kill(driver, signal.SIGKILL)
    ros.wait(says("the driver of 007 is silent"))
    ros.wait(says("the link to 007 is down or slow"))
    assert run.family("khepera_robot_007") not in ([], [driver])
    assert simulator.wait(TIMEOUT) == 1
    assert "the driver of a real" in simulator.err

    ros.wait((tmp_path / "bag" / "metadata.yaml").exists)
    os.kill(*run.family("mrp_ros.recorder"), signal.SIGKILL)
    run.kill()
    ros.wait(lambda: not run.family())
    assert read_recording(tmp_path / "bag").controller[0][1].robots == ["KH 1", "007"]


def test_a_run_with_no_clock_says_so_obeys_the_space_bar_and_misses_a_node(ros, tmp_path):
    ros.avoid_shared_memory()
    save(tmp_path / "params.yaml", {"/**": {"ros__parameters": {"use_sim_time": True}}})
    arguments = ["--scenario", save(tmp_path / "two.yaml", crossing()), "--params", "params.yaml"]
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    keyboard, terminal = pty.openpty()
    mode = termios.tcgetattr(terminal)
    run = ros.mrp(
        "run", "--start", "--nodes", "controller,robots,markers", *arguments, stdin=terminal
    )
    ros.wait(lambda: run.family("mrp_viz.node"))
    os.kill(*run.family("mrp_viz.node"), signal.SIGKILL)
    ros.wait(lambda: "waiting for /clock" in run.err and "markers was killed" in run.err)
    ros.wait(lambda: ("simulator", "/mrp") in ros.probe.get_node_names_and_namespaces())

    status = ros.order("status", "--timeout", 3)
    lines = {line.split()[0]: line for line in status.out.splitlines()}
    assert "waiting for /clock" in lines["controller"] and "/clock" in lines["simulator"]
    assert "not heard" in lines["markers"] and status.returncode == 1

    os.write(keyboard, b" ")
    ros.wait(lambda: statuses[-1].state == "estopped" and "Emergency stop" in run.err)
    assert run.interrupt() == 1
    assert termios.tcgetattr(terminal) == mode and "Traceback" not in run.err
    os.close(keyboard)
    os.close(terminal)


def test_a_parameter_file_reaches_the_nodes(ros, tmp_path):
    file = {"/mrp/controller": {"ros__parameters": {"pose_timeout": -1}}}
    (tmp_path / "params.yaml").write_text(json.dumps(file))
    run = ros.command("run", "--nodes", "controller", "--params", "params.yaml")
    assert run.returncode == 2
    assert "pose_timeout: must be greater than 0" in run.err


def test_commands_say_when_nothing_is_running(ros):
    ask = [(ros.command, "estop"), (ros.order, "status"), (ros.order, "goto", "a", -1, -0.5)]
    for run, *arguments in ask:
        command = run(*arguments, "--timeout", "0.2")
        assert command.returncode == 1
        assert "is mrp running" in command.err and "--timeout" in command.err
