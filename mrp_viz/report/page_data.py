"""What the page's script is given. Its size is bounded, whatever the team and the number of runs.

Every figure is measured here, on all the data, before anything is left out.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mrp_core.geometry.plane import rings
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.snapshot import Level
from mrp_viz.motion import SPEED_WINDOW, TeamMotion
from mrp_viz.palette import colour
from mrp_viz.report.contents import FrontRecord, Report, RunRecord
from mrp_viz.view import (
    NOSE,
    ShownZone,
    is_large,
    shown_body,
    shown_goals,
    shown_zones,
    shows_room,
    spread_of,
    view,
)

MAX_SAMPLES = 3000  # of one robot in one run
MAX_POSITIONS = 300_000  # of one run; and of all the runs, or all the options, that can be played
LISTED_RUNS = 200

_LARGE_MOTIONS = 6  # that a large team can play, since each takes a while to measure
_STAGES = 40


def page_data(report: Report) -> dict[str, Any]:
    """The content of the page, as JSON's types."""
    scenario, subject = report.scenario, report.subject
    goals, large = shown_goals(scenario), is_large(scenario)
    return {
        "kind": report.kind,
        "source": report.source,
        "name": scenario.name,
        "notes": report.notes,
        "unit": report.unit,
        "large": large,
        "showsRoom": shows_room(scenario),
        "speedWindow": SPEED_WINDOW,
        "nose": NOSE.tolist(),
        "safety": scenario.safety_distance,
        "floor": _rings(scenario, scenario.floor),
        "zones": [_zone(scenario, zone) for zone in shown_zones(scenario)],
        "stations": [
            {"name": name, "at": station.at, "parking": station.parking}
            for name, station in scenario.stations.items()
        ],
        "teams": [team.model_dump() for team in report.teams],
        "view": view(scenario, subject.team.xy if subject else None),
        "robots": [_robot(scenario, i, goal) for i, goal in enumerate(goals)],
        "front": report.front and _front(scenario, report.front),
        "runs": _runs(report) if report.runs else None,
    }


def _zone(scenario: Scenario, zone: ShownZone) -> dict[str, Any]:
    return {
        "area": _rings(scenario, zone.area),
        "middle": zone.area.point_on_surface().coords[0],
        "colour": zone.colour,
        "label": zone.label,
        "arrow": _numbers(zone.arrow, _digits(scenario)),
    }


def _robot(scenario: Scenario, i: int, goal: shapely.Geometry) -> dict[str, Any]:
    robot = scenario.robots[i]
    return {
        "name": robot.name,
        "colour": colour(i),
        "radius": robot.radius,
        "body": robot.body
        and [part.round(_digits(scenario)).tolist() for part in shown_body(scenario, i)],
        "facing": scenario.start_heading(i) if robot.body else 0,
        "maxSpeed": robot.max_speed,
        "start": robot.start,
        "goal": _rings(scenario, goal),
        "goalCentre": _numbers(goal.centroid.coords[0], _digits(scenario)),
        "region": _rings(scenario, union(robot.region)) if robot.region else [],
    }


def _front(scenario: Scenario, front: FrontRecord) -> dict[str, Any]:
    preferences = (Preference.parse(text, scenario.names) for text in ("sum", "makespan", "fair"))
    picked = [preference.choose(front.times, front.solo_times) for preference in preferences]
    order = dict.fromkeys([front.chosen, *picked, *range(len(front.plans))] * bool(front.plans))
    motions = _playable((k, TeamMotion.planned(scenario, front.plans[k])) for k in order)
    levels = [level for level in front.levels if len(level.front)]
    kept = np.linspace(0, len(levels) - 1, min(len(levels), _STAGES)).round().astype(int)
    return {
        "scheme": front.scheme,
        "times": _numbers(front.times),
        "chosen": front.chosen,
        "solo": _numbers(front.solo_times),
        "motions": [motions.get(k) for k in range(len(front.plans))],
        "levels": [_level(levels[k]) for k in kept],
    }


def _level(level: Level) -> dict[str, Any]:
    work = {"method": level.method, "h": level.h, "nodes": level.nodes}
    return {**work, "elapsed": level.elapsed, "times": _numbers(level.front)}


def _runs(report: Report) -> dict[str, Any]:
    runs, (planned, actual) = report.runs, report.arrivals()
    promised = ~np.isnan(planned).all(axis=1)
    with np.errstate(all="ignore"):
        ratios = actual.sum(axis=1) / planned.sum(axis=1)
    separations, clearances = np.array([(_approach(r), r.min_clearance) for r in runs], float).T
    order = dict.fromkeys([report.shown_run, *range(len(runs))])
    motions = _playable((k, motion) for k in order if (motion := runs[k].motion))
    sound = np.array([not run.outcome for run in runs])
    listed = np.lexsort((separations, sound, ~np.isin(range(len(runs)), list(motions))))
    return {
        "count": len(runs),
        "sound": int(sound.sum()),
        "total": _median(actual.sum(axis=1)),
        "onPlan": _median(ratios[ratios > 0]),
        "separation": _numbers(np.fmin.reduce(separations), 6),
        "gap": None if runs[0].min_gap is None else report.scenario.safety_gap,
        "clearance": _numbers(np.fmin.reduce(clearances), 6),
        "errands": sum(bool(np.isfinite(e.arrived)) for run in runs for e in run.errands),
        "errandRate": _median([_errands_a_minute(run) for run in runs if run.errands]),
        "planned": _median(planned[promised]),
        "actual": _median(actual),
        "dots": [] if is_large(report.scenario) else _numbers(spread_of(actual)),
        "listed": [_run(k, runs[k], motions.get(k)) for k in listed[:LISTED_RUNS].tolist()],
        "shown": report.shown_run,
    }


def _run(index: int, run: RunRecord, motion: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "index": index,
        "planned": _numbers(run.planned.sum()),
        "total": _numbers(run.times.sum()),
        "separation": _approach(run),
        "clearance": run.min_clearance,
        "outcome": run.outcome,
        "motion": motion,
    }


def _approach(run: RunRecord) -> float | None:
    return run.min_separation if run.min_gap is None else run.min_gap


def _errands_a_minute(run: RunRecord) -> float:
    done = [errand.arrived for errand in run.errands if np.isfinite(errand.arrived)]
    return 60 * len(done) / max([*done, 1e-9])


def _playable(motions: Iterable[tuple[int, TeamMotion]]) -> dict[int, dict[str, Any]]:
    """As many of `motions` as the page has room for, and at least the first."""
    kept, room = {}, MAX_POSITIONS
    for k, motion in motions:
        kept[k] = _motion(motion)
        room -= sum(len(path["x"]) for path in kept[k]["paths"])
        if room <= 0 or (is_large(motion.scenario) and len(kept) == _LARGE_MOTIONS):
            break
    return kept


def _motion(motion: TeamMotion) -> dict[str, Any]:
    scenario, team, closest = motion.scenario, motion.team, motion.closest
    rule, limit = motion.limit
    data: dict[str, Any] = {
        "start": team.start,
        "end": team.end,
        "driven": motion.driven,
        "arrivals": _numbers(motion.arrivals),
        "newGoals": [change._asdict() for change in motion.new_goals],
        "closest": closest and {**closest._asdict(), "rule": rule, "limit": limit},
    }
    if closest and shows_room(scenario):
        t = motion.chart_times(300)
        room = _numbers(motion.room(t), _digits(scenario))
        data["whole"] = {"t": _numbers(t), "room": room, "activity": motion.activity(t).tolist()}
    if motion.driven:  # all on one clock
        t, most = motion.paths[0].t, min(MAX_SAMPLES, MAX_POSITIONS // len(motion.paths))
        t = t if len(t) <= most else motion.chart_times(most)
        tracks = zip(team.at(t).swapaxes(0, 1), motion.headings_at(t).T, strict=True)
        paths = [_path(xy, headings, _digits(scenario)) for xy, headings in tracks]
        return {**data, "t": _numbers(t), "paths": paths}
    # A plan's speeds come from steps that may be very short, but a large team's are not charted.
    extra = 0 if is_large(scenario) else 3
    paths = [
        {"t": _numbers(path.t, 4 + extra), **_path(path.xy, headings, _digits(scenario) + extra)}
        for path, headings in zip(motion.paths, motion.headings, strict=True)
    ]
    return {**data, "paths": paths}


def _path(xy: np.ndarray, headings: np.ndarray, digits: int) -> dict[str, Any]:
    x, y = xy.round(digits).T.tolist()
    return {"x": x, "y": y, "headings": headings.round(2).tolist()}


def _rings(scenario: Scenario, area: shapely.Geometry) -> list[Any]:
    return [ring.round(_digits(scenario)).tolist() for ring in rings(area)]


def _digits(scenario: Scenario) -> int:
    """The decimals that lengths keep, whatever their unit."""
    return 3 - is_large(scenario) - int(np.floor(np.log10(scenario.radii.min())))


def _median(values: Any) -> Any:
    return _numbers(np.median(values, axis=0)) if len(values) else None


def _numbers(values: ArrayLike, digits: int = 4) -> Any:
    """Nested lists of short numbers, with None for "never" and for "not known"."""
    rounded = np.round(np.asarray(values, float), digits)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()
