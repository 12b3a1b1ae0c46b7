"""The live page of a run over ROS, and `mrp view` as a process."""

import os
import re
import signal

import numpy as np
import yaml
from control.floors import hall_keys
from geometry_msgs.msg import Twist
from viz.live import Client


def addresses(ros, process):
    return ros.wait(lambda: re.findall(r"http://127\S+", process.out))


def state(live):
    return live.get("status", {}).get("state")


def test_a_run_is_watched_and_commanded(ros):
    keys = hall_keys([[[2, 1], [4, 1]], [[10, 1], [10, 2]]], max_speed=1.5)
    (ros.folder / "hall.yaml").write_text(yaml.safe_dump(keys))
    commands = ros.listen("/r0/cmd_vel", Twist)
    nodes = ("--nodes", "planner,controller,robots")
    ros.avoid_shared_memory()
    run = ros.mrp("run", "--scenario", "hall.yaml", "--budget", 3, "--view", *nodes)
    command, watch = addresses(ros, run)
    assert command.split("#")[1] not in run.err
    with Client(command) as client, Client(watch) as watcher:
        client.wait(lambda live: live.get("status", {}).get("reason") == "ready to start")
        assert watcher.ask("start").startswith("refused")
        assert "cannot be edited" in client.ask("undo")
        assert client.ask("start") == ""
        client.wait(lambda live: state(live) == "arrived")
        watcher.wait(lambda live: np.hypot(*np.subtract(live["poses"]["xy"][0], (4, 1))) < 0.11)

        def order(**keys):
            return client.ask("order", order=keys)

        assert order(order="goto", robot="r1", goal=[50, 1]) == ""
        assert "r1: the goal [50, 1] was refused" in client.wait(lambda v: v.get("refusal"))["text"]
        assert "there is no station 'x'" in order(order="job", stations=["x"])
        wet = {"box": [9, 1, 11, 3]}
        assert order(order="close", name="wet", shape=wet) == "r1 is in the closed area wet"
        assert order(order="job", stations=["north"], robot="r0") == ""
        client.wait(lambda live: live["jobs"] and live["jobs"][0]["state"] == "assigned")
        assert client.wait(lambda live: live["closures"])[0]["name"] == "wet"

        client.wait(lambda live: len(live["authority/0"]) > 1 and live["path/0"][-1][1] > 6.5)
        ros.wait(lambda: commands[-1].linear.x)
        (controller,) = run.family("mrp_controller.node")
        os.kill(controller, signal.SIGSTOP)
        try:
            assert "not heard" in client.wait(lambda live: live["silence"])
            assert client.ask("estop") == "refused: the controller has not answered"
        finally:
            os.kill(controller, signal.SIGCONT)
        client.wait(lambda live: state(live) == "estopped" and not live["silence"])
        ros.wait(lambda: commands[-1] == Twist())
        assert "reset it first" in client.ask("start")

        def drives_again():
            """The page repeated its stop to the frozen controller, and each copy latches anew."""
            assert client.ask("reset") == ""
            return client.ask("start") == "" and commands[-1] != Twist()

        ros.wait(drives_again)
    assert run.interrupt() == 0


def test_mrp_view_prints_its_addresses_and_ends_at_ctrl_c(ros):
    view = ros.mrp("view")
    with Client(addresses(ros, view)[0]) as client:
        assert len(client.wait(lambda live: live.get("plan"))["paths"]) == 4
        assert view.interrupt() == 0 and "Traceback" not in view.err
