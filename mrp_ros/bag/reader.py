"""Opening a bag: sqlite3 or mcap, ours or from `ros2 bag record`, whole or cut short."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader

from mrp_core.errors import InputError, MrpError


@dataclass(frozen=True)
class Bag:
    """An open bag. Times are nanoseconds since the epoch."""

    path: Path
    _parts: list[Reader]

    @property
    def connections(self) -> list[Connection]:
        """The topics, with their types and QoS."""
        return [connection for part in self._parts for connection in part.connections]

    @property
    def start(self) -> int:
        """The time of the first message."""
        return min(part.start_time for part in self._parts)

    @property
    def end(self) -> int:
        """The time just after the last message."""
        return max(part.end_time for part in self._parts)

    def messages(
        self, wanted: Callable[[Connection], bool]
    ) -> Generator[tuple[Connection, int, bytes], None, None]:
        """(connection, time, serialised message) in order of time."""
        with damage_reported(self.path):
            for part in self._parts:
                if connections := list(filter(wanted, part.connections)):
                    yield from part.messages(connections)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder, or any file in it. Raises InputError."""
    with ExitStack() as stack:
        with damage_reported(path):
            parts = [stack.enter_context(Reader(part)) for part in _parts(path, stack)]
        if not (parts := [part for part in parts if part.message_count]):
            raise InputError(f"{path}: the bag holds no messages")
        yield Bag(path, parts)


def is_bag(path: Path) -> bool:
    """Whether `path` is meant as a bag, judging by its name alone."""
    return path.is_dir() or path.suffix in (".db3", ".mcap") or path.name == "metadata.yaml"


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes the decoders raise into an InputError."""
    try:
        yield
    except MrpError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: cannot be read as a bag: {cause}") from None


def _parts(path: Path, stack: ExitStack) -> list[Path]:
    """The storage files where possible, since metadata.yaml is stale or absent after a kill."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if not is_bag(path):
        raise InputError(f"{path}: is not a bag; give its folder, or its .db3 or .mcap file")
    folder = path if path.is_dir() else path.parent
    metadata = folder / "metadata.yaml"
    if metadata.is_file() and re.search(rb"compression_format: ['\"]?zstd", metadata.read_bytes()):
        return [folder]
    files = [path]
    if path in (folder, metadata):
        files = [file for file in folder.iterdir() if file.suffix in (".db3", ".mcap")]
    if not files:
        raise InputError(f"{path}: is not a bag: it holds no .db3 or .mcap file")
    files.sort(key=lambda file: (len(file.name), file.name))  # bag_2 comes before bag_10
    return [_recovered(file, stack) for file in files]


def _recovered(file: Path, stack: ExitStack) -> Path:
    """`file`, or a mended copy if SQLite was killed while writing it. The original is untouched."""
    logs = [log for end in ("-journal", "-wal") if (log := Path(f"{file}{end}")).exists()]
    # rosbags puts the path in a URI as it is, where these characters mean something else.
    if not logs and not re.search(r"[?#%]", str(file)):
        return file
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"bag{file.suffix}")
    shutil.copyfile(file, copy)
    for log in logs:
        shutil.copyfile(log, f"{copy}{log.name.removeprefix(file.name)}")
    if logs:
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    return copy
