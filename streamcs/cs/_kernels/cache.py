"""Numba's cache of compiled code, made to survive damage, a full disk and a read-only folder, and
to be filled by several processes at once.

This reaches into Numba, so `jit` uses it only with the releases that it is known to fit.
"""

import fcntl
import inspect
import logging
import pickle
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from streamcs._pause import pause

log = logging.getLogger(__name__)

_NAMED, _BESIDE_SOURCE, _USERS, *_ = _PLACES = caching.CompileResultCacheImpl._locator_classes
"""Numba takes the first of these that it can write: NUMBA_CACHE_DIR, __pycache__, ~/.cache."""
_PATIENCE_SECONDS = 120.0
"""For another process's compile: ten times what the largest kernel takes on a server."""
_LOADS_QUICKLY = numba.__version__.startswith("0.68.")
"""Numba readies its whole compiler before it loads a kernel, a tenth of a start that compiles
nothing. This release is known to need only its runtime."""


def keep_compiled(dispatcher: Any) -> None:
    """In place of its own `enable_caching`."""
    kept = dispatcher._cache = Cache(dispatcher.py_func)
    pause.kept &= kept.writable
    load_or_compile = dispatcher.compile

    def then_release(signature: Any) -> Any:
        with global_compiler_lock, kept.claim:
            return load_or_compile(signature)

    dispatcher.compile = then_release


class _ReadOnly(_BESIDE_SOURCE):  # type: ignore[misc, valid-type]
    """The last resort, where Numba would do without a cache."""

    def ensure_cache_path(self) -> None:
        pass


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*_PLACES, _ReadOnly)


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """An entry is a checksum, then the pickle of its key and its machine code.

    Without the checksum, a block of zeros from a power cut would be run as code. Without the key,
    so might another signature's code, since an index is written before the entry that it names.
    """

    _impl_class = _Files

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        #: Held from a miss until the kernel is saved, so that no other process compiles it too.
        self.claim = ExitStack()

    @property
    def writable(self) -> bool:
        return not isinstance(self._impl.locator, _ReadOnly)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None to have it compiled."""
        if _LOADS_QUICKLY:
            rtsys.initialize(context)
        else:
            context.refresh()
        key = self._index_key(signature, context.codegen())
        if (compiled := self._load(key, context)) is not None or not self.writable:
            return compiled
        self.claim.enter_context(pause)
        self.claim.enter_context(self._lock(f"{zlib.crc32(str(signature).encode()):08x}"))
        return self._load(key, context)

    def _load(self, key: Any, context: Any) -> Any:
        for files in self._readable():
            try:
                if (entry := files.load(key)) is not None:
                    return self._impl.rebuild(context, _checked(entry, key))
            except Exception:  # a damaged pickle can raise anything
                _warn_once("the cache of compiled code is damaged; compiling those parts again")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (self.writable and self._impl.check_cachable(compiled)):
            return
        key = self._index_key(signature, compiled.codegen)
        data = dumps((key, self._impl.reduce(compiled)))
        try:
            self._impl.locator.ensure_cache_path()
            with self._lock("index"):
                self._drop_damaged_index()
                self._cache_file.save(key, (zlib.crc32(data), data))
        except OSError as error:
            _warn_once(
                f"cannot keep the compiled code ({error.strerror}), so the next start compiles "
                "again; set NUMBA_CACHE_DIR to a folder that can hold it"
            )

    @contextmanager
    def _lock(self, name: str) -> Iterator[None]:
        """Without locks, or if their holder is suspended, a kernel is compiled twice."""
        with ExitStack() as stack:
            with suppress(OSError):
                path = Path(self.cache_path, f"{self._impl.filename_base}.{name}.lock")
                file = stack.enter_context(path.open("a"))
                _acquire(file)
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # or a forked child would keep it
            yield

    def _drop_damaged_index(self) -> None:
        try:
            self._cache_file.load(None)  # which reads only the index
        except Exception:
            self._cache_file.flush()

    def _readable(self) -> Iterator[Any]:
        """The files in the folder that Numba chose, then in those that it could not write."""
        yield self._cache_file
        chosen, function = self._impl.locator, self._py_func
        for place in _NAMED, _BESIDE_SOURCE, _USERS:
            if place is type(chosen):
                return
            if place is not _NAMED or numba.config.CACHE_DIR:
                folder = place(function, inspect.getfile(function)).get_cache_path()
                name, stamp = self._impl.filename_base, chosen.get_source_stamp()
                yield caching.IndexDataCacheFile(folder, name, stamp)


def _acquire(file: IO[str]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(0.02)


def _checked(entry: tuple[int, bytes], key: Any) -> Any:
    checksum, data = entry
    if zlib.crc32(data) != checksum:
        raise ValueError("wrong checksum")
    stored_key, code = pickle.loads(data)
    if stored_key != key:
        raise ValueError("another signature's code")
    return code


@cache
def _warn_once(message: str) -> None:
    log.warning(message)
