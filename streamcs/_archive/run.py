"""A run over many recordings: looks at each, then hands what is left to do to a cluster."""

import logging
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

import streamcs
from streamcs._archive import cluster, naming, pieces, table
from streamcs._archive.dispatch import Dispatcher, Work
from streamcs._archive.job import Job, Recipe, Stamps, stamp
from streamcs._archive.ledger import Ledger
from streamcs._errors import InputError, StreamcsError
from streamcs._formats.sigmf import files_of
from streamcs._options.archive import ArchiveOptions
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.settings import Settings
from streamcs._options.unused import warn_of_keep_all, warn_of_seed, warn_unused
from streamcs._service.config import Config
from streamcs._service.failures import explain
from streamcs._service.sections import ARCHIVE
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._receiver.ranges import check_settings
from streamcs.blocks._sinks.files.output import Name
from streamcs.hw._files import open_recording

log = logging.getLogger("streamcs.archive")


@dataclass
class Report:
    """What became of each input, by its absolute path."""

    table: Path
    signals: int = 0
    """Rows of the table, which covers earlier runs into the same folder too."""
    written: dict[Path, Path] = field(default_factory=dict)
    kept: dict[Path, Path] = field(default_factory=dict)
    """Outputs that an earlier run had finished."""
    failed: dict[Path, StreamcsError] = field(default_factory=dict)

    def _fail(self, input: Path, error: Exception) -> None:
        message = explain(error)
        kind = InputError if isinstance(error, InputError) else StreamcsError
        self.failed[input] = kind(message if str(input) in message else f"{input}: {message}")
        log.error("%s", self.failed[input])


def archive(
    inputs: Name | Iterable[Name],
    output: Name,
    *,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Report:
    """Run the receiver over recordings, or folders of them, and write what `replay` would.

        archive("captures", "survey", ratio=4, output_format="cf32", workers=2)

    `output` is a folder. `options` have the names of the flags of ``streamcs archive``, and take
    values or the flags' text. A bad input is logged and reported, and stops no other. Calling
    again resumes. `progress` is told how many bytes of input are done, and of how many.

    Local workers import the calling script, so call it under ``if __name__ == "__main__":``.
    """
    config = Config(ARCHIVE, options)
    cluster.check_installed()
    recipe = Recipe(
        version=streamcs.__version__,
        settings=replace(config[Settings], threads=1),
        output_format=config[ArchiveOptions].output_format,
        gain_out=config[OutputOptions].gain_out,
    )
    folder = Path(output).resolve()
    paths = _find(inputs, folder)
    if (reading := config[InputOptions]).board is not None:
        reading = replace(reading, board=naming.absolute(reading.board))
    _warn_of_unused(recipe)
    report = Report(folder / table.NAME)
    with closing(Ledger(folder, recipe, force=config[OutputOptions].force)) as ledger:
        try:
            if works := _survey(paths, reading, recipe, ledger, report):
                where = config[ArchiveOptions]
                _dispatch(works, where, ledger, report, progress or (lambda *_: None))
        finally:
            report.signals = ledger.write_table()
    return report


def _warn_of_unused(recipe: Recipe) -> None:
    settings = recipe.settings
    if settings.front_end in (None, "nyquist") and not (settings.ratio or settings.measurements):
        warn_of_seed(settings.seed, None)
    if recipe.output_format == "scs":
        if recipe.gain_out is not None:
            warn_unused("--gain-out", "on sparse recordings", "drop it, or give --output-format")
        if settings.keep == "all":
            warn_of_keep_all("write samples with --output-format")


def _find(inputs: Name | Iterable[Name], folder: Path) -> list[Path]:
    given = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if any(os.fspath(path) == "-" for path in given):
        raise InputError("workers cannot read standard input; name files, or use replay")
    roots = [naming.absolute(path) for path in given]
    if folder in roots:
        raise InputError(f"the output folder {folder} is also an input; give -o another")
    if not (paths := naming.find(roots, folder)):
        raise InputError("the input folders hold no recordings; name some")
    return paths


def _survey(
    paths: list[Path], options: InputOptions, recipe: Recipe, ledger: Ledger, report: Report
) -> list[Work]:
    """Reads headers only, so that most bad inputs are reported before any work."""
    sound: dict[Path, tuple[Stamps, int, int | None]] = {}
    for path in paths:
        try:
            sound[path] = _look_at(path, options, recipe.settings)
        except (StreamcsError, OSError) as error:
            report._fail(path, error)
    read = {Path(name).resolve() for stamps, *_ in sound.values() for name, *_ in stamps}
    read |= {path.resolve() for path in report.failed}
    names = naming.name_outputs(list(sound), f".{recipe.output_format}", ledger.outputs)
    works = []
    for path, (stamps, length, epoch) in sound.items():
        output = ledger.folder / names[path]
        try:
            if any(file.resolve() in read for file in files_of(output)):
                raise InputError(f"its output {output} is also an input; give -o another folder")
            if job := ledger.job(path, options, stamps, names[path]):
                works.append(Work(job, sum(size for _, size, _ in stamps), length, epoch))
            else:
                report.kept[path] = output
        except (StreamcsError, OSError) as error:
            report._fail(path, error)
    return works


def _look_at(
    path: Path, options: InputOptions, settings: Settings
) -> tuple[Stamps, int, int | None]:
    """A recording's stamps and length, and its epoch if it can be split."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, or cannot be read; name recordings on a disk")
    with open_recording(path, **asdict(options)) as source:
        plan = choose(source.info, settings)
        check_settings(settings, source.info)
        stamps = stamp(getattr(source, "files", [path]))
        length = source.length or stamps[-1][1]
        return stamps, length, plan.epoch if pieces.can_split(source, settings) else None


def _dispatch(
    works: list[Work],
    options: ArchiveOptions,
    ledger: Ledger,
    report: Report,
    progress: Callable[[float, float], None],
) -> None:
    done, total = 0.0, sum(work.size for work in works)

    def advance(size: float) -> None:
        nonlocal done
        done += size
        progress(done, total)

    def ended(job: Job, error: StreamcsError | None) -> None:
        if error is None:
            report.written[job.input] = job.output
        else:
            report._fail(job.input, error)

    advance(0)
    if options.scheduler is not None:
        connection = cluster.connect(options.scheduler)
    else:
        most = sum(-(-work.length // work.epoch) if work.epoch else 1 for work in works)
        connection = cluster.local(min(options.workers or cluster.cores(), most))
    with connection as client:
        Dispatcher(client, ledger, advance=advance, ended=ended).run(works)
