"""The least makespan by hj-reachability: a reach-avoid problem on the joint state.

`rivals.py` runs it, with the task as JSON in its argument. It prints one line of JSON.
"""

import json
import sys
import time
from functools import reduce
from itertools import combinations
from typing import Any

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

STEP = 0.25  # seconds between looks at the start's value
LONGEST = 15.0
STEEPNESS = 3.0  # of the constraints, so that their plateaus lie well below zero


class Team(hj.Dynamics):
    """Each robot's velocity is in a sector of a disc."""

    def __init__(self, robots: list[dict[str, Any]]) -> None:
        super().__init__("min", "max", None, None)
        self.speeds = np.array([robot["speed"] for robot in robots])
        low, sweep = np.array([robot["headings"] for robot in robots]).T
        self.edges = [np.c_[np.cos(angle), np.sin(angle)] for angle in (low, low + sweep)]
        self.middle = np.c_[np.cos(low + sweep / 2), np.sin(low + sweep / 2)]
        self.least_cosine = np.cos(sweep / 2)

    def __call__(self, state: Any, control: Any, disturbance: Any, time: Any) -> Any:
        return control

    def optimal_control_and_disturbance(self, state: Any, time: Any, grad_value: Any) -> Any:
        raise NotImplementedError("only the Hamiltonian is needed, and it has a closed form")

    def hamiltonian(self, state: Any, time: Any, value: Any, grad_value: Any) -> Any:
        total = 0.0
        for i, speed in enumerate(self.speeds):
            x, y = -grad_value[2 * i], -grad_value[2 * i + 1]
            norm = jnp.sqrt(x * x + y * y)
            on_edge = reduce(jnp.maximum, [x * e[i, 0] + y * e[i, 1] for e in self.edges], 0.0)
            inside = x * self.middle[i, 0] + y * self.middle[i, 1] >= norm * self.least_cosine[i]
            total -= speed * jnp.where(inside, norm, on_edge)
        return total

    def partial_max_magnitudes(self, state: Any, time: Any, value: Any, grad_value_box: Any) -> Any:
        return jnp.asarray(self.speeds.repeat(2))


def outside(box: list[float], xy: Any) -> Any:
    """Signed distance to a box."""
    gaps = jnp.maximum(jnp.array(box[:2]) - xy, xy - jnp.array(box[2:]))
    return jnp.linalg.norm(jnp.maximum(gaps, 0), axis=-1) + jnp.minimum(gaps.max(axis=-1), 0)


def opened(box: list[float], start: list[float]) -> list[float]:
    """A start on a face would count as failed. The heading ranges already forbid crossing it."""
    on_face = np.isclose(box, start * 2)
    return (box + on_face * np.array([-1, -1, 1, 1])).tolist()


def main() -> None:
    task = json.loads(sys.argv[1])
    robots, h = task["robots"], task["h"]
    low = np.concatenate([np.min(robot["region"], axis=0)[:2] for robot in robots]) - h
    high = np.concatenate([np.max(robot["region"], axis=0)[2:] for robot in robots]) + h
    shape = tuple(np.rint((high - low) / h).astype(int) + 1)
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(hj.sets.Box(low, high), shape)
    xy = [grid.states[..., 2 * i : 2 * i + 2] for i in range(len(robots))]
    limits = [task["sigma"] - jnp.linalg.norm(a - b, axis=-1) for a, b in combinations(xy, 2)]
    for robot, own in zip(robots, xy, strict=True):
        boxes = [opened(box, robot["start"]) for box in robot["region"]]
        limits.append(reduce(jnp.minimum, [outside(box, own) for box in boxes]))
    avoid = STEEPNESS * reduce(jnp.maximum, limits)
    goals = [outside(robot["goal"], own) for robot, own in zip(robots, xy, strict=True)]
    values = reduce(jnp.maximum, goals, avoid)
    settings = hj.SolverSettings.with_accuracy(
        task["accuracy"],
        hamiltonian_postprocessor=hj.solver.backwards_reachable_tube,
        value_postprocessor=hj.solver.static_obstacle(avoid),
    )
    team, start = Team(robots), jnp.array([robot["start"] for robot in robots]).ravel()

    @jax.jit
    def advance(values: Any) -> Any:
        values = hj.step(settings, team, grid, 0.0, values, -STEP, progress_bar=False)
        return values, grid.interpolate(values, start)

    compiled = advance.lower(values).compile()  # as for mrp, compiling is not timed
    began, makespan, before = time.perf_counter(), None, float(grid.interpolate(values, start))
    for t in np.arange(0, LONGEST, STEP):
        values, now = compiled(values)
        if now <= 0:
            makespan = t + STEP * before / (before - float(now))
            break
        before = float(now)
    seconds = time.perf_counter() - began
    print(json.dumps({"makespan": makespan, "seconds": seconds, "nodes": int(np.prod(shape))}))


if __name__ == "__main__":
    main()
