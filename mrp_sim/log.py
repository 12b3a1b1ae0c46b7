"""The true poses of a trial, which are judged a stretch at a time so that few need be kept."""

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.verdict import Verdict

_STRETCH = 300_000  # poses


class PoseLog:
    """Keeps the poses of the first `keep` seconds, and no longer than every robot is on the floor.

    moved: [N] when each robot last moved.
    """

    def __init__(self, verdict: Verdict, poses: Floats, period: float, keep: float) -> None:
        self.verdict, self.moved = verdict, np.zeros(len(poses))
        self._period, self._room, self._done = period, keep / period, 0
        self._stretch, self._kept, self._away = [poses.copy()], [poses[None].copy()], set[int]()

    def add(self, poses: Floats, away: set[int]) -> None:
        """Take those after one more period. The robots that are `away` are not judged."""
        if away != self._away:
            self._judge()
            self._stretch, self._away, self._room = [poses.copy()], set(away), 0
            self._done += 1
            return
        self._stretch.append(poses.copy())
        if len(self._stretch) * len(poses) > _STRETCH:
            self._judge()

    def finish(self) -> tuple[Floats, Floats]:
        """[K] the times of the poses that are kept, and [K, N, 3] those."""
        self._judge()
        poses = np.concatenate(self._kept)
        return self._period * np.arange(len(poses)), poses

    def _judge(self) -> None:
        poses, first = np.array(self._stretch), self._done
        t = self._period * np.arange(first, first + len(poses))
        present = sorted(set(range(poses.shape[1])) - self._away) if self._away else None
        self.verdict.add(t, poses, present)
        moves = abs(np.diff(poses, axis=0)).max(axis=2) > 1e-4 * self._period
        self.moved = np.maximum(self.moved, (moves * t[1:, None]).max(axis=0, initial=0.0))
        if first < self._room:
            self._kept.append(poses[1 : int(min(self._room - first, len(poses))) + 1])
        self._stretch, self._done = self._stretch[-1:], first + len(poses) - 1
