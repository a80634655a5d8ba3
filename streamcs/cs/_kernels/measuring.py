"""A sensing operator applied between a window's spectrum and its measurements, with no matrix.

Arrays are planar, as in `dft`. The spectrum is that of the tapered window, at unit gain, with
bin m at frequency -1/2 + (m + 1/2)/N. `_sensing.tapered` builds the tables.
"""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.dft import Dft, multiply, room
from streamcs.cs._kernels.jit import driver, kernel, part
from streamcs.cs._kernels.lanes import LANES, double, get, halve, put, splat
from streamcs.cs._kernels.reference import by_reference
from streamcs.cs._kernels.simd import total


class Rows(NamedTuple):
    """An operator whose rows are each a run of consecutive samples."""

    window: int
    transform: Dft
    starts: Array
    """(M,): each row's first sample."""
    offsets: Array
    """(M + 1,): where each row's entries begin in `weights`."""
    weights: Array
    """(3, entries): for a tapered signal, for the adjoint, and for a signal with no taper."""
    row_taper: Array
    """(M,): what each measurement is multiplied by."""
    summed: int
    """R if each row sums the next R samples and R is a power of two, and otherwise 0. The
    weights are then part of `to_time` and `to_bins`."""
    to_time: Array
    to_bins: Array
    """What the samples are multiplied by after an inverse DFT, and before a DFT."""
    taper: Array
    """The same as `to_bins` for a signal, which it also tapers."""
    factor: Array
    """(M, b + 1): row m of the Cholesky factor of AAᴴ·M/N, up to the inverse of its diagonal."""
    loss: float
    """The share of a steady signal's energy that the taper leaves."""
    short: bool
    """True if the rows are real, follow one another in time, and are fewer than the samples."""
    vectored: bool
    """True if they are not whitened, and each row's length is a whole number of vectors."""
    places: Array
    """(M,) if so: the offset of the first row with the same weights, which then stay in cache."""
    imaginary: Array
    """(entries,): the imaginary part of the first two `weights`, or nothing if they are real.
    A complex operator is not whitened."""


@part
def measure(rows: Rows, spectrum: Array, samples: Array, out: Array) -> None:
    """out = A·IDFT(spectrum). `spectrum` is used up, and `samples` is scratch."""
    dft.backward(rows.transform, rows.window, spectrum, samples)
    multiply(samples[0], samples[1], rows.to_time, rows.window, samples[0], samples[1])
    if rows.vectored:
        _sum_vectors(rows, samples, out)
    for plane in range(2):
        if rows.summed:
            length = rows.window // 2
            while length > len(rows.starts):
                halve(samples[plane], samples[plane], length)
                length //= 2
            if rows.summed > 1:
                halve(samples[plane], out[plane], length)
            else:
                copy(samples[plane], out[plane], rows.window)
        elif not rows.vectored:
            sum_runs(rows, rows.weights[0], samples[plane], out[plane])
    if len(rows.imaginary):
        for plane in range(2):
            sum_runs(rows, rows.imaginary, samples[1 - plane], spectrum[0])
            for m in range(len(rows.starts)):
                out[plane, m] += (2 * plane - 1) * spectrum[0, m]


@part
def sum_runs(rows: Rows, weights: Array, samples: Array, out: Array) -> None:
    for m in range(len(rows.starts)):
        first, start = np.uint64(rows.offsets[m]), np.uint64(rows.starts[m])
        value = np.float32(0)
        for i in range(np.uint64(rows.offsets[m + 1]) - first):
            value += weights[first + i] * samples[start + i]
        out[m] = value


@part
def _sum_vectors(rows: Rows, samples: Array, out: Array) -> None:
    """`sum_runs` on both planes at once."""
    weights, real, imag = rows.weights[0], samples[0], samples[1]
    for m in range(len(rows.starts)):
        place, start, sum_real, sum_imag = rows.places[m], rows.starts[m], splat(0), splat(0)
        for i in range(0, rows.offsets[m + 1] - rows.offsets[m], LANES):
            sum_real = sum_real + get(weights, place + i) * get(real, start + i)
            sum_imag = sum_imag + get(weights, place + i) * get(imag, start + i)
        out[0, m], out[1, m] = total(sum_real), total(sum_imag)


@part
def _spread_vectors(rows: Rows, values: Array, samples: Array) -> None:
    weights, real, imag = rows.weights[0], samples[0], samples[1]
    for m in range(len(rows.starts)):
        place, start = rows.places[m], rows.starts[m]
        each_real, each_imag = splat(values[0, m]), splat(values[1, m])
        for i in range(0, rows.offsets[m + 1] - rows.offsets[m], LANES):
            weight = get(weights, place + i)
            put(real, start + i, get(real, start + i) + weight * each_real)
            put(imag, start + i, get(imag, start + i) + weight * each_imag)


@part
def back_project(rows: Rows, residual: Array, samples: Array, out: Array) -> float:
    """out = DFT(Aᴴ(AAᴴ)⁻¹ residual)·N/M. Returns the residual's mean power, once whitened."""
    count, power = len(rows.starts), 0.0
    for plane in range(2):
        line = samples[plane]
        if rows.summed:
            power += copy(residual[plane], line, count)
            length = count
            while length < rows.window:
                double(line, length)
                length *= 2
        else:
            if rows.vectored:
                power += copy(residual[plane], out[plane], count)
            else:
                power += _whiten(rows.factor, residual[plane], out[plane])
            for n in range(rows.window):
                line[n] = 0
            if not rows.vectored:
                _spread_runs(rows, rows.weights[1], out[plane], 1.0, line)
            if len(rows.imaginary):
                _spread_runs(rows, rows.imaginary, residual[1 - plane], 1.0 - 2 * plane, line)
    if rows.vectored:
        _spread_vectors(rows, residual, samples)
    multiply(samples[0], samples[1], rows.to_bins, rows.window, samples[0], samples[1])
    dft.forward(rows.transform, rows.window, samples, out)
    for n in range(rows.window, room(rows.window)):
        out[0, n] = out[1, n] = 0
    return power / count


@part
def copy(source: Array, out: Array, length: int) -> float:
    """Returns the sum of the squares."""
    energy = np.float32(0)
    for i in range(length):
        out[i] = source[i]
        energy += source[i] * source[i]
    return float(energy)


@part
def subtract(a: Array, b: Array, out: Array, length: int) -> None:
    for plane in range(2):
        for i in range(0, length, LANES):
            put(out[plane], i, get(a[plane], i) - get(b[plane], i))


@part
def _whiten(factor: Array, residual: Array, out: Array) -> float:
    """Solve with the factor and then with its transpose. Returns the energy in between."""
    count, reach = len(factor), factor.shape[1] - 1
    energy = np.float32(0)
    for m in range(count):
        width = min(m, reach)
        row, before, value = factor[m, reach - width :], out[m - width :], residual[m]
        for i in range(width):
            value -= row[i] * before[i]
        out[m] = value * factor[m, reach]
        energy += out[m] * out[m]
    for m in range(count - 1, -1, -1):
        width = min(m, reach)
        row, before, value = factor[m, reach - width :], out[m - width :], out[m] * factor[m, reach]
        out[m] = value
        for i in range(width):
            before[i] -= row[i] * value
    return float(energy)


@part
def _spread_runs(rows: Rows, weights: Array, values: Array, sign: float, samples: Array) -> None:
    for m in range(len(rows.starts)):
        first, start = np.uint64(rows.offsets[m]), np.uint64(rows.starts[m])
        value = np.float32(sign) * values[m]
        for i in range(np.uint64(rows.offsets[m + 1]) - first):
            samples[start + i] += weights[first + i] * value


@kernel
def prepare(y: Array, row_taper: Array, out: Array, scales: Array) -> None:
    """Each row of y tapered, planar, and over its scale, which is its root mean square."""
    for b in range(len(y)):
        energy = 0.0
        for value in y[b]:
            energy += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
        scales[b] = np.sqrt(energy / y.shape[1])
        inverse = 1 / scales[b] if scales[b] else 0.0
        for m in range(y.shape[1]):
            out[b, 0, m] = y[b, m].real * inverse * row_taper[m]
            out[b, 1, m] = y[b, m].imag * inverse * row_taper[m]


@driver
def project(rows: Rows, spectra: Array, scratch: Array) -> None:
    """Measure each of the planar spectra and project it back, in place."""
    rows = by_reference(rows)
    for b in range(len(spectra)):
        measure(rows, spectra[b], scratch[0], scratch[1])
        back_project(rows, scratch[1], scratch[0], spectra[b])
