"""Running a fleet: its jobs, its closures and its roster, each kept in the job store."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrp_controller.reasons import some_of
from mrp_controller.roster import Roster
from mrp_core.arrays import Bools
from mrp_core.errors import InputError
from mrp_core.files.schema import validate
from mrp_core.scenario.places import Zone
from mrp_core.scenario.shapes import Shape
from mrp_traffic.jobs.board import JobBoard
from mrp_traffic.jobs.job import unknown
from mrp_traffic.jobs.store import JobStore, StoreError
from mrp_traffic.manager import TrafficManager


class Operations:
    """fault: why the store cannot be written, or empty text. The team stands while it cannot."""

    def __init__(self, traffic: TrafficManager, roster: Roster, store: JobStore) -> None:
        self._traffic, self._fleet, self._roster = traffic, traffic.fleet, roster
        self.board, self.fault = JobBoard(self._fleet.scenario, store), ""
        self._dispatcher = None
        if self._fleet.scenario.stations:
            from mrp_traffic.jobs.dispatcher import (
                JobDispatcher,
            )  # slow to import

            self._dispatcher = JobDispatcher(traffic, self.board)
        self._restore()

    def take_over(self, other: "Operations") -> None:
        """Go on with the store of those that this replaces."""
        self.board.take_over(other.board)
        self._restore()

    def step(self, now: float, *, may_drive: bool) -> None:
        """Call it in each control step, before traffic's."""
        self._roster.review(now)
        self.board.now, self._traffic.has_work = now, bool(self.board.open)
        if self._dispatcher and may_drive:
            try:
                if self._dispatcher.step():
                    self.fault = ""
            except StoreError as error:
                self.fault = str(error)

    def close(self, name: str, shape: Mapping[str, Any] | Shape | None) -> list[str]:
        """Close that shape under this name, or with None the zone of this name."""
        scenario = self._fleet.scenario
        zones = {zone.name: zone.shape for zone in scenario.zones}
        if shape is None and name not in zones:
            raise InputError(f"no shape is given, and {unknown('zone', name, zones)}")
        area = validate(Zone, {"name": name, "shape": shape or zones[name]}, "closure").shape
        if not scenario.floor.intersects(area.geometry()):
            raise InputError("closure: shape: is off the floor")
        self._traffic.closures.check_room_for(name)
        self.board.store.set_closure(name, area)
        return self._traffic.set_closure(name, area)

    def open(self, name: str) -> None:
        """Lift the closure of this name."""
        if name not in self._fleet.closures:
            raise InputError(unknown("closure", name, self._fleet.closures))
        self.board.store.set_closure(name, None)
        self._traffic.set_closure(name, None)

    def set_left(self, i: int, has_left: bool) -> None:
        """Take robot i out of the team, or back into it, unless that is so already."""
        if has_left != (i in self._fleet.trouble.left):
            (self._roster.leave if has_left else self._roster.check_join)(i)
            self.board.store.set_left(self._fleet.names[i], has_left)
            self._traffic.set_left(i, has_left)
            if self._dispatcher:
                self._dispatcher.follow_board()

    def why_not_sent(self, i: int) -> str:
        """Why a person cannot send robot i somewhere now, or empty text."""
        name = self._fleet.names[i]
        if i in self._fleet.trouble.left:
            return f"{name} has left the team; let it join first"
        job = next((job for job in self.board.open.values() if job.robot == name), None)
        return f"{name} has the job {job.id}; cancel that first" if job else ""

    def why_parked(self, i: int) -> str:
        """What robot i does at its goal, if that is for the jobs."""
        return self._dispatcher.reason(i) if self._dispatcher else ""

    def why_idle(self) -> str:
        """Why a team that is at rest does no job; or empty text if it dwells, or will set off."""
        jobs = self.board.open.values()
        is_held = all(job.reason for job in jobs)
        return some_of(f"job {job.id}: {job.reason}" for job in jobs) if is_held else ""

    def duties(self) -> tuple[Bools, Bools]:
        """[N] each: the robots that have a job, and those that dwell at a station for it."""
        duties = self._dispatcher.duties.of if self._dispatcher else ()
        rows = [(duty.job is not None, duty.is_dwelling) for duty in duties]
        has_job, is_dwelling = np.array(rows or [(False, False)] * len(self._fleet.names)).T
        return has_job, is_dwelling

    def _restore(self) -> None:
        for name, shape in self.board.store.closures().items():
            self._traffic.set_closure(name, shape)
        for name in set(self.board.store.robots_left()) & set(self._fleet.names):
            self._traffic.set_left(self._fleet.names.index(name), True)
