"""Converting a problem of the Moving AI Lab's MAPF benchmark (Stern et al., arXiv:1906.08291).

Cells are 1 m and y is up: column c of row r, from the top of H rows, is centred on
(c + 0.5, H - r - 0.5).
"""

import os
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from mrp_core.arrays import Bools
from mrp_core.errors import InputError
from mrp_core.files.disk import read_text
from mrp_core.scenario.cells import covering_boxes
from mrp_core.scenario.load import scenario_from
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import MAX_ROBOTS, MAX_SHAPES

RADIUS = 0.35  # under sqrt(2) / 4, so that every plan on the four-connected grid is safe
SPEED = 1.0
GOAL_RADIUS = 0.05

_MAX_BYTES = 20_000_000
_FLOOR = ".GS"  # ground and swamp
_WALLS = "@OTW"  # out of bounds, trees and water


@dataclass(frozen=True)
class _Agent:
    line: int
    map_name: str
    size: tuple[int, int]  # this and the cells are (column, row)
    start: tuple[int, int]
    goal: tuple[int, int]


def load_movingai(path: str | os.PathLike[str], robots: int) -> Scenario:
    """The first `robots` agents of a `.scen` file, whose map lies beside it."""
    return scenario_from(convert(Path(path), robots)[0], Path(path))


def convert(path: Path, robots: int | None) -> tuple[dict[str, Any], list[str]]:
    """The scenario's keys for the first `robots` agents, and what was approximated."""
    agents = _read_agents(path)
    if robots is None or not 1 <= robots <= min(len(agents), MAX_ROBOTS):
        limit = f", and the limit is {MAX_ROBOTS:,}" if len(agents) > MAX_ROBOTS else ""
        raise InputError(
            f"{path}: has {len(agents):,} agents{limit}; "
            f"give --robots from 1 to {min(len(agents), MAX_ROBOTS)}"
        )
    agents = agents[:robots]
    map_path = _find_map(path, agents[0])
    floor = read_floor(map_path)
    height, width = floor.shape
    for agent in agents:
        if fault := _misfit(agent, agents[0].map_name, floor):
            raise InputError(f"{path}: line {agent.line}: {fault}")
    walls = covering_boxes(~floor[::-1])
    if len(walls) > MAX_SHAPES:
        raise InputError(
            f"{map_path}: its walls need {len(walls):,} boxes, over the limit of {MAX_SHAPES:,}"
        )

    def centre(cell: tuple[int, int]) -> list[float]:
        return [cell[0] + 0.5, height - cell[1] - 0.5]

    keys = {
        "format": 1,
        "name": f"{path.stem}-{robots}",
        "safety_distance": 2 * RADIUS,
        "workspace": {
            "free": [{"box": [0, 0, width, height]}],
            "obstacles": [{"box": box} for box in walls.tolist()],
        },
        "robots": [
            {
                "name": f"robot{k + 1}",
                "radius": RADIUS,
                "max_speed": SPEED,
                "start": centre(agent.start),
                "goal": {"circle": [*centre(agent.goal), GOAL_RADIUS]},
            }
            for k, agent in enumerate(agents)
        ],
    }
    return keys, [
        f"cells are 1 m, and agents are discs of radius {RADIUS:g} that move at any angle",
        f"goals are circles of radius {GOAL_RADIUS:g} round the centres of the goal cells",
    ]


def _read_agents(path: Path) -> list[_Agent]:
    agents = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        fields = line.split()
        if not fields or fields[0].lower() == "version":
            continue
        try:
            width, height, x, y, goal_x, goal_y = map(int, fields[2:][-7:-1])
        except ValueError:
            raise InputError(
                f"{path}: line {number}: needs a bucket, a map, its width and height, "
                "the start's column and row, the goal's, and a length"
            ) from None
        name = " ".join(fields[1:-7])
        agents.append(_Agent(number, name, (width, height), (x, y), (goal_x, goal_y)))
    if not agents:
        raise InputError(f"{path}: lists no agents")
    return agents


def _find_map(path: Path, agent: _Agent) -> Path:
    """Some sets name the map with the folder that its author kept it in."""
    name = PureWindowsPath(agent.map_name).name  # splits at either kind of slash
    for candidate in (path.parent / name, path.parent / agent.map_name):
        if os.path.isfile(candidate):
            return candidate
    raise InputError(f"{path}: line {agent.line}: its map {name} must lie in the same folder")


def read_floor(path: Path) -> Bools:
    """[row, column] whether each cell is floor."""
    lines = [line.strip() for line in read_text(path, _MAX_BYTES).split("\n")]
    try:
        top = [line.lower() for line in lines].index("map") + 1
        header = dict(line.lower().split() for line in lines[: top - 1] if line)
        height, width = int(header["height"]), int(header["width"])
    except (ValueError, KeyError):
        raise InputError(f"{path}: must begin with the lines type, height, width and map") from None
    rows = {number: row for number, row in enumerate(lines[top:], start=top + 1) if row}
    if not rows or len(rows) != height:
        raise InputError(f"{path}: has {len(rows)} rows, but its height is {height}")
    for number, row in rows.items():
        if len(row) != width:
            raise InputError(f"{path}: line {number}: has {len(row)} cells, not {width}")
        if unknown := set(row) - set(_FLOOR + _WALLS):
            raise InputError(
                f"{path}: line {number}: {min(unknown)!r} is neither floor ({_FLOOR}) "
                f"nor wall ({_WALLS})"
            )
    cells = np.frombuffer("".join(rows.values()).encode(), np.uint8)
    return np.isin(cells, list(_FLOOR.encode())).reshape(height, width)


def _misfit(agent: _Agent, map_name: str, floor: Bools) -> str | None:
    height, width = floor.shape
    if agent.map_name != map_name:
        return f"is on {agent.map_name}, but the first agent is on {map_name}"
    if agent.size != (width, height):
        return f"is for {agent.size[0]} x {agent.size[1]} cells, but the map has {width} x {height}"
    for what, (column, row) in (("start", agent.start), ("goal", agent.goal)):
        if not (0 <= column < width and 0 <= row < height and floor[row, column]):
            return f"the {what}, column {column} of row {row}, is in a wall or off the map"
    return None
