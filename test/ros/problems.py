"""Small problems that the tests of this folder share."""

import json

QUICK = ("--resolutions", "0.1", "--no-refine")


def crossing(first="a", second="b", reach=0.3, speed=0.2):
    """Two robots whose straight paths meet, so that one or the other must yield."""
    robot = {"radius": 0.05, "max_speed": speed}
    east, north = [reach, -0.3, reach + 0.2, 0.3], [-0.3, reach, 0.3, reach + 0.2]
    return {
        "name": "crossing",
        "safety_distance": 0.16,
        "wall_margin": 0.02,
        "workspace": {"free": [{"box": [-0.5, -0.5, reach + 0.2, reach + 0.2]}]},
        "robots": [
            {**robot, "name": first, "start": [-0.3, 0], "goal": {"box": east}},
            {**robot, "name": second, "start": [0, -0.3], "goal": {"box": north}},
        ],
    }


def save(path, content):
    path.write_text(json.dumps(content))  # JSON is YAML
    return path
