"""Joint-space paths by OMPL. Every robot moves along each segment in the same time.

`rivals.py` runs it, with the task as JSON in its argument. It prints a line of JSON for each
better path as soon as it has it, since a planner may overrun and be ended.
"""

import json
import math
import random
import sys
import time
from itertools import combinations, pairwise
from typing import Any

from ompl import base, geometric, util

SIMPLIFYING = 0.1  # the share of the budget that optimising planners leave for shortening the path


class Rules:
    """Exact tests of straight joint motions, on flat lists of coordinates."""

    def __init__(self, task: dict[str, Any]) -> None:
        self.robots, self.sigma = task["robots"], task["sigma"]
        self.size = 2 * len(self.robots)
        self.pairs = list(combinations(range(0, self.size, 2), 2))
        self.regions = [(2 * i, robot["region"]) for i, robot in enumerate(self.robots)]
        self.speeds = [(2 * i, robot["speed"]) for i, robot in enumerate(self.robots)]

    def allows(self, p: list[float], q: list[float]) -> bool:
        for i, j in self.pairs:
            x, y = p[i] - p[j], p[i + 1] - p[j + 1]
            dx, dy = q[i] - q[j] - x, q[i + 1] - q[j + 1] - y
            share = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy or 1.0), 0.0), 1.0)
            if math.hypot(x + share * dx, y + share * dy) < self.sigma:
                return False
        # The space's bounds are all that a region of one box needs.
        return all(
            covered(boxes, p[i : i + 2], q[i : i + 2])
            for i, boxes in self.regions
            if len(boxes) > 1
        )

    def seconds(self, p: list[float], q: list[float]) -> float:
        return max(math.hypot(p[i] - q[i], p[i + 1] - q[i + 1]) / v for i, v in self.speeds)


def covered(boxes: list[list[float]], p: list[float], q: list[float]) -> bool:
    """Whether the segment from p to q stays in the union of `boxes`."""
    spans = []
    for box in boxes:
        enter, leave = 0.0, 1.0
        for axis in (0, 1):
            step = q[axis] - p[axis] or 1e-300
            a, b = (box[axis] - 1e-9 - p[axis]) / step, (box[axis + 2] + 1e-9 - p[axis]) / step
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
        if enter == 0 and leave == 1:
            return True
        if enter <= leave:
            spans.append((enter, leave))
    reached = 0.0
    for enter, leave in sorted(spans):
        reached = max(reached, leave) if enter <= reached else reached
    return reached == 1


class Motions(base.MotionValidator):
    def __init__(self, info: Any, rules: Rules) -> None:
        super().__init__(info)
        self.allows, self.size = rules.allows, rules.size

    def checkMotion(self, a: Any, b: Any) -> bool:
        return self.allows(a[0 : self.size], b[0 : self.size])


class Makespan(base.OptimizationObjective):
    def __init__(self, info: Any, rules: Rules) -> None:
        super().__init__(info)
        self.seconds, self.size = rules.seconds, rules.size

    def stateCost(self, state: Any) -> Any:
        return base.Cost(0.0)

    def motionCost(self, a: Any, b: Any) -> Any:
        return base.Cost(self.seconds(a[0 : self.size], b[0 : self.size]))


class Goals(base.GoalSampleableRegion):
    """The product of the goal boxes."""

    def __init__(self, info: Any, ranges: list[tuple[float, float]]) -> None:
        super().__init__(info)
        self.ranges = ranges

    def distanceGoal(self, state: Any) -> float:
        x = state[0 : len(self.ranges)]
        return math.dist(x, nearest(x, self.ranges))

    def sampleGoal(self, state: Any) -> None:
        state[0 : len(self.ranges)] = [random.uniform(*ends) for ends in self.ranges]

    def maxSampleCount(self) -> int:
        return 1_000_000


def nearest(x: list[float], ranges: list[tuple[float, float]]) -> list[float]:
    return [min(max(value, low), high) for value, (low, high) in zip(x, ranges, strict=True)]


def set_up(task: dict[str, Any], rules: Rules) -> Any:
    space, goal = base.RealVectorStateSpace(0), []
    for robot in rules.robots:
        for axis in (0, 1):
            low = min(box[axis] for box in robot["region"])
            high = max(box[axis + 2] for box in robot["region"])
            space.addDimension(low, high)
            goal.append((max(robot["goal"][axis], low), min(robot["goal"][axis + 2], high)))
    setup = geometric.SimpleSetup(space)
    info, size = setup.getSpaceInformation(), rules.size
    setup.setStateValidityChecker(lambda state: rules.allows(state[0:size], state[0:size]))
    info.setMotionValidator(Motions(info, rules))
    start, end = space.allocState(), space.allocState()
    start[0:size] = [value for robot in rules.robots for value in robot["start"]]
    setup.setStartState(start)
    if task["goal"] == "region":
        setup.setGoal(Goals(info, goal))
    else:
        end[0:size] = nearest(start[0:size], goal)
        setup.setGoalState(end)
    by_time = task["cost"] == "makespan"
    objective = Makespan(info, rules) if by_time else base.PathLengthOptimizationObjective(info)
    setup.setOptimizationObjective(objective)
    setup.setPlanner(getattr(geometric, task["planner"])(info))
    setup.setup()
    return setup


def main() -> None:
    task = json.loads(sys.argv[1])
    util.setLogLevel(util.LOG_NONE)
    random.seed(task["seed"])
    rules, budget, best = Rules(task), task["budget"], math.inf
    setup = set_up(task, rules)

    def offer() -> None:
        nonlocal best
        path = [state[0 : rules.size] for state in setup.getSolutionPath().getStates()]
        steps = [rules.seconds(p, q) for p, q in pairwise(path)]
        if sum(steps) < best and all(rules.allows(p, q) for p, q in pairwise(path)):
            best, seconds = sum(steps), time.perf_counter() - began
            print(json.dumps({"seconds": seconds, "steps": steps, "path": path}), flush=True)

    began = time.perf_counter()
    if task["first"]:
        solved = base.exactSolnPlannerTerminationCondition(setup.getProblemDefinition())
        late = base.timedPlannerTerminationCondition(budget)
        setup.getOptimizationObjective().setCostThreshold(base.Cost(math.inf))  # for RRT*
        setup.solve(base.plannerOrTerminationCondition(solved, late))
        if setup.haveExactSolutionPath():
            offer()
        return
    while (left := budget * (1 - SIMPLIFYING) - (time.perf_counter() - began)) > 0:
        setup.solve(left)
        if setup.haveExactSolutionPath():
            offer()
            setup.simplifySolution(budget * SIMPLIFYING)
            offer()
        setup.clear()  # RRTConnect returns at once, and is restarted


if __name__ == "__main__":
    main()
