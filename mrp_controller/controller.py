"""The team controller, which the ROS node and the trials both wrap."""

from collections.abc import Sequence

import numpy as np

from mrp_controller.fleet import Fleet, check_drivable
from mrp_controller.loop import Loop
from mrp_controller.navigator import Navigator
from mrp_controller.settings import ControllerSettings
from mrp_controller.state import State
from mrp_controller.warm_up import load_kernels
from mrp_core.arrays import Floats
from mrp_core.drive import Drive
from mrp_core.errors import InputError, MrpError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy

__all__ = ["Controller", "State"]


class Controller:
    """Is given policies and poses, and returns a safe (v, w) for each robot. Not thread-safe.

    Nothing moves before `start`. The scenario comes with the first policy.

    seed: of the `paper` policy's draws.
    background: whether lookups run beside the steps, as they must in real time. Without it, a
        step now and then takes tens of milliseconds, but a run can be repeated exactly.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: ControllerSettings | None = None,
        *,
        drives: Sequence[Drive] | None = None,
        prefer: str = "sum",
        seed: int = 0,
        background: bool = False,
    ) -> None:
        load_kernels()
        self.scenario, self.prefer, self._drives = scenario, prefer, drives
        self._settings = settings or ControllerSettings()
        self._rng = np.random.default_rng(seed)
        self._background = background
        self._loop: Loop | None = None
        self._rows: dict[str, int] = {}
        self._started = self._estopped = False
        self._holds: dict[str, str] = {}
        self._refusal = ""
        self._refused: Policy | None = None

    def offer(self, policy: Policy) -> None:
        """Take a snapshot. Mid-run it is adopted only if it covers the team and is no worse.

        One for another scenario stops the team until `start`. Raises InputError, and stops the
        team, if its robots cannot be driven or do not fit the preference.
        """
        loop, scenario = self._loop, policy.scenario
        same = loop is not None and loop.fleet.scenario.to_json() == scenario.to_json()
        self._started &= same or loop is None
        try:
            check_drivable(scenario, policy.scheme)
            preference = Preference.parse(self.prefer, scenario.names)
        except InputError as error:
            self._refusal, self._refused, self._started = str(error), policy, False
            raise
        self._refusal, self._refused = "", None
        if loop and same:
            loop.navigator.offered = policy
            loop.navigator.reconsider()
        else:
            if self._background:  # the lookup thread will be using the policy's own geometry
                scenario = Scenario.from_json(scenario.to_json(), scenario.source)
            fleet = Fleet(scenario, self._settings, self._drives)
            navigator = Navigator(policy, fleet, preference, self._rng, background=self._background)
            self._loop = Loop(fleet, navigator)
            self._rows = {name: i for i, name in enumerate(scenario.names)}

    def observe(self, name: str, x: float, y: float, heading: float, stamp: float) -> None:
        """Take a robot's pose, measured at `stamp` on the clock that `step` is given."""
        if self._loop and name in self._rows:
            self._loop.predictor.observe(self._rows[name], x, y, heading, stamp)

    def step(self, now: float) -> Floats:
        """[N, 2] speeds and turn rates to send now. Call it at the settings' rate, always."""
        if self._loop is None:
            return np.zeros((len(self.scenario.robots), 2))
        return self._loop.step(now, self._started and not (self._holds or self._refusal))

    def start(self) -> None:
        """Drive as soon as all is ready. Raises MrpError while the emergency stop is latched."""
        if self._estopped:
            raise MrpError("the emergency stop is latched; reset it first")
        if self._loop and self.state in (State.IDLE, State.BLOCKED, State.ARRIVED):
            self._loop.restart()
        self._started = True

    def stop(self) -> None:
        """Stop until `start`."""
        self._started = False

    def estop(self) -> None:
        """Stop, and refuse to start until `reset`."""
        self._started, self._estopped = False, True

    def reset(self) -> None:
        """Release the emergency stop. The team still waits for `start`."""
        self._estopped = False

    def hold(self, reason: str | None) -> None:
        """Stop the team for a reason from outside, until it is given None."""
        if reason is None:
            self._holds.pop("outside", None)
        else:
            self._holds["outside"] = reason

    def set_preference(self, text: str) -> None:
        """Move to another point of the front, if it is still within reach. Raises InputError."""
        if self._refused:
            Preference.parse(text, self._refused.scenario.names)
            self.prefer = text
            self.offer(self._refused)
        elif self._loop:
            self._loop.navigator.preference = Preference.parse(text, list(self._rows))
            self._loop.navigator.reconsider()
        else:
            Preference.parse(text, _names_implied_by(text))
        self.prefer = text

    def take_replan_request(self) -> Floats | None:
        """[N, 2] positions that the planner should refine from, once for each time it should."""
        if self._loop is None:
            return None
        xy, self._loop.journey.replan_from = self._loop.journey.replan_from, None
        return xy

    @property
    def state(self) -> State:
        """What the team is doing."""
        return self._status()[0]

    @property
    def reason(self) -> str:
        """Why, in a sentence. It is empty when the team is plainly running or has arrived."""
        return self._status()[1]

    @property
    def stuck(self) -> bool:
        """Whether the team is blocked, and will not resume by itself."""
        return bool(self._refusal or (self._loop and self._loop.journey.stuck))

    @property
    def policy(self) -> Policy | None:
        """The policy in use or, before the run begins, the newest."""
        if self._loop is None:
            return None
        navigator = self._loop.navigator
        return navigator.policy if navigator.pilot else navigator.offered

    @property
    def plan(self) -> Plan | None:
        """The plan being followed, which begins where the team was when it was chosen."""
        pilot = self._loop.navigator.pilot if self._loop else None
        return pilot.plan if pilot else None

    @property
    def planned(self) -> Floats | None:
        """[N] the arrival times committed to. Disturbances do not change them."""
        return self._loop.navigator.planned if self._loop else None

    @property
    def elapsed(self) -> float:
        """Seconds since the team began to drive."""
        return self._loop.elapsed if self._loop else 0.0

    @property
    def arrivals(self) -> Floats:
        """[N] seconds at which each robot was seen to arrive, or NaN."""
        return self._loop.arrivals if self._loop else np.zeros(0)

    def _status(self) -> tuple[State, str]:
        if self._estopped:
            return State.ESTOPPED, "the emergency stop is latched"
        if self._refusal:
            return State.BLOCKED, self._refusal
        state, reason = self._loop.status if self._loop else (State.WAITING, "no policy yet")
        if state is State.ARRIVED or self.stuck:
            return state, reason
        if not self._started:
            return State.IDLE, "not started"
        return (State.WAITING, "; ".join(self._holds.values())) if self._holds else (state, reason)


def _names_implied_by(preference: str) -> list[str]:
    """A team that `preference` would fit, so that its form can be checked before any policy."""
    kind, _, rest = preference.partition(":")
    return rest.split(",") if kind == "weights" else [rest]
