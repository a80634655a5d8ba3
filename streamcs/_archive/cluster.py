"""A Dask client: of a scheduler that is running, or of a local cluster made for one run."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from streamcs._errors import InputError, StreamcsError

CONNECT_SECONDS = 10

_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's own value hands memory back so eagerly that every array is paged in afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def check_installed() -> None:
    if find_spec("distributed") is None:
        raise InputError("archive needs Dask; install it with: pip install 'streamcs[archive]'")


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    with _quiet() as distributed:
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"no Dask scheduler answers at {scheduler}; start one with 'dask scheduler', "
                "or leave out --scheduler to use this machine"
            ) from None
        with client:
            yield client


@contextmanager
def local(workers: int) -> Iterator[Any]:
    """Single-threaded worker processes, on loopback and with no dashboard."""
    import dask.config

    with _quiet() as distributed, dask.config.set(_LOCAL):
        try:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                memory_limit=0,  # tasks keep nothing, so there is nothing to spill
                silence_logs=logging.CRITICAL,
                dashboard_address=None,
                # Without a dashboard the scheduler would still take port 8787.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
        except (OSError, RuntimeError) as error:
            raise StreamcsError(f"cannot start local workers: {error}") from None
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            try:
                yield client
            except BaseException:
                cluster.sync(_kill, cluster)
                raise


async def _kill(cluster: Any) -> None:
    """Dask would give running tasks seconds to end, and ours may be killed at any point."""
    await asyncio.gather(
        *(nanny.close(timeout=0.5) for nanny in cluster.workers.values()), return_exceptions=True
    )


@contextmanager
def _quiet() -> Iterator[Any]:
    """The `distributed` package, kept from logging tracebacks for what we report in a line."""
    import distributed  # which gives its logger a handler

    logger = logging.getLogger("distributed")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield distributed
    finally:
        logger.handlers, logger.propagate = before
