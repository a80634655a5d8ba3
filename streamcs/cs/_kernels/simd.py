"""Vectors of 32 bytes for kernels, which LLVM maps to AVX2, NEON or whatever the machine has.

The compiler's own vectoriser gives up on loops as short as the solver's, and may round a row
differently by where it falls. A vector holds real numbers, so a complex one takes two lanes.
Indices are tuples and count elements; an array's last axis must be contiguous.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import plain
from streamcs.cs._kernels.jit import inline, operation
from streamcs.cs._kernels.plain import BYTES

Vector = Any
_INT = ir.IntType(32)
_ZERO = cgutils.intp_t(0)
_ALIGNMENT = [_INT(4)] if binding.llvm_version_info < (22,) else []
"""An argument of masked loads and stores, which LLVM 22 dropped."""


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = getattr(number, "underlying_float", number)
        self.lanes = 8 * BYTES // self.number.bitwidth
        super().__init__(f"Vector({self.number})")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.lanes))


def fields(target: Any, builder: Any, kind: Any, array: Any) -> Any:
    """An array's `data`, `shape` and so on."""
    return cgutils.create_struct_proxy(kind)(target, builder, value=array)


def _span(array: Any) -> int:
    return int(8 * BYTES // array.dtype.bitwidth)


def _address(target: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Of the element that the first two arguments name, and how many are left in its row."""
    kind, index = signature.args[:2]
    array = fields(target, builder, kind, values[0])
    places = [
        target.cast(builder, value, number, types.intp)
        for number, value in zip(index, cgutils.unpack_tuple(builder, values[1]), strict=True)
    ]
    row = cgutils.get_item_pointer(target, builder, kind, array, [*places[:-1], _ZERO])
    length = builder.extract_value(array.shape, kind.ndim - 1)
    return builder.gep(row, places[-1:]), builder.sub(length, places[-1])


def pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    return builder.shuffle_vector(first, second, order)


def repeat(builder: Any, value: Any, lanes: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _INT(0))
    return pick(builder, one, one, [0] * lanes)


def _inside(builder: Any, left: Any, span: int, lanes: int) -> Any:
    elements = ir.Constant(ir.VectorType(_INT, lanes), [i * span // lanes for i in range(lanes)])
    return builder.icmp_signed("<", elements, repeat(builder, builder.trunc(left, _INT), lanes))


def call(builder: Any, name: str, vector: Any, result: Any, values: list[Any]) -> Any:
    name = name.format(f"v{vector.count}{vector.element.intrinsic_name}")
    shape = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)


@operation(lambda array: array)
def strided(context: Any, array: Any) -> Any:
    """The same array with its layout forgotten, so that a kernel is compiled once for all."""
    kind = array.copy(layout="A")

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        if target.enable_nrt:
            target.nrt.incref(builder, kind, values[0])
        return values[0]

    return kind(array), build


@operation(plain.span)
def span(context: Any, array: Any) -> Any:
    """How many of the array's elements a vector holds."""
    return types.intp(array), lambda *_: cgutils.intp_t(_span(array))


@operation(plain.zeros)
def zeros(context: Any, array: Any) -> Any:
    kind = VectorType(array.dtype)
    return kind(array), lambda target, *_: target.get_value_type(kind)(None)


@operation(plain.pairs)
def pairs(context: Any, array: Any, real: Any, imag: Any) -> Any:
    """Two numbers over and over, in the array's precision."""
    kind = VectorType(array.dtype)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (
            repeat(builder, target.cast(builder, value, number, kind.number), kind.lanes)
            for number, value in zip(signature.args[1:], values[1:], strict=True)
        )
        return pick(builder, first, second, [i % 2 * kind.lanes for i in range(kind.lanes)])

    return kind(array, real, imag), build


@operation(plain.components)
def components(context: Any, array: Any, index: Any) -> Any:
    """A complex element's real part in every lane, and its imaginary part."""
    kind = VectorType(array.dtype)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = cgutils.unpack_tuple(builder, values[1])
        whole = fields(target, builder, array, values[0])
        element = cgutils.get_item_pointer(target, builder, array, whole, places)
        both = [builder.load(cgutils.gep_inbounds(builder, element, 0, i)) for i in range(2)]
        repeated = [repeat(builder, part, kind.lanes) for part in both]
        return target.make_tuple(builder, signature.return_type, repeated)

    return types.UniTuple(kind, 2)(array, types.UniTuple(types.intp, array.ndim)), build


@operation(plain.load)
def load(context: Any, array: Any, index: Any) -> Any:
    """The elements from `index` on, with zeros past the end of the row."""
    kind = VectorType(array.dtype)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = target.get_value_type(kind)
        start, left = _address(target, builder, signature, values)
        start = builder.bitcast(start, vector.as_pointer())
        result = cgutils.alloca_once(builder, vector)
        with builder.if_else(_whole(builder, left, array), likely=True) as (whole, cut):
            with whole:
                builder.store(builder.load(start, align=4), result)
            with cut:
                mask = _inside(builder, left, _span(array), kind.lanes)
                given = [start, *_ALIGNMENT, mask, vector(None)]
                some = call(builder, "llvm.masked.load.{}.p0", vector, vector, given)
                builder.store(some, result)
        return builder.load(result)

    return kind(array, index), build


@operation(plain.store)
def store(context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Set the elements from `index` on, as far as the row goes."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[2]
        start, left = _address(target, builder, signature, values)
        start = builder.bitcast(start, value.type.as_pointer())
        with builder.if_else(_whole(builder, left, array), likely=True) as (whole, cut):
            with whole:
                builder.store(value, start, align=4)
            with cut:
                mask = _inside(builder, left, _span(array), vector.lanes)
                given = [value, start, *_ALIGNMENT, mask]
                call(builder, "llvm.masked.store.{}.p0", value.type, ir.VoidType(), given)
        return target.get_dummy_value()

    return (types.void(array, index, vector), build) if vector == VectorType(array.dtype) else None


def _whole(builder: Any, left: Any, array: Any) -> Any:
    return builder.icmp_signed(">=", left, cgutils.intp_t(_span(array)))


@operation(lambda a, b, c: a * b + c)
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, lane by lane."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(builder, "llvm.fmuladd.{}", values[0].type, values[0].type, list(values))

    return (a(a, b, c), build) if a == b == c else None


@operation(np.sum)
def total(context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lanes = values[0], vector.lanes
        while lanes > 1:
            low, high = list(range(lanes // 2)), list(range(lanes // 2, lanes))
            value = builder.fadd(*(pick(builder, value, value, half) for half in (low, high)))
            lanes //= 2
        return builder.extract_element(value, _INT(0))

    return vector.number(vector), build


@operation(plain.swap)
def swap(context: Any, vector: Any) -> Any:
    """Real and imaginary parts exchanged."""
    order = [i ^ 1 for i in range(vector.lanes)]
    return vector(vector), lambda _, builder, __, v: pick(builder, v[0], v[0], order)


@operation(plain.times)
def times(context: Any, a: Any, b: Any) -> Any:
    """The products of complex numbers."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x, y), lanes, kind = values, range(a.lanes), values[0].type
        real, imag = (pick(builder, y, y, [i // 2 * 2 + part for i in lanes]) for part in (0, 1))
        crossed = [i - 1 if i % 2 else a.lanes + i + 1 for i in lanes]
        turned = pick(builder, x, builder.fneg(x), crossed)
        return call(builder, "llvm.fmuladd.{}", kind, kind, [x, real, builder.fmul(turned, imag)])

    return (a(a, b), build) if a == b else None


@operation(plain.gather)
def gather(context: Any, array: Any, row: Any, places: Any, index: Any) -> Any:
    """The complex elements of a row at a vector's worth of `places`, from `index` of those on."""
    kind = VectorType(array.dtype)

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, _ = _address(target, builder, signature.replace(args=(places, index)), values[2:])
        whole, count = fields(target, builder, array, values[0]), _span(array)
        source = cgutils.get_item_pointer(target, builder, array, whole, [values[1], _ZERO])
        element = ir.IntType(array.dtype.bitwidth)
        vector = ir.VectorType(element, count)(None)
        for i in range(count):
            place = builder.zext(builder.load(builder.gep(start, [_INT(i)])), cgutils.intp_t)
            pointer = builder.bitcast(builder.gep(source, [place]), element.as_pointer())
            vector = builder.insert_element(vector, builder.load(pointer, align=4), _INT(i))
        return builder.bitcast(vector, target.get_value_type(kind))

    return kind(array, types.intp, places, index), build


def _shuffled(vector: Any, order: list[int]) -> Any:
    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = order[: vector.lanes], order[vector.lanes :]
        picked = [pick(builder, values[0], values[1], half) for half in halves]
        return target.make_tuple(builder, signature.return_type, picked)

    return types.UniTuple(vector, 2)(vector, vector), build


@operation(plain.split)
def split(context: Any, first: Any, second: Any) -> Any:
    """Two vectors of complex numbers as one of real parts and one of imaginary parts."""
    return _shuffled(first, [*range(0, 2 * first.lanes, 2), *range(1, 2 * first.lanes, 2)])


@operation(plain.merge)
def merge(context: Any, real: Any, imag: Any) -> Any:
    """The reverse of `split`."""
    return _shuffled(real, [i // 2 + i % 2 * real.lanes for i in range(2 * real.lanes)])


@inline
def store_complex(array: Array, row: int, column: int, real: Vector, imag: Vector) -> None:
    low, high = merge(real, imag)
    store(array, (row, column), low)
    store(array, (row, column + span(array)), high)
