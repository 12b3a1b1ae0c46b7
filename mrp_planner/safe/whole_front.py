"""The whole front of one small group: refinement, taking turns with ever finer lattices."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import shapely

from mrp_core.plans.front import Front, times_of
from mrp_core.plans.plan import Plan
from mrp_planner.lattice.diagnosis import in_the_way
from mrp_planner.lattice.grid import Grid, node_separations
from mrp_planner.lattice.iteration import bytes_needed, fixed_point
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.lattice.moves import LatticeMoves
from mrp_planner.lattice.schedule import MAX_ROBOT_NODES, QUICK, building_work, schedule, work
from mrp_planner.refine.explore.refiner import Refiner
from mrp_planner.run import Run, Settings, TooLarge
from mrp_planner.safe.lookup import Lookup
from mrp_planner.search.priorities import plans_by_priority
from mrp_planner.solo.task import Task

# The planner's own schedule ends at this much work, counted in joint nodes.
_WITHOUT_BUDGET = 3e7
_WITH_BUDGET = 2e8  # a larger snapshot is too slow to publish and to load
_WITHOUT_PLAN = 6e8
_JOB = 600  # before a lattice, refinement gets a job for this much of its work, times N squared
_FIRST_JOBS = 4  # before any lattice is thought of
_MOST_UNTOLD = 64  # optimisations between two steps
_MOST_IN_EVERY_ORDER = 4  # robots
_LEAST_USEFUL = 0.25  # share of a robot's estimated nodes that are not dead ends, until it is known


class Step(NamedTuple):
    """A lattice's spacing (None for refinement), the size of its S^p, and the seconds it took."""

    h: float | None
    nodes: int
    seconds: float


class WholeFront:
    """Improves the front of one group, from whatever plans it holds, and keeps its lattices.

    widest: how far a robot may stray from its route.
    """

    def __init__(
        self, front: Front, tasks: Sequence[Task], widest: float, settings: Settings, run: Run
    ) -> None:
        self.front = front
        self.lattices: tuple[Lattice, ...] = ()
        self._scenario, self._tasks = front.checker.scenario, tasks
        self._widest, self._settings, self._run = widest, settings, run
        self._work = partial(work, tasks)
        self._solved: list[Grid] = []
        self._failed: tuple[Grid, Sequence[LatticeMoves]] | None = None
        self._seconds_a_node = 0.0
        self._useful = [_LEAST_USEFUL] * len(tasks)

    def steps(self) -> Iterator[Step]:
        """Yield after each lattice, and after each spell of refinement that improves the front."""
        own_choice, paid = not self._settings.resolutions, 0.0
        if self.front.plans:
            yield from self._refine(jobs=_FIRST_JOBS)
        grids = partial(schedule, self._scenario, self._tasks, self._settings.resolutions)
        for grid in self._run.unless_over(partial(grids, self._widest)):
            if own_choice and not self._adds_something(grid):
                continue
            sizes = [grid.estimated_nodes(task) for task in self._tasks]
            owed = paid + self._work(sizes) / (_JOB * len(sizes) ** 2)
            if self.front.plans or self._work(sizes) > QUICK:  # refinement gains more, and sooner
                yield from self._refine(owed, while_it_pays=own_choice and bool(self._solved))
            if own_choice and self.lattices and self._unbeatable():
                break
            began = time.perf_counter()
            try:
                moves = self._run.unless_over(partial(self._graphs, grid, sizes, own_choice))
                if moves is None:
                    continue
                nodes = self._solve(grid, moves)
            except (TooLarge, MemoryError) as error:
                reason = str(error) or "the machine is out of memory"
                self._run.note(f"skipped h = {grid.h:g}: {reason}")
                if own_choice:
                    break
                continue
            self._solved.append(grid)
            paid = owed
            yield Step(grid.h, nodes, time.perf_counter() - began)
        yield from self._refine(jobs=math.inf)

    @property
    def detour(self) -> float:
        """The widest bound of any grid solved."""
        return max((grid.detour for grid in self._solved), default=0.0)

    @property
    def bounded(self) -> bool:
        """Whether a detour bound kept the lattices off part of the floor, at a possible cost."""
        narrowed = any(task.corridor(self.detour) is not task.area for task in self._tasks)
        return narrowed and bool(self.front.plans) and not self._unbeatable()

    def why_no_plan(self) -> str:
        """What stands in the way on the last grid that was solved."""
        if self._failed is None:
            return f"no grid for {', '.join(self._scenario.names)} could be solved"
        grid, moves = self._failed
        blocked = in_the_way(self._scenario, moves, self._run)
        return f"no plan at this resolution (h = {grid.h:g}): {blocked}; a finer grid may have one"

    def _unbeatable(self) -> bool:
        """Whether one plan gives every robot its solo time, near enough, and so is the front."""
        return bool((self.front.times <= self.front.solo_times * 1.003 + 1e-3).all(axis=1).any())

    def _adds_something(self, grid: Grid) -> bool:
        """Whether `grid` is finer or wider than each solved one.

        Once there is a plan, it may be narrower only than grids too coarse to see a tight passage.
        """
        sigma = self._scenario.separations.max()
        if self.lattices and any(grid.detour < g.detour and g.h < sigma for g in self._solved):
            return False
        return all(grid.h < other.h or grid.detour > other.detour for other in self._solved)

    def _graphs(
        self, grid: Grid, sizes: list[float], own_choice: bool
    ) -> list[LatticeMoves] | None:
        """The robots' graphs; None for a grid of the planner's own that is not worth its time."""
        most = self._affordable() if own_choice else math.inf
        fewest = [size * share for size, share in zip(sizes, self._useful, strict=True)]
        if self._work(fewest) > most or building_work(self._tasks, sizes) > most:
            return None
        if max(sizes) > MAX_ROBOT_NODES:
            raise TooLarge(
                f"one robot would have about {max(sizes):.2g} nodes, and the limit is "
                f"{MAX_ROBOT_NODES:,}; use a larger h, a region or solver.detour"
            )
        if bytes_needed(fewest, 1) > self._run.memory_limit:
            self._run.require_memory(bytes_needed(sizes, self._run.threads))
        self._run.report(f"h = {grid.h:g}: graphs")
        moves = [grid.moves(task, self._run) for task in self._tasks]
        built = [len(robot.graph) for robot in moves]
        self._useful = [0.9 * count / size for count, size in zip(built, sizes, strict=True)]
        return moves if self._work(built) <= most else None

    def _affordable(self) -> float:
        if not self.front.plans:
            return _WITHOUT_PLAN
        if math.isinf(self._run.budget):
            return min(_WITH_BUDGET, _WITHOUT_BUDGET * self._run.work)
        return min(_WITH_BUDGET, self._run.remaining / max(self._seconds_a_node, 1e-9))

    def _solve(self, grid: Grid, moves: Sequence[LatticeMoves]) -> int:
        """Run value iteration, and add the plans from the start to the front."""
        run, began = self._run, time.perf_counter()
        if any(robot.start < 0 for robot in moves):
            self._failed = (grid, moves)
            return 0
        graphs = [robot.graph for robot in moves]
        apart = run.unless_over(partial(node_separations, moves, self._scenario.separations))
        values, nodes = run.unless_over(partial(fixed_point, graphs, apart, run, f"h = {grid.h:g}"))
        if values.front_of.size > QUICK / 5:
            self._seconds_a_node = (time.perf_counter() - began) / self._work(values.front_of.shape)
        lattice = Lattice(grid.dt, tuple(moves), values)
        if plans := self._plans_on(lattice):
            for plan in plans:
                self.front.offer(plan)
            self.lattices += (lattice,)
            run.held += values.nbytes
            if self._refiner:
                self._refiner.add_seeds(plans)
        else:
            self._failed = (grid, moves)
        return nodes

    def _plans_on(self, lattice: Lattice) -> list[Plan]:
        checker, start = self.front.checker, lattice.start
        plans = []
        for ticks in lattice.values.front(start):
            plans.append(checker.timed(*lattice.trajectory(lattice.follow(start, ticks))))
            if self._run.over:
                break
        if not plans and all(task.model is None for task in self._tasks):
            # Robots may start within the lattice's margin of each other, and yet be far enough.
            plans = Lookup(checker, self._scenario.starts, strict=True).plans([lattice])
        return [plan for plan in plans if checker.passes(plan)]

    @cached_property
    def _refiner(self) -> Refiner | None:
        robots = self._scenario.robots
        if not self._settings.refine or not all(robot.model.can.pivots for robot in robots):
            return None
        areas = [task.corridor(self._widest) for task in self._tasks]
        refiner = Refiner(self.front, self._tasks, areas, self._run)
        refiner.add_seeds(self.front.plans)
        ordered = self._run.unless_over(partial(self._by_priority, areas))
        if ordered:  # whoever goes first has its very solo time, which refinement may round up
            self.front.offer(
                ordered[self.front.preference.choose(times_of(ordered), self.front.solo_times)]
            )
        refiner.add_seeds(ordered)
        return refiner

    def _by_priority(self, areas: Sequence[shapely.Geometry]) -> list[Plan]:
        """The search's plan for each order of priority, if it keeps the robots to their areas."""
        if not 1 < len(areas) <= _MOST_IN_EVERY_ORDER or (self.front.plans and self._unbeatable()):
            return []
        plans = list(plans_by_priority(self._scenario))
        for i, (area, task) in enumerate(zip(areas, self._tasks, strict=True)):
            if area is not task.area:
                plans = [p for p in plans if shapely.intersects_xy(area, p.paths[i].xy).all()]
        return plans

    def _refine(self, jobs: float, *, while_it_pays: bool = False) -> Iterator[Step]:
        """Refine until it gains no more, or until `jobs` optimisations have been done in all.

        while_it_pays: go on past `jobs` while the front still gains much.
        A step is a new snapshot, which is not free. So they come ever less often.
        """
        before = self.front.plans
        refiner, going = self._refiner, True
        while refiner and going and (refiner.jobs < jobs or (while_it_pays and refiner.paying)):
            began = time.perf_counter()
            until = refiner.jobs + min(1 + refiner.jobs // 4, _MOST_UNTOLD)
            while going and refiner.jobs < until:
                going = not (refiner.jobs and self._unbeatable()) and refiner.improve()
            if self.front.plans != before:
                before = self.front.plans
                yield Step(None, 0, time.perf_counter() - began)
            self._run.check()
