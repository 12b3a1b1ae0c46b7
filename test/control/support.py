"""Problems and policies for the control tests."""

import functools

import numpy as np

from mrp_core.plans.check import Checker
from mrp_planner import Plan, load_scenario, solve
from mrp_planner.policy import Policy
from mrp_sim.disturbances import Disturbances
from mrp_sim.trial import Experiment, Trial

CALM = Disturbances(
    gain_error=0,
    min_delay=0.05,
    max_delay=0.05,
    position_noise=0,
    heading_noise_deg=0,
    occlusion_rate=0,
    start_offset=0,
    start_heading_deg=0,
)
SPEED = 0.105


def robot(name, start, goal, **keys):
    keys = {"radius": 0.085, "max_speed": SPEED, **keys}
    return {"name": name, "start": start, "goal": {"circle": [*goal, 0.05]}, **keys}


def room(*robots, obstacles=(), **keys):
    """A floor 2 m square, with the lab's margins."""
    workspace = {"free": [{"box": [-1, -1, 1, 1]}], "obstacles": list(obstacles)}
    keys = {"safety_distance": 0.252, "wall_margin": 0.015, **keys}
    return load_scenario({"workspace": workspace, "robots": list(robots), **keys})


class Scripted(Policy):
    """One plan written by hand, which covers nothing but its start."""

    scheme = "safe"

    def __init__(self, scenario, t, *paths):
        plan = Checker(scenario).timed(np.array(t, float), np.array(paths, float).swapaxes(0, 1))
        super().__init__(scenario, plan.times[None], plan.times, (plan,))

    def plans_from(self, xy) -> list[Plan]:
        return list(self.plans) if np.allclose(xy, self.scenario.starts) else []

    def _content(self):
        raise NotImplementedError

    @classmethod
    def from_content(cls, scenario, solo_times, content):
        raise NotImplementedError


def convoy():
    """Two robots at full speed, one exactly the safety distance behind the other."""
    paths = [[-0.348, 0], [0.5, 0]], [[-0.6, 0], [0.248, 0]]
    scenario = room(robot("front", *paths[0]), robot("back", *paths[1]))
    return Scripted(scenario, [0, 0.848 / SPEED], *paths)


def first_refined(scenario, **options):
    """The first policy with refined plans: it does not depend on the machine's speed."""
    for snapshot in solve(scenario, **options):
        if snapshot.levels[-1].h is None:
            return snapshot.policy
    raise AssertionError("nothing was refined")


@functools.cache
def lab(kind="refined"):
    scenario = load_scenario("intersection")
    if kind == "refined":
        return first_refined(scenario, resolutions=[0.07])
    if kind == "paper":
        return list(solve(scenario, scheme="paper", resolutions=[0.1]))[-1].policy
    return list(solve(scenario, resolutions=[0.07], refine=False))[-1].policy


def started(policy, disturbances=CALM, seed=0, **options):
    trial = Trial(
        Experiment(policy, disturbances=disturbances, **options), np.random.default_rng(seed)
    )
    trial.team.offer(policy)
    trial.team.start()
    return trial


def drive(trial, seconds):
    """The [K, N, 2] commands of the next `seconds`."""
    return np.array([trial.step() for _ in range(round(50 * seconds))])


def assert_safe_arrival(outcome):
    assert (outcome.state, outcome.reason) == ("arrived", "")
    assert outcome.arrived
    assert not outcome.contact
    assert outcome.min_separation >= 0.9 * outcome.scenario.safety_distance
