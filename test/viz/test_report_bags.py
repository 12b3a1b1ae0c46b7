"""Reports from bags: a real recording, and bags written here with known contents."""

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from std_msgs.msg import String
from viz import crossing

from mrp_planner import InputError
from mrp_ros.bag.writer import BagWriter
from mrp_ros.messages import to_blob, to_pose, to_text
from mrp_ros.status import ControllerStatus
from mrp_viz.report.read import read_report

EPOCH = 1_700_000_000


def write_bag(path, *messages):
    """Each message is (t, topic, message)."""
    writer = BagWriter(path)
    for t, topic, message in sorted(messages, key=lambda one: one[0]):
        kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
        writer.write(topic, kind, EPOCH * 10**9 + round(t * 1e9), serialize_message(message))
    writer.close()
    return path


def poses(waits, start=0.0, end=6.0, hidden=(0, 0)):
    """Poses at 20 Hz. The second robot's come at other moments, and not while it is hidden."""
    for i, name in enumerate(["east", "north"]):
        t = np.arange(start, end, 0.05) + 0.02 * i
        for time, xy in zip(t, crossing.positions(t, waits)[:, i], strict=True):
            if not (i and hidden[0] < time < hidden[1]):
                yield time, f"/{name}/pose", to_pose(*xy, i * np.pi / 2, EPOCH + time)


def status(t, state, **keys):
    message = to_text(ControllerStatus(state=state, robots=["east", "north"], **keys))
    return t, "/mrp/controller_status", message


def scenario(t, *arguments):
    return t, "/mrp/scenario", String(data=crossing.scenario(*arguments).to_json())


def test_a_real_recording_has_its_front_and_its_run():
    report = read_report(crossing.SAMPLE_BAG)
    (run,) = report.runs
    assert report.front.plans and report.front.levels
    assert run.outcome == "" and run.times == pytest.approx(run.planned, abs=1.5)
    assert run.motion.team.at(0.0) == pytest.approx(report.scenario.starts, abs=0.03)


def test_poses_alone_are_enough_given_the_scenario(tmp_path):
    bag = write_bag(tmp_path / "bag", *poses((0, 1), hidden=(1.5, 2.35)))
    with pytest.raises(InputError, match="name it with --scenario"):
        read_report(bag)
    report = read_report(bag, crossing.scenario())
    (run,) = report.runs
    assert run.times == pytest.approx([4, 5], abs=0.03) and np.isnan(run.planned).all()
    assert (run.min_separation, run.min_clearance) == pytest.approx((crossing.closest(1), 0.4))
    assert report.notes == ("Run 0: north was unseen for up to 0.9 s; its path there is a guess.",)
    with pytest.raises(InputError, match="no pose on /a/pose, /b/pose"):
        read_report(bag, crossing.scenario("ab"))


def test_each_run_counts_from_its_own_start_and_contact_is_reported(tmp_path):
    bag = write_bag(
        tmp_path / "bag",
        scenario(0),
        *poses((2, 3), end=9),
        status(0, "idle"),
        status(1, "waiting"),
        status(2.2, "waiting", elapsed=0.2, planned=[4, 5], arrivals=[None, None]),
        status(7.1, "arrived", elapsed=5.1, planned=[4, 5], arrivals=[4.0, 5.1]),
        *poses((10, 10.2), start=9, end=13),
        status(10, "running", planned=[4, 5], arrivals=[None, None]),
        status(12.9, "blocked", reason="no progress", planned=[4, 5], arrivals=[None, None]),
    )
    good, bad = read_report(bag).runs
    assert (good.outcome, good.times.tolist(), good.planned.tolist()) == ("", [4, 5.1], [4, 5])
    assert good.motion.closest.t == pytest.approx(2.5, abs=0.01)
    assert bad.outcome == "contact; no progress"
    assert bad.min_separation == pytest.approx(crossing.closest(0.2))


def test_new_goals_are_drawn_and_a_trip_home_is_no_run(tmp_path):
    done = {"planned": [4, 5], "arrivals": [4.0, 5.0]}
    bag = write_bag(
        tmp_path / "bag",
        scenario(0),
        *poses((0, 1), end=12),
        status(0, "running"),
        status(2, "running", elapsed=2, goals=[None, (0, 1.1)]),
        status(5, "arrived", elapsed=5, goals=[None, (0, 1.1)], **done),
        status(7, "running", homing=True, goals=[(-1, 0), (0, -1)]),
        status(11, "arrived", elapsed=4, homing=True, goals=[(-1, 0), (0, -1)], **done),
    )
    report = read_report(bag)
    (run,) = report.runs
    assert run.motion.new_goals == [(1, (0, 1.1), pytest.approx(2))]
    assert report.notes == ("1 trip home is left out.",)


def test_after_a_reload_only_the_last_scenario_is_reported(tmp_path):
    messages = scenario(0, "ab"), scenario(1), scenario(3), *poses((1, 2), start=1, end=7)
    outdated = 0.5, "/mrp/policy", to_blob(b"of the first scenario")
    absurd = 3.01, "/east/pose", to_pose(1e300, 0, 0, EPOCH + 3.01)
    report = read_report(write_bag(tmp_path / "bag", *messages, outdated, absurd))
    assert report.front is None and report.runs[0].outcome == ""
    assert report.scenario.names == ["east", "north"] and "reloaded at 1.0 s" in report.notes[0]
    assert report.runs[0].times == pytest.approx([4, 5], abs=0.03)
