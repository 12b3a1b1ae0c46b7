"""A DataStream server on loopback that sends whatever poses it is given."""

import socket
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mrp_vicon_bridge.frame import SourceError
from mrp_vicon_bridge.wire import (
    TICKS_PER_SECOND,
    Cursor,
    ObjectType,
    PacketSplitter,
    pack_kinds,
    packet,
    unpack_kinds,
)

HOST = "127.0.0.1"

_OFFERED = [kind for kind in ObjectType if kind < ObjectType.OBJECT_ENUMS]
_MAX_UNSENT = 10_000_000  # bytes, past which a client that does not read is dropped

# By subject: millimetres and a row-major rotation matrix, or None if it is occluded.
Subjects = Mapping[str, Sequence[float] | None]


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    unsent: bytearray
    splitter: PacketSplitter = field(default_factory=PacketSplitter)
    wanted: set[int] = field(default_factory=set)
    frames_owed: float = 0.0


class DataStreamServer:
    """Never blocks, and has no thread: call `send` once for each frame."""

    def __init__(self, port: int = 0, rate: float = 100.0) -> None:
        self.port, self.rate = port, rate
        self.latency = 0.003
        self.y_up = False
        self._listener: socket.socket | None = None
        self._clients: list[_Client] = []
        self._number = 0
        self.open()

    def open(self) -> None:
        """Listen, if not listening already. Frames count from the start again, as in Tracker."""
        if self._listener is None:
            self._listener = socket.create_server((HOST, self.port))
            self._listener.setblocking(False)
            self.port, self._number = self._listener.getsockname()[1], 0

    def close(self) -> None:
        """Hang up on every client and stop listening."""
        for client in self._clients:
            client.connection.close()
        if self._listener is not None:
            self._listener.close()
        self._listener, self._clients = None, []

    def send(self, subjects: Subjects, *, hold: bool = False, cut: bool = False) -> None:
        """Serve one frame. `hold` keeps it back until a later call; `cut` loses its end."""
        self._accept()
        objects = self._objects(subjects)
        self._number += 1
        for client in list(self._clients):
            try:
                _hear(client)
                if client.frames_owed > 0:
                    client.frames_owed -= 1
                    data = packet(item for item in objects if item[0] in client.wanted)
                    client.unsent += data[: len(data) // 2] if cut else data
                if client.unsent and not hold:
                    del client.unsent[: client.connection.send(client.unsent)]
                is_alive = True
            except BlockingIOError:
                is_alive = len(client.unsent) < _MAX_UNSENT
            except (OSError, SourceError):
                is_alive = False
            if not is_alive:
                client.connection.close()
                self._clients.remove(client)

    def _accept(self) -> None:
        while self._listener is not None:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            greeting = packet([(ObjectType.OBJECT_ENUMS, pack_kinds(_OFFERED))])
            self._clients.append(_Client(connection, bytearray(greeting)))

    def _objects(self, subjects: Subjects) -> list[tuple[int, bytes]]:
        objects: list[tuple[int, bytes]] = [
            (ObjectType.STREAM_INFO, struct.pack("<q", round(TICKS_PER_SECOND / self.rate))),
            (ObjectType.APPLICATION_INFO, bytes([self.y_up])),
            (ObjectType.FRAME_INFO, _u32(self._number)),
            (
                ObjectType.LATENCY_INFO,
                _u32(1) + _text("Processing") + struct.pack("<d", self.latency),
            ),
        ]
        for subject, (name, pose) in enumerate(subjects.items(), start=1):
            # One root segment, named as its subject is, and no markers.
            segments = _u32(1) + struct.pack("<II24x", 0, 1) + _text(name)
            objects.append(
                (ObjectType.SUBJECT_INFO, _u32(subject) + _text(name) + segments + bytes(8))
            )
            seen = _u32(0) if pose is None else struct.pack("<II12d", 1, 1, *pose)
            objects.append((ObjectType.GLOBAL_SEGMENTS, _u32(subject) + seen))
        return objects


def _hear(client: _Client) -> None:
    try:
        data = client.connection.recv(1 << 16)
    except BlockingIOError:
        return
    if not data:
        raise ConnectionResetError
    for objects in client.splitter.feed(data):
        for payload in objects.get(ObjectType.OBJECT_ENUMS, []):
            client.wanted = unpack_kinds(Cursor(payload))
        for payload in objects.get(ObjectType.REQUEST_FRAME, []):
            client.frames_owed = float("inf") if payload == b"\x01" else 1


def _u32(value: int) -> bytes:
    return struct.pack("<I", value)


def _text(text: str) -> bytes:
    return _u32(len(text.encode())) + text.encode()
