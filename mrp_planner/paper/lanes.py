"""Groups of LANES ids in one array, each handled by a few vector instructions.

Neighbouring nodes mostly have the same front, so a group seldom holds more than one or two pairs
that need looking up. numba does not find these instructions by itself.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

LANES = 16

_ID, _MASK = ir.IntType(32), ir.IntType(64)
_GROUP = ir.VectorType(_ID, LANES)


class _Groups:
    """Writes the instructions that read and set the groups of one array."""

    def __init__(self, builder: Any, data: Any) -> None:
        self.builder, self._data = builder, builder.bitcast(data, _GROUP.as_pointer())

    def __getitem__(self, k: Any) -> Any:
        return self.builder.load(self.builder.gep(self._data, [k]), align=4)

    def __setitem__(self, k: Any, ids: Any) -> None:
        self.builder.store(ids, self.builder.gep(self._data, [k]), align=4)

    def filled(self, value: Any) -> Any:
        one = self.builder.insert_element(_GROUP(None), self.builder.trunc(value, _ID), _ID(0))
        return self.builder.shuffle_vector(one, one, _GROUP(None))

    def equal(self, one: Any, other: Any) -> Any:
        return self.builder.icmp_unsigned("==", one, other)


def _on_groups(count: int, write: Callable[..., Any]) -> Any:
    """A function of the array and so many integers, which returns the lanes that `write` picks."""

    def typed(_: Any, rows: Any, numbers: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(rows)(context, builder, arguments[0]).data
            values = [builder.extract_value(arguments[1], k) for k in range(count)]
            picked = write(_Groups(builder, data), *values)
            return builder.zext(builder.bitcast(picked, ir.IntType(LANES)), _MASK)

        return types.int64(rows, types.UniTuple(types.int64, count)), build

    return intrinsic(typed)


def _unite(groups: _Groups, a: Any, b: Any, out: Any) -> Any:
    one, other, either = groups[a], groups[b], groups.builder.or_
    groups[out] = either(one, other)
    is_empty = either(groups.equal(one, _GROUP(None)), groups.equal(other, _GROUP(None)))
    return either(groups.equal(one, other), is_empty)


def _settle(groups: _Groups, a: Any, b: Any, out: Any, one: Any, other: Any, result: Any) -> Any:
    same = groups.builder.and_(
        groups.equal(groups[a], groups.filled(one)), groups.equal(groups[b], groups.filled(other))
    )
    groups[out] = groups.builder.select(same, groups.filled(result), groups[out])
    return same


first_of: Any = trailing_zeros  # the lowest lane of a mask
# unite(rows, (a, b, out)): the union of two groups, in the lanes where they are equal or one is 0.
unite = _on_groups(3, _unite)
# settle(rows, (a, b, out, one, other, result)): `result`, in the lanes that hold that pair of ids.
settle = _on_groups(6, _settle)


def _prefetching(_: Any, table: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(table)(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _ID, _ID, _ID])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(fetch, [place, _ID(0), _ID(3), _ID(1)])

    return types.void(table, types.int64), build


# prefetch(table, k): begin to load table.flat[k] into the cache. It need not exist.
prefetch: Any = intrinsic(_prefetching)
