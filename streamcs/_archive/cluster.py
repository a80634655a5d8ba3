"""A Dask client: of a scheduler that is running, or of a local cluster made for one run."""

import asyncio
import logging
import multiprocessing
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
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
        raise InputError("archive needs Dask; run: pip install 'dask[distributed]'")


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    with _quiet():
        try:
            _try_out(scheduler)
            client = _client(scheduler, timeout=CONNECT_SECONDS)
        except Exception as error:  # another kind of server fails in many ways
            raise InputError(_unreached(scheduler, error)) from None
        with client:
            yield client


def _try_out(scheduler: str) -> None:
    """Raise what connecting would, by way of an asynchronous client, which can be given up.

    The usual client's timeout leaves out its greeting, which a dashboard's port never answers.
    And one that failed to start is left half open, and hangs at exit.
    """
    outcome: Future[None] = Future()

    async def greet() -> None:
        client = _client(scheduler, timeout=CONNECT_SECONDS, asynchronous=True)
        try:
            await asyncio.wait_for(client, 1.5 * CONNECT_SECONDS)
        finally:
            with suppress(Exception):
                await client.close()

    def work() -> None:
        try:
            outcome.set_result(asyncio.run(greet()))
        except BaseException as error:
            outcome.set_exception(error)

    # A notebook's own thread has an event loop already. As a daemon, this cannot delay a Ctrl-C.
    threading.Thread(target=work, name="streamcs-greeting", daemon=True).start()
    outcome.result()


def _client(address: Any, **options: Any) -> Any:
    import distributed

    kind: Any = distributed.Client
    return kind(address, set_as_default=False, **options)


def _unreached(scheduler: str, error: Exception) -> str:
    if scheduler.startswith("tls://") and isinstance(error, TypeError):
        return f"{scheduler} needs certificates; set distributed.comm.tls in Dask's configuration"
    if isinstance(error, ImportError | RuntimeError):
        return f"Dask cannot use {scheduler} ({error}); check its version and its configuration"
    return (
        f"no Dask scheduler answers at {scheduler}; give the address that 'dask scheduler' "
        "prints after 'Scheduler at', or leave out --scheduler to use this machine"
    )


@contextmanager
def local(workers: int) -> Iterator[Any]:
    """Single-threaded worker processes, on loopback and with no dashboard."""
    import dask.config

    with _quiet(), dask.config.set(_LOCAL), ThreadPoolExecutor(1) as pool:
        starting = pool.submit(_start_cluster, workers)  # a half-started one cannot be closed
        try:
            with _client(starting.result()) as client:
                yield client
        except BaseException:
            if not starting.exception():
                starting.result().sync(_kill, starting.result())
            raise
        finally:
            if not starting.exception():
                starting.result().close()


def _start_cluster(workers: int) -> Any:
    """Ctrl-C reaches every process of a terminal, and workers would answer it with tracebacks.

    So it is blocked in this thread, whose mask Dask's threads and then the workers inherit.
    """
    import distributed

    # The first lock starts Python's resource tracker, which unblocks the signal as it starts.
    multiprocessing.get_context("spawn").Lock()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    kind: Any = distributed.LocalCluster
    try:
        return kind(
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


async def _kill(cluster: Any) -> None:
    """Dask would give running tasks seconds to end, and ours may be killed at any point."""
    await asyncio.gather(
        *(nanny.close(timeout=0.5) for nanny in cluster.workers.values()), return_exceptions=True
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Keeps Dask from logging tracebacks for what we report in a line."""
    import distributed  # which gives its logger a handler

    logger = logging.getLogger(distributed.__name__)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
