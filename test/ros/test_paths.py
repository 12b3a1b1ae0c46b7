"""Robots that take nav_msgs/Path, over real ROS 2."""

import math
import threading
import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from ros.harness import TIMEOUT
from ros.problems import QUICK, save

from mrp_ros import topics
from mrp_ros.messages import from_pose, from_stamp, to_pose
from mrp_ros.status import ControllerStatus
from mrp_viz.report.read import read_report

SPEED, ERROR = 0.2, 0.02


class Walker:
    """Steps from pose to pose of its newest path, in a frame of its own."""

    def __init__(self, ros, name, frame, xy):
        self.xy, self.paths = np.array(xy, float), ros.listen(f"/{name}/route", Path)
        self._poses, self._frame = ros.publisher(f"/{name}/mocap", PoseStamped), frame
        self._path, self._ahead = None, []

    def step(self, dt, *, report):
        if self.paths and self.paths[-1] is not self._path:
            self._path = self.paths[-1]
            points = [np.array(from_pose(pose)[:2]) for pose in self._path.poses]
            nearest = np.argmin([math.dist(self.xy, point) for point in points] or [0])
            self._ahead = points[min(nearest + 1, len(points) - 1) :]
        left = SPEED * dt
        while self._ahead and left > 0:
            way = math.dist(self.xy, self._ahead[0])
            self.xy = self.xy + (self._ahead[0] - self.xy) * min(left / max(way, 1e-12), 1)
            self._ahead, left = self._ahead[way <= left :], left - way
        if report:
            message = to_pose(*self.xy, 0.0, time.time())
            message.header.frame_id = self._frame
            self._poses.publish(message)


def floor():
    return {
        "safety_distance": 0.3,
        "workspace": {"free": [{"box": [-1, -1, 1, 1]}]},
        "robots": [
            {"name": name, "radius": 0.1, "max_speed": SPEED, "start": start, "goal": goal}
            for name, start, goal in (
                ("a", [-0.6, 0], {"circle": [0.6, 0, 0.08]}),
                ("b", [0, -0.6], {"circle": [0, 0.6, 0.08]}),
            )
        ],
    }


def test_a_controller_that_is_killed_and_started_again_brings_outside_robots_across(ros, tmp_path):
    ros.avoid_shared_memory()
    save(tmp_path / "room.yaml", floor())
    places = {"a": {"offset": [0, 0]}, "b": {"offset": [0, -0.6], "offset_deg": 90}}
    robots = {
        name: {
            "path": {"topic": f"/{name}/route", "error": ERROR},
            "pose": {"topic": f"/{name}/mocap", **place},
        }
        for name, place in places.items()
    }
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": robots})
    a, b = Walker(ros, "a", "map", (-0.6, 0)), Walker(ros, "b", "b/map", (0, 0))
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    log = []
    done = threading.Event()

    def walk():
        while not done.wait(0.02):
            for walker in (a, b):
                walker.step(0.02, report=len(log) % 10 == 0)
            log.append([time.time(), *a.xy, -b.xy[1], b.xy[0] - 0.6])

    thread = threading.Thread(target=walk)
    thread.start()
    try:
        ros.node("mrp_planner.node", scenario="room.yaml", budget=1.0)
        controller = ros.node("mrp_controller.node", scenario="room.yaml", lab="lab.yaml")
        ros.wait(lambda: statuses and statuses[-1].ready)
        assert ros.call(topics.START).success
        ros.wait(lambda: a.xy[0] > -0.5)
        controller.kill()
        controller.wait()
        killed, first = time.time(), statuses[-1].source
        ros.node("mrp_controller.node", scenario="room.yaml", lab="lab.yaml")
        ros.wait(lambda: statuses[-1].source != first and statuses[-1].ready)
        assert ros.call(topics.START).success
        ros.wait(lambda: statuses[-1].state == "arrived")
    finally:
        done.set()
        thread.join()

    trace = np.array(log)
    assert np.hypot(*(trace[:, 1:3] - trace[:, 3:]).T).min() >= 0.3
    assert math.dist(trace[-1, 1:3], (0.6, 0)) < 0.08 and math.dist(trace[-1, 3:], (0, 0.6)) < 0.08
    for walker, frame in ((a, "map"), (b, "b/map")):
        later = [path for path in walker.paths if from_stamp(path.header.stamp) > killed]
        assert not any(path.poses for path in later[:3])
        driven = [path for path in walker.paths if path.poses]
        assert {pose.header.frame_id for path in driven for pose in [path, *path.poses]} == {frame}


def test_the_simulator_plays_a_mixed_lab_and_the_bag_cannot_drive_a_robot(ros, tmp_path):
    save(tmp_path / "room.yaml", floor())
    robots = {"a": {"path": {"topic": "/a/route", "error": ERROR, "timeout": 2}}}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": robots})
    run = ros.mrp("run", "lab.yaml", "--simulated", "--start", "--record", "bag", *QUICK)
    assert run.wait(TIMEOUT) == 0, run.err
    assert len(read_report(tmp_path / "bag").runs) == 1
    stored = (tmp_path / "bag" / "metadata.yaml").read_text()
    assert "/a/path_recorded" in stored and "name: /a/path\n" not in stored
