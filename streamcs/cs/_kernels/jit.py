"""How kernels are compiled: once for each machine, cached on disk, and run without the GIL."""

import re
import zlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, register_jitable

from streamcs._pause import pause
from streamcs._shortcuts import may_reach_into

F = TypeVar("F", bound=Callable[..., Any])

OWN_CACHE = may_reach_into(numba.__version__, (0, 61), (0, 68))
_OWN_LINKING = may_reach_into(numba.__version__, (0, 68), (0, 68))

# Reordering lets loops use vector instructions. NaN and Inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
if _OWN_LINKING:
    from streamcs.cs._kernels.linking import Compiler

    _OPTIONS["pipeline_class"] = Compiler
_UNCOUNTED = {"_nrt": False} if OWN_CACHE else {}
_PART = {**_OPTIONS, **_UNCOUNTED, "no_cpython_wrapper": True}
integer: Any = np.int64
"""For a constant argument of a `part`, which would otherwise be compiled anew for each value."""
_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^ *from (streamcs[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers."""
    return _cached(function, {**_OPTIONS, "nogil": True})


def driver(function: F) -> F:
    """The same for one that takes many arrays and makes none, so it need count no references."""
    return _cached(function, {**_OPTIONS, **_UNCOUNTED, "nogil": True})


def brief(function: F) -> F:
    """The same for one of a few microseconds: handing the GIL over would cost it ten times that."""
    return _cached(function, _OPTIONS)


def part(function: F) -> F:
    """One that only kernels call, and that makes no array, so it need count no references."""
    return cast(F, numba.njit(**_PART)(function))


def addressed(function: F) -> F:
    """A `part` with machine code of its own, for a `Stage`."""
    return _cached(function, {**_PART, "no_cfunc_wrapper": False})


def inline(function: F) -> F:
    """A `part` that takes or gives vectors, which must stay in their registers."""
    return cast(F, numba.njit(forceinline=True, **_PART)(function))


def forward(function: F) -> F:
    """One line that passes its arguments on to a `part`, and is pasted into its callers."""
    return cast(F, numba.njit(inline="always")(function))


def shared(function: F) -> F:
    """A plain function that kernels may call too."""
    return cast(F, register_jitable(function))


def operation(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorates what takes the arguments' types, and gives a signature and what builds the code.

    `plain` does the same in NumPy. It says what the code means, and runs when nothing is compiled.
    """
    return lambda typed: intrinsic(typed) if is_compiling() else plain


def part_or(plain: F) -> Callable[[F], F]:
    """A `part` that would take minutes as Python, so that `plain` runs when nothing is compiled."""
    return lambda function: part(function) if is_compiling() else plain


def is_compiling() -> bool:
    """False under NUMBA_DISABLE_JIT=1, when kernels run as Python, for a debugger."""
    return not numba.config.DISABLE_JIT


def edition(module: str, root: Path = _ROOT) -> str:
    """A checksum of a module's source and of all of ours that it imports, however indirectly.

    Numba notices a change only in a kernel's own file, not in the parts that the kernel calls or
    the constants that it reads, which are compiled into it.
    """
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _read(root, name)
            waiting += imported
    return f"{zlib.crc32(b''.join(sources[name] for name in sorted(sources))):08x}"


@cache
def _read(root: Path, module: str) -> tuple[bytes, list[str]]:
    """A module's source, or nothing if there is none, and what it may import from this package."""
    path = root.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = []
    for parent, names in _IMPORT.findall(source.decode()):
        imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return source, imported


def _cached(function: F, options: dict[str, Any]) -> F:
    if not is_compiling():
        return _uncompiled(function)
    # This names the cache's files, and ours hold more than Numba's own.
    function.__qualname__ += f"_{edition(function.__module__)}{'' if OWN_CACHE else '_plain'}"
    dispatcher = numba.njit(**options)(function)
    try:
        if OWN_CACHE:
            from streamcs.cs._kernels.cache import keep_compiled

            keep_compiled(dispatcher)
        else:
            dispatcher.enable_caching()
    except RuntimeError:  # Numba finds no folder for it
        pause.kept = False
    return cast(F, dispatcher)


def _uncompiled(function: F) -> F:
    """As in compiled code, a record's fields are attributes, and arithmetic raises no warning."""

    @wraps(function)
    def plain(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments))

    return cast(F, plain)


def _with_attributes(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view((np.record, value.dtype))
    return value._make(map(_with_attributes, value)) if hasattr(value, "_make") else value


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            pause.__enter__()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            pause.__exit__()


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].__module__.startswith("streamcs."))


event.register("numba:compile", _Listener())
