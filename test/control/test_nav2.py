"""The link to Nav2, against a model of what Jazzy's controller server does with its goals."""

import math

import numpy as np
import pytest
from control.support import SPEED, assert_safe_arrival, crossing, started

from mrp_controller import Controller, Drive
from mrp_controller.followers.link import Grant
from mrp_controller.followers.nav2 import Nav2Link


class Server:
    """Requests wait in `queue` until `serve`. `drive` is given each path, or an empty one."""

    def __init__(self, drive=lambda poses: None):
        self.queue, self.active, self.goals, self.is_up, self._drive = [], None, [], True, drive

    def is_ready(self):
        return self.is_up

    def send(self, poses, now, answered, ended):
        def accept():
            answered()
            self.end(0)  # the old goal is aborted, with no error code
            self.active = ended
            self.goals.append(poses)
            self._drive(poses)

        assert len(poses), "an empty path is an error"
        self.queue.append(accept)

    def cancel_all(self, answered):
        def cancel():
            answered(self.active is None)
            self.end(0)

        self.queue.append(cancel)

    def end(self, error):
        ended, self.active = self.active, None
        if ended:
            self._drive(np.zeros((0, 3)))
            ended(error)

    def serve(self, order=list):
        requests, self.queue = self.queue, []
        for request in order(requests):
            request()


def along_x(first, last):
    xs = 0.2 * np.arange(first, last + 1)
    return Grant(np.column_stack([xs, 0 * xs, 0 * xs]), first, np.zeros((0, 2)))


@pytest.fixture
def pair():
    server = Server()
    return server, Nav2Link(server, "/a/follow_path")


def test_a_dense_goal_is_sent_only_when_the_path_grows(pair):
    server, link = pair
    for now, grant in enumerate([along_x(0, 5), along_x(2, 5), along_x(3, 8), along_x(8, 8)]):
        link.drive(now, grant)
        server.serve()
    assert [goal[[0, -1], 0].tolist() for goal in server.goals] == [
        [0, 1],
        pytest.approx([0.6, 1.6]),
    ]
    assert all(0 < np.diff(g[:, 0]).min() <= np.diff(g[:, 0]).max() < 0.0501 for g in server.goals)


@pytest.mark.parametrize(
    ("error", "trouble"), [(105, ""), (102, "Nav2 ended its goal: a TF error")]
)
def test_an_aborted_goal_is_sent_again(pair, error, trouble):
    server, link = pair
    link.drive(0, along_x(0, 5))
    server.serve()
    server.end(error)
    assert link.trouble(0.1) == trouble
    link.drive(0.5, along_x(1, 5))
    server.serve()
    assert len(server.goals) == 2 and link.trouble(3) == ""


def test_a_cancel_that_overtakes_a_goal_confirms_nothing(pair):
    server, link = pair
    link.drive(0, along_x(0, 5))
    link.halt(0.1, urgent=False)
    server.serve(reversed)
    for now in (0.3, 0.5):
        assert link.stopped_since(on_trust=True) == math.inf
        link.halt(now, urgent=False)
        server.serve()
    assert server.active is None and link.stopped_since(on_trust=False) == 0.5


def test_a_lost_request_is_made_again_and_a_missing_server_is_named(pair):
    server, link = pair
    link.drive(0, along_x(0, 5))
    server.queue.clear()
    for now in (1, 2, 3.5):
        link.drive(now, along_x(0, 5))
        server.serve()
        assert len(server.goals) == (now > 3)
    server.is_up = False
    assert "/a/follow_path is not there" in link.trouble(4)


def test_a_team_arrives_though_its_goals_are_aborted_at_random():
    policy, rng = crossing(), np.random.default_rng(0)
    drives = [Drive.for_speed(SPEED, path_error=0.01)] * 3
    trial = started(policy, drives=drives)
    world, advance = trial.world, trial.world.advance
    servers = [
        Server(lambda poses, i=i: world.followers.send(i, poses, world.plant.time))
        for i in range(3)
    ]

    def serve_and_advance(commands, seconds):
        for server in servers:
            if rng.random() < 0.1:
                server.serve(rng.permutation)
            if rng.random() < 0.01:
                server.end(105)
        advance(commands, seconds)

    links = {
        name: Nav2Link(s, name) for name, s in zip(policy.scenario.names, servers, strict=True)
    }
    world.advance = serve_and_advance
    trial.controller = Controller(policy.scenario, drives=drives, links=links)
    trial.controller.offer(policy)
    trial.controller.start()
    assert_safe_arrival(trial.finish())
