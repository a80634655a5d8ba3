"""The receiver: a source in, reconstructed windows out. `pipeline` has the threads behind it."""

import logging
import os
import threading
import time
import weakref
from typing import Self

import msgspec

from streamcs._errors import InputError
from streamcs._heap import keep_freed_memory
from streamcs._options.settings import Cancel, Settings
from streamcs._stream import Closing, Counters, Source, StreamInfo, Window
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.pipeline import Pipeline
from streamcs.blocks._receiver.plan import Plan, check_options
from streamcs.blocks._receiver.ranges import check_ranges, check_settings, check_tones
from streamcs.blocks._receiver.tuning import Tuning
from streamcs.cs._kernels.threads import one_blas_thread

log = logging.getLogger(__name__)


def only_learn(receiver: "Receiver", samples: int) -> None:
    """Before it is iterated: up to so many first samples are learned from, and then dropped."""
    receiver._pipeline.unwanted = samples


def _check_arguments(source: object, settings: object) -> None:
    if not isinstance(getattr(source, "info", None), StreamInfo):
        if isinstance(source, str | os.PathLike):
            remedy = f"use Receiver(open_recording({os.fspath(source)!r}))"
        elif hasattr(source, "__len__"):
            remedy = "for samples in memory, use reconstruct(samples, sample_rate)"
        else:
            remedy = "give open_recording(...), a Radio, a Scene, or a Source whose info is set"
        raise InputError(f"this {type(source).__name__} is not a source; {remedy}")
    if not isinstance(settings, Settings):
        raise InputError(
            f"this {type(settings).__name__} is not a Settings; give one like Settings(ratio=4)"
        )


class Receiver(Closing):
    """An iterator of `Window` objects over a source. Closing it closes the source.

    with Receiver(open_recording("x_433.92M_250k.cu8"), Settings(ratio=4)) as receiver:
        for window in receiver:
            print(window.sample_index, window.bands)

    Like a file, it is read once, and closes itself if it is dropped half read.
    """

    def __init__(self, source: Source, settings: Settings | None = None) -> None:
        began = time.perf_counter()
        settings = settings or Settings()
        _check_arguments(source, settings)
        self._tuning = Tuning(source, settings)
        check_settings(settings, source.info)

        # This takes most of a second to load, so bad settings are refused first.
        from streamcs.blocks._receiver.warm_up import WarmUp

        keep_freed_memory()
        is_file = source.length is not None and not source.live  # a pipe may have a radio behind it
        with one_blas_thread():
            self._warm_up = WarmUp(self._tuning.plan, settings, can_wait=is_file)
        self._pipeline = Pipeline(source, self._tuning, settings)
        self._changing, self._read_whole = threading.Lock(), False
        weakref.finalize(self, self._pipeline.close_dropped).atexit = False
        self.setup_seconds = time.perf_counter() - began

    @property
    def plan(self) -> Plan:
        """The plan of the windows that are coming out. Only a retune or a lock changes it."""
        return self._pipeline.plan

    @property
    def wants_samples(self) -> bool:
        """While False, samples are synthesised only when a window's `samples` are read."""
        return self._pipeline.wants_samples

    @wants_samples.setter
    def wants_samples(self, wanted: bool) -> None:
        self._pipeline.wants_samples = wanted

    @property
    def settings(self) -> Settings:
        """Those given, with what is cancelled now."""
        return self._pipeline.settings

    @property
    def counters(self) -> Counters:
        """Where every sample went, those in a live source's own buffer included."""
        return self._pipeline.tally.counters

    @property
    def delay_seconds(self) -> float:
        """How far the output is behind a live source; 0 for a recording."""
        return self._pipeline.delay_seconds

    def set_cancel(self, cancel: tuple[Cancel, ...]) -> None:
        """Cancel these from now on, in place of ``Settings.cancel``. Any thread may call it."""
        self._change(cancel=tuple(cancel))

    def set_cancel_tone(self, tones: tuple[float, ...]) -> None:
        """The same for ``Settings.cancel_tone``."""
        self._change(cancel_tone=tones)

    def set_cancel_above(self, level: float | None) -> None:
        """The same for ``Settings.cancel_above``."""
        self._change(cancel_above=level)

    def _change(self, **changes: object) -> None:
        with self._changing:
            old, info = self._pipeline.settings, self._tuning.latest
            new = Settings(**{**msgspec.structs.asdict(old), **changes})
            # A retune may have stranded the old ones.
            check_ranges(tuple(item for item in new.cancel if item not in old.cancel), info)
            check_tones(tuple(set(new.cancel_tone) - set(old.cancel_tone)), info)
            check_options(self._tuning.plan, new)
            cleaning.warm_up(new)
            self._pipeline.settings = new

    def stop(self) -> None:
        """End the iteration once what was taken in has come out. Safe in a signal handler.

        What cannot be solved within 0.8 s is counted as dropped.
        """
        self._pipeline.stop()
        self._warm_up.abandon()

    def close(self) -> None:
        """Stop at once and release the source, the threads and their memory.

        In a first start it waits for a kernel that is being compiled, and after the last window
        it compiles what the run did not need.
        """
        if not self._read_whole:
            self._warm_up.abandon()
        self._pipeline.close()
        self._warm_up.finish()

    def __iter__(self) -> Self:
        if self._pipeline.caller is not None and self._pipeline.closed:
            log.warning(
                "this receiver has ended, and gives no more windows; to go through them again, "
                "keep them in a list, or open the source anew for a new Receiver"
            )
        return self

    def __next__(self) -> Window:
        try:
            return self._pipeline.next_window()
        except StopIteration:
            self._read_whole = True
            raise
        except BaseException:
            self._warm_up.abandon()
            raise
