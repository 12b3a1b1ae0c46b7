"""What each robot is doing for the jobs."""

import math
from dataclasses import dataclass, field

import numpy as np

from mrp_core.arrays import Bools
from mrp_traffic.goal_queue import Ticket
from mrp_traffic.jobs.board import JobBoard
from mrp_traffic.jobs.job import Job
from mrp_traffic.jobs.travel import TravelTimes
from mrp_traffic.manager import TrafficManager
from mrp_traffic.planning.situation import while_closed

NOWHERE = -1
RETRY = 2.0  # seconds before a robot that could not be sent is tried again
TURNOVER = 8.0  # seconds in which one robot leaves a station and the next comes in


@dataclass(eq=False)
class Duty:
    """Places are vertices of the `TravelTimes`, and times are on traffic's clock.

    job: the id of the one that it has. since: when it began to want its next station.
    place, goal_id: where it was last sent for the jobs, while that is its goal.
    asked, ticket: where it is to go next, while that is being planned.
    queues_for: the station near which its waiting place was chosen.
    leaves_at: when its dwell ends, or infinity if it is not dwelling.
    refusals: how often in a row it has had no route, even alone. refusal: the last reason.
    shunned: until when each of some places is not tried again.
    """

    job: str | None = None
    since: float = 0.0
    place: int = NOWHERE
    goal_id: int = 0
    asked: int = NOWHERE
    ticket: Ticket | None = None
    queues_for: int | None = None
    not_before: float = 0.0
    leaves_at: float = math.inf
    refusals: int = 0
    refusal: str = ""
    shunned: dict[int, float] = field(default_factory=dict)

    @property
    def is_dwelling(self) -> bool:
        """Whether it stands at its station for the job."""
        return self.leaves_at < math.inf

    def shuns(self, now: float) -> list[int]:
        """The places not to try."""
        self.shunned = {place: until for place, until in self.shunned.items() if until > now}
        return list(self.shunned)


class Duties:
    """What the parts of the job dispatcher share.

    of: each robot's Duty. stations: in the scenario's order, which numbers them.
    """

    def __init__(self, traffic: TrafficManager, board: JobBoard) -> None:
        self.traffic, self.fleet, self.board = traffic, traffic.fleet, board
        scenario = traffic.fleet.scenario
        self.of, self.travel = [Duty() for _ in scenario.robots], TravelTimes(scenario)
        self.stations = list(scenario.stations.values())
        self.numbers = {name: s for s, name in enumerate(scenario.stations)}
        self.rows = {name: i for i, name in enumerate(scenario.names)}
        self.slowness = self.travel.speed / self.fleet.vehicles["max_speed"]

    def job(self, i: int) -> Job | None:
        """Robot i's."""
        return self.board.open.get(self.of[i].job or "")

    def next_station(self, job: Job) -> int:
        """The number of the one that it is bound for, or at."""
        return self.numbers[job.stations[job.visited]]

    def begin_leg(self, i: int, job_id: str | None) -> None:
        """Have robot i want the next station of that job, or be idle."""
        duty = self.of[i]
        duty.job, duty.since, duty.leaves_at = job_id, self.fleet.clock, math.inf
        duty.refusals, duty.refusal, self.fleet.trouble.dwelling[i] = 0, "", 0.0

    def sent_by_people(self) -> Bools:
        """[N] the robots that a person has sent somewhere, and which have yet to get there."""
        sent = [goal.point is not None and not goal.is_for_jobs for goal in self.fleet.goals]
        is_sent = sent & np.isnan(self.fleet.arrivals.times)
        is_sent[self.traffic.sent_by_people] = True
        return is_sent

    def cut_off(self, station: str) -> str:
        """The reason of a job that cannot get there."""
        return f"{station} is cut off{while_closed(self.fleet.closures)}"
