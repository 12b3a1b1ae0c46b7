"""The closest approach of a whole team, against dense sampling of every pair."""

import numpy as np
import pytest

from mrp_core.plans.approach import TeamPaths
from mrp_core.plans.plan import TimedPath


def wanderers(rng, robots, corners):
    """Paths on clocks of their own, of which some end early and some never move."""
    counts = rng.integers(1, corners, robots)
    return [
        TimedPath(
            np.r_[0, rng.uniform(0.2, 1, k - 1).cumsum()],
            rng.uniform(0, 4 * robots**0.5, 2) + rng.normal(0, 0.3, (k, 2)).cumsum(axis=0),
        )
        for k in counts
    ]


@pytest.mark.parametrize(("seed", "robots"), [(0, 2), (1, 4), (2, 4), (3, 30), (4, 30), (5, 30)])
def test_the_closest_pair_is_the_one_that_dense_sampling_finds(seed, robots):
    rng = np.random.default_rng(seed)
    team = TeamPaths(paths := wanderers(rng, robots, 40))
    radii = rng.uniform(0.1, 0.6, robots)
    required = radii[:, None] + radii
    t = np.unique(np.r_[np.linspace(0, team.end, 4000), team.t])
    xy = np.array([np.interp(t, path.t, path.xy @ [1, 1j]) for path in paths])
    i, j = np.triu_indices(robots, 1)
    distances = abs(xy[i] - xy[j])
    spare = distances - required[i, j, None]

    pair, when, distance = team.closest(required)
    assert -5e-3 < distance - required[pair] - spare.min() < 1e-9
    assert np.hypot(*(paths[pair[0]].at(when) - paths[pair[1]].at(when))) == pytest.approx(distance)
    assert -5e-3 < team.closest().distance - distances.min() < 1e-9
    room = [one.distance - required[one.pair] for one in team.closest_at(t[::200], required)]
    assert room == pytest.approx(spare[:, ::200].min(axis=0))
    each = team.approaches(np.c_[i, j], 0, team.end)[1]
    assert each == pytest.approx(distances.min(axis=1), abs=5e-3)


def test_robots_that_never_move_and_a_robot_alone():
    paths = [TimedPath.still(xy) for xy in ([0, 0], [9, 9], [3, 4])]
    assert TeamPaths(paths).closest() == ((0, 2), 0, 5)
    assert TeamPaths(paths[:1]).closest() is None
