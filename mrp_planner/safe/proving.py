"""Planning and proving by turns, within one budget."""

import math
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace

from mrp_core.plans.front import Front
from mrp_core.scenario.scenario import Scenario
from mrp_planner.bound.groups import GROUP
from mrp_planner.bound.prover import Prover, warm_up
from mrp_planner.run import Interrupted, Proof, Run
from mrp_planner.safe.kernels import warm_up_fronts
from mrp_planner.safe.policy import SafePolicy
from mrp_planner.snapshot import Stage

_SHARE = 0.5  # of the budget, for planning
_STEPS = 8  # between two looks at the clock and the gap
_TURNS = 500  # of so many steps, for each unit of work
_QUIET = 30  # turns between two snapshots


def with_proof(
    planning: Generator[Stage, None, None], front: Front, proof: Proof, run: Run
) -> Generator[Stage, None, None]:
    """The stages of `planning`, each with a bound, and then more as the bound rises.

    Until its share is spent, planning has as much time as proving.
    """
    for last in planning:
        if last.policy:
            break
        yield last
    else:
        return
    run.load(warm_up_fronts)
    run.load(warm_up)
    run.note(_relaxed(front.checker.scenario))
    with run.aside():
        prover = Prover(front, proof, run.seed, run.memory_limit)

    def proved(stage: Stage) -> Stage:
        policy = stage.policy
        if isinstance(policy, SafePolicy) and policy.plans != front.plans:
            policy = SafePolicy(policy.scenario, front.solo_times, front.plans, policy.groups)
            stage = replace(stage, method=stage.method or "refinement")
        return replace(stage, policy=policy, bound=prover.bound)

    yield (last := proved(last))
    is_timed = math.isfinite(run.budget)
    with run.only(_SHARE), closing(planning), suppress(Interrupted):
        for stage in planning:
            with run.aside():
                while not prover.is_satisfied and prover.work(_STEPS) and is_timed:
                    if run.over or run.spent >= 2 * run.elapsed:
                        break
            yield (last := proved(stage))
            if prover.is_satisfied:
                return
    turns, may_go_on = 0, True
    while may_go_on:
        may_go_on = not (run.over or prover.is_satisfied) and prover.work(_STEPS)
        may_go_on &= is_timed or turns < _TURNS * run.work
        if (turns := turns + 1) % _QUIET == 0 or not may_go_on:
            yield (last := proved(Stage(None, 0, last.policy, method=None)))
            done = run.elapsed / run.budget if is_timed else turns / (_TURNS * run.work)
            run.report(f"proving: within {prover.bound.gap:.2%}", min(done, 1.0))


def _relaxed(scenario: Scenario) -> str | None:
    """What the bound leaves out, if anything."""
    robots = scenario.robots
    is_convex = [goal.area >= 0.999 * goal.convex_hull.area for goal in scenario.goals]
    left_out = {
        "the corners of bodies": any(robot.body for robot in robots),
        "dynamics": any(robot.model.type != "speed_heading" for robot in robots),
        "heading ranges of over 180 degrees": any(
            math.pi < r.headings[1] < math.tau for r in robots
        ),
        "zones": scenario.has_traffic_rules,
        "reserved goals": scenario.solver.reserve_goals,
        "the hollows of goals": not all(is_convex),
        f"what over {GROUP} robots do to each other": len(robots) > GROUP + 2,
    }
    if words := [name for name, applies in left_out.items() if applies]:
        return f"the bound ignores {', '.join(words)}: it is true, but the gap may not close"
    return None
