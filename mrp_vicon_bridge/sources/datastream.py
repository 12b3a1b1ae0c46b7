"""A DataStream client in pure Python. The server pushes frames over TCP."""

import select
import socket
import time

from mrp_vicon_bridge.frame import Frame, RigidBody, SourceError, from_millimetres
from mrp_vicon_bridge.wire import (
    TICKS_PER_SECOND,
    Cursor,
    Objects,
    ObjectType,
    PacketSplitter,
    pack_kinds,
    packet,
    unpack_kinds,
)

HINT = (
    "vicon.host must be the Tracker PC's address on the lab's network, not that on its camera "
    "network (often 192.168.10.1). Check that Tracker or Nexus is live, and that its firewall "
    "lets this port in"
)

_STATIC = (ObjectType.STREAM_INFO, ObjectType.SUBJECT_INFO, ObjectType.APPLICATION_INFO)
_DYNAMIC = (ObjectType.FRAME_INFO, ObjectType.GLOBAL_SEGMENTS, ObjectType.LATENCY_INFO)
_CONNECT_TIMEOUT = 2.0
_LONGEST_BACKLOG = 0.5  # seconds spent catching up before the caller gets a turn


class Decoder:
    """The client's side of the protocol, without a socket. Raises SourceError on damage."""

    def __init__(self) -> None:
        self._splitter = PacketSplitter()
        self._current: Objects = {}
        self._subjects: dict[int, tuple[str, int | None]] = {}
        self._is_new = False

    def feed(self, data: bytes) -> bytes:
        """Take in bytes from the server, and return those to send back."""
        answer = b""
        for objects in self._splitter.feed(data):
            if ObjectType.OBJECT_ENUMS in objects:
                offered = unpack_kinds(Cursor(objects[ObjectType.OBJECT_ENUMS][0]))
                wanted = [
                    kind for kind in (*_STATIC, *_DYNAMIC, ObjectType.CONTENTS) if kind in offered
                ]
                answer = packet(
                    [
                        (ObjectType.OBJECT_ENUMS, pack_kinds(wanted)),
                        (ObjectType.REQUEST_FRAME, b"\x01"),
                    ]
                )
            self._absorb(objects)
        return answer

    def newest(self, received: float) -> Frame | None:
        """The last whole frame, if it has not been given before. Older ones are never decoded."""
        if not self._is_new:
            return None
        self._is_new = False
        (ticks,) = self._first(ObjectType.STREAM_INFO, bytes(8)).unpack("q")
        latency = _total_latency(self._first(ObjectType.LATENCY_INFO, bytes(4)))
        number = self._first(ObjectType.FRAME_INFO, b"").u32() + 1  # as Tracker shows it
        rate = TICKS_PER_SECOND / ticks if ticks > 0 else 0.0
        return Frame(number, self._bodies(), received, latency, rate)

    def _absorb(self, objects: Objects) -> None:
        """Each group of objects is replaced as a whole, but for the types called unchanged."""
        unchanged: set[int] = set()
        if ObjectType.CONTENTS in objects:
            contents = Cursor(objects[ObjectType.CONTENTS][0])
            contents.take(8 * contents.u32())
            unchanged = unpack_kinds(contents)
        subjects = self._current.get(ObjectType.SUBJECT_INFO)
        for group in (_STATIC, _DYNAMIC):
            if any(kind in objects for kind in group):
                for kind in group:
                    if kind in objects or kind not in unchanged:
                        self._current[kind] = objects.get(kind, [])
                self._is_new |= group is _DYNAMIC
        if subjects != self._current.get(ObjectType.SUBJECT_INFO):
            self._subjects = dict(map(_subject, self._current[ObjectType.SUBJECT_INFO]))
            # Segments that came earlier were numbered for the old subjects.
            self._is_new &= ObjectType.FRAME_INFO in objects
        self._is_new &= bool(self._current.get(ObjectType.FRAME_INFO))

    def _first(self, kind: ObjectType, default: bytes) -> Cursor:
        return Cursor((self._current.get(kind) or [default])[0])

    def _bodies(self) -> dict[str, RigidBody | None]:
        y_up = self._first(ObjectType.APPLICATION_INFO, b"\0").take(1) == b"\1"
        bodies: dict[str, RigidBody | None] = {name: None for name, _ in self._subjects.values()}
        for cursor in map(Cursor, self._current[ObjectType.GLOBAL_SEGMENTS]):
            name, root = self._subjects.get(cursor.u32(), ("", None))
            for _ in range(cursor.u32()):
                segment, *values = cursor.unpack("I12d")
                if segment == root:
                    values = _z_up(values) if y_up else values
                    bodies[name] = from_millimetres(values[:3], values[3:])
        return bodies


def _subject(payload: bytes) -> tuple[int, tuple[str, int | None]]:
    """A subject's id, its name and the id of its root segment."""
    cursor = Cursor(payload)
    subject, name = cursor.u32(), cursor.text()
    for _ in range(cursor.u32()):
        parent, segment = cursor.unpack("II24x")
        cursor.text()
        if parent == 0:
            return subject, (name, segment)
    return subject, (name, None)


def _total_latency(stages: Cursor) -> float:
    total = 0.0
    for _ in range(stages.u32()):
        stages.text()
        total += stages.unpack("d")[0]
    return total


def _z_up(values: list[float]) -> list[float]:
    """From axes (forward, up, right) to (forward, left, up): Q p and Q R Q'."""
    x, y, z, a, b, c, d, e, f, g, h, i = values
    return [x, -z, y, a, -c, b, -g, i, -h, d, -f, e]


class DataStreamSource:
    """One connection to Tracker, Nexus or Shogun."""

    patience = 2.0
    hint = HINT

    def __init__(self, host: str, port: int) -> None:
        self._decoder = Decoder()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.settimeout(_CONNECT_TIMEOUT)
        try:
            self._socket.connect((host, port))
        except OSError as error:
            self._socket.close()
            raise SourceError(f"cannot connect: {error.strerror or error}; {HINT}") from None

    def read(self, timeout: float) -> Frame | None:
        """The newest frame, once all that has arrived is read."""
        if not self._readable(timeout):
            return None
        began = time.monotonic()
        while (received := time.monotonic()) < began + _LONGEST_BACKLOG:
            if not (data := self._socket.recv(1 << 16)):
                raise SourceError("closed the connection")
            if answer := self._decoder.feed(data):
                self._socket.sendall(answer)
            if not self._readable(0):
                return self._decoder.newest(received)
        return None

    def close(self) -> None:
        """Hang up."""
        self._socket.close()

    def _readable(self, timeout: float) -> bool:
        return bool(select.select([self._socket], [], [], timeout)[0])
