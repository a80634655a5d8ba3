"""The loops that follow carriers: along a spectrogram, down to baseband, smoothed, and back.

A carrier is a·exp(2πj·φ), where a and φ (in turns) are quadratic B-splines with a knot every `cell`
samples. Cell c has the coefficients c, c + 1 and c + 2. Samples come as reals, I and Q in turn.
"""

import math

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel, part, shared

LOBE = 2
"""Bins on each side of a peak that hold a tone's power under a Hann taper."""
_CLIMB = 4
"""Bins that a ridge may lie from where it was expected."""
_JUMP_FRAMES = 3
"""A carrier that jumps, as a sawtooth sweep does, is lost for no more frames than this."""
_SINE = tuple(
    np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6)
)
_COSINE = tuple(
    np.float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(7)
)
"""Taylor's series of sin πt and cos πt, which for |t| ≤ 1/2 are good to single precision."""


@shared
def _cell(cell: int) -> tuple[Array, Array, Array, Array, Array]:
    """Over one cell: the times from 0 to 1, a B-spline's first and last pieces, and room for the
    two parts of the phasors."""
    times = (np.arange(cell) + 0.5) / cell
    rising = (times * times / 2).astype(np.float32)
    cosines, sines = np.empty(cell, np.float32), np.empty(cell, np.float32)
    return times, rising, rising[::-1].copy(), cosines, sines


@part
def _phasors(turns: Array, times: Array, cosines: Array, sines: Array) -> None:
    """Over one cell, from its three coefficients. Unlike the library's sine, this is vectorised."""
    start = (turns[0] + turns[1]) / 2
    start -= np.floor(start)
    speed, bend = turns[1] - turns[0], ((turns[2] - turns[1]) - (turns[1] - turns[0])) / 2
    for n in range(len(times)):
        phase = start + times[n] * (speed + times[n] * bend)
        sines[n] = phase - np.rint(phase)
    a, b = _SINE, _COSINE
    for n in range(len(times)):
        t = sines[n]
        u = t * t
        s = t * (a[0] + u * (a[1] + u * (a[2] + u * (a[3] + u * (a[4] + u * a[5])))))
        c = b[0] + u * (b[1] + u * (b[2] + u * (b[3] + u * (b[4] + u * (b[5] + u * b[6])))))
        cosines[n], sines[n] = c * c - s * s, (s + s) * c


@kernel
def mix_down(parts: Array, phases: Array, cell: int) -> Array:
    """The mean of x·exp(−2πj·φ) under each B-spline, for each row of phases."""
    times, rising, falling, cosines, sines = _cell(cell)
    means = np.zeros(phases.shape, np.complex128)
    for c in range(phases.shape[1] - 2):
        given = parts[2 * c * cell : 2 * (c + 1) * cell]
        for k in range(len(phases)):
            _phasors(phases[k, c : c + 3], times, cosines, sines)
            all_i = all_q = first_i = first_q = last_i = last_q = np.float32(0)
            for n in range(cell):
                i = given[2 * n] * cosines[n] + given[2 * n + 1] * sines[n]
                q = given[2 * n + 1] * cosines[n] - given[2 * n] * sines[n]
                all_i, all_q = all_i + i, all_q + q
                first_i, first_q = first_i + falling[n] * i, first_q + falling[n] * q
                last_i, last_q = last_i + rising[n] * i, last_q + rising[n] * q
            first, last = complex(first_i, first_q), complex(last_i, last_q)
            means[k, c] += first / cell
            means[k, c + 1] += (complex(all_i, all_q) - first - last) / cell
            means[k, c + 2] += last / cell
    return means


@kernel
def render(amplitudes: Array, phases: Array, cell: int) -> Array:
    """The sum of the carriers, one for each row."""
    times, rising, falling, cosines, sines = _cell(cell)
    parts = np.zeros(2 * cell * (phases.shape[1] - 2), np.float32)
    for c in range(phases.shape[1] - 2):
        out = parts[2 * c * cell : 2 * (c + 1) * cell]
        for k in range(len(phases)):
            _phasors(phases[k, c : c + 3], times, cosines, sines)
            middle = np.complex64(amplitudes[k, c + 1])
            first = np.complex64(amplitudes[k, c] - amplitudes[k, c + 1])
            last = np.complex64(amplitudes[k, c + 2] - amplitudes[k, c + 1])
            for n in range(cell):
                i = middle.real + falling[n] * first.real + rising[n] * last.real
                q = middle.imag + falling[n] * first.imag + rising[n] * last.imag
                out[2 * n] += i * cosines[n] - q * sines[n]
                out[2 * n + 1] += i * sines[n] + q * cosines[n]
    return parts


@kernel
def roughness(rows: Array, weights: Array, linked: Array, cutoff: float) -> Array:
    """y − s for each row y, where s minimises Σ w·(y − s)² + Σ (Δ³s)² / cutoff⁶, and the
    second sum is over the runs of four points whose first is `linked`.

    That is Whittaker's smoother: it passes what is under `cutoff` radians a point, and keeps a
    parabola exactly, also at the ends and across points of no weight. Solving for y − s, by LDLᵀ
    of the seven diagonals, needs only y's differences, so a phase of many turns costs no precision.
    """
    size = rows.shape[1]
    result, lower, solved = np.empty(rows.shape), np.zeros((size + 3, 3)), np.zeros(size + 3)
    scale = cutoff**6
    for k in range(len(rows)):
        y = rows[k]
        inverse1 = inverse2 = inverse3 = z1 = z2 = z3 = 0.0
        step1 = step2 = step3 = near1 = near2 = far1 = link1 = link2 = link3 = 0.0
        for n in range(size):
            link = step = 0.0
            if n + 3 < size and linked[k, n]:
                link, step = 1.0, (y[n + 3] - y[n]) - 3 * (y[n + 2] - y[n + 1])
            diagonal = link + 9 * (link1 + link2) + link3 + scale * weights[k, n]
            e3 = -link3
            e2 = 3 * (link2 + link3) - e3 * near2
            e1 = -3 * (link1 + 3 * link2 + link3) - e3 * far1 - e2 * near1
            link1, link2, link3 = link, link1, link2
            l1, l2, l3 = e1 * inverse1, e2 * inverse2, e3 * inverse3
            inverse = 1 / (diagonal - e3 * l3 - e2 * l2 - e1 * l1)
            z = (step3 - step) + 3 * (step1 - step2) - l3 * z3 - l2 * z2 - l1 * z1
            lower[n, 0], lower[n, 1], lower[n, 2], solved[n] = l1, l2, l3, z * inverse
            inverse1, inverse2, inverse3, z1, z2, z3 = inverse, inverse1, inverse2, z, z1, z2
            step1, step2, step3, near1, near2, far1 = step, step1, step2, l1, near1, l2
        z1 = z2 = z3 = 0.0
        for n in range(size - 1, -1, -1):
            z = solved[n] - lower[n + 3, 2] * z3 - lower[n + 2, 1] * z2 - lower[n + 1, 0] * z1
            result[k, n], z1, z2, z3 = z, z, z1, z2
    return result


@part
def _peak(row: Array, expected: float) -> tuple[float, float]:
    """Uphill from a place, in bins: the centroid and the power of the lobe there."""
    size, at = len(row), int(np.rint(expected))
    for _ in range(_CLIMB):
        below, above = row[(at - 1) % size], row[(at + 1) % size]
        if max(below, above) <= row[at % size]:
            break
        at += 1 if above > below else -1
    power, moment = 1e-300, 0.0
    for offset in range(-LOBE, LOBE + 1):
        power += row[(at + offset) % size]
        moment += row[(at + offset) % size] * offset
    return at + moment / power, power


@kernel
def ridge(
    spectrogram: Array,
    frame: int,
    place: float,
    slope: float,
    least: float,
    most: float,
    agility: float,
    jumps: bool,
) -> tuple[Array, Array]:
    """Follows a peak both ways from a frame: its place in bins, unwrapped, and its power.

    Where the power is not between `least` and `most`, the place goes on at its last slope. That
    takes up `agility` of each surprise. With `jumps`, a peak just lost is sought across the span.
    """
    count, size = spectrogram.shape
    places, powers = np.empty(count), np.empty(count)
    for way in (1, -1):
        expected, step, lost, seen = place, way * slope, 0, 0
        for t in range(frame, count if way > 0 else -1, way):
            row = spectrogram[t]
            found, power = _peak(row, expected)
            if jumps and power < 4 * least and lost < _JUMP_FRAMES:
                shift = (np.argmax(row) - expected + size / 2) % size - size / 2
                elsewhere, its_power = _peak(row, expected + shift)
                if 4 * least < its_power < most:
                    expected, found, power = elsewhere, elsewhere, its_power
            if least < power < most:
                step += (found - expected) * agility / (lost + 1) if seen else 0.0
                expected, lost, seen = found, 0, seen + 1
            else:
                lost += 1
            places[t], powers[t] = expected, power
            expected += step
        place = places[frame]
    return places, powers
