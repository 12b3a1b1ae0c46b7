"""The binary heap of every graph search here. Its size is the caller's to keep."""

import numpy as np

from mrp_core.arrays import Records
from mrp_core.compiled import subroutine

# A move from `source` to `target` that may begin at `time`, in order of `key`.
MOVE = np.dtype([("key", "f8"), ("time", "f8"), ("source", "i4"), ("target", "i4")], align=True)


@subroutine
def push(heap: Records, size: int, key: float, time: float, source: int, target: int) -> int:
    """Add a move. Returns the new size."""
    at = size
    while at > 0 and heap[(at - 1) >> 1].key > key:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    move = heap[at]
    move.key, move.time, move.source, move.target = key, time, source, target
    return size + 1


@subroutine
def pop(heap: Records, size: int) -> tuple[float, float, int, int]:
    """Remove the first move, and return its fields. The size is then one less."""
    first = heap[0].key, heap[0].time, int(heap[0].source), int(heap[0].target)
    last, at, child = size - 1, 0, 1
    while child < last:
        child += (child + 1 < last) & (heap[child + 1].key < heap[child].key)
        if heap[child].key >= heap[last].key:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = heap[last]
    return first
