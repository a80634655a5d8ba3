"""A block: consecutive windows as quantised coefficients, for `.scs` files and thin links.

A block needs nothing from outside but its first sample index. docs/sparse-format.md defines it.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from streamcs._errors import InputError
from streamcs._formats import quantiser
from streamcs._formats.messages import Hertz, Malformed, Rate, Ratio, with_gap
from streamcs._options.settings import MAX_WINDOW
from streamcs._stream import GAP, NAMED, RANGE, Band, Cancelled, Chunk, StreamInfo, Window
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, check_shape, longest_k, shared_dictionary
from streamcs.cs._powers import overlap_factors

MAX_WINDOWS = 2**14
MAX_BYTES = 2**23
MAX_LAYOUT_BYTES = 2**21
_ENOUGH_VALUES = 2**17
_ENOUGH_DETAILS = 2**13

Size = Annotated[int, Meta(ge=0, le=MAX_WINDOW)]
Level = Annotated[int, Meta(ge=-4000, le=4000)]


class Entry(msgspec.Struct, array_like=True, gc=False, omit_defaults=True):
    """A window, or a run of quiet ones that are alike. Levels are in half decibels."""

    repeat: Annotated[int, Meta(ge=1, le=MAX_WINDOWS)]
    offset: Size
    length: Annotated[int, Meta(ge=1, le=MAX_WINDOW)]
    rows: Size
    step: Annotated[int, Meta(ge=-quantiser.MAX_EXPONENT, le=quantiser.MAX_EXPONENT)]
    noise: Level | None
    snr: Level | None
    flags: tuple[str, ...]
    cancelled: tuple[tuple[Hertz, Hertz, Level | None, Level | None], ...]
    estimator: str | None = None
    kinds: tuple[tuple[str, str], ...] = ()
    """Each cancelled range's kind and reason, unless all are named ranges."""


class Layout(msgspec.Struct, array_like=True, gc=False):
    sample_rate: Rate
    center_frequency: Hertz | None
    start_time_ns: int | None
    full_scale: float | None
    ratio: Ratio
    window: Size
    bands: Size
    entries: Annotated[list[Entry], Meta(max_length=MAX_WINDOWS)]


class BlockWriter:
    """Gathers windows, without their samples, until they are encoded together."""

    def __init__(self, info: StreamInfo, sample_index: int) -> None:
        self.info = info
        self.sample_index = sample_index
        self.length = self.windows = 0
        self._ratio = 1.0
        self._shape = (0, 0)
        self._entries: list[Entry] = []
        self._active: list[tuple[Entry, Coefficients]] = []
        self._rows = self._columns = self._details = 0

    @property
    def quiet(self) -> bool:
        return not self._active

    @property
    def full(self) -> bool:
        return (
            self.windows >= MAX_WINDOWS
            or self._rows * self._columns >= _ENOUGH_VALUES
            or self._details >= _ENOUGH_DETAILS
        )

    def fits(self, window: Window) -> bool:
        """False if the window must begin another block."""
        c = window.coefficients
        return (
            window.sample_index == self.sample_index + self.length
            and (window.info is self.info or window.info == self.info)
            and (not self.windows or window.ratio == self._ratio)
            and (c is None or self._shape in ((0, 0), (c.window, c.bands)))
        )

    def add(self, window: Window) -> None:
        c = window.coefficients
        if not is_encodable(window):
            raise InputError(
                "these windows came as samples and carry no coefficients; "
                "if they are another streamcs's, ask it with --receive coefficients"
            )
        if c is not None:
            self._shape = c.window, c.bands
        self._ratio = window.ratio
        self.windows += 1
        self.length += window.length
        cancelled = tuple(
            (float(x.low), float(x.high), _level(x.power_db), _level(x.depth_db))
            for x in window.cancelled
        )
        noise, snr = _level(window.noise_db), _level(window.snr_db)
        entry = Entry(
            1, 0, window.length, 0, 0, noise, snr, window.flags, cancelled, window.estimator
        )
        if any((x.kind, x.reason) != (RANGE, NAMED) for x in window.cancelled):
            entry.kinds = tuple((x.kind, x.reason) for x in window.cancelled)
        if c is not None and len(c.support):
            entry.offset, entry.rows = int(c.offset), len(c.support)
            self._active.append((entry, c))
            self._rows += entry.rows
            self._columns = max(self._columns, c.values.shape[1])
        elif self._entries and _alike(self._entries[-1], entry):
            self._entries[-1].repeat += 1
            return
        self._entries.append(entry)
        self._details += 1 + len(cancelled)

    def mark_gap(self) -> None:
        """Flag the first window as following a gap."""
        first = self._entries[0]
        if first.repeat > 1:
            self._entries.insert(1, msgspec.structs.replace(first, repeat=first.repeat - 1))
        first.repeat, first.flags = 1, with_gap(first.flags)

    def encode(self) -> bytes:
        sections = list(self._sections()) if self._active else []
        info = self.info
        layout = msgspec.msgpack.encode(
            Layout(
                float(info.sample_rate),
                None if info.center_frequency is None else float(info.center_frequency),
                info.start_time_ns,
                None if info.full_scale is None else float(info.full_scale),
                float(self._ratio),
                *self._shape,
                self._entries,
            )
        )
        # One deflate stream in two halves: the layout repeats itself, the coefficients never do.
        first = zlib.compressobj(wbits=-15)
        parts = [first.compress(len(layout).to_bytes(4, "little") + layout)]
        if not sections:
            return parts[0] + first.flush()
        parts.append(first.flush(zlib.Z_SYNC_FLUSH))
        second = zlib.compressobj(wbits=-15, memLevel=9, strategy=zlib.Z_RLE)
        for section in sections:
            parts += second.compress(section), second.flush(zlib.Z_BLOCK)  # a new Huffman table
        return b"".join(parts) + second.flush()

    def _noise_db(self, entry: Entry, c: Coefficients) -> float:
        """In one coefficient."""
        if c.noise:
            return 10 * math.log10(c.noise)
        return math.nan if entry.noise is None else entry.noise / 2 + 10 * math.log10(self._ratio)

    def _sections(self) -> Iterator[bytes]:
        values = np.zeros((self._rows, self._columns), np.complex64)
        rows = np.array([entry.rows for entry, _ in self._active])
        starts = np.cumsum(rows) - rows
        for start, (entry, c) in zip(starts.tolist(), self._active, strict=True):
            values[start : start + entry.rows, : c.values.shape[1]] = c.values
        peaks = np.maximum.reduceat(np.abs(values.view(np.float32)).max(axis=1), starts)
        noise_db = np.array([self._noise_db(entry, c) for entry, c in self._active])
        steps = quantiser.step_exponents(noise_db, peaks.astype(float))
        for step, (entry, _) in zip(steps.tolist(), self._active, strict=True):
            entry.step = step
        support = np.concatenate([c.support for _, c in self._active])
        skips = np.diff(support, prepend=0) - 1
        skips[starts] = support[starts]
        yield quantiser.planes(skips, 2)
        yield from quantiser.pack(values, np.repeat(steps, rows))


def decode_block(
    data: bytes, sample_index: int, *, name: str = ""
) -> tuple[StreamInfo, list[Window]]:
    """A block's stream info and windows. Raises one of `BAD_DATA` if it breaks the format."""
    reader = quantiser.Reader(inflate(data))
    size = int.from_bytes(reader.take(4), "little")
    if size > MAX_LAYOUT_BYTES:
        raise Malformed(f"a layout of {size} bytes passes the limit of {MAX_LAYOUT_BYTES}")
    layout = msgspec.msgpack.decode(reader.take(size), type=Layout)
    if sum(entry.repeat for entry in layout.entries) > MAX_WINDOWS:
        raise Malformed(f"a block holds at most {MAX_WINDOWS} windows")
    info = StreamInfo(
        sample_rate=layout.sample_rate,
        center_frequency=layout.center_frequency,
        start_time_ns=layout.start_time_ns,
        full_scale=layout.full_scale,
        name=name,
    )
    support, values, bands = _rows(reader, layout, info)
    windows, row = [], 0
    for entry in layout.entries:
        rows = slice(row, row + entry.rows)
        row += entry.rows
        coefficients = Coefficients(
            window=layout.window,
            bands=layout.bands,
            support=support[rows],
            values=values[rows],
            offset=entry.offset,
            length=entry.length,
            noise=quantiser.noise_for(entry.step),
        )
        kinds = chain(entry.kinds, repeat((RANGE, NAMED)))
        cancelled = tuple(
            Cancelled(low, high, (power or 0) / 2, (depth or 0) / 2, *kind)
            for (low, high, power, depth), kind in zip(entry.cancelled, kinds, strict=False)
        )
        for _ in range(entry.repeat):
            window = Window(
                info=info,
                sample_index=sample_index,
                coefficients=coefficients,
                bands=tuple(bands[rows]),
                cancelled=cancelled,
                snr_db=None if entry.snr is None else entry.snr / 2,
                noise_db=None if entry.noise is None else entry.noise / 2,
                ratio=layout.ratio,
                flags=entry.flags,
                estimator=entry.estimator,
            )
            windows.append(window)
            sample_index += entry.length
    return info, windows


def is_encodable(window: Window) -> bool:
    return window.coefficients is not None or not window.samples.any()


def solved_chunk(window: Window) -> Chunk:
    """A finished window as a source hands it to a receiver."""
    return Chunk(
        data=window.samples,
        index=window.sample_index,
        info=window.info,
        gap=GAP in window.flags,
        solved=window,
    )


def _rows(
    reader: quantiser.Reader, layout: Layout, info: StreamInfo
) -> tuple[Array, Array, Sequence[Band]]:
    """Each row's band number, coefficients, and band in hertz."""
    active = [entry for entry in layout.entries if entry.rows]
    if layout.window or layout.bands or active:
        check_shape(layout.window, layout.bands)
    if not active:
        return np.zeros(0, np.int64), np.zeros((0, 1), np.complex64), ()
    if any(entry.repeat > 1 or entry.offset + entry.length > layout.window for entry in active):
        raise Malformed("a window lies outside its dictionary")
    rows = np.array([entry.rows for entry in active])
    if rows.sum() > quantiser.MAX_VALUES // 4:
        raise Malformed("the block holds too many bands")
    running = np.cumsum(reader.numbers(int(rows.sum()), 2) + 1, dtype=np.int64)
    support = running - 1 - np.repeat(np.append(0, running)[np.cumsum(rows) - rows], rows)
    if support.max() >= layout.bands:
        raise Malformed("a band lies outside the dictionary")
    steps = np.repeat([entry.step for entry in active], rows)
    longest = min(layout.window, longest_k(layout.window // layout.bands))
    values = quantiser.unpack(reader, steps, longest)
    energy = np.square(values.view(np.float32), dtype=float).sum(axis=1)
    dictionary = shared_dictionary(layout.window, layout.bands)
    energy *= overlap_factors(dictionary, np.append(0, np.cumsum(rows)), support, values)
    power = 10 * np.log10(np.maximum(energy, quantiser.step_size(steps) ** 2 / 6) / layout.window)
    low, high = (
        (info.center_frequency or 0) + info.sample_rate * (edge / layout.bands - 0.5)
        for edge in (support, support + 1)
    )
    return support, values, list(map(Band, low.tolist(), high.tolist(), power.round(2).tolist()))


def inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        plain = inflater.decompress(data, MAX_BYTES)
    except zlib.error as error:
        raise Malformed(f"the block does not inflate: {error}") from None
    if not inflater.eof:
        raise Malformed(f"the block is cut short, or passes the limit of {MAX_BYTES >> 20} MiB")
    return plain


def _level(db: float | None) -> int | None:
    return None if db is None or math.isnan(db) else round(2 * min(max(float(db), -2000), 2000))


def _alike(run: Entry, quiet: Entry) -> bool:
    """True if a quiet window may join a run: a drift of 3 dB in its levels is not worth bytes."""

    def near(a: int | None, b: int | None) -> bool:
        return a == b or (a is not None and b is not None and abs(a - b) <= 6)

    return (
        (run.rows, run.length, run.flags) == (0, quiet.length, quiet.flags)
        and (run.estimator, run.kinds) == (quiet.estimator, quiet.kinds)
        and near(run.noise, quiet.noise)
        and len(run.cancelled) == len(quiet.cancelled)
        and all(
            a[:2] == b[:2] and near(a[2], b[2]) and near(a[3], b[3])
            for a, b in zip(run.cancelled, quiet.cancelled, strict=True)
        )
    )
