"""Interned fronts. Each distinct front is stored once, so that a node holds only its id.

Equal fronts have equal ids, and an operation on ids can be looked up instead of repeated.
Id 0 is the empty front, which the nodes outside S^p hold.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from mrp_core.arrays import Ints
from mrp_core.compiled import kernel
from mrp_planner.joint.packing import Packing, no_later

BYTES_PER_VECTOR = 16
LOCK, COUNT, FULL = range(3)  # the entries of Store.state
STEP = np.uint64(1 << 31)  # marks an operand as a set of parked robots, not an id

_LONGEST_FRONT = 1 << 16
_MEMO_BITS = 16
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LAST = ~np.uint64(0)  # sorts after every vector

inline = njit(inline="always")


class Store(NamedTuple):
    """The fronts of one grid, shared by the threads. Front k is words[first[k]:first[k + 1]].

    A vector is packed, in ticks of h. A field past `horizon` holds `never`.
    `buckets` and `chain` are a hash table of the fronts. A step costs `ticks`.
    """

    words: np.ndarray
    first: Ints
    chain: Ints
    buckets: Ints
    state: Ints
    robots: int
    bits: int
    guards: np.uint64
    never: int
    horizon: int
    ticks: int

    @staticmethod
    def empty(packing: Packing, horizon: int, ticks: int, capacity: int) -> "Store":
        """Room for `capacity` vectors. Pages that stay unused take no memory."""
        first, chain = np.zeros((2, capacity + 2), np.int32)
        buckets = np.zeros(1 << max(capacity.bit_length() - 4, 4), np.int32)
        arrays = np.zeros(capacity, np.uint64), first, chain, buckets, np.array([0, 1, 0], np.int64)
        layout = packing.robots, packing.bits, packing.guards, packing.horizon
        return Store(*arrays, *layout, horizon, ticks)


class Memo(NamedTuple):
    """One thread's recent results, each in the slot that its operands hash to, and scratch."""

    keys: np.ndarray
    results: np.ndarray
    scratch: np.ndarray

    @staticmethod
    def empty() -> "Memo":
        """Zeros are right: the union of two empty fronts is empty."""
        slots = 1 << _MEMO_BITS
        scratch = np.zeros(2 * _LONGEST_FRONT, np.uint64)
        return Memo(np.zeros(slots, np.uint64), np.zeros(slots, np.uint32), scratch)


def _atomic(operation: str) -> Any:
    """An intrinsic that does `operation` on an array's first entry, and returns the old one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.atomic_rmw(operation, array.data, args[1], "seq_cst")

    return intrinsic(lambda _, array, value: (types.int64(array, types.int64), build))


_exchange = _atomic("xchg")
fetch_add = _atomic("add")


@inline
def slot_of(a: np.uint32, b: np.uint32) -> tuple[np.uint64, np.uint64]:
    """The key of two operands, and its slot in a Memo."""
    key = np.uint64(a) << _HALF | np.uint64(b)
    return key, key * _SCRAMBLE >> np.uint64(64 - _MEMO_BITS)


@kernel
def combine(store: Store, memo: Memo, a: np.uint32, b: np.uint32) -> np.uint32:
    """E(a | b) for two ids. If b is STEP plus a mask of parked robots, front a one step earlier."""
    key, slot = slot_of(a, b)
    if memo.keys[slot] != key:
        if b & STEP:
            memo.results[slot] = _step(store, memo.scratch, a, b)
        else:
            memo.results[slot] = _union(store, memo.scratch, a, b)
        memo.keys[slot] = key
    return memo.results[slot]


@kernel
def combine_all(store: Store, memo: Memo, a: np.ndarray, b: np.ndarray) -> None:
    """Replace each id of `a` [n] by its combination with that of `b` [n]."""
    for k in range(len(a)):
        a[k] = combine(store, memo, a[k], b[k])


@kernel
def intern_all(store: Store, memo: Memo, first: Ints, words: np.ndarray, ids: np.ndarray) -> None:
    """Set ids[k] to the id of E(words[first[k]:first[k + 1]])."""
    for k in range(len(ids)):
        for at in range(first[k], first[k + 1]):
            memo.scratch[at - first[k]] = words[at]
        count = _minimise(memo.scratch, first[k + 1] - first[k], store.guards)
        ids[k] = _intern(store, memo.scratch, count)


@kernel
def _union(store: Store, out: np.ndarray, a: np.uint32, b: np.uint32) -> int | np.uint32:
    """Merge two sorted fronts. Only a vector that is already kept can dominate the next."""
    i, j, i_end, j_end = store.first[a], store.first[b], store.first[a + 1], store.first[b + 1]
    count = from_a = from_b = 0
    while i < i_end or j < j_end:
        p = store.words[i] if i < i_end else _LAST
        q = store.words[j] if j < j_end else _LAST
        word = min(p, q)
        if p == q or not _dominated(out, count, word, store.guards):
            out[count] = word
            count, from_a, from_b = count + 1, from_a + (p == word), from_b + (q == word)
        i, j = i + (p == word), j + (q == word)
    if from_a == count == i_end - store.first[a]:
        return a
    if from_b == count == j_end - store.first[b]:
        return b
    return _intern(store, out, count)


@kernel
def _step(store: Store, out: np.ndarray, front: np.uint32, parked: np.uint32) -> int | np.uint32:
    """`front` one step earlier. If it is empty, no robot that travels arrives."""
    begin, count = store.first[front], store.first[front + 1] - store.first[front]
    for k in range(max(count, 1)):
        out[k] = _stepped(store, store.words[begin + k] if count else _LAST, parked)
    return _intern(store, out, _minimise(out, max(count, 1), store.guards))


@kernel
def _stepped(store: Store, word: np.uint64, parked: np.uint32) -> np.uint64:
    """Equation (3): add kappa for each robot that travels. A parked robot's time is 0."""
    result = np.uint64(0)
    for i in range(store.robots):
        shift = np.uint64((store.robots - 1 - i) * store.bits)
        time = np.int64(word >> shift & np.uint64(store.never)) + store.ticks
        if not parked >> i & 1:
            result |= np.uint64(time if time <= store.horizon else store.never) << shift
    return result


@kernel
def _minimise(words: np.ndarray, count: int, guards: np.uint64) -> int:
    """E in place: sort the first `count` words, drop the dominated, and say how many remain."""
    for k in range(1, count):
        while k and words[k] < words[k - 1]:
            words[k], words[k - 1] = words[k - 1], words[k]
            k -= 1
    kept = 0
    for k in range(count):
        if not _dominated(words, kept, words[k], guards):
            words[kept] = words[k]
            kept += 1
    return kept


@kernel
def _dominated(words: np.ndarray, count: int, word: np.uint64, guards: np.uint64) -> bool:
    while count and not no_later(words[np.uint64(count - 1)], word, guards):
        count -= 1
    return count > 0


@kernel
def _intern(store: Store, words: np.ndarray, count: int) -> int:
    """The id of the sorted front words[:count]. If there is no room, set FULL and give 0."""
    if count == 0:
        return 0
    digest = np.uint64(0)
    for k in range(count):
        digest = (digest ^ digest >> _HALF ^ words[k]) * _SCRAMBLE
    bucket = np.int64((digest ^ digest >> _HALF) * _SCRAMBLE >> _HALF) & len(store.buckets) - 1
    while _exchange(store.state, 1):
        pass
    found = store.buckets[bucket]
    while found and not _holds(store, found, words, count):
        found = store.chain[found]
    if not found:
        new = store.state[COUNT]
        if store.first[new] + count > len(store.words) or count > _LONGEST_FRONT:
            store.state[FULL] = 1
        else:
            for k in range(count):
                store.words[store.first[new] + k] = words[k]
            store.first[new + 1] = store.first[new] + count
            store.chain[new], store.buckets[bucket] = store.buckets[bucket], new
            store.state[COUNT], found = new + 1, new
    _exchange(store.state, 0)
    return found


@kernel
def _holds(store: Store, front: int, words: np.ndarray, count: int) -> bool:
    same = store.first[front + 1] - store.first[front] == count
    for k in range(count if same else 0):
        same &= store.words[store.first[front] + k] == words[k]
    return same
