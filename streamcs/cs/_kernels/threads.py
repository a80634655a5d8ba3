"""Threads. Work is split by window and BLAS gets one, as its pools slow small matrices 50-fold."""

import contextlib
import os
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings a second pool, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The host program's limits come back when the last user leaves, in whatever order they do."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _controller().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
