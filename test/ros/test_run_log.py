"""The record that `mrp run` keeps of a run, from which its results are judged."""

import numpy as np
import pytest
from ros.problems import crossing

from mrp_bringup.conductor import Conductor
from mrp_bringup.launcher import Launcher
from mrp_bringup.run_log import RunLog
from mrp_planner import load_scenario
from mrp_ros.status import ControllerStatus, PlannerStatus


@pytest.mark.parametrize("late", [0.2, 3.0])
def test_a_run_is_judged_whole_however_late_word_of_its_start_comes(late):
    log = RunLog()
    log.scenario = load_scenario(crossing())
    log.follow(ControllerStatus(state="idle", stamp=100.0))
    for t in np.arange(90, 100 + late, 0.04):  # a passes 0.2 from b, 0.12 s into the run
        log.receive_pose("a", (0.1 * (t - 100.12), 0.0, 0.0), t)
        log.receive_pose("b", (0.0, 0.2, 0.0), t)
    log.follow(ControllerStatus(state="running", stamp=100 + late, elapsed=late, planned=[1, 1]))
    outcome = log.outcome()
    assert outcome.poses[0, 0, 0] == pytest.approx(-0.012)
    assert outcome.min_separation == pytest.approx(0.2)


def arrive(times, runs):
    """What a conductor shows, and whether it asks for a picture."""
    shown, logs, robots = [], [], ["a", "b"]
    keys = {"show": shown.append, "on_arrival": logs.append}
    conductor = Conductor(Launcher([]), runs=runs, budgeted=True, **keys)
    front = {"front": [times], "solo_times": times}
    conductor.receive_planner(PlannerStatus(state="done", robots=robots, **front), 0.0)
    run = {"elapsed": 2.0, "planned": times, "arrivals": [0.02, times[1] + 0.02]}
    conductor.receive_controller(ControllerStatus(state="arrived", robots=robots, **run))
    return [text.split(":")[0].splitlines()[0] for text in shown], bool(logs)


def test_a_team_that_starts_in_its_goals_has_no_run_to_report_unless_one_was_asked_for():
    assert arrive([0, 2], runs=0) == (["Pareto front", "Arrival times in seconds"], True)
    assert arrive([0, 0], runs=0) == ([], False)
    asked = ["Every robot starts in its goal.", "Arrival times in seconds"]
    assert arrive([0, 0], runs=1) == (asked, True)
