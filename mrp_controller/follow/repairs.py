"""Seeing which robots need a new path, and not asking again and again for what has failed."""

import math
from dataclasses import dataclass

import numpy as np

from mrp_controller.estimate.estimator import Estimator
from mrp_controller.follow.tracker import Tracker
from mrp_core.arrays import Bools, Floats, Records
from mrp_core.geometry.plane import length

_HINDERED = 0.8  # seconds without getting on, beyond those of half a turn, that call for a repair
_OUT = 0.5  # seconds for which a robot is held or unseen before the rest may go round it
_BESIDE = 1.25  # separations
_FIRST_RETRY, _LAST_RETRY = 0.5, 2.0  # seconds after a failure; it doubles each time
_SETBACK_MEMORY = 10.0  # seconds


@dataclass(frozen=True)
class Mend:
    """`movers` [N] need new paths from where they stand, because `culprits` [N] left theirs."""

    movers: Bools
    culprits: Bools


@dataclass(frozen=True)
class GoRound:
    """Robots have been kept waiting for `waited` seconds by `blockers` [N], which cannot move."""

    blockers: Bools
    waited: float


class Repairs:
    """The record of what has gone wrong.

    trouble: why some robot has no way on, or "".
    setbacks: [N] a fading count of each robot's repairs.
    """

    def __init__(self, robots: Records, separations: Floats, estimator: Estimator) -> None:
        self.trouble, self.setbacks = "", np.zeros(len(robots))
        self._robots, self._separations, self._estimator = robots, separations, estimator
        self._hindrance = _HINDERED + math.pi / robots["max_turn_rate"]
        self._retry_in, self._retry_after, self._go_round_after = 0.0, _FIRST_RETRY, 0.0
        self._failed_at: Floats | None = None

    def pass_time(self, dt: float) -> None:
        """Let setbacks fade, and a retry draw near."""
        self._retry_in -= dt
        self.setbacks *= math.exp(-dt / _SETBACK_MEMORY)

    def excuse(self) -> None:
        """Forget the setbacks."""
        self.setbacks[:] = 0

    def needed(self, tracker: Tracker) -> Mend | GoRound | None:
        """What to try now, if anything."""
        progress, tracks = tracker.progress, self._estimator.tracks
        lost, idle, out = progress["lost"], progress["idle"], tracks["out_for"] > _OUT
        hindered = (progress["hindered"] > self._hindrance) & tracks["ready"]
        if not (lost | hindered | out).any():
            self.succeed()
            self._go_round_after = 0.0
            return None
        strayed, aside = lost & tracks["ready"], np.zeros_like(lost)
        aside[list(tracker.course.aside)] = True
        blockers = (out | (strayed & bool(self.trouble))) & ~aside
        stopped = (progress["hindered"] >= _OUT) & ~blockers & self._beside(blockers)
        waiting = stopped | ((progress["waits_for"] >= 0) & blockers[progress["waits_for"]])
        if (waited := float(idle[waiting].max(initial=0.0))) > max(self._go_round_after, _OUT):
            self._go_round_after = 1.5 * waited
            return GoRound(blockers, waited)
        # No path leads round both of the places that a robot with a jump may be in.
        unsettled = (blockers | (tracks["pause"] > 0) | tracks["held"]) & ~aside
        excused = self._beside(unsettled | tracks["jumped"])
        progress["hindered"][excused & (progress["hindered"] > _OUT)] = _OUT
        hindered &= ~excused
        if self.trouble and ((strayed & ~aside) | hindered).any():
            strayed &= ~aside  # or one that is beyond help would fail every repair
        if not ((strayed | hindered).any() and self.may_retry()):
            return None
        # Whoever stands beside a hindered robot may be the cause, by being a little off its path.
        jammed = ~out & ~lost & (idle > _OUT) & self._beside(hindered)
        return Mend(strayed | jammed, strayed | hindered)

    def succeed(self) -> None:
        """Note that there is a way on."""
        self.trouble, self._failed_at, self._retry_after = "", None, _FIRST_RETRY

    def fail(self, reason: str) -> None:
        """Note that there is none."""
        self.trouble, self._failed_at = f"no safe plan from here: {reason}", self._circumstances()
        self._retry_in, self._retry_after = (
            self._retry_after,
            min(2 * self._retry_after, _LAST_RETRY),
        )

    def renew(self) -> None:
        """Allow another try at once, as when there is a new policy."""
        self._failed_at, self._go_round_after = None, 0.0

    def may_retry(self) -> bool:
        """Whether a while has passed since the last failure, and something has changed."""
        if self._failed_at is None:
            return True
        change = self._circumstances() - self._failed_at
        moved = length(change) > 2 * self._robots["tolerance"]
        return self._retry_in <= 0 and bool(moved.any() or change[:, 2].any())

    def _beside(self, which: Bools) -> Bools:
        """[N] whether each robot is, or is next to, one of `which` [N]."""
        rest = self._estimator.rest
        gaps = length(rest[:, None, None] - self._estimator.ground[which]).min(axis=2)
        gaps = np.minimum(gaps, length(rest[:, None] - rest[which]))
        return np.asarray((gaps < _BESIDE * self._separations[:, which]).any(axis=1))

    def _circumstances(self) -> Floats:
        """[N, 3] where each robot is, and whether it cannot move."""
        tracks = self._estimator.tracks
        return np.column_stack([self._estimator.rest, tracks["out_for"] + tracks["pause"] > 0])
