"""How kernels are compiled: once for each machine, cached on disk, and run without the GIL."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import get_cython_function_address, intrinsic

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Reordering lets loops use vector instructions. NaN and Inf keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers."""
    return _compiled(function, nogil=True)


def brief(function: F) -> F:
    """The same for one of a few microseconds: handing the GIL over would cost it ten times that."""
    return _compiled(function, nogil=False)


def _compiled(function: F, *, nogil: bool) -> F:
    try:
        return cast(F, numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written, so every start compiles anew
        return cast(F, numba.njit(nogil=nogil, **_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once."""

    told = False

    def on_start(self, compilation: Any) -> None:
        if not self.told and compilation.data["dispatcher"].__module__.startswith("streamcs."):
            self.told = True
            log.info("compiling the solver for this machine, which is needed only once")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@cache
def routine(name: str) -> int:
    """The address of one of SciPy's BLAS or LAPACK routines, for `fortran`."""
    library = "lapack" if name[1:] in ("potrf", "trtri") else "blas"
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def _fortran(context: Any, address: Any, arguments: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = target.make_array(kind)(target, builder, value).data
            else:
                number = target.cast(builder, value, kind, types.int32)
                pointer = cgutils.alloca_once_value(builder, number)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), pointers)
        return target.get_dummy_value()

    return types.void(types.intp, arguments), generate


fortran: Callable[[int, tuple[Any, ...]], None] = intrinsic(_fortran)
"""In a kernel, call a `routine` with arrays, integers and the letters below. Passing the address
in keeps the kernel cacheable and free of one precision."""

LOWER, NONE, CONJUGATE = ord("L"), ord("N"), ord("C")
