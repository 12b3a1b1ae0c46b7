"""Seeded small problems of every kind that a bound must hold for."""

import math
from contextlib import suppress

import numpy as np

from mrp_planner import MrpError, load_scenario
from mrp_planner.solo.impossible import refuse_impossible


def problem(seed):
    """A valid scenario, and a preference for it."""
    rng = np.random.default_rng(seed)
    while True:
        with suppress(MrpError):
            scenario = load_scenario(_keys(rng, seed % 5))
            refuse_impossible(scenario)
            weights = ",".join(str(w) for w in rng.integers(0, 4, len(scenario.robots) - 1))
            choices = ["sum", "sum", "makespan", "fair", "first:r1", f"weights:{weights},2"]
            return scenario, choices[rng.integers(len(choices))]


def _keys(rng, kind):
    """Robots go round a ring to about its far side, on a floor that is then turned and scaled."""
    turn, scale = rng.uniform(0, math.tau) * rng.integers(2), rng.choice([1, 1, 1e-2, 1e3])
    frame, origin = scale * np.exp(1j * turn), scale * complex(*rng.uniform(-20, 20, 2))

    def place(z):
        return [(origin + frame * z).real, (origin + frame * z).imag]

    def polygon(*corners):
        return {"polygon": list(map(place, corners))}

    def box(x0, y0, x1, y1):
        return polygon(x0 + 1j * y0, x1 + 1j * y0, x1 + 1j * y1, x0 + 1j * y1)

    def blob():
        z, (a, b) = complex(*rng.uniform(-1, 1, 2)), rng.uniform(0.08, 0.4, 2)
        ell = polygon(*(z + a * np.array([0, 2, 2 + 0.5j, 0.5 + 0.5j, 0.5 + 2j, 2j])))
        shapes = [
            {"circle": [*place(z), scale * a]},
            box(z.real, z.imag, z.real + a, z.imag + b),
            ell,
        ]
        return shapes[rng.integers(3)]

    half, low, gap = rng.uniform(0.05, 0.5), rng.uniform(-0.7, 0), rng.uniform(0.42, 0.95)
    free, obstacles = [
        ([{"circle": [*place(0), 2.2 * scale]}], []),
        ([box(-2, -2, 2, 2)], [blob() for _ in range(rng.integers(1, 4))]),
        ([box(-2, -0.6, 2, 0.6), box(-0.6, -2, 0.6, 2)], []),
        ([box(-2, -2, 2, 2)], [box(-half, -3, half, low), box(-half, low + gap, half, 3)]),
        (
            [box(-2, -2, 2, 2)],
            [box(-half, -1.2, half, low), box(-half, low + gap, half, 3), blob()],
        ),
    ][kind]
    robots = []
    for k in range(rng.choice([2, 2, 3, 3, 4])):
        start = rng.uniform(1, 1.6) * np.exp(1j * rng.uniform(0, math.tau))
        goal = -start * rng.choice([1, 1, 1, 0.3, -1]) + complex(*rng.normal(0, 0.2, 2))
        size = rng.choice([0.05, 0.15, 0.5])
        ends = [
            {"circle": [*place(goal), scale * size]},
            polygon(*(goal + size * 1j ** np.arange(4))),
        ]
        robot = {"name": f"r{k}", "start": place(start), "goal": ends[rng.integers(2)]}
        robot |= {
            "radius": scale * rng.uniform(0.12, 0.2),
            "max_speed": scale * rng.uniform(0.7, 1.2),
        }
        if rng.random() < 0.25:
            towards, spread = np.angle(frame * (goal - start), deg=True), rng.choice([40, 90, 120])
            robot["heading_deg"] = [towards - spread, towards + spread]
        if rng.random() < 0.2:
            bend = (start + goal) / 2 + complex(*rng.normal(0, 0.5, 2))
            lanes = [(a, b, 0.35 * (b - a) / abs(b - a)) for a, b in ((start, bend), (bend, goal))]
            corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
            robot["region"] = [
                polygon(*(np.array([a, b, b, a]) + u * corners)) for a, b, u in lanes
            ]
        robots.append(robot)
    rules = {
        "safety_distance": scale * rng.uniform(0.3, 0.6),
        "wall_margin": scale * rng.choice([0, 0.01]),
    }
    return {**rules, "workspace": {"free": free, "obstacles": obstacles}, "robots": robots}
