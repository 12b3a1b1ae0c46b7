"""Opening a bag, ours or from `ros2 bag record`. Its metadata.yaml may be stale, or absent."""

from collections.abc import Collection, Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import zstandard

from mrp_core.errors import InputError, MrpError
from mrp_ros import topics
from mrp_ros.bag.names import Role, role_of, wired_roles
from mrp_ros.bag.storage import SUFFIXES, Channel, Message, Storage, open_storage
from mrp_ros.bag.types import typestore
from mrp_ros.status import parse
from mrp_ros.wiring import Wiring


class Bag:
    """An open bag. Times are nanoseconds, since the epoch or on a simulator's clock.

    start, end: the time of the first message, and that just after the last.
    channels: every stored topic. roles: what each of mrp's own carries.
    wirings: every robot's topics and frames in the lab that was recorded, from each time on.
    notes: what cannot be read, for people.
    """

    def __init__(self, path: Path, parts: list[Storage]) -> None:
        self.path, self._parts = path, parts
        if not (spans := [part.span for part in parts if part.span]):
            raise InputError(f"{path}: the bag holds no messages")
        self.start, self.end = min(span[0] for span in spans), max(span[1] for span in spans)
        self.channels = list(dict.fromkeys(c for part in parts for c in part.channels))
        self.roles = self._roles({})
        self.wirings: list[tuple[int, Wiring]] = []
        wired: dict[str, Role] = {}
        decode = typestore().deserialize_cdr
        for channel, time, data in self.messages(self.carrying([topics.WIRING])):
            text = vars(decode(data, channel.kind))["data"]
            self.wirings.append((time, parse(Wiring, text, f"{path}: {channel.topic}")))
            wired |= wired_roles(self.wirings[-1][1])
        self.roles = self._roles(wired)
        self.notes = [
            f"{c.topic} is skipped: the bag does not say how to read {c.kind}"
            for c in self.channels
            if c not in self.roles and not (c.is_defined and c.serialisation == "cdr")
        ]

    def carrying(self, contents: Collection[str]) -> set[Channel]:
        """The channels whose role has one of these `contents`."""
        return {channel for channel, role in self.roles.items() if role.content in contents}

    def messages(self, channels: Collection[Channel]) -> Generator[Message, None, None]:
        """The messages of these channels, in order of time."""
        with damage_reported(self.path):
            for part in self._parts:
                for channel, time, data in part.messages(channels):
                    # A bag can be compressed message by message. CDR never begins like this.
                    if data.startswith(zstandard.FRAME_HEADER):
                        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                    yield channel, time, data

    def _roles(self, wired: dict[str, Role]) -> dict[Channel, Role]:
        found = {c: role_of(c.topic, c.kind, wired) for c in self.channels}
        return {c: role for c, role in found.items() if role and c.serialisation == "cdr"}


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder, or any file in it. Raises InputError."""
    with ExitStack() as stack:
        with damage_reported(path):
            bag = Bag(path, [open_storage(file, stack) for file in _storage_files(path)])
        yield bag


def is_bag(path: Path) -> bool:
    """Whether `path` is meant as a bag, judging by its name alone."""
    return path.is_dir() or path.name.endswith(SUFFIXES) or path.name == "metadata.yaml"


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes the decoders raise into an InputError."""
    try:
        yield
    except MrpError:
        raise
    except Exception as error:
        cause = "it is damaged, or was cut short"  # the decoders' own words say no more than that
        cause = error.strerror if isinstance(error, OSError) and error.strerror else cause
        raise InputError(f"{path}: cannot be read as a bag: {cause}") from None


def _storage_files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if not is_bag(path):
        raise InputError(f"{path}: is not a bag; give its folder, or its .db3 or .mcap file")
    if path.is_file() and path.name.endswith(SUFFIXES):
        return [path]
    folder = path if path.is_dir() else path.parent
    files = [file for file in folder.iterdir() if file.name.endswith(SUFFIXES)]
    # Where both forms of a file are left, its compression was cut short.
    files = [file for file in files if file.with_suffix("") not in files]
    if not files:
        raise InputError(f"{path}: is not a bag: it holds no .db3 or .mcap file")
    names = {file: file.name.removesuffix(".zstd") for file in files}
    return sorted(files, key=lambda file: (len(names[file]), names[file]))  # bag_2, then bag_10
