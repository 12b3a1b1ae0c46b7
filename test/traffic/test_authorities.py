"""Traffic alone, driven by robots with no guard, which go anywhere in their authority at any pace.

Their reports come late or not at all. Distances are judged by Shapely, on the paths themselves.
"""

import itertools
from collections import deque

import numpy as np
import pytest
import shapely

from mrp_controller.warm_up import load_kernels
from mrp_core.geometry.nearby import WallIndex
from mrp_core.plans.preference import Preference
from mrp_planner import load_scenario
from mrp_planner.search.priorities import Priorities
from mrp_traffic.fleet import Fleet
from mrp_traffic.goal import Goal, moved_to
from mrp_traffic.manager import TrafficManager
from mrp_traffic.vehicle import ALL_OF_IT, PROGRESS, VEHICLE, positions

ERROR, DT = 0.02, 0.1
LIMITS = {
    "radius": 0.3,
    "safety_distance": 0.65,
    "min_speed": 0.01,
    "max_speed": 1,
    "max_acceleration": 2,
    "max_turn_rate": 3,
    "max_turn_acceleration": np.inf,
    "max_curvature": np.inf,
    "tolerance": 0.005,
    "margin": ERROR,
    "path_error": ERROR,
    "tracking_margin": 0.04,
    "max_cross_track": 0.2,
    "headway": 0.5,
    "authority_length": 1.2,
}
DOORS = [{"box": [4, y, 5, y + 2]} for y in (0, 3, 6)]


def at_full_speed(_, points):
    points["speed"] = LIMITS["max_speed"]


class Followers:
    """`count` robots on a floor of whole cells, each of which gets a new goal when it arrives."""

    def __init__(self, count, seed, size=(9, 8), obstacles=DOORS, lag=0):
        load_kernels()
        self.rng = np.random.default_rng(seed)
        walls = shapely.union_all([shapely.box(*shape["box"]) for shape in obstacles])
        cells = np.argwhere(np.ones(size)) + 0.5
        self.cells = cells[~shapely.intersects_xy(walls, *cells.T)].tolist()
        self.taken = self.rng.choice(len(self.cells), count, replace=False)
        robots = [
            {"name": str(i), "radius": 0.3, "max_speed": 1, "start": xy}
            | {"goal": {"circle": [*xy, 0.1]}}
            for i, xy in enumerate(self.cells[k] for k in self.taken)
        ]
        workspace = {"free": [{"box": [0, 0, *size]}], "obstacles": obstacles}
        self.scenario = scenario = load_scenario(
            {"safety_distance": 0.65, "workspace": workspace, "robots": robots}
        )
        vehicles, progress = np.zeros(count, VEHICLE), np.zeros(count, PROGRESS)
        for key, value in LIMITS.items():
            vehicles[key] = value
        vehicles["body"] = scenario.bodies
        progress["seen"] = progress["ready"] = True
        progress["x"], progress["y"] = scenario.starts.T
        progress["needs"], progress["obstacle"] = ALL_OF_IT, -1
        self.fleet = Fleet(scenario, vehicles, progress, patience=5)
        preference = Preference.parse("sum", scenario.names)
        walls = WallIndex.of(scenario.floor, 1.0)
        self.traffic = TrafficManager(self.fleet, walls, at_full_speed, preference)
        self.true, self.reports = progress.copy(), deque([progress.copy()] * (lag + 1), lag + 1)
        self.arrivals, self.paused = np.zeros(count, int), np.zeros(count, int)

    def send(self, i):
        free = np.setdiff1d(np.arange(len(self.cells)), self.taken)
        self.taken[i] = self.rng.choice(free)
        x, y = self.cells[self.taken[i]]
        self.traffic.send({i: Goal(moved_to(self.scenario.robots[i].goal, x, y), (x, y))})

    def step(self, erratic=True):
        fleet, true, rng = self.fleet, self.true, self.rng
        heard = rng.random(len(true)) > 0.3 * erratic
        fleet.progress[heard] = self.reports[0][heard]
        fleet.arrivals.begin()
        fleet.arrivals.update(DT, *(fleet.progress[key] for key in ("x", "y", "heading")))
        self.traffic.step(DT, driving=True)
        if fleet.is_under_way:
            routes = fleet.routes.of
            self.paused = np.where(rng.random(len(true)) < 0.004 * erratic, 40, self.paused - 1)
            paces = rng.integers(0, 5, len(true)) * (self.paused <= 0) if erratic else 2
            reached = np.maximum(true["reached"], routes["first"]) + paces
            true["route"] = routes["id"]
            true["reached"] = np.minimum(reached, fleet.authorities["end"])
            true["x"], true["y"] = positions(
                fleet.routes.waypoints[routes["base"] + true["reached"]]
            ).T
            true["parked"] = true["at_rest"] = true["reached"] == routes["last"]
        self.reports.append(true.copy())
        return self.traffic.take_events()

    def authorities(self):
        fleet = self.fleet
        spans = (
            fleet.routes.span(i, *own[["reached", "end"]])
            for i, own in enumerate(fleet.authorities)
        )
        paths = (positions(fleet.routes.waypoints[span]) for span in spans)
        return np.array([shapely.LineString([*xy, xy[-1]]) for xy in paths])


@pytest.mark.parametrize(("seed", "lag"), list(itertools.product(range(3), (0, 4))))
def test_authorities_never_meet_and_every_robot_keeps_arriving(seed, lag):
    team, least, clearance = Followers(10, seed, lag=lag), np.inf, np.inf
    pairs = np.triu_indices(10, 1)
    for i in range(10):
        team.send(i)
    for _ in range(900):
        for event in team.step():
            assert event.kind != "refused", event.message
            if event.kind == "arrived":
                team.arrivals[int(event.robot)] += 1
                team.send(int(event.robot))
        lines = team.authorities()
        assert shapely.dwithin(lines, shapely.points(positions(team.true)), 1e-9).all()
        least = min(least, shapely.distance(lines[pairs[0]], lines[pairs[1]]).min())
        clearance = min(clearance, shapely.distance(lines, team.scenario.walls).min())
    assert 0.65 + 2 * ERROR <= least < 0.85
    assert clearance >= 0.3 + ERROR
    assert team.arrivals.min() >= 2


def test_a_goal_searches_for_and_changes_only_the_robots_that_it_touches(monkeypatch):
    team, searched = Followers(120, 0, (40, 40), []), []
    team.send(0)
    while "arrived" not in [event.kind for event in team.step(erratic=False) if event.robot == "0"]:
        pass
    plan, before = Priorities._plan, team.fleet.routes.of["id"].copy()
    monkeypatch.setattr(
        Priorities, "_plan", lambda self, i, *rest: searched.append(i) or plan(self, i, *rest)
    )
    team.send(7)
    assert [event.kind for event in team.step(erratic=False)] == ["accepted"]
    assert set(searched) == set(np.flatnonzero(team.fleet.routes.of["id"] != before)) == {7}


def test_a_report_on_an_old_route_frees_no_ground():
    team = Followers(1, 0)
    team.send(0)
    team.step(erratic=False)
    fleet, reached = team.fleet, team.fleet.authorities["reached"][0]
    fleet.progress["route"], fleet.progress["reached"] = fleet.routes.of["id"] - 1, reached + 5
    team.traffic.step(DT, driving=True)
    assert fleet.authorities["reached"][0] == reached
    fleet.progress["route"] += 1
    team.traffic.step(DT, driving=True)
    assert fleet.authorities["reached"][0] == reached + 5
