"""Tables for spreadsheets and scripts."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mrp_core.files.disk import write_atomically


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a whole UTF-8 table. None, NaN and infinity are empty cells; text is never run."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    content = text.getvalue()
    # Excel needs the mark to read anything but ASCII; other readers are better off without it.
    write_atomically(path, content if content.isascii() else content.encode("utf-8-sig"))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if formula else value
    return "" if value is None or not math.isfinite(value) else f"{value:.12g}"
