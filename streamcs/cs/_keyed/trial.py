"""One set of carriers fitted to one signal, and judged against the bands that held it.

The judge is the evidence: how probable each model makes the measurements, once the other signals
are subtracted.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import bins, chain, islands
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.chain import Chain
from streamcs.cs._kernels.jit import integer, part
from streamcs.cs._kernels.measuring import Rows, measure, subtract, sum_runs
from streamcs.cs._kernels.rendering import level_out, render
from streamcs.cs._keyed import model
from streamcs.cs._keyed.clock import find_clock
from streamcs.cs._keyed.model import CARRIERS
from streamcs.cs._keyed.tracks import MOST_SIGNALS, TRACKS

_STATE = np.dtype(
    [
        ("credit", np.float64),  # moves that may still be weighed
        ("scale", np.float64),  # of this window's measurements
        ("left", np.float64),  # the energy that the whole fit would miss in new measurements
        ("dof", np.float64),  # of the bands that remain
        ("score", np.float64),  # of the best carriers so far: nats, against the bands' 0
        ("best_missed", np.float64),  # what `left` would be with them
        ("best_dof", np.float64),
        ("limited", np.bool_),
    ],
    align=True,
)
TRIED, BEST = MOST_SIGNALS, MOST_SIGNALS + 1
_PRICE = 6.0
"""Nats for each tone's frequency and level, and as many degrees of freedom."""
_NEW_PASSES, _WARM_PASSES = 3, 2
"""For each tone of new carriers, and for remembered ones."""
_SAMPLES_IN_MOVE = 4
"""Measuring this many samples of a tone takes as long as weighing one move."""
_OVERHEAD = 1.0
"""Moves for each sample that a trial is charged, for isolating the signal and rendering it."""
_MOST_MISSED = 20.0
"""Carriers may predict this much worse than the bands, whatever the evidence says, and no more."""
_SECOND_MISSED = 2.0
"""Two tones that predict this much worse than one are not those of one transmitter."""
_NARROWING = 0.7
"""A remembered bandwidth falls by at most this much in a window."""
_MOST_UNSTEADY = 0.5
"""What the model misses while a carrier is on is the pulse's own unsteadiness, and counts towards
its magnitude up to this share of its power. Fitted to the ISM recordings."""


class Memory(NamedTuple):
    """Of one stream. Arrays of samples and measurements are planar."""

    chain: Chain
    carriers: Array
    """Those of each track, then those `TRIED` and the `BEST`."""
    tracks: Array
    state: Array
    residual: Array
    """Of the measurements, after all that is fitted."""
    alone: Array
    """The measurements of one signal: the residual, and that signal's share of the fit."""
    best: Array
    """(2, 2, room): the samples and the residual of the best carriers."""
    scratch: Array
    samples: Array
    """The sum of the carriers that won."""


@lru_cache(maxsize=8)
def _scratch_chain(thread: int, size: int) -> Chain:
    """No trial reads what another left in it, so it is not cleared for each stretch of a stream."""
    return chain.memory(size)


def memory(size: int) -> Memory:
    """For planar arrays of that size, and for the calling thread alone."""

    def planes(*shape: int) -> Array:
        return np.zeros((*shape, 2, size), np.float32)

    return Memory(
        chain=_scratch_chain(threading.get_ident(), size),
        carriers=np.zeros(BEST + 1, CARRIERS),
        tracks=np.zeros(MOST_SIGNALS, TRACKS),
        state=np.zeros(1, _STATE),
        residual=planes(),
        alone=planes(),
        best=planes(2),
        scratch=planes(2),
        samples=planes(),
    )


@part
def isolate(rows: Rows, estimate: Array, first: int, stop: int, work: Memory) -> None:
    """Measure those cells of the estimate, into `alone`."""
    spectrum, count = work.scratch[0], -(-rows.window // CELL)
    bins.fill(spectrum, 0, count * CELL, 0.0)
    for cell in range(first, stop):
        for n in range(cell % count * CELL, (cell % count + 1) * CELL):
            spectrum[0, n], spectrum[1, n] = estimate[0, n], estimate[1, n]
    measure(rows, spectrum, work.scratch[1], work.alone)


@part
def guess(
    rows: Rows, estimate: Array, run: tuple[int, int], peak: int, second: int, work: Memory
) -> None:
    """New carriers to be `TRIED`, at one or two peaks in a run of cells. Regular keying makes
    lines on either side of each of two tones, so those are centres of mass."""
    out, state, window, count = work.carriers[TRIED], work.state[0], rows.window, len(rows.starts)
    reach = abs(second - peak) * CELL // 2 or 1
    out.tones = 1 + (second != peak)
    out.first = islands.centre(estimate, peak, reach, window)
    out.second = islands.centre(estimate, second, reach, window)
    energy, out.bandwidth = islands.extent(estimate, run[0], run[1], window)
    # One tone is taken to be on for 40% of the time, and two for 67%.
    out.amplitude = np.sqrt(energy / (window * rows.loss) * (2.5 if out.tones == 1 else 1.5))
    out.quiet = out.loud = state.left / count * max(1 - state.dof / count, 0.2)


@part
def recall(rows: Rows, estimate: Array, run: tuple[int, int], slot: int, work: Memory) -> None:
    """A track's carriers, to be `TRIED`."""
    out = work.carriers[TRIED]
    model.copy(work.carriers[slot], out, 1 / work.state[0].scale)
    bandwidth = islands.extent(estimate, run[0], run[1], rows.window)[1]
    out.bandwidth = max(bandwidth, _NARROWING * out.bandwidth)


@part
def attempt(rows: Rows, cells: Array, run: tuple[int, int], new: bool, work: Memory) -> bool:
    """Fit the `TRIED` carriers to `alone`. True if they are the best so far, and kept as that."""
    state, tried, count = work.state[0], work.carriers[TRIED], len(rows.starts)
    tried.first, tried.second = (tried.first + 0.5) % 1 - 0.5, (tried.second + 0.5) % 1 - 0.5
    shape = model.shape_for(rows, tried, work.chain)
    cost = shape.steps * shape.moves + tried.tones * rows.window / _SAMPLES_IN_MOVE
    if state.credit < cost:
        state.limited |= not new
        return False
    state.credit -= _OVERHEAD * rows.window
    most = min(_NEW_PASSES * tried.tones if new else _WARM_PASSES, max(1, int(state.credit / cost)))
    for slot in range(shape.slots):
        for step in range(shape.steps):
            work.chain.beat[slot, step] = 1
    state.credit -= cost * model.learn(rows, work.alone, shape, tried, work.chain, most)
    if tried.tones == 2 and find_clock(rows, shape, work.chain, work.scratch):
        state.credit -= cost * model.learn(rows, work.alone, shape, tried, work.chain, integer(1))

    score = _PRICE * tried.tones - tried.evidence - _bands_cost(cells, run, count, work)
    others = max(state.dof - islands.totals(cells, run[0], run[1])[0], 0.0)
    missed = tried.left / max(1 - others / count, 0.1) ** 2
    if not (score < state.score and missed < _MOST_MISSED * state.left):
        return False
    second = state.score < 0 and tried.tones > work.carriers[BEST].tones
    if second and missed > _SECOND_MISSED * state.best_missed:
        return False
    samples, residual = work.best[0], work.best[1]
    render(shape, tried.amplitude, work.chain, work.scratch[0], samples)
    for plane in range(2):
        sum_runs(rows, rows.weights[2], samples[plane], residual[plane])
    subtract(work.alone, residual, residual, count)
    # What the mean misses falls short of what is expected by the share that it has fitted.
    fitted = max(1 - bins.energy(residual, count) / tried.left, 0.0)
    state.score, state.best_dof = score, count * fitted + _PRICE * tried.tones
    state.best_missed = missed
    model.copy(tried, work.carriers[BEST], 1.0)
    if tried.amplitude**2 > tried.quiet * count / rows.window:  # over the unfolded noise
        unsteady = (tried.loud - tried.quiet) * count / rows.window / rows.loss
        size = np.sqrt(tried.amplitude**2 + min(unsteady, _MOST_UNSTEADY * tried.amplitude**2))
        level_out(shape, size, work.chain, work.scratch[0], samples)
    return True


@part
def _bands_cost(cells: Array, run: tuple[int, int], count: int, work: Memory) -> float:
    """The negative log evidence for a run of cells as they are."""
    state = work.state[0]
    dof, complexity = islands.totals(cells, run[0], run[1])
    shrunk = max(1 - state.dof / count, 0.1) / max(1 - min(dof, state.dof) / count, 0.1)
    return float(count * (1 + np.log(state.left / count * shrunk**2)) + complexity)
