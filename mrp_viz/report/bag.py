"""A report from a bag: the runs in it, and the front that the planner had reached."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.plans.verdict import Verdict
from mrp_planner import Scenario, load_policy
from mrp_planner.judge.reading import seconds
from mrp_planner.policy import Policy
from mrp_ros.bag.recording import Recording, read_recording
from mrp_ros.status import ControllerStatus
from mrp_ros.topics import robot_topic
from mrp_viz.motion import GoalChange, TeamMotion, moved_goals
from mrp_viz.report.contents import FrontRecord, Report, RunRecord, outcome, to_level

_TICK = 0.01  # seconds: poses closer together than this count as one sample
_MOST_POSES = 3_000_000  # of one run, past which samples are further apart
_TAIL = 0.5  # seconds shown after the last arrival
_UNSEEN = 0.5  # seconds without a pose that are worth a note
_NOTED_GAPS = 5

_Statuses = Sequence[tuple[float, ControllerStatus]]


def read_bag(path: Path, scenario: Scenario | None) -> Report:
    """The report on a bag. If the scenario was reloaded, it covers the last one."""
    recording = read_recording(path)
    changes = itertools.pairwise(recording.scenarios)
    since = max((t for (_, old), (t, new) in changes if old != new), default=0.0)
    notes = [f"The scenario was reloaded at {since:.1f} s; this report begins there."] * (since > 0)
    notes += recording.notes
    policy = _last_policy(recording, since, path)
    scenario = scenario or _stored_scenario(recording, policy, path)
    poses = [rows[abs(rows).max(axis=1) <= 1e9] for rows in map(recording.poses, scenario.names)]
    statuses = [(t, s) for t, s in recording.controller if t >= since]
    runs: list[RunRecord] = []
    if unseen := [n for n, rows in zip(scenario.names, poses, strict=True) if not len(rows)]:
        missing = f"no pose on {', '.join(robot_topic(name, 'pose') for name in unseen[:5])}"
        missing += f" and {len(unseen) - 5} more" * (len(unseen) > 5) + " (or a lab's own topics)"
        if policy is None:
            raise InputError(f"{path}: the bag holds no policy, and {missing}")
        notes.append(f"The bag holds {missing}, so only the plan is shown.")
    else:
        drives = list(_drives(statuses, recording.duration)) or [(since, recording.duration, [])]
        # A bag of nothing but a trip home still shows it.
        trips = [drive for drive in drives if not any(s.homing for _, s in drive[2])] or drives
        if homes := len(drives) - len(trips):
            notes.append(f"{homes} trip{'s home are' if homes > 1 else ' home is'} left out.")
        gaps: list[str] = []
        for k, (start, end, heard) in enumerate(trips):
            runs.append(_run(scenario, poses, start, end, heard))
            gaps += [f"Run {k}: {gap}" for gap in _gaps(scenario, poses, start, end)]
        notes += gaps[:_NOTED_GAPS]
        if len(gaps) > _NOTED_GAPS:
            notes.append(f"There are {len(gaps) - _NOTED_GAPS:,} more such gaps.")
    front = None
    if policy and policy.scenario.names == scenario.names:
        front = _front(recording, policy, statuses)
        notes += recording.planner[-1][1].notes if recording.planner else []
    return Report("Recording", path.resolve().name, scenario, front, tuple(runs), tuple(notes))


def _last_policy(recording: Recording, since: float, path: Path) -> Policy | None:
    stored = [data for t, data in recording.policies if t >= since]
    try:
        return load_policy(stored[-1]) if stored else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored_scenario(recording: Recording, policy: Policy | None, path: Path) -> Scenario:
    if recording.scenarios:
        return Scenario.from_json(recording.scenarios[-1][1], path)
    if policy is None:
        raise InputError(f"{path}: holds no scenario; name it with --scenario")
    return policy.scenario


def _front(recording: Recording, policy: Policy, statuses: _Statuses) -> FrontRecord:
    count = len(policy.scenario.robots)
    levels = tuple(
        to_level(lv, count)
        for _, status in recording.planner[-1:]
        for lv in status.levels
        if all(len(row) == count for row in lv.front)
    )
    ours = [status.prefer for _, status in statuses if status.robots == policy.scenario.names]
    chosen = policy.choose(ours[-1] if ours else "sum")
    return FrontRecord(policy.scheme, policy.times, chosen, policy.solo_times, policy.plans, levels)


def _drives(statuses: _Statuses, end: float) -> Iterator[tuple[float, float, _Statuses]]:
    """The start, end and statuses of each run: from the first move until all have arrived.

    A run also ends where the team is called home, or its clock begins again.
    """
    start = 0.0
    heard: list[tuple[float, ControllerStatus]] = []
    for t, status in statuses:
        if heard and (
            status.homing != heard[-1][1].homing or status.elapsed < heard[-1][1].elapsed
        ):
            yield start, heard[-1][0], heard
            start, heard = heard[-1][0], []
        # A large team may drive a whole run "waiting", since one robot or another always is.
        driving = status.state == "running" or (status.state == "waiting" and status.elapsed > 0)
        if not heard and driving:
            start = max(t - status.elapsed, start)
        if heard or driving:
            heard.append((t, status))
        if heard and status.state == "arrived":
            yield start, min(t + _TAIL, end), heard
            start, heard = t, []
    if heard:
        yield start, end, heard


def _run(
    scenario: Scenario, poses: list[Floats], start: float, end: float, statuses: _Statuses
) -> RunRecord:
    stamps = np.concatenate([rows[:, 0] for rows in poses])
    stamps = np.sort(np.r_[start, stamps[(start < stamps) & (stamps <= end)]])
    tick = max(_TICK, (end - start) * len(poses) / _MOST_POSES)
    t = stamps[np.unique(np.floor((stamps - start) / tick), return_index=True)[1]]
    team = np.stack([_resampled(rows, t) for rows in poses], axis=1)
    count = len(scenario.robots)
    ours = [status for _, status in statuses if len(status.planned) == count]
    planned = seconds(ours[-1].planned) if ours else np.full(count, np.nan)
    arrivals = seconds(ours[-1].arrivals) if ours and len(ours[-1].arrivals) == count else None
    goals = list(_goal_changes(scenario, statuses, start))
    motion = TeamMotion.measured(scenario, t - start, team, arrivals, goals)
    found = _verdict(scenario, t, team, statuses)
    reason = statuses[-1][1].reason if statuses else ""
    left = statuses[-1][1].left if statuses else []
    arrived = bool((np.isfinite(motion.arrivals) | np.isin(scenario.names, left)).all())
    what = outcome(arrived=arrived, contact=found.contact, too_close=found.too_close, reason=reason)
    separation = found.min_separation if found.min_separation < np.inf else None
    gap = found.min_gap if separation is not None and scenario.has_headings else None
    return RunRecord(
        planned, motion.arrivals, separation, found.min_clearance, what, motion, min_gap=gap
    )


def _verdict(scenario: Scenario, t: Floats, team: Floats, statuses: _Statuses) -> Verdict:
    """Robots that have left the team may be carried anywhere, so they are not judged then."""
    verdict, changes = Verdict(scenario), [(-np.inf, list[str]())]
    for when, status in statuses:
        changes += [(when, status.left)] * (status.left != changes[-1][1])
    for (since, left), (until, _) in itertools.pairwise([*changes, (np.inf, [])]):
        if (own := (since <= t) & (t < until)).any():
            present = [i for i, name in enumerate(scenario.names) if name not in left]
            verdict.add(t[own], team[own], present if left else None)
    return verdict


def _goal_changes(scenario: Scenario, statuses: _Statuses, start: float) -> Iterator[GoalChange]:
    before: dict[int, tuple[float, float]] = {}
    for t, status in statuses:
        moved = moved_goals(status, scenario)
        yield from (GoalChange(i, xy, t - start) for i, xy in moved.items() if xy != before.get(i))
        before = moved


def _resampled(rows: Floats, t: Floats) -> Floats:
    """[K, 3] poses at the times `t`, from [M, 4] rows of t, x, y and theta."""
    columns = rows[:, 1], rows[:, 2], np.unwrap(rows[:, 3])
    return np.stack([np.interp(t, rows[:, 0], column) for column in columns], axis=1)


def _gaps(scenario: Scenario, poses: list[Floats], start: float, end: float) -> Iterator[str]:
    for name, rows in zip(scenario.names, poses, strict=True):
        gap = np.diff(np.clip(np.r_[start, rows[:, 0], end], start, end)).max()
        if gap > _UNSEEN:
            yield f"{name} was unseen for up to {gap:.1f} s; its path there is a guess."
