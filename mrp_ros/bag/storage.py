"""One storage file of a bag: sqlite3 or mcap, plain or compressed, whole or cut short."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from rosbags.rosbag2 import storage_mcap

SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")

_DEFINITION_ENCODINGS = ("ros2msg", "ros2idl", "omgidl")


class Channel(NamedTuple):
    """A stored topic and its type. Without `is_defined`, the bag failed to describe that type."""

    topic: str
    kind: str
    serialisation: str
    is_defined: bool


Message = tuple[Channel, int, bytes]  # the time is in nanoseconds, and the bytes are serialised


@dataclass(frozen=True)
class Storage:
    """`span` is the time of the first message and that just after the last, if there are any."""

    channels: list[Channel]
    span: tuple[int, int] | None
    messages: Callable[[Collection[Channel]], Iterator[Message]]


def open_storage(file: Path, stack: ExitStack) -> Storage:
    """Open `file` until `stack` closes. The original is never changed."""
    if file.suffix == ".zstd":
        plain = _scratch(stack) / file.stem
        with file.open("rb") as source, plain.open("wb") as target:
            zstandard.ZstdDecompressor().copy_stream(source, target)
        file = plain
    return _open_sqlite(file, stack) if file.suffix == ".db3" else _open_mcap(file, stack)


def _open_sqlite(file: Path, stack: ExitStack) -> Storage:
    """Read directly, since rosbags refuses a whole file for one type that has no definition."""
    if logs := [end for end in ("-journal", "-wal") if Path(f"{file}{end}").exists()]:
        # SQLite was killed while writing. It mends the file on opening, so give it a copy.
        copy = _scratch(stack) / "bag.db3"
        for end in ("", *logs):
            shutil.copyfile(f"{file}{end}", f"{copy}{end}")
        address = copy.as_uri()
    else:
        address = f"{file.absolute().as_uri()}?immutable=1"
    ask = stack.enter_context(closing(sqlite3.connect(address, uri=True))).execute
    undefined = set()
    if ask("PRAGMA table_info(message_definitions)").fetchall():  # from Iron on
        definitions = ask("SELECT topic_type, encoding FROM message_definitions")
        undefined = {kind for kind, code in definitions if code not in _DEFINITION_ENCODINGS}
    rows = ask("SELECT id, name, type, serialization_format FROM topics")
    channels = {k: Channel(name, kind, form, kind not in undefined) for k, name, kind, form in rows}
    first, last = ask("SELECT min(timestamp), max(timestamp) FROM messages").fetchone()

    def messages(wanted: Collection[Channel]) -> Iterator[Message]:
        ids = ",".join(f"{k:d}" for k, channel in channels.items() if channel in wanted)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({ids})"
        for k, time, data in ask(f"{query} ORDER BY timestamp, id"):
            yield channels[k], time, data

    return Storage(list(channels.values()), None if first is None else (first, last + 1), messages)


def _open_mcap(file: Path, stack: ExitStack) -> Storage:
    module: Any = storage_mcap
    reader, strict, undefined = module.McapReader(file), module.get_msgdef, set()

    def lenient(schema: Any) -> Any:
        if schema is not None and schema.encoding not in _DEFINITION_ENCODINGS:
            undefined.add(schema.name)
        return strict(None)

    module.get_msgdef = lenient  # or rosbags would refuse the file, and it has no option for this
    try:
        reader.open()
    finally:
        module.get_msgdef = strict
    stack.callback(reader.close)
    channels = {
        c.id: Channel(c.topic, c.msgtype, c.ext.serialization_format, c.msgtype not in undefined)
        for c in reader.connections
    }

    def messages(wanted: Collection[Channel]) -> Iterator[Message]:
        if connections := [c for c in reader.connections if channels[c.id] in wanted]:
            for connection, time, data in reader.messages(connections):
                yield channels[connection.id], time, bytes(data)

    facts = reader.metadata
    span = (facts.start_time, facts.end_time) if facts.message_count else None
    return Storage(list(channels.values()), span, messages)


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))
