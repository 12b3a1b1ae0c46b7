"""Deciding what to plan, and acting on the answers: first routes, repairs, goals and snapshots."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.preference import Preference
from mrp_planner.policy import Policy
from mrp_traffic.fleet import Fleet
from mrp_traffic.goal import Goal
from mrp_traffic.goal_queue import GoalQueue, Ticket
from mrp_traffic.planning.situation import Answer, NoRouteError, Request
from mrp_traffic.trouble import OUT, Repair
from mrp_traffic.vehicle import positions
from mrp_traffic.worker import Task

_RETRIES, _RETRY = 2, 0.5  # before every robot may be moved for one; seconds between a goal's
_WORTH_A_SWITCH = 0.02  # of the time left


class Dispatcher:
    """policy: the one in use. offered: the newest, which may not have been adopted.

    wants_search: whether to set off even though no policy has plans.
    replan_from: [N, 2] positions that the planner should refine from, or None.
    """

    def __init__(self, fleet: Fleet, queue: GoalQueue, preference: Preference) -> None:
        self.policy: Policy | None = None
        self.offered: Policy | None = None
        self.preference = self._chosen_by = preference
        self._fleet, self._queue, self._everyone = fleet, queue, tuple(range(len(fleet.names)))
        self.begin_run()

    def begin_run(self) -> None:
        """Forget the last."""
        self.replan_from: Floats | None = None
        self._cut_off: set[int] = set()
        self.wants_search = self._has_news = self._displaced = False

    def reconsider(self, offered: Policy | None, preference: Preference) -> None:
        """Take a newer policy, or another preference."""
        self.offered, self.preference, self._has_news = offered, preference, True
        self._fleet.trouble.renew()

    def commit(self, policy: Policy) -> None:
        """Take the preferred times of `policy` as the promise for this run."""
        self.policy, self._chosen_by = policy, self.preference
        self._fleet.planned = policy.times[self.preference.choose(policy.times, policy.solo_times)]

    def has_already(self, goals: Mapping[int, Goal]) -> bool:
        """Whether these are the goals that the robots are driving to, from one request."""
        fleet, rows = self._fleet, list(goals)
        return (
            fleet.is_under_way
            and all(goal.repeats(fleet.goals[i]) for i, goal in goals.items())
            and len({fleet.goals[i].id for i in rows}) == 1
            and not (self._queue.waiting_for(goals) or fleet.progress["off_path"][rows].any())
        )

    def tasks(self, batches: list[list[Ticket]], *, driving: bool) -> list[Task]:
        """What to plan now, with these `batches` of goals. Repairs come first, so none starves."""
        if not self._fleet.is_under_way:
            return self._setting_off(batches, driving)
        if not (driving or batches):
            return []
        tasks = [*self._repairing(driving), *map(self._sending, batches)]
        return tasks or self._switching()

    @property
    def _plans(self) -> Policy | None:
        """The newest policy, if it has plans for the present goals, team and floor."""
        policy, fleet = self.offered, self._fleet
        is_as_planned = fleet.on_own_goals and not (fleet.closures or fleet.trouble.left)
        return policy if policy and policy.plans and is_as_planned else None

    def _ask_the_planner(self) -> None:
        """It starts from places, so it is no help to a team that has headings."""
        if self._plans and not self._fleet.scenario.has_headings:
            self.replan_from = positions(self._fleet.progress)

    def _setting_off(self, batches: list[list[Ticket]], driving: bool) -> list[Task]:
        """Everyone's first routes. A robot that has been seen, but is out, is left where it is."""
        fleet, trouble, policy = self._fleet, self._fleet.trouble, self._plans
        has_plans = bool(self.offered and self.offered.plans and fleet.on_own_goals)
        if not (batches or (driving and (has_plans or self.wants_search))):
            return []
        progress = fleet.progress
        is_known = progress["seen"] & (progress["ready"] | (trouble.out_for >= OUT))
        if not (is_known | progress["absent"]).all() or progress["bound"].any():
            return []
        robots = tuple(sorted(set(np.flatnonzero(~trouble.immobilised).tolist()) - self._cut_off))
        if batches:
            request, done = self._sending(batches[0])
            robots = tuple(sorted({*robots, *request.robots}))
            return [(Request(robots, self._everyone, request.goals, thorough=True), done)]
        if not (trouble.may_retry[list(robots)].any() or self._cut_off):
            return []
        self._has_news, at_starts = False, fleet.at_starts
        if not at_starts:
            self._ask_the_planner()
        request = Request(robots, self._everyone, policy=policy, thorough=True)
        return [(request, partial(self._set_off, request, at_starts))]

    def _set_off(self, request: Request, at_starts: bool, answer: Answer) -> None:
        fleet = self._fleet
        if self._leaves_out(answer, request.robots):
            return
        if answer.error:
            fleet.trouble.fail(request.robots, str(answer.error))
            return
        fleet.trouble.succeed(request.robots)
        self.wants_search = False
        if request.policy:  # from the starts it is its promise, even if its plan cannot be driven
            self.commit(request.policy)
            if not at_starts:
                plan = answer.plan
                fleet.planned = fleet.arrivals.elapsed + plan.times if plan else answer.after

    def _leaves_out(self, answer: Answer, robots: Sequence[int]) -> bool:
        """Whether one of `robots` has no route for a closure. The rest then set off without it."""
        error, fleet = answer.error, self._fleet
        if not isinstance(error, NoRouteError) or fleet.is_under_way or not fleet.closures:
            return False
        is_new = error.robot in robots and error.robot not in self._cut_off
        self._cut_off |= {error.robot} if is_new else set()
        return is_new

    def _repairing(self, driving: bool) -> list[Task]:
        """Robots that are off their paths first hold the ground that they are on."""
        trouble, routes, progress = self._fleet.trouble, self._fleet.routes.of, self._fleet.progress
        repairs = trouble.repairs(routes, self._fleet.authorities) if driving else []
        adrift = progress["off_path"] & (progress["route"] == routes["id"])
        adrift &= progress["ready"] | (trouble.out_for > OUT)
        adrift |= progress["absent"] != routes["absent"]
        adrift[[i for i in trouble.left if self._is_misplaced(i)]] = True
        adrift[[repair.robots[0] for repair in repairs if repair.adrift]] = True
        holding = Request(restart=tuple(np.flatnonzero(adrift).tolist())), lambda _: None
        return [holding] * bool(adrift.any()) + [self._repair(repair) for repair in repairs]

    def _is_misplaced(self, i: int) -> bool:
        """Whether a robot that has left stands, and its route holds other ground than that."""
        fleet, report = self._fleet, self._fleet.progress[i]
        if report["absent"] or report["bound"] or not (report["at_rest"] and report["ready"]):
            return False
        route, near = fleet.routes.of[i], fleet.vehicles["max_cross_track"][i] / 2
        end = fleet.routes.waypoints[route["base"] + route["last"]]
        is_there = math.hypot(end["x"] - report["x"], end["y"] - report["y"]) < near
        return not (route["stranded"] and is_there and not route["spread"])

    def _repair(self, repair: Repair) -> Task:
        attempts = self._fleet.trouble.attempts[repair.robots[0]]
        if not attempts:
            self._ask_the_planner()
        restart = () if repair.adrift or repair.drives_on else repair.robots
        thorough = self._fleet.is_standing or attempts == _RETRIES
        can_wait = self._fleet.goals[repair.robots[0]].is_for_jobs and not self._fleet.is_standing
        request = Request(
            repair.robots,
            restart,
            policy=self._plans,
            thorough=thorough and not can_wait,
            can_wait=can_wait and not thorough,
        )
        return request, partial(self._repaired, repair)

    def _repaired(self, repair: Repair, answer: Answer) -> None:
        trouble, culprit = self._fleet.trouble, repair.robots[0]
        if answer.error:
            trouble.fail([culprit], str(answer.error))
        else:
            trouble.succeed(repair.robots)
            trouble.setbacks[culprit] += repair.to_blame
            self._displaced = True

    def _sending(self, batch: list[Ticket]) -> Task:
        goals = {i: goal for ticket in batch for i, goal in ticket.goals.items()}
        is_last = self._fleet.is_standing or batch[0].failures >= _RETRIES
        is_last |= len(goals) == len(self._everyone)
        for ticket in batch:
            ticket.in_hand = True
        # The jobs can wait for a way to clear, which is better than to move every robot.
        can_wait = all(goal.is_for_jobs for goal in goals.values()) and not self._fleet.is_standing
        thorough = is_last and not can_wait
        request = Request(
            tuple(goals), goals=goals, thorough=thorough, can_wait=can_wait and not is_last
        )
        return request, partial(self._sent, batch, is_last)

    def _sent(self, batch: list[Ticket], is_last: bool, answer: Answer) -> None:
        """A goal that is plainly wrong is refused. Others that fail are tried again, each alone."""
        fleet, queue, error = self._fleet, self._queue, answer.error
        culprit = error.robot if isinstance(error, NoRouteError) else -1
        goals = {i for ticket in batch for i in ticket.goals}
        is_anothers = self._leaves_out(answer, [i for i in self._everyone if i not in goals])
        for ticket in batch:
            ticket.in_hand = False
            if is_anothers:
                continue
            if error is None:
                rows = list(ticket.goals)
                fleet.planned = (answer.after if fleet.planned is None else fleet.planned).copy()
                fleet.planned[rows] = answer.after[rows]
                fleet.trouble.succeed(rows)
                queue.answer(ticket, None)
            elif culprit in ticket.goals or (len(batch) == 1 and (is_last or error.__cause__)):
                queue.answer(ticket, error)
            elif culprit not in goals:
                ticket.failures += 1
                ticket.not_before = fleet.clock + _RETRY * (len(batch) == 1)

    def _switching(self) -> list[Task]:
        """To the offered policy's preferred plan, if that is clearly better, or newly preferred."""
        policy, is_keen = self._plans, self.preference != self._chosen_by
        self._has_news &= policy is not None and (policy is not self.policy or is_keen)
        if (
            not (policy and self._has_news)
            or (self._fleet.stranded | self._fleet.trouble.immobilised).any()
        ):
            return []
        request = Request(self._everyone, policy=policy, gain=0.0 if is_keen else _WORTH_A_SWITCH)
        return [(request, partial(self._switched, policy, self.preference))]

    def _switched(self, policy: Policy, preference: Preference, answer: Answer) -> None:
        fleet, is_keen = self._fleet, preference != self._chosen_by
        self._has_news = (self.offered, self.preference) != (policy, preference)
        self._chosen_by = preference
        if answer.error is None:
            self.policy = policy
            # By the difference, so that time lost stays lost. What is won back was never promised.
            if fleet.planned is not None and (is_keen or not self._displaced):
                change = np.nan_to_num(answer.after - answer.before)
                least = np.minimum(fleet.planned, policy.solo_times)
                fleet.planned = np.maximum(fleet.planned + change, least)
