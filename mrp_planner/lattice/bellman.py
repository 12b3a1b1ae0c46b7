"""One sweep of the Pareto Bellman operator from a cold start, as numba kernels.

The paper's operator is (T Theta)(x) = E({t~ + t : x~ in X~(x), t in Theta(x~)}). Here t~ is one
tick for each robot that has not yet arrived for good. From a cold start, sweep n creates exactly
the vectors whose slowest robot needs n ticks, and no later vector can dominate them. So a sweep
handles each new vector tau once, for all nodes together:

    nodes that gain tau = predecessors of the nodes that gained (tau - 1), in S^p, not yet as good

Node sets are bitmaps (see `joint.safety_region`), listed as (word index, mask) pairs. The joint
successor set is a product, so predecessors are taken one robot at a time. A node holds one integer,
the id of its front, and a front is an earlier front plus one vector: equal fronts share one
dominance test.

Each thread owns the joint nodes of its share of robot 0's nodes, so threads never write one word.
"""

from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Ints
from mrp_core.compiled import kernel, subroutine
from mrp_planner.joint.packing import no_later
from mrp_planner.joint.safety_region import ONE, bit_count, lowest_bit

EARLIER, TESTED, OUTCOME = 0, 1, 2  # the columns of Fronts.links


class Predecessors(NamedTuple):
    """Every robot's moves, backwards. Robot i's node x is entry `offset[i] + x` of `first`.

    For the last robot `node` holds word indices, and `mask` the predecessors within those words.
    """

    shape: Ints  # [N] nodes of each robot
    stride: Ints  # [N] words between successive nodes of each robot but the last
    offset: Ints
    first: Ints
    node: Ints
    mask: np.ndarray


class NewVectors(NamedTuple):
    """The C vectors of this sweep, in lexicographic order. Ranges are (begin, end)."""

    packed: np.ndarray  # [C]
    source: Ints  # [C, threads, 2] the part of the last frontier that gained tau - 1
    allowed: Ints  # [C, N, 2] the nodes of each robot at which tau_i is the right count
    solo: Ints  # [C, N, 2] the nodes of each robot whose solo time is tau_i
    serial: int  # how many vectors earlier sweeps had
    guards: np.uint64


class NodeSets(NamedTuple):
    """Sets of joint nodes, one after another."""

    word: np.ndarray
    mask: np.ndarray


class Fronts(NamedTuple):
    """One thread's fronts. Its row r has the id `r << shift | thread`; id 0 is the empty front."""

    vector: np.ndarray  # [rows] the packed vector that this front adds
    links: np.ndarray  # [rows, 3] the earlier front, and the last vector tested with its outcome
    used: Ints  # [1] rows in use
    thread: int
    shift: int


@kernel
def sweep(
    moves: Predecessors,
    new: NewVectors,
    frontier: NodeSets,
    improvable: np.ndarray,
    front_of: np.ndarray,
    fronts: Fronts,
    bitmap: np.ndarray,
    work: NodeSets,
    spare: NodeSets,
    gained: NodeSets,
    ends: Ints,
    begin: int,
    halt: Ints,
) -> tuple[int, int, int]:
    """Give this thread's nodes the vectors of `new`, from number `begin` on.

    improvable: bitmap of the safe nodes whose front is not simply the robots' solo times.
    front_of: [joint nodes] front ids. bitmap, work, spare: scratch space.
    gained: receives the nodes that gain vector c, at ends[c] to ends[c + 1].

    Returns the first vector not done, and how many rows `gained` and `fronts` need to go on.
    """
    last = len(moves.shape) - 1
    zero = last - last  # a plain 0 would have each callee compiled again, for that constant
    for c in range(begin, len(new.packed)):
        if halt[0]:
            return c, 0, 0
        count, allowed = zero, new.allowed[c]
        for k in range(new.source.shape[1]):
            first, end = new.source[c, k, 0], new.source[c, k, 1]
            count = _step_back(moves, zero, allowed, frontier, first, end, bitmap, work, count)
        for axis in range(last, 0, -1):
            _collect(bitmap, work, count)
            work, spare = spare, work
            count = _step_back(moves, axis, allowed, spare, zero, count, bitmap, work, zero)
        count, nodes = _collect_within(improvable, bitmap, work, count)
        words_needed, rows_needed = ends[c] + count, fronts.used[0] + min(nodes, fronts.used[0])
        if words_needed > len(gained.word) or rows_needed > len(fronts.vector):
            return c, words_needed, rows_needed
        ends[c + 1] = _offer(
            moves, new, c, work, count, improvable, front_of, fronts, gained, ends[c]
        )
    return len(new.packed), 0, 0


@subroutine
def _step_back(
    moves: Predecessors,
    axis: int,
    allowed: Ints,
    nodes: NodeSets,
    begin: int,
    end: int,
    bitmap: np.ndarray,
    touched: NodeSets,
    count: int,
) -> int:
    """Mark in `bitmap` where one robot's move reaches `nodes` from, and list the words marked."""
    first, node, mask = moves.first[moves.offset[axis] :], moves.node, moves.mask
    words, masks, listed = nodes.word, nodes.mask, touched.word
    low, high = allowed[axis, 0], allowed[axis, 1]
    if axis < len(moves.shape) - 1:
        stride, size = np.uint32(moves.stride[axis]), np.uint32(moves.shape[axis])
        for e in range(begin, end):
            x = np.int64(np.uint32(words[e] // stride) % size)
            base, bits = words[e] - x * stride, masks[e]
            for m in range(first[x], first[x + 1]):
                p = node[np.uint64(m)]
                if low <= p < high:
                    count = _mark(bitmap, base + p * stride, bits, listed, count)
        return count
    per_row = np.uint32((moves.shape[axis] + 63) // 64)
    for e in range(begin, end):
        w = np.int64(words[e] % per_row)
        base, bits = words[e] - w, masks[e]
        while bits:
            x = 64 * w + lowest_bit(bits)
            bits &= bits - ONE
            for m in range(first[x], first[x + 1]):
                p = node[np.uint64(m)]
                found = mask[np.uint64(m)] & _bits_between(low - 64 * p, high - 64 * p)
                if found:
                    count = _mark(bitmap, base + p, found, listed, count)
    return count


@subroutine
def _mark(bitmap: np.ndarray, word: int, bits: np.uint64, listed: np.ndarray, count: int) -> int:
    before = bitmap[np.uint64(word)]  # an unsigned index spares the test for a negative one
    bitmap[np.uint64(word)] = before | bits
    listed[np.uint64(count)] = word  # kept only if new, without a branch
    return count + (before == 0)


@subroutine
def _bits_between(low: int, high: int) -> np.uint64:
    """A word with bits `low` to `high` - 1 set."""
    if low >= 64 or high <= 0:
        return np.uint64(0)
    ones = ~np.uint64(0)
    return (ones << np.uint64(max(low, 0))) & (ones >> np.uint64(64 - min(high, 64)))


@subroutine
def _collect(bitmap: np.ndarray, nodes: NodeSets, count: int) -> None:
    """Move the listed words out of `bitmap`, which is left clear."""
    words, masks = nodes.word, nodes.mask
    for e in range(count):
        masks[e], bitmap[words[e]] = bitmap[words[e]], 0


@subroutine
def _collect_within(
    wanted: np.ndarray, bitmap: np.ndarray, nodes: NodeSets, count: int
) -> tuple[int, int]:
    """As `_collect`, keeping only the nodes in `wanted`. Returns how many words and nodes."""
    words, masks = nodes.word, nodes.mask
    kept = total = 0
    for e in range(count):
        word = words[e]
        bits, bitmap[word] = bitmap[word] & wanted[word], 0
        words[kept], masks[kept] = word, bits
        kept += bits != 0
        total += bit_count(bits)
    return kept, total


@subroutine
def _offer(
    moves: Predecessors,
    new: NewVectors,
    c: int,
    nodes: NodeSets,
    count: int,
    improvable: np.ndarray,
    front_of: np.ndarray,
    fronts: Fronts,
    gained: NodeSets,
    end: int,
) -> int:
    """E: add vector c to the front of each of `nodes`, unless that front is already as good."""
    shape, stride, solo = moves.shape, moves.stride, new.solo[c]
    vectors, links, shift, used = fronts.vector, fronts.links, fronts.shift, fronts.used[0]
    tau, serial, last = new.packed[c], new.serial + c + 1, len(shape) - 1
    per_row = np.uint32((shape[last] + 63) // 64)
    for e in range(count):
        word, bits, taken = nodes.word[e], nodes.mask[e], np.uint64(0)
        row, w = np.int64(word // per_row), np.int64(word % per_row)
        while bits:
            bit = lowest_bit(bits)
            bits &= bits - ONE
            x = np.uint64(row * shape[last] + 64 * w + bit)
            r = front_of[x] >> shift
            if links[r, TESTED] != serial:
                links[r, TESTED], links[r, OUTCOME], earlier = serial, 0, r
                while earlier and not no_later(vectors[earlier], tau, new.guards):
                    earlier = links[earlier, EARLIER] >> shift
                if not earlier:
                    vectors[used], links[used, EARLIER] = tau, front_of[x]
                    links[r, OUTCOME] = used << shift | fronts.thread
                    used += 1
            if links[r, OUTCOME]:
                front_of[x] = links[r, OUTCOME]
                taken |= ONE << np.uint64(bit)
        if taken:
            gained.word[end], gained.mask[end] = word, taken
            end += 1
            # Nothing beats the solo times, so a node that has them needs no further test.
            ideal = taken & _bits_between(solo[last, 0] - 64 * w, solo[last, 1] - 64 * w)
            for i in range(last if ideal else 0):
                if not solo[i, 0] <= word // np.uint32(stride[i]) % shape[i] < solo[i, 1]:
                    ideal = np.uint64(0)
            improvable[word] &= ~ideal
    fronts.used[0] = used
    return end
