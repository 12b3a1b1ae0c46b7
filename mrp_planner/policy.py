"""What every scheme's feedback policy offers."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.files.container import encode
from mrp_core.files.disk import write_atomically
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.versions import format_for


class Policy(ABC):
    """The Pareto front at the start, and feedback for the states round it.

    scenario: the problem that it solves.
    times: [P, N] arrival times in seconds, one row for each point of the front. Never is infinity.
    solo_times: [N] a true lower bound on each robot's time, with no other robot about.
    plans: the trajectory of each row of `times`. The `paper` scheme has none.
    """

    scheme: ClassVar[str]

    def __init__(
        self, scenario: Scenario, times: Floats, solo_times: Floats, plans: tuple[Plan, ...] = ()
    ) -> None:
        self.scenario = scenario
        self.times = times
        self.solo_times = solo_times
        self.plans = plans

    def choose(self, prefer: str = "sum") -> int:
        """The row of `times` that is best by sum, makespan, fair, first:NAME or weights:A,B,..."""
        return Preference.parse(prefer, self.scenario.names).choose(self.times, self.solo_times)

    def plans_from(self, xy: Floats, prefer: str = "sum") -> list[Plan]:
        """Pareto options from the [N, 2] positions `xy`, the preferred among them; or none.

        Near a lattice or a plan, each begins with a checked move onto it, which may leave a heading
        range or region. From anywhere else there is one, by search.
        """
        return []

    def to_bytes(self) -> bytes:
        """The policy file's content, which is also the ROS snapshot."""
        shared = {"scheme": self.scheme, "scenario": self.scenario.to_json()}
        content = {**shared, "solo_times": self.solo_times, **self._content()}
        return encode(content, format_for(self.scenario, self.plans))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy file, atomically."""
        write_atomically(Path(path), self.to_bytes())

    def velocities(self, xy: Floats, rng: np.random.Generator) -> Floats | None:
        """[N, 2] velocities at `xy`, for a scheme that has no plans. None if not covered."""
        return None

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The scheme's own part of the file."""

    @classmethod
    @abstractmethod
    def from_content(
        cls, scenario: Scenario, solo_times: Floats, content: dict[str, Any]
    ) -> "Policy":
        """The inverse of `_content`. Raises ValueError, TypeError or LookupError on nonsense."""
