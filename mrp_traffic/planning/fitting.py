"""From new timed paths to routes that can be driven."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mrp_core.arrays import Record, Records
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.zones import zones_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_traffic.goal import Goal, GoalArea, least_depth
from mrp_traffic.paths.contacts import bystanders
from mrp_traffic.paths.draft import draft, waypoints_of
from mrp_traffic.paths.elastic_band import relax
from mrp_traffic.paths.poses import draft_of_poses
from mrp_traffic.paths.zones import apply_rules, first_barred, keep_to_lanes
from mrp_traffic.planning.ordering import Misfits, place_of, put_in_order
from mrp_traffic.planning.situation import Schedule, Situation
from mrp_traffic.planning.splice import NewPath
from mrp_traffic.precedence.graph import with_paths
from mrp_traffic.routes import ROUTE, WAYPOINT
from mrp_traffic.vehicle import ALL_OF_IT, positions

# An executor's own limits: it lowers the speed of each of robot i's POINT records, on any thread.
SpeedLimiter = Callable[[int, Records], None]

_ARRIVING = 0.5  # seconds in which a robot is led into its goal


class Fitter:
    """Makes schedules for one scenario."""

    def __init__(self, scenario: Scenario, walls: WallIndex, limit_speeds: SpeedLimiter) -> None:
        self._scenario, self._walls, self._limit_speeds = scenario, walls, limit_speeds
        self._names, self._ids = scenario.names, itertools.count(1)
        self._closures: Mapping[str, Shape] = {}
        self._zones = zones_of(scenario.zones)
        self._areas: WeakKeyDictionary[Goal, GoalArea] = WeakKeyDictionary()

    def area(self, vehicle: Record, goal: Goal) -> GoalArea:
        """The geometry of that robot's goal."""
        if goal not in self._areas:
            self._areas[goal] = GoalArea(self._scenario, vehicle, goal.shape)
        return self._areas[goal]

    def restarted(self, now: Situation, schedule: Schedule, robots: Sequence[int]) -> Schedule:
        """With `robots` stranded where they stand, or on all the ground that they may be on."""
        new, authorities, kept = {}, schedule.authorities.copy(), schedule.kept.copy()
        for i in robots:
            report, waypoint = now.progress[i], np.zeros(1, WAYPOINT)
            waypoint["x"], waypoint["y"], waypoint["cusp"] = report["x"], report["y"], True
            waypoint["heading"] = report["heading"]
            route = self._route(schedule.routes.of["last"][i] + 1)
            if not report["ready"]:
                ground = np.array(
                    [[report[f"{end}_{axis}"] for axis in "xy"] for end in ("from", "to")]
                )
                waypoint["x"], waypoint["y"] = ground.mean(axis=0)
                route["spread"] = 0.6 * np.hypot(*(ground[1] - ground[0]))
            route["absent"], authorities["limit"][i] = report["absent"], ALL_OF_IT
            route["stranded"], new[i] = True, (route, waypoint, np.array([now.time]))
            authorities["reached"][i] = authorities["end"][i] = route["first"]
            kept[i] = np.iinfo(kept.dtype).max
        routes, times = with_paths(schedule.routes, schedule.timetable.times, schedule.reached, new)
        schedule = replace(schedule, authorities=authorities, kept=kept)
        return put_in_order(now, schedule, routes, times, dict.fromkeys(robots), {}, self._names)[0]

    def fitted(
        self, now: Situation, schedule: Schedule, paths: Mapping[int, NewPath]
    ) -> tuple[Schedule, Misfits]:
        """With these `paths`. A robot whose path cannot be driven is stranded at its splice."""
        if now.closures is not self._closures:
            self._closures = now.closures
            self._zones = zones_of(self._scenario.zones, now.closures.values())
        drafts = [self._draft(now, schedule, i, path) for i, path in paths.items()]
        held_in = any(((d["play"] > 0) & (d["play"] < np.inf))[:-1].any() for d in drafts)
        fitted, misfits = self._fitted(now, schedule, paths, drafts)
        if misfits and held_in:  # so a robot that has arrived must step out of its goal for a while
            for points in drafts:
                points["play"][:-1][points["play"][:-1] > 0] = np.inf
            fitted, misfits = self._fitted(now, schedule, paths, drafts)
        if misfits and len(self._zones.of) and not self._scenario.has_headings:
            for i, points in zip(paths, drafts, strict=True):  # the band may have bent one too far
                if i in misfits:
                    points["play"] = np.minimum(points["play"], now.vehicles["tolerance"][i] / 50)
            return self._fitted(now, schedule, paths, drafts)
        return fitted, misfits

    def _draft(self, now: Situation, schedule: Schedule, i: int, path: NewPath) -> Records:
        vehicle, reached = now.vehicles[i], schedule.authorities["reached"][i]
        own = schedule.routes.span(i, reached, path.splice.end)
        area = self.area(vehicle, schedule.goals[i])
        kept, times = schedule.routes.waypoints[own].copy(), schedule.timetable.times[own]
        if self._scenario.has_headings:
            return draft_of_poses(vehicle, self._walls, kept, times, path.samples)
        samples, is_cut_down = area.led_in(path.samples, vehicle), len(kept) == 1
        if is_cut_down and schedule.routes.of["stranded"][i]:  # a plan may begin a little way off
            kept["x"], kept["y"] = samples[0, 1:]
        fixed = path.splice.fixed - reached + 1
        points = draft(vehicle, i, kept, times, fixed, samples)
        # One that has arrived may still shift for others, and should not be pushed out of its goal.
        xy = positions(points)
        entry = min(area.entry(xy), len(points) - 1)
        home = points["until"] > points["time"][entry] + _ARRIVING
        home[: max(entry, fixed)] = False
        points["play"][home] = np.maximum(area.depths(xy[home]) - least_depth(vehicle), 1e-12)
        return points

    def _fitted(
        self,
        now: Situation,
        schedule: Schedule,
        paths: Mapping[int, NewPath],
        drafts: list[Records],
    ) -> tuple[Schedule, Misfits]:
        routes, times, reached = schedule.routes, schedule.timetable.times, schedule.reached
        points, first = np.concatenate(drafts), np.cumsum([0, *map(len, drafts)])
        if not self._scenario.has_headings:
            spans = routes.of["base"][:, None] + np.column_stack([reached, routes.of["last"] + 1])
            spans[list(paths)], spans[routes.of["absent"]], xy = 0, 0, positions(points)
            for i, own in zip(paths, np.split(points, first[1:-1]), strict=True):
                keep_to_lanes(self._zones, now.vehicles[i], own)
            others = bystanders(now.vehicles, points, xy, routes.waypoints, times, spans)
            points = np.concatenate([points, others])
            relax(now.vehicles, self._walls, points, first, xy)
        new, misfits, kept = {}, {}, schedule.kept.copy()
        for (i, path), own in zip(paths.items(), np.split(points, first[1:])[:-1], strict=True):
            known = now.vehicles[i], own, path.splice.fixed - reached[i]
            if fault := self._wall_fault(*known) or self._zone_fault(*known):
                misfits[i] = f"{self._names[i]} {fault}"
            apply_rules(self._zones, now.vehicles[i], own)
            self._limit_speeds(i, own)
            route = self._route_to(now.vehicles[i], schedule.goals[i], reached[i], own)
            new[i] = route, waypoints_of(now.vehicles[i], own), own["time"]
            kept[i] = min(kept[i], path.splice.fixed)
        routes, times = with_paths(routes, times, reached, new)
        ends = {i: path.splice.fixed for i, path in paths.items()}
        return put_in_order(
            now, replace(schedule, kept=kept), routes, times, ends, misfits, self._names
        )

    def _route(self, first: int) -> Record:
        route = np.zeros((), ROUTE)
        route["id"], route["first"], route["heading"] = next(self._ids), first, np.nan
        return route

    def _route_to(self, vehicle: Record, goal: Goal, first: int, points: Records) -> Record:
        route, area, xy = self._route(first), self.area(vehicle, goal), positions(points)
        route["arrival"], route["heading"] = first + min(area.entry(xy), len(xy) - 1), goal.heading
        depth, tolerance = area.depths(xy[-1:])[0] - vehicle["pose_error"], vehicle["tolerance"]
        route["parking"], route["spare"] = max(0.7 * depth, 0.6 * tolerance), goal.spare
        if not vehicle["oriented"]:  # which can correct its place with no new route
            route["parking"] = min(route["parking"], tolerance + vehicle["tracking_margin"])
        return route

    def _zone_fault(self, vehicle: Record, points: Records, fixed: int) -> str:
        k = fixed + first_barred(self._zones, vehicle, points[fixed:])
        if k == len(points):
            return ""
        return f"cannot be driven at {place_of(points[k])}, for a zone or a closure"

    @staticmethod
    def _wall_fault(vehicle: Record, points: Records, fixed: int) -> str:
        """Robots may begin anywhere, so what they lack near their first points does not count.

        But one that steers itself does not slide along a wall, so its path must get no nearer.
        """
        first, points = points[fixed], points[fixed + 1 :]
        counts = points["arc"] > first["arc"] + vehicle["radius"]
        if vehicle["path_error"]:
            counts |= points["clearance"] < first["clearance"] - vehicle["tolerance"] / 10
        points = points[counts]
        least = vehicle["radius"] + vehicle["margin"] + 0.3 * vehicle["tolerance"]
        if not (points["clearance"] < least).any():
            return ""
        worst = points[points["clearance"].argmin()]
        return (
            f"cannot be driven past a wall at {place_of(worst)}: it needs "
            f"{1e3 * (least - worst['clearance']):.1f} mm more on each side"
        )
