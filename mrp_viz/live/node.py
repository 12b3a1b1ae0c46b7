"""The view node: it listens to the rest of the stack, and serves the live page."""

import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from std_msgs.msg import String

from mrp_core.errors import InputError
from mrp_core.scenario.scenario import Scenario
from mrp_ros import qos, topics
from mrp_ros.followed_plan import from_followed
from mrp_ros.geometry import PlanarPose
from mrp_ros.node import OK, WARN, Health, MrpNode, run_node
from mrp_ros.orders import JobStatus
from mrp_ros.poses import PoseListener
from mrp_ros.status import Authorities, ControllerStatus, FollowedPlan, GoalEvent, parse
from mrp_viz.live.board import Board
from mrp_viz.live.commands import Request
from mrp_viz.live.feed import FRAME_PERIOD, Feed
from mrp_viz.live.relay import Relay
from mrp_viz.live.server import LOOPBACK, Server

_SILENCE = 1.0  # seconds without a status, or without a robot's pose


class ViewNode(MrpNode):
    """It has a process of its own, so that no viewer can delay a control step."""

    def __init__(self) -> None:
        super().__init__("view")
        host = self.parameter("host", LOOPBACK, "Where to listen; 0.0.0.0 for the whole network")
        port = self.parameter("port", 0, "The page's port; 0 for any", within=(0, 65535))
        self._board, self._requests = Board(), queue.Queue[Request]()
        self._board.put({"silence": "Waiting for the planner's scenario."})
        self._feed: Feed | None = None
        self._source, self._heard, self._scenario_text = "", -np.inf, ""
        self._plan_text, self._is_plan_new = "", False
        self._relay, self._poses = Relay(self), PoseListener(self, self._on_pose, qos.NEWEST)
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._on_status)
        self.create_subscription(String, topics.PLAN, self._on_plan, qos.LATCHED)
        for topic, kind, hearing, profile in (
            (topics.AUTHORITIES, Authorities, Feed.hear_authorities, qos.NEWEST),
            (topics.GOAL_EVENTS, GoalEvent, Feed.hear_goal, qos.QUEUED),
            (topics.JOB_EVENTS, JobStatus, Feed.hear_job, qos.ORDERS),
        ):
            self.follow(topic, kind, partial(self._hear, hearing), profile)
        self.every(FRAME_PERIOD, self._show)
        self._wake = self.create_guard_condition(self._pass_on)
        self._server = Server(self._board, self._submit, host, port)
        print(self._server.announcement, flush=True)  # and not to the log, which is a topic

    def health(self) -> Health:
        if self._feed is None:
            return Health(WARN, f"waiting for {topics.SCENARIO}")
        return Health(OK, f"showing {self._feed.scenario.name}", {"viewers": self._server.viewers})

    def close(self) -> None:
        self._server.close()

    def _submit(self, request: Request) -> None:
        self._requests.put(request)
        self._wake.trigger()

    def _pass_on(self) -> None:
        while not self._requests.empty():
            self._relay.send(self._requests.get())

    def _on_scenario(self, text: str) -> None:
        if text != self._scenario_text:
            scenario = Scenario.from_json(text, topics.SCENARIO)
            self._feed, self._scenario_text = Feed(self._board, scenario), text
            self._rows = {name: i for i, name in enumerate(scenario.names)}
            headings = list(map(scenario.start_heading, self._rows.values()))
            self._last = np.column_stack([scenario.starts, headings])
            self._seen = np.full(len(headings), -np.inf)
            self._source, self._is_plan_new = "", bool(self._plan_text)
            self._poses.listen(scenario.names)

    def _on_pose(self, robot: str, pose: PlanarPose, _stamp: float) -> None:
        self._last[self._rows[robot]], self._seen[self._rows[robot]] = pose, time.monotonic()

    def _on_plan(self, message: String) -> None:
        self._plan_text, self._is_plan_new = message.data, True

    def _on_status(self, status: ControllerStatus) -> None:
        self._heard = time.monotonic()
        self._hear(Feed.hear_status, status)
        if self._feed and status.source != self._source:  # it may have jobs from before
            self._source = status.source
            self._relay.list_jobs(partial(self._hear, Feed.hear_jobs))

    def _hear(self, hearing: Callable[[Feed, Any], None], message: Any) -> None:
        if self._feed:
            hearing(self._feed, message)

    def _show(self) -> None:
        self._board.tend()
        if (feed := self._feed) is None:
            return
        self._poses.read()
        now = time.monotonic()
        feed.hear_poses(self._last, np.flatnonzero(now - self._seen > _SILENCE).tolist())
        if self._is_plan_new and feed.wants_plan:
            self._is_plan_new = False
            with suppress(InputError):  # the old paths stay
                followed = parse(FollowedPlan, self._plan_text, topics.PLAN)
                feed.hear_plan(from_followed(followed, feed.scenario.names))
        is_silent = now - self._heard > _SILENCE
        feed.flush(silence="The controller is not heard. What is shown may be old." * is_silent)


def main() -> None:
    """Run the node."""
    run_node(ViewNode)


if __name__ == "__main__":
    main()
