"""Setting a team out on sites, with a place in its goal for each robot, and distances to it."""

from collections.abc import Collection

import numpy as np
from scipy.spatial import KDTree

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.cells import Cells
from mrp_core.geometry.plane import length
from mrp_planner.crowd.lanes import Lanes
from mrp_planner.crowd.pushing import MOST_MOVES, PUSHER, Crowd
from mrp_planner.crowd.sites import sites
from mrp_planner.roadmap.graph import REACH, Roadmaps, end_to_end, vertices
from mrp_planner.roadmap.outline import QUARTER_TURN
from mrp_planner.roadmap.sweeping import Sweeps
from mrp_planner.roadmap.walls import GRAZE
from mrp_planner.search.labels import Labels
from mrp_planner.search.moves import IN_GOAL, Problem, survey
from mrp_planner.search.team import Team


class Board:
    """The `crowd` of `team` on the sites of this `attempt`. The `fixed` robots never move."""

    def __init__(self, team: Team, attempt: int, fixed: Collection[int]) -> None:
        rng, count, robots = np.random.default_rng(attempt), len(team.starts), team.robots.copy()
        spots = _spots(team, fixed, rng.permutation(count))
        maps = _site_maps(team, spots, attempt, rng)
        whole, pushers = maps.whole, np.zeros(count, PUSHER)
        pushers["radius"], pushers["base"] = team.radii, maps.offset[robots["body"]]
        pushers["fixed"][list(fixed)] = 1
        for b, base in enumerate(maps.offset[:-1]):
            tree, own = KDTree(whole.xy[base : maps.offset[b + 1]]), robots["body"] == b
            pushers["now"][own] = base + tree.query(team.starts[own])[1]
            pushers["goal"][own] = base + tree.query(spots[own])[1]

        robots["first"], robots["last"] = np.arange(count), np.arange(count) + 1
        to_go = np.zeros((count, np.diff(maps.offset).max() + 1), np.float32)
        ends = np.column_stack([whole.xy[pushers["goal"]], np.ones(count)])
        floor = team.floorplan.walls, team.zones, maps
        self._problem = Problem(robots, ends, *floor, to_go, np.zeros(count, int))

        tails = np.repeat(np.arange(len(whole.xy)), np.diff(whole.first))
        heads = whole.heads + np.repeat(maps.offset[:-1], np.diff(maps.offset))[tails]
        longest = length(whole.xy[heads] - whole.xy[tails]).max(initial=0.0)
        reach = float(team.separations.max() + 2 * longest)
        cells = Cells.over(team.floorplan.floor.bounds, reach / 1.5)
        self.crowd = Crowd(
            pushers, robots, whole.xy, whole.first, heads, to_go, team.scenario.safety_distance,
            reach, cells, np.full(cells.columns * cells.rows, -1), np.full(len(whole.xy), -1),
            np.empty((count, MOST_MOVES), int), np.empty(MOST_MOVES), np.empty(count, int),
            np.empty(count + 1, int), np.array([attempt]),
        )  # fmt: skip

    def survey(self, halt: Ints, *, lanes: bool) -> None:
        """Fill in the crowd's distances to go: by one-way `lanes`, or else the shortest."""
        problem, crowd, pushers = self._problem, self.crowd, self.crowd.pushers
        robots, offset, plain = problem.robots, problem.maps.offset, pushers["fixed"] == 0
        for b, base in enumerate(offset[:-1]):
            own = np.flatnonzero(plain & (robots["body"] == b) & (robots["cosine"] < -1))
            if len(own):
                xy, first = crowd.xy[base : offset[b + 1]], crowd.first[base : offset[b + 1] + 1]
                traffic = Lanes(Sweeps(xy, first, crowd.heads - base), halt)
                if lanes:
                    traffic.choose(pushers["now"][own] - base, pushers["goal"][own] - base)
                traffic.fill(crowd.to_go, own, pushers["goal"][own] - base)
                plain[own] = False
        labels = Labels.for_problem(problem, halt)
        for i in np.flatnonzero(plain).tolist():
            if not halt[0]:
                survey(problem, i, labels.heap, labels.found, labels.distances)


def _spots(team: Team, fixed: Collection[int], order: Ints) -> Floats:
    """[N, 2] a place in each goal, well inside it and, if it can be, clear of the others'."""
    choices = [points[points[:, IN_GOAL] > 0, :IN_GOAL][::-1] for points in team.points]
    for i, points in enumerate(choices):
        choices[i] = points if len(points) and i not in fixed else team.starts[i, None]
    firsts = np.array([points[0] for points in choices])
    owners = np.repeat(np.arange(len(choices)), list(map(len, choices)))
    everywhere = np.concatenate(choices)
    pairs = owners[KDTree(everywhere).query_pairs(team.separations.max(), output_type="ndarray")]
    is_open = np.isin(np.arange(len(choices)), pairs[pairs[:, 0] != pairs[:, 1]])
    is_open[list(fixed)] = False
    spots = np.where(is_open[:, None], np.inf, firsts)
    for i in order[is_open[order]]:
        spare = (length(choices[i][:, None] - spots) - team.separations[i]).min(axis=1)
        spots[i] = choices[i][np.argmax(np.minimum(spare, -GRAZE))]
    return spots


def _site_maps(team: Team, spots: Floats, attempt: int, rng: np.random.Generator) -> Roadmaps:
    level, graphs = min(attempt, team.levels - 1), []
    cells = Cells.over(team.floorplan.floor.bounds, min(team.grain.spacings) / 2**level)
    for b, coarsest in enumerate(team.grain.spacings):
        spacing, own = coarsest / 2**level, team.robots["body"] == b
        through, turn = np.array(team.grain.through), QUARTER_TURN / 2**level
        spare = vertices(team.floorplan, b, spacing, through, turn)
        routes = [points[points[:, IN_GOAL] == 0, :IN_GOAL] for points in team.points]
        spare = np.concatenate([spare, *(routes[i] for i in np.flatnonzero(own))])
        needed = np.concatenate([team.starts[own], spots[own]])
        apart = coarsest * (rng.uniform(0.95 - 0.6 * attempt / (attempt + 2), 0.95))
        floor, reach = team.floorplan, REACH * spacing
        graphs.append(sites(floor, b, needed, spare, apart, reach, cells, in_order=not attempt))
    return end_to_end(graphs)
