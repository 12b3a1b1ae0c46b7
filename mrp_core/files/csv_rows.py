"""Tables as spreadsheets save them: with commas, semicolons or tabs, and either decimal mark."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from mrp_core.errors import InputError

Row = tuple[int, list[str]]  # a line number and its cells

_HEADER_WITHIN = 20  # lines


class Table:
    """The `rows` of a text under its header, which is the first line to have one of some `kinds`.

    kinds: each is names that such a header has, in lower case. wanted: the words for a text with
    no such line. above: the rows before the header. Raises InputError.
    """

    def __init__(self, path: Path, text: str, kinds: Sequence[set[str]], wanted: str) -> None:
        self._path, self._marks = path, set[str]()
        for delimiter in ",;\t":
            self.above: list[Row] = []
            self.rows, self._decimal_comma = self._read(text, delimiter), delimiter != ","
            for row in itertools.islice(self.rows, _HEADER_WITHIN):
                self.line, self.names = row[0], [name.lower() for name in row[1]]
                if any(kind <= set(self.names) for kind in kinds):
                    return
                self.above.append(row)
        raise InputError(f"{path}: {wanted}")

    def error(self, line: int, cause: object) -> InputError:
        """One that names the file and the line."""
        return InputError(f"{self._path}: line {line}: {cause}")

    def columns(self, names: Sequence[str], start: int = 0, stop: int | None = None) -> list[int]:
        """Where each of these names stands, once, in that part of the header."""
        within = self.names[start:stop]
        for name in names:
            if within.count(name) != 1:
                fault = "repeated" if name in within else "missing"
                raise self.error(self.line, f"the column {name} is {fault}")
        return [start + within.index(name) for name in names]

    def number(self, row: Row, column: int) -> float:
        """NaN for an empty or absent cell."""
        text = cell(row, column)
        try:
            number = float((text.replace(",", ".") if self._decimal_comma else text) or "nan")
        except ValueError:
            raise self.error(row[0], f"{text[:40]!r} is not a number") from None
        self._marks.update(mark for mark in ".," if mark in text)
        if len(self._marks) > 1:  # so one of them parts thousands
            cause = "numbers here have both points and commas; save them with no thousands mark"
            raise self.error(row[0], f"{text[:40]!r}: {cause}")
        return number

    def check_width(self, row: Row) -> None:
        """Raise InputError if the row has spilt over."""
        if any(row[1][len(self.names) :]):
            raise self.error(row[0], "has more cells than the header; check the decimal mark")

    def _read(self, text: str, delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cells := [one.strip() for one in cells]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self._path}: is not a CSV file: {error}") from None


def cell(row: Row, column: int) -> str:
    """Its text, which is empty beyond the row's end."""
    return row[1][column] if column < len(row[1]) else ""
