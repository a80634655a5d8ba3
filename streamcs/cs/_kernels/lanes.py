"""Arithmetic on whole vectors of eight single-precision numbers, with no check of bounds.

Importing this gives `simd`'s vectors the operators +, -, * and /. A complex vector is a pair
(real, imaginary) of them.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import overload

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import plain
from streamcs.cs._kernels.jit import inline, operation, part_or
from streamcs.cs._kernels.plain import LANES as LANES
from streamcs.cs._kernels.simd import (
    Vector,
    VectorType,
    call,
    fields,
    merge,
    pick,
    repeat,
    split,
)

Complex = tuple[Vector, Vector]
_FLOATS = VectorType(types.float32)


def _address(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = fields(target, builder, signature.args[0], values[0])
    index = target.cast(builder, values[1], signature.args[1], types.intp)
    vector = target.get_value_type(_FLOATS)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


@operation(plain.get)
def get(context: Any, array: Any, index: Any) -> Any:
    """Eight numbers of a contiguous array, from that flat index on."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(target, builder, signature, values), align=4)

    return (_FLOATS(array, index), build) if array.dtype == types.float32 else None


@operation(plain.put)
def put(context: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(target, builder, signature, values), align=4)
        return target.get_dummy_value()

    return (types.void(array, index, vector), build) if array.dtype == types.float32 else None


@operation(lambda number: np.full(LANES, number, np.float32))
def splat(context: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return repeat(builder, target.cast(builder, values[0], number, types.float32), LANES)

    return _FLOATS(number), build


@operation(lambda a, b: np.where(a > b, a, b))
def larger(context: Any, a: Any, b: Any) -> Any:
    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return a(a, b), build


@operation(np.sqrt)
def root(context: Any, vector: Any) -> Any:
    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(builder, "llvm.sqrt.{}", values[0].type, values[0].type, list(values))

    return vector(vector), build


@operation(plain.slid)
def slid(context: Any, first: Any, second: Any) -> Any:
    """Eight lanes of the two vectors end to end, from lane 1 on; and from lanes 2, 6 and 7."""
    result = types.UniTuple(_FLOATS, 4)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        orders = [list(range(start, start + LANES)) for start in (1, 2, LANES - 2, LANES - 1)]
        picked = [pick(builder, values[0], values[1], order) for order in orders]
        return target.make_tuple(builder, result, picked)

    return result(first, second), build


def _give(symbol: Callable[..., Any], instruction: str) -> None:
    @operation(symbol)
    def apply(context: Any, a: Any, b: Any) -> Any:
        def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return a(a, b), build

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's signature
        return (lambda a, b: apply(a, b)) if a == b == _FLOATS else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_give(operator.add, "fadd")
_give(operator.sub, "fsub")
_give(operator.mul, "fmul")
_give(operator.truediv, "fdiv")


@operation(plain.transposed)
def transposed(context: Any, array: Any, starts: Any, first: Any) -> Any:
    """Eight vectors, from the flat indices ``starts[first:]``, with rows and lanes exchanged."""
    result = types.UniTuple(_FLOATS, LANES)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = fields(target, builder, starts, values[1]).data
        rows = []
        for i in range(LANES):
            place = builder.load(builder.gep(table, [builder.add(values[2], cgutils.intp_t(i))]))
            where = signature.replace(args=(array, starts.dtype)), (values[0], place)
            rows.append(builder.load(_address(target, builder, *where), align=4))
        for bit in (1, 2, 4):  # exchange that bit of the row's number with that of the lane's
            for i in (i for i in range(LANES) if not i & bit):
                low = [LANES + n - bit if n & bit else n for n in range(LANES)]
                pair = rows[i], rows[i + bit]
                rows[i] = pick(builder, *pair, low)
                rows[i + bit] = pick(builder, *pair, [n + bit for n in low])
        return target.make_tuple(builder, result, rows)

    return result(array, starts, types.intp), build


@inline
def get_complex(real: Array, imag: Array, index: int) -> Complex:
    return get(real, index), get(imag, index)


@inline
def put_complex(real: Array, imag: Array, index: int, value: Complex) -> None:
    put(real, index, value[0])
    put(imag, index, value[1])


@inline
def rotated(a: Complex, b: Complex) -> Complex:
    """a·b."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@part_or(plain.halve)
def halve(source: Array, out: Array, length: int) -> None:
    """out[i] = source[2i] + source[2i + 1] for i below `length`, rounded up. Works in place."""
    for i in range(0, length, LANES):
        even, odd = split(get(source, 2 * i), get(source, 2 * i + LANES))
        put(out, i, even + odd)


@part_or(plain.double)
def double(values: Array, length: int) -> None:
    """Repeat each of the first `length` values, rounded up, in place."""
    for i in range((length - 1) // LANES * LANES, -1, -LANES):
        some = get(values, i)
        low, high = merge(some, some)
        put(values, 2 * i, low)
        put(values, 2 * i + LANES, high)
