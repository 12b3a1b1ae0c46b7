"""Drawing on the floor plan: the scenario, robots and their paths.

Each kind of thing is one collection, so that a thousand robots draw nearly as fast as three.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import (
    Collection,
    EllipseCollection,
    LineCollection,
    PathCollection,
    PolyCollection,
)
from matplotlib.patches import PathPatch, Wedge
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from mrp_core.arrays import Floats
from mrp_core.geometry.body import corners_at
from mrp_core.geometry.plane import length, rings
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_viz.figures.axes import HALO
from mrp_viz.figures.style import plain
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, WALL, colour, colours, rgb, tint
from mrp_viz.view import NOSE, is_large, shown_body, shown_goals, shown_zones, view

_MOST_NAMED_STATIONS = 100


def draw_floor(ax: Axes, scenario: Scenario, xy: Floats | None = None, unit: str = "") -> None:
    """The floor and its walls, in a view that also holds the positions `xy` [..., 2]."""
    xmin, ymin, xmax, ymax = view(scenario, xy)
    ax.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect="equal", facecolor=WALL)
    ax.set(xlabel=f"x ({unit})" if unit else "x", ylabel=f"y ({unit})" if unit else "y")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    edge, width = (FAINT, 0.4) if is_large(scenario) else (MUTED, 0.7)
    _area(ax, scenario.floor, facecolor=FLOOR, edgecolor=edge, linewidth=width)
    _draw_places(ax, scenario)


def _draw_places(ax: Axes, scenario: Scenario) -> None:
    """Zones, and a square for each station, which has its name unless it is for parking."""
    small: dict[str, Any] = {"fontsize": 5, "color": MUTED, "ha": "center", "in_layout": False}
    for area, paint, label, arrow in shown_zones(scenario):
        _area(ax, area, facecolor=paint, edgecolor=FAINT, linewidth=0.4, linestyle="--")
        _add(ax, LineCollection([arrow] * bool(len(arrow)), colors=MUTED, lw=0.8))
        (x0, y0, x1, y1), (x, y) = area.bounds, area.point_on_surface().coords[0]
        turn = 90 * (y1 - y0 > 2 * (x1 - x0))
        ax.text(x, y, label + "\n" * 2 * bool(len(arrow)), va="center", rotation=turn, **small)
    for name, station in scenario.stations.items():
        edge = FAINT if station.parking else INK
        ax.plot(*station.at, "s", ms=3.5, mfc="none", mec=edge, mew=0.6, zorder=2)
        if not station.parking and len(scenario.stations) <= _MOST_NAMED_STATIONS:
            place: dict[str, Any] = {"xytext": (0, 3), "textcoords": "offset points"}
            ax.annotate(plain(name, 12), station.at, **place, **small)


def draw_goals(ax: Axes, goals: Sequence[shapely.Geometry]) -> Artist:
    """Each robot's goal, from `shown_goals`."""
    paints = colours(len(goals))
    look: dict[str, Any] = {"facecolors": [(*rgb(paint), 0.16) for paint in paints], "lw": 0.6}
    return _add(ax, PathCollection(list(map(_outline, goals)), edgecolors=paints, **look))


def draw_covered_goals(ax: Axes, scenario: Scenario, xy: Floats) -> None:
    """The outline of each goal that a robot at `xy` [N, 2] would hide, over that robot."""
    goals = shown_goals(scenario)
    middles = shapely.STRtree(shapely.centroid(goals))
    covered = np.unique(middles.query(shapely.points(xy), "dwithin", _radii(ax, scenario))[1])
    rims, width = [_outline(goals[i]) for i in covered], 0.5 if is_large(scenario) else 1.0
    for paints, wider in ((FLOOR, 2.2), (list(map(colour, covered)), 1.0)) if rims else ():
        _add(
            ax,
            PathCollection(rims, facecolors="none", edgecolors=paints, lw=wider * width, zorder=7),
        )


def draw_rules(ax: Axes, scenario: Scenario) -> None:
    """What binds each robot: its region, its heading range and its safety ring."""
    for i, robot in enumerate(scenario.robots):
        if robot.region:
            dashes = (3 * i, (4, 2 + i % 3))  # so that shared edges show every colour
            _area(ax, union(robot.region), fill=False, edgecolor=colour(i), lw=0.9, ls=dashes)
        first, sweep = np.degrees(robot.headings)
        if sweep < 360:
            reach, edge = (1.7, 0.4) if sweep > 20 else (3.0, 1.0)  # a narrow fan must still show
            fan = Wedge(robot.start, reach * robot.radius, first, first + sweep, zorder=2)
            fan.set(facecolor=(*rgb(colour(i)), 0.4), edgecolor=(*rgb(colour(i)), edge))
            ax.add_artist(fan)
    draw_rings(ax, scenario, scenario.starts)


def draw_rings(ax: Axes, scenario: Scenario, xy: Floats) -> list[Artist]:
    """Rings of half the safety distance round `xy` [N, 2], if they are large enough to see."""
    radius = scenario.safety_distance / 2
    if radius < 0.012 * _span(ax):
        return []
    look = {"facecolors": "none", "edgecolors": colours(len(xy)), "lw": 0.8, "ls": ":"}
    return [_discs(ax, xy, np.full(len(xy), radius), zorder=4, **look)]


def draw_robots(ax: Axes, scenario: Scenario, xy: Floats, headings: Floats) -> list[Artist]:
    """Bodies at `xy` [N, 2], each with a nose unless its heading [N] is NaN or it is too small."""
    radii = _radii(ax, scenario)
    rim = 0.6 if radii.min() > 0.008 * _span(ax) else 0.2
    look: dict[str, Any] = {"edgecolors": FLOOR, "lw": rim, "zorder": 5}
    paints, poses = np.array(colours(len(xy))), np.column_stack([xy, headings])
    shaped = np.array([robot.body is not None for robot in scenario.robots]) & np.isfinite(headings)
    shapes = {i: shown_body(scenario, i) for i in np.flatnonzero(shaped).tolist()}
    edges = [corners_at(edge, poses[i]) for i, (edge, _) in shapes.items()]
    nosed = np.flatnonzero(np.isfinite(headings) & (radii >= 0.007 * _span(ax))).tolist()
    noses = [corners_at(shapes[i][1] if i in shapes else radii[i] * NOSE, poses[i]) for i in nosed]
    return [
        _discs(ax, xy[~shaped], radii[~shaped], facecolors=paints[~shaped], **look),
        _add(ax, PolyCollection(edges, facecolors=paints[shaped], **look)),
        _add(ax, PolyCollection(noses, facecolors=FLOOR, lw=0, zorder=6)),
    ]


def draw_names(
    ax: Axes, scenario: Scenario, xy: Floats, robots: Iterable[int], headings: Floats,
    *, off_the_path: bool = True,
) -> list[Artist]:  # fmt: skip
    """The names of `robots`, off the path ahead, or else off the other robots."""
    radii, names = _radii(ax, scenario), []
    for i in robots:
        centre, half = xy[i], radii[i]
        if scenario.robots[i].body:
            edge = corners_at(shown_body(scenario, i)[0], np.append(centre, headings[i]))
            centre, half = (edge.min(axis=0) + edge.max(axis=0)) / 2, np.ptp(edge[:, 1]) / 2
        below = math.sin(headings[i]) > 0.5 if off_the_path else _crowded_above(xy, i, radii[i])
        names.append(_name(ax, scenario.names[i], centre, half, below=below))
    return names


def draw_lines(ax: Axes, lines: Mapping[int, Floats], share: float = 1.0, **look: Any) -> Artist:
    """A line [k, 2] for each robot index, in that `share` of its colour."""
    paints = [tint(colour(i), share) for i in lines]
    return _add(ax, LineCollection(list(lines.values()), colors=paints, **look))


def draw_paths(ax: Axes, paths: Sequence[TimedPath], share: float, **look: Any) -> None:
    """Thin lines for a whole team's paths, under everything that moves."""
    draw_lines(ax, {i: path.xy for i, path in enumerate(paths)}, share, zorder=2, **look)


def draw_timed_paths(ax: Axes, motion: TeamMotion, robots: Sequence[int]) -> float:
    """The paths of `robots`, with dots at equal times and a circle where each ends.

    A body that is no disc is outlined at each dot.

    Returns the seconds between dots.
    """
    start, end = motion.team.start, motion.team.end
    step = float(np.diff(MaxNLocator(13, steps=[1, 2, 5, 10]).tick_values(0, end - start or 1))[0])
    for i in robots:
        path, paint, t = motion.paths[i], colour(i), np.arange(start, end, step)
        dots = path.at(t)
        if motion.scenario.robots[i].body:
            poses = np.column_stack(
                [path.at(np.r_[t, end]), motion.headings_at(np.r_[t, end])[:, i]]
            )
            edges = corners_at(shown_body(motion.scenario, i)[0], poses)
            look: dict[str, Any] = {"facecolors": "none", "edgecolors": tint(paint, 0.6), "lw": 0.5}
            _add(ax, PolyCollection(list(edges), zorder=2, **look))
        ax.plot(*path.xy.T, color=paint, linewidth=1.5, zorder=3)
        ax.plot(*dots.T, "o", color=paint, ms=3.6, mec=FLOOR, mew=0.5, zorder=3)
        ax.plot(*path.xy[-1], "o", mfc=FLOOR, mec=paint, ms=5, mew=1.3, zorder=4)
    return step


def draw_every_goal(ax: Axes, motion: TeamMotion) -> None:
    """The scenario's goals, and a cross for each that was given later."""
    draw_goals(ax, shown_goals(motion.scenario))
    if changes := motion.new_goals:
        x, y = np.transpose([change.centre for change in changes])
        paints = [colour(change.robot) for change in changes]
        ax.scatter(x, y, 10, paints, marker="x", linewidths=0.7, zorder=3)


def _span(ax: Axes) -> float:
    return float(max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())))


def _radii(ax: Axes, scenario: Scenario) -> Floats:
    """[N] as drawn, which is large enough to be seen on any map."""
    return np.maximum(scenario.radii, (0.003 if is_large(scenario) else 0.008) * _span(ax))


def _crowded_above(xy: Floats, i: int, radius: float) -> bool:
    others = np.delete(xy, i, axis=0) - xy[i]
    above, below = (length(others - (0, y)).min(initial=2.6 * radius) for y in (radius, -radius))
    return above < below - 0.3 * radius


def _name(ax: Axes, name: str, centre: Floats, radius: float, *, below: bool) -> Artist:
    """A label above or below a body, kept inside the view."""
    x, y = centre
    across = (x - ax.get_xlim()[0]) / np.ptp(ax.get_xlim())
    half = 0.012 * min(len(name), 16)  # about half the label, as a share of the view
    bottom, top = (y + np.array([-radius, radius]) - ax.get_ylim()[0]) / np.ptp(ax.get_ylim())
    up = -1 if top > 0.95 or (below and bottom > 0.05) else 1
    label = ax.annotate(
        plain(name, 16),
        (x, y + up * radius),
        xytext=(0, 2 * up),
        textcoords="offset points",
        ha="left" if across < half else "right" if across > 1 - half else "center",
        va="bottom" if up > 0 else "top",
        fontsize=7,
        zorder=7,
        path_effects=HALO,
    )
    label.set_in_layout(False)
    return label


def _discs(ax: Axes, xy: Floats, radii: Floats, **look: Any) -> Artist:
    place: dict[str, Any] = {"units": "xy", "offsets": xy, "offset_transform": ax.transData}
    return _add(ax, EllipseCollection(2 * radii, 2 * radii, 0, **place, **look))


def _add(ax: Axes, collection: Collection) -> Artist:
    collection.set_in_layout(False)
    return ax.add_collection(collection, autolim=False)


def _area(ax: Axes, geometry: shapely.Geometry, **look: Any) -> None:
    # add_patch, and a layout that counted it, would visit every corner of a map.
    ax.add_artist(PathPatch(_outline(geometry), in_layout=False, **look))


def _outline(geometry: shapely.Geometry) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(geometry)))
