"""The job dispatcher: it follows each job from station to station. Traffic does the driving."""

import math

from mrp_traffic.jobs.assignment import assign_jobs
from mrp_traffic.jobs.board import JobBoard
from mrp_traffic.jobs.duty import NOWHERE, RETRY, Duties, Duty
from mrp_traffic.jobs.queues import Queues
from mrp_traffic.manager import TrafficManager
from mrp_traffic.planning.situation import NoRouteError
from mrp_traffic.vehicle import positions

_REVIEW, _WATCH = 0.245, 2.0  # seconds between looks at the jobs, and at the traffic
_SHUNNED = 60.0  # seconds before a robot is sent again to a place that it was refused
_MOST_REFUSALS = 3
_OUT_OF_ACTION = 20.0  # seconds after which a robot loses a job that it has not begun


class JobDispatcher:
    """Does the jobs of a board with the robots of a traffic manager."""

    def __init__(self, traffic: TrafficManager, board: JobBoard) -> None:
        self.duties = duties = Duties(traffic, board)
        self._fleet, self._board, self._travel = traffic.fleet, board, duties.travel
        self._queues, self._closures, self._is_settled = Queues(duties), self._fleet.closures, True
        self._reviewed = self._watched = -math.inf
        self._last: object = None

    def step(self) -> bool:
        """Call it in each control step in which the team may drive.

        Returns whether it has reviewed the jobs, which it does now and then. Raises StoreError.
        """
        fleet, duties, travel = self._fleet, self.duties, self._travel
        if fleet.closures is not self._closures:
            self._closures, self._is_settled = fleet.closures, False
            travel.close(fleet.closures.values())
        if not self._is_settled:  # one station at each step, so that no step is long
            self._is_settled = travel.refresh()
        if fleet.clock - self._reviewed < _REVIEW:
            return False
        self._reviewed = fleet.clock
        self.follow_board()
        if self._board.open or any(duty.place != NOWHERE or duty.ticket for duty in duties.of):
            if is_due := fleet.clock >= self._watched + _WATCH:
                self._watch_traffic()
            for i, duty in enumerate(duties.of):
                self._take_answer(i, duty)
                self._work(i, duty)
            if self._has_changed() or is_due:
                times = travel.from_points(positions(fleet.progress)) * duties.slowness[:, None]
                assign_jobs(duties, times)
                self._queues.send_robots(times)
        return True

    def follow_board(self) -> None:
        """Take in the jobs that were cancelled or loaded, and free those of robots that are out."""
        trouble, board = self._fleet.trouble, self._board
        held = {self.duties.rows[job.robot]: job for job in board.open.values() if job.robot}
        for i, duty in enumerate(self.duties.of):
            job = held.get(i)
            if job and i in trouble.left:
                job = board.put_back(job, f"{job.robot} left the team")
            elif job and job.begun is None and trouble.out_for[i] > _OUT_OF_ACTION:
                job = board.put_back(job, "")
            if (job_id := job.id if job and job.state == "assigned" else None) != duty.job:
                self.duties.begin_leg(i, job_id)

    def reason(self, i: int) -> str:
        """Why robot i stands at its goal, if that is for the jobs."""
        duty, job = self.duties.of[i], self.duties.job(i)
        if job and duty.is_dwelling:
            return f"it is at {job.stations[job.visited]} for job {job.id}"
        if job:
            return f"it has job {job.id}" + f": {job.reason}" * bool(job.reason)
        return "it is parked" * (duty.place != NOWHERE)

    def _has_changed(self) -> bool:
        """Whether anything has happened that should not wait for the next look at the traffic."""
        duties = [(duty.job, duty.since, duty.place, duty.ticket) for duty in self.duties.of]
        last, self._last = self._last, (duties, len(self._board.open), self._is_settled)
        return self._last != last

    def _watch_traffic(self) -> None:
        """Sample how fast the robots get on, and bring one station's times up to date."""
        fleet, progress, self._watched = self._fleet, self._fleet.progress, self._fleet.clock
        on_the_way = ~(progress["parked"] | fleet.trouble.immobilised | fleet.stranded)
        speeds = abs(progress["speed"][on_the_way])
        lost = _WATCH * (1 - speeds / fleet.vehicles["max_speed"][on_the_way]).clip(0)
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
        fleet, duties, job = self._fleet, self.duties, self.duties.job(i)
        is_lasting = isinstance(error, NoRouteError) and error.is_lasting and not fleet.closures
        duty.not_before, duty.refusals = fleet.clock + RETRY, (duty.refusals + 1) * is_lasting
        if job is None or duty.asked != self._travel.stations[duties.next_station(job)]:
            duty.shunned[duty.asked] = fleet.clock + _SHUNNED
        elif duty.refusals >= _MOST_REFUSALS:  # it stays shunned while the others have their try
            duty.shunned[duty.asked] = fleet.clock + _SHUNNED * len(duties.of)
            team = (other for j, other in enumerate(duties.of) if j not in fleet.trouble.left)
            if job.visited or job.wanted or all(duty.asked in other.shunned for other in team):
                self._board.end(job, "failed", f"{job.stations[job.visited]}: {error}")
            else:
                self._board.put_back(job, "")
            duties.begin_leg(i, None)

    def _work(self, i: int, duty: Duty) -> None:
        """Dwell at the station, and then go on to the next or end the job."""
        fleet, duties, board = self._fleet, self.duties, self._board
        if (job := duties.job(i)) is None:
            return
        s = duties.next_station(job)
        if duty.ticket or duty.place != self._travel.stations[s] or not fleet.is_resting(i):
            duty.leaves_at, fleet.trouble.dwelling[i] = math.inf, 0.0
            return
        if not duty.is_dwelling:
            job = board.put(job, begun=board.now if job.begun is None else job.begun, reason="")
            duty.leaves_at = fleet.clock + duties.stations[s].dwell
        fleet.trouble.dwelling[i] = max(duty.leaves_at - fleet.clock, 0.0)
        if fleet.clock >= duty.leaves_at:
            if job.visited + 1 < len(job.stations):
                duties.begin_leg(i, board.put(job, visited=job.visited + 1).id)
            else:
                board.end(job, "done", visited=job.visited + 1)
                duties.begin_leg(i, None)
