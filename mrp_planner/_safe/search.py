"""The anytime search of one group: coarse lattices, refinement, then finer lattices."""

import math
import time
from collections.abc import Iterator, Sequence

from mrp_base._arrays import Floats
from mrp_planner._front import pareto_front, times_of
from mrp_planner._pareto import shortfall
from mrp_planner._plan import Plan
from mrp_planner._refine.refiner import Refiner
from mrp_planner._run import Run, Settings, TooLarge
from mrp_planner._safe.diagnosis import in_the_way
from mrp_planner._safe.grid import Grid, node_separations
from mrp_planner._safe.iteration import bytes_needed, fixed_point
from mrp_planner._safe.lattice import Lattice
from mrp_planner._safe.lookup import Lookup
from mrp_planner._safe.moves import Moves
from mrp_planner._safe.schedule import MAX_ROBOT_NODES, QUICK, schedule
from mrp_planner._safe.seeds import near_misses, staggered_routes
from mrp_planner._safe.task import Task
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._verify import Checker

# The planner's own schedule ends at this much work, counted in joint nodes.
_WITHOUT_BUDGET = 3e7
_WITH_BUDGET = 2e8  # a larger snapshot is too slow to publish and to load
_WITHOUT_PLAN = 6e8
_ROBOT_NODE = 3_000  # building one robot's node costs about as much as this many joint nodes
_DEAD_ENDS = 4.0  # an estimate counts at most about this many times a robot's useful nodes


class Search:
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
        self.detour = 0.0  # the widest bound of any grid solved
        self._scenario, self._tasks, self._solo_times = scenario, tasks, solo_times
        self._widest, self._settings, self._run = widest, settings, run
        self._checker = Checker(scenario)
        self._refiner = None
        if settings.refine and all(task.model is None for task in tasks):
            areas = [task.corridor(widest) for task in tasks]
            self._refiner = Refiner(self._checker, areas, solo_times, settings.preference, run)
        self._seeded: set[Lattice | None] = set()
        self._failed: tuple[Grid, Sequence[Moves]] | None = None
        self._seconds_a_node = 0.0

    def steps(self) -> Iterator[tuple[float | None, int]]:
        """Yield h and the size of S^p after each lattice, and (None, 0) after each refinement."""
        own_choice = not self._settings.resolutions
        solved: list[Grid] = []
        for grid in schedule(self._scenario, self._tasks, self._settings.resolutions, self._widest):
            sizes = [grid.estimated_nodes(task) for task in self._tasks]
            if _work(sizes) > QUICK:
                yield from self._refine()
            if own_choice and self.plans and self._unbeatable():
                break
            if own_choice and any(g.h <= grid.h and g.detour >= grid.detour for g in solved):
                continue
            try:
                moves = self._graphs(grid, sizes, own_choice)
                if moves is None:
                    continue
                nodes = self._solve(grid, moves)
            except (TooLarge, MemoryError) as reason:
                self._run.note(
                    f"skipped h = {grid.h:g}: {reason or 'the machine is out of memory'}"
                )
                if own_choice:
                    break
                continue
            solved.append(grid)
            yield grid.h, nodes
        yield from self._refine()

    @property
    def bounded(self) -> bool:
        """Whether a detour bound kept the lattices off part of the floor, at a possible cost."""
        narrowed = any(task.corridor(self.detour) is not task.area for task in self._tasks)
        return narrowed and not self._unbeatable()

    def why_no_plan(self) -> str:
        """What stands in the way on the last grid that was solved."""
        if self._failed is None:
            return f"no grid for {', '.join(self._scenario.names)} could be solved"
        grid, moves = self._failed
        blocked = in_the_way(self._scenario, moves, self._run)
        return f"no plan at this resolution (h = {grid.h:g}): {blocked}; a finer grid may have one"

    def _unbeatable(self) -> bool:
        """Whether one plan gives every robot its solo time, so that it is the whole front."""
        return bool(self.plans) and bool(
            (self.plans[0].times <= self._solo_times * 1.001 + 1e-3).all()
        )

    def _graphs(self, grid: Grid, sizes: list[float], own_choice: bool) -> list[Moves] | None:
        """The robots' graphs, or None for a grid of the planner's own that is not worth its time."""
        most = self._affordable() if own_choice else math.inf
        fewest = [size / _DEAD_ENDS for size in sizes]
        if _work(fewest) > most or _ROBOT_NODE * sum(sizes) > most:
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
        return moves if _work([len(robot.graph) for robot in moves]) <= most else None

    def _affordable(self) -> float:
        if not self.plans:
            return _WITHOUT_PLAN
        if math.isinf(self._run.budget):
            return _WITHOUT_BUDGET
        return min(_WITH_BUDGET, self._run.remaining / max(self._seconds_a_node, 1e-9))

    def _solve(self, grid: Grid, moves: Sequence[Moves]) -> int:
        """Run value iteration, and add the plans from the start to the front."""
        run, began, failed_before = self._run, time.perf_counter(), self._failed
        self._failed = (grid, moves)
        if any(robot.start < 0 for robot in moves):
            return 0
        self._failed = failed_before
        graphs = [robot.graph for robot in moves]
        apart = node_separations(moves, self._scenario.separations)
        values, nodes = fixed_point(graphs, apart, run, f"h = {grid.h:g}")
        if values.front_of.size > QUICK / 5:
            self._seconds_a_node = (time.perf_counter() - began) / _work(values.front_of.shape)
        lattice = Lattice(grid.dt, tuple(moves), values)
        self.detour = max(self.detour, grid.detour)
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

    def _refine(self) -> Iterator[tuple[None, int]]:
        if self._refiner is None or self._unbeatable():
            return
        if None not in self._seeded:
            self._refiner.add_seeds(staggered_routes(self._checker, self._tasks))
        for lattice in self.lattices[-1:]:
            if lattice not in self._seeded:
                self._refiner.add_seeds(near_misses(self._checker, lattice, self._run))
        self._seeded |= {None, *self.lattices}
        while (found := self._refiner.improve(self.plans)) is not None:
            if found and (shortfall(times_of(self.plans), times_of(found)) > 0).any():
                self.plans = pareto_front([*self.plans, *found])
                yield None, 0
            self._run.check()


def _work(sizes: Sequence[float]) -> float:
    return math.prod(map(float, sizes)) + _ROBOT_NODE * sum(sizes)
