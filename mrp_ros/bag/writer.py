"""Writing a rosbag2 that stays readable if the writer is killed."""

import copy
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from mrp_core.errors import InputError, MrpError
from mrp_ros.bag.topics import harmless_name
from mrp_ros.topics import LATCHED_TOPICS

_INDEX_PERIOD = 5 * 10**9  # nanoseconds; writing metadata.yaml is slow beside a commit


def check_new_bag(path: Path) -> None:
    """Raise InputError unless a bag can be made at `path`."""
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; a recording needs a new folder")
    if re.search(r"[?#%]", str(path)):  # rosbags hands it to SQLite as a URI
        raise InputError(f"{path}: the path of a bag cannot hold ?, # or %")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot be written: {folder} is not a writable folder")


class BagWriter:
    """Version 8 with sqlite3, which every ROS 2 from Humble on can play. Raises MrpError."""

    def __init__(self, path: Path) -> None:
        check_new_bag(path)
        self.path = path
        self.count = 0
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, interfaces.Connection] = {}
        self._indexed_at = 0
        with self._failure_reported():
            self._writer = Writer(path, version=8)
            self._writer.open()

    def write(self, topic: str, kind: str, time: int, data: bytes) -> None:
        """Add a serialised message of the type `kind`, received at `time` in nanoseconds."""
        with self._failure_reported():
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(
                    harmless_name(topic),
                    kind,
                    typestore=self._types,
                    offered_qos_profiles=[qos(latched=topic in LATCHED_TOPICS)],
                )
                self._indexed_at = 0
            self._writer.write(self._connections[topic], time, data)
        self.count += 1

    def flush(self) -> None:
        """Make all that was written so far survive a kill."""
        storage: Any = self._writer.storage
        with self._failure_reported():
            storage.conn.commit()
            if self._writer.max_timestamp > self._indexed_at + _INDEX_PERIOD:
                # rosbags writes metadata.yaml only on closing, so close a copy with no database.
                twin: Any = copy.copy(self._writer)
                twin.storage = SimpleNamespace(path=storage.path, close=lambda *_: None)
                twin.close()
                self._indexed_at = self._writer.max_timestamp

    def close(self) -> None:
        """Finish the bag."""
        with self._failure_reported():
            self._writer.close()

    @contextmanager
    def _failure_reported(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, WriterError) as error:
            raise MrpError(f"{self.path}: cannot be written: {error}") from None


def qos(latched: bool) -> interfaces.Qos:
    """What `ros2 bag play` will offer."""
    durability, unset = interfaces.QosDurability, interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=1 if latched else 10,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
