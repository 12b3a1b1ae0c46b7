"""The controller, which the ROS node and the trials both step."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import shapely

from mrp_controller.estimate.estimator import Estimator
from mrp_controller.follow.arrivals import Arrivals
from mrp_controller.follow.goal import Goal, check_goals, homes, moved_to, start_headings
from mrp_controller.follow.navigator import Navigator
from mrp_controller.jumps import Jumps
from mrp_controller.reasons import heading_warnings, standstill, waiting_for
from mrp_controller.robots import check_drivable, describe, walls_of
from mrp_controller.safety.avoidance import bend
from mrp_controller.safety.monitor import Monitor
from mrp_controller.settings import ControllerSettings
from mrp_controller.state import Event, State
from mrp_controller.steering import PID, steer
from mrp_core.arrays import Floats
from mrp_core.drive import Drive
from mrp_core.errors import InputError, MrpError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy

_REVIEW = 0.095  # seconds between looks at how the run is going
_LONGEST_STEP = 0.2  # seconds: a longer gap between steps is a stall, in which nothing was steered
_FAR = 1e9  # metres


class Controller:
    """Is given policies, goals and poses, and returns a safe (v, w) for each robot.

    Nothing moves before `start`. Arrays go in the order of `scenario.names`. Not thread-safe.

    drives: each robot's wheels and limits. By default they are guessed from its `max_speed`.
    prefer: the point of the front to drive. seed: of the `paper` policy's draws.
    background: whether courses are worked out on another thread, as they must be in real time.
        Without it, a step now and then takes tens of milliseconds, but a run repeats exactly.
    odometry: the robots whose poses are counted from their wheels. After a jump they need `locate`.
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
        odometry: Collection[str] = (),
    ) -> None:
        self.scenario, self._settings = scenario, settings or ControllerSettings()
        self._rows = {name: i for i, name in enumerate(scenario.names)}
        for name in odometry:
            self._row(name)
        self._robots = robots = describe(scenario, self._settings, drives, odometry)
        self._walls = walls_of(scenario, robots)
        self._estimator = Estimator(robots)
        preference = Preference.parse(prefer, scenario.names)
        self._navigator = Navigator(
            scenario, robots, self._walls, self._estimator, preference, seed, background
        )
        self._arrivals = Arrivals(scenario.names, robots, self._estimator, self._navigator)
        self._jumps = Jumps(scenario, robots, self._estimator.tracks)
        self._pids = np.zeros(len(robots), PID)
        self._monitor = Monitor(robots, self._estimator.tracks, self._walls)
        self._mode, self._fault, self._hold = State.IDLE, "", ""
        self._last, self._unreviewed = math.inf, math.inf
        self._undrivable = ""
        try:
            check_drivable(scenario)
            check_goals(scenario, robots)
        except InputError as error:
            self._undrivable = str(error)

    def step(self, now: float) -> Floats:
        """[N, 2] speeds and turn rates to send now. Call it at the settings' rate, always."""
        robots, tracks, walls = self._robots, self._estimator.tracks, self._walls
        passed, self._last = max(now - self._last, 0.0), now
        dt = min(max(passed, 0.5 / self._settings.rate), _LONGEST_STEP)

        if self._estimator.update(now):  # estimate
            self._block_for_fault()
        if passed > _LONGEST_STEP:  # robots that stray meanwhile are not to blame
            self._navigator.repairs.excuse()
        self._navigator.events += self._jumps.review(self._driving)
        self._arrivals.update(passed)
        self._review(dt)

        velocities = self._navigator.velocities(dt) if self._driving else None  # follow
        commands, stopped_by = np.zeros((len(robots), 2)), self._monitor.stopped_by
        if velocities is not None:
            bend(robots, tracks, walls, velocities)
            commands = steer(robots, tracks, self._pids, velocities, stopped_by, dt)  # steer
        if self._mode is not State.ESTOPPED:  # which alone is not eased by the limits on braking
            commands = self._monitor.guard(commands, now, dt)  # guard

        self._estimator.record(commands)
        return commands

    def observe(self, name: str, x: float, y: float, heading: float, stamp: float) -> None:
        """Take a robot's pose, measured at `stamp` on the clock that `step` is given."""
        pose = np.array([[x, y, heading]], float)
        self._estimator.observe(self._row(name), pose, np.array([stamp], float))

    def observe_all(self, poses: Floats, stamp: float) -> None:
        """Take [N, 3] poses that were measured together. A robot that was not seen has NaN."""
        poses, count = np.ascontiguousarray(poses, float), len(self._robots)
        if poses.shape != (count, 3):
            raise InputError(f"poses: must have the shape {count, 3}, found {poses.shape}")
        self._estimator.observe(0, poses, np.full(count, stamp, float))

    def locate(self, name: str, x: float, y: float, heading: float) -> None:
        """Say where a robot that is steered by odometry stands. Its poses are shifted to agree.

        Raises InputError for a place off the floor, and MrpError unless it is seen standing.
        """
        i, track = self._row(name), self._estimator.tracks[self._row(name)]
        if not self._robots["odometry"][i]:
            raise InputError(f"the poses of {name} are not odometry, so they need no correcting")
        if not (math.isfinite(heading) and shapely.intersects_xy(self.scenario.floor, x, y)):
            raise InputError(f"{name} cannot be at ({x:g}, {y:g}), which is off the floor")
        if not track["fresh"]:
            raise MrpError(f"{name} has no fresh pose to correct")
        if track["quiet"] < track["delay"] + 3 * self._settings.motor_lag:
            raise MrpError(f"{name} is being driven; stop it first")
        self._estimator.locate(i, (float(x), float(y), float(heading)))

    def take_over(self, other: "Controller") -> None:
        """Keep the emergency stop and the odometry frames of a controller that this replaces."""
        if other.state is State.ESTOPPED:
            self.estop()
        for name, i in self._rows.items():
            if name in other._rows and self._robots["odometry"][i]:
                self._estimator.take_over(i, other._estimator, other._rows[name])

    def offer(self, policy: Policy) -> None:
        """Take a snapshot. Mid-run it is adopted only if it covers the robots and is better.

        Raises InputError if it is for another scenario, or cannot be driven.
        """
        scenario = policy.scenario
        if scenario is not self.scenario and scenario.to_json() != self.scenario.to_json():
            raise InputError(f"the policy was not planned for {self.scenario.source} as it is now")
        check_drivable(self.scenario, policy.scheme)
        if self._undrivable:
            raise InputError(self._undrivable)
        self._navigator.offered = policy
        self._navigator.reconsider()

    def set_preference(self, text: str) -> None:
        """Move to another point of the front, if it is still within reach. Raises InputError."""
        self._navigator.preference = Preference.parse(text, self.scenario.names)
        self._navigator.reconsider()

    def go_to(self, name: str, x: float, y: float) -> None:
        """Ask that one robot's goal be moved to centre on (x, y). An event gives the answer."""
        i = self._row(name)
        if not abs(x) + abs(y) < _FAR:
            raise InputError(f"the goal of {name} must be a finite point, found ({x}, {y})")
        shape = moved_to(self.scenario.robots[i].goal, x, y)
        self._request({i: Goal.of(self.scenario, self._robots[i], shape, (x, y))})

    def home(self) -> None:
        """Ask that every robot go back to its start and start heading. Events give the answer."""
        policy = self._navigator.offered
        plan = policy.plans[policy.choose(self.prefer)] if policy and policy.plans else None
        goals = homes(self.scenario, self._robots, start_headings(self.scenario, plan))
        self._request(dict(enumerate(goals)))

    def start(self) -> None:
        """Drive as soon as all is ready. Raises MrpError while the emergency stop is latched.

        After an arrival, or once the robots are put back on their starts, it begins a new run to
        the scenario's goals. Otherwise it carries on.
        """
        if self._mode is State.ESTOPPED:
            raise MrpError("the emergency stop is latched; reset it first")
        navigator, stopped = self._navigator, self._mode is not State.RUNNING
        put_back = stopped and navigator.on_own_goals and navigator.at_starts
        if (self._arrivals.complete or put_back) and not navigator.requests:
            navigator.begin_run()
            self._arrivals.begin_run()
        if stopped:
            navigator.forgive()
            self._estimator.clear_faults()
        self._mode, self._unreviewed = State.RUNNING, math.inf

    def stop(self) -> None:
        """Brake, and stand until `start`."""
        if self._mode is State.RUNNING:
            self._mode = State.IDLE

    def estop(self) -> None:
        """Stop at once, and refuse to start until `reset`."""
        self._mode = State.ESTOPPED

    def reset(self) -> None:
        """Release the emergency stop. The robots still wait for `start`."""
        if self._mode is State.ESTOPPED:
            self._mode = State.IDLE

    def hold(self, reason: str | None) -> None:
        """Stop every robot for a reason from outside, such as a dead link, until it is None."""
        self._hold = reason or ""

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        events, self._navigator.events = self._navigator.events, []
        return events

    def take_replan_request(self) -> Floats | None:
        """[N, 2] positions that the planner should refine from, once for each time it should."""
        xy, self._navigator.replan_from = self._navigator.replan_from, None
        return xy

    @property
    def state(self) -> State:
        """What the robots are doing."""
        return self._status()[0]

    @property
    def reason(self) -> str:
        """Why, in a sentence. It is empty when they are plainly running or have arrived."""
        return self._status()[1]

    @property
    def stuck(self) -> bool:
        """Whether the state is BLOCKED, and will not change by itself."""
        return bool(self._undrivable) or self._mode is State.BLOCKED

    @property
    def prefer(self) -> str:
        """The preference in force."""
        return self._navigator.preference.text

    @property
    def policy(self) -> Policy | None:
        """The policy in use or, before the run begins, the newest."""
        navigator = self._navigator
        return navigator.policy if navigator.guide and navigator.policy else navigator.offered

    @property
    def plan(self) -> Plan | None:
        """The plan being followed, which begins where the robots were when it was made."""
        return self._navigator.guide.plan if self._navigator.guide else None

    @property
    def planned(self) -> Floats | None:
        """[N] the arrival times committed to. Disturbances do not change them."""
        return self._navigator.planned

    @property
    def rescues(self) -> int:
        """How often in this run a search has led robots out of where the `paper` policy stuck."""
        return self._navigator.rescues

    @property
    def elapsed(self) -> float:
        """Seconds since the run began, pauses included."""
        return self._arrivals.elapsed

    @property
    def arrivals(self) -> Floats:
        """[N] seconds of the run since which each robot has been seen in its goal, or NaN."""
        return self._arrivals.times.copy()

    @property
    def goals(self) -> tuple[shapely.Geometry, ...]:
        """The present goal regions."""
        return tuple(goal.watched for goal in self._navigator.goals)

    @property
    def unlocated(self) -> list[str]:
        """A sentence on each robot whose odometry has jumped, and which waits for `locate`."""
        return self._jumps.sentences(self._robots["odometry"] > 0)

    @property
    def origins(self) -> Floats:
        """[N, 3] where `locate` has put the frame of each robot's poses: x, y and its turn."""
        return self._estimator.origins.copy()

    @property
    def destinations(self) -> list[tuple[float, float] | None]:
        """Where each robot was last sent, or None if it has its scenario goal."""
        return [goal.point for goal in self._navigator.goals]

    @property
    def homing(self) -> bool:
        """Whether the present goals are those of `home`."""
        return not any(math.isnan(goal.heading) for goal in self._navigator.goals)

    @property
    def _driving(self) -> bool:
        return self._mode is State.RUNNING and not (self._hold or self._arrivals.complete)

    def _review(self, dt: float) -> None:
        """Now and then: see who has arrived, who needs another course, and whether to give up."""
        navigator, setting_off = self._navigator, self._navigator.guide is None
        self._unreviewed += dt
        if self._unreviewed >= _REVIEW or (setting_off and self._driving):
            since, self._unreviewed = min(self._unreviewed, _LONGEST_STEP), 0.0
            self._arrivals.announce()
            if self._arrivals.complete and navigator.requests:
                navigator.guide = None  # they may have been carried anywhere since
            navigator.review(since, self._arrivals.so_far, driving=self._driving)
            stopped_by = self._monitor.stopped_by
            seen = self._rows, self._robots, self._estimator.tracks, navigator, stopped_by
            if self._driving and (cause := standstill(*seen, self._settings.patience)):
                self._mode, self._fault = State.BLOCKED, cause
        navigator.collect()
        if setting_off and navigator.guide and not self.elapsed:
            navigator.events += heading_warnings(self.scenario, self._robots, self._estimator.poses)
        self._arrivals.follow_goals(driving=self._mode is State.RUNNING and not self._hold)

    def _block_for_fault(self) -> None:
        if self._mode is State.RUNNING:
            i = int(np.flatnonzero(self._estimator.tracks["fault"])[0])
            self._mode = State.BLOCKED
            self._fault = f"{self.scenario.names[i]} {self._estimator.fault(i)}"

    def _status(self) -> tuple[State, str]:
        """Orders and faults set the mode. The rest follows from it and from what is seen."""
        if self._mode is State.ESTOPPED:
            return State.ESTOPPED, "the emergency stop is latched"
        if self.stuck:
            return State.BLOCKED, self._undrivable or self._fault
        if self._arrivals.complete and not self._navigator.requests:
            return State.ARRIVED, ""
        if self._mode is State.IDLE:
            return State.IDLE, "not started"
        if self._hold:
            return State.WAITING, self._hold
        return waiting_for(self._rows, self._estimator.tracks, self._navigator, self._jumps)

    def _request(self, goals: dict[int, Goal]) -> None:
        if self._undrivable:
            self._navigator.answer(goals, "refused", self._undrivable)
        else:
            self._navigator.requests.append(goals)
            self._unreviewed = math.inf

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise InputError(f"no robot {name!r}; the robots are {', '.join(self._rows)}")
        return self._rows[name]
