"""A lab whose robots have topics, frames, limits and a clock of their own."""

import json
import math
import time
from contextlib import closing

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros.bases import ROBOTS, Bases
from ros.harness import TIMEOUT
from ros.problems import QUICK, crossing, save

from mrp_ros import qos, topics
from mrp_ros.messages import to_pose
from mrp_ros.mistakes import mixed_frames, wrong_clock
from mrp_ros.status import ControllerStatus
from mrp_ros.wiring import Wiring
from mrp_viz.report.read import read_report


def test_two_runs_and_a_trip_home_through_a_pause_and_a_reset_of_the_clock(ros, tmp_path):
    problem = crossing(reach=0.2)
    for robot, heading in zip(problem["robots"], (0, 90), strict=True):
        robot["start_heading_deg"] = heading
    spare = {"name": "spare", "start": [-0.3, -0.3], "goal": {"circle": [-0.3, 0.25, 0.05]}}
    problem["robots"].append(problem["robots"][0] | spare)
    save(tmp_path / "room.yaml", problem)
    robots = ROBOTS | {"spare": {"enabled": False}}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "use_sim_time": True, "robots": robots})
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    nodes = ("--nodes", "planner,controller,robots")
    run = ros.mrp("run", "lab.yaml", "--start", "--repeat", 2, *nodes, *QUICK)

    def later_statuses(count):
        seen = len(statuses) + count
        ros.wait(lambda: len(statuses) >= seen)
        return statuses[seen - 1]

    with closing(Bases(ros, [(-0.35, 0.2, -0.5), (0.1, -0.35, 2.0)])) as bases:
        ros.wait(lambda: "waiting for /clock" in run.err or run.poll())
        bases.running.set()
        ros.wait(lambda: statuses and statuses[-1].elapsed > 1)
        bases.running.clear()
        paused = later_statuses(2)
        assert later_statuses(3) == paused  # 0.6 s, in which a timeout by the wall clock would end
        bases.now = 0.0
        bases.running.set()
        assert run.wait(TIMEOUT) == 0
    assert "Traceback" not in run.err and not run.family()

    poses, commands = np.array(bases.log), np.array(bases.commands)
    apart = np.linalg.norm(poses[:, 0, :2] - poses[:, 1, :2], axis=1)
    assert apart.min() >= problem["safety_distance"]
    in_goals = (poses[:, 0, 0] > 0.2) & (poses[:, 1, 1] > 0.2)
    assert in_goals[-1] and np.count_nonzero(np.diff(in_goals)) == 3
    miss = poses - [(-0.3, 0, 0), (0, -0.3, math.pi / 2)]
    is_home = (np.hypot(miss[..., 0], miss[..., 1]) < 0.03) & (np.cos(miss[..., 2]) > 0.99)
    assert is_home[in_goals.argmax() :].all(axis=1).any()
    assert abs(commands[..., 1]).max() <= math.radians(160) + 1e-9
    assert abs(np.median(bases.ages)) < 0.1

    results = json.loads((tmp_path / "mrp-runs.json").read_text())
    assert (results["robots"], results["summary"]["arrived"]) == (["a", "b"], 2)
    last = results["runs"][1]
    since_home = apart[np.flatnonzero(is_home.all(axis=1))[-1] :]
    assert last["min_separation"] == pytest.approx(since_home.min(), abs=0.005)
    assert last["times"] == pytest.approx(statuses[-1].arrivals, abs=0.3)
    assert len(read_report(tmp_path / "mrp-runs.json").runs) == 2


def test_the_doctor_and_the_status_name_the_usual_mistakes(ros, tmp_path):
    names = ["stamped", "latched", "silent", "odometry", "early", "absent"]
    problem = crossing()
    places = [[x, y] for x in (-0.3, 0, 0.3) for y in (-0.3, 0.3)]
    problem["robots"] = [
        problem["robots"][0] | {"name": name, "start": place, "goal": {"circle": [*place, 0.05]}}
        for name, place in zip(names, places, strict=True)
    ]
    save(tmp_path / "room.yaml", problem)
    robots = {name: {"cmd_vel": {}, "pose": {}} for name in names}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": robots})
    ros.listen("/stamped/cmd_vel", TwistStamped)
    ros.listen("/latched/cmd_vel", Twist, qos.LATCHED)
    for name in names[2:5]:
        ros.listen(f"/{name}/cmd_vel", Twist)
    ros.publisher("/early/cmd_vel", Twist)
    ros.publisher("/silent/pose", PoseStamped)
    ros.publisher("/odometry/pose", Odometry)
    sources = {i: ros.publisher(f"/{names[i]}/pose", PoseStamped) for i in (0, 1, 4)}

    def publish():
        for i, source in sources.items():
            pose = to_pose(*places[i], 0, 12.0 if i == 4 else time.time())
            pose.header.frame_id = "latched/odom" if i == 1 else "map"
            source.publish(pose)

    ros.probe.create_timer(0.04, publish)
    said = {
        "stamped": "/probe takes TwistStamped on /stamped/cmd_vel, not Twist; correct cmd_vel.type",
        "latched": "the QoS of /probe on /latched/cmd_vel does not match",
        "silent": "/silent/pose is silent",
        "odometry": "/probe publishes Odometry on /odometry/pose, not PoseStamped",
        "early": "its stamps are in simulated time; set use_sim_time",
        "frames": "the poses are in different frames: 'latched/odom' for latched, 'map' for ",
    }
    doctor = ros.command("doctor", "lab.yaml", "--timeout", 3, "--budget", 30)
    assert doctor.returncode == 1
    found = doctor.out.splitlines()
    for start, text in [
        *((f"FAIL  {topic}: ", text) for topic, text in said.items()),
        ("FAIL  absent: ", "nothing publishes /absent/pose"),
        ("FAIL  absent: ", "nothing subscribes to /absent/cmd_vel"),
        ("warn  early: ", "/probe also publishes /early/cmd_vel"),
        ("ok    stamped: ", "/stamped/pose puts it at [-0.300, -0.300], facing 0 degrees"),
    ]:
        assert any(line.startswith(start) and text in line for line in found), (text, found)

    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    ros.node("mrp_controller.node", scenario=tmp_path / "room.yaml", lab=tmp_path / "lab.yaml")
    ros.wait(lambda: statuses and all(text in statuses[-1].reason for text in said.values()))
    assert not statuses[-1].ready


@pytest.mark.parametrize(
    ("stamp", "now", "cause"),
    [
        (99.9, 100, ""),
        (0, 2e9, "are zero"),
        (2e9, 100, "by a wall clock"),
        (2e9 + 3, 2e9, "+3 s from this clock"),
    ],
)
def test_stamps_from_another_clock(stamp, now, cause):
    found = wrong_clock(stamp, now, 0.25)
    assert cause in found and bool(found) == bool(cause)


def test_an_offset_explains_a_frame():
    frames = {"a": "a/odom", "b": "/map", "c": "map", "d": ""}
    assert "'a/odom' for a, 'map' for b" in mixed_frames(frames, Wiring())
    assert not mixed_frames(frames, Wiring(poses={"a": {"offset": (0, 0)}}))
