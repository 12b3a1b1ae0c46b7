"""The first stage of the `safe` scheme: any plan at all, as soon as can be."""

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.plans.check import Checker
from mrp_core.plans.front import Front
from mrp_core.plans.plan import Plan
from mrp_planner.run import Run
from mrp_planner.safe.kernels import warm_up_crowds
from mrp_planner.search.first_plan import FirstPlan
from mrp_planner.search.team import Team


class FirstStage:
    """Finds a plan that passes `checker`, whose `paths` are then where improvement begins.

    checking: the seconds that its check took.
    """

    def __init__(self, checker: Checker, run: Run) -> None:
        self._checker, self._run, scenario = checker, run, checker.scenario
        self.team = run.unless_over(lambda: Team(scenario, memory=run.memory_limit))
        self.paths: list[Floats] = []
        self._plan: Plan | None = None
        count, self.checking = len(scenario.robots), 0.0
        self.search = FirstPlan(self.team, [None] * count, range(count), run.halt, seed=run.seed)

    def attempt(self) -> None:
        """Try once more."""
        run = self._run
        run.check()
        if self.search.is_in_lockstep:
            run.load(warm_up_crowds)
        run.report(f"searching for a first plan: attempt {self.search.attempts + 1}")
        if paths := run.unless_over(self.search.attempt):
            began = run.elapsed
            plan = self._checker.timed_paths(self.team.timed_paths(paths))
            if self._checker.passes(plan):
                self.paths, self._plan, self.checking = paths, plan, run.elapsed - began

    def find(self, front: Front, attempts: float) -> bool:
        """Search until `front` has a plan, or until this many attempts have been made in all."""
        while not self._plan:
            if self.search.is_hopeless and not self._run.over:
                raise NoPlanError(f"no plan was found: {self.search.obstacle}")
            self._run.check()
            if self.search.attempts >= attempts:
                return False
            self.attempt()
        return front.offer(self._plan)
