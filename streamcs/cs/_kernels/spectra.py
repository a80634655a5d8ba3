"""Between whole spectra and the rows of `_estimates.Estimates` that are in bins."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import brief, kernel
from streamcs.cs._kernels.products import clear
from streamcs.cs._kernels.simd import fma, load, pairs, span, store

_CROWDED = 12
"""The median band's level over the lowest tenth's, past which signals fill most of the span. In
white noise it is 1.5, and the rest is room for a passband that rolls off by 9 dB."""


@kernel
def take(
    spectra: Array, levels: Array, above: Array, noise: Array, loss: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The first five fields, for the bands over each window's level in `above`, with the Wiener
    gains for its `noise`. `spectra` is (B, J, N/J), after a taper that leaves `loss`."""
    _, bands, width = spectra.shape
    starts = np.zeros(len(above) + 1, np.int64)
    rows = 0
    for b in range(len(above)):
        for level in levels[b]:
            rows += level > above[b]
        starts[b + 1] = rows
    support, bins = np.empty(rows, np.int64), np.empty((rows, width), spectra.dtype)
    errors, scales = np.empty(rows), np.empty(rows)
    row = 0
    for b in range(len(above)):
        for band in range(bands):
            if levels[b, band] > above[b]:
                gain = 1 - noise[b] / levels[b, band]
                weight = gain / np.sqrt(bands * width)
                for i in range(width):
                    value = spectra[b, band, i]
                    bins[row, i] = complex(value.real * weight, value.imag * weight)
                support[row], scales[row], errors[row] = band, 1 / (gain * loss), gain * width
                row += 1
    return starts, support, bins, errors, scales


@kernel
def place(spans: Array, support: Array, bins: Array, out: Array) -> None:
    """The windows' conjugate spectra, so that a forward FFT inverts them."""
    width, weight = bins.shape[1], 1 / np.sqrt(out.shape[1])
    clear(out.reshape(-1))
    for b in range(len(out)):
        for row in range(spans[b, 0], spans[b, 1]):
            for i in range(width):
                out[b, support[row] * width + i] = bins[row, i].conjugate() * weight


@kernel
def subtract(made: Array, windows: Array, start: int, x: Array) -> None:
    """Take each row of `made` from that row of x which `windows` names, from `start` on."""
    minus = pairs(made, -1, -1)
    for i in range(len(windows)):
        for n in range(0, made.shape[1], span(made)):
            where = windows[i], start + n
            store(x, where, fma(minus, load(made, (i, n)), load(x, where)))


@brief
def floors(ordered: Array, dof: float, ceiling: float, lowest: float) -> Array:
    """Each window's noise, from its bands' levels in order: the median, unless a tenth of them are
    so much lower that signals must fill most of the span. Never under the rounding of the top."""
    out, bands = np.empty(len(ordered)), ordered.shape[1]
    for b in range(len(ordered)):
        median = (ordered[b, (bands - 1) // 2] + ordered[b, bands // 2]) / (2 - 2 / (3 * dof))
        out[b] = max(
            min(median, _CROWDED * ordered[b, bands // 10]), ordered[b, -1] / ceiling, lowest
        )
    return out
