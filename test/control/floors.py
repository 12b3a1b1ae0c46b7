"""A small hall with stations, for the tests of jobs, zones and closures."""

import numpy as np
from control.support import CALM, drive, searched

from mrp_controller import Drive
from mrp_planner import load_scenario, solve
from mrp_sim import Experiment, Trial

HEAVY = Drive.for_speed(1.0, wheel_base=0.4, max_acceleration=1.0, dead_band=0.0)
BODY = {"radius": None, "body": {"box": [-0.3, -0.2, 0.3, 0.2]}}
STATIONS = {
    "west": {"at": [1, 4], "heading_deg": 180, "dwell": 2},
    "east": {"at": [11, 4], "heading_deg": 0, "dwell": 1},
    "north": {"at": [6, 7]},
    "p1": {"at": [1, 7], "parking": True},
    "p2": {"at": [11, 7], "parking": True},
}


def hall_keys(trips, *, zones=None, obstacles=(), stations=STATIONS, **keys):
    """12 m by 8. Each trip is a start, and perhaps a goal elsewhere."""
    robots = [
        {
            "name": f"r{k}",
            "radius": 0.3,
            "max_speed": 1.0,
            "start_heading_deg": 0,
            "start": trip[0],
            "goal": {"circle": [*trip[-1], 0.1]},
            **keys,
        }
        for k, trip in enumerate(trips)
    ]
    workspace = {"free": [{"box": [0, 0, 12, 8]}], "obstacles": list(obstacles), "zones": zones}
    return {"safety_gap": 0.1, "workspace": workspace, "stations": stations, "robots": robots}


def hall(trips, **keys):
    return load_scenario(hall_keys(trips, **keys))


def standing(count):
    return [[[2 + 1.5 * k, 1]] for k in range(count)]


def experiment(scenario, disturbances=CALM, **options):
    policy = next(solve(scenario)).policy if scenario.has_headings else searched(scenario)
    drives = options.pop("drives", [HEAVY] * len(scenario.robots))
    return Experiment(policy, disturbances=disturbances, drives=drives, **options)


def begun(scenario, seconds=0.1, **options):
    trial = Trial(experiment(scenario, **options))
    drive(trial, seconds)
    return trial


def until(trial, condition, seconds=120):
    """Drive until it holds. Returns the [K, N, 3] true poses on the way."""
    poses, end = [], trial.world.plant.time + seconds
    while not condition():
        assert trial.world.plant.time < end, [r.reason for r in trial.controller.fleet.robots]
        for _ in range(5):
            trial.step()
            poses.append(trial.world.plant.poses.copy())
    return np.array(poses)
