"""Rounds coefficients to a step that suits the noise floor, and lays them out for Huffman coding.

A row is one band of one window. docs/sparse-format.md defines the layout.
"""

from collections.abc import Iterator

import numpy as np

from streamcs._formats.messages import Malformed
from streamcs.cs._arrays import Array

#: How far the rounding error lies below the noise that the coefficients hold already.
MARGIN_DB = 6.0
MAX_WIDTH = 24
MAX_EXPONENT = 400
MAX_VALUES = 2**20


def step_size(exponents: Array) -> Array:
    sizes: Array = 2.0 ** (exponents / 4)
    return sizes


def step_exponents(noise_db: Array, peaks: Array) -> Array:
    """Each window's step, from the noise in one coefficient and its largest I or Q.

    Rounding I and Q to a step Δ adds Δ²/6. With little or no noise, single precision sets Δ.
    """
    for_noise = np.floor((noise_db - MARGIN_DB + 10 * np.log10(6)) / (5 * np.log10(2)))
    for_peak = np.ceil(4 * (np.log2(np.maximum(peaks, 1e-300)) + 2 - MAX_WIDTH))
    exponents: Array = np.fmax(for_noise, for_peak).clip(-MAX_EXPONENT, MAX_EXPONENT)
    return exponents.astype(np.int64)


def noise_for(exponent: int) -> float:
    """A variance for which `step_exponents` chooses that step."""
    return float(2 ** ((exponent + 0.5) / 2) / 6 * 10 ** (MARGIN_DB / 10))


def pack(values: Array, exponents: Array) -> Iterator[bytes]:
    """Rows of complex64 values as sections of bytes, each with statistics of its own."""
    limit = 2 ** (MAX_WIDTH - 1) - 1
    scaled = values.view(np.float32) * step_size(-exponents).astype(np.float32)[:, None]
    levels = np.rint(scaled.clip(-limit, limit)).astype(np.int32)
    codes = ((levels << 1) ^ (levels >> 31)).reshape(*values.shape, 2)  # 0, -1, 1, -2... as 0, 1...
    either = codes[..., 0] | codes[..., 1]
    widths = np.frexp(either.max(axis=1))[1]
    counts = np.where(widths, values.shape[1] - np.argmax(either[:, ::-1] > 0, axis=1), 0)
    yield widths.astype(np.uint8).tobytes()
    yield planes(counts, 2)
    for width, rows, kept in _groups(widths, counts, values.shape[1]):
        pairs = codes[rows][kept]
        if width <= 4:  # Huffman spends a bit or more on each symbol, so small ones go in pairs
            yield planes(pairs[:, 0] | pairs[:, 1] << 4, 1)
        else:
            for shift in range(0, width, 8):
                yield planes(pairs.ravel() >> shift, 1)


def unpack(reader: "Reader", exponents: Array, longest: int) -> Array:
    """The inverse of `pack`, but for rounding and for columns that are zero in every row."""
    widths = reader.numbers(len(exponents), 1)
    counts = reader.numbers(len(exponents), 2)
    columns = int(counts.max(initial=1))
    if widths.max(initial=0) > MAX_WIDTH or columns > longest or columns * len(counts) > MAX_VALUES:
        raise Malformed("the coefficients pass the format's limits")
    codes = np.zeros((len(counts), columns, 2), np.int32)
    for width, rows, kept in _groups(widths, counts, columns):
        total = int(kept.sum())
        if width <= 4:
            both = reader.numbers(total, 1)
            pairs = np.stack([both & 15, both >> 4], axis=1)
        else:
            pairs = reader.numbers(2 * total, (width + 7) // 8).reshape(total, 2)
        row, column = np.nonzero(kept)
        codes[rows[row], column] = pairs
    levels = ((codes >> 1) ^ -(codes & 1)).astype(np.float32)
    levels *= step_size(exponents).astype(np.float32)[:, None, None]
    return levels.view(np.complex64)[..., 0]


def planes(numbers: Array, size: int) -> bytes:
    """The lowest byte of every number, then the next, for `size` bytes."""
    return b"".join((numbers >> 8 * plane).astype(np.uint8).tobytes() for plane in range(size))


class Reader:
    """Takes consecutive sections from bytes."""

    def __init__(self, data: bytes) -> None:
        self._rest = memoryview(data)

    def take(self, size: int) -> memoryview:
        if size > len(self._rest):
            raise Malformed("the block is cut short")
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken

    def numbers(self, count: int, size: int) -> Array:
        """The inverse of `planes`."""
        numbers = np.zeros(count, np.int32)
        for plane in range(size):
            numbers |= np.frombuffer(self.take(count), np.uint8).astype(np.int32) << 8 * plane
        return numbers


def _groups(widths: Array, counts: Array, columns: int) -> Iterator[tuple[int, Array, Array]]:
    """For each width above 0: its rows, and which of their columns are stored."""
    for width in np.flatnonzero(np.bincount(widths)[1:]) + 1:
        rows = np.flatnonzero(widths == width)
        yield int(width), rows, np.arange(columns) < counts[rows, None]
