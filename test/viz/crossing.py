"""A crossing whose every figure is known in closed form.

Two robots start 1 from the crossing point of perpendicular lines, drive at 0.5, and arrive 1 past
it. One sets off at once, and arrives after 4 s. If the other waits for w seconds, they are closest,
0.5 w / sqrt(2) apart, at t = 2 + w / 2.
"""

import json
import math
from pathlib import Path

import numpy as np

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
