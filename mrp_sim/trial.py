"""The real controller against the disturbed plant, faster than real time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mrp_controller.controller import Controller, State
from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_planner.policy import Policy
from mrp_sim.disturbances import Disturbances
from mrp_sim.outcome import Outcome
from mrp_sim.start import disturbed_starts
from mrp_sim.world import World

Replanner = Callable[[Policy, Floats], Policy]

_REPLAN_TIME = 1.0  # simulated seconds that the planner takes, however long it really does
_COAST = 0.5  # seconds for which the robots are watched after the controller is done
_HOPELESS = 3.0  # seconds without a safe plan that end a trial
_OVERRUN, _GRACE = 10.0, 60.0  # a trial is cut off after this many times the plan, plus seconds


@dataclass(frozen=True)
class Experiment:
    """All that trials have in common. `replanner` refines the policy from [N, 2] positions."""

    policy: Policy
    prefer: str = "sum"
    disturbances: Disturbances = field(default_factory=Disturbances)
    settings: ControllerSettings = field(default_factory=ControllerSettings)
    replanner: Replanner | None = None

    def run(self, seed: int, index: int = 0) -> Outcome:
        """Trial number `index` of the series `seed`. It does not depend on any other trial."""
        trial = Trial(self, np.random.default_rng([seed, index]))
        trial.team.offer(self.policy)
        trial.team.start()
        return trial.finish()


class Trial:
    """One run, which may be stepped by hand. Its team has no policy yet, and is not started."""

    def __init__(self, experiment: Experiment, rng: np.random.Generator) -> None:
        policy, disturbances = experiment.policy, experiment.disturbances
        chosen = policy.choose(experiment.prefer)
        plan = policy.plans[chosen] if policy.plans else None
        times = np.where(np.isfinite(policy.times[chosen]), policy.times[chosen], 0.0)
        times = np.maximum(times, policy.solo_times)
        poses = disturbed_starts(policy, plan, disturbances, rng)
        self.world = World(policy.scenario, poses, disturbances, times, rng)
        seed = int(rng.integers(2**32))
        self.team = Controller(
            policy.scenario, experiment.settings, prefer=experiment.prefer, seed=seed
        )
        self._experiment = experiment
        self._limit = _OVERRUN * float(times.max()) + _GRACE + disturbances.hold
        self._poses = [poses]
        self._step_seconds: list[float] = []
        self._reply: tuple[float, Policy] | None = None
        self._replans = 0

    def step(self) -> Floats:
        """Measure, control and move for one period. Returns the [N, 2] commands."""
        team, world = self.team, self.world
        sightings = list(world.sightings())
        began = time.thread_time()
        for sighting in sightings:
            team.observe(*sighting)
        commands = team.step(world.plant.time)
        self._step_seconds.append(time.thread_time() - began)
        self._serve_replanning()
        world.advance(commands, 1 / self._experiment.settings.rate)
        self._poses.append(world.plant.poses.copy())
        return commands

    def finish(self) -> Outcome:
        """Run until the team has arrived or cannot, and has come to rest."""
        team, plant = self.team, self.world.plant
        hope = plant.time
        while plant.time < self._limit and plant.time - hope < _HOPELESS:
            self.step()
            state = team.state
            if state is State.ARRIVED or team.stuck:
                break
            hope = hope if state is State.BLOCKED else plant.time
        state, reason = team.state, team.reason
        if plant.time >= self._limit:
            reason = f"cut off after {self._limit:.0f} s"
        team.stop()
        steps = np.array(self._step_seconds)
        for _ in range(math.ceil(_COAST * self._experiment.settings.rate)):
            self.step()
        poses = np.array(self._poses)
        return Outcome(
            self._experiment.policy.scenario,
            np.arange(len(poses)) / self._experiment.settings.rate,
            poses,
            np.full(len(plant.poses), np.inf) if team.planned is None else team.planned,
            state.value,
            reason,
            self.world.meddled,
            self._replans,
            steps,
        )

    def _serve_replanning(self) -> None:
        replanner, now = self._experiment.replanner, self.world.plant.time
        if replanner and (xy := self.team.take_replan_request()) is not None:
            try:
                self._reply = now + _REPLAN_TIME, replanner(self._experiment.policy, xy)
            except NoPlanError:
                self._reply = None
        if self._reply and now >= self._reply[0]:
            self.team.offer(self._reply[1])
            self._reply, self._replans = None, self._replans + 1
