"""Sending robots to their stations, to a queue, or to park.

A station has one robot at a time, whose goal it is. The others wait where they block nobody.
"""

import math

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_traffic.goal import goal_near
from mrp_traffic.jobs.duty import NOWHERE, RETRY, TURNOVER, Duties
from mrp_traffic.jobs.job import Job
from mrp_traffic.jobs.waiting import WaitingPlaces
from mrp_traffic.vehicle import positions

_PATIENCE = 0.2  # seconds of travel by which a second of waiting moves a robot up its queue
_FAR = 1e12  # metres


class Queues:
    """Asks traffic for the goals that the jobs need."""

    def __init__(self, duties: Duties) -> None:
        self._duties, self._fleet, self._travel = duties, duties.fleet, duties.travel
        self._waiting = WaitingPlaces(duties.fleet.scenario, duties.travel)
        self._stations = dict(zip(duties.travel.stations.tolist(), duties.stations, strict=True))
        self._goals = np.empty((2, 0, 2))  # [2, N, 2] where each robot is going, and is to go next

    def send_robots(self, times: Floats) -> None:
        """times: [N, S] from each robot to each station."""
        duties, fleet, travel = self._duties, self._fleet, self._travel
        now = np.where(fleet.progress["absent"][:, None], _FAR, fleet.destinations)
        asked = np.array([duty.asked if duty.ticket else NOWHERE for duty in duties.of])
        self._goals = np.stack([now, np.where(asked[:, None] == NOWHERE, now, travel.xy[asked])])
        queues, is_sent = self._queues(times), duties.sent_by_people()
        wanted = travel.xy[travel.stations[list(queues)]]
        for i, duty in enumerate(duties.of):
            if duty.job is None and not is_sent[i] and i not in fleet.trouble.left:
                is_in_the_way = (
                    length(wanted - now[i]) < fleet.scenario.separations[i].max()
                ).any()
                if duty.place != NOWHERE or is_in_the_way or fleet.stranded[i]:
                    self._wait(i, None, wanted)
        for s, queue in queues.items():
            for turn, (_, i, job) in enumerate(sorted(queue)):
                self._go_for(i, job, s, is_first=not turn)

    def _queues(self, times: Floats) -> dict[int, list[tuple[float, int, Job]]]:
        """By station, the rank of each robot that wants it. One that is cut off parks instead."""
        duties = self._duties
        travel = self._travel
        queues = dict[int, list[tuple[float, int, Job]]]()
        for i, duty in enumerate(duties.of):
            if (job := duties.job(i)) is None:
                continue
            s = duties.next_station(job)
            if duty.is_dwelling:
                rank = -math.inf
            elif math.isinf(times[i, s]) or not travel.is_open[travel.stations[s]]:
                duties.board.put(job, reason=duties.cut_off(job.stations[job.visited]))
                self._wait(i, None, np.empty((0, 2)))
                continue
            else:  # one that has the station keeps it, unless another could be done before it comes
                has_it = travel.stations[s] == (duty.asked if duty.ticket else duty.place)
                rank = times[i, s] - _PATIENCE * (self._fleet.clock - duty.since)
                rank -= has_it * (duties.stations[s].dwell + 2 * TURNOVER)
            queues.setdefault(s, []).append((rank, i, job))
        return queues

    def _go_for(self, i: int, job: Job, s: int, *, is_first: bool) -> None:
        fleet, duty, place = self._fleet, self._duties.of[i], int(self._travel.stations[s])
        reason = duty.refusal
        if not (is_first and duty.place == place):
            needed = fleet.scenario.least_separations[i] + 2 * fleet.vehicles["margin"]
            others = (length(self._goals - self._travel.xy[place]) < needed).any(axis=0)
            others[i] = False
            if is_first and not others.any():
                self._send(i, place)
            else:
                by = f" by {fleet.names[others.argmax()]}" if others.any() else ""
                reason = f"{job.stations[job.visited]} is taken{by}"
                self._wait(i, s, self._travel.xy[[place]])
        if reason != job.reason:
            self._duties.board.put(job, reason=reason)

    def _wait(self, i: int, s: int | None, wanted: Floats) -> None:
        """Send robot i to wait for station s, or to park, unless it is going where it can.

        wanted: [n, 2] places that others need, though they may be parking stations.
        """
        fleet, duty, travel = self._fleet, self._duties.of[i], self._travel
        if duty.ticket or fleet.clock < duty.not_before:
            return
        station = self._stations.get(duty.place)
        if duty.place != NOWHERE and (station is None or station.parking):
            is_free = travel.is_open[duty.place] and length(wanted - travel.xy[duty.place]).all()
            if is_free and s in (None, duty.queues_for) and i not in fleet.trouble.failures:
                return
        taken = np.vstack([np.delete(self._goals, i, axis=1).reshape(-1, 2), wanted])
        here = positions(fleet.progress[i : i + 1])[0]
        place, duty.queues_for = self._waiting.choose(here, s, taken, duty.shuns(fleet.clock)), s
        if place == NOWHERE:
            duty.not_before = fleet.clock + RETRY
        elif place != duty.place:
            self._send(i, place)

    def _send(self, i: int, place: int) -> None:
        fleet, duty, station = self._fleet, self._duties.of[i], self._stations.get(place)
        if not duty.ticket and fleet.clock >= duty.not_before:
            robot, (x, y) = fleet.scenario.robots[i], self._travel.xy[place].tolist()
            is_turned = station and robot.model.type != "double_integrator"
            degrees = station.heading_deg if station and is_turned else None
            goal, self._goals[1, i] = goal_near(robot, fleet.vehicles[i], x, y, degrees), (x, y)
            duty.asked, duty.ticket = place, self._duties.traffic.ask({i: goal})
