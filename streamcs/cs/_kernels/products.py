"""Small complex matrix products, for kernels.

At these sizes BLAS spends much of its time on packing. It also rounds a row of a product
differently by how many rows there are, and these never do.
"""

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import forward, inline, kernel, part
from streamcs.cs._kernels.simd import (
    Vector,
    components,
    fma,
    load,
    pairs,
    span,
    store,
    strided,
    swap,
    times,
    total,
    zeros,
)

_DEPTH = 128
"""Terms summed at a time, so that their rows of b stay in the first cache."""


@inline
def _sums(a: Array, rows: tuple[int, int], b: Array, column: int, start: int, stop: int) -> Vector:
    """Σ_p a[row, p]·b[p, column:] for two rows and two vectors, from Re a and from Im a apart."""
    p0 = p1 = q0 = q1 = r0 = r1 = s0 = s1 = zeros(b)
    for p in range(start, stop):
        left, right = load(b, (p, column)), load(b, (p, column + span(b)))
        real, imag = components(a, (rows[0], p))
        p0, p1 = fma(real, left, p0), fma(real, right, p1)
        q0, q1 = fma(imag, left, q0), fma(imag, right, q1)
        real, imag = components(a, (rows[1], p))
        r0, r1 = fma(real, left, r0), fma(real, right, r1)
        s0, s1 = fma(imag, left, s0), fma(imag, right, s1)
    return ((p0, q0), (p1, q1)), ((r0, s0), (r1, s1))


@forward
def product(out: Array, a: Array, b: Array) -> None:
    """Set `out` to a @ b."""
    _product(strided(out), strided(a), strided(b), 1.0, 1.0, bool(0))


@forward
def conjugate_product(out: Array, a: Array, b: Array, sign: float, add: bool) -> None:
    """Set `out` to sign·conj(a) @ b, or add that to it."""
    _product(strided(out), strided(a), strided(b), sign, -sign, bool(add))


@part
def _product(out: Array, a: Array, b: Array, real: float, imag: float, add: bool) -> None:
    step, count = span(b), len(out)
    signs = pairs(b, real, real), pairs(b, -imag, imag)
    for start in range(0, max(len(b), int(not add)), _DEPTH):
        stop, more = min(start + _DEPTH, len(b)), add or start > 0
        for column in range(0, out.shape[1], 2 * step):
            for row in range(0, count, 2):
                upper, lower = _sums(a, (row, min(row + 1, count - 1)), b, column, start, stop)
                _put(out, (row, column), upper[0], signs, more)
                _put(out, (row, column + step), upper[1], signs, more)
                if row + 1 < count:
                    _put(out, (row + 1, column), lower[0], signs, more)
                    _put(out, (row + 1, column + step), lower[1], signs, more)


@inline
def _put(out: Array, index: tuple[int, int], both: Vector, signs: Vector, add: bool) -> None:
    before = load(out, index) if add else zeros(out)
    store(out, index, fma(signs[1], swap(both[1]), fma(signs[0], both[0], before)))


@forward
def inner(out: Array, a: Array, b: Array) -> None:
    """Set `out` to a @ bᴴ."""
    _inner(strided(out), strided(a), strided(b))


@part
def _inner(out: Array, a: Array, b: Array) -> None:
    last, signs, none = len(b) - 1, pairs(b, 1, -1), zeros(b)
    for j in range(0, len(b), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        for i in range(len(a)):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = none
            for column in range(0, b.shape[1], span(b)):
                x = load(a, (i, column))
                turned = swap(x)
                y = load(b, (j, column))
                p0, q0 = fma(x, y, p0), fma(turned, y, q0)
                y = load(b, (j1, column))
                p1, q1 = fma(x, y, p1), fma(turned, y, q1)
                y = load(b, (j2, column))
                p2, q2 = fma(x, y, p2), fma(turned, y, q2)
                y = load(b, (j3, column))
                p3, q3 = fma(x, y, p3), fma(turned, y, q3)
            out[i, j3] = complex(total(p3), total(fma(signs, q3, none)))
            out[i, j2] = complex(total(p2), total(fma(signs, q2, none)))
            out[i, j1] = complex(total(p1), total(fma(signs, q1, none)))
            out[i, j] = complex(total(p0), total(fma(signs, q0, none)))


@kernel
def times_adjoint(out: Array, a: Array, b: Array) -> None:
    """`inner`, for callers in Python."""
    inner(out, a, b)


@kernel
def multiply(x: Array, start: int, weights: Array, sign: float, out: Array) -> None:
    """Each row of x, from `start` on, times the one row of `weights`; conjugate if `sign` is -1."""
    none, conjugate = zeros(x), pairs(x, 1, sign)
    for b in range(len(out)):
        for n in range(0, out.shape[1], span(x)):
            value = times(load(x, (b, start + n)), load(weights, (0, n)))
            store(out, (b, n), fma(conjugate, value, none))


@kernel
def add_gram(out: Array, a: Array, sign: float) -> None:
    """Add sign·aᴴa to the upper triangle of `out`."""
    for first in range(0, len(a), _DEPTH):
        some = a[first : first + _DEPTH]
        for j in range(0, len(out), 8):
            conjugate_product(out[j : j + 8, j:], some[:, j : j + 8].T, some[:, j:], sign, True)


@part
def clear(row: Array) -> None:
    for i in range(len(row)):
        row[i] = 0
