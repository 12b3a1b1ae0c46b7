"""Pareto value iteration to the fixed point, on any number of robot graphs."""

import math
from collections.abc import Sequence

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.joint.packing import Packing
from mrp_planner.joint.safety_region import ONE, safety_region, words_for
from mrp_planner.lattice.bellman import EARLIER, Fronts, NewVectors, NodeSets, Predecessors, sweep
from mrp_planner.lattice.values import Values
from mrp_planner.run import Run, TooLarge

_MAX_INDEX = 2**32 - 1  # words and fronts are numbered in 32 bits
_ROOM = 1 << 12  # rows that a growing array starts with


def bytes_needed(sizes: Sequence[float], threads: int) -> float:
    """An estimate of the peak memory for robots with these numbers of nodes.

    A joint node takes 4 bytes for its front's id, and about 1 for the fronts and the frontier.
    There is one shared bitmap, and one for each thread.
    """
    rows = math.prod(float(size) for size in sizes[:-1])
    return rows * (5.0 * sizes[-1] + 8.0 * math.ceil(sizes[-1] / 64) * (1 + threads))


def fixed_point(
    graphs: Sequence[RobotGraph], apart: Floats, run: Run, doing: str = ""
) -> tuple[Values, int]:
    """The fixed point Theta^p, and the size of S^p.

    graphs: with nodes in order of solo time, all finite. Goal nodes can stay where they are.
    apart: [N, N] the distance that robots keep at nodes.
    Raises TooLarge or Interrupted.
    """
    shape = [len(graph) for graph in graphs]
    needed = bytes_needed(shape, run.threads)
    run.require_memory(needed)
    if math.prod(shape[:-1]) * words_for(shape[-1]) > _MAX_INDEX:
        raise TooLarge("it has too many joint nodes to number")
    safe, nodes = safety_region([graph.xy for graph in graphs], apart, run)
    packing = Packing(len(graphs))
    front_of = np.zeros(shape, np.uint32)
    shift = (run.threads.bit_length() - 1) * (len(graphs) > 1)
    held = needed - front_of.size  # the share for fronts and frontiers is now counted as it grows
    workers = [_Worker(graphs, k, shift, safe.size, run, held) for k in range(1 << shift)]

    ticks: Ints = np.zeros((1, len(graphs)), np.int64)
    frontier = _arrived(graphs, safe, front_of, workers)
    source = np.array([[[0, len(frontier.word)]]])
    serial, expected = 0, sum(graph.solo_steps[-1] for graph in graphs) + 1
    while len(ticks):
        if ticks.max() == packing.horizon:
            run.note(f"lattice plans of more than {packing.horizon} steps were not searched")
            break
        run.report(doing, min(ticks.max() / expected, 1.0))
        ticks, new = _next_vectors(graphs, packing, ticks, source, serial)
        serial += len(ticks)
        shared = (new, frontier, safe.ravel(), front_of.ravel())
        gains = run.map(lambda worker: worker.sweep(*shared), workers)  # noqa: B023
        run.check()
        frontier, source = _joined(gains)
        alive = np.diff(source).any(axis=(1, 2))
        ticks, source = ticks[alive], source[alive]
    return _values(front_of, [worker.fronts for worker in workers]), nodes


def _next_vectors(
    graphs: Sequence[RobotGraph], packing: Packing, ticks: Ints, source: Ints, serial: int
) -> tuple[Ints, NewVectors]:
    """The vectors one step before `ticks` [P, N].

    Every count rises by one, except that a zero stays zero where the robot was already in its goal.
    """
    parent, ticks = np.arange(len(ticks)), ticks + 1
    for i in range(len(graphs)):
        parked = ticks[ticks[:, i] == 1]
        parked[:, i] = 0
        parent, ticks = np.r_[parent, parent[ticks[:, i] == 1]], np.vstack([ticks, parked])
    packed = packing.pack(ticks)
    order = np.argsort(packed)
    order = order[packed[order] > 0]
    ticks = ticks[order]
    solo, allowed = np.empty((2, len(ticks), len(graphs), 2), np.int64)
    for i, graph in enumerate(graphs):
        count, goals = ticks[:, i], np.searchsorted(graph.solo_steps, 1)
        solo[:, i] = np.searchsorted(graph.solo_steps, count[:, None] + [0, 1])
        allowed[:, i, 0] = np.where(count == 1, goals, 0)
        allowed[:, i, 1] = np.where(count == 0, goals, len(graph))
    return ticks, NewVectors(
        packed[order], source[parent[order]], allowed, solo, serial, packing.guards
    )


def _arrived(
    graphs: Sequence[RobotGraph], safe: np.ndarray, front_of: np.ndarray, workers: list["_Worker"]
) -> NodeSets:
    """Give the zero vector to the safe nodes of X^G, and return them."""
    goals = [int(graph.goal.sum()) for graph in graphs]
    rows = np.arange(len(safe)).reshape(front_of.shape[:-1])[tuple(map(slice, goals[:-1]))].ravel()
    in_goal = np.packbits(np.arange(64 * safe.shape[1]) < goals[-1], bitorder="little")
    masks = safe[rows] & in_goal.view(np.uint64)
    safe[rows] &= ~masks
    bits = np.unpackbits(masks.view(np.uint8), axis=1, count=goals[-1], bitorder="little")
    owner = rows // math.prod(front_of.shape[1:-1]) % len(workers)
    ids = (len(workers) + owner).astype(np.uint32)  # row 1 of each thread is the zero vector
    front_of.reshape(len(safe), -1)[rows, : goals[-1]] = bits * ids[:, None]
    row, w = np.nonzero(masks)
    return NodeSets((rows[row] * safe.shape[1] + w).astype(np.uint32), masks[row, w])


def _joined(gains: list[tuple[NodeSets, Ints]]) -> tuple[NodeSets, Ints]:
    """The threads' gains as one frontier, and [C, threads, 2] where each vector's nodes are."""
    ends = np.array([ends for _, ends in gains])
    ends += (np.cumsum(ends[:, -1]) - ends[:, -1])[:, None]
    frontier = NodeSets(*map(np.concatenate, zip(*(nodes for nodes, _ in gains), strict=True)))
    return frontier, np.stack([ends[:, :-1].T, ends[:, 1:].T], axis=-1)


def _values(front_of: np.ndarray, tables: list[Fronts]) -> Values:
    shape = (max(table.used[0] for table in tables), len(tables))
    earlier, vector = np.zeros(shape, np.uint32), np.zeros(shape, np.uint64)
    for k, table in enumerate(tables):
        used = table.used[0]
        earlier[:used, k], vector[:used, k] = table.links[:used, EARLIER], table.vector[:used]
    return Values(front_of, earlier.ravel(), vector.ravel())


class _Worker:
    """One thread's share of the moves, its fronts and its scratch space."""

    def __init__(
        self,
        graphs: Sequence[RobotGraph],
        thread: int,
        shift: int,
        words: int,
        run: Run,
        held: float,
    ) -> None:
        self._run, self._held = run, held
        self._moves = _predecessors(graphs, thread, 1 << shift)
        self._bitmap = np.zeros(words, np.uint64)
        # These are as long as they could ever need to be; pages never touched take no memory.
        self._work, self._spare = _node_sets(words + 1), _node_sets(words + 1)
        self._gained = _node_sets(_ROOM)
        vector, links = np.zeros(_ROOM, np.uint64), np.zeros((_ROOM, 3), np.uint32)
        self.fronts = Fronts(vector, links, np.array([2]), thread, shift)

    def sweep(
        self, new: NewVectors, frontier: NodeSets, improvable: np.ndarray, front_of: np.ndarray
    ) -> tuple[NodeSets, Ints]:
        """The nodes that gain each new vector, and [C + 1] where each vector's nodes begin."""
        ends, done = np.zeros(len(new.packed) + 1, np.int64), 0
        while done < len(new.packed) and not self._run.halt[0]:
            scratch = (self._bitmap, self._work, self._spare, self._gained)
            done, words, rows = sweep(
                self._moves, new, frontier, improvable, front_of, self.fronts, *scratch,
                ends, done, self._run.halt,
            )  # fmt: skip
            self._make_room(words, rows)
        return NodeSets(*(column[: ends[-1]] for column in self._gained)), ends

    def _make_room(self, words: int, rows: int) -> None:
        fronts, gained = self.fronts, self._gained
        if words <= len(gained.word) and rows <= len(fronts.vector):
            return
        words = max(len(gained.word), words * 3 // 2)
        rows = max(len(fronts.vector), rows * 3 // 2)
        if rows << fronts.shift > _MAX_INDEX:
            raise TooLarge("it has too many different fronts to number")
        # A frontier is held three times over, and fronts twice while they are copied.
        self._run.require_memory((36 * words + 40 * rows) << fronts.shift, self._held)
        self._gained = NodeSets(_extended(gained.word, words), _extended(gained.mask, words))
        vector, links = _extended(fronts.vector, rows), _extended(fronts.links, rows)
        self.fronts = fronts._replace(vector=vector, links=links)


def _node_sets(size: int) -> NodeSets:
    return NodeSets(np.empty(size, np.uint32), np.empty(size, np.uint64))


def _extended(array: np.ndarray, rows: int) -> np.ndarray:
    if rows == len(array):
        return array
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _predecessors(graphs: Sequence[RobotGraph], thread: int, threads: int) -> Predecessors:
    """The moves backwards, those of robot 0 only if they leave one of this thread's nodes."""
    shape = np.array([len(graph) for graph in graphs], np.int64)
    offset, per_row = np.cumsum(shape) - shape, words_for(len(graphs[-1]))
    stride = np.array([per_row * shape[i + 1 : -1].prod() for i in range(len(graphs))], np.int64)
    heads, nodes, masks = [], [], []
    for i, graph in enumerate(graphs):
        back = graph.reversed()
        head, node = back.tails, back.successors
        if i == 0:
            head, node = head[node % threads == thread], node[node % threads == thread]
        mask = ONE << (node % 64).astype(np.uint64)
        if i == len(graphs) - 1:
            begins = np.flatnonzero(
                np.diff(head.astype(np.int64) * per_row + node // 64, prepend=-1)
            )
            head = head[begins]
            node = node[begins] // 64
            mask = np.bitwise_or.reduceat(mask, begins)
        heads.append(head + offset[i])
        nodes.append(node)
        masks.append(mask)
    first = np.searchsorted(np.concatenate(heads), np.arange(shape.sum() + 1))
    return Predecessors(shape, stride, offset, first, np.concatenate(nodes), np.concatenate(masks))
