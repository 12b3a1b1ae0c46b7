"""Tables for the terminal."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, left: Collection[int] = ()
) -> str:
    """Indented lines of cells, set to the right of their columns, but for the columns in `left`."""
    lines = [header, *rows]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]

    def padded(k: int, cell: str) -> str:
        room = " " * (widths[k] - _width(cell))
        return f"  {cell}{room}" if k in left else f"  {room}{cell}"

    return "\n".join("".join(map(padded, range(len(line)), line)).rstrip() for line in lines)


def _width(text: str) -> int:
    """The cells that a terminal gives `text`: two for a Chinese letter, and none for an accent."""
    letters = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in letters)
