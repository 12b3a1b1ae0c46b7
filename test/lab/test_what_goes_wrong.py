"""The things that go wrong in labs, in the order of the table in docs/hardware.md."""

import math
import socket
import time

import numpy as np
import pytest
from lab.support import Tracker, bridged, poses_of, standing, until

from mrp_core.errors import InputError
from mrp_khepera_driver.link import Link, LinkError
from mrp_ros.topics import check_names, robot_topic
from mrp_vicon_bridge.sources.datastream import DataStreamSource


@pytest.fixture
def tracker(keep):
    return keep(Tracker({"a": standing(340, -100, 90)}))


def trouble(bridge, name="a"):
    return bridge.status().robots[name].trouble


def test_a_hidden_robot_at_the_origin_is_never_published_and_resumes(tracker):
    seen = tracker.subjects
    with bridged(host=tracker.host) as (bridge, arrivals):
        until(lambda: poses_of("a", arrivals))
        tracker.subjects = {"a": (0.0,) * 12}
        until(lambda: "occluded" in trouble(bridge))
        tracker.subjects = seen
        until(lambda: not trouble(bridge))
    assert set(poses_of("a", arrivals)) == {(0.34, -0.1, math.pi / 2)}


def test_an_unknown_name_is_told_from_an_occluded_subject(tracker):
    tracker.subjects = {"KH III-1": None, "wand": standing(0, 0)}
    with bridged(["KH III-1", "KH III_1"], host=tracker.host) as (bridge, _):
        until(
            lambda: "occluded" in (text := trouble(bridge, "KH III-1")) and "Kinematic Fit" in text
        )
        listed = (
            "unknown subject 'KH III_1'; Vicon has 'KH III-1', 'wand'; did you mean 'KH III-1'?"
        )
        until(lambda: trouble(bridge, "KH III_1") == listed)


def test_a_heading_that_jumps_is_rejected_for_as_long_as_it_lasts(tracker):
    right = tracker.subjects
    with bridged(host=tracker.host, max_turn_rate_deg=30) as (bridge, arrivals):
        until(lambda: poses_of("a", arrivals))
        tracker.subjects = {"a": standing(340, -100, -90)}
        until(lambda: "180 degrees; make its marker pattern asymmetric" in trouble(bridge))
        tracker.subjects = right
        until(lambda: not trouble(bridge))
    assert {pose.heading for pose in poses_of("a", arrivals)} == {math.pi / 2}


def test_a_heading_that_flips_back_and_forth_gets_a_warning(tracker):
    with bridged(host=tracker.host, max_turn_rate_deg=30) as (bridge, arrivals):
        until(lambda: poses_of("a", arrivals))
        for degrees in (-90, 90) * 4:
            tracker.subjects = {"a": standing(340, -100, degrees)}
            tracker.wait(2)
            arrivals.clear()
            until(lambda: len(arrivals) > 2)
        until(lambda: "keeps flipping" in trouble(bridge))


def test_of_a_burst_only_the_newest_frame_is_used(tracker, keep):
    source = keep(DataStreamSource("127.0.0.1", tracker.server.port))
    until(lambda: source.read(0.1))
    tracker.wait(30)
    tracker.subjects = {"a": standing(500, 0)}
    tracker.wait(2)
    assert source.read(5).bodies["a"].position[0] == 0.5


def test_late_poses_are_stamped_late_and_rate_and_age_are_shown(tracker):
    tracker.server.latency = 2.0
    with bridged(host=tracker.host) as (bridge, arrivals):
        status = until(lambda: len(arrivals) > 20 and (s := bridge.status()).rate > 5 and s)
        until(lambda: "late" in trouble(bridge))
    assert status.rate < 150 and status.age >= 2
    assert arrivals[0][0].captured == arrivals[0][0].received - 2


def test_odd_names_are_mapped_clashes_reported_and_other_subjects_ignored(tracker):
    tracker.subjects = {"KH III-1": standing(1, 2), "": None, "Zoë's drone/2": (math.nan,) * 12}
    with bridged(["KH III-1"], host=tracker.host) as (_, arrivals):
        assert list(until(lambda: arrivals)[0][1]) == ["KH III-1"]
    assert robot_topic("KH III-1", "pose") == "/KH_III_1/pose"
    with pytest.raises(InputError, match="would both use the topics under /KH_III_1"):
        check_names(["KH III-1", "KH-III 1"], "scenario")


@pytest.mark.parametrize(("listens", "cause"), [(False, "cannot connect"), (True, "no new frame")])
def test_a_wrong_address_is_named_and_does_not_hang(keep, monkeypatch, listens, cause):
    monkeypatch.setattr(DataStreamSource, "patience", 0.2)
    wrong = keep(socket.socket())
    wrong.bind(("127.0.0.1", 0))
    if listens:
        wrong.listen()
    host = "{}:{}".format(*wrong.getsockname())
    with bridged(host=host) as (bridge, _):
        until(lambda: bridge.status().trouble.startswith(f"{host}: {cause}"))
        assert "lab's network, not that on its camera network" in bridge.status().trouble


def test_tracker_restarts_and_counts_from_the_start_again(tracker):
    with bridged(host=tracker.host) as (bridge, arrivals):
        until(lambda: arrivals and arrivals[-1][0].number > 50)
        tracker.is_open = False
        until(lambda: "cannot connect" in bridge.status().trouble)
        arrivals.clear()
        began, tracker.is_open = tracker.sent, True
        frame, poses = until(lambda: arrivals)[0]
    assert "a" in poses and frame.number <= tracker.sent - began + 1


def test_millimetres_become_metres_once(tracker):
    with bridged(host=tracker.host, origin=(0.04, 0)) as (_, arrivals):
        assert until(lambda: poses_of("a", arrivals))[0][:2] == pytest.approx((0.3, -0.1))


def test_a_port_cannot_be_shared(khepera, drive):
    first = drive(khepera.port)
    until(lambda: not first.status.trouble)
    with pytest.raises(LinkError, match="another program has it open"):
        Link(str(khepera.port), 1)


def test_a_port_that_opens_is_not_connected_until_the_robot_answers(khepera, drive):
    khepera.is_deaf = True
    driver = drive(khepera.port, reply_timeout=0.1)
    until(lambda: driver.status.failures >= 2)
    assert driver.status.connections == 0 and "no reply" in driver.status.trouble
    khepera.is_deaf = False
    until(lambda: not driver.status.trouble)
    assert "B" in [line for _, line in list(khepera.log)]


def test_a_failing_port_is_reopened_ever_more_slowly(tmp_path, drive):
    began, driver = time.monotonic(), drive(tmp_path / "absent")
    until(lambda: driver.status.failures >= 3)
    assert time.monotonic() - began >= 0.2 + 0.4


def test_the_robot_stops_when_commands_do(khepera, drive):
    driver = drive(khepera.port, command_timeout=0.25)
    until(lambda: driver.command(0.1, 0) or any(khepera.raw_speeds))
    last = time.monotonic()
    driver.command(0.05, 0)
    until(lambda: time.monotonic() > last + 0.25 and khepera.raw_speeds == (0, 0))
    stopped = max(when for when, line in list(khepera.log) if line == "D,l0,l0")
    assert driver.status.failures == 0 and stopped >= last + 0.25


def test_a_stalled_motor_is_reported_and_works_again_at_the_next_start(khepera, drive):
    def roll():
        khepera.travel = tuple(np.add(khepera.travel, np.sign(khepera.raw_speeds) * 1e-3))
        driver.command(0.1, 0)

    def revivals():
        return [line for _, line in list(khepera.log)].count("M")

    khepera.is_blocked = (True, False)
    khepera.answer("D,l5000,l0")  # it cut out in an earlier run
    khepera.is_blocked = (False, False)
    driver = drive(khepera.port)
    until(lambda: roll() or khepera.raw_speeds == (14401, 14401))
    khepera.is_blocked = (False, True)
    khepera.answer("D,l14401,l14401")
    until(lambda: roll() or (driver.status.stalled and khepera.raw_speeds == (0, 0)))
    assert (driver.status.stalled, driver.status.trouble, revivals()) == (("right",), "", 1)
    khepera.is_blocked = (False, False)
    driver.command(0, 0)
    until(lambda: revivals() == 2)
    until(lambda: roll() or (khepera.raw_speeds == (14401, 14401) and not driver.status.stalled))


def test_the_robot_stops_on_exit(khepera, drive):
    driver = drive(khepera.port)
    until(lambda: driver.command(0.1, 0) or any(khepera.raw_speeds))
    assert driver.close() and khepera.raw_speeds == (0, 0)


@pytest.mark.parametrize("fault", ["is_deaf", "is_unplugged"])
def test_a_dead_link_cannot_stop_the_robot_so_reconnecting_does(khepera, drive, fault):
    driver = drive(khepera.port, reply_timeout=0.25)
    until(lambda: driver.command(0.1, 0) or any(khepera.raw_speeds))
    setattr(khepera, fault, True)
    until(lambda: driver.status.failures >= 2)
    assert khepera.raw_speeds == (14401, 14401)
    khepera.log.clear()
    setattr(khepera, fault, False)
    until(lambda: not driver.status.trouble and len(khepera.log) > 6)
    assert khepera.log[0][1] == "D,l0,l0" and khepera.raw_speeds == (0, 0)


def test_exit_over_a_dead_link_admits_that_the_robot_may_be_moving(khepera, drive):
    driver = drive(khepera.port, reply_timeout=0.1)
    until(lambda: not driver.status.trouble)
    khepera.is_deaf = True
    until(lambda: driver.status.trouble)
    assert not driver.close()
