"""The control loop of one scenario: poses in, monitored commands out."""

import numpy as np

from mrp_controller.fleet import Fleet
from mrp_controller.journey import Journey
from mrp_controller.monitor import NOTHING, WALL, Monitor
from mrp_controller.navigator import Navigator
from mrp_controller.prediction import Predictor
from mrp_controller.slip import SlipDetector
from mrp_controller.state import State
from mrp_core.arrays import Floats

_LONGEST_STEP = 0.2  # seconds: a longer gap between steps is a stall, in which plans did not run


class Loop:
    """Runs the predictor, the journey and the monitor, and times the run.

    elapsed: seconds since the team began to drive, pauses included.
    arrivals: [N] the time since which each robot has been seen in its goal, or NaN.
    """

    def __init__(self, fleet: Fleet, navigator: Navigator) -> None:
        self.fleet = fleet
        self.navigator = navigator
        self.predictor = Predictor(fleet)
        self.journey = Journey(fleet, navigator)
        self.elapsed = 0.0
        self.arrivals = np.full(len(fleet.robots), np.nan)
        self._monitor = Monitor(fleet)
        self._slips = SlipDetector(fleet)
        self._speeds = np.zeros(len(fleet.robots))
        self._names = fleet.scenario.names
        self._unseen = f"no pose yet of {', '.join(self._names)}"
        self._last: float | None = None
        self._began = False

    @property
    def status(self) -> tuple[State, str]:
        """The state of a team that is allowed to drive, and the reason for it."""
        journey = self.journey
        if journey.stuck:
            return journey.state, "; ".join([journey.reason, *self._obstructions()])
        if self._unseen and journey.state is not State.ARRIVED:
            return State.WAITING, self._unseen
        return journey.state, journey.reason

    def restart(self) -> None:
        """Carry on. It is a new run if the team has arrived, or was put back at its starts."""
        anew = self.journey.state is State.ARRIVED
        if anew or self.navigator.at_starts(self.predictor.poses[:, :2]):
            self.elapsed, self._began = 0.0, False
            self.arrivals = np.full_like(self.arrivals, np.nan)
            self.navigator.forget()
        elif self.journey.state is not State.BLOCKED:
            return
        self.journey = Journey(self.fleet, self.navigator)

    def step(self, now: float, allowed: bool) -> Floats:
        """[N, 2] speeds and turn rates, which are zero unless driving is `allowed`."""
        passed = 0.0 if self._last is None else max(now - self._last, 0.0)
        self._last = now
        predictor, journey = self.predictor, self.journey
        fresh = predictor.update(now)
        all_fresh = all(fresh.tolist())
        self._unseen = "" if all_fresh else self._describe_unseen(fresh)
        if slip := self._slips.update(predictor.poses, predictor.stamps, self._speeds):
            journey.slipped(slip)
        commands = None
        if journey.state is not State.ARRIVED:
            self.elapsed += passed * self._began
            # An unseen robot is taken to stand where it was, but no plan is chosen on that guess.
            if allowed and not journey.stuck and (all_fresh or journey.committed):
                commands = self._drive(all_fresh, passed)
        if commands is None:
            commands = np.zeros((len(fresh), 2))
        else:
            commands = self._monitor.filter(commands, predictor.poses, predictor.rest, fresh)
        predictor.record(now, commands)
        self._speeds[:] = commands[:, 0]
        return commands

    def _drive(self, all_fresh: bool, passed: float) -> Floats | None:
        inside = self.fleet.in_goals(self.predictor.poses)
        so_far = np.where(inside, np.fmin(self.arrivals, self.elapsed), self.elapsed)
        self.arrivals = np.where(inside, so_far, np.nan)
        dt = min(max(passed, 0.5 / self.fleet.settings.rate), _LONGEST_STEP)
        home = all(inside.tolist())
        commands = self.journey.step(self.predictor.rest, so_far, dt, home=home, seen=all_fresh)
        self._began |= self.navigator.pilot is not None
        return commands

    def _describe_unseen(self, fresh: np.ndarray) -> str:
        never = np.isinf(self.predictor.stamps)
        names = ", ".join(self._names[i] for i in np.flatnonzero(never if never.any() else ~fresh))
        return f"no pose yet of {names}" if never.any() else f"stale pose of {names}"

    def _obstructions(self) -> list[str]:
        """What kept each robot from moving when the journey gave up."""
        found = []
        for i, cause in enumerate(self._monitor.stopped_by.tolist()):
            if cause != NOTHING:
                obstacle = "a wall" if cause == WALL else self._names[cause]
                found.append(f"{self._names[i]} is stopped by {obstacle}")
            elif self.journey.driven[i]:
                found.append(f"{self._names[i]} is told to move but does not get on")
        late = [self._names[i] for i in np.flatnonzero(np.isnan(self.arrivals))]
        return found or [f"still to arrive: {', '.join(late)}"] * bool(late)
