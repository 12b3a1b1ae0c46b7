"""The controller, which the ROS node and the trials both step."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from mrp_controller.feedback import Feedback
from mrp_controller.followers.executor import FollowerExecutor
from mrp_controller.followers.link import Link
from mrp_controller.operations import Operations
from mrp_controller.reasons import heading_warnings, some_of, speed_warnings, waiting_for
from mrp_controller.roster import Roster
from mrp_controller.settings import ControllerSettings
from mrp_controller.state import State
from mrp_controller.wheels.executor import WheelExecutor
from mrp_controller.wheels.robots import check_drivable
from mrp_core.arrays import Bools, Floats
from mrp_core.drive import Drive
from mrp_core.errors import InputError, MrpError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.policy import Policy
from mrp_traffic.events import Event
from mrp_traffic.fleet import Fleet
from mrp_traffic.goal import Goal, check_goals, goal_at, homes, start_headings
from mrp_traffic.jobs.board import JobBoard
from mrp_traffic.jobs.store import JobStore
from mrp_traffic.manager import TrafficManager
from mrp_traffic.state import FleetState, state_of

_REVIEW = 0.095  # seconds between looks at a policy that has no plans
_LONGEST_STEP = 0.2  # seconds: a longer gap between steps is a stall, in which nothing was steered
_FAR = 1e9  # metres


class Controller:
    """Is given policies, goals and poses, and returns a safe (v, w) for each robot.

    Nothing moves before `start`. Arrays go in the order of `scenario.names`. Not thread-safe.

    drives: each robot's wheels and limits. By default they are guessed from its `max_speed`.
        One with a `path_error` steers itself, and gets its paths from `take_paths`.
    prefer: the point of the front to drive. seed: of the `paper` policy's draws.
    background: whether routes are planned on another thread, as they must be in real time.
        Without it, a step now and then takes tens of milliseconds, but a run repeats exactly.
    odometry: the robots whose poses are counted from their wheels. After a jump they need `locate`.
    links: by name, for robots that steer themselves and are reached in some other way.
    job_store: an SQLite file that keeps the jobs, closures and robots that have left, across runs.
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
        links: Mapping[str, Link] | None = None,
        job_store: str | os.PathLike[str] | None = None,
    ) -> None:
        self.scenario, self._settings = scenario, settings or ControllerSettings()
        self._drives = drives
        self._rows = {name: i for i, name in enumerate(scenario.names)}
        for name in odometry:
            self._row(name)
        self._wheels = wheels = WheelExecutor(scenario, self._settings, drives, odometry)
        self._fleet = Fleet(scenario, wheels.vehicles, wheels.progress, self._settings.patience)
        self._traffic = TrafficManager(
            self._fleet,
            wheels.walls,
            wheels.limit_speeds,
            Preference.parse(prefer, scenario.names),
            background=background,
            improve=self._settings.improve,
        )
        self._followers = FollowerExecutor(
            self._fleet, wheels, links or {}, self._settings.patience
        )
        self._roster = Roster(self._fleet, wheels, self._followers)
        self._operations = Operations(self._traffic, self._roster, JobStore(job_store))
        self._warnings: list[Event] = []
        self._feedback = Feedback(scenario, wheels, self._traffic, seed)
        self._everyone = np.ones(len(self._rows), bool)
        self._mode, self._hold, self._undrivable = State.IDLE, "", ""
        self._last, self._unreviewed = math.inf, math.inf
        try:
            check_drivable(scenario)
            check_goals(scenario, wheels.vehicles)
        except InputError as error:
            self._undrivable = str(error)

    def step(self, now: float) -> Floats:
        """[N, 2] speeds and turn rates to send now. Call it at the settings' rate, always.

        A team with a double integrator gets a third column: each robot's speed to its left.
        """
        wheels = self._wheels
        passed, self._last = max(now - self._last, 0.0), now
        dt = min(max(passed, 0.5 / self._settings.rate), _LONGEST_STEP)

        self._estimate(now, passed)
        self._operations.step(now, may_drive=self._mode is State.RUNNING and not self._hold)
        self._grant(dt)
        self._followers.send(self._standing, now, dt, urgent=self._mode is State.ESTOPPED)
        commands = np.zeros((len(self._rows), 2))
        if (velocities := self._follow(dt)) is not None:
            commands = wheels.steer(velocities, self._fleet.must_stand, dt)
        if self._mode is not State.ESTOPPED:  # whose zero alone ignores the limits on braking
            commands = wheels.guard(commands, now, dt)

        wheels.estimator.record(commands)
        return wheels.in_body_frames(commands)

    def observe(self, name: str, x: float, y: float, heading: float, stamp: float) -> None:
        """Take a robot's pose, measured at `stamp` on the clock that `step` is given."""
        pose = np.array([[x, y, heading]], float)
        self._wheels.estimator.observe(self._row(name), pose, np.array([stamp], float))

    def observe_all(self, poses: Floats, stamp: float) -> None:
        """Take [N, 3] poses that were measured together. A robot that was not seen has NaN."""
        poses, count = np.ascontiguousarray(poses, float), len(self._rows)
        if poses.shape != (count, 3):
            raise InputError(f"poses: must have the shape {count, 3}, found {poses.shape}")
        self._wheels.estimator.observe(0, poses, np.full(count, stamp, float))

    def locate(self, name: str, x: float, y: float, heading: float) -> None:
        """Say where a robot that is steered by odometry stands. Its poses are shifted to agree.

        Raises InputError for a place off the floor, and MrpError unless it is seen standing.
        """
        self._wheels.locate(self._row(name), x, y, heading)
        self._roster.locate(self._row(name))

    def take_over(self, other: "Controller") -> None:
        """Keep the emergency stop, job store and odometry frames of one that this replaces."""
        self._operations.take_over(other._operations)
        if other.state is State.ESTOPPED:
            self.estop()
        for name, i in self._rows.items():
            if name in other._rows and self._wheels.robots["odometry"][i]:
                self._wheels.estimator.take_over(i, other._wheels.estimator, other._rows[name])

    def offer(self, policy: Policy) -> None:
        """Take a snapshot. Mid-run it is adopted only if it covers the robots and is better.

        Raises InputError if it is for another scenario, or cannot be driven.
        """
        scenario = policy.scenario
        if scenario is not self.scenario and scenario.to_json() != self.scenario.to_json():
            raise InputError(f"the policy was not planned for {self.scenario.source} as it is now")
        check_drivable(self.scenario, policy.scheme, self._drives)
        if self._undrivable:
            raise InputError(self._undrivable)
        self._traffic.offer(policy)

    def set_preference(self, text: str) -> None:
        """Move to another point of the front, if it is still within reach. Raises InputError."""
        self._traffic.prefer(Preference.parse(text, self.scenario.names))

    def go_to(self, name: str, x: float, y: float, heading: float | None = None) -> int:
        """Ask that one robot's goal be moved to centre on (x, y), and perhaps to face one way.

        Returns the goal's id, which the events that answer it have. Goals that are given between
        two steps are judged together, and one that the robot has already changes nothing.
        """
        i = self._row(name)
        if not abs(x) + abs(y) < _FAR:
            raise InputError(f"the goal of {name} must be a finite point, found ({x}, {y})")
        if heading is not None and not abs(heading) < _FAR:
            raise InputError(f"the goal heading of {name} must be finite, found {heading}")
        if heading is not None and self._wheels.robots["omnidirectional"][i]:
            raise InputError(f"{name} is a double_integrator, which is never turned to a heading")
        return self._send({i: goal_at(self.scenario.robots[i], x, y, heading)})

    def home(self) -> int:
        """Ask that every robot go back to its start and start heading. Returns as `go_to` does."""
        policy = self._traffic.offered
        plan = policy.plans[policy.choose(self.prefer)] if policy and policy.plans else None
        goals = homes(self.scenario, self._wheels.vehicles, start_headings(self.scenario, plan))
        return self._send({i: goal for i, goal in enumerate(goals) if not self._fleet.has_left[i]})

    def close_area(self, name: str, shape: Mapping[str, Any] | Shape | None = None) -> list[str]:
        """Keep robots out of a shape, written as in a scenario, or else out of the zone `name`.

        Returns a warning on each robot that is inside, or may not stop short. Raises InputError.
        """
        return self._operations.close(name, shape)

    def open_area(self, name: str) -> None:
        """Lift that closure. Raises InputError if there is none."""
        self._operations.open(name)

    def leave(self, name: str) -> None:
        """Stop a robot and take it out of the team. Its ground is free once it is off the floor."""
        self._operations.set_left(self._row(name), True)

    def join(self, name: str) -> None:
        """Take back a robot that has left. Raises MrpError unless it is seen on the floor."""
        self._operations.set_left(self._row(name), False)
        self._wheels.forgive(np.arange(len(self._rows)) == self._row(name))

    def start(self) -> None:
        """Drive as soon as all is ready. Raises MrpError while the emergency stop is latched.

        After an arrival, or once the robots are put back on their starts, it begins a new run to
        the scenario's goals. Otherwise it carries on, and tries again any robot that was given up.
        """
        if self._mode is State.ESTOPPED:
            raise MrpError("the emergency stop is latched; reset it first")
        traffic, fleet = self._traffic, self._fleet
        stopped = self._mode is not State.RUNNING or self.stuck
        tried_again = self._everyone & stopped
        tried_again[list(fleet.trouble.given_up)] = True
        self._followers.forgive()
        put_back = stopped and fleet.on_own_goals and fleet.at_starts
        is_busy = traffic.has_requests or fleet.progress["bound"].any() or self.jobs.open
        if (fleet.arrivals.complete or put_back) and not is_busy:
            traffic.begin_run()
            self._feedback.begin_run()
            self._wheels.take_parked(~self._everyone)
        if tried_again.any():
            traffic.forgive()
            self._wheels.forgive(tried_again)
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

    def hold(self, reason: str | None, robot: str | None = None) -> None:
        """Stop every robot for a reason from outside, such as a dead link, until it is None.

        With a `robot`, that one alone stands, with the ground that it may be on. The rest work on.
        """
        if robot is None:
            self._hold = reason or ""
        else:
            self._traffic.hold(self._row(robot), reason)

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        warnings, self._warnings = self._warnings, []
        return warnings + self._traffic.take_events()

    def take_paths(self) -> dict[str, Floats]:
        """The [k, 3] poses to send now to some of the robots that steer themselves, by name.

        Their stamp is the time of the last step. An empty path means stop.
        """
        paths = self._followers.paths.copy()
        self._followers.paths.clear()
        return paths

    def take_replan_request(self) -> Floats | None:
        """[N, 2] positions that the planner should refine from, once for each time it should."""
        return self._traffic.take_replan_request()

    @property
    def jobs(self) -> JobBoard:
        """Where jobs are given, listed, awaited and cancelled."""
        return self._operations.board

    @property
    def left(self) -> list[str]:
        """The robots that have left the team."""
        return [self._fleet.names[i] for i in sorted(self._fleet.trouble.left)]

    @property
    def duties(self) -> tuple[Bools, Bools]:
        """[N] each: the robots that have a job, and those that dwell at a station for it."""
        return self._operations.duties()

    @property
    def state(self) -> State:
        """What the robots are doing."""
        return self._status()[0]

    @property
    def reason(self) -> str:
        """Why, in a sentence. It is empty when they are plainly running or have arrived."""
        return self._status()[1]

    @property
    def fleet(self) -> FleetState:
        """Each robot's goal, times and movement authority, and why it stands if it does."""
        halt = "" if self._may_drive else self._status()[1]
        return state_of(self._fleet, self._why_stopped, self._operations.why_parked, halt)

    @property
    def stuck(self) -> bool:
        """Whether the state is BLOCKED, and will not change by itself."""
        return bool(self._undrivable) or (
            self._mode is not State.ESTOPPED and self._traffic.is_stuck
        )

    @property
    def prefer(self) -> str:
        """The preference in force."""
        return self._traffic.preference.text

    @property
    def policy(self) -> Policy | None:
        """The policy in use or, before the run begins, the newest."""
        return (self._traffic.policy if self._is_guided else None) or self._traffic.offered

    @property
    def plan(self) -> Plan | None:
        """The plan being followed, which begins where the robots were when it was made."""
        return self._fleet.plan

    @property
    def planned(self) -> Floats | None:
        """[N] the arrival times committed to. Disturbances do not change them."""
        return self._fleet.planned

    @property
    def rescues(self) -> int:
        """How often in this run a search has led robots out of where the `paper` policy stuck."""
        return self._feedback.rescues

    @property
    def elapsed(self) -> float:
        """Seconds since the run began, pauses included."""
        return self._fleet.arrivals.elapsed

    @property
    def arrivals(self) -> Floats:
        """[N] seconds of the run since which each robot has been seen in its goal, or NaN."""
        return self._fleet.arrivals.times.copy()

    @property
    def goals(self) -> tuple[shapely.Geometry, ...]:
        """The present goal regions."""
        return tuple(self._fleet.arrivals.regions)

    @property
    def unlocated(self) -> list[str]:
        """A sentence on each robot whose odometry has jumped, and which waits for `locate`."""
        return self._wheels.jumps.sentences(self._wheels.robots["odometry"] > 0)

    @property
    def origins(self) -> Floats:
        """[N, 3] where `locate` has put the frame of each robot's poses: x, y and its turn."""
        return self._wheels.estimator.origins.copy()

    @property
    def destinations(self) -> list[tuple[float, float] | None]:
        """Where each robot was last sent, or None if it has its scenario goal."""
        return [goal.point for goal in self._fleet.goals]

    @property
    def homing(self) -> bool:
        """Whether the present goals are those of `home`."""
        return all(goal.is_home for goal in self._fleet.goals)

    @property
    def _may_drive(self) -> bool:
        return self._mode is State.RUNNING and not (self._hold or self._operations.fault)

    @property
    def _driving(self) -> bool:
        return self._may_drive and not self._fleet.arrivals.complete

    @property
    def _standing(self) -> Bools:
        return self._fleet.must_stand if self._driving else self._everyone

    @property
    def _is_guided(self) -> bool:
        return self._fleet.is_under_way or self._feedback.sampler is not None

    def _estimate(self, now: float, passed: float) -> None:
        wheels, fleet = self._wheels, self._fleet
        faults = wheels.estimate(now) | self._followers.estimate(driving=self._driving)
        for i, fault in faults.items():
            if self._mode is State.RUNNING:
                self._traffic.give_up(i, fault)
        if passed > _LONGEST_STEP:  # robots that leave their paths meanwhile are not to blame
            fleet.trouble.excuse()
        self._warnings += wheels.jumps.review(self._driving)
        x, y, _ = wheels.estimator.poses.T
        fleet.arrivals.update(passed, x, y, wheels.tracks["heading"])

    def _grant(self, dt: float) -> None:
        """Tell traffic how far the robots have got, and take their new authorities."""
        wheels, fleet, routes = self._wheels, self._fleet, self._fleet.routes
        if fleet.is_under_way:
            wheels.report(routes, fleet.authorities, self._standing)
            self._followers.report()
        self._traffic.step(dt, driving=self._driving)
        if fleet.routes is not routes:
            wheels.report(fleet.routes, fleet.authorities, ~self._everyone)
            self._followers.report()
        self._unreviewed += dt
        if self._driving and self._unreviewed >= _REVIEW:
            self._unreviewed = 0.0
            self._feedback.review()
        if self._may_drive and self._is_guided and not fleet.arrivals.has_begun:
            fleet.arrivals.begin()
            self._warnings += heading_warnings(self.scenario, wheels.robots, wheels.estimator.poses)
            self._warnings += speed_warnings(self.scenario, wheels.robots)

    def _follow(self, dt: float) -> Floats | None:
        """[N, 4] the velocities that the robots want, or None if all must stand."""
        wheels, fleet, sampler = self._wheels, self._fleet, self._feedback.sampler
        if self._driving and fleet.is_under_way:
            return wheels.follow(fleet.routes, fleet.authorities, fleet.must_stand, dt)
        if not (self._driving and sampler):
            return None
        velocities = sampler.velocities(dt)
        wheels.take_parked(sampler.parked)
        return velocities

    def _status(self) -> tuple[State, str]:
        """Orders set the mode. The rest follows from it and from what is seen."""
        traffic, fleet = self._traffic, self._fleet
        if self._mode is State.ESTOPPED:
            return State.ESTOPPED, "the emergency stop is latched"
        if self.stuck:
            return State.BLOCKED, self._undrivable or some_of(fleet.trouble.given_up.values())
        if fleet.arrivals.complete and not (traffic.has_requests or self.jobs.open):
            return State.ARRIVED, ""
        if self._mode is State.IDLE:
            return State.IDLE, "not started"
        if hold := self._hold or self._operations.fault:
            return State.WAITING, hold
        if self._feedback.trouble and not self._is_guided:
            return State.BLOCKED, self._feedback.trouble
        is_at_rest = fleet.arrivals.complete or (fleet.progress["parked"] | fleet.has_left).all()
        if is_at_rest and not traffic.has_requests and (reason := self._operations.why_idle()):
            return State.WAITING, reason
        return waiting_for(self._wheels, self._followers, traffic, guided=self._is_guided)

    def _why_stopped(self, i: int) -> str:
        steers_itself = self._wheels.robots["steers_itself"][i]
        return (self._followers if steers_itself else self._wheels).why_stopped(i)

    def _send(self, goals: dict[int, Goal]) -> int:
        if not goals:
            raise MrpError("every robot has left the team")
        if reason := self._undrivable or some_of(
            filter(None, map(self._operations.why_not_sent, goals))
        ):
            return self._traffic.refuse(goals, reason)
        return self._traffic.send(goals)

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise InputError(f"no robot {name!r}; the robots are {', '.join(self._rows)}")
        return self._rows[name]
