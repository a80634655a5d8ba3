"""What runs on a worker. A task may run twice, or be killed at any point, without harm."""

import errno
import logging
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import msgspec

import streamcs
from streamcs._archive import pieces, spool
from streamcs._archive.job import Job, Piece, publish, replacing, stamp
from streamcs._errors import InputError, StreamcsError
from streamcs._formats.transmissions import as_csv
from streamcs._service.failures import explain
from streamcs._stream import INVALID, Sink, Source, Window
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording
from streamcs.hw._files.recording import Recording

log = logging.getLogger("streamcs.archive")

_MAX_WARNINGS = 20


class Task(msgspec.Struct, frozen=True):
    """``whole`` goes from input to output; ``solve`` spools a piece, and ``join`` joins them."""

    kind: Literal["whole", "solve", "join"]
    job: Job
    pieces: tuple[Piece, ...] = ()


class Outcome(msgspec.Struct):
    """No samples pass through Dask: this is all that a task sends back."""

    signals: int = 0
    warnings: list[str] = []
    error: StreamcsError | None = None


class _Warnings(logging.Handler):
    """Keeps a task's warnings for the user, who may be on another machine. Each names its file.

    A worker may run several tasks at once, each in a thread, and their receivers have more.
    """

    def __init__(self, job: Job, kept: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._job, self._kept, self._thread = job, kept, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        named = any(name in message for name, *_ in self._job.stamps)
        from_reader = named and (record.threadName or "").startswith("streamcs")
        if (record.thread == self._thread or from_reader) and len(self._kept) < _MAX_WARNINGS:
            named = named or str(self._job.scratch) in message
            self._kept.append(message if named else f"{self._job.input}: {message}")


def perform(task: Task) -> Outcome:
    outcome = Outcome()
    handler = _Warnings(task.job, outcome.warnings)
    logging.getLogger("streamcs").addHandler(handler)
    try:
        _check_worker(task.job)
        {"whole": _whole, "solve": _solve, "join": _join}[task.kind](task, outcome)
    except Exception as error:  # whatever one file brings, the others go on
        kind = InputError if isinstance(error, InputError) else StreamcsError
        outcome.error = kind(_explained(task.job, error))
    finally:
        logging.getLogger("streamcs").removeHandler(handler)
    return outcome


def _explained(job: Job, error: Exception) -> str:
    """A sink that runs out of room speaks of its draft, which is gone, and of keeping it."""
    cause = error if isinstance(error, OSError) else error.__context__
    if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write {job.output}: {cause.strerror}; make room, or give -o another folder"
    return explain(error)


def _check_worker(job: Job) -> None:
    if job.recipe.version != streamcs.__version__:
        raise StreamcsError(
            f"a worker has streamcs {streamcs.__version__}; install {job.recipe.version} on all"
        )
    if not job.scratch.is_dir():
        raise StreamcsError(
            f"a worker cannot see {job.scratch}; mount the inputs and the output folder at the "
            "same paths on every machine"
        )


def _check_unchanged(job: Job) -> None:
    if stamp(name for name, *_ in job.stamps) != job.stamps:
        raise InputError("it changed while it was being read; run again once it is complete")


@contextmanager
def _opened(job: Job, outcome: Outcome) -> Iterator[Source]:
    _check_unchanged(job)
    with open_recording(job.input, **msgspec.structs.asdict(job.options)) as source:
        outcome.warnings.clear()  # the coordinator has opened it too, and shown these
        yield source


def _solve(task: Task, outcome: Outcome) -> None:
    job, (piece,) = task.job, task.pieces
    sparse = job.recipe.output_format == "scs"
    with _opened(job, outcome) as source:
        assert isinstance(source, Recording)
        windows = pieces.windows(source, piece, job.recipe.settings, wants_samples=not sparse)
        spool.write(job.spool(piece), windows, sparse=sparse)


def _whole(task: Task, outcome: Outcome) -> None:
    job = task.job
    with _opened(job, outcome) as source, Receiver(source, job.recipe.settings) as receiver:
        receiver.wants_samples = job.recipe.output_format != "scs"
        _write(job, receiver, outcome)


def _join(task: Task, outcome: Outcome) -> None:
    _write(task.job, spool.read(map(task.job.spool, task.pieces)), outcome)


def _write(job: Job, windows: Iterable[Window], outcome: Outcome) -> None:
    """Through the sinks that `replay` uses, to a draft that then takes the output's place."""
    detector, rejected = Detector(), 0
    with (
        tempfile.TemporaryDirectory(".draft", dir=job.scratch) as drafts,
        replacing(job.rows) as rows,
    ):
        with _sink(job, Path(drafts) / job.output.name) as sink:
            for window in windows:
                sink.write(window)
                rejected += window.length if INVALID in window.flags else 0
                if ended := detector.add_window(window):
                    outcome.signals += len(ended)
                    rows.write(as_csv(str(job.input), ended))
        outcome.signals += len(ended := detector.flush())
        rows.write(as_csv(str(job.input), ended))
        _check_unchanged(job)
        for draft in sorted(Path(drafts).iterdir()):  # SigMF's data comes before its metadata
            publish(draft, job.output.with_name(draft.name))
    outcome.warnings[:] = [w.replace(drafts, str(job.output.parent)) for w in outcome.warnings]
    if rejected:
        log.warning("NaN or Inf turned %d samples into zeros", rejected)


def _sink(job: Job, path: Path) -> Sink:
    if job.recipe.output_format == "scs":
        return SparseSink(path)
    return FileSink(path, gain_out=job.recipe.gain_out)
