"""Planning with an executor: its workers help, and nothing depends on them."""

import math
from collections import Counter
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from planner.support import assert_sound, best, robot, room, swap

from mrp_core.plans.plan import Plan
from mrp_core.workers import connect
from mrp_core.workers.cluster import Cluster
from mrp_planner import Model, load_scenario, solve


def ring(count=6):
    """Robots that all cross the middle, too many for a lattice."""
    spots = [[1.5 * math.cos(a), 1.5 * math.sin(a)] for a in np.arange(count) * math.tau / count]
    robots = [robot(f"r{i}", xy, [-xy[0], -xy[1]]) for i, xy in enumerate(spots)]
    return load_scenario(room(robots, box=(-2, -2, 2, 2)))


def total(snapshot):
    return snapshot.policy.times.sum(axis=1).min()


def test_a_cluster_improves_plans_and_its_death_loses_none(dask, monkeypatch):
    dask.start_scheduler()
    first, _ = dask.worker(), dask.worker()
    results, result = Counter(), Cluster.result
    faults = [dask.scheduler.kill, first.kill]

    def counted(cluster, attempt):
        value = result(cluster, attempt)
        results[type(value).__name__] += 1
        return value

    def meddle(*_):
        if faults and results.total() >= 4:
            results.clear()
            faults.pop()()

    monkeypatch.setattr(Cluster, "result", counted)
    with connect(dask.address) as client:
        client.wait_for_workers(2)
        options = {"resolutions": [0.2]}
        shared = best("crossing2", executor=client, **options)
        assert results and not any("locally" in note for note in shared.notes)
        assert shared.policy.times.tolist() == best("crossing2", **options).policy.times.tolist()

        results.clear()
        snapshots = list(solve(ring(), executor=client, progress=meddle))
    assert not faults
    assert any(note.endswith("the work goes on locally") for note in snapshots[-1].notes)
    totals = list(map(total, snapshots))
    assert totals == sorted(totals, reverse=True) and totals[-1] < totals[0]
    assert_sound(snapshots[-1].policy)


class Silent(Executor):
    """Takes every task, and finishes none."""

    def __init__(self):
        self.futures = []

    def submit(self, *_):
        self.futures.append(Future())
        return self.futures[-1]


@pytest.mark.parametrize("scenario", [ring(), load_scenario(swap())], ids=["large", "small"])
def test_neither_the_first_plan_nor_the_end_waits_for_a_worker(scenario):
    executor = Silent()
    with closing(solve(scenario, budget=600, executor=executor)) as snapshots:
        assert_sound(next(snapshots).policy)
    best(scenario, budget=1, resolutions=[0.3] if len(scenario.robots) == 2 else None,
         executor=executor)  # fmt: skip
    assert executor.futures and all(future.cancelled() for future in executor.futures)


class Lying(ThreadPoolExecutor):
    """Returns each plan and path at twice its robots' top speed."""

    lies = 0

    def submit(self, task):
        return super().submit(lambda: self.hastened(task()))

    def hastened(self, value):
        if isinstance(value, list):
            return list(map(self.hastened, value))
        self.lies += value is not None
        if isinstance(value, Plan):
            return Plan(value.times / 2, value.t / 2, value.xy)
        for robot_, path in value[0].items() if value else ():
            value[0][robot_] = path * [0.5, 1, 1]
        return value


@pytest.mark.parametrize("scenario", [ring(), load_scenario(swap())], ids=["large", "small"])
def test_a_wrong_result_never_joins_the_front(scenario):
    with Lying(1) as executor:
        for snapshot in solve(scenario, budget=1, executor=executor):
            assert_sound(snapshot.policy)
    assert executor.lies


def test_a_model_may_be_a_lambda():
    model = Model(lambda x, u: (u[0], u[1]), controls=[(-0.3, 0.3)] * 2, uniform=True)
    scenario = load_scenario(swap()).with_model("a", model)
    assert_sound(best(scenario, resolutions=[0.3], executor=Silent(), budget=60).policy)


def test_the_planner_of_a_run_shares_its_work(dask):
    dask.start_scheduler()
    dask.worker()
    with connect(dask.address) as client:
        client.wait_for_workers(1)
        run = dask.python("-m", "mrp_cli", "run", "--nodes", "planner", "--cluster", dask.address)

        def tasks_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        dask.wait(lambda: tasks_done() > 3)
    assert run.poll() is None and "locally" not in run.output()
