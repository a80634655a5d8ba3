"""The sink behind ``--split``: a file for each transmission, in a folder of limited size."""

import logging
import os
import re
import shutil
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import sigmf
from streamcs._formats.samples import FORMATS, AutoGain, SampleFormat
from streamcs._formats.transmissions import Transmission
from streamcs._options.output import OutputOptions
from streamcs._options.signals import SignalOptions
from streamcs._stream import Closing, Sink, StreamInfo, Window
from streamcs.blocks._signals import cutting
from streamcs.blocks._signals.cutting import Cutter
from streamcs.blocks._signals.splitter import Splitter
from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.files.activity import annotation
from streamcs.blocks._sinks.files.output import create_error, try_lock, write_error
from streamcs.blocks._sinks.files.sigmf_pair import global_fields, metadata, tuning
from streamcs.blocks._sinks.kinds import Run
from streamcs.blocks._sinks.rotation import Budget

log = logging.getLogger("streamcs.signals")

_NAME = re.compile(
    rf"(g(\d{{6,}})_(?:\d{{8}}T[\d.]+Z|t[\d.]+)_(?:[\d.]+M|at[-+]\d+)_[\d.]+k)"
    rf"\.(sigmf-meta|sigmf-data|wav|{'|'.join(FORMATS)})",
    re.ASCII,
)
_DRAFTS = ".streamcs-draft"
_PIECES_IN_A_BUDGET = 4
_LEAST_SECONDS = 0.1


def piece_seconds(info: StreamInfo, options: SignalOptions, output: OutputOptions) -> float:
    """How long a file may last, so that several fit the budget."""
    longest = cutting.piece_seconds(info)
    if options.split_budget is None:
        return longest
    width = _format(output).width
    samples = options.split_budget / _PIECES_IN_A_BUDGET / width
    return min(longest, max(samples / (options.split_rate or info.sample_rate), _LEAST_SECONDS))


def _format(output: OutputOptions) -> SampleFormat:
    return FORMATS.get(output.output_format or "", FORMATS["cf32"])


def stem(number: int, found: Transmission) -> str:
    """Only numbers, in the form that rtl_433 reads its centre and rate from."""
    assert found.cutout is not None
    seconds, fraction = divmod(found.time_ns or 0, 10**9)
    when = f"t{found.start:.3f}"
    if found.time_ns is not None and 0 <= seconds < 10**11:
        when = f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime(seconds))}.{fraction // 10**6:03}Z"
    center = cutting.center_of(found, found.cutout.sample_rate)
    where = f"at{center:+.0f}"
    if found.info.center_frequency is not None and center > 0:
        where = f"{_decimal(center / 1e6, 6)}M"
    return f"g{number:06}_{when}_{where}_{_decimal(found.cutout.sample_rate / 1e3, 9)}k"


def _decimal(value: float, places: int) -> str:
    return f"{value:.{places}f}".rstrip("0").rstrip(".")


class Folder(Closing):
    """Files are numbered on from those that are there, and appear only when whole. Only files
    with such names count towards the budget, and none of `spared` is deleted."""

    def __init__(
        self, options: SignalOptions, output: OutputOptions, spared: Sequence[Path] = ()
    ) -> None:
        assert options.split is not None
        self.path, self._limit, self._output = options.split, options.split_budget, output
        #: Files written so far.
        self.count = 0
        self._lock = self._claim()
        self._drafts = self.path / _DRAFTS
        shutil.rmtree(self._drafts, ignore_errors=True)
        earlier = sorted(
            {
                (int(match[2]), f"{match[1]}.{match[3].replace('-data', '-meta')}")
                for file in os.scandir(self.path)
                if (match := _NAME.fullmatch(file.name)) and file.is_file(follow_symlinks=False)
            }
        )
        self._number = earlier[-1][0] if earlier else 0
        self._budget = None
        if self._limit is not None:
            self._budget = Budget(self._limit, 0, [], spared)
            for _, name in earlier:
                self._budget.count(self.path / name)

    def add(self, found: Transmission) -> None:
        """One that has its `cutout`."""
        assert found.cutout is not None
        format = self._output.output_format
        name = stem(self._number + 1, found) + (f".{format}" if format else sigmf.META)
        try:
            self._drafts.mkdir(exist_ok=True)
            drafts = (self._write_samples if format else _write_sigmf)(self._drafts / name, found)
            size = sum(draft.stat().st_size for draft in drafts) if self._budget else 0
            if self._limit is not None and size > self._limit:
                log.warning("%s alone would pass --split-budget, and is left out; raise it", name)
                shutil.rmtree(self._drafts)
                return
            if self._budget:
                self._budget.make_room(size)
            for draft in drafts:
                draft.replace(self.path / draft.name)
        except (OSError, StreamcsError) as error:
            shutil.rmtree(self._drafts, ignore_errors=True)
            cause = error if isinstance(error, OSError) else error.__context__
            if isinstance(cause, OSError):
                raise write_error(self.path, cause) from None
            raise
        self._number, self.count = self._number + 1, self.count + 1
        if self._budget:
            self._budget.count(self.path / name)

    def close(self) -> None:
        lock, self._lock = self._lock, -1
        if lock >= 0:
            with suppress(OSError):
                self._drafts.rmdir()
            os.close(lock)

    def _claim(self) -> int:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            raise create_error(self.path, error) from None
        if not try_lock(descriptor):
            os.close(descriptor)
            raise InputError(
                f"another program is writing to {self.path}; give --split another folder"
            )
        return descriptor

    def _write_samples(self, path: Path, found: Transmission) -> list[Path]:
        assert found.cutout is not None
        gain_db = self._output.gain_out
        if gain_db in (None, "auto"):
            peak = float(np.abs(found.cutout.samples).max())
            gain_db = float(np.clip(20 * np.log10(AutoGain.PEAK / (peak or 1)), -200, 200))
        whole_numbers = _format(self._output).kind != "f"
        with FileSink(path, gain_out=gain_db if whole_numbers else None) as sink:
            sink.write(found.cutout)
        return [path]


def _write_sigmf(path: Path, found: Transmission) -> list[Path]:
    """Its data comes before its metadata."""
    cutout, format = found.cutout, FORMATS["cf32"]
    assert cutout is not None
    index, scale = cutout.sample_index, cutout.sample_rate / found.info.sample_rate
    start = min(max(round(found.sample_index * scale) - index, 0), cutout.length - 1)
    count = max(1, min(round(found.length * scale), cutout.length - start))
    zero = cutting.center_of(found, cutout.sample_rate) if cutout.center_frequency is None else 0.0
    capture = {"core:sample_start": 0, "core:global_index": index, **tuning(cutout.info, index)}
    fields = global_fields(format, {"core:sample_rate": cutout.sample_rate}, optional=True)
    data = path.with_suffix(sigmf.DATA)
    data.write_bytes(cutout.samples.astype("<c8", copy=False).data)
    path.write_bytes(metadata(fields, capture, annotation(found, start, count, zero)))
    return [data, path]


class SplitSink(Sink):
    def __init__(self, folder: Folder, splitter: Splitter) -> None:
        self._folder, self._splitter = folder, splitter
        self._closed = False

    def write(self, window: Window) -> None:
        self._store(self._splitter.add_window(window))

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            with self._folder:
                self._store(self._splitter.finish())

    def _store(self, ended: Iterable[Transmission]) -> None:
        for found in ended:
            if found.kind == "signal":
                self._folder.add(self._splitter.cut(found))


def open_sink(options: SignalOptions, run: Run) -> Sink:
    assert run.detector is not None
    seconds = piece_seconds(run.info, options, run.output)
    splitter = Splitter(run.detector, Cutter(options.split_rate), seconds)
    return SplitSink(Folder(options, run.output, run.spared), splitter)
