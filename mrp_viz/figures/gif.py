"""A motion as an animated GIF: the floor, with a clock and who has arrived."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.files.disk import check_writable, replacing
from mrp_viz.figures.floor import (
    draw_floor,
    draw_goals,
    draw_lines,
    draw_names,
    draw_paths,
    draw_rings,
    draw_robots,
)
from mrp_viz.figures.sheets import floor_shape
from mrp_viz.figures.style import plain, style
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, WALL, colour, colours, tint
from mrp_viz.view import is_large, shown_goals

MAX_FRAMES = 200

_FRAME_MS = 80
_PAUSE_MS = 1500  # on the last frame
_DPI = 120
_TAIL = 12  # body radii of trail, at full speed, behind each robot of a large team
_SHADES = (0.16, 0.4, 0.7, 1.0)  # a goal's tint, and steps that smooth edges


def check_gif_path(path: Path) -> None:
    """Refuse a path that `save_gif` would refuse."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif")
    check_writable(path)


@style()
def save_gif(motion: TeamMotion, path: Path) -> None:
    """Write the motion in real time, or at the least whole multiple that fits `MAX_FRAMES`."""
    check_gif_path(path)
    steps = (motion.team.end - motion.team.start) * 1000 / _FRAME_MS
    rate = max(math.ceil(steps / (MAX_FRAMES - 1)), 1)
    times = np.linspace(motion.team.start, motion.team.end, math.ceil(steps / rate) + 1)
    render = _renderer(motion, rate)
    palette = _palette(len(motion.paths))
    frames = [render(t).quantize(palette=palette, dither=Image.Dither.NONE) for t in times]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_PAUSE_MS]
    with replacing(path) as scratch:
        frames[0].save(
            scratch, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )


def _palette(robots: int) -> Image.Image:
    """The few colours of every frame. Frames that share them store only what changed."""
    solid = dict.fromkeys([INK, MUTED, FAINT, *colours(robots)])
    shades = [FLOOR, WALL, *(tint(code, share) for code in solid for share in _SHADES)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(b"".join(bytes.fromhex(shade[1:]) for shade in shades))
    return palette


def _renderer(motion: TeamMotion, rate: int) -> Callable[[float], Image.Image]:
    """A function from a time to its frame. What stands still is drawn only once."""
    scenario, large = motion.scenario, is_large(motion.scenario)
    figure, floor, panel = (_under_a_bar if large else _beside_tracks)(motion, rate)
    canvas = FigureCanvasAgg(figure)
    draw_floor(floor, scenario, motion.team.xy)
    floor.set(xticks=[], yticks=[], xlabel="", ylabel="")
    if not motion.new_goals:
        draw_goals(floor, shown_goals(scenario))
    if not (motion.new_goals or large):
        draw_paths(floor, motion.paths, 0.25, lw=0.7)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def render(t: float) -> Image.Image:
        canvas.restore_region(background)
        moving = [
            *_on_floor(floor, motion, t),
            *(_on_bar if large else _on_tracks)(panel, motion, t),
        ]
        for artist in sorted(moving, key=Artist.get_zorder):
            figure.draw_artist(artist)
            artist.remove()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    return render


def _on_floor(ax: Axes, motion: TeamMotion, t: float) -> Iterator[Artist]:
    scenario, xy, large = motion.scenario, motion.team.at(t), is_large(motion.scenario)
    if motion.new_goals:
        yield draw_goals(ax, shown_goals(scenario, motion.goals_at(t)))
    trails: list[Floats]
    if large or motion.new_goals:  # whole trails would cover the floor
        seconds = _TAIL * np.median(scenario.radii / scenario.max_speeds)
        trails = list(motion.team.at(t - np.linspace(0, seconds, 12)).swapaxes(0, 1))
    else:
        trails = [np.r_[path.xy[path.t < t], [xy[i]]] for i, path in enumerate(motion.paths)]
    share, width = (0.4, 1.2) if large else (1.0, 1.8)
    yield draw_lines(ax, dict(enumerate(trails)), share, lw=width, zorder=3)
    yield from draw_robots(ax, scenario, xy, headings := motion.headings_at(t))
    if not large:
        yield from draw_rings(ax, scenario, xy)
        yield from draw_names(ax, scenario, xy, range(len(xy)), headings, off_the_path=False)


def _beside_tracks(motion: TeamMotion, rate: int) -> tuple[Figure, Axes, Axes]:
    """A small team's figure, its floor, and a panel with a track for each robot."""
    count, end = len(motion.paths), max(motion.team.end, 1e-3)
    shape = float(np.clip(floor_shape(motion.scenario), 0.5, 1.2))
    width, spare = 3.0 / math.sqrt(shape), max(7 - count, 0) / 2
    figure = Figure((width + 2.4, max(width * shape, 0.3 * count, 2.8)), dpi=_DPI)
    floor, ax = figure.subplots(1, 2, width_ratios=[width, 2.2])
    ax.set(xlim=(0, end), ylim=(count - 0.5 + spare, -1.7 - spare))
    ax.set_axis_off()
    for i, name in enumerate(motion.scenario.names):
        _bar(ax, end, i, WALL)
        ax.text(0, i - 0.18, plain(name, 16))
    ax.text(end, -1.1, _speed(rate), ha="right", color=MUTED)
    return figure, floor, ax


def _on_tracks(ax: Axes, motion: TeamMotion, t: float) -> Iterator[Artist]:
    yield ax.text(0, -1.1, f"{t:.1f} s", fontsize=13, fontweight="bold")
    for i, arrival in enumerate(motion.arrivals):
        yield _bar(ax, min(t, arrival), i, colour(i))
        if t >= arrival - 1e-3:
            yield ax.text(ax.get_xlim()[1], i - 0.18, f"arrived at {arrival:.1f} s", ha="right")


def _under_a_bar(motion: TeamMotion, rate: int) -> tuple[Figure, Axes, Axes]:
    """A large team's figure, its floor, and a panel with one bar for all."""
    shape = floor_shape(motion.scenario)
    width = float(np.clip(5.5 / shape, 4.0, 7.0))
    height = min(width * shape, 7.0)
    figure = Figure((width, height + 0.5), dpi=_DPI)
    ax, floor = figure.subplots(2, height_ratios=[0.4, height])
    ax.set(xlim=(0, 1), ylim=(-0.3, 1))
    ax.set_axis_off()
    _bar(ax, 1, 0, WALL)
    ax.text(0.5, 0.35, _speed(rate), ha="center", color=MUTED)
    return figure, floor, ax


def _on_bar(ax: Axes, motion: TeamMotion, t: float) -> Iterator[Artist]:
    arrived, count = int((motion.arrivals <= t + 1e-3).sum()), len(motion.paths)
    yield ax.text(0, 0.35, f"{t:.1f} s", fontsize=13, fontweight="bold")
    yield ax.text(1, 0.35, f"{arrived:,} of {count:,} robots have arrived", ha="right")
    yield _bar(ax, arrived / count, 0, colour(2))


def _bar(ax: Axes, end: float, y: float, paint: str) -> Artist:
    return ax.plot([0, end], [y, y], color=paint, linewidth=6, solid_capstyle="butt")[0]


def _speed(rate: int) -> str:
    return f"{rate}\N{MULTIPLICATION SIGN} speed" if rate > 1 else ""
