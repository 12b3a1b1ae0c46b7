"""Problems and policies for the control tests."""

import functools
import json
import math
from pathlib import Path

import numpy as np

from mrp_controller import Drive
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_planner import Plan, load_scenario, solve
from mrp_planner.policy import Policy
from mrp_planner.search.reroute import reroute
from mrp_sim import Disturbances, Experiment, Trial

HERE = Path(__file__).parent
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
SLUGGISH = Drive(0.16, 0.6, 0.0, 0.3, math.radians(160), math.radians(340))


def robot(name, start, goal, **keys):
    keys = {"radius": 0.085, "max_speed": SPEED, "goal": {"circle": [*goal, 0.05]}, **keys}
    return {"name": name, "start": start, **keys}


def room(*robots, obstacles=(), **keys):
    """A floor 2 m square, with the lab's margins."""
    workspace = {"free": [{"box": [-1, -1, 1, 1]}], "obstacles": list(obstacles)}
    keys = {"safety_distance": 0.252, "wall_margin": 0.015, **keys}
    return load_scenario({"workspace": workspace, "robots": list(robots), **keys})


class OnePlan(Policy):
    """A policy that covers nothing but its start."""

    scheme = "safe"

    def __init__(self, scenario, plan):
        super().__init__(scenario, plan.times[None], plan.times, (plan,))

    def plans_from(self, xy, prefer="sum") -> list[Plan]:
        return list(self.plans) if np.allclose(xy, self.scenario.starts) else []

    def _content(self):
        raise NotImplementedError

    @classmethod
    def from_content(cls, scenario, solo_times, content):
        raise NotImplementedError


def scripted(scenario, t, *paths):
    xy = np.array(paths, float).swapaxes(0, 1)
    return OnePlan(scenario, Checker(scenario).timed(np.array(t, float), xy))


def search(scenario, xy):
    """A plan from `xy` that does not depend on the machine's speed."""
    paths = reroute(scenario, [TimedPath.still(point) for point in xy], range(len(xy)), attempts=9)
    return Checker(scenario).timed_paths(paths)


def searched(scenario):
    return OnePlan(scenario, search(scenario, scenario.starts))


def convoy():
    """Two robots at full speed, one exactly the safety distance behind the other."""
    paths = [[-0.348, 0], [0.5, 0]], [[-0.6, 0], [0.248, 0]]
    scenario = room(robot("front", *paths[0]), robot("back", *paths[1]))
    return scripted(scenario, [0, 0.848 / SPEED], *paths)


def circle(count, radius, **keys):
    points = radius * np.exp(2j * np.pi * np.arange(count) / count)
    robots = [
        robot(f"r{i}", [z.real, z.imag], [-z.real, -z.imag], **keys) for i, z in enumerate(points)
    ]
    return searched(room(*robots))


def crossing(**keys):
    """`first` crosses just ahead of `second`, while `far` keeps to itself."""
    paths = {
        "first": [[-0.3, 0], [0.0, 0], [0.85, 0]],
        "second": [[0, -0.7], [0, -0.4], [0, 0.45]],
        "far": [[-0.5, 0.8], [-0.2, 0.8], [0.65, 0.8]],
    }
    scenario = room(*(robot(name, path[0], path[-1]) for name, path in paths.items()), **keys)
    return scripted(scenario, [0, 2.86, 10.96], *paths.values())


@functools.cache
def lab(kind="refined"):
    """The refined plan is the best that `mrp plan intersection` finds: it has no room to spare."""
    scenario = load_scenario("intersection")
    if kind == "refined":
        stored = json.loads((HERE / "samples" / "intersection_plan.json").read_text())
        return scripted(scenario, stored["t"], *stored["paths"])
    if kind == "paper":
        return list(solve(scenario, scheme="paper", resolutions=[0.1]))[-1].policy
    return list(solve(scenario, resolutions=[0.07], refine=False))[-1].policy


def started(policy, disturbances=CALM, seed=0, **options):
    return Trial(Experiment(policy, disturbances=disturbances, **options), seed)


def trials(policy, count, drives=None, **disturbances):
    experiment = Experiment(policy, disturbances=Disturbances(**disturbances), drives=drives)
    return [experiment.run(1, index) for index in range(count)]


def drive(trial, seconds):
    """The [K, N, 2] commands of the next `seconds`."""
    return np.array([trial.step() for _ in range(round(50 * seconds))])


def assert_safe(outcome):
    """From the raw trace, so that a fault in Outcome cannot hide one in the controller."""
    xy, scenario = outcome.poses[..., :2], outcome.scenario
    i, j = np.triu_indices(xy.shape[1], 1)
    gaps = np.linalg.norm(xy[:, i] - xy[:, j], axis=-1)
    assert (gaps >= np.minimum(scenario.separations[i, j], gaps[0] - 0.005)).all()
    assert not outcome.contact
    assert not outcome.too_close


def assert_safe_arrival(outcome):
    assert (outcome.state, outcome.reason) == ("arrived", "")
    assert outcome.arrived
    assert_safe(outcome)
