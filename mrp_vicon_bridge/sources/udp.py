"""Tracker's UDP object stream.

A datagram is a u32 frame number, a u8 count, then items: a u8 kind (0 for an object), a u16 size,
a name in 24 bytes, millimetres x, y, z, and Euler angles in radians with R = Rx Ry Rz.
"""

import math
import select
import socket
import struct
import time

from scipy.spatial.transform import Rotation

from mrp_vicon_bridge.frame import Frame, RigidBody, SourceError, from_millimetres
from mrp_vicon_bridge.wire import Cursor, decode_name

_OBJECT = struct.Struct("<24s6d")
_MAX_SUBJECTS = 1000
_REORDERING = 0.2  # seconds for which a lower frame number means a late datagram, not a restart
_LONGEST_BACKLOG = 0.5


class Assembler:
    """Gathers the objects of the newest frame, which may be spread over several datagrams."""

    def __init__(self) -> None:
        self._number = -1
        self._received = -math.inf
        self._objects: dict[str, list[float]] = {}
        self._known: dict[str, None] = {}
        self._is_new = False

    def feed(self, datagram: bytes, now: float) -> None:
        """Take in a datagram. A damaged one is dropped whole."""
        try:
            number, objects = _parse(datagram)
        except SourceError:
            return
        if number < self._number and now - self._received < _REORDERING:
            return
        if number != self._number:
            self._number, self._received, self._objects = number, now, {}
        if len(self._known) > _MAX_SUBJECTS:
            self._known, self._objects = {}, {}
        self._objects |= objects
        self._known |= dict.fromkeys(objects)
        self._is_new = True

    def newest(self) -> Frame | None:
        """The frame so far, if anything has come since the last call."""
        if not self._is_new:
            return None
        self._is_new = False
        seen = {name: _body(values) for name, values in self._objects.items()}
        return Frame(self._number, self._known | seen, self._received)


def _parse(datagram: bytes) -> tuple[int, dict[str, list[float]]]:
    cursor, objects = Cursor(datagram), {}
    number, count = cursor.unpack("IB")
    for _ in range(count):
        kind, size = cursor.unpack("BH")
        item = cursor.take(size)
        if kind == 0 and size >= _OBJECT.size:
            name, *values = _OBJECT.unpack_from(item)
            objects[decode_name(name.partition(b"\0")[0])] = values
    return number, objects


def _body(values: list[float]) -> RigidBody | None:
    if not any(values) or not all(abs(angle) < 100 for angle in values[3:]):
        return None
    rotation = Rotation.from_euler("XYZ", values[3:]).as_matrix()
    return from_millimetres(values[:3], rotation.ravel().tolist())


class UdpSource:
    """Listens for the stream."""

    patience = 2.0
    hint = (
        "enable Tracker's UDP object stream, aim it at this computer, and set vicon.listen to "
        "this computer's address on that network"
    )

    def __init__(self, host: str, port: int) -> None:
        self._assembler = Assembler()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise SourceError(
                f"cannot listen: {error.strerror or error}; vicon.listen must be an address of "
                "this computer that no other program uses"
            ) from None

    def read(self, timeout: float) -> Frame | None:
        """The newest frame, once all that has arrived is read."""
        give_up = time.monotonic() + timeout + _LONGEST_BACKLOG
        while select.select([self._socket], [], [], timeout)[0]:
            if (now := time.monotonic()) > give_up:
                return None
            self._assembler.feed(self._socket.recv(1 << 16), now)
            timeout = 0
        return self._assembler.newest()

    def close(self) -> None:
        """Stop listening."""
        self._socket.close()
