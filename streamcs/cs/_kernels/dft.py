"""A single-precision DFT that kernels can call, which FFTW's and SciPy's are not.

Arrays are planar: shape (2, n) holds the real parts and then the imaginary parts. For a length L
that is a power of two, lane l of the vectors holds samples l, l + 8, l + 16 and so on, so one DFT
of length L/8 transforms all eight lanes, and DFTs of length 8 across the lanes join them. Any
other length becomes a convolution of such a length, by Bluestein's chirp.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import plain
from streamcs.cs._kernels.jit import inline, part, part_or, shared
from streamcs.cs._kernels.lanes import (
    LANES,
    Complex,
    get,
    get_complex,
    put_complex,
    rotated,
    splat,
    transposed,
)

Four = tuple[Complex, Complex, Complex, Complex]


class Dft(NamedTuple):
    """The tables for one length."""

    rows: Array
    """(L/8,): where each output of the lanes' DFT lies, which is in bit-reversed order."""
    roots: Array
    """(2, L/8): exp(-2πj k/(L/8))."""
    joins: Array
    """(L/64, 8, 2, 8): exp(-2πj l k/L), by k // 8, lane l, part and k % 8."""
    chirp: Array
    """(2, N): exp(-πj n²/N), or nothing if N is L."""
    response: Array
    """(2, L): the DFT of the chirp's conjugate, over L."""


@shared
def room(length: int) -> int:
    """For a row of that many numbers: whole cache lines, and some more, so that the real and the
    imaginary parts do not evict each other."""
    return (length + 63) // 64 * 64 + 80


def planar(x: Array) -> Array:
    out = np.zeros((2, room(len(x))), np.float32)
    out[:, : len(x)] = x.real, x.imag
    return out


@lru_cache(maxsize=4)
def tables(length: int) -> Dft:
    direct = length >= LANES**2 and length.bit_count() == 1
    size = length if direct else max(LANES**2, 1 << (2 * length - 2).bit_length())
    k, bits = np.arange(size // LANES), (size // LANES).bit_length() - 1
    backwards = sum(((k >> bit) & 1) << (bits - 1 - bit) for bit in range(bits))
    joins = np.exp(-2j * np.pi / size * k.reshape(-1, 1, LANES) * np.arange(LANES)[:, None])
    chirp = response = np.zeros((2, 0), np.float32)
    if not direct:
        sweep = np.exp(-1j * np.pi / length * (np.arange(length) ** 2 % (2 * length)))
        both_ways = np.concatenate([sweep, np.zeros(size - 2 * length + 1), sweep[:0:-1]])
        chirp, response = planar(sweep), planar(np.fft.fft(both_ways.conj()) / size)
    return Dft(
        LANES * np.asarray(backwards),
        planar(np.exp(-2j * np.pi * k / len(k))),
        np.stack([joins.real, joins.imag], 2).astype(np.float32),
        chirp,
        response,
    )


@shared
def size_of(plan: Dft) -> int:
    """L. The arrays given to `forward` and `backward` need `room` for that many."""
    return LANES * len(plan.rows)


@part
def forward(plan: Dft, length: int, x: Array, out: Array) -> None:
    """out[k] = Σ x[n] exp(-2πj kn/N). x is used up."""
    _any_length(plan, length, x[0], x[1], out[0], out[1])


@part
def backward(plan: Dft, length: int, x: Array, out: Array) -> None:
    """The same with +2πj, which is to exchange the real and the imaginary parts."""
    _any_length(plan, length, x[1], x[0], out[1], out[0])


@part_or(plain.multiply)
def multiply(
    real: Array, imag: Array, by: Array, length: int, out_real: Array, out_imag: Array
) -> None:
    """By a planar array. Up to seven numbers past `length` are multiplied too."""
    for n in range(0, length, LANES):
        factor = get(by, n), get(by, by.shape[1] + n)
        put_complex(out_real, out_imag, n, rotated(get_complex(real, imag, n), factor))


@part_or(plain.dft)
def _any_length(
    plan: Dft, length: int, real: Array, imag: Array, out_real: Array, out_imag: Array
) -> None:
    if not plan.chirp.size:
        _power_of_two(plan, real, imag, out_real, out_imag)
        return
    multiply(real, imag, plan.chirp, length, real, imag)
    for n in range(length, size_of(plan)):
        real[n] = imag[n] = 0
    _power_of_two(plan, real, imag, out_real, out_imag)
    multiply(out_real, out_imag, plan.response, size_of(plan), out_real, out_imag)
    _power_of_two(plan, out_imag, out_real, imag, real)
    multiply(real, imag, plan.chirp, length, out_real, out_imag)


@inline
def _two(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _four(a: Complex, b: Complex, c: Complex, d: Complex) -> Four:
    """The DFT of length 4."""
    (p, q), (r, s) = _two(a, c), _two(b, d)
    zero, two = _two(p, r)
    return zero, (q[0] + s[1], q[1] - s[0]), two, (q[0] - s[1], q[1] + s[0])


@part
def _power_of_two(plan: Dft, real: Array, imag: Array, out_real: Array, out_imag: Array) -> None:
    size, roots, joins = size_of(plan), plan.roots, plan.joins
    block, stride = size, 1
    while block > 4 * LANES:
        quarter = block // 4
        for start in range(0, size, block):
            k = np.uint64(0)
            for n in range(start, start + quarter, LANES):
                y0, y1, y2, y3 = _four(
                    get_complex(real, imag, n),
                    get_complex(real, imag, n + quarter),
                    get_complex(real, imag, n + 2 * quarter),
                    get_complex(real, imag, n + 3 * quarter),
                )
                y1 = rotated(y1, (splat(roots[0, k]), splat(roots[1, k])))
                y2 = rotated(y2, (splat(roots[0, k + k]), splat(roots[1, k + k])))
                y3 = rotated(y3, (splat(roots[0, k + k + k]), splat(roots[1, k + k + k])))
                put_complex(real, imag, n, y0)
                put_complex(real, imag, n + quarter, y2)
                put_complex(real, imag, n + 2 * quarter, y1)
                put_complex(real, imag, n + 3 * quarter, y3)
                k += np.uint64(stride)
        block, stride = quarter, 4 * stride
    for n in range(0, size, block):  # the last pass has no roots to multiply by
        a, b = get_complex(real, imag, n), get_complex(real, imag, n + LANES)
        if block == 2 * LANES:
            a, b = _two(a, b)
        else:
            c, d = get_complex(real, imag, n + 2 * LANES), get_complex(real, imag, n + 3 * LANES)
            a, c, b, d = _four(a, b, c, d)
            put_complex(real, imag, n + 2 * LANES, c)
            put_complex(real, imag, n + 3 * LANES, d)
        put_complex(real, imag, n, a)
        put_complex(real, imag, n + LANES, b)

    rows, half, minus_half = size // LANES, splat(0.5**0.5), splat(-(0.5**0.5))
    for row in range(0, rows, LANES):
        re, im, at = transposed(real, plan.rows, row), transposed(imag, plan.rows, row), 16 * row
        even = _four(
            (re[0], im[0]),
            rotated((re[2], im[2]), (get(joins, at + 32), get(joins, at + 40))),
            rotated((re[4], im[4]), (get(joins, at + 64), get(joins, at + 72))),
            rotated((re[6], im[6]), (get(joins, at + 96), get(joins, at + 104))),
        )
        o0, o1, o2, o3 = _four(
            rotated((re[1], im[1]), (get(joins, at + 16), get(joins, at + 24))),
            rotated((re[3], im[3]), (get(joins, at + 48), get(joins, at + 56))),
            rotated((re[5], im[5]), (get(joins, at + 80), get(joins, at + 88))),
            rotated((re[7], im[7]), (get(joins, at + 112), get(joins, at + 120))),
        )
        o1 = (o1[0] + o1[1]) * half, (o1[1] - o1[0]) * half
        o2 = o2[1], splat(0.0) - o2[0]
        o3 = (o3[1] - o3[0]) * half, (o3[0] + o3[1]) * minus_half
        _put_two(out_real, out_imag, row, 4 * rows, even[0], o0)
        _put_two(out_real, out_imag, row + rows, 4 * rows, even[1], o1)
        _put_two(out_real, out_imag, row + 2 * rows, 4 * rows, even[2], o2)
        _put_two(out_real, out_imag, row + 3 * rows, 4 * rows, even[3], o3)


@inline
def _put_two(real: Array, imag: Array, index: int, apart: int, a: Complex, b: Complex) -> None:
    low, high = _two(a, b)
    put_complex(real, imag, index, low)
    put_complex(real, imag, index + apart, high)
