"""The anytime search of one group: coarse lattices, refinement, then finer lattices."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from mrp_core.arrays import Floats
from mrp_core.plans.check import Checker
from mrp_core.plans.front import pareto_front
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.lattice.diagnosis import in_the_way
from mrp_planner.lattice.grid import Grid, node_separations
from mrp_planner.lattice.iteration import bytes_needed, fixed_point
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.lattice.moves import Moves
from mrp_planner.lattice.schedule import MAX_ROBOT_NODES, QUICK, building_work, schedule, work
from mrp_planner.refine.refiner import REFINABLE, Refiner
from mrp_planner.refine.seeds import near_misses, staggered_routes
from mrp_planner.run import Run, Settings, TooLarge
from mrp_planner.safe.lookup import Lookup
from mrp_planner.solo.task import Task

# The planner's own schedule ends at this much work, counted in joint nodes.
_WITHOUT_BUDGET = 3e7
_WITH_BUDGET = 2e8  # a larger snapshot is too slow to publish and to load
_WITHOUT_PLAN = 6e8
_JOB = 3e5  # one optimisation costs about this much, times the square of the robots
_FIRST_JOBS = 2  # optimisations between the first lattice and the second
_LEAST_USEFUL = 0.25  # share of a robot's estimated nodes that are not dead ends, until it is known


class Step(NamedTuple):
    """A lattice's spacing (None for refinement), the size of its S^p, and the seconds it took."""

    h: float | None
    nodes: int
    seconds: float


class WholeFront:
    """Holds the best plans and the lattices of one group. `steps` improves them."""

    def __init__(
        self,
        scenario: Scenario,
        tasks: Sequence[Task],
        solo_times: Floats,
        widest: float,
        settings: Settings,
        run: Run,
    ) -> None:
        self.plans: tuple[Plan, ...] = ()
        self.lattices: tuple[Lattice, ...] = ()
        self._scenario, self._tasks, self._solo_times = scenario, tasks, solo_times
        self._widest, self._settings, self._run = widest, settings, run
        self._checker = Checker(scenario)
        self._work = partial(work, tasks)
        self._areas = [task.corridor(widest) for task in tasks]
        self._refiner = None
        if settings.refine and all(robot.model.type in REFINABLE for robot in scenario.robots):
            self._refiner = Refiner(
                self._checker, self._areas, solo_times, settings.preference, run
            )
        self._solved: list[Grid] = []
        self._seeded: set[Lattice | None] = set()
        self._failed: tuple[Grid, Sequence[Moves]] | None = None
        self._seconds_a_node = 0.0
        self._useful = [_LEAST_USEFUL] * len(tasks)

    def steps(self) -> Iterator[Step]:
        """Yield after each lattice, and after each spell of refinement that improves the front."""
        own_choice = not self._settings.resolutions
        for grid in schedule(self._scenario, self._tasks, self._settings.resolutions, self._widest):
            if own_choice and not self._adds_something(grid):
                continue
            sizes = [grid.estimated_nodes(task) for task in self._tasks]
            if self._work(sizes) > QUICK:  # refinement gains more, so it goes first for a while
                yield from self._refine(jobs=self._work(sizes) / (_JOB * len(sizes) ** 2))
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
            yield Step(grid.h, nodes, time.perf_counter() - began)
            yield from self._refine_first_plans()
        yield from self._refine(jobs=math.inf)

    @property
    def detour(self) -> float:
        """The widest bound of any grid solved."""
        return max((grid.detour for grid in self._solved), default=0.0)

    @property
    def bounded(self) -> bool:
        """Whether a detour bound kept the lattices off part of the floor, at a possible cost."""
        narrowed = any(task.corridor(self.detour) is not task.area for task in self._tasks)
        return narrowed and bool(self.plans) and not self._unbeatable()

    def why_no_plan(self) -> str:
        """What stands in the way on the last grid that was solved."""
        if self._failed is None:
            return f"no grid for {', '.join(self._scenario.names)} could be solved"
        grid, moves = self._failed
        blocked = in_the_way(self._scenario, moves, self._run)
        return f"no plan at this resolution (h = {grid.h:g}): {blocked}; a finer grid may have one"

    def _unbeatable(self) -> bool:
        """Whether one plan gives every robot its solo time, near enough, and so is the front."""
        return bool(self.plans) and bool(
            (self.plans[0].times <= self._solo_times * 1.003 + 1e-3).all()
        )

    def _adds_something(self, grid: Grid) -> bool:
        """Whether `grid` is finer or wider than each solved one.

        Once there is a plan, it may be narrower only than grids too coarse to see a tight passage.
        """
        sigma = self._scenario.separations.max()
        if self.lattices and any(grid.detour < g.detour and g.h < sigma for g in self._solved):
            return False
        return all(grid.h < other.h or grid.detour > other.detour for other in self._solved)

    def _graphs(self, grid: Grid, sizes: list[float], own_choice: bool) -> list[Moves] | None:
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
        if not self.plans:
            return _WITHOUT_PLAN
        if math.isinf(self._run.budget):
            return _WITHOUT_BUDGET
        return min(_WITH_BUDGET, self._run.remaining / max(self._seconds_a_node, 1e-9))

    def _solve(self, grid: Grid, moves: Sequence[Moves]) -> int:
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
            self.plans = pareto_front([*self.plans, *plans])
            self.lattices += (lattice,)
            run.held += values.nbytes
            if self._refiner:
                self._refiner.add_seeds(plans)
        else:
            self._failed = (grid, moves)
        return nodes

    def _plans_on(self, lattice: Lattice) -> list[Plan]:
        checker, start = self._checker, lattice.start
        plans = []
        for ticks in lattice.values.front(start):
            plans.append(checker.timed(*lattice.trajectory(lattice.follow(start, ticks))))
            if self._run.over:
                break
        if not plans and all(task.model is None for task in self._tasks):
            # Robots may start within the lattice's margin of each other, and yet be far enough.
            plans = Lookup(checker, self._scenario.starts, strict=True).plans([lattice])
        return [plan for plan in plans if checker.passes(plan)]

    def _refine_first_plans(self) -> Iterator[Step]:
        """Even the coarsest lattice's plans usually lead to the preferred point, and at once."""
        refiner, began = self._refiner, time.perf_counter()
        if refiner is None or refiner.jobs or not self.plans or self._unbeatable():
            return
        front = refiner.improve(self.plans, _FIRST_JOBS)
        if front and front != self.plans:
            self.plans = front
            yield Step(None, 0, time.perf_counter() - began)

    def _refine(self, jobs: float) -> Iterator[Step]:
        """Refine until it gains no more, or until about `jobs` optimisations have been done."""
        refiner, began = self._refiner, time.perf_counter()
        if refiner is None or (self._seeded and self._unbeatable()):
            return
        if None not in self._seeded:
            refiner.add_seeds(staggered_routes(self._checker, self._tasks, self._areas), rough=True)
        for lattice in set(self.lattices[-1:]) - self._seeded:
            refiner.add_seeds(near_misses(self._checker, lattice, self._run))
        self._seeded |= {None, *self.lattices}
        while refiner.jobs < jobs and (front := refiner.improve(self.plans)) is not None:
            if front != self.plans:
                self.plans = front
                yield Step(None, 0, time.perf_counter() - began)
                began = time.perf_counter()
            self._run.check()
