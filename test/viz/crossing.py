"""A crossing whose every figure is known in closed form.

Two robots start 1 from the crossing point of perpendicular lines, drive at 0.5, and arrive 1 past
it. One sets off at once, and arrives after 4 s. If the other waits for w seconds, they are closest,
0.5 w / sqrt(2) apart, at t = 2 + w / 2.
"""

import json
import math
from pathlib import Path

import numpy as np

from mrp_core.plans.plan import TimedPath
from mrp_planner import Plan, load_scenario

SAMPLE_BAG = Path(__file__).parents[1] / "released" / "samples" / "bag_v1"
AWKWARD = ["_$x^{2$ </script><img src=x>", '=1+1, "é" 机']


def keys(names=("east", "north"), name="cross"):
    robot = {"radius": 0.1, "max_speed": 0.5}
    return {
        "name": name,
        "safety_distance": 0.3,
        "workspace": {
            "free": [{"box": [-1.5, -1.5, 1.5, 1.5]}],
            "obstacles": [{"box": [0.6, 0.6, 1.0, 1.0]}],
        },
        "robots": [
            {"name": names[0], "start": [-1, 0], "goal": {"box": [1, -0.3, 1.4, 0.3]}, **robot},
            {"name": names[1], "start": [0, -1], "goal": {"box": [-0.3, 1, 0.3, 1.4]}, **robot},
        ],
    }


def scenario(*arguments):
    return load_scenario(keys(*arguments))


def positions(t, waits):
    """[K, 2, 2] at the times t."""
    along = np.clip(0.5 * (np.asarray(t, float)[:, None] - waits) - 1, -1, 1)
    return along[:, :, None] * np.eye(2)


def plan(*waits):
    t = np.unique([0.0, *waits, *np.add(waits, 4.0)])
    return Plan(np.add(waits, 4.0), t, positions(t, waits))


def closest(wait):
    return 0.5 * wait / math.sqrt(2)


def plan_file(names=("east", "north")):
    """Only the keys that every plan file has. Its options are (4, 5) and (6, 4)."""
    plans = [plan(0, 1), plan(2, 0)]
    return {
        "format": 1,
        "scheme": "safe",
        "robots": list(names),
        "chosen": 0,
        "levels": [
            {"h": 0.4, "nodes": 90, "seconds": 0.01, "elapsed": 0.01, "front": []},
            {"h": 0.2, "nodes": 900, "seconds": 0.09, "elapsed": 0.1, "front": [[5.0, 7.0]]},
            {"h": None, "nodes": 0, "seconds": 0.9, "elapsed": 1.0, "front": [[4, 5], [6, 4]]},
        ],
        "front": [
            {"times": p.times.tolist(), "trajectory": {"t": p.t.tolist(), "xy": p.xy.tolist()}}
            for p in plans
        ],
    }


def paper_file():
    front = [[3.0, None], [None, 2.5], [3.5, 3.5]]
    level = {"h": 0.2, "nodes": 900, "seconds": 0.1, "elapsed": 0.1, "front": front[:2]}
    changes = {"scheme": "paper", "levels": [level], "front": [{"times": row} for row in front]}
    return plan_file() | changes


def simulation_file():
    """Three runs: 10% late, 20% late, and one that failed. The last two have trajectories."""
    t = np.linspace(0, 6, 121)

    def run(times, waits=None, **more):
        xy = waits and {"trajectory": {"t": t.tolist(), "xy": positions(t, waits).tolist()}}
        gaps = {"min_separation": 0.4, "min_clearance": 0.3}
        return {"planned": [4.0, 5.0], "times": times, **gaps, **(xy or {}), **more}

    failed = run([4.0, None], (0, 9), min_separation=0.25, reason="no progress")
    return {"plan": plan_file(), "runs": [run([4.4, 5.5]), run([4.8, 6.0], (0.8, 2)), failed]}


def save(path, document, *arguments):
    """Write a document with the scenario in it."""
    path.write_text(json.dumps(document | {"scenario": scenario(*arguments).to_json()}))
    return path


def lanes(count):
    """Robot i drives 4 east along y = i at 0.5, after a wait of (i + 1) / 10 s.

    The last robot's lane is only 0.5 from the next. Returns the scenario and the plan.
    """
    y = np.r_[np.arange(count - 1), count - 1.5].tolist()
    robot = {"radius": 0.1, "max_speed": 0.5}
    robots = [
        {"name": f"r{i}", "start": [0, y[i]], "goal": {"circle": [4.05, y[i], 0.05]}, **robot}
        for i in range(count)
    ]
    floor = {"free": [{"box": [-1, -1, 5, count]}]}
    team = load_scenario(keys() | {"name": "lanes", "workspace": floor, "robots": robots})
    waits = np.arange(1, count + 1) / 10
    paths = [
        TimedPath(np.array([0, wait, wait + 8]), np.array([[0, lane], [0, lane], [4, lane]], float))
        for wait, lane in zip(waits, y, strict=True)
    ]
    return team, Plan.from_paths(waits + 8, paths)


def lanes_file(path, count):
    """Write the plan file of `lanes`, which has paths and no trajectory."""
    team, plan = lanes(count)
    paths = [{"t": one.t.tolist(), "xy": one.xy.tolist()} for one in plan.paths]
    front = [{"times": plan.times.tolist(), "paths": paths}]
    keys = {"robots": team.names, "solo_times": [8] * count, "front": front}
    path.write_text(json.dumps(keys | {"scenario": team.to_json()}))
    return path


def errands_file():
    """One run, in which east is sent back at 4 s, and arrives at 6 s."""
    t = np.linspace(0, 6, 61)
    xy = positions(t, (0, 1))
    xy[:, 0, 0] -= 0.5 * np.maximum(t - 4, 0)
    errands = [
        {"robot": "east", "goal": [-0.2, 0], "given": 4, "arrived": 6},
        {"robot": "north", "goal": [0, -1], "given": 5.5, "arrived": None},
    ]
    trajectory = {"t": t.tolist(), "xy": xy.tolist()}
    run = {"planned": [4, 5], "times": [6, None], "errands": errands, "trajectory": trajectory}
    return {"runs": [run]}
