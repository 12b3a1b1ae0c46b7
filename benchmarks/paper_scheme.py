"""The speed of the paper scheme, and how optimistic its values are.

    python benchmarks/paper_scheme.py

It needs no peers. `rivals.py` runs it too.
"""

import json
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import report

from mrp_cli.paper_results import PUBLISHED
from mrp_planner import Snapshot, load_scenario, solve
from mrp_planner.paper.level import GridIteration, Stopping
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.paper.scheme import warm_up
from mrp_planner.paper.study import study
from mrp_planner.run import Run

HERE = Path(__file__).resolve().parent
GRIDS = [0.2, 0.1, 0.05, 0.025]
# By falling size: the first that it finishes in a minute is used. Spacings between the first two
# have the nodes of one or the other, since a row of nodes lies on the regions' edges at 0.1.
LITERAL_GRIDS = [0.1, 0.105, 0.11, 0.125, 0.15, 0.2]
MINUTE = 60.0


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], keys: int = 1) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n{title}")
    report.header(*header, keys=keys)
    for row in rows:
        report.row(*row)


def best_known(name: str) -> np.ndarray:
    """[P, N] the best front known for an example."""
    return np.array(json.loads((HERE / "fronts" / f"{name}.json").read_text())["front"])


def fastest(repeats: int, resolutions: list[float], **options: Any) -> Snapshot:
    """The quickest of some runs on crossing2, by default to the fixed point."""
    options = {"scheme": "paper", "resolutions": resolutions, "refine_at": 0, **options}
    runs = (list(solve(load_scenario("crossing2"), **options))[-1] for _ in range(repeats))
    return min(runs, key=lambda snapshot: snapshot.elapsed)


def literal_seconds(h: float) -> float | None:
    """How long the transcription takes to the fixed point, or None if that is over a minute."""
    sys.path.insert(0, str(HERE.parent / "test"))
    from paper import oracle

    scenario, began = load_scenario("crossing2"), time.perf_counter()
    for state in oracle.anytime(scenario, [h], [10**6]):
        if (seconds := time.perf_counter() - began) > MINUTE:
            return None
        grid, _, values, _ = state
    start = min(grid.safe, key=lambda node: np.linalg.norm(scenario.starts - node))
    times = sorted(map(oracle.psi_inverse, values[start]))
    np.testing.assert_allclose(times, fastest(1, [h]).policy.times)
    return seconds


def level_seconds(h: float) -> float:
    """The transcription's work alone: the grid, its dynamics, and sweeps to the fixed point."""
    scenario = load_scenario("crossing2")
    with Run() as run:
        resolution = Resolution.of(scenario, Bounds.of(scenario), h)
        list(GridIteration(scenario, resolution, Stopping(0, None), None, run).iterate())
        return run.elapsed


def speeds() -> Iterable[list[str]]:
    h, slow = next((h, seconds) for h in LITERAL_GRIDS if (seconds := literal_seconds(h)))
    whole = fastest(5, [h])
    grid = f"at h = {h:g}, {whole.levels[0].nodes:,} nodes"
    for text, quick in (
        ("Against the literal transcription", min(level_seconds(h) for _ in range(5))),
        ("The same, with the solo times and last hops that it leaves out", whole.elapsed),
    ):
        yield [text, f"{slow / quick:,.0f} times ({quick:.4f} s against {slow:.1f} s) {grid}"]
    two, one = (fastest(3, GRIDS[-1:], threads=threads) for threads in (2, 1))
    nodes = f"{two.levels[0].nodes:,} nodes"
    yield [f"h = 0.025 alone, to the fixed point ({nodes})", f"{two.elapsed:.2f} s"]
    measured = f"{one.elapsed / two.elapsed:.2f} times ({one.elapsed:.2f} s on one)"
    yield ["The same, two threads against one", measured]
    yield ["All four grids, 10% rule", f"{fastest(2, GRIDS, refine_at=0.1).elapsed:.2f} s"]
    yield ["All four grids, each to its fixed point", f"{fastest(1, GRIDS).elapsed:.2f} s"]


def reproduction() -> Iterable[list[str]]:
    """The table of `mrp reproduce`."""
    with Run() as run:
        records = list(study(load_scenario("crossing2"), GRIDS, 0.1, run))
    for found in records:
        nodes, *published = PUBLISHED[found.h]
        ours = f"{found.nodes:,}", f"{found.construction:.3f}", f"{found.seconds.sum():.3f}"
        yield [f"{found.h:g}", *ours, f"{nodes:,}", *(f"{seconds:,.2f}" for seconds in published)]


def optimism() -> Iterable[list[str]]:
    def least_sum(front: np.ndarray) -> np.ndarray:
        return front[front.sum(axis=1).argmin()]

    def text(times: np.ndarray) -> str:
        return f"({', '.join(f'{time:.2f}' for time in times)})"

    for name, grids in (("lines2", GRIDS[1:3]), ("crossing2", GRIDS), ("intersection3", GRIDS[:2])):
        scenario, best = load_scenario(name), least_sum(best_known(name))
        *_, refined = solve(scenario, budget=3)
        safe = least_sum(refined.policy.times)
        for h in grids:
            *_, found = solve(scenario, scheme="paper", resolutions=[h], refine_at=0)
            hoped = least_sum(found.policy.times)
            share = f"{hoped.sum() / best.sum():.0%}"
            yield [f"`{name}`", f"{h:g}", text(hoped), share, text(safe), text(best)]


def main() -> None:
    began = time.perf_counter()
    warm_up()
    print(f"Kernels compiled or loaded in {time.perf_counter() - began:.1f} s, which is left out.")
    costs = ["Construction (s)", "Iteration (s)"]
    show("The paper's table", ["h", "Nodes", *costs, "Published nodes", *costs], reproduction())
    show("The paper scheme on crossing2", ["Measure", "Measured"], speeds())
    header = ["Scenario", "h", "`paper`", "Share of the best sum", "`safe`, 3 s", "Best known"]
    show("Arrival times in seconds, at the point with the least sum", header, optimism(), 2)


if __name__ == "__main__":
    main()
