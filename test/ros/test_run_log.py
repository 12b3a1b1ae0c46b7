"""The record that `mrp run` keeps of a run, from which its results are judged."""

import numpy as np
import pytest
from ros.problems import crossing

from mrp_bringup.run_log import RunLog
from mrp_planner import load_scenario
from mrp_ros.status import ControllerStatus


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
