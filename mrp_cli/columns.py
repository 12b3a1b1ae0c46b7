"""Tables for the terminal."""

from collections.abc import Iterable, Sequence


def columns(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Indented lines of cells, each set to the right of its column."""
    table = [header, *rows]
    widths = [2 + max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)).rstrip() for row in table)
