"""The look of every figure, and saving one. Nothing here needs a screen or changes pyplot."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from mrp_core.errors import InputError
from mrp_core.files.disk import check_writable, write_atomically
from mrp_viz.palette import INK, MUTED, WALL, colour

PAGE_WIDTH = 7.16  # inches: both columns of an IEEE paper
COLUMN_WIDTH = 3.5

# Without dates, the same figure is the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Droid Sans Fallback", "Arial Unicode MS")
_STYLE: dict[Any, Any] = {
    "font.family": [name for name in _FONTS if any(f.name == name for f in fontManager.ttflist)],
    "font.size": 8,
    "text.color": INK,
    "text.usetex": False,
    "axes.prop_cycle": f"cycler(color={[colour(i) for i in range(8)]})",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": WALL,
    "grid.linewidth": 0.5,
    **{f"{axis}tick.color": MUTED for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 250,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "mrp",
}


@contextmanager
def style() -> Iterator[None]:
    """Make and draw figures inside `with style():`, or in a function decorated `@style()`."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it shows as a box
        yield


def plain(text: str, limit: int = 24) -> str:
    """A user's text as a label: never mathtext, never hidden from a legend, and not too long."""
    if len(text) > limit:
        text = f"{text[: limit - 7]}…{text[-6:]}"  # names often differ only at the end
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


@style()
def set_title(figure: Figure, text: str) -> None:
    """Give a figure of one chart this title in place of its own. Empty text leaves none."""
    figure.axes[0].set_title(plain(text, 60), pad=13 if figure.axes[0].texts and text else None)


def check_figure_path(path: Path) -> None:
    """Refuse a path that `save_figure` would refuse, before the work that it should show."""
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a picture's name must end in .png, .pdf or .svg")
    check_writable(path)


@style()
def save_figure(figure: Figure, path: Path) -> None:
    """Write a whole PNG, PDF or SVG file, or leave the old one as it was."""
    check_figure_path(path)
    suffix = path.suffix.lower()
    drawn = io.BytesIO()  # since matplotlib hides a full disk behind errors of its own
    figure.savefig(drawn, format=suffix[1:], metadata=_METADATA[suffix])
    write_atomically(path, drawn.getvalue())
