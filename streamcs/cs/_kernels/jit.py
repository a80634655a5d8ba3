"""How kernels are compiled: once for each machine, cached on disk, and run without the GIL."""

import logging
import re
import time
import zlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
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
_OLDEST, _NEWEST = (0, 61), (0, 68)
"""The releases of Numba that `cache` fits. Any other keeps its own cache."""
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


def compiling_seconds() -> float:
    """How long this process has spent compiling kernels."""
    return _notice.seconds


def _cached(function: F, *, nogil: bool) -> F:
    if numba.config.DISABLE_JIT:
        return _uncompiled(function)
    function.__qualname__ += f"_{edition(function.__module__)}"  # which names the cache's files
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    try:
        if _OLDEST <= numba.version_info.short <= _NEWEST:
            from streamcs.cs._kernels.cache import Cache

            dispatcher._cache = Cache(function)
            _notice.kept &= dispatcher._cache.writable
        else:
            dispatcher.enable_caching()
    except RuntimeError:  # Numba finds no folder for it
        _notice.kept = False
    return cast(F, dispatcher)


def _uncompiled(function: F) -> F:
    """For a debugger. It runs as plain Python as far as its first vector operation."""
    from streamcs._errors import InputError  # here, so that it is no part of each `edition`

    @wraps(function)
    def plain(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except NotImplementedError:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but the solver's vector instructions exist only in "
                "compiled code; unset it"
            ) from None

    return cast(F, plain)


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, and times it. Numba compiles on one thread at a time."""

    def __init__(self) -> None:
        #: False if what is compiled cannot be saved.
        self.kept = True
        self.told, self.seconds = False, 0.0
        self._outermost, self._began = None, 0.0

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if self._outermost is not None or not dispatcher.__module__.startswith("streamcs."):
            return
        self._outermost, self._began = dispatcher, time.monotonic()
        if self.told:
            return
        self.told = True
        if self.kept:
            log.info("compiling the solver for this machine, which is needed only once")
        else:
            log.warning(
                "compiling the solver, as at every start, since no cache can be written; "
                "set NUMBA_CACHE_DIR to a folder that can"
            )

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._outermost:
            self._outermost = None
            self.seconds += time.monotonic() - self._began


_notice = _Notice()
event.register("numba:compile", _notice)
