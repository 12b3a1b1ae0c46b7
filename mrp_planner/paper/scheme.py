"""Algorithm 1: one grid after another, each started from the one before."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError, NoPlanError
from mrp_core.plans.preference import Preference
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.grid import axes_of
from mrp_planner.paper.last_hop import LastHop
from mrp_planner.paper.level import GridIteration, Stopping, Unusable
from mrp_planner.paper.nearest import NodeTree, nearest_safe
from mrp_planner.paper.policy import PaperPolicy
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.paper.sizes import default_resolutions
from mrp_planner.run import Interrupted, Run, Settings, TooLarge
from mrp_planner.snapshot import Stage
from mrp_planner.solo.free_region import generous_area
from mrp_planner.solo.impossible import refuse_impossible
from mrp_planner.solo.route import solo_times

POLICY = PaperPolicy


def warm_up(scenario: Scenario | None = None) -> None:
    """Compile or load the kernels. Raises InputError for headings or zones."""
    if scenario and not scenario.is_plain:
        raise InputError(
            f"{scenario.source}: robots: the paper scheme takes no bodies, cars, goal headings or "
            "zones; use safe"
        )
    _solve_a_tiny_problem()


@cache
def _solve_a_tiny_problem() -> None:
    robots = [
        {"name": name, "radius": 0.1, "max_speed": 0.1, "start": [0.2, y], "goal": {"box": goal}}
        for name, y, goal in (("a", 0.2, [0.8, 0, 1, 0.3]), ("b", 0.4, [0.8, 0.3, 1, 0.6]))
    ]
    floor = {"free": [{"box": [0, 0, 1, 0.6]}]}
    scenario = load_scenario({"safety_distance": 0, "workspace": floor, "robots": robots})
    with Run(threads=1) as run:
        list(stages(scenario, Settings(Preference.parse("sum", scenario.names), (0.4, 0.2)), run))


def stages(scenario: Scenario, settings: Settings, run: Run) -> Iterator[Stage]:
    """Yield each grid with its own policy, once a robot can arrive on some grid."""
    bounds, solo, spacings = run.unless_over(lambda: _prepare(scenario, settings, run))
    stopping = Stopping(settings.refine_at, scenario.solver.sweeps)
    coarser, useful = None, False
    for h in spacings:
        try:
            run.report(f"h = {h:g}: building the grid")
            level = GridIteration(
                scenario, Resolution.of(scenario, bounds, h), stopping, coarser, run
            )
            for sweeps in level.iterate():
                run.report(f"h = {h:g}: sweep {sweeps} of {level.nodes:,} nodes")
            policy = policy_of(scenario, level, solo, run)
        except (TooLarge, Unusable) as reason:
            run.note(f"h = {h:g} was skipped: {reason}")
            if isinstance(reason, TooLarge) and not settings.resolutions:
                return
            continue
        except Interrupted:
            if not useful:
                raise
            run.note(f"h = {h:g} was not finished")
            return
        _note_caveats(scenario, level, policy, run)
        useful = useful or bool(np.isfinite(policy.times).any())
        stage, coarser = Stage(h, level.nodes, policy if useful else None), level.as_coarser()
        del level
        yield stage


def policy_of(scenario: Scenario, level: GridIteration, solo: Floats, run: Run) -> PaperPolicy:
    """The policy of a finished grid, with the front at the node nearest to the start."""
    robots, resolution, values = range(len(scenario.robots)), level.resolution, level.values
    starts = [np.r_[scenario.starts[i], [a.start for a in axes_of(scenario, i)]] for i in robots]
    trees = [NodeTree(moves.graph.states, moves.periods) for moves in level.moves]
    found = nearest_safe(trees, values.table, starts)
    times = values.front(found) if found else np.full((1, len(robots)), np.inf)
    steered = not any(model_of(scenario, i) for i in robots)
    hops = [LastHop.build(scenario, i, resolution, run) for i in robots if steered]
    return PaperPolicy(scenario, times, solo, level.moves, level.previous, resolution.ticks, hops)


def _prepare(
    scenario: Scenario, settings: Settings, run: Run
) -> tuple[Bounds, Floats, tuple[float, ...]]:
    """The bounds, solo times and spacings. On a large map the free regions take seconds to draw."""
    bounds, solo = Bounds.of(scenario), _solo_times(scenario, run)
    for i in range(len(scenario.robots)):
        run.check()
        generous_area(scenario, i)
    return bounds, solo, settings.resolutions or tuple(default_resolutions(scenario, bounds, run))


def _solo_times(scenario: Scenario, run: Run) -> Floats:
    """Refuse a shared goal, which parking a hop short would hide. "Never" covers the rest."""
    try:
        return refuse_impossible(scenario)
    except NoPlanError as proof:
        solo = solo_times(scenario)
        if np.isfinite(solo).all():
            raise
        run.note(str(proof))
        return solo


def _note_caveats(scenario: Scenario, level: GridIteration, policy: PaperPolicy, run: Run) -> None:
    h, times = level.resolution.h, policy.times
    if (times < policy.solo_times).any():
        run.note("the paper scheme's times are too optimistic: some are below a robot's solo time")
    if not level.resolution.ticks:
        run.note(f"h = {h:g} breaks assumption A6 (eps > 2 h), so its steps cost no time")
    if np.isinf(times).any(axis=1).all():
        stuck = [name for name, t in zip(scenario.names, times.T, strict=True) if np.isinf(t).all()]
        what = f"no arrival for {', '.join(stuck)}" if stuck else "no way for all robots to arrive"
        advice = "" if level.converged else " before it stopped; try --refine-at 0, or more sweeps"
        run.note(f"h = {h:g} found {what}{advice}")
