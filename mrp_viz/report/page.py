"""The report as one HTML file that loads nothing else."""

import base64
import hashlib
import html
import json
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import rings
from mrp_core.scenario.shapes import union
from mrp_planner import Scenario
from mrp_viz.motion import SPEED_WINDOW, Motion
from mrp_viz.palette import colour
from mrp_viz.report.contents import Front, Report, Run
from mrp_viz.view import NOSE, view

MAX_SAMPLES = 3000  # of one motion; the page's figures are still measured on them all

_SCRIPTS = ("draw.js", "motion.js", "floor.js", "front.js", "charts.js", "tables.js", "main.js")


def page(report: Report) -> str:
    """The whole page. Users' text is in it only as JSON, which its script shows as text."""
    files = resources.files(__package__)
    script = '"use strict";\n' + "".join((files / name).read_text("utf-8") for name in _SCRIPTS)
    data = json.dumps(_data(report), allow_nan=False, separators=(",", ":"))
    return Template((files / "page.html").read_text("utf-8")).substitute(
        title=html.escape(report.scenario.name),
        style=(files / "page.css").read_text("utf-8"),
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _data(report: Report) -> dict[str, Any]:
    scenario = report.scenario
    digits = 4 - int(np.floor(np.log10(scenario.radii.min())))  # of lengths, whatever their unit
    return {
        "kind": report.kind,
        "source": report.source,
        "name": scenario.name,
        "notes": report.notes,
        "unit": report.unit,
        "speedWindow": SPEED_WINDOW,
        "nose": NOSE.tolist(),
        "safety": scenario.safety_distance,
        "separations": scenario.separations.tolist(),
        "floor": [_numbers(ring, digits) for ring in rings(scenario.floor)],
        "view": view(scenario, *[m.xy for m in [report.subject()] if m]),
        "robots": [_robot(scenario, i, digits) for i in range(len(scenario.robots))],
        "front": report.front and _front(scenario, report.front, digits),
        "runs": [_run(scenario, run, digits) for run in report.runs],
        "shownRun": report.shown_run,
    }


def _robot(scenario: Scenario, i: int, digits: int) -> dict[str, Any]:
    robot = scenario.robots[i]
    return {
        "name": robot.name,
        "colour": colour(i),
        "radius": robot.radius,
        "maxSpeed": robot.max_speed,
        "start": robot.start,
        "goal": [_numbers(ring, digits) for ring in rings(scenario.goals[i])],
        "region": [_numbers(ring, digits) for ring in rings(union(robot.region or ()))],
    }


def _front(scenario: Scenario, front: Front, digits: int) -> dict[str, Any]:
    return {
        "scheme": front.scheme,
        "times": _numbers(front.times),
        "chosen": front.chosen,
        "solo": _numbers(front.solo_times),
        "motions": [_motion(scenario, Motion.planned(scenario, p), digits) for p in front.plans],
        "levels": [
            {"h": lv.h, "nodes": lv.nodes, "elapsed": lv.elapsed, "times": _numbers(lv.front)}
            for lv in front.levels
            if len(lv.front)
        ],
    }


def _run(scenario: Scenario, run: Run, digits: int) -> dict[str, Any]:
    return {
        "planned": None if np.isnan(run.planned).all() else _numbers(run.planned),
        "times": _numbers(run.times),
        "separation": run.min_separation,
        "clearance": run.min_clearance,
        "outcome": run.outcome,
        "motion": run.motion and _motion(scenario, run.motion, digits),
    }


def _motion(scenario: Scenario, motion: Motion, digits: int) -> dict[str, Any]:
    t = motion.t if len(motion.t) <= MAX_SAMPLES else motion.chart_times(MAX_SAMPLES)
    extra = 0 if motion.driven else 3  # a plan's speeds come from steps that may be very short
    closest = None
    if motion.pairs:
        when, least = motion.closest()
        k = int(np.argmin(least - [scenario.separations[pair] for pair in motion.pairs]))
        closest = {"pair": motion.pairs[k], "t": when[k], "distance": least[k]}
    return {
        "t": _numbers(t, 4 + extra),
        "xy": _numbers(motion.at(t), digits + extra),
        "headings": _numbers(motion.headings_at(t), 2),
        "driven": motion.driven,
        "closest": closest,
    }


def _numbers(values: Floats, digits: int = 4) -> Any:
    """Nested lists of short numbers, with None for "never"."""
    numbers = values.round(digits).astype(object)
    numbers[~np.isfinite(values)] = None
    return numbers.tolist()
