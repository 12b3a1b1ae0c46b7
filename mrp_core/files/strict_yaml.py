"""Strict, bounded YAML reading, and compact writing.

Scalars stay text, and the schema decides what each one means. So `1e-2` is a number where a
number is wanted, and a robot may be called `no` or `007`. Tags are ignored: a file never runs code.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from mrp_core.errors import InputError
from mrp_core.files.disk import read_text

MAX_BYTES = 5_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_FIXES = {"\t": "indent with spaces, not tabs", "```": "remove the lines of backticks"}
_NULLS = ("", "~", "null", "Null", "NULL")


def read_yaml(path: Path) -> Any:
    """The one document in a file, as dicts, lists, strings and None."""
    return parse_yaml(read_text(path, MAX_BYTES), path)


def parse_yaml(text: str, path: Path) -> Any:
    """The same from the file's text."""
    # Pasted text often has no-break spaces where its indentation was.
    text = text.replace("\u00a0", " ")
    try:
        return _Reader(path, yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = "".join(text.split("\n")[line : line + 1])
        hint = next((f"; {fix}" for mark, fix in _FIXES.items() if mark in shown), "")
        raise InputError(f"{path}: line {line + 1}: is not YAML: {error.problem}{hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: is not YAML: it holds control characters") from None


def yaml_text(keys: dict[str, Any], indent: str = "") -> str:
    """A document in which each item of a list, such as a robot or a shape, takes one line."""
    text = ""
    for key, value in keys.items():
        if value and isinstance(value, dict):
            text += f"{indent}{key}:\n{yaml_text(value, indent + '  ')}"
        elif value and isinstance(value, list):
            text += f"{indent}{key}:\n" + "".join(f"{indent}  - {_line(x)}\n" for x in value)
        else:
            text += f"{indent}{key}: {_line(value)}\n"
    return text


def _line(value: Any) -> str:
    listed = yaml.dump(
        [value],
        Dumper=_DUMPER,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=MAX_BYTES,
    )
    return listed.strip()[1:-1]


class _Reader:
    """Builds values from parser events, counting them as it goes."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if found is not None and value is not None:
                    raise self._error(event, "a second document begins here; keep one to a file")
                found = value if found is None else found
        return found

    def _value(self, event: Any, depth: int) -> Any:
        before = self._count
        self._count += 1
        value: Any
        if depth > MAX_DEPTH:
            raise self._error(event, f"nesting is deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} refers to no finished anchor")
            value, size = self._anchors[event.anchor]
            self._count += size
        elif isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._items()]
        else:
            value = self._mapping(depth + 1)
        if self._count > MAX_VALUES:
            raise self._error(
                event, f"holds more than the limit of {MAX_VALUES:,} values; simplify it"
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._items():
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be text")
            if key in own:
                raise self._error(event, f"{key}: this key is repeated")
            own[key] = self._value(next(self._events), depth)
            if key == "<<":
                own[key] = own[key] if isinstance(own[key], list) else [own[key]]
                if not all(isinstance(base, dict) for base in own[key]):
                    raise self._error(event, "<<: only mappings can be merged")
        for base in own.pop("<<", []):
            own = base | own
        return own

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}: line {event.start_mark.line + 1}: {cause}")
