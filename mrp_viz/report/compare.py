"""Laying several fronts over each other."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.plans.front import hypervolume, shortfall
from mrp_viz.palette import COLOUR_COUNT
from mrp_viz.report.contents import FrontRecord, Report, Rival
from mrp_viz.report.read import read_report

_MARGIN = 1.1  # the box reaches so many times the latest arrival of each robot
_FEW_ROBOTS, _FEW_POINTS = 4, 12  # one or the other makes the hypervolume quick to find


def compared(report: Report, own: Path, others: Sequence[Path]) -> Report:
    """The report with these files as its rivals, all judged by its scenario. Raises InputError."""
    if len(others) >= COLOUR_COUNT:
        raise InputError(f"SOURCE: at most {COLOUR_COUNT} fronts can be compared")
    paths, fronts = [own, *others], list[FrontRecord]()
    for path in paths:
        if not (front := (read_report(path, report.scenario) if fronts else report).front):
            raise InputError(f"{path}: holds no front to compare")
        fronts.append(front)
    sound = [_sound(front) for front in fronts]
    union, solo = np.concatenate(sound), fronts[0].solo_times
    low = np.minimum(solo, union.min(axis=0, initial=np.inf))
    size = _MARGIN * np.maximum(union.max(axis=0, initial=0.0), solo) - low
    is_told_apart = len({path.name for path in paths}) == len(paths)
    rivals = [
        Rival(
            path.name if is_told_apart else str(path),
            times,
            sum(map(bool, front.faults)),
            bool(front.plans),
            float(shortfall(times, union).max(initial=0.0)),
            _share((times - low) / np.maximum(size, 1e-300)),
        )
        for path, front, times in zip(paths, fronts, sound, strict=True)
    ]
    return replace(report, rivals=tuple(rivals))


def _sound(front: FrontRecord) -> Floats:
    times = np.delete(front.times, [k for k, faults in enumerate(front.faults) if faults], axis=0)
    return times[np.isfinite(times).all(axis=1)]


def _share(times: Floats) -> float:
    points, robots = times.shape
    return (
        hypervolume(times, np.ones(robots))
        if robots <= _FEW_ROBOTS or points <= _FEW_POINTS
        else math.nan
    )
