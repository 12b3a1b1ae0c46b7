"""Markdown tables, printed a row at a time.

With WRITE_TABLES=1 in the environment, each row also goes into the manual: into the table that has
the same header, in place of the row that begins in the same way.
"""

import os
from pathlib import Path

from mrp_core.files.disk import write_atomically

PAGES = sorted((Path(__file__).parents[1] / "docs").glob("*.md"))


class _Table:
    heading, keys = "", 1


def header(*columns: str, keys: int = 1) -> None:
    """Begin a table whose rows are told apart by so many cells."""
    _Table.heading, _Table.keys = _line(columns), keys
    print(f"\n{_Table.heading}\n|{'---|' * len(columns)}")


def row(*cells: object) -> None:
    """Add a row to it."""
    print(_line(cells), flush=True)
    if os.environ.get("WRITE_TABLES") == "1":
        _write(_line(cells), _line(cells[: _Table.keys]) if _Table.keys else "|")


def _line(cells: tuple[object, ...]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _write(line: str, beginning: str) -> None:
    for page in PAGES:
        lines = [*page.read_text(encoding="utf-8").splitlines(), ""]
        if _Table.heading in lines:
            k = lines.index(_Table.heading) + 2
            while lines[k].startswith("|") and not lines[k].startswith(beginning):
                k += 1
            lines[k : k + lines[k].startswith("|")] = [line]
            write_atomically(page, "\n".join(lines))
            return
    print("The manual has no table with this header.")
