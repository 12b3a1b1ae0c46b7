"""Small problems for the paper scheme, and ways to look inside it."""

import numpy as np

from mrp_planner import load_scenario, solve
from mrp_planner.paper.level import GridIteration, Stopping
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.run import Run


def robot(name, start, goal, **keys):
    goal = {"box" if len(goal) == 4 else "circle": goal}
    return {"name": name, "radius": 0.07, "max_speed": 0.2, "start": start, "goal": goal, **keys}


def problem(floor, robots, sigma=0.3, obstacles=(), **solver):
    workspace = {"free": [{"box": box} for box in floor], "obstacles": list(obstacles)}
    return load_scenario(
        {"safety_distance": sigma, "workspace": workspace, "robots": robots, "solver": solver}
    )


def crossroads(robots=2, sigma=0.5, **solver):
    """Lanes one node wide that meet at the origin, where the robots must take turns."""
    team = [
        robot("east", [-0.6, 0], [1.0, -0.1, 1.1, 0.1], heading_deg=[0, 0]),
        robot("north", [0, -0.6], [-0.1, 1.0, 0.1, 1.1], heading_deg=[90, 90], max_speed=0.15),
    ]
    floor = [[-0.7, -0.1, 1.1, 0.1], [-0.1, -0.7, 0.1, 1.1]]
    return problem(floor, team[:robots], sigma, **solver)


def three_lanes():
    """Two robots cross the lane of a third."""
    team = [
        robot("east", [-0.4, 0], [1.0, 0, 0.05], region=[{"box": [-0.4, -0.01, 1.0, 0.01]}]),
        robot("north", [0, -0.6], [0, 0.8, 0.05], region=[{"box": [-0.01, -0.6, 0.01, 0.8]}]),
        robot("south", [0.6, 0.6], [0.6, -0.8, 0.05], region=[{"box": [0.59, -0.8, 0.61, 0.6]}]),
    ]
    return problem([[-2, -2, 2, 2]], [{**one, "max_speed": 0.15} for one in team], 0.55)


def corridor(**solver):
    """Two robots that cannot pass: either may reach its goal, by backing the other up."""
    team = [
        robot("a", [0.6, 0], [2.0, -0.1, 2.1, 0.1]),
        robot("b", [2.0, 0], [0.5, -0.1, 0.6, 0.1]),
    ]
    return problem([[-0.3, -0.1, 2.9, 0.1]], team, 0.7, **solver)


def random_problem(seed):
    """Two unequal robots, each in a band of its own, round a post."""
    rng = np.random.default_rng(seed)
    team = []
    for name, axis in (("a", 0), ("b", 1)):
        order = [axis, 1 - axis]
        low, high = np.array([[-0.7, -rng.uniform(0, 0.15)], [0.9, 0.05]])[:, order]
        first = 90 * axis - rng.uniform(0, 120)
        team.append(
            robot(
                name,
                np.array([-0.6, 0])[order].tolist(),
                [*np.array([0.85, 0])[order].tolist(), rng.uniform(0.03, 0.1)],
                radius=rng.uniform(0.05, 0.12),
                max_speed=rng.uniform(0.1, 0.3),
                heading_deg=[first, first + rng.uniform(120, 300)],
                region=[{"box": [*low.tolist(), *high.tolist()]}],
            )
        )
    post = {"circle": [rng.uniform(-0.2, 0.4), -0.2, rng.uniform(0.02, 0.1)]}
    rule = ["sqrt_h_over_m", "sqrt_h"][seed % 2]
    return problem([[-1, -1, 1.1, 1.1]], team, rng.uniform(0.3, 0.6), [post], eps_rule=rule)


def last(scenario, resolutions, **options):
    """The last snapshot, by default with every grid at its fixed point."""
    options = {"refine_at": 0, **options}
    return list(solve(scenario, scheme="paper", resolutions=resolutions, **options))[-1]


def levels(scenario, resolutions, ratio=0.0, threads=2):
    """Yield each GridIteration before its first sweep. The caller iterates it."""
    bounds, coarser = Bounds.of(scenario), None
    with Run(threads=threads) as run:
        for h in resolutions:
            stopping = Stopping(ratio, scenario.solver.sweeps)
            level = GridIteration(
                scenario, Resolution.of(scenario, bounds, h), stopping, coarser, run
            )
            yield level, run
            coarser = level.as_coarser()
