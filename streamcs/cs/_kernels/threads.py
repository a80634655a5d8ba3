"""Threads. Work is split by window and BLAS gets one, as its pools slow small matrices 50-fold."""

import contextlib
import os
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_limiting = threading.Lock()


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
    """The limit holds for the whole process, so never keep it while the host's own code runs.

    Only the first to enter sets it and lifts it. A second would take one thread for the host's
    setting, and threadpoolctl ignores a thread that lifts another's limit.
    """
    with contextlib.ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield
