"""mrp beside hj-reachability and OMPL, after the paper scheme's own benchmark.

    pip install ".[bench]"
    python benchmarks/rivals.py

The peers run one at a time, in child processes with a timeout. It takes about eight minutes.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import paper_scheme
from paper_scheme import HERE, best_known, show

from mrp_core.plans.check import Checker
from mrp_planner import NoPlanError, Scenario, load_scenario, solve

LEVEL_SETS = [(0.1, "high"), (0.1, "very_high"), (0.05, "very_high")]
# The goal is the whole region, or its point nearest the start. AORRTC overruns on a region.
PLANNERS = {
    "RRTConnect, restarted": {"planner": "RRTConnect", "goal": "point", "cost": "makespan"},
    "RRT*, goal region": {"planner": "RRTstar", "goal": "region", "cost": "length"},
    "RRT*, nearest goal point": {"planner": "RRTstar", "goal": "point", "cost": "length"},
    "AORRTC": {"planner": "AORRTC", "goal": "point", "cost": "makespan"},
}
BUDGETS = (1.0, 10.0)
GRACE = 1.1  # a plan counts if it comes within this many budgets


def peer(python: str, script: str, scenario: Scenario, timeout: float, **task: Any) -> list[Any]:
    """The lines of JSON that a peer prints before it ends, or is ended."""
    robots = [
        {
            "start": robot.start,
            "goal": robot.goal.box,
            "region": [shape.box for shape in robot.region or ()],
            "speed": robot.max_speed,
            "headings": robot.headings,
        }
        for robot in scenario.robots
    ]
    task = {"sigma": scenario.safety_distance, "robots": robots, **task}
    command = [python, str(HERE / "peers" / script), json.dumps(task)]
    try:
        output = subprocess.run(command, stdout=subprocess.PIPE, timeout=timeout, check=True).stdout
    except subprocess.TimeoutExpired as expired:
        output = expired.stdout or b""
    except subprocess.CalledProcessError:
        sys.exit(f'{script} failed. Are the peers installed? pip install ".[bench]"')
    return [json.loads(line) for line in output.splitlines()]


def safe_run(scenario: Scenario, budget: float) -> list[tuple[float, float]]:
    """When each snapshot came, and its least makespan."""
    try:
        snapshots = solve(scenario, budget=budget, prefer="makespan")
        return [(one.elapsed, one.policy.times.max(axis=1).min()) for one in snapshots]
    except NoPlanError:
        return [(math.inf, math.inf)]


def level_set_rows(python: str) -> Iterable[list[str]]:
    scenario, truth = load_scenario("crossing2"), best_known("crossing2").max(axis=1).min()
    ours = [(seconds, abs(makespan / truth - 1)) for seconds, makespan in safe_run(scenario, 3.0)]
    for h, accuracy in LEVEL_SETS:
        found = peer(python, "level_set.py", scenario, 300, h=h, accuracy=accuracy)
        if not found or found[0]["makespan"] is None:
            yield [f"{h:g}", accuracy, "no answer", "", "", "", ""]
            continue
        theirs, error = found[0], abs(found[0]["makespan"] / truth - 1)
        seconds, smaller = next((one for one in ours if one[1] < error), (math.inf, math.nan))
        yield [
            f"{h:g}",
            accuracy,
            f"{theirs['makespan']:.3f} s ({error:.2%})",
            f"{theirs['seconds']:.2f} s",
            f"{smaller:.2%}",
            f"{seconds:.3f} s",
            f"{theirs['seconds'] / seconds:,.0f}",
        ]


def checked_makespan(scenario: Scenario, found: dict[str, Any]) -> float:
    """A peer's path at full speed, timed and checked just as mrp's own plans are."""
    t, checker = np.r_[0, np.cumsum(found["steps"])], Checker(scenario)
    t, kept = np.unique(t, return_index=True)
    plan = checker.timed(t, np.reshape(found["path"], (-1, len(scenario.robots), 2))[kept])
    if fault := next(checker.faults(plan), None):
        sys.exit(f"OMPL's path is faulty, so the benchmark is wrong: {fault}")
    return plan.times.max()


def sampling_rows(python: str, seeds: int) -> Iterable[list[str]]:
    for name in ("crossing2", "intersection3"):
        limited = load_scenario(name)
        free = limited.with_robots(
            [r.model_copy(update={"heading_deg": None}) for r in limited.robots]
        )
        for label, scenario in (("`safe`", free), ("`safe`, with the heading ranges", limited)):
            runs = [safe_run(scenario, budget) for budget in BUDGETS]
            first = statistics.median(run[0][0] for run in runs)
            yield [f"`{name}`", label, f"{first:.3f}", *(f"{run[-1][1]:.3f}" for run in runs)]
        for label, settings in PLANNERS.items():
            firsts, *spans = zip(
                *(sample(python, free, k, settings) for k in range(seeds)), strict=True
            )
            cells = [
                f"{statistics.median(span):.3f}" + f" ({min(span):.3f})" * (seeds > 1)
                for span in spans
            ]
            yield [f"`{name}`", label, f"{statistics.median(firsts):.3f}", *cells]


def sample(python: str, scenario: Scenario, seed: int, settings: dict[str, str]) -> list[float]:
    """Seconds to an OMPL planner's first path, and then its makespan for each budget."""

    def paths(budget: float, first: bool) -> list[Any]:
        task = {"budget": budget, "first": first, "seed": seed, **settings}
        found = peer(python, "sampling.py", scenario, 2 * budget + 2, **task)
        return [path for path in found if path["seconds"] <= GRACE * budget]

    results = [min((path["seconds"] for path in paths(BUDGETS[0], True)), default=math.inf)]
    for budget in BUDGETS:
        spans = (checked_makespan(scenario, path) for path in paths(budget, False))
        results.append(min(spans, default=math.inf))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description="mrp beside hj-reachability and OMPL.")
    parser.add_argument("--python", default=sys.executable, help="the Python that has the peers")
    parser.add_argument("--only", choices=["paper", "hj", "ompl"], help="run just this part")
    parser.add_argument("--runs", type=int, default=3, help="runs of each OMPL planner")
    options = parser.parse_args()
    if options.only in (None, "paper"):
        paper_scheme.main()
    if options.only in (None, "hj"):
        header = ["h", "Accuracy", "Its makespan (error)", "Its time", "`safe`: a smaller error"]
        rows = level_set_rows(options.python)
        show("hj-reachability on crossing2", [*header, "after", "Times sooner"], rows, 2)
    if options.only in (None, "ompl"):
        header = ["Scenario", "Planner", "First plan", "Makespan at 1 s", "Makespan at 10 s"]
        title = f"OMPL, in seconds: the median (and the best) of {options.runs} runs"
        show(title, header, sampling_rows(options.python, options.runs), 2)


if __name__ == "__main__":
    main()
