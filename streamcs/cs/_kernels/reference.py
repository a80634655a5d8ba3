"""Named tuples passed by their address.

Numba passes a tuple as all the numbers in it, nine for each table. The solver's come to hundreds,
and copying them at each call would take more of the compiler's time than the mathematics does.
"""

import zlib
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from streamcs.cs._kernels.jit import operation


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, whole: Any) -> None:
        self.whole = whole
        # The whole's own name is a page long, and would be part of each function's.
        super().__init__(f"{whole.instance_class.__name__}{zlib.crc32(whole.name.encode()):08x}")

    @property
    def key(self) -> Any:
        return self.whole

    def field(self, name: str) -> Any:
        return _referred(self.whole[self.whole.fields.index(name)])


def _referred(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def passed_as(value: Any) -> Any:
    """Its type in a kernel that takes each named tuple `by_reference`."""
    return _referred(numba.typeof(value))


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name) if name in kind.whole.fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read(target: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, address, 0, kind.whole.fields.index(name))
    if isinstance(kind.field(name), Reference):
        return place
    value = builder.load(place)
    # Without this, LLVM reads an array's address again after each write to any array.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if target.enable_nrt:
        target.nrt.incref(builder, kind.field(name), value)
    return value


@operation(lambda whole: whole)
def by_reference(context: Any, whole: Any) -> Any:
    """A kernel's argument, of which only the fields can be read. Call it once, outside any loop."""

    def build(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = cgutils.alloca_once_value(builder, values[0])
        # An empty instruction that seems to make the address, so no read moves before the copy.
        shape = ir.FunctionType(place.type, [place.type])
        return builder.asm(shape, "", "=r,0,~{memory}", [place], side_effect=True)

    return Reference(whole)(whole), build
