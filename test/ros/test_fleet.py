"""Jobs, closures and the roster from a terminal, with a controller that is killed half way."""

import signal

import yaml
from control.floors import hall_keys
from std_msgs.msg import String

from mrp_ros import qos, topics
from mrp_ros.orders import JobStatus, Reply
from mrp_ros.status import ControllerStatus

STATIONS = {"a": {"at": [2, 2]}, "b": {"at": [4, 2]}, "slow": {"at": [2, 3.2], "dwell": 3}}


def test_a_fleet_is_run_from_a_terminal_and_outlives_its_controller(ros):
    ros.avoid_shared_memory()
    scenario, store = ros.folder / "hall.yaml", ros.folder / "jobs.db"
    keys = hall_keys([[[2, 1]], [[8, 1]]], stations=STATIONS, max_speed=1.5)
    scenario.write_text(yaml.safe_dump(keys))
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    news = ros.follow(topics.JOB_EVENTS, JobStatus, qos.HISTORY)
    replies = ros.follow(topics.REPLIES, Reply, qos.ORDERS)
    orders = ros.publisher(topics.ORDERS, String, qos.ORDERS)
    ros.node("mrp_sim.node", scenario=str(scenario))

    def controller():
        seen = {status.source for status in statuses}
        node = ros.node("mrp_controller.node", scenario=str(scenario), job_store=str(store))
        ros.wait(
            lambda: any(s.source not in seen and s.reason == "no policy yet" for s in statuses)
        )
        return node

    first = controller()
    assert "waits for `mrp start`" in ros.order("job", "add", "a", "--id", "one").out
    wrong = ros.order("job", "add", "c")
    assert (wrong.returncode, wrong.err) == (
        2,
        "error: stations: there is no station 'c'; there are a, b, slow\n",
    )
    assert ros.order("leave", "r1").returncode == 0
    assert (
        ros.order("close", "wet", "--box", 7, 0, 9, 2).err
        == "warning: r1 is in the closed area wet\n"
    )
    ros.order("start")
    assert ros.order("job", "wait", "one").out == "job one: done (r0)\n"

    ros.wait(orders.get_subscription_count)
    for text in ('{"order": "job", "stations": ["a", "slow", "b"], "request": 5}',) * 2 + ("{",):
        orders.publish(String(data=text))
    ros.wait(lambda: any(reply.refusal for reply in replies if not reply.request))
    assert {reply.jobs[0].id for reply in replies if reply.request == 5} == {"job-2"}
    ros.wait(lambda: any(job.id == "job-2" and job.visited for job in news))
    first.send_signal(signal.SIGKILL)
    first.wait()

    controller()
    assert (statuses[-1].left, list(statuses[-1].closures)) == (["r1"], ["wet"])
    assert ros.order("job", "add", "a", "--id", "one").out.startswith("job one: done (r0)")
    assert "job-2  assigned  r0" in ros.order("job", "list").out
    ros.order("start")
    assert ros.order("job", "wait", "job-2").returncode == 0
    assert [job.id for job in news if job.state == "done"].count("one") == 1
    assert ros.order("open", "wet").returncode == ros.order("join", "r1").returncode == 0
    ros.order("job", "add", "slow", "--robot", "r1", "--id", "three")
    assert ros.order("job", "cancel", "three").out.startswith("job three: cancelled")
    assert ros.order("job", "wait", "three").returncode == 1
