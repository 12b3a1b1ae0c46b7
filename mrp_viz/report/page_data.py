"""What the page's script is given. Its size is bounded, whatever the team and the number of runs.

Every figure is measured here, on all the data, before anything is left out.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.snapshot import Bound, Level, percent
from mrp_viz.motion import SPEED_WINDOW, TeamMotion
from mrp_viz.palette import colour
from mrp_viz.report.contents import FrontRecord, Report, Rival, RunRecord
from mrp_viz.view import is_large, shows_room, spread_of
from mrp_viz.web.data import decimals, numbers, path_data, planned_paths, site_data

MAX_SAMPLES = 3000  # of one robot in one run
MAX_POSITIONS = 300_000  # of one run; and of all the runs, or all the options, that can be played
LISTED_RUNS = 200

_LARGE_MOTIONS = 6  # that a large team can play, since each takes a while to measure
_STAGES = 40
_MARKED = 50  # faults of one option


def page_data(report: Report) -> dict[str, Any]:
    """The content of the page, as JSON's types."""
    scenario, subject = report.scenario, report.subject
    return {
        **site_data(scenario, subject.team.xy if subject else None),
        "kind": report.kind,
        "source": report.source,
        "notes": report.notes,
        "warnings": report.front.warnings if report.front else [],
        "rivals": [_rival(k, rival) for k, rival in enumerate(report.rivals)],
        "unit": report.unit,
        "showsRoom": shows_room(scenario),
        "speedWindow": SPEED_WINDOW,
        "teams": [team.model_dump() for team in report.teams],
        "front": report.front and _front(scenario, report.front),
        "runs": _runs(report) if report.runs else None,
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
        "times": numbers(front.times),
        "chosen": front.chosen,
        "solo": numbers(front.solo_times),
        "motions": [motions.get(k) for k in range(len(front.plans))],
        "levels": [_level(levels[k]) for k in kept],
        "bound": front.bound and _bound(front.bound),
        "faults": [[[str(f), f.place] for f in faults[:_MARKED]] for faults in front.faults],
    }


def _bound(bound: Bound) -> dict[str, Any]:
    whole = None if bound.front_gap is None else percent(bound.front_gap)
    keys = {"prefer": bound.prefer, "value": bound.value, "claim": bound.claim}
    return {**keys, "gap": percent(bound.gap) if np.isfinite(bound.gap) else "", "frontGap": whole}


def _rival(k: int, rival: Rival) -> dict[str, Any]:
    figures = {"gap": numbers(rival.gap, 6), "hypervolume": numbers(rival.hypervolume, 300)}
    keys = {"name": rival.name, "faulty": rival.faulty, "isChecked": rival.is_checked}
    return {**keys, **figures, "colour": colour(k), "times": numbers(rival.times)}


def _level(level: Level) -> dict[str, Any]:
    work = {"method": level.method, "h": level.h, "nodes": level.nodes}
    return {**work, "elapsed": level.elapsed, "times": numbers(level.front)}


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
        "separation": numbers(np.fmin.reduce(separations), 6),
        "gap": None if runs[0].min_gap is None else report.scenario.safety_gap,
        "clearance": numbers(np.fmin.reduce(clearances), 6),
        "errands": sum(bool(np.isfinite(e.arrived)) for run in runs for e in run.errands),
        "errandRate": _median([_errands_a_minute(run) for run in runs if run.errands]),
        "planned": _median(planned[promised]),
        "actual": _median(actual),
        "dots": [] if is_large(report.scenario) else numbers(spread_of(actual)),
        "listed": [_run(k, runs[k], motions.get(k)) for k in listed[:LISTED_RUNS].tolist()],
        "shown": report.shown_run,
    }


def _run(index: int, run: RunRecord, motion: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "index": index,
        "planned": numbers(run.planned.sum()),
        "total": numbers(run.times.sum()),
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
        "arrivals": numbers(motion.arrivals),
        "newGoals": [change._asdict() for change in motion.new_goals],
        "closest": closest and {**closest._asdict(), "rule": rule, "limit": limit},
    }
    if closest and shows_room(scenario):
        t = motion.chart_times(300)
        room = numbers(motion.room(t), decimals(scenario))
        data["whole"] = {"t": numbers(t), "room": room, "activity": motion.activity(t).tolist()}
    if motion.driven:  # all on one clock
        t, most = motion.paths[0].t, min(MAX_SAMPLES, MAX_POSITIONS // len(motion.paths))
        t = t if len(t) <= most else motion.chart_times(most)
        tracks = zip(team.at(t).swapaxes(0, 1), motion.headings_at(t).T, strict=True)
        paths = [path_data(xy, headings, decimals(scenario)) for xy, headings in tracks]
        return {**data, "t": numbers(t), "paths": paths}
    return {**data, "paths": planned_paths(motion)}


def _median(values: Any) -> Any:
    return numbers(np.median(values, axis=0)) if len(values) else None
