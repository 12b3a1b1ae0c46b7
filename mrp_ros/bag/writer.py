"""Writing a rosbag2 that stays readable if the writer is killed."""

import copy
import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import Writer, WriterError

from mrp_core.errors import InputError, MrpError
from mrp_ros.bag.names import role_of
from mrp_ros.bag.types import typestore
from mrp_ros.topics import LATCHED_TOPICS

_INDEX_PERIOD = 5.0  # seconds; writing metadata.yaml is slow beside a commit
_INDEX_SHARE = 0.02  # of the time, at most: with hundreds of topics it takes a second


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
        self._types = typestore()
        self._connections: dict[tuple[str, str], interfaces.Connection] = {}
        self._indexed = 0  # the number of topics in metadata.yaml
        self._index_times = (0.0, 0.0)  # the earliest and the latest time to write it again
        with self._failure_reported():
            self._writer = Writer(path, version=8)
            self._writer.open()
            # `ros2 bag reindex` finds only files that are numbered, which rosbags' are not.
            storage: Any = self._writer.storage
            storage.conn.close()
            storage.path = storage.path.rename(path / f"{path.name}_0.db3")
            storage.conn = sqlite3.connect(storage.path)
            storage.cursor = storage.conn.cursor()

    def write(self, topic: str, kind: str, when: int, data: bytes) -> None:
        """Add a serialised message of the type `kind`, received at `when` in nanoseconds.

        A topic of mrp's own that could move a robot is stored under its harmless name.
        """
        with self._failure_reported():
            if (topic, kind) not in self._connections:
                role = role_of(topic, kind, {})
                is_latched = role is not None and role.topic in LATCHED_TOPICS
                self._connections[topic, kind] = self._writer.add_connection(
                    role.harmless_topic if role and role.topic == topic else topic,
                    kind,
                    typestore=self._types,
                    offered_qos_profiles=[_offered_qos(is_latched)],
                )
            self._writer.write(self._connections[topic, kind], when, data)
        self.count += 1

    def flush(self) -> None:
        """Make all that was written so far survive a kill."""
        storage: Any = self._writer.storage
        with self._failure_reported():
            storage.conn.commit()
            earliest, latest = self._index_times
            began, has_new_topics = time.monotonic(), len(self._connections) > self._indexed
            if self.count and began > (earliest if has_new_topics else latest):
                # rosbags writes metadata.yaml only on closing, so close a copy with no database.
                twin: Any = copy.copy(self._writer)
                twin.storage = SimpleNamespace(path=storage.path, close=lambda *_: None)
                twin.close()
                pause = (time.monotonic() - began) / _INDEX_SHARE
                self._index_times = began + pause, began + max(pause, _INDEX_PERIOD)
                self._indexed = len(self._connections)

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


def _offered_qos(latched: bool) -> interfaces.Qos:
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
