"""Parts that charts share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from mrp_viz.figures.style import plain
from mrp_viz.palette import FLOOR

HALO = [withStroke(linewidth=2.2, foreground=FLOOR)]  # keeps text legible over lines


def legend_below(ax: Axes) -> None:
    """A legend under the axes and their labels, where it hides no data."""
    drop = 26 if ax.get_xlabel() or any(t.get_rotation() for t in ax.get_xticklabels()) else 14
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=3)


def robot_axis(ax: Axes, names: Sequence[str]) -> None:
    """Make the x axis a place for each robot, at 0, 1 and so on."""
    labels = [plain(name, 12) for name in names]
    crowded = len(names) * max(map(len, labels)) > 40
    look: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    ax.set_xticks(range(len(names)), labels, **look)
    ax.set_xlim(-0.5, len(names) - 0.5)
