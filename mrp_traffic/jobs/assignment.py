"""Which robot takes which job."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from mrp_core.arrays import Bools, Floats
from mrp_traffic.jobs.duty import TURNOVER, Duties
from mrp_traffic.jobs.job import Job

AGEING = 0.1  # seconds of travel that are worth spending for each second that a job has waited

_CONSIDERED = 100  # of the oldest jobs, and two more for each robot
_LAST_RESORT = 1e4  # seconds added for a station to which the robot has had no route


def assign(starts: Floats, ages: Floats) -> list[tuple[int, int]]:
    """The pairs (robot, job) that begin the most jobs, with the least sum of times less ageing.

    starts: [R, J] the seconds before each robot could begin each job, or infinity if it cannot.
    ages: [J] how long each has waited. A job can lose only to those that begin sooner by more
        than AGEING times their difference in age, so none waits for ever.
    """
    costs = starts - AGEING * ages
    is_possible = np.isfinite(costs)
    never = 2 * abs(costs[is_possible]).sum() + 1
    pairs = zip(*linear_sum_assignment(np.where(is_possible, costs, never)), strict=True)
    return [(int(i), int(j)) for i, j in pairs if is_possible[i, j]]


def assign_jobs(duties: Duties, times: Floats) -> None:
    """Give waiting jobs to idle robots. times: [N, S] from each robot to each station.

    Robots on their last leg take part too, since a job may be better left for one of them.
    """
    fleet, board = duties.fleet, duties.board
    able = ~(fleet.trouble.immobilised | duties.sent_by_people())
    is_idle = able & [duty.job is None for duty in duties.of]
    if not is_idle.any() or all(job.robot for job in board.open.values()):
        return
    arrivals, queues, is_nearly_free = _outlook(duties, times)
    able &= is_idle | is_nearly_free
    jobs = list(itertools.islice(_candidates(duties, times, able), _CONSIDERED + 2 * len(able)))
    rows, starts = np.flatnonzero(able), np.empty((int(able.sum()), len(jobs)))
    ahead = queues.copy()  # which counts the older jobs too, so that robots spread out
    for k, job in enumerate(jobs):
        first, *later = (duties.numbers[name] for name in job.stations)
        starts[:, k] = np.maximum(arrivals[rows, first], ahead[first]) + queues[later].sum()
        if job.wanted:
            starts[rows != duties.rows[job.wanted], k] = np.inf
        ahead[first] += duties.stations[first].dwell + TURNOVER
    for row, k in assign(starts, np.array([max(board.now - job.given, 0.0) for job in jobs])):
        if is_idle[i := int(rows[row])]:
            board.put(jobs[k], state="assigned", robot=fleet.names[i], reason="")
            duties.begin_leg(i, jobs[k].id)


def _outlook(duties: Duties, times: Floats) -> tuple[Floats, Floats, Bools]:
    """What the jobs that are under way will come to.

    Returns [N, S] the seconds before each robot could be at each station, once it is done; [S]
    those for which each station is spoken for; and [N] the robots that have their last station.
    """
    fleet, travel, arrivals = duties.fleet, duties.travel, times.copy()
    queues, is_nearly_free = np.zeros(len(duties.stations)), np.zeros(len(times), bool)
    to_go = np.maximum(fleet.expected - fleet.arrivals.elapsed, 0.0)
    for i, duty in enumerate(duties.of):
        if job := duties.job(i):
            s = duties.next_station(job)
            dwell = fleet.trouble.dwelling[i] if duty.is_dwelling else duties.stations[s].dwell
            queues[s] += dwell + TURNOVER
            place = travel.stations[s]
            is_nearly_free[i] = job.visited + 1 == len(job.stations) and duty.place == place
            arrivals[i] = to_go[i] + dwell + travel.to_station[:, place] * duties.slowness[i]
        if duty.shunned:
            arrivals[i, np.isin(travel.stations, duty.shuns(fleet.clock))] += _LAST_RESORT
    return arrivals, queues, is_nearly_free


def _candidates(duties: Duties, times: Floats, able: Bools) -> Iterator[Job]:
    """The waiting jobs that could be done now, oldest first. The others are told why not."""
    fleet, travel, named = duties.fleet, duties.travel, set[str | None]()
    nearest = times[able].min(axis=0)
    for job in [job for job in duties.board.open.values() if job.state == "waiting"]:
        reason, row = "", duties.rows.get(job.wanted or "")
        if fleet.closures:
            numbers = [duties.numbers[name] for name in job.stations]
            places = travel.stations[numbers]
            first = (nearest if row is None else times[row])[numbers[0]]
            legs = np.r_[first, travel.to_station[numbers[1:], places[:-1]]]
            if (is_cut := np.isinf(legs) | ~travel.is_open[places]).any():
                reason = duties.cut_off(job.stations[is_cut.argmax()])
        if row in fleet.trouble.left:
            reason = f"{job.wanted} has left the team"
        if reason != job.reason:
            duties.board.put(job, reason=reason)
        if not reason and (row is None or (able[row] and job.wanted not in named)):
            yield job
        named.add(job.wanted)  # a robot's own jobs go in order
