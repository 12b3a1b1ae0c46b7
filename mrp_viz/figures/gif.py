"""A motion as an animated GIF: the floor, beside a clock bar for each robot."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mrp_core.errors import InputError
from mrp_core.files.disk import check_writable, replacing
from mrp_planner import Scenario
from mrp_viz.figures.floor import draw_floor, draw_other_paths, draw_rings, draw_robots
from mrp_viz.figures.sheets import floor_shape
from mrp_viz.figures.style import plain, style
from mrp_viz.motion import Motion
from mrp_viz.palette import FLOOR, INK, MUTED, WALL, colour, tint

MAX_FRAMES = 200

_FRAME_MS = 80
_PAUSE_MS = 1500  # on the last frame
_DPI = 120
_SHADES = (0.16, 0.4, 0.7, 1.0)  # a goal's tint, and steps that smooth edges


def check_gif_path(path: Path) -> None:
    """Refuse a path that `save_gif` would refuse."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif")
    check_writable(path)


@style()
def save_gif(scenario: Scenario, motion: Motion, path: Path) -> None:
    """Write the motion in real time, or at the least whole multiple that fits `MAX_FRAMES`."""
    check_gif_path(path)
    steps = np.ptp(motion.t) * 1000 / _FRAME_MS
    rate = max(math.ceil(steps / (MAX_FRAMES - 1)), 1)
    times = np.linspace(motion.t[0], motion.t[-1], math.ceil(steps / rate) + 1)
    render = _renderer(scenario, motion, rate)
    palette = _palette(len(scenario.robots))
    frames = [render(t).quantize(palette=palette, dither=Image.Dither.NONE) for t in times]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_PAUSE_MS]
    with replacing(path) as scratch:
        frames[0].save(
            scratch, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )


def _palette(robots: int) -> Image.Image:
    """The few colours of every frame. Frames that share them store only what changed."""
    solid = dict.fromkeys([INK, MUTED, *map(colour, range(robots))])
    shades = [FLOOR, WALL, *(tint(code, share) for code in solid for share in _SHADES)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(b"".join(bytes.fromhex(shade[1:]) for shade in shades))
    return palette


def _renderer(scenario: Scenario, motion: Motion, rate: int) -> Callable[[float], Image.Image]:
    """A function from a time to its frame. What stands still is drawn only once."""
    shape = float(np.clip(floor_shape(scenario), 0.5, 1.2))
    width = 3.0 / math.sqrt(shape)
    figure = Figure((width + 2.4, max(width * shape, 0.3 * len(scenario.robots), 2.8)), dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    floor, bars = figure.subplots(1, 2, width_ratios=[width, 2.2])
    draw_floor(floor, scenario, motion.xy)
    floor.set(xticks=[], yticks=[], xlabel="", ylabel="")
    draw_other_paths(floor, [motion.xy])
    _draw_tracks(bars, scenario, motion, rate)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def render(t: float) -> Image.Image:
        canvas.restore_region(background)
        moving = [*_on_floor(floor, scenario, motion, t), *_on_tracks(bars, motion, t)]
        for artist in sorted(moving, key=Artist.get_zorder):
            figure.draw_artist(artist)
            artist.remove()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    return render


def _on_floor(ax: Axes, scenario: Scenario, motion: Motion, t: float) -> Iterator[Artist]:
    xy = motion.at(t)
    trails = np.concatenate([motion.xy[motion.t < t], xy[None]])
    for i in range(len(xy)):
        yield from ax.plot(*trails[:, i].T, color=colour(i), linewidth=1.8, zorder=3)
    yield from draw_rings(ax, scenario, xy)
    yield from draw_robots(ax, scenario, xy, motion.headings_at(t), moving=True)


def _draw_tracks(ax: Axes, scenario: Scenario, motion: Motion, rate: int) -> None:
    count, end = len(scenario.robots), max(motion.t[-1], 1e-3)
    spare = max(7 - count, 0) / 2
    ax.set(xlim=(0, end), ylim=(count - 0.5 + spare, -1.7 - spare))
    ax.set_axis_off()
    for i, name in enumerate(scenario.names):
        ax.plot([0, end], [i, i], color=WALL, linewidth=6, solid_capstyle="butt")
        ax.text(0, i - 0.18, plain(name, 16))
    if rate > 1:
        ax.text(end, -1.1, f"{rate}\N{MULTIPLICATION SIGN} speed", ha="right", color=MUTED)


def _on_tracks(ax: Axes, motion: Motion, t: float) -> Iterator[Artist]:
    yield ax.text(0, -1.1, f"{t:.1f} s", fontsize=13, fontweight="bold")
    for i, arrival in enumerate(motion.arrivals):
        yield from ax.plot([0, min(t, arrival)], [i, i], c=colour(i), lw=6, solid_capstyle="butt")
        if t >= arrival - 1e-3:
            yield ax.text(ax.get_xlim()[1], i - 0.18, f"arrived at {arrival:.1f} s", ha="right")
