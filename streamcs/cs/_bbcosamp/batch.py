"""Many windows through the iterative fit and the keyed-carrier model, in one compiled call."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.iterative_fit import LEAST_EVIDENCE, Work, fit
from streamcs.cs._bbcosamp.sharpness import Criteria, is_sharp
from streamcs.cs._estimator import Effort
from streamcs.cs._kernels import bins, dft
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.islands import prune
from streamcs.cs._kernels.jit import kernel, part
from streamcs.cs._kernels.leakage import find_peaks
from streamcs.cs._kernels.measuring import Rows, measure
from streamcs.cs._kernels.residuals import missed_share
from streamcs.cs._kernels.rows import fade_one
from streamcs.cs._keyed.refinement import SAVED_WINDOWS, refine
from streamcs.cs._keyed.trial import Memory

_REST_ITERATIONS = 4
"""For what is left beside keyed carriers, which starts near its answer."""
_KEYED_SHARE, _KEYED_RANGE = 1 / 3, 1e4
"""A keyed carrier's skirts are kept down to this share of the unfolded noise, or this far down."""
_FULL, _FULL_SNR = 0.85, 8.0
"""Bands that are as many as this share of the measurements, and have under this SNR, fill them."""


class Found(NamedTuple):
    """Room for the fields of `Estimates`, at the scale of the prepared measurements."""

    starts: Array
    support: Array
    values: Array
    errors: Array
    scales: Array
    levels: Array
    """(2, J): each band's level in the last window, and scratch."""
    peaks: Array
    """(J,): those of them that are no other's leakage. None is marked unless it is sharp."""


class Fitted(NamedTuple):
    noise: float
    missed: float
    share: float
    """Of the measurements, that the bands use."""
    keyed_dof: float
    limited: bool


@kernel
def solve(
    rows: Rows,
    aliasing: Array,
    y: Array,
    scales: Array,
    effort: Effort,
    criteria: Criteria,
    first_exact: int,
    work: Work,
    keyed: Memory,
    found: Found,
    windows: Array,
) -> tuple[int, bool, bool]:
    """y and `scales` are from `measuring.prepare`, and y is used up. From window `first_exact` on,
    it stops after one that the exact fit may do better. Returns how many it solved, whether that
    is why it stopped, and whether the last of them holds a keyed carrier."""
    for b in range(len(y)):
        fitted = _fit_window(rows, aliasing, y[b], scales[b], effort, work, keyed)
        first = found.starts[b]
        stop = found.starts[b + 1] = _list_bands(rows, work, fitted, first, found)
        part = slice(first, stop)
        windows[b].noise, windows[b].limited = fitted.noise * scales[b] ** 2, fitted.limited
        windows[b].missed = fitted.missed * scales[b] ** 2
        windows[b].full = not fitted.keyed_dof and _is_full(rows, fitted.noise, first, stop, found)
        support, values = found.support[part], found.values[part]
        fade_one(support, values, found.errors[part], found.scales[part], fitted.noise)
        if b >= first_exact and _promises(rows, criteria, fitted, stop - first, found):
            return b + 1, True, fitted.keyed_dof > 0
    return len(y), False, False


@part
def _promises(rows: Rows, criteria: Criteria, fitted: Fitted, bands: int, found: Found) -> bool:
    """True if the window is sharp, or else small enough for an exact search from nothing."""
    if not (bands or criteria.always):
        return False
    levels, scratch = found.levels[0], found.levels[1]
    peaks = find_peaks(levels, fitted.noise, criteria.limit, criteria.leak, scratch, found.peaks)
    if is_sharp(criteria, *peaks):
        return True
    for band in range(len(levels)):
        found.peaks[band] = False
    small = min(fitted.share, 1) * len(rows.starts) <= criteria.most * found.values.shape[1]
    return bool(small or criteria.always)


@part
def _fit_window(
    rows: Rows,
    aliasing: Array,
    y: Array,
    scale: float,
    effort: Effort,
    work: Work,
    keyed: Memory,
) -> Fitted:
    """Leaves the window's spectrum in `work.estimate`."""
    ratio, state, keyed_dof = rows.window / len(rows.starts), keyed.state[0], 0.0
    outcome = fit(rows, aliasing, y, work, effort.iterations, effort.finest, np.bool_(False))
    prune(work.estimate, work.cells, work.islands, LEAST_EVIDENCE)

    state.scale, state.limited = scale, outcome.limited
    if effort.keyed_moves and scale:
        state.credit = min(state.credit + effort.keyed_moves, SAVED_WINDOWS * effort.keyed_moves)
        keyed_dof = refine(rows, y, work.estimate, work.cells, work.islands, outcome.power, keyed)
    if keyed_dof:
        bins.assign(work.estimate, work.extrinsic, rows.window)
        bins.assign(work.estimate, work.scratch, rows.window)
        measure(rows, work.scratch, work.samples, y)
        bins.add(keyed.residual, y, len(rows.starts))
        outcome = fit(
            rows, aliasing, y, work, np.int64(_REST_ITERATIONS), effort.finest, np.bool_(True)
        )
        prune(work.estimate, work.cells, work.islands, LEAST_EVIDENCE)
        real, imag = keyed.samples[0], keyed.samples[1]
        dft.multiply(real, imag, rows.taper, rows.window, real, imag)
        dft.forward(rows.transform, rows.window, keyed.samples, work.scratch)
        bins.add(work.scratch, work.estimate, rows.window)
    share = outcome.slope * ratio
    # The bands' error is in the residual's power too, while keyed carriers have taken noise out.
    noise = outcome.power * max(1 - share, 0.05) / max(1 - keyed_dof / len(rows.starts), 0.25)
    noise /= rows.loss
    missed = 0.0 if keyed_dof else noise * len(rows.starts) * _missed_share(rows, work)
    return Fitted(noise, missed, share, keyed_dof, state.limited)


@part
def _missed_share(rows: Rows, work: Work) -> float:
    """From the last proxy's level in the cells that were left out."""
    scores = work.levels.sums[4, : rows.window // CELL]
    for index in range(len(scores)):
        scores[index] = CELL if work.cells[index].dof else scores[index]
    return missed_share(scores, CELL * rows.loss, float(len(rows.starts)))[1]


@part
def _list_bands(rows: Rows, work: Work, fitted: Fitted, first: int, found: Found) -> int:
    """Write the estimate's bands as rows from `first` on, and return where they end."""
    levels, width, row = found.levels[0], found.values.shape[1], first
    real, imag, top, whole = work.estimate[0], work.estimate[1], 0.0, 0.0
    for band in range(len(levels)):
        energy = np.float32(0)
        for n in range(np.uint64(band * width), np.uint64((band + 1) * width)):
            energy += real[n] * real[n] + imag[n] * imag[n]
        levels[band] = energy / (width * rows.loss)
        top, whole = max(top, levels[band]), whole + levels[band]
    least = 0.0
    if fitted.keyed_dof:
        least = min(
            _KEYED_SHARE * fitted.noise * len(rows.starts) / rows.window, top / _KEYED_RANGE
        )
    for band in range(len(levels)):
        if levels[band] > least:
            error = 0.0
            for i in range(width):
                n = band * width + i
                found.values[row, i] = complex(real[n], imag[n])
                error += work.cells[n // CELL].error
            error /= CELL * rows.loss
            found.support[row] = band
            found.scales[row] = (1 + error / (levels[band] * width)) / rows.loss
            found.errors[row] = error / fitted.noise + fitted.keyed_dof * levels[band] / whole
            row += 1
        levels[band] += fitted.noise
    return row


@part
def _is_full(rows: Rows, noise: float, first: int, stop: int, found: Found) -> bool:
    width, energy, error = found.values.shape[1], 0.0, 0.0
    for row in range(first, stop):
        energy += (found.levels[0, found.support[row]] - noise) * width
        error += found.errors[row] * noise
    return bool((stop - first) * width > _FULL * len(rows.starts) and energy < _FULL_SNR * error)
