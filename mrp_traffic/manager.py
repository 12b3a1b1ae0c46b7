"""The traffic manager, which executors step: progress in, movement authorities out."""

import math
from collections.abc import Mapping

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.geometry.nearby import WallIndex
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.policy import Policy
from mrp_traffic.closures import Closures
from mrp_traffic.dispatcher import Dispatcher
from mrp_traffic.events import Event
from mrp_traffic.fleet import Fleet
from mrp_traffic.goal import Goal
from mrp_traffic.goal_queue import GoalQueue, Ticket
from mrp_traffic.planning.fitting import SpeedLimiter
from mrp_traffic.planning.replanner import Replanner, failure
from mrp_traffic.planning.situation import Answer, Situation
from mrp_traffic.precedence.authority import grant
from mrp_traffic.vehicle import positions
from mrp_traffic.worker import Worker

_REVIEW = 0.095  # seconds between looks at how the run is going
_REFRESH = 0.5  # seconds between timetables, while there is nothing to plan
_GATHERING = 0.015  # seconds within which goals from a network count as given together
_ROBOTS_AN_IMPROVEMENT = 25  # at each review, where planning takes no time


class TrafficManager:
    """Keeps a route and a movement authority for each robot of `fleet`.

    background: whether to plan on another thread. improve: whether to use spare time.
    has_work: whether more goals will come for the jobs, so that the run is not over.
    """

    def __init__(
        self, fleet: Fleet, walls: WallIndex, limit_speeds: SpeedLimiter, preference: Preference, *,
        background: bool = False, improve: bool = True,
    ) -> None:  # fmt: skip
        self.fleet, self._events, scenario = fleet, list[Event](), fleet.scenario
        self._queue = GoalQueue(fleet.names, self._events)
        self._dispatcher = Dispatcher(fleet, self._queue, preference)
        own = Scenario.from_json(scenario.to_json(), scenario.source) if background else scenario
        self._worker = Worker(Replanner(own, walls, limit_speeds), background=background)
        at_once = 1 if background else math.ceil(len(fleet.names) / _ROBOTS_AN_IMPROVEMENT)
        self._improvements = at_once * improve
        self._reviewed = self._next_job = 0.0
        self.closures, self.has_work = Closures(fleet), False

    def step(self, dt: float, *, driving: bool) -> None:
        """Take in the robots' progress over the last `dt`, plan as needed, and grant what can be.

        Unless they are `driving`, only new goals are planned.
        """
        fleet, worker = self.fleet, self._worker
        fleet.clock += dt
        self._grant(driving)
        if is_due := fleet.clock - self._reviewed >= _REVIEW:
            self._review(driving)
        self._collect(driving)
        if not worker.job and (is_due or fleet.clock >= self._next_job or not fleet.is_under_way):
            self._begin_job(driving)
            self._collect(driving)

    def begin_run(self) -> None:
        """Go back to the scenario's goals, with no routes and no commitment."""
        self.fleet.begin_run()
        self._dispatcher.begin_run()
        self._worker.job = None

    def offer(self, policy: Policy) -> None:
        """Take a snapshot, which is adopted if it covers the robots and is better."""
        self._dispatcher.reconsider(policy, self.preference)

    def prefer(self, preference: Preference) -> None:
        """Move to another point of the front, if it is still within reach."""
        self._dispatcher.reconsider(self.offered, preference)

    def leave_to(self, policy: Policy) -> None:
        """Drop the routes, for the robots to be steered by a policy that has no plans."""
        self.fleet.drop_routes()
        self.fleet.trouble.succeed(range(len(self.fleet.names)))
        self._dispatcher.commit(policy)
        self._worker.job, self._dispatcher.wants_search = None, False

    def take_over(self) -> None:
        """Search for routes, since such a policy gets the robots no further."""
        self._dispatcher.wants_search = True

    def send(self, goals: Mapping[int, Goal]) -> int:
        """Ask for new goals, as one. Returns the id that the events will have.

        Goals that the robots have already are accepted at once, and change nothing.
        """
        fleet = self.fleet
        if not self._dispatcher.has_already(goals):
            return self.ask(goals).id
        for i in goals:
            goal, message = fleet.goals[i], "it has that goal already"
            self._events.append(Event("accepted", fleet.names[i], message, goal.point, goal.id))
            fleet.arrivals.announce_again(i)
        return goal.id

    def ask(self, goals: Mapping[int, Goal]) -> Ticket:
        """Ask for new goals, as one, whatever the robots have now."""
        self._hurry()
        return self._queue.add(goals, self.fleet.clock)

    def refuse(self, goals: Mapping[int, Goal], reason: str) -> int:
        """Answer a request that is not worth planning. Returns its id."""
        self._queue.answer(ticket := self._queue.add(goals, self.fleet.clock), NoPlanError(reason))
        return ticket.id

    def set_closure(self, name: str, shape: Shape | None) -> list[str]:
        """Close an area, or with None open it. Returns its warnings, which are events too."""
        self._events += (warnings := self.closures.set(name, shape))
        self._hurry()
        return [warning.message for warning in warnings]

    def set_left(self, i: int, has_left: bool) -> None:
        """Take robot i out of the team, or back into it."""
        trouble = self.fleet.trouble
        trouble.left = trouble.left | {i} if has_left else trouble.left - {i}
        trouble.excuse_one(i)
        self.fleet.arrivals.complete &= has_left
        self._hurry()

    def hold(self, i: int, reason: str | None) -> None:
        """Keep robot i standing for this reason, or let it go."""
        self.fleet.trouble.holds.pop(i, None)
        self.fleet.trouble.holds.update({i: reason} if reason else {})
        self._update_who_stands()

    def give_up(self, i: int, reason: str) -> None:
        """Keep robot i standing until `forgive`, and plan the rest round it."""
        if i not in self.fleet.trouble.given_up and i not in self.fleet.trouble.left:
            self.fleet.trouble.given_up[i], self._next_job = reason, self.fleet.clock
            self._update_who_stands()

    def forgive(self) -> None:
        """Try again all that has failed, or was given up."""
        self.fleet.trouble.forgive()
        self._update_who_stands()

    def take_events(self) -> list[Event]:
        """What has become of goals since the last call."""
        events = self._events.copy()
        self._events.clear()
        return events

    def take_replan_request(self) -> Floats | None:
        """[N, 2] positions that the planner should refine from, once for each time it should."""
        xy, self._dispatcher.replan_from = self._dispatcher.replan_from, None
        return xy

    @property
    def policy(self) -> Policy | None:
        """The one in use."""
        return self._dispatcher.policy

    @property
    def offered(self) -> Policy | None:
        """The newest, which may not have been adopted."""
        return self._dispatcher.offered

    @property
    def preference(self) -> Preference:
        """The one in force."""
        return self._dispatcher.preference

    @property
    def has_requests(self) -> bool:
        """Whether some goal has yet to be accepted or refused."""
        return bool(self._queue)

    @property
    def sent_by_people(self) -> list[int]:
        """The robots that have such a goal, which is not for the jobs."""
        return self._queue.sent_by_people

    @property
    def is_stuck(self) -> bool:
        """Whether some robot has been given up, and the others have done all that they can."""
        trouble, progress = self.fleet.trouble, self.fleet.progress
        if (
            not trouble.given_up
            or self._queue
            or trouble.dwelling.any()
            or not self.fleet.is_standing
        ):
            return False
        return bool((progress["ready"] | progress["parked"] | trouble.held).all())

    def _hurry(self) -> None:
        self._next_job = self.fleet.clock
        self._worker.hurry()
        self._update_who_stands()

    def _grant(self, driving: bool) -> None:
        if (fleet := self.fleet).is_under_way:
            may_go = fleet.progress["ready"] & ~fleet.must_stand & driving
            grant(fleet.vehicles, *fleet.routes, fleet.progress, may_go, fleet.authorities)

    def _review(self, driving: bool) -> None:
        """Now and then: see who has arrived, and who is beyond help."""
        fleet, progress, trouble = self.fleet, self.fleet.progress, self.fleet.trouble
        trouble.pass_time(fleet.clock - self._reviewed, fleet.stranded)
        self._reviewed = fleet.clock
        if fleet.arrivals.has_begun and not fleet.arrivals.complete:
            resting = progress["parked"] & progress["at_rest"]
            is_busy = bool(self._queue) or self.has_work
            self._events += fleet.arrivals.announce(resting, fleet.has_left, more_to_come=is_busy)
        if fleet.closures:
            self._update_who_stands()
        for i in trouble.beyond_help() if driving and fleet.is_under_way else ():
            j = int(progress["obstacle"][i])
            cause = f"it is stopped by {fleet.names[j]}" if j >= 0 else "try `mrp doctor --move`"
            cause = trouble.failures.get(i, cause)
            self.give_up(i, f"{fleet.names[i]} cannot keep to any path that it is given; {cause}")
            trouble.jammed_by |= {i: (j, positions(progress)[j])} if j >= 0 else {}
        for i in trouble.unjammed() if self.has_work and trouble.jammed_by else ():
            trouble.excuse_one(i)  # nobody is there to start it again, in a shift of hours
            self._update_who_stands()

    def _update_who_stands(self) -> None:
        job, must_stand = self._worker.job, self.fleet.trouble.held
        must_stand |= np.less(self.fleet.authorities["limit"], self.fleet.authorities["end"])
        for request, _ in job.tasks if job else ():
            must_stand[slice(None) if job and job.halts else list(request.restart)] = True
        self.fleet.must_stand = must_stand

    def _begin_job(self, driving: bool) -> None:
        fleet, worker = self.fleet, self._worker
        batches = self._queue.batches(fleet.clock, _GATHERING * worker.background)
        tasks = self._dispatcher.tasks(batches, driving=driving)
        is_moving = driving and fleet.is_under_way
        if tasks or (is_moving and fleet.clock >= self._next_job):
            improvements = self._improvements * is_moving * (not (tasks and worker.background))
            now = self._situation(worker.horizon * is_moving, driving)
            worker.begin(now, fleet.routes, fleet.goals, fleet.authorities, tasks, improvements)
            self._update_who_stands()

    def _situation(self, horizon: float, driving: bool) -> Situation:
        fleet, policy = self.fleet, self.offered if self.fleet.on_own_goals else None
        return Situation(
            time=fleet.clock,
            horizon=horizon,
            driving=driving,
            vehicles=fleet.vehicles.copy(),
            progress=fleet.progress.copy(),
            immobilised=fleet.trouble.immobilised | (fleet.trouble.dwelling > 0),
            pauses=fleet.trouble.pauses,
            preference=self.preference,
            solo_times=policy.solo_times if policy else np.zeros(len(fleet.names)),
            elapsed=fleet.arrivals.elapsed,
            so_far=fleet.arrivals.so_far,
            left=fleet.has_left,
            closures=fleet.closures,
        )

    def _collect(self, driving: bool) -> None:
        """Change over to what a job has found. If robots have overtaken it, it is done again."""
        fleet, worker = self.fleet, self._worker
        if (job := worker.finished()) is None:
            return
        self._next_job = fleet.clock + _REFRESH
        try:
            schedule, answers, is_keen = job.outcome.result()
        except Exception as error:
            answers = [Answer(failure(error), job.now.so_far, job.now.so_far)] * len(job.tasks)
        else:
            before = fleet.routes.of["id"]
            in_time = fleet.adopt(job.now, schedule, answers[0].plan if answers else None)
            if fleet.closures:
                self.closures.limit(np.flatnonzero(fleet.routes.of["id"] != before).tolist())
            worker.note(job, fleet.clock, in_time=in_time)
            answers = answers if in_time else []
            if is_keen or not in_time:
                self._next_job = fleet.clock + _REVIEW * (not worker.background)
        for (_, done), answer in zip(job.tasks, answers, strict=False):
            done(answer)
        if self._queue:
            self._next_job = fleet.clock
        self._update_who_stands()
        self._grant(driving)
