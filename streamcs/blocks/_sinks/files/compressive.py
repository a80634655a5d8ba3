"""The compressive recording: measurements, and what is needed to rebuild samples from them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.samples import FORMATS, SampleFormat
from streamcs._options.declare import given_flags
from streamcs._options.settings import Settings
from streamcs._options.unused import warn_unused
from streamcs._stream import GAP, Chunk, Counters, Source
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._sinks.files.output import Name, check_output
from streamcs.blocks._sinks.files.sigmf_pair import SigmfPair, tuning
from streamcs.cs._sensing.front_end import FrontEnd


class _Writer:
    """A capture gets its sample count when it ends; until then its rows count as whole."""

    def __init__(
        self, path: Path, force: bool, format: SampleFormat, front_end: FrontEnd, rate: float
    ) -> None:
        description = sigmf.Compressive(sample_rate=rate, front_end=front_end)
        fields = {
            "core:sample_rate": rate / front_end.ratio,
            "core:description": "Compressive measurements, not samples: see streamcs replay",
            "streamcs:compressive": description,
        }
        self._pair = SigmfPair(path, force, format, fields, optional=False)
        self._format, self._rate, self._count = format, rate, 0

    def write(self, chunk: Chunk, flags: tuple[str, ...]) -> None:
        if flags or not self._pair.capture:
            self._end_capture()
            rate = chunk.info.sample_rate
            self._pair.start_capture(
                {
                    **tuning(chunk.info, chunk.index),
                    "streamcs:sample_index": chunk.index,
                    "streamcs:gap": chunk.gap or None,
                    "streamcs:sample_rate": None if rate == self._rate else rate,
                }
            )
        self._pair.write(self._format.encode(chunk.data))
        self._count += chunk.length

    def _end_capture(self) -> None:
        if self._count:
            self._pair.capture["streamcs:sample_count"], self._count = self._count, 0

    def close(self) -> None:
        self._end_capture()
        self._pair.close()


class _InPrecision(Source):
    """The front end computes in the precision of its input."""

    def __init__(self, source: Source, double: bool) -> None:
        self._source, self._dtype = source, np.complex128 if double else np.complex64
        self.info, self.length = source.info, source.length

    def __iter__(self) -> Iterator[Chunk]:
        for chunk in self._source:
            yield msgspec.structs.replace(chunk, data=np.asarray(chunk.data, self._dtype))


def compress(
    source: Source,
    output: Name,
    settings: Settings | None = None,
    *,
    force: bool = False,
    progress: Callable[[Counters], None] | None = None,
) -> Counters:
    """Store what a simulated front end measures of a source, as a SigMF pair.

    The front end is a random demodulator unless `settings` names another. `progress` is called
    after each chunk and at the end. In the counters, a window is one period of the front end.
    """
    path, settings = Path(output), settings or Settings()
    if not sigmf.pair(path):
        raise InputError(
            f"a compressive recording is a SigMF pair, and {path} names none; "
            f"give -o NAME{sigmf.META}"
        )
    if source.info.front_end is not None:
        raise InputError("the input is compressive already; replay it, or compress the original")
    if settings.front_end is None:
        settings = msgspec.structs.replace(settings, front_end="demodulator")
    front_end = choose(source.info, settings).front_end
    if front_end is None:
        raise InputError("--front-end nyquist compresses nothing; use --front-end demodulator")
    check_output(path, inputs=getattr(source, "files", ()), force=force)
    for flag in given_flags(settings, "active", "cancel", "cancel_tone", "repair", "threshold"):
        warn_unused(flag, "on measurements, and is not stored", "give it to replay")

    double = settings.precision == "double"
    counters, continuity, writer = Counters(), Continuity(), None
    report = progress or (lambda _: None)
    with ExitStack() as stack, np.errstate(all="ignore"):  # NaN and Inf are counted below
        for chunk in Measured(_InPrecision(source, double), front_end, settings):
            if writer is None:
                format = FORMATS["cf64" if double else "cf32"]
                writer = _Writer(path, force, format, front_end, chunk.info.sample_rate)
                stack.enter_context(closing(writer))
            jump, flags = continuity.jump(chunk), continuity.advance(chunk)
            writer.write(chunk, flags)
            _count(counters, chunk, front_end.period)
            counters.gaps += GAP in flags
            counters.samples_missing += max(jump - chunk.dropped, 0)
            report(counters)
    report(counters)
    return counters


def _count(counters: Counters, chunk: Chunk, period: int) -> None:
    edges = (chunk.index // period + np.arange(len(chunk.data) + 1)) * period - chunk.index
    lengths = np.diff(edges.clip(0, chunk.length))
    rejected = int(lengths[~np.isfinite(chunk.data).all(axis=1)].sum())
    counters.samples_in += chunk.length + chunk.dropped
    counters.samples_dropped += chunk.dropped
    counters.samples_rejected += rejected
    counters.samples_processed += chunk.length - rejected
    counters.windows += len(chunk.data)
