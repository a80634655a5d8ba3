"""How kernels are compiled: once for each machine, cached on disk, and run without the GIL."""

import logging
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Reordering lets loops use vector instructions. NaN and Inf keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
_PART = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
integer: Any = np.int64
boolean: Any = np.bool_
"""For a constant argument of a `part`, which would otherwise be compiled anew for each value."""
_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (streamcs[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers."""
    return _cached(function, nogil=True)


def brief(function: F) -> F:
    """The same for one of a few microseconds: handing the GIL over would cost it ten times that."""
    return _cached(function, nogil=False)


def part(function: F) -> F:
    """One that only kernels call, and that makes no array, so it need count no references."""
    return cast(F, numba.njit(**_PART)(function))


def inline(function: F) -> F:
    """A `part` that takes or gives vectors, which must stay in their registers."""
    return cast(F, numba.njit(forceinline=True, **_PART)(function))


def forward(function: F) -> F:
    """One line that passes its arguments on to a `part`, and is pasted into its callers."""
    return cast(F, numba.njit(inline="always")(function))


def shared(function: F) -> F:
    """A plain function that kernels may call too."""
    return cast(F, register_jitable(function))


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


def _cached(function: F, *, nogil: bool) -> F:
    function.__qualname__ += f"_{edition(function.__module__)}"  # which names the cache's files
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written, so every start compiles anew
        if numba.__version__.startswith(_QuickCache.TRIED_WITH):
            dispatcher._cache = _QuickCache(function)
        else:
            dispatcher.enable_caching()
    return cast(F, dispatcher)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own first readies the whole compiler, a tenth of a start that compiles nothing."""

    TRIED_WITH = ("0.68.",)
    """This reaches into Numba, so other releases keep their own way."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return self._load_overload(signature, context)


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
