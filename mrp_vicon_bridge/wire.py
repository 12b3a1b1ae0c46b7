"""The framing of Vicon's DataStream protocol, shared by the client and the emulator.

All is little-endian and unpadded. A packet is MAGIC, a u32 length, then objects; an object is a
u32 type, a u32 length, then its payload. Text and lists are led by a u32 count.
"""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any

from mrp_vicon_bridge.frame import SourceError

MAGIC = 0x1A2B0001
MAX_PACKET = 4_000_000  # bytes; a frame of a hundred robots is about 20 kB
TICKS_PER_SECOND = 135_000_000

_HEADER = struct.Struct("<II")


class ObjectType(IntEnum):
    """The types of object that matter here."""

    STREAM_INFO = 1
    SUBJECT_INFO = 2
    FRAME_INFO = 5
    GLOBAL_SEGMENTS = 9
    LATENCY_INFO = 26
    APPLICATION_INFO = 37
    OBJECT_ENUMS = 100001
    REQUEST_FRAME = 100002
    CONTENTS = 100004


Objects = dict[int, list[bytes]]


class Cursor:
    """Reads a payload from its start. Raises SourceError at any attempt to pass its end."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._at = 0

    def __bool__(self) -> bool:
        return self._at < len(self._payload)

    def take(self, size: int) -> bytes:
        """The next `size` bytes."""
        self._at += size
        if self._at > len(self._payload):
            raise SourceError("sent a packet that is cut short")
        return self._payload[self._at - size : self._at]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """The next values, in the notation of `struct`."""
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def u32(self) -> int:
        """The next unsigned integer."""
        return int.from_bytes(self.take(4), "little")

    def text(self) -> str:
        """The next string."""
        return decode_name(self.take(self.u32()))


class PacketSplitter:
    """Cuts a byte stream into packets."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Objects]:
        """The payloads, by type, of each packet that `data` completes."""
        self._buffer += data
        while len(self._buffer) >= _HEADER.size:
            magic, size = _HEADER.unpack_from(self._buffer)
            # Skipping ahead could lose a change of subjects, so the connection is given up.
            if magic != MAGIC:
                raise SourceError("sent something that is not a DataStream packet")
            if size > MAX_PACKET:
                raise SourceError(f"sent a packet of {size:,} bytes; the limit is {MAX_PACKET:,}")
            if len(self._buffer) < (end := _HEADER.size + size):
                return
            cursor = Cursor(bytes(self._buffer[_HEADER.size : end]))
            del self._buffer[:end]
            objects: Objects = {}
            while cursor:
                kind, length = _HEADER.unpack(cursor.take(_HEADER.size))
                objects.setdefault(kind, []).append(cursor.take(length))
            yield objects


def decode_name(name: bytes) -> str:
    """A subject's name. Its encoding is not documented: UTF-8, or else Windows' Western one."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def packet(objects: Iterable[tuple[int, bytes]]) -> bytes:
    """A packet of these (type, payload) pairs."""
    body = b"".join(_HEADER.pack(kind, len(payload)) + payload for kind, payload in objects)
    return _HEADER.pack(MAGIC, len(body)) + body


def pack_kinds(kinds: Iterable[int]) -> bytes:
    """A list of types."""
    items = list(kinds)
    return struct.pack(f"<I{len(items)}I", len(items), *items)


def unpack_kinds(cursor: Cursor) -> set[int]:
    """The list of types at the cursor."""
    return {cursor.u32() for _ in range(cursor.u32())}
