"""Moving one robot a little, to learn from Vicon what its lines in the lab file should be."""

import cmath
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.lab.robot import LabRobot
from mrp_lab.doctor import Doctor
from mrp_lab.findings import Finding
from mrp_lab.places import nearest_start
from mrp_vicon_bridge.frame import Frame
from mrp_vicon_bridge.locate import to_scenario

SPEED, TURN_RATE, SECONDS = 0.05, 1.2, 1.0  # m/s, rad/s, and the length of each move

_SETTLE = 0.4  # seconds for a command to arrive and the motors to follow it
_ATTEMPTS = 4
_MOVED = 0.01  # m
_FARTHEST = 0.1  # m; a robot that gets this far has a badly wrong scale, and is stopped
_HEADING_TOLERANCE, _SCALE_TOLERANCE, _OFFSET_TOLERANCE = 3.0, 0.05, 0.005  # degrees, share, m
_OF_THE_PORT = {"port", "speed_scale", "wheel_base", "max_wheel_speed"}

Tracks = dict[str, Floats]  # by subject, [K, 4]: seconds, x, y and unwrapped yaw


class _NudgeError(MrpError):
    """Nothing can be learnt from this nudge."""


@dataclass(frozen=True)
class _Move:
    """Every subject's track, the seconds really driven, and whether a command timed out."""

    tracks: Tracks
    seconds: float
    has_lapsed: bool


@dataclass(frozen=True)
class _Measured:
    """`speed` is a share of that asked for; the rest are as in the lab file."""

    subject: str
    heading_offset_deg: float
    speed: float
    marker_offset: tuple[float, float]


def nudge_each(doctor: Doctor, corrections: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    """Nudge each robot that answers, and put the keys that should change in `corrections`."""
    for name in doctor.team:
        if name not in doctor.tracked or (driver := doctor.drivers.get(name)) is None:
            yield Finding("warn", name, "not nudged, since it is not a Khepera under Vicon")
            continue
        if driver.status.trouble or (gearing := driver.status.gearing) is None:
            yield Finding("FAIL", name, "not nudged, since its link is down")
            continue
        try:
            measured = _nudge(doctor, name)
        except _NudgeError as error:
            yield Finding("FAIL", name, str(error))
            continue
        owner = _owner(doctor, name, measured.subject)
        faults = list(_compare(doctor.team[owner], gearing.speed_scale, measured))
        if owner != name:
            wheels = doctor.team[name].model_dump(include=_OF_THE_PORT)
            corrections.setdefault(owner, {}).update(wheels)
            faults.insert(0, ("port", wheels["port"], f"its port drives {owner}"))
        for key, value, text in faults:
            corrections.setdefault(owner, {})[key] = value
            yield Finding("FAIL", name, f"{text}; set {key} as below")
        if not faults:
            yield Finding("ok", name, "its subject, heading, speed and marker offset are right")


def corrected_lines(doctor: Doctor, corrections: dict[str, dict[str, Any]]) -> str:
    """The whole `robots` section, with the corrections made."""
    robots = {
        name: robot.model_copy(update=corrections.get(name)).model_dump(
            mode="json", exclude_defaults=True
        )
        for name, robot in (doctor.lab.robots | doctor.team).items()
    }
    return yaml.safe_dump(
        {"robots": robots}, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200
    )


def _owner(doctor: Doctor, name: str, moved: str) -> str:
    """Whose port it was. If the subject that moved is at its own robot's start, it is right."""
    for other, sighting in doctor.bridge.status().robots.items():
        is_theirs = other in doctor.drivers and doctor.team[other].subject == moved
        if (
            is_theirs
            and sighting.pose
            and nearest_start(doctor.scenario, sighting.pose[:2]) == other
        ):
            return other
    return name


def _compare(robot: LabRobot, scale: float, found: _Measured) -> Iterator[tuple[str, Any, str]]:
    if found.subject != robot.subject:
        yield "subject", found.subject, f"{found.subject!r} moved, not {robot.subject!r}"
    error = math.remainder(found.heading_offset_deg - robot.heading_offset_deg, 360)
    if abs(error) > _HEADING_TOLERANCE:
        text = f"its heading is {error:.0f} degrees out"
        yield "heading_offset_deg", round(found.heading_offset_deg, 1), text
    if abs(found.speed - 1) > _SCALE_TOLERANCE:
        text = f"it drives at {found.speed:.0%} of the speed asked for"
        yield "speed_scale", round(scale / found.speed, 1), text
    if (miss := math.dist(found.marker_offset, robot.marker_offset)) > _OFFSET_TOLERANCE:
        text = f"it turns about a point {1000 * miss:.0f} mm from where it should"
        yield "marker_offset", tuple(round(x, 3) + 0.0 for x in found.marker_offset), text


def _nudge(doctor: Doctor, name: str) -> _Measured:
    """Forward and back, then left and right on the spot, which leaves it where it was."""
    for _ in range(_ATTEMPTS):
        out = _move(doctor, name, SPEED, 0.0, SECONDS)
        back = _move(doctor, name, -SPEED, 0.0, out.seconds)
        # A lapse stops the robot for a moment, which would pass for a wrong speed scale.
        if not out.has_lapsed:
            break
    else:
        raise _NudgeError("its commands kept timing out; this computer is too busy")
    subject = _mover(out.tracks, back.tracks)
    velocity, yaw = _steady_motion(out.tracks[subject])
    left = _move(doctor, name, 0.0, TURN_RATE, SECONDS)
    _move(doctor, name, 0.0, -TURN_RATE, left.seconds)
    spin = left.tracks.get(subject)
    if spin is None or spin[-1, 3] - spin[0, 3] < 0.2:
        raise _NudgeError("it did not turn left when told to; check its wheels and its markers")
    offset = math.remainder(yaw - cmath.phase(velocity), math.tau)
    # On the spot, p = axle + exp(i heading) marker_offset, which is linear in both unknowns.
    terms = np.column_stack([np.ones(len(spin)), np.exp(1j * (spin[:, 3] - offset))])
    _, marker = np.linalg.lstsq(terms, spin[:, 1] + 1j * spin[:, 2], rcond=None)[0].tolist()
    return _Measured(
        subject, math.degrees(offset), abs(velocity) / SPEED, (marker.real, marker.imag)
    )


def _move(doctor: Doctor, name: str, v: float, w: float, seconds: float) -> _Move:
    """Drive, then stop."""
    driver, began = doctor.drivers[name], time.monotonic()
    first = doctor.bridge.status().frame
    doctor.frames.clear()
    commanded = [began]
    try:
        while (driven := time.monotonic() - began) < seconds:
            status = doctor.bridge.status()
            # A hiccup in the stream is borne: the whole move is hardly longer than one.
            if trouble := (doctor.bridge.has_failed and status.trouble) or driver.status.trouble:
                raise _NudgeError(f"the nudge was cut short: {trouble}")
            if first and status.frame and _farthest(doctor, first, status.frame) > _FARTHEST:
                break
            driver.command(v, w)
            commanded.append(time.monotonic())
            time.sleep(0.02)
    finally:
        driver.command(0.0, 0.0)
    has_lapsed = bool(np.diff([*commanded, time.monotonic()]).max() > doctor.lab.command_timeout)
    time.sleep(_SETTLE)
    return _Move(_tracks(doctor), min(driven, seconds), has_lapsed)


def _farthest(doctor: Doctor, before: Frame, now: Frame) -> float:
    """The most that any of the team's subjects has moved."""
    subjects = [robot.subject for robot in doctor.team.values()]
    pairs = [(before.bodies.get(subject), now.bodies.get(subject)) for subject in subjects]
    return max((math.dist(a.position, b.position) for a, b in pairs if a and b), default=0.0)


def _tracks(doctor: Doctor) -> Tracks:
    frames, bare = [frame for frame, _ in list(doctor.frames)], LabRobot()
    rows: dict[str, list[tuple[float, ...]]] = {}
    for frame in frames:
        # The cameras' clock is steadier than the times of arrival.
        t = frame.number / frame.rate if frame.rate else frame.received
        for subject, body in frame.bodies.items():
            if body is not None:
                rows.setdefault(subject, []).append((t, *to_scenario(body, doctor.lab.vicon, bare)))
    tracks = {subject: np.array(samples) for subject, samples in rows.items()}
    for track in tracks.values():
        track[:, 3] = np.unwrap(track[:, 3])
    return tracks


def _mover(out: Tracks, back: Tracks) -> str:
    """The one subject that went out and came back."""
    movers = []
    for subject in out.keys() & back.keys():
        there, again = (track[subject][-1, 1:3] - track[subject][0, 1:3] for track in (out, back))
        if (distance := math.hypot(*there)) > _MOVED and there @ again < -_MOVED * distance:
            movers.append(subject)
    if not movers:
        raise _NudgeError(
            "no subject moved with it; see that it stands on the floor with its markers in view, "
            "and that its port is the right robot's"
        )
    if len(movers) > 1:
        raise _NudgeError(f"{' and '.join(map(repr, sorted(movers)))} all moved; keep others still")
    return movers[0]


def _steady_motion(track: Floats) -> tuple[complex, float]:
    """The velocity and mean yaw over the middle of a run, once the motors are up to speed."""
    gone = np.hypot(*(track[:, 1:3] - track[0, 1:3]).T)
    steady = track[(gone > 0.3 * gone[-1]) & (gone < 0.85 * gone[-1])]
    if len(steady) < 5 or np.ptp(steady[:, 0]) <= 0 or np.ptp(steady[:, 3]) > 0.3:
        raise _NudgeError("it was not seen to drive straight; check its wheels and its markers")
    vx, vy = np.polyfit(steady[:, 0] - steady[0, 0], steady[:, 1:3], 1)[0]
    return complex(vx, vy), float(steady[:, 3].mean())
