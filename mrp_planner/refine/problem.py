"""The data of trajectory optimisation: the world, the aim, and the sampled motion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import edges, grown
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario

HAIR = 1e-6  # in safety distances: kept clear of every limit, to absorb the solver's rounding
_TIE_BREAK = 0.01  # every robot's time counts a little, so that no result is dominated


@dataclass(frozen=True, eq=False)
class World:
    """Plain arrays, so that threads can share them.

    walls, goals: each robot's [E, 2, 2] edges. They stand one hair outside the true ones, so that
    a path along a boundary still has a clear direction away from it.
    """

    scenario: Scenario
    sigma: float
    walls: tuple[Floats, ...]
    goals: tuple[Floats, ...]

    @staticmethod
    def of(scenario: Scenario, areas: Sequence[shapely.Geometry]) -> "World":
        """The world in which each robot's centre keeps to its one of `areas`."""
        sigma = float(scenario.separations.max())
        walls, goals = (
            tuple(edges(grown(shape, HAIR * sigma)) for shape in shapes)
            for shapes in (areas, scenario.goals)
        )
        return World(scenario, sigma, walls, goals)

    @property
    def tick(self) -> float:
        """The seconds that the fastest robot needs for one safety distance."""
        return self.sigma / float(self.scenario.max_speeds.max())

    @property
    def unicycles(self) -> list[int]:
        """Which robots have a heading in their state."""
        return [i for i, robot in enumerate(self.scenario.robots) if robot.model.type == "unicycle"]


@dataclass(frozen=True, eq=False)
class Aim:
    """Minimise weights . T + max_i (T_i - reference_i) / stretch_i, over arrival times T.

    The second term, Chebyshev's, reaches the parts of a front that no weighted sum does.
    No time may exceed its one of `caps`.
    """

    weights: Floats
    reference: Floats | None = None
    stretch: Floats | None = None
    caps: Floats | None = None

    @staticmethod
    def preferring(preference: Preference, solo_times: Floats) -> "Aim":
        """The aim of finding the preferred point."""
        ones = np.ones(len(solo_times))
        if preference.worst:
            return Aim(_TIE_BREAK * ones, solo_times * preference.over_solo, ones)
        return Aim.weighted(np.array(preference.weights))

    @staticmethod
    def weighted(weights: Floats) -> "Aim":
        """The aim of a weighted sum."""
        return Aim(np.maximum(weights / weights.max(), _TIE_BREAK))

    @staticmethod
    def beating(times: Floats) -> "Aim":
        """The aim of bettering `times` by the largest common factor."""
        stretch = np.maximum(times / max(times.max(), 1e-9), 0.01)
        return Aim(np.full(len(times), _TIE_BREAK), times, stretch)

    @staticmethod
    def within(times: Floats) -> "Aim":
        """The aim of the least sum with no robot later than in `times`."""
        return Aim(np.ones(len(times)), caps=times)

    def cost(self, times: Floats) -> Floats:
        """[...] the objective for `times` [..., N]."""
        if self.reference is None or self.stretch is None:
            return times @ self.weights
        return times @ self.weights + ((times - self.reference) / self.stretch).max(axis=-1)


@dataclass(frozen=True, eq=False)
class Motion:
    """t: [K + 1] times, which may repeat. xy: [K + 1, N, 2]. arrival: [N] sample indices.

    theta: [K + 1, N] the headings of unicycles, and zero for other robots.
    """

    t: Floats
    xy: Floats
    theta: Floats
    arrival: Ints
