"""Columns, Gram matrices and coefficients of the weighted dictionary, for `_measured`.

`phasors` is `_dictionary.carrier_values`, and `roots` is √λ.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import brief, kernel
from streamcs.cs._kernels.products import conjugate_product, product
from streamcs.cs._kernels.simd import components, fma, load, span, store_complex, zeros


@kernel
def build_columns(
    starts: Array, phases: Array, terms: Array, phasors: Array, support: Array, out: Array
) -> None:
    """`terms` is each entry of A times the weighted vectors at its sample, in groups of those."""
    count, k, lanes = len(support), out.shape[1] // len(support), span(terms)
    carriers, period = np.empty((count, len(phases)), out.dtype), np.empty(len(phasors), out.dtype)
    for i in range(count):
        place, step = 0, (len(phasors) // 2 - 1 - 2 * support[i]) % len(phasors)
        for time in range(len(phasors)):
            period[time] = phasors[place]
            place += step - (len(phasors) if place + step >= len(phasors) else 0)
        for entry in range(len(phases)):
            carriers[i, entry] = period[phases[entry]]
    # Last groups first: what runs past a band's end is then written over by the next band.
    for group in range((k - 1) // (3 * lanes), -1, -1):
        some, first = terms[group], group * 3 * lanes
        for m in range(len(out)):
            for i in range(count):
                p0 = p1 = p2 = q0 = q1 = q2 = zeros(out)
                for entry in range(starts[m], starts[m + 1]):
                    re, im = components(carriers, (i, entry))
                    term = load(some, (entry, 0))
                    p0, q0 = fma(re, term, p0), fma(im, term, q0)
                    term = load(some, (entry, lanes))
                    p1, q1 = fma(re, term, p1), fma(im, term, q1)
                    term = load(some, (entry, 2 * lanes))
                    p2, q2 = fma(re, term, p2), fma(im, term, q2)
                store_complex(out, m, i * k + first, p0, q0)
                store_complex(out, m, i * k + first + lanes, p1, q1)
                store_complex(out, m, i * k + first + 2 * lanes, p2, q2)


@kernel
def assemble_gram(table: Array, longest: int, phasors: Array, support: Array, gram: Array) -> None:
    """The blocks on and above the diagonal, from a table of `_measured.gram_table`."""
    k, bands, lags = len(gram) // len(support), len(phasors) // 2, table.shape[1]
    phases, both = np.empty((2, lags), gram.dtype), np.empty((2, k * longest), gram.dtype)
    for i in range(len(support)):
        for j in range(i, len(support)):
            apart = (support[j] - support[i]) % bands
            mirrored = apart >= len(table)
            for lag in range(lags):
                phases[0, lag] = phasors[(bands - 1 - 2 * support[j]) * lag % len(phasors)]
                phases[1, lag] = phasors[(2 * support[i] + 1 - bands) * lag % len(phasors)]
            if mirrored:
                conjugate_product(both, phases, table[bands - apart], 1.0, False)
            else:
                product(both, phases, table[apart])
            for row in range(k):
                target = gram[i * k + row, j * k :]
                for order in range(k):
                    value = both[0, row * longest + order] + both[1, order * longest + row]
                    target[order] = value.conjugate() if mirrored else value


@brief
def pick(analysis: Array, support: Array, roots: Array, out: Array) -> None:
    """Those bands of (B, k, J) coefficients, weighted, as (B, K, k)."""
    for b in range(len(out)):
        for i in range(len(support)):
            for order in range(out.shape[2]):
                out[b, i, order] = analysis[b, order, support[i]] * roots[order]


@brief
def weigh(z: Array, roots: Array, out: Array) -> None:
    """Each row of z times √λ, into the first columns of `out`."""
    for row in range(len(z)):
        for order in range(z.shape[1]):
            value = z[row, order]
            out[row, order] = complex(value.real * roots[order], value.imag * roots[order])
