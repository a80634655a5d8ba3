"""Many windows through the iterative fit and the keyed-carrier model, in one compiled call."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp import conjugate_fit, iterative_fit
from streamcs.cs._bbcosamp.hidden_errors import add_crowding, add_keying
from streamcs.cs._bbcosamp.iterative_fit import Outcome, Work
from streamcs.cs._bbcosamp.sharpness import Criteria, find_loud, is_sharp
from streamcs.cs._detection import CONVINCING, FULL
from streamcs.cs._estimator import Effort
from streamcs.cs._kernels import bins, dft
from streamcs.cs._kernels.bins import CELL, Aliasing
from streamcs.cs._kernels.islands import net_evidence
from streamcs.cs._kernels.jit import driver, integer, part
from streamcs.cs._kernels.leakage import find_peaks
from streamcs.cs._kernels.levels import CELL_ROW
from streamcs.cs._kernels.measuring import Rows, measure
from streamcs.cs._kernels.missed import bunched_share, folded_share, uneven_share, wide_share
from streamcs.cs._kernels.reference import by_reference
from streamcs.cs._kernels.rows import fade_one
from streamcs.cs._kernels.stage import Stage
from streamcs.cs._keyed.refinement import earn, refine
from streamcs.cs._keyed.trial import Memory

_REST_ITERATIONS = 4
"""For what is left beside keyed carriers, which starts near its answer. Fitted to the ISM
recordings, as are the next two."""
_KEYED_SHARE, _KEYED_RANGE = 1 / 3, 1e4
"""A keyed carrier's skirts are kept down to this share of the unfolded noise, or this far down."""
_LEAST_NOISE, _LEAST_FREE = 0.05, 0.25
"""Of the residual's power that is noise, and of the measurements that keyed carriers leave free.
The estimates of both mean nothing near 0, so these bound their corrections to 13 and 6 dB."""
_GOOD_SNR = 10.0
"""Over this SNR, the 10 dB that counts as good signal, a fit with more bins than measurements is
mostly skirts, and is not overfull."""
_LEAST_USED = 0.5
"""Nor is one whose bins have so little gain that they use under this share of the measurements, as
the humps of a radio's own noise do."""


class Found(NamedTuple):
    """Room for the fields of `Estimates`, at the scale of the prepared measurements."""

    starts: Array
    support: Array
    values: Array
    errors: Array
    scales: Array
    levels: Array
    """(2, J): each band's level in the last window, with the noise; and scratch."""
    peaks: Array
    """(J,): those of them that are no other's leakage. None is marked unless it is sharp."""
    loud: Array
    """(J,): those that are far louder than the rest."""
    shape: Array
    """One `missed.SHAPE`: that of the last few windows' residuals."""
    evidence: Array
    """(1,): what the unbroken run of windows with bands has gathered, up to `CONVINCING`."""


class Fitted(NamedTuple):
    noise: float
    used: float
    """The bands' degrees of freedom, as a share of the measurements."""
    keyed_dof: float


Fit = Callable[[Rows, Aliasing, Array, Work, int, bool], Outcome]
Keying = Callable[[Rows, Array, Work, float, Memory], float]


@driver
def solve(
    fit: Fit,
    take_carriers: Keying,
    rows: Rows,
    aliasing: Aliasing,
    y: Array,
    sizes: Array,
    effort: Effort,
    criteria: Criteria,
    first_exact: int,
    first_loud: int,
    expected: int,
    work: Work,
    keyed: Memory,
    found: Found,
    windows: Array,
) -> tuple[int, bool, bool, bool]:
    """y and its `sizes` are from `measuring.prepare`, and y is used up. From window `first_exact`
    on, it stops after one that the exact fit may do better, and from `first_loud` on after one with
    loud bands. Before window `expected`, a sharp one is not tried as keyed carriers. Returns how
    many it solved, which of the two it stopped for, and whether the last holds a keyed carrier."""
    rows, aliasing, criteria = by_reference(rows), by_reference(aliasing), by_reference(criteria)
    work, keyed, found = by_reference(work), by_reference(keyed), by_reference(found)
    for b in range(len(y)):
        outcome = fit(rows, aliasing, y[b], work, effort.iterations, False)
        if len(rows.starts) < rows.window and _is_chance(work.cells, found.evidence):
            outcome = _fit_nothing(fit, rows, aliasing, y[b], work)
        fitted = _summarise(rows, work, outcome, 0.0, found)
        steady = first_exact <= b < expected and _is_sharp(criteria, fitted.noise, found)
        keyed.state[0].scale, keyed.state[0].limited = sizes[b], outcome.limited
        if effort.keyed_moves and sizes[b] and not steady:
            earn(keyed, effort.keyed_moves)
            dof = take_carriers(rows, y[b], work, outcome.power, keyed)
            if dof:
                outcome = fit(rows, aliasing, y[b], work, _REST_ITERATIONS, True)
                bins.add(keyed.scratch[0], work.estimate, rows.window)
                fitted = _summarise(rows, work, outcome, dof, found)
        _report(rows, work, fitted, b, sizes[b], found, windows)
        power = outcome.power * sizes[b] ** 2 / rows.loss
        windows[b].missed = _missed(rows, work, fitted, power, windows[b].noise, found.shape)
        windows[b].limited = keyed.state[0].limited
        promising = b >= first_exact and (
            _is_sharp(criteria, fitted.noise, found) or criteria.always
        )
        loud = b >= first_loud and not fitted.keyed_dof and find_loud(found.levels[0], found.loud)
        if promising or loud:
            return b + 1, promising, loud, fitted.keyed_dof > 0
    return len(y), False, False, False


@part
def _is_chance(cells: Array, gathered: Array) -> bool:
    """True if there are bands, but noise could have made them. A weak signal that lasts gathers
    its evidence over a few windows, and then keeps its bands for as long as it has any."""
    evidence, active = net_evidence(cells)
    gathered[0] = min(gathered[0] + max(evidence, 0.0), CONVINCING) if active else 0.0
    return bool(active and gathered[0] < CONVINCING)


@part
def _fit_nothing(fit: Fit, rows: Rows, aliasing: Aliasing, y: Array, work: Work) -> Outcome:
    """Go back to the first step, whose residual and proxy no band has touched."""
    power = fit(rows, aliasing, y, work, 1, False).power
    bins.clear_cells(work.estimate, work.cells, integer(0), len(work.cells))
    return Outcome(power, 0.0, False)


@part
def _summarise(rows: Rows, work: Work, outcome: Outcome, keyed_dof: float, found: Found) -> Fitted:
    """Fills `found.levels` too."""
    count = len(rows.starts)
    used = outcome.slope * rows.window / count
    # The bands' error is in the residual's power too, while keyed carriers have taken noise out.
    noise = outcome.power * max(1 - used, _LEAST_NOISE) / rows.loss
    noise /= max(1 - keyed_dof / count, _LEAST_FREE)
    _find_levels(rows, work, noise, found.levels[0])
    return Fitted(noise, used, keyed_dof)


@part
def _is_sharp(criteria: Criteria, noise: float, found: Found) -> bool:
    """Marks `found.peaks` if it is."""
    levels, scratch = found.levels[0], found.levels[1]
    peaks = find_peaks(levels, noise, criteria.limit, criteria.leak, scratch, found.peaks)
    sharp = bool(is_sharp(criteria, *peaks))
    for band in range(len(levels)):
        found.peaks[band] &= sharp
    return sharp


@part
def _find_levels(rows: Rows, work: Work, noise: float, levels: Array) -> None:
    real, imag, width = work.estimate[0], work.estimate[1], rows.window // len(levels)
    for band in range(len(levels)):
        energy = np.float32(0)
        for n in range(np.uint64(band * width), np.uint64((band + 1) * width)):
            energy += real[n] * real[n] + imag[n] * imag[n]
        levels[band] = noise + energy / (width * rows.loss)


@part
def _take_carriers(rows: Rows, y: Array, work: Work, power: float, keyed: Memory) -> float:
    """Their degrees of freedom. If there are any, y becomes what they leave, `work` is ready to
    fit the bands to that again, and `keyed.scratch[0]` is their spectrum."""
    dof = refine(rows, y, work.estimate, work.cells, work.islands, power, keyed)
    if dof:
        bins.assign(work.estimate, work.extrinsic, rows.window)
        bins.assign(work.estimate, work.scratch, rows.window)
        measure(rows, work.scratch, work.samples, y)
        bins.add(keyed.residual, y, len(rows.starts))
        real, imag = keyed.samples[0], keyed.samples[1]
        dft.multiply(real, imag, rows.taper, rows.window, real, imag)
        dft.forward(rows.transform, rows.window, keyed.samples, keyed.scratch[0])
    return dof


@part
def _take_none(rows: Rows, y: Array, work: Work, power: float, keyed: Memory) -> float:
    return 0.0


_ITERATIVE, _CONJUGATE = Stage(iterative_fit.fit), Stage(conjugate_fit.fit)
_CARRIERS, _NO_CARRIERS = Stage(_take_carriers), Stage(_take_none)


def fit_for(rows: Rows, aliasing: Aliasing, work: Work) -> Any:
    """The first argument of `solve`."""
    stage = _CONJUGATE if aliasing.ghostly else _ITERATIVE
    return stage.like(rows, aliasing, work.residual, work, 0, False, gives=Outcome(0.0, 0.0, False))


def keying_for(rows: Rows, work: Work, keyed: Memory, *, wanted: bool) -> Any:
    """The second. Only short rows show when a carrier is on."""
    stage = _CARRIERS if wanted and rows.short else _NO_CARRIERS
    return stage.like(rows, work.residual, work, 0.0, keyed, gives=0.0)


@part
def _missed(
    rows: Rows, work: Work, fitted: Fitted, power: float, noise: float, shape: Array
) -> float:
    """The energy of the signal in a residual of that power, of which the fit took `noise` for
    noise. Its spectrum is the last proxy's level in the cells that were left out."""
    count, each = len(rows.starts), CELL * rows.loss
    # Long rows spread a pulse over all of them, and may give noise a shape of their own.
    short = rows.short
    share = bunched_share(work.residual, rows.row_taper) if short else 0.0
    if fitted.keyed_dof:  # the few steps beside carriers leave a proxy that is far from even
        return count * power * share
    scores = work.levels.sums[CELL_ROW, : rows.window // CELL]
    for index in range(len(scores)):
        scores[index] = CELL if work.cells[index].dof else scores[index]
    narrow = uneven_share(scores, each, float(count))[1]
    folded = 0.0
    if short:
        # `narrow` takes the bands to be barely under the threshold. Folded, they may be far under.
        ratio = rows.window / count
        folded = folded_share(narrow / ratio, ratio)
        folded = max(folded, wide_share(scores, each, count, power, shape))
    return count * max(power * share, noise * max(narrow, folded))


@part
def _report(
    rows: Rows, work: Work, fitted: Fitted, b: int, scale: float, found: Found, windows: Array
) -> None:
    first = found.starts[b]
    stop = found.starts[b + 1] = _list_bands(rows, work, fitted, first, found)
    windows[b].noise = fitted.noise * scale**2
    windows[b].full = not fitted.keyed_dof and _is_full(rows, fitted, first, stop, found)
    new = slice(first, stop)
    support, values, errors = found.support[new], found.values[new], found.errors[new]
    fade_one(support, values, errors, found.scales[new], fitted.noise)
    energies = found.levels[1, : len(support)]
    for row, band in enumerate(support):
        energies[row] = (found.levels[0, band] / fitted.noise - 1) * values.shape[1]
    if fitted.keyed_dof:
        add_keying(energies, errors)
    else:
        add_crowding(energies, errors, fitted.used, rows.window / len(rows.starts))


@part
def _list_bands(rows: Rows, work: Work, fitted: Fitted, first: int, found: Found) -> int:
    """Write the estimate's bands as rows from `first` on, and return where they end."""
    levels, width, row = found.levels[1], found.values.shape[1], first
    real, imag, top, whole = work.estimate[0], work.estimate[1], 0.0, 0.0
    for band in range(len(levels)):
        levels[band] = found.levels[0, band] - fitted.noise
        top, whole = max(top, levels[band]), whole + levels[band]
    least, count = 0.0, len(rows.starts)
    # As in an exact fit, each degree of freedom takes in M/free times the noise.
    keyed_error = fitted.keyed_dof / max(1 - fitted.keyed_dof / count, _LEAST_FREE)
    if fitted.keyed_dof:
        least = min(_KEYED_SHARE * fitted.noise * count / rows.window, top / _KEYED_RANGE)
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
            found.errors[row] = error / fitted.noise + keyed_error * levels[band] / whole
            row += 1
    return row


@part
def _is_full(rows: Rows, fitted: Fitted, first: int, stop: int, found: Found) -> bool:
    width, noise, energy, error = found.values.shape[1], fitted.noise, 0.0, 0.0
    for row in range(first, stop):
        energy += (found.levels[0, found.support[row]] - noise) * width
        error += found.errors[row] * noise
    crowded = (stop - first) * width > FULL * len(rows.starts) and fitted.used > _LEAST_USED
    return bool(crowded and energy < _GOOD_SNR * error)
