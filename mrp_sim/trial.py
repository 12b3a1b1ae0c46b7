"""The real controller against the disturbed plant, faster than real time."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mrp_controller import Controller, ControllerSettings, Event, State
from mrp_controller.warm_up import load_kernels
from mrp_core.arrays import Floats
from mrp_core.drive import Drive
from mrp_core.errors import NoPlanError
from mrp_core.plans.verdict import Verdict
from mrp_planner.policy import Policy
from mrp_sim.changes import Changes
from mrp_sim.demand import Demand
from mrp_sim.disturbances import Disturbances
from mrp_sim.errands import Dispatcher
from mrp_sim.log import PoseLog
from mrp_sim.outcome import Outcome
from mrp_sim.shift import Foreman
from mrp_sim.start import disturbed_starts
from mrp_sim.world import World

Replanner = Callable[[Policy, Floats], Policy]
Watcher = Callable[[float], bool]  # is told the simulated time, and says whether to go on

_REPLAN_TIME = 1.0  # simulated seconds that the planner takes, however long it really does
_PRELUDE = 1.5  # seconds before a trial, in which robots that steer themselves are seen to stand
_GLANCE = 0.2  # seconds between looks at whether the trial is over
_COAST = 0.5  # seconds for which the robots are watched once they have been told to stand
_HOPELESS = 3.0  # seconds without a safe plan that end a trial
_OVERRUN, _GRACE = 10.0, 60.0  # each trip may take this many times the plan, plus seconds
_TIMED_STEPS = 200_000  # the last so many are kept


@dataclass(frozen=True)
class Experiment:
    """All that trials have in common.

    replanner: refines the policy from [N, 2] positions, whenever a robot has left its plan.
    drives: each robot's, for the controller and the plant. By default they suit `max_speed`.
    errands: how many new goals each robot is given, one on each arrival.
    demand: the jobs that are given. keep: the seconds of each trial whose poses are kept.
    """

    policy: Policy
    prefer: str = "sum"
    disturbances: Disturbances = field(default_factory=Disturbances)
    settings: ControllerSettings = field(default_factory=ControllerSettings)
    replanner: Replanner | None = None
    drives: Sequence[Drive] | None = None
    errands: int = 0
    demand: Demand | None = None
    keep: float = math.inf

    def run(self, seed: int = 0, index: int = 0, watch: Watcher | None = None) -> Outcome:
        """Trial number `index` of the series `seed`. It does not depend on any other trial."""
        return Trial(self, seed, index).finish(watch)


class Trial:
    """One run, which may be stepped by hand. Its `controller` has the policy, and is started.

    world: the simulated lab, whose `plant` is the truth. events: the controller's, so far.
    """

    def __init__(self, experiment: Experiment, seed: int = 0, index: int = 0) -> None:
        load_kernels(experiment.policy.scenario)
        policy, disturbances = experiment.policy, experiment.disturbances
        scenario, rng = policy.scenario, np.random.default_rng([seed, index])
        self.controller = Controller(
            scenario,
            experiment.settings,
            drives=experiment.drives,
            prefer=experiment.prefer,
            seed=int(rng.integers(2**32)),
        )
        self.controller.offer(policy)
        chosen = policy.choose(experiment.prefer)
        plan = policy.plans[chosen] if policy.plans else None
        times = np.where(np.isfinite(policy.times[chosen]), policy.times[chosen], 0.0)
        times = np.maximum(times, policy.solo_times)
        poses = disturbed_starts(policy, plan, disturbances, rng)
        rate = experiment.settings.rate
        self.world = World(scenario, poses, disturbances, times, rng, experiment.drives, rate)
        if any(drive.steers_itself for drive in experiment.drives or ()):
            for now in np.arange(-_PRELUDE, 0.0, 0.1).tolist():
                self.controller.observe_all(poses + self.world.errors, now)
                self.controller.step(now)
        self.controller.start()
        self.events: list[Event] = []
        self._experiment, self._period = experiment, 1 / rate
        self._dispatcher = Dispatcher(self.controller, experiment.errands, rng)
        x0, y0, x1, y1 = scenario.floor.bounds
        errand = _OVERRUN * math.hypot(x1 - x0, y1 - y0) / scenario.max_speeds.min()
        self._limit = _OVERRUN * float(times.max()) + _GRACE + disturbances.hold
        self._limit += experiment.errands * errand + disturbances.closure + disturbances.absence
        self._foreman = None
        if demand := experiment.demand:
            jobs = demand.drawn(scenario, np.random.default_rng([seed, index, 1]))
            self._foreman = Foreman(self.controller, jobs, poses)
            self._limit += errand + max(station.dwell for station in scenario.stations.values())
        changes = np.random.default_rng([seed, index, 2])
        self._changes = Changes(self.controller, self.world, disturbances, changes)
        self._limit *= 1 + disturbances.stall / disturbances.stall_gap
        verdict = Verdict(scenario, experiment.settings.tolerance)
        self._log = PoseLog(verdict, poses, self._period, experiment.keep)
        self._step_seconds = deque[float](maxlen=_TIMED_STEPS)
        self._reply: tuple[float, Policy] | None = None
        self._replans = 0

    def step(self) -> Floats:
        """Measure, control and move for one period, and any stall that follows it.

        Returns the [N, 2] commands.
        """
        controller, world, now = self.controller, self.world, self.world.plant.time
        self._changes.make(now)
        if self._foreman:
            self._foreman.give_jobs(now)
        seen = world.sight()
        began = time.thread_time()
        if seen is not None:
            controller.observe_all(seen, now)
        commands = controller.step(now)
        self._step_seconds.append(time.thread_time() - began)
        if events := controller.take_events():
            self.events += events
            if self._experiment.errands:
                self._dispatcher.serve(events, now)
        if self._experiment.replanner:
            self._serve_replanning(self._experiment.replanner, now)
        world.send_paths(controller.take_paths())
        world.advance(commands, self._period)
        self._log.add(world.plant.poses, self._changes.away)
        while world.is_stalled:
            world.advance(None, self._period)
            self._log.add(world.plant.poses, self._changes.away)
        return commands

    def finish(self, watch: Watcher | None = None) -> Outcome:
        """Run until the robots have arrived or cannot, or `watch` ends it, and are at rest."""
        controller, plant, foreman = self.controller, self.world.plant, self._foreman
        duration = demand.duration if (demand := self._experiment.demand) else math.inf
        cut_off = self._run(duration, watch)
        state, reason = controller.state, cut_off or controller.reason or self._dispatcher.unserved
        shift = foreman.shift(duration) if foreman else None
        steps = np.array(self._step_seconds)
        controller.stop()
        while self.step().any():
            pass
        for _ in range(math.ceil(_COAST / self._period) * (abs(plant.wheel_speeds).max() > 1e-3)):
            self.step()
        planned = controller.planned
        (t, poses), rested = self._log.finish(), None
        if shift or t[-1] < plant.time - self._period / 2:
            is_there = np.isfinite(controller.arrivals) | [
                r.has_left for r in controller.fleet.robots
            ]
            rested = np.where(is_there | bool(shift and shift.is_cut), self._log.moved, np.inf)
        return Outcome(
            controller.scenario,
            t,
            poses,
            np.full(len(plant.poses), np.inf) if planned is None else planned,
            state.value,
            reason,
            self.world.meddled,
            self._replans,
            steps,
            tuple(self._dispatcher.errands),
            self._experiment.settings.tolerance,
            self.world.stalls,
            controller.rescues,
            shift,
            self._log.verdict,
            rested,
        )

    def _run(self, duration: float, watch: Watcher | None) -> str:
        """Returns why it was cut off, if it was. With jobs, the limit runs from the last visit."""
        controller, plant, foreman = self.controller, self.world.plant, self._foreman
        hope = plant.time
        while plant.time < duration and plant.time - hope < _HOPELESS:
            if plant.time >= self._limit + (foreman.got_on if foreman else 0.0):
                return f"cut off after {plant.time:.0f} s"
            for _ in range(math.ceil(_GLANCE / self._period)):
                self.step()
            if foreman:
                foreman.watch(plant.time, plant.poses, self._changes.away)
            state = controller.state
            if controller.stuck or (state is State.ARRIVED and (not foreman or foreman.is_over)):
                break
            if watch and not watch(plant.time):
                return f"stopped after {plant.time:.0f} s"
            hope = hope if state is State.BLOCKED else plant.time
        return ""

    def _serve_replanning(self, replanner: Replanner, now: float) -> None:
        if (xy := self.controller.take_replan_request()) is not None:
            try:
                self._reply = now + _REPLAN_TIME, replanner(self._experiment.policy, xy)
            except NoPlanError:
                self._reply = None
        if self._reply and now >= self._reply[0]:
            self.controller.offer(self._reply[1])
            self._reply, self._replans = None, self._replans + 1
