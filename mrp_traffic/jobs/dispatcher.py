"""The job dispatcher: it gives jobs to robots, and sends each to its station, a queue or parking.

Traffic does the rest. A station has one robot at a time, whose goal it is.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mrp_core.arrays import Bools, Floats
from mrp_core.geometry.plane import length
from mrp_traffic.goal import goal_near
from mrp_traffic.jobs.assignment import assign
from mrp_traffic.jobs.board import JobBoard
from mrp_traffic.jobs.duty import NOWHERE, Duty
from mrp_traffic.jobs.job import Job
from mrp_traffic.jobs.travel import TravelTimes
from mrp_traffic.jobs.waiting import WaitingPlaces
from mrp_traffic.manager import TrafficManager
from mrp_traffic.planning.situation import NoRouteError, while_closed
from mrp_traffic.vehicle import positions

_REVIEW, _WATCH = 0.245, 2.0  # seconds between looks at the jobs, and at the traffic
_RETRY, _SHUNNED = 2.0, 60.0  # seconds before a refused robot is sent again; to that place
_MOST_REFUSALS = 3
_OUT_OF_ACTION = 20.0  # seconds after which a robot loses a job that it has not begun
_CONSIDERED = 100  # of the oldest jobs, and two more for each robot
_TURNOVER = 8.0  # seconds in which one robot leaves a station and the next comes in
_PATIENCE = 0.2  # seconds of travel by which a second of waiting moves a robot up its queue


class JobDispatcher:
    """duties: each robot's. Stations are numbered in the scenario's order."""

    def __init__(self, traffic: TrafficManager, board: JobBoard) -> None:
        self._traffic, self._fleet, self._board = traffic, traffic.fleet, board
        scenario = traffic.fleet.scenario
        self.duties = [Duty() for _ in scenario.robots]
        self._travel = travel = TravelTimes(scenario)
        self._waiting = WaitingPlaces(scenario, travel)
        self._numbers = {name: s for s, name in enumerate(scenario.stations)}
        self._stations = list(scenario.stations.values())
        self._at_vertex = dict(zip(travel.stations.tolist(), self._stations, strict=True))
        self._rows = {name: i for i, name in enumerate(scenario.names)}
        self._slowness = travel.speed / traffic.fleet.vehicles["max_speed"]
        self._closures, self._is_settled = self._fleet.closures, True
        self._reviewed = self._watched = self._planned = -math.inf
        self._last: object = None

    def step(self) -> bool:
        """Call it in each control step in which the team may drive.

        Returns whether it has reviewed the jobs, which it does now and then. Raises StoreError.
        """
        fleet, travel = self._fleet, self._travel
        if fleet.closures is not self._closures:
            self._closures, self._is_settled = fleet.closures, False
            travel.close(fleet.closures.values())
        if not self._is_settled:  # one station at each step, so that no step is long
            self._is_settled = travel.refresh()
        if fleet.clock - self._reviewed < _REVIEW:
            return False
        self._reviewed = fleet.clock
        self.follow_board()
        if self._board.open or any(duty.place != NOWHERE or duty.ticket for duty in self.duties):
            if fleet.clock >= self._watched + _WATCH:
                self._watched = fleet.clock
                self._watch_traffic()
            for i, duty in enumerate(self.duties):
                self._take_answer(i, duty)
                self._work(i, duty)
            if self._has_changed() or fleet.clock >= self._planned + _WATCH:
                times = travel.from_points(positions(fleet.progress)) * self._slowness[:, None]
                self._planned = fleet.clock
                self._assign(times)
                self._send_robots(times)
        return True

    def follow_board(self) -> None:
        """Take in the jobs that were cancelled or loaded, and free those of robots that are out."""
        fleet, board = self._fleet, self._board
        held = {self._rows[job.robot]: job for job in board.open.values() if job.robot}
        for i, duty in enumerate(self.duties):
            job = held.get(i)
            if job and i in fleet.trouble.left:
                board.put_back(job, f"{job.robot} left the team")
            elif job and job.begun is None and fleet.trouble.out_for[i] > _OUT_OF_ACTION:
                board.put_back(job, "")
            job_id = job.id if job and job.id in board.open and board.open[job.id].robot else None
            if job_id != duty.job:
                self._begin_leg(i, job_id)

    def reason(self, i: int) -> str:
        """Why robot i stands at its goal, if that is for the jobs."""
        duty, job = self.duties[i], self._job_of(i)
        if job and duty.is_dwelling:
            return f"it is at {job.stations[job.visited]} for job {job.id}"
        if job:
            return f"it has job {job.id}" + f": {job.reason}" * bool(job.reason)
        return "it is parked" * (duty.place != NOWHERE)

    def _has_changed(self) -> bool:
        """Whether anything has happened that should not wait for the next look at the traffic."""
        duties = [(duty.job, duty.since, duty.place, duty.ticket) for duty in self.duties]
        last, self._last = self._last, (duties, len(self._board.open), self._is_settled)
        return self._last != last

    def _job_of(self, i: int) -> Job | None:
        return self._board.open.get(self.duties[i].job or "")

    def _station_of(self, job: Job) -> int:
        return self._numbers[job.stations[job.visited]]

    def _begin_leg(self, i: int, job_id: str | None) -> None:
        duty = self.duties[i]
        duty.job, duty.since, duty.leaves_at = job_id, self._fleet.clock, math.inf
        duty.refusals, duty.refusal, self._fleet.trouble.dwelling[i] = 0, "", 0.0

    def _watch_traffic(self) -> None:
        """Sample how fast the robots get on, and bring one station's times up to date."""
        progress, vehicles = self._fleet.progress, self._fleet.vehicles
        on_the_way = ~(progress["parked"] | self._fleet.trouble.immobilised | self._fleet.stranded)
        speeds = abs(progress["speed"][on_the_way])
        lost = _WATCH * (1 - speeds / vehicles["max_speed"][on_the_way]).clip(0)
        self._travel.observe(positions(progress)[on_the_way], lost, _WATCH * speeds, _WATCH)
        if self._is_settled:
            self._travel.refresh()

    def _take_answer(self, i: int, duty: Duty) -> None:
        fleet, ticket = self._fleet, duty.ticket
        if ticket and ticket.is_answered:
            duty.ticket, duty.refusal = None, str(ticket.error or "")
            if ticket.error is None:
                duty.place, duty.goal_id, duty.refusals = duty.asked, ticket.id, 0
            else:
                self._note_refusal(i, duty, ticket.error)
        if fleet.goals[i].id != duty.goal_id or i in fleet.trouble.left:
            duty.place = NOWHERE

    def _note_refusal(self, i: int, duty: Duty, error: Exception) -> None:
        """Others in the way, and closures, will pass. A station with no route at all will not."""
        fleet, job = self._fleet, self._job_of(i)
        duty.not_before = fleet.clock + _RETRY
        is_for_job = job and duty.asked == self._travel.stations[self._station_of(job)]
        is_lasting = isinstance(error, NoRouteError) and error.is_lasting and not fleet.closures
        duty.refusals = (duty.refusals + 1) * is_lasting
        if not is_for_job:
            duty.shunned[duty.asked] = fleet.clock + _SHUNNED
        elif job and duty.refusals >= _MOST_REFUSALS:
            duty.shunned[duty.asked] = fleet.clock + _SHUNNED * len(self.duties)
            others = (d for j, d in enumerate(self.duties) if j not in fleet.trouble.left)
            if job.visited or job.wanted or all(duty.asked in d.shunned for d in others):
                self._board.end(job, "failed", f"{job.stations[job.visited]}: {error}")
            else:
                self._board.put_back(job, "")
            self._begin_leg(i, None)

    def _work(self, i: int, duty: Duty) -> None:
        """Dwell at the station, and then go on to the next or end the job."""
        fleet, board, job = self._fleet, self._board, self._job_of(i)
        if job is None:
            return
        s = self._station_of(job)
        if duty.ticket or duty.place != self._travel.stations[s] or not fleet.is_resting(i):
            duty.leaves_at, fleet.trouble.dwelling[i] = math.inf, 0.0
            return
        if not duty.is_dwelling:
            job = board.put(job, begun=board.now if job.begun is None else job.begun, reason="")
            duty.leaves_at = fleet.clock + self._stations[s].dwell
        fleet.trouble.dwelling[i] = max(duty.leaves_at - fleet.clock, 0.0)
        if fleet.clock >= duty.leaves_at:
            if job.visited + 1 < len(job.stations):
                self._begin_leg(i, board.put(job, visited=job.visited + 1).id)
            else:
                board.end(job, "done", visited=job.visited + 1)
                self._begin_leg(i, None)

    def _assign(self, times: Floats) -> None:
        """Robots on their last leg take part too, since a job may be better left for one of them.

        times: [N, S] from each robot to each station.
        """
        fleet, board, travel = self._fleet, self._board, self._travel
        able, frees = ~(fleet.trouble.immobilised | self._on_own_errands()), times.copy()
        is_idle = able & [duty.job is None for duty in self.duties]
        if not is_idle.any() or all(job.robot for job in board.open.values()):
            return
        queues, to_go = np.zeros(len(self._stations)), fleet.expected - fleet.arrivals.elapsed
        for i, duty in enumerate(self.duties):
            if job := self._job_of(i):
                s = self._station_of(job)
                left = fleet.trouble.dwelling[i] if duty.is_dwelling else self._stations[s].dwell
                queues[s] += left + _TURNOVER
                able[i] &= job.visited + 1 == len(job.stations) and duty.place == travel.stations[s]
                onwards = travel.to_station[:, travel.stations[s]] * self._slowness[i]
                frees[i] = max(to_go[i], 0.0) + left + onwards
            frees[i, np.isin(travel.stations, duty.shuns(fleet.clock)) if duty.shunned else []] += (
                1e4
            )
        jobs = list(itertools.islice(self._candidates(times, able), _CONSIDERED + 2 * len(able)))
        rows, starts = np.flatnonzero(able), np.empty((int(able.sum()), len(jobs)))
        ahead = queues.copy()  # which counts the older jobs too, so that robots spread out
        for k, job in enumerate(jobs):
            first, *later = map(self._numbers.__getitem__, job.stations)
            starts[:, k] = np.maximum(frees[rows, first], ahead[first]) + queues[later].sum()
            starts[rows != self._rows[job.wanted] if job.wanted else [], k] = np.inf
            ahead[first] += self._stations[first].dwell + _TURNOVER
        for row, k in assign(starts, np.array([max(board.now - j.given, 0.0) for j in jobs])):
            if is_idle[i := int(rows[row])]:
                board.put(jobs[k], state="assigned", robot=fleet.names[i], reason="")
                self._begin_leg(i, jobs[k].id)

    def _candidates(self, times: Floats, able: Bools) -> Iterator[Job]:
        """The waiting jobs that could be done now, oldest first. The others are told why not."""
        named, nearest, travel = set[str](), times[able].min(axis=0), self._travel
        for job in [job for job in self._board.open.values() if job.state == "waiting"]:
            reason, row = "", self._rows.get(job.wanted or "")
            if self._closures:
                numbers = list(map(self._numbers.__getitem__, job.stations))
                legs = travel.to_station[numbers[1:], travel.stations[numbers[:-1]]]
                legs = np.r_[(nearest if row is None else times[row])[numbers[0]], legs]
                if (cut := np.isinf(legs) | ~travel.is_open[travel.stations[numbers]]).any():
                    reason = self._cut_off(job.stations[cut.argmax()])
            if row in self._fleet.trouble.left:
                reason = f"{job.wanted} has left the team"
            if reason != job.reason:
                job = self._board.put(job, reason=reason)
            if not (reason or job.wanted in named) and (row is None or able[row]):
                yield job
            named |= {job.wanted} if job.wanted else set()  # a robot's own jobs go in order

    def _cut_off(self, station: str) -> str:
        return f"{station} is cut off{while_closed(self._fleet.closures)}"

    def _on_own_errands(self) -> Bools:
        """[N] the robots that a person has sent somewhere, and which have yet to get there."""
        fleet = self._fleet
        sent = [goal.point is not None and not goal.is_for_jobs for goal in fleet.goals]
        is_sent = sent & np.isnan(fleet.arrivals.times)
        is_sent[self._traffic.sent_by_people] = True
        return is_sent

    def _send_robots(self, times: Floats) -> None:
        """Each station goes to the first of its queue. The rest wait near it, and the idle park."""
        fleet, travel, queues = self._fleet, self._travel, dict[int, list[tuple[float, int]]]()
        goals, is_sent = self._goals(), self._on_own_errands()
        for i, duty in enumerate(self.duties):
            if (job := self._job_of(i)) is None:
                continue
            s = self._station_of(job)
            if math.isinf(times[i, s]) or not travel.is_open[travel.stations[s]]:
                if not duty.is_dwelling:
                    self._board.put(job, reason=self._cut_off(job.stations[job.visited]))
                    self._wait(i, None, goals, np.empty((0, 2)))
                continue
            rank = times[i, s] - _PATIENCE * (fleet.clock - duty.since)
            if travel.stations[s] == (duty.asked if duty.ticket else duty.place):
                rank -= math.inf if duty.is_dwelling else self._stations[s].dwell + 2 * _TURNOVER
            queues.setdefault(s, []).append((rank, i))
        wanted = travel.xy[travel.stations[list(queues)]]
        for i, duty in enumerate(self.duties):
            if duty.job is None and not is_sent[i] and i not in fleet.trouble.left:
                is_in_the_way = (length(wanted - goals[0, i]) < self._waiting.apart * 0.8).any()
                if duty.place != NOWHERE or is_in_the_way or fleet.stranded[i]:
                    self._wait(i, None, goals, wanted)
        for s, queue in queues.items():
            for turn, (_, i) in enumerate(sorted(queue)):
                self._go_for(i, s, goals, is_first=not turn)

    def _goals(self) -> Floats:
        """[2, N, 2] where each robot is going, and is to go next. The absent are far off."""
        now = np.where(self._fleet.progress["absent"][:, None], 1e12, self._fleet.destinations)
        asked = np.array([duty.asked if duty.ticket else NOWHERE for duty in self.duties])
        return np.stack([now, np.where(asked[:, None] == NOWHERE, now, self._travel.xy[asked])])

    def _go_for(self, i: int, s: int, goals: Floats, *, is_first: bool) -> None:
        fleet, duty, job = self._fleet, self.duties[i], self._job_of(i)
        assert job
        place, name, reason = int(self._travel.stations[s]), job.stations[job.visited], duty.refusal
        needed = fleet.scenario.least_separations[i] + 2 * fleet.vehicles["margin"]
        others = (length(goals - self._travel.xy[place]) < needed).any(axis=0)
        others[i] = False
        if is_first and not (others.any() and duty.place != place):
            if duty.place != place:
                self._send(i, place, goals)
        else:
            other = f" by {fleet.names[others.argmax()]}" if others.any() else ""
            reason = f"{name} is taken{other}"
            self._wait(i, s, goals, self._travel.xy[[place]])
        if reason != job.reason:
            self._board.put(job, reason=reason)

    def _wait(self, i: int, s: int | None, goals: Floats, wanted: Floats) -> None:
        """Send robot i to wait for station s, or to park, unless it is going where it can.

        wanted: [n, 2] places that others need, parking stations or not.
        """
        fleet, duty, travel = self._fleet, self.duties[i], self._travel
        if duty.ticket or fleet.clock < duty.not_before:
            return
        station = self._at_vertex.get(duty.place)
        if duty.place != NOWHERE and (station is None or station.parking):
            is_free = not (length(wanted - travel.xy[duty.place]) < 1e-9).any()
            is_near = s is None or duty.queues_for == s
            if (
                is_free
                and is_near
                and travel.is_open[duty.place]
                and i not in fleet.trouble.failures
            ):
                return
        taken = np.vstack([np.delete(goals, i, axis=1).reshape(-1, 2), wanted])
        here = positions(fleet.progress[i : i + 1])[0]
        place, duty.queues_for = self._waiting.choose(here, s, taken, duty.shuns(fleet.clock)), s
        if place == NOWHERE:
            duty.not_before = fleet.clock + _RETRY
        elif place != duty.place:
            self._send(i, place, goals)

    def _send(self, i: int, place: int, goals: Floats) -> None:
        fleet, duty, station = self._fleet, self.duties[i], self._at_vertex.get(place)
        if not duty.ticket and fleet.clock >= duty.not_before:
            robot, goals[1, i] = fleet.scenario.robots[i], self._travel.xy[place]
            degrees = station.heading_deg if station and not robot.model.max_acceleration else None
            x, y = goals[1, i].tolist()
            goal = goal_near(robot, fleet.vehicles[i], x, y, degrees)
            duty.asked, duty.ticket = place, self._traffic.ask({i: goal})
