"""What has been heard of a team that drives, and so what the page should show."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import simplified
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_ros.orders import JobStatus, Reply
from mrp_ros.status import Authorities, ControllerStatus, GoalEvent
from mrp_viz.live.board import Board
from mrp_viz.view import is_large
from mrp_viz.web.data import decimals, numbers, outline, site_data

FRAME_PERIOD = 0.1  # seconds between two sets of poses

_PLAN_PERIODS = (0.2, 1.0)  # seconds, of a small team and of a large one
_OPEN_JOBS, _ENDED_JOBS = 50, 5  # that are listed


class Feed:
    """Gathers news of one scenario, which `flush` puts on the board. Other teams' is ignored."""

    def __init__(self, board: Board, scenario: Scenario, **values: Any) -> None:
        self._board, self.scenario, self._names = board, scenario, scenario.names
        self._digits, self._news = decimals(scenario), dict[str, Any]()
        self._rows = {name: i for i, name in enumerate(self._names)}
        self._open, self._ended = dict[str, JobStatus](), deque[JobStatus](maxlen=_ENDED_JOBS)
        self._jobs_changed, self._refusals, self._plan_heard = False, 0, -math.inf
        board.put({"scene": site_data(scenario), "mode": "drive", **values}, clear=True)

    @property
    def wants_plan(self) -> bool:
        """Whether it is time for another. That of a busy fleet is long, and always changing."""
        return time.monotonic() > self._plan_heard + _PLAN_PERIODS[is_large(self.scenario)]

    def hear_poses(self, poses: Floats, unseen: Iterable[int] = ()) -> None:
        """[N, 3] where each robot was last seen, and the robots that are not seen now."""
        headings = np.remainder(poses[:, 2] + math.pi, math.tau) - math.pi
        xy = numbers(poses[:, :2], self._digits)
        self._news |= {"poses": {"xy": xy, "headings": numbers(headings, 2)}, "unseen": [*unseen]}

    def hear_status(self, status: ControllerStatus) -> None:
        """What the controller is doing."""
        if status.robots != self._names:
            return
        closures = [
            {"name": name, "area": outline(self.scenario, shape.geometry())}
            for name, shape in status.closures.items()
        ]
        keys = {"state", "reason", "elapsed", "open_jobs"}
        self._news |= {"status": status.model_dump(include=keys), "closures": closures}
        expected, arrived = (numbers(t, 1) for t in (status.expected, status.arrivals))
        rows = zip(status.goals, expected, arrived, status.reasons, strict=False)
        for i, row in zip(range(len(self._names)), rows, strict=False):
            self._news[f"robot/{i}"] = row

    def hear_authorities(self, authorities: Authorities) -> None:
        """Where each robot may drive, and for whom it waits."""
        if authorities.robots == self._names:
            for i, line in enumerate(authorities.xy[: len(self._names)]):
                self._news[f"authority/{i}"] = numbers(line, self._digits)
            self._news["waitsFor"] = [self._rows.get(name or "") for name in authorities.waits_for]

    def hear_plan(self, plan: Plan | None) -> None:
        """The plan that the controller follows."""
        self._plan_heard = time.monotonic()
        lines = [path.xy for path in plan.paths] if plan else [np.zeros((0, 2))] * len(self._names)
        for i, line in enumerate(simplified(lines, 0.05 * self.scenario.radii.min())):
            self._news[f"path/{i}"] = numbers(line, self._digits)

    def hear_goal(self, event: GoalEvent) -> None:
        """Every viewer is told of a refusal, whoever gave the goal."""
        if event.event == "refused":
            self._refusals += 1
            self._news["refusal"] = {"count": self._refusals, "text": event.summary}

    def hear_job(self, job: JobStatus) -> None:
        """A job that has changed."""
        self._open[job.id], self._jobs_changed = job, True
        if job.ended is not None:
            self._ended.append(self._open.pop(job.id))

    def hear_jobs(self, reply: Reply) -> None:
        """All the jobs that there are."""
        self._open.clear()
        self._ended.clear()
        self._jobs_changed = True
        for job in reply.jobs:
            self.hear_job(job)

    def flush(self, **values: Any) -> None:
        """Show what has been heard, and these values too."""
        if self._jobs_changed:
            jobs = [*[*self._open.values()][:_OPEN_JOBS], *reversed(self._ended)]
            keys = {"id", "stations", "state", "robot", "reason"}
            self._news["jobs"] = [job.model_dump(include=keys) for job in jobs]
        self._board.put(self._news | values)
        self._news, self._jobs_changed = {}, False
