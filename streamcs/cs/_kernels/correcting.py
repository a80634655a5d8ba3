"""The passes over the samples that measure and remove a radio's offset and I/Q imbalance.

Samples come as reals, I and Q in turn.
"""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel


@kernel
def tapered_sums(cells: Array, taper: Array, most_power: float) -> Array:
    """Σ w, Σ w·I, Σ w·Q and Σ w·|x|² over each row: (4, rows). NaN, like a sample of more than
    `most_power`, is left out."""
    sums = np.empty((4, len(cells)))
    for c in range(len(cells)):
        parts, weights = cells[c], taper[c]
        weight = total_i = total_q = energy = 0.0
        for n in range(len(weights)):
            i, q = np.float64(parts[2 * n]), np.float64(parts[2 * n + 1])
            power = i * i + q * q
            present = power < most_power
            w = np.float64(weights[n])
            weight += w if present else 0.0
            total_i += w * (i if present else 0.0)
            total_q += w * (q if present else 0.0)
            energy += w * (power if present else 0.0)
        sums[0, c], sums[1, c], sums[2, c], sums[3, c] = weight, total_i, total_q, energy
    return sums


@kernel
def tapered_frames(parts: Array, taper: Array, step: int, limit: float, out: Array) -> int:
    """Fills `out` with frames that start `step` reals apart, times the taper. A frame that holds
    NaN or reaches the limit is left out. Returns how many there are."""
    count, size = 0, len(taper)
    for start in range(0, len(parts) - size + 1, step):
        frame, row, inside = parts[start : start + size], out[count], 0
        for n in range(size):
            row[n] = frame[n] * taper[n]
            inside += abs(frame[n]) < limit
        count += inside == size
    return count


@kernel
def mirror_sums(spectra: Array) -> tuple[Array, Array]:
    """Σ |Y(k)|² and Σ Y(k)·Y(−k) over the rows. The second is for 0 < k < N/2, and else 0."""
    size = spectra.shape[1] // 2
    powers, products = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for row in spectra:
        for k in range(size):
            powers[k] += row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1]
        for k in range(1, size // 2):
            i, q, mirror = row[2 * k], row[2 * k + 1], np.uint64(2 * (size - k))
            mirror_i, mirror_q = row[mirror], row[mirror + np.uint64(1)]
            products[2 * k] += i * mirror_i - q * mirror_q
            products[2 * k + 1] += i * mirror_q + q * mirror_i
    return powers, products.view(np.complex64)


@kernel
def remove(rows: Array, terms: Array, rail: Any, under: Any, out: Array) -> None:
    """out = z − ε·conj(z), where z = x − offset and `terms` is the offset and ε as four reals.

    An I or Q that is at the rail stays there, and no other goes beyond `under`, so the same ones
    look clipped afterwards. Rows are whole, so that a sample's rounding depends only on its place
    in its row.
    """
    offset_i, offset_q, a, b = terms[0], terms[1], terms[2], terms[3]
    for r in range(len(rows)):
        row, result = rows[r], out[r]
        for n in range(len(row) // 2):
            given_i, given_q = row[2 * n], row[2 * n + 1]
            i, q = given_i - offset_i, given_q - offset_q
            i, q = i - (a * i + b * q), q - (b * i - a * q)
            i = under if i > under else -under if i < -under else i
            q = under if q > under else -under if q < -under else q
            result[2 * n] = given_i if abs(given_i) >= rail else i
            result[2 * n + 1] = given_q if abs(given_q) >= rail else q
