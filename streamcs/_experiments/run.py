"""Runs the experiments on all cores, skipping what an earlier run finished, and reports them."""

import importlib.util
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from pathlib import Path

from threadpoolctl import threadpool_limits

from streamcs._errors import InputError, StreamcsError
from streamcs._experiments.experiments import QUICK_TRIALS, TRIALS, Experiment, experiments
from streamcs._experiments.methods import Job, Result, measure
from streamcs._experiments.store import Store
from streamcs._experiments.tables import summary, write_csv
from streamcs.cs._kernels.threads import cores

log = logging.getLogger(__name__)


def reproduce(
    folder: str | Path,
    *,
    quick: bool = False,
    only: Sequence[str] = (),
    trials: int | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> str:
    """Write a CSV file and a plot for each experiment into `folder`, and return the summary.

    `progress` is told how much of the work is done, in units of its own. With `force`, stored
    results are computed again and files that are in the way are replaced.
    """
    folder, chosen = Path(folder), _choose(experiments(quick=quick), only)
    store = Store(folder / "trials", trials or (QUICK_TRIALS if quick else TRIALS))
    _prepare(folder, store, chosen, force)
    can_plot = importlib.util.find_spec("matplotlib") is not None
    if not can_plot:
        log.warning("no plots without matplotlib; pip install matplotlib, then run again")

    jobs = list(dict.fromkeys(point.job for each in chosen for point in each.points))
    results = {} if force else {job: found for job in jobs if (found := store.load(job))}
    missing = [job for job in jobs if job not in results]
    if results and missing:
        log.info("resuming: %d of %d results are already in %s", len(results), len(jobs), folder)
    done, total = 0.0, sum(map(_effort, missing))
    for job, result in _compute(missing, store.trials, workers):
        store.save(job, result)
        results[job] = result
        done += _effort(job)
        progress(done, total)

    for experiment in chosen:
        write_csv(folder / f"{experiment.name}.csv", experiment, results)
        if can_plot:
            from streamcs._experiments.plots import draw

            draw(folder / f"{experiment.name}.png", experiment, results, store.trials)
    text = summary(results, store.trials)
    (folder / "summary.txt").write_text(text + "\n", encoding="utf-8")
    return text


def _choose(known: list[Experiment], only: Sequence[str]) -> list[Experiment]:
    names = [experiment.name for experiment in known]
    for name in only:
        if name not in names:
            raise InputError(f"experiment {name!r} is unknown; choose from {', '.join(names)}")
    return [experiment for experiment in known if not only or experiment.name in only]


def _prepare(folder: Path, store: Store, chosen: list[Experiment], force: bool) -> None:
    """A folder that holds our results is ours to write again; any other's files are not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give -o a folder")
    names = [f"{each.name}.{kind}" for each in chosen for kind in ("csv", "png")]
    if not (force or store.used):
        for name in (*names, "summary.txt"):
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists; choose another folder, or add --force")
    store.folder.mkdir(parents=True, exist_ok=True)


def _effort(job: Job) -> float:
    """Roughly a job's share of the time, so that the time left means something."""
    return 1 + (job.scenario.active * job.scenario.measurements) / 2000


def _compute(jobs: list[Job], trials: int, workers: int | None) -> Iterator[tuple[Job, Result]]:
    workers = min(workers or cores(), len(jobs))
    if workers <= 1:
        yield from ((job, measure(job, trials)) for job in jobs)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        # Workers inherit the mask, so Ctrl-C reaches only us, even while they are starting.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = {pool.submit(measure, job, trials): job for job in jobs}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise StreamcsError(
            "a worker died, perhaps for lack of memory; run again with fewer --workers to resume"
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # a job can take a minute, and Ctrl-C should not wait for it
        pool.shutdown()


def _start_worker() -> None:
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
