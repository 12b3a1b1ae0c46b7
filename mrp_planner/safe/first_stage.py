"""The first stage of the `safe` scheme: any plan at all, as soon as can be."""

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.plans.front import Front
from mrp_planner.run import Run
from mrp_planner.safe.kernels import warm_up_the_rest
from mrp_planner.search.first_plan import FirstPlan
from mrp_planner.search.team import Team


class FirstStage:
    """Offers `front` its first plan, whose `paths` are then where improvement begins."""

    def __init__(self, front: Front, run: Run) -> None:
        self.front, self._run, scenario = front, run, front.checker.scenario
        self.team = run.unless_over(lambda: Team(scenario, memory=run.memory_limit))
        self.paths: list[Floats] = []
        count = len(scenario.robots)
        self.search = FirstPlan(self.team, [None] * count, range(count), run.halt, seed=run.seed)

    def find(self, attempts: float) -> bool:
        """Search until there is a plan, or until this many attempts have been made in all."""
        run, front = self._run, self.front
        while not self.paths and self.search.attempts < attempts:
            run.check()
            if self.search.attempts and front.checker.scenario.is_plain:
                run.load(warm_up_the_rest)
            run.report(f"searching for a first plan: attempt {self.search.attempts + 1}")
            paths = run.unless_over(self.search.attempt) or []
            if paths and front.offer(front.checker.timed_paths(self.team.timed_paths(paths))):
                self.paths = paths
            elif self.search.is_hopeless and not run.over:
                raise NoPlanError(f"no plan was found: {self.search.obstacle}")
            else:
                run.check()
        return bool(self.paths)
