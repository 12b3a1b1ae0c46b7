"""The anytime loop that both schemes share: the outer loop of Algorithm 1."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrp_core.errors import InputError, NoPlanError
from mrp_core.files.schema import validate
from mrp_core.plans.preference import Preference
from mrp_core.scenario.nav2_map import unexplored_note
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Solver
from mrp_core.workers import ExecutorLike
from mrp_planner.run import Interrupted, Progress, Proof, Run, Settings
from mrp_planner.schemes import Scheme, scheme_named
from mrp_planner.snapshot import Level, Snapshot


def solve(
    scenario: Scenario,
    *,
    scheme: str = "safe",
    budget: float | None = None,
    resolutions: Sequence[float] | None = None,
    prefer: str = "sum",
    refine: bool = True,
    refine_at: float = 0.1,
    memory_limit: float = 4e9,
    threads: int | None = None,
    stop: threading.Event | None = None,
    progress: Progress | None = None,
    executor: ExecutorLike = None,
    seed: int = 0,
    work: float | None = None,
    prove: bool = False,
    gap: float | None = None,
    front_gap: float | None = None,
) -> Iterator[Snapshot]:
    """Yield one snapshot after another. Under `safe`, none is worse than the one before.

    scheme: `safe`, whose times are all achieved, or `paper`, Algorithms 1 to 3 as published.
    budget: seconds, counted once the kernels are loaded. Without one the run ends by itself.
    resolutions: grid spacings h. By default the scenario's, or else the planner's own choice.
    prefer: the point of the front to work on first, as in `Policy.choose`.
    refine: under `safe`, whether to improve lattice plans in continuous space.
    refine_at: under `paper`, the stopping ratio of a grid; 0 runs to the fixed point.
    memory_limit: bytes. A level that would not fit is skipped, and a note says so.
    threads: by default, one for each core, up to 8.
    stop: set it from any thread to end the run.
    progress: called with what is under way, and the fraction done or None.
    executor: a `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address, to take
        optimisations and neighbourhood searches. By default they run on `threads`.
    seed: under `safe`, of every random choice.
    work: instead of a budget, how many times the usual work to do. The result repeats exactly.
    prove: under `safe`, whether to give each snapshot a `bound` on every plan, within the budget.
    gap, front_gap: shares, such as 0.01. Either asks for a proof, which ends once they are proved.

    Raises InputError at once for a bad argument, and NoPlanError if the run ends with no snapshot.
    """
    chosen = scheme_named(scheme)
    spacings = tuple(() if resolutions is None else resolutions) or scenario.solver.resolutions
    sizes = {"budget": budget, "memory_limit": memory_limit, "threads": threads, "work": work}
    for name, value in sizes.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name}: must be a finite number above 0, found {value}")
    validate(Solver, {"resolutions": [float(h) for h in spacings]}, "arguments")
    if not 0 <= refine_at <= 1:
        raise InputError(f"refine_at: must be from 0 to 1, found {refine_at}")
    if budget and work:
        raise InputError("work: is instead of a budget; give one or the other")
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**31):
        raise InputError(f"seed: must be a whole number from 0 to {2**31 - 1}, found {seed}")
    proof = Proof(gap, front_gap)
    for name, value in proof._asdict().items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name}: must be a finite share of 0 or more, found {value}")
    if (prove := prove or proof != Proof()) and scheme != "safe":
        raise InputError("prove: is for the safe scheme, since the paper's times are not achieved")
    spacings = tuple(sorted({float(h) for h in spacings}, reverse=True))
    preference = Preference.parse(prefer, scenario.names)
    settings = Settings(preference, spacings, refine, refine_at, proof if prove else None)

    limits = (budget, memory_limit, threads, stop, progress, executor, int(seed), work or 1.0)
    return _snapshots(chosen, scenario, settings, lambda: Run(*limits))


def _snapshots(
    scheme: Scheme,
    scenario: Scenario,
    settings: Settings,
    new_run: Callable[[], Run],
) -> Iterator[Snapshot]:
    levels: list[Level] = []
    last: Snapshot | None = None
    with new_run() as run:
        began, when = 0.0, ""
        try:
            run.load(lambda: scheme.warm_up(scenario))
            for stage in scheme.stages(scenario, settings, run):
                now = run.spent
                front = stage.policy.times if stage.policy else np.empty((0, len(scenario.robots)))
                seconds = stage.seconds or now - began
                if stage.method:
                    levels.append(Level(stage.h, stage.nodes, seconds, now, front, stage.method))
                if stage.policy:
                    last = Snapshot(stage.policy, tuple(levels), now, tuple(run.notes), stage.bound)
                    yield last
                began = run.spent
        except Interrupted:
            when = f" {run.ending}"
        if last is None:
            raise NoPlanError("; ".join([f"no plan was found{when}", *run.notes]))
        if plans := last.policy.plans:
            chosen = plans[settings.preference.choose(last.policy.times, last.policy.solo_times)]
            run.note(unexplored_note(scenario, chosen))
        if tuple(run.notes) != last.notes:  # such as a last level that was skipped
            yield replace(last, elapsed=run.spent, notes=tuple(run.notes))
