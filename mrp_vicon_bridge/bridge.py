"""The bridge without ROS: a thread that keeps a source open and hands on believable poses."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mrp_core.lab.robot import LabRobot
from mrp_core.lab.vicon import Vicon
from mrp_vicon_bridge.frame import Frame, Source, SourceError
from mrp_vicon_bridge.locate import Locator, Pose
from mrp_vicon_bridge.sources import choose_source

STALE_AFTER = 0.25  # seconds
SLOWEST_RATE = 30.0  # frames a second, below which control suffers

_SILENCE = 1.0  # seconds without a new frame, after which the source is opened again
_FIRST_RETRY, _LAST_RETRY = 0.05, 1.0
_RATE_WINDOW = 1.0
_POLL = 0.1


@dataclass(frozen=True)
class Sighting:
    """A robot's last good pose, its age in seconds, and why it is stale or unsteady, if it is."""

    pose: Pose | None
    age: float
    rejected: int
    trouble: str


@dataclass(frozen=True)
class BridgeStatus:
    """The state of the stream. `trouble` is empty while frames come."""

    address: str
    trouble: str
    rate: float
    age: float
    frame: Frame | None
    connections: int
    robots: dict[str, Sighting]


class Bridge:
    """Calls `deliver(frame, poses by robot)` from its own thread, as each frame arrives.

    Raises InputError if a recording cannot be read.
    """

    def __init__(
        self,
        vicon: Vicon,
        team: Mapping[str, LabRobot],
        deliver: Callable[[Frame, dict[str, Pose]], None],
    ) -> None:
        self._address, self._open = choose_source(vicon, [r.subject for r in team.values()])
        self._is_replay = vicon.backend == "csv"
        self._locators = {name: Locator(vicon, robot) for name, robot in team.items()}
        self._deliver = deliver
        self._frame: Frame | None = None
        self._arrivals: deque[float] = deque(maxlen=2000)
        self._connections = 0
        self._failure = ""
        self._hint = ""
        self._lock = threading.Lock()
        self._closing = threading.Event()
        # A daemon, since nothing can interrupt the look-up of a host name.
        self._thread = threading.Thread(target=self._run, name="vicon", daemon=True)

    def start(self) -> None:
        """Begin to connect."""
        self._thread.start()

    def close(self) -> None:
        """Close the source."""
        self._closing.set()
        self._thread.join(0.5)

    def status(self) -> BridgeStatus:
        """How things stand now. `rate` counts the frames used, not those captured."""
        with self._lock:
            now, frame = time.monotonic(), self._frame
            trouble = self._failure
            if not trouble and frame is None:
                trouble = "connecting"
            elif not trouble and frame and now - frame.received > STALE_AFTER:
                trouble = f"frames have stopped; {self._hint}"
            robots = {}
            for name, locator in self._locators.items():
                age = now - locator.captured
                if age <= STALE_AFTER:
                    why = locator.unsteadiness(now)
                else:
                    why = "no frames" if trouble else locator.trouble()
                robots[name] = Sighting(locator.pose, age, locator.rejected, why)
            recent = [arrival for arrival in self._arrivals if arrival > now - _RATE_WINDOW]
            span = now - recent[0] if recent else 0.0  # Windows' clock ticks only every 16 ms
            return BridgeStatus(
                self._address,
                trouble and f"{self._address}: {trouble}",
                (len(recent) - 1) / span if span else 0.0,
                now - frame.captured if frame else math.inf,
                frame,
                self._connections,
                robots,
            )

    @property
    def has_failed(self) -> bool:
        """Whether the last attempt to get frames ended in failure."""
        return bool(self._failure)

    def _run(self) -> None:
        pause = _FIRST_RETRY
        while not self._closing.is_set():
            before = self._frame
            try:
                with contextlib.closing(self._open()) as source:
                    self._connections += 1
                    self._hint = source.hint
                    self._follow(source)
            except Exception as error:  # this thread must outlive any fault, and report it
                self._failure = getattr(error, "strerror", None) or str(error) or repr(error)
            pause = _FIRST_RETRY if self._frame is not before else min(2 * pause, _LAST_RETRY)
            self._closing.wait(pause)

    def _follow(self, source: Source) -> None:
        allowed, since = source.patience, time.monotonic()
        while not self._closing.is_set():
            frame = source.read(_POLL)
            if frame is not None and self._use(frame):
                allowed, since = math.inf if self._is_replay else _SILENCE, frame.received
            elif time.monotonic() - since > allowed:
                raise SourceError(f"no new frame in {allowed:g} s; {source.hint}")

    def _use(self, frame: Frame) -> bool:
        """Hand on the frame's poses. False if it only repeats the last frame's number."""
        with self._lock:
            last = self._frame
            if self._is_replay and last is not None and frame.number <= last.number:
                last = None  # a loop begins again, with a jump that is no fault
                for locator in self._locators.values():
                    locator.forget()
            if is_new := last is None or frame.number != last.number:
                self._frame, self._failure = frame, ""
                self._arrivals.append(frame.received)
            found = {name: locator.update(frame) for name, locator in self._locators.items()}
        self._deliver(frame, {name: pose for name, pose in found.items() if pose is not None})
        return is_new
