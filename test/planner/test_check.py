"""The exact check holds a plan to its dynamics, and trusts only paths that it has passed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from planner.support import robot, room

from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_planner import load_scenario


def quarter_circle():
    """Of radius 0.5, at 0.5 m/s and 1 rad/s, and then holding still."""
    t = np.r_[np.linspace(0, math.pi / 2, 9), 2.0]
    theta = np.minimum(t, math.pi / 2)
    xy = 1 + 0.5 * np.c_[np.sin(theta), 1 - np.cos(theta)]
    return TimedPath(t, xy, np.c_[xy, theta], np.array([[0.5, 1.0]] * 8 + [[0.0, 0.0]]))


def faults(path, **keys):
    keys = {"model": "unicycle", "start_heading_deg": 0} | keys
    checker = Checker(load_scenario(room([robot("a", [1, 1], [1.5, 1.5], **keys)])))
    return [fault.text for fault in checker.faults(checker.timed_paths([path]))]


ARC = quarter_circle()


@pytest.mark.parametrize(
    ("path", "keys", "fault"),
    [
        (replace(ARC, states=None), {}, "no states and controls"),
        (replace(ARC, controls=ARC.controls * [0.9, 1]), {}, "not where its controls take it"),
        (replace(ARC, controls=ARC.controls * [1, 0.9]), {}, "not where its controls take it"),
        (replace(ARC, states=ARC.states + np.array([0.01, 0, 0])), {}, "not at its positions"),
        (ARC, {"start_heading_deg": 10}, "does not begin in its start state"),
        (ARC, {"model": {"type": "unicycle", "max_turn_rate_deg": 50}}, "control that is out of"),
        (TimedPath(ARC.t[:-1], ARC.xy[:-1], ARC.states[:-1], ARC.controls[:-1]), {}, "holds it"),
    ],
)
def test_each_breach_of_the_dynamics_is_found(path, keys, fault):
    assert faults(ARC) == faults(ARC, start_heading_deg=360) == []
    (found,) = faults(path, **keys)
    assert fault in found


def test_a_new_path_is_checked_against_those_that_passed_before():
    robots = [robot("a", [0.5, 1], [2.5, 1]), robot("b", [1.5, 0.3], [1.5, 1.7])]
    checker = Checker(load_scenario(room(robots)))
    a = TimedPath(np.array([0.0, 4.0]), np.array([[0.5, 1], [2.5, 1]]))
    late, early = (
        TimedPath(np.array([0, wait, wait + 2.8]), np.array([[1.5, 0.3], [1.5, 0.3], [1.5, 1.7]]))
        for wait in (3.0, 0.6)
    )
    assert checker.passes(checker.timed_paths([a, late]))
    for _ in range(2):
        assert not checker.passes(checker.timed_paths([a, early]))
