"""The driver without ROS: a thread that keeps one robot's wheels at the newest command, or zero."""

import contextlib
import math
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mrp_core.lab.robot import LabRobot
from mrp_khepera_driver.gearing import Gearing
from mrp_khepera_driver.link import STOP, Link, NoReplyError
from mrp_khepera_driver.odometry import Odometry
from mrp_khepera_driver.stall import StallWatch

LOW_BATTERY = 7.0  # volts, for a pack of two lithium cells; it only raises a warning

_REOPEN_AFTER = 5.0  # seconds of silence; Bluetooth may need several to connect
_FIRST_RETRY, _LAST_RETRY = 0.1, 2.0
# Seconds between readings: when the line is free, and when commands would keep it busy.
_PERIODS = {"R": (0.1, 0.5), "V,0": (5.0, 10.0)}
_KEEP_ALIVE = 0.2  # the longest silence, since only a missing reply shows that a link is dead
_REST = 0.5  # seconds without a command to move, after which stalled motors are revived
_POLL = 0.05


@dataclass(frozen=True)
class DriverStatus:
    """What is known of the robot. `trouble` is empty only while it answers in time.

    round_trip: the last one. usual_round_trip: the median of the last few.
    stalled: the wheels that were driven and have not turned since.
    """

    trouble: str = "connecting"
    firmware: tuple[int, int] | None = None
    gearing: Gearing | None = None
    round_trip: float = math.nan
    usual_round_trip: float = math.nan
    battery: float = math.nan
    odometry: Odometry = field(default_factory=Odometry)
    stalled: tuple[str, ...] = ()
    connections: int = 0
    failures: int = 0


class Driver:
    """Owns one link. `changed` is called from its thread when the link comes up or goes down."""

    def __init__(
        self,
        robot: LabRobot,
        *,
        command_timeout: float,
        reply_timeout: float,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self.status = DriverStatus()
        self._robot, self._changed = robot, changed
        self._command_timeout, self._reply_timeout = command_timeout, reply_timeout
        self._command = (0.0, 0.0, -math.inf)  # v, w and when it expires
        self._link: Link | None = None
        self._is_halted = self._has_stopped = False
        self._asked: dict[str, float] = {}
        self._stalls = StallWatch()
        self._trips: deque[float] = deque(maxlen=5)
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=robot.port, daemon=True)

    def start(self) -> None:
        """Begin to connect."""
        self._thread.start()

    def command(self, v: float, w: float) -> None:
        """Drive at v m/s and w rad/s until the command timeout. Replaces any unsent command."""
        if self._is_halted or not math.isfinite(abs(v) + abs(w)):
            v = w = 0.0
        self._command = (v, w, time.monotonic() + self._command_timeout)
        self._wake.set()

    def halt(self, is_halted: bool) -> None:
        """Stop, and ignore commands, until this is called with False."""
        self._is_halted = is_halted
        if is_halted:
            self.command(0.0, 0.0)
            if link := self._link:
                link.hurry()

    def close(self) -> bool:
        """Stop the robot and close the port. True if the robot confirmed the stop."""
        self._closing.set()
        self.halt(True)
        self._thread.join(1.0 + self._reply_timeout)
        return self._has_stopped

    def _run(self) -> None:
        pause = _FIRST_RETRY
        while True:
            connections, is_last_try = self.status.connections, self._closing.is_set()
            try:
                with contextlib.closing(Link(self._robot.port, self._reply_timeout)) as link:
                    self._link = link
                    self._keep_talking(link)
                    self._has_stopped = link.stop()
                    return
            except Exception as error:  # whatever went wrong, connecting again stops the robot
                self._fail(error)
            if is_last_try:
                return
            worked = self.status.connections > connections
            pause = _FIRST_RETRY if worked else min(2 * pause, _LAST_RETRY)
            self._closing.wait(pause)

    def _keep_talking(self, link: Link) -> None:
        """Silence does not close the port at once: a stop gets through soonest if it stays open."""
        heard = time.monotonic()
        while not self._closing.is_set():
            connections = self.status.connections
            try:
                self._drive(link, self._connect(link))
            except NoReplyError as error:
                if self._closing.is_set():
                    return
                self._fail(error)
                if self.status.connections > connections:
                    heard = time.monotonic()
                elif time.monotonic() - heard > _REOPEN_AFTER:
                    raise
                else:
                    self._closing.wait(0.02)  # a refusal comes back at once

    def _connect(self, link: Link) -> Gearing:
        link.ask(STOP)
        version, revision = map(int, link.ask("B"))
        link.ask(STOP)  # the first `d` may have been a late reply to an older command
        gearing = Gearing.of((version, revision), self._robot)
        odometry = self.status.odometry._replace(counts=None)
        self._update(firmware=(version, revision), gearing=gearing, odometry=odometry)
        self._asked, self._stalls = {}, StallWatch()
        self._revive(link)  # a motor may have stalled in an earlier run
        for query in _PERIODS:
            # A robot that lacks a reading can still be driven; it is not asked again.
            with contextlib.suppress(NoReplyError):
                self._read(link, query, gearing)
        if len(self._asked) < len(_PERIODS):
            link.ask(STOP)  # unless it was the link that failed
        self._command = (0.0, 0.0, -math.inf)
        self._update(trouble="", connections=self.status.connections + 1)
        self._changed()
        return gearing

    def _drive(self, link: Link, gearing: Gearing) -> None:
        sent = STOP
        spoke = urged = time.monotonic()
        while True:
            self._wake.clear()
            if self._closing.is_set():
                return
            now, (v, w, expiry) = time.monotonic(), self._command
            is_live = now < expiry and not self._is_halted
            speeds = gearing.raw_speeds(v, w) if is_live else (0, 0)
            urged = now if any(speeds) else urged
            if self._stalls.dead == 1:  # the other wheel would swing the robot round
                speeds = (0, 0)
            wanted = "D,l{},l{}".format(*speeds)
            # Nothing optional may be in flight when a stop is due.
            room = min(1.5 * link.round_trip, self._command_timeout / 2)
            is_free = sent == STOP or (wanted != STOP and expiry - now > room)
            query = self._due(now, is_busy=wanted != sent) if is_free else None
            if self._stalls.dead and sent == STOP and now - urged > _REST:
                self._revive(link)
            elif query:
                self._read(link, query, gearing)
            elif wanted != sent or (is_free and now - spoke > _KEEP_ALIVE):
                link.ask(sent := wanted)
                self._stalls.hear_command(speeds, time.monotonic())
                self._timed(link)
            else:
                self._wake.wait(min(_POLL, expiry - now if is_live else math.inf))
                continue
            spoke = time.monotonic()

    def _revive(self, link: Link) -> None:
        """Initialise the motors, which leaves them idle, and have them hold the robot again."""
        with contextlib.suppress(NoReplyError):  # a robot that lacks this can still be driven
            link.ask("M")
        link.ask(STOP)
        self._stalls.hear_revival()

    def _due(self, now: float, *, is_busy: bool) -> str | None:
        oldest_first = sorted(self._asked, key=self._asked.__getitem__)
        return next((q for q in oldest_first if now - self._asked[q] > _PERIODS[q][is_busy]), None)

    def _read(self, link: Link, query: str, gearing: Gearing) -> None:
        first, second = link.ask(query)
        self._asked[query] = now = time.monotonic()
        if query == "R":
            counts, read = (int(first), int(second)), now - link.round_trip / 2
            self._stalls.hear_counts(counts, now)
            odometry = self.status.odometry.advanced(counts, read, gearing)
            self._update(odometry=odometry, stalled=self._stalls.stalled)
        else:
            self._update(battery=float(f"{first}.{second.lstrip('-')}"))  # as K-Team prints it
        self._timed(link)

    def _timed(self, link: Link) -> None:
        self._trips.append(link.round_trip)
        self._update(round_trip=link.round_trip, usual_round_trip=statistics.median(self._trips))

    def _fail(self, error: Exception) -> None:
        was_up = not self.status.trouble
        self._update(trouble=f"{self._robot.port}: {error}", failures=self.status.failures + 1)
        if was_up:
            self._changed()

    def _update(self, **changes: object) -> None:
        self.status = replace(self.status, **changes)  # type: ignore[arg-type]
