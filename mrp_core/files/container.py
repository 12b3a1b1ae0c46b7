"""The policy file's envelope: a versioned, checksummed header and compressed arrays.

    magic (8 bytes) | format (u32) | header length (u32) | JSON header | arrays | SHA-256

Integers are little-endian. The header is
`{"content": ..., "arrays": [[dtype, shape, bytes], ...]}`, and inside the content `{"$array": k}`
stands for the k-th array, a Zstandard frame. The digest covers all that is before it.
"""

import hashlib
import json
import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard

from mrp_core.errors import InputError

FORMAT = 3  # the newest. A file says the oldest whose readers can take it
MAX_BYTES = 4_000_000_000
_MAX_UNPACKED = 64_000_000_000
_MAGIC = b"\x89MRPPOL\n"
_PREFIX = struct.Struct("<8sII")
_DIGEST = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Compressed:
    """An array as it is stored. Keep one for a large array that is in many snapshots."""

    dtype: str
    shape: tuple[int, ...]
    data: bytes

    @staticmethod
    def of(array: np.ndarray) -> "Compressed":
        """Compress `array`."""
        flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return Compressed(array.dtype.str, array.shape, zstandard.compress(flat.data, 3))


def encode(content: Any, version: int = 1) -> bytes:
    """The bytes of JSON-like `content`, which may hold numpy arrays and Compressed ones."""
    arrays: list[Compressed] = []

    def refer(value: Any) -> dict[str, int]:
        arrays.append(value if isinstance(value, Compressed) else Compressed.of(value))
        return {"$array": len(arrays) - 1}

    text = json.dumps(content, default=refer)
    listing = json.dumps([[array.dtype, array.shape, len(array.data)] for array in arrays])
    header = f'{{"content": {text}, "arrays": {listing}}}'.encode()
    parts = [_PREFIX.pack(_MAGIC, version, len(header)), header, *(array.data for array in arrays)]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return b"".join([*parts, digest.digest()])


def is_policy(data: bytes) -> bool:
    """Whether `data` begins as a policy file does."""
    return data.startswith(_MAGIC)


def decode(data: bytes, source: object) -> Any:
    """The content that `encode` was given. Raises InputError, led by `source`."""
    if not is_policy(data):
        raise InputError(f"{source}: is not an mrp policy file")
    if len(data) < _PREFIX.size + _DIGEST:
        raise InputError(f"{source}: is cut short")
    _, version, length = _PREFIX.unpack_from(data)
    if not 1 <= version <= FORMAT:
        raise InputError(
            f"{source}: has format {version}, and this mrp reads up to {FORMAT}; upgrade mrp"
        )
    body = memoryview(data)[:-_DIGEST]
    if hashlib.sha256(body).digest() != data[-_DIGEST:]:
        raise InputError(f"{source}: is cut short or damaged: its checksum does not match")
    try:
        at = _PREFIX.size + length
        header = bytes(body[_PREFIX.size : at])
        arrays = []
        for dtype, shape, size in json.loads(header)["arrays"]:
            arrays.append(_inflate(np.dtype(dtype), shape, body[at : at + size]))
            at += size
        return json.loads(
            header, object_hook=lambda item: arrays[item["$array"]] if "$array" in item else item
        )["content"]
    except (ValueError, TypeError, LookupError, RecursionError, MemoryError, zstandard.ZstdError):
        raise InputError(f"{source}: is damaged: its arrays cannot be read") from None


def _inflate(dtype: np.dtype, shape: list[int], frame: memoryview) -> np.ndarray:
    size = dtype.itemsize * math.prod(shape)
    if (
        dtype.kind not in "biuf"
        or size > _MAX_UNPACKED
        or zstandard.frame_content_size(frame) != size
    ):
        raise ValueError
    return np.frombuffer(zstandard.decompress(frame), dtype).reshape(shape)
