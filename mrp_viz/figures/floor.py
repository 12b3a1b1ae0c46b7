"""Drawing on the floor plan: the scenario, robots and their paths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, PathPatch, Wedge
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length, rings
from mrp_core.scenario.shapes import union
from mrp_planner import Scenario
from mrp_viz.figures.axes import HALO
from mrp_viz.figures.style import plain
from mrp_viz.motion import Motion
from mrp_viz.palette import FLOOR, MUTED, WALL, colour, rgb, tint
from mrp_viz.view import NOSE, view


def draw_floor(ax: Axes, scenario: Scenario, xy: Floats | None = None, unit: str = "") -> None:
    """The floor and the goals, in a view that also holds the positions `xy` [..., 2]."""
    xmin, ymin, xmax, ymax = view(scenario, xy)
    ax.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect="equal", facecolor=WALL)
    ax.set(xlabel=f"x ({unit})" if unit else "x", ylabel=f"y ({unit})" if unit else "y")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    _area(ax, scenario.floor, facecolor=FLOOR, edgecolor=MUTED, linewidth=0.7)
    for i, goal in enumerate(scenario.goals):
        _area(ax, goal, facecolor=colour(i), alpha=0.16, linewidth=0)
        _area(ax, goal, fill=False, edgecolor=colour(i), linewidth=0.6)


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
    """Rings of half the safety distance round `xy` [N, 2]: two touch at the limit."""
    radius = scenario.safety_distance / 2
    return [
        ax.add_artist(Circle(centre, radius, fill=False, color=colour(i), lw=0.8, ls=":", zorder=4))
        for i, centre in enumerate(map(tuple, xy))
    ]


def draw_robots(
    ax: Axes, scenario: Scenario, xy: Floats, headings: Floats, *, moving: bool = False
) -> list[Artist]:
    """Named bodies at `xy` [N, 2], each with a nose unless its heading [N] is NaN.

    Names keep off the path ahead or, among `moving` robots, off the other robots.
    """
    artists: list[Artist] = []
    least = 0.008 * max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))  # visible on any map
    for i, (robot, (x, y), heading) in enumerate(zip(scenario.robots, xy, headings, strict=True)):
        radius = max(robot.radius, least)
        body = Circle((x, y), radius, facecolor=colour(i), edgecolor=FLOOR, lw=0.6, zorder=5)
        artists.append(ax.add_artist(body))
        if math.isfinite(heading):
            nose = Affine2D().scale(radius).rotate(heading).translate(x, y).transform(NOSE).T
            artists += ax.fill(*nose, color=FLOOR, linewidth=0, zorder=6)
        below = _crowded_above(xy, i, radius) if moving else math.sin(heading) > 0.5
        artists.append(_name(ax, robot.name, x, y, radius, below=below))
    return artists


def draw_paths(ax: Axes, motion: Motion) -> float:
    """Each robot's path, with dots at equal times and a circle where it ends.

    Returns the seconds between dots.
    """
    start, end = motion.t[[0, -1]]
    step = float(np.diff(MaxNLocator(13, steps=[1, 2, 5, 10]).tick_values(0, end - start or 1))[0])
    dots = motion.at(np.arange(start, end, step))
    for i in range(motion.xy.shape[1]):
        ax.plot(*motion.xy[:, i].T, color=colour(i), linewidth=1.5, zorder=3)
        ax.plot(*dots[:, i].T, "o", color=colour(i), ms=3.6, mec=FLOOR, mew=0.5, zorder=3)
        ax.plot(*motion.xy[-1, i], "o", mfc=FLOOR, mec=colour(i), ms=5, mew=1.3, zorder=4)
    return step


def draw_other_paths(ax: Axes, paths: Sequence[Floats], *, dashed: bool = False) -> None:
    """Thin lines for team trajectories, each [K, N, 2], that are not the subject."""
    lines = [xy[:, i] for xy in paths for i in range(xy.shape[1])]
    colours = [tint(colour(i), 0.7 if dashed else 0.25) for xy in paths for i in range(xy.shape[1])]
    look = LineCollection(lines, colors=colours, lw=0.7, ls="--" if dashed else "-", zorder=2)
    ax.add_collection(look, autolim=False)


def _crowded_above(xy: Floats, i: int, radius: float) -> bool:
    others = np.delete(xy, i, axis=0) - xy[i]
    above, below = (length(others - (0, y)).min(initial=2.6 * radius) for y in (radius, -radius))
    return above < below - 0.3 * radius


def _name(ax: Axes, name: str, x: float, y: float, radius: float, *, below: bool) -> Artist:
    """A label above or below a body, kept inside the view."""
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


def _area(ax: Axes, geometry: shapely.Geometry, **look: Any) -> None:
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(geometry)))
    ax.add_artist(PathPatch(outline, **look))  # add_patch would visit every corner of a map
