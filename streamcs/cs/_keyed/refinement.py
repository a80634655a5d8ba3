"""Tries each signal of a fitted window as a keyed carrier, with all the others subtracted.

A signal is an island of the iterative fit's estimate, or two that may be the tones of one
transmitter. The strongest goes first. Carriers that win start the next window.
"""

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import bins
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.islands import Island, cell_of, find_islands, totals, widened
from streamcs.cs._kernels.jit import integer, part
from streamcs.cs._kernels.measuring import Rows, subtract
from streamcs.cs._keyed import model, tracks, trial
from streamcs.cs._keyed.tracks import MOST_SIGNALS
from streamcs.cs._keyed.trial import BEST, Memory

_SAVED_WINDOWS, FIRST_WINDOWS = 64, 4
"""How many windows' moves may be saved up for a burst, and how many a stream starts with."""
_FAINT, WELL_FITTED = 0.02, 300.0
"""An island's energy over the residual's. Under the first no edge can be found; over the second
the bands already beat the model, whose phases are good to -19 dB."""
_CROWDING = 0.1
"""Bands that use less than this share of the measurements take in little noise, and can stay."""
_SECOND_TONE = 0.03
"""Its cell has at least this share of the first tone's energy. Fitted to the ISM recordings."""
_FARTHEST_TONES = 64
"""In cells: 250 kHz in the default window of a 4 MS/s span."""
_CLEAR_WIN = 12.0
"""Nats by which remembered carriers must win for no new ones to be tried."""
_FINE = 1.0
"""Trials that lose are charged this much again, so a scene with no keyed carrier pays half."""
_WAKING = 1.5
"""A resting signal is tried again once the residual has grown by this much."""


@part
def earn(work: Memory, moves: int) -> None:
    work.state[0].credit = min(work.state[0].credit + moves, _SAVED_WINDOWS * moves)


@part
def refine(
    rows: Rows, y: Array, estimate: Array, cells: Array, islands: Array, power: float, work: Memory
) -> float:
    """Move the signals that are keyed carriers from `estimate` to `work.samples`, and return the
    degrees of freedom that those use, or 0 if there is none. `power` is the fit's residual's, and
    `islands` is scratch."""
    state, count, keyed, ready = work.state[0], len(rows.starts), 0.0, False
    tracks.age(work.tracks, work.carriers)
    state.left, state.dof = power * count, totals(cells, integer(0), len(cells))[0]
    found = islands[: find_islands(cells, islands)]
    for _ in range(min(MOST_SIGNALS, len(found))):
        island = found[0]
        for other in found:
            island = other if other.energy * other.open > island.energy * island.open else island
        if not island.open:
            break
        island.open = False
        if not _FAINT * state.left < island.energy < WELL_FITTED * state.left:
            continue
        if totals(cells, island.first, island.stop)[0] < _CROWDING * count:
            continue
        slot = _track_of(island.first, island.stop, rows, cells, work)
        if slot >= 0 and _rests(slot, work):
            continue
        if not ready:
            trial.isolate(rows, estimate, integer(0), len(cells), work)
            subtract(y, work.alone, work.residual, count)
            bins.fill(work.samples, 0, rows.window, 0.0)
            ready = True
        credit = state.credit
        run = _compete(rows, estimate, cells, island, slot, work)
        state.credit -= 0 if state.score < 0 else _FINE * (credit - state.credit)
        keyed += _conclude(rows, estimate, cells, island, slot, run, work)
        for other in found:
            other.open &= cells[other.peak % len(cells)].dof > 0
    return keyed


@part
def _track_of(first: int, stop: int, rows: Rows, cells: Array, work: Memory) -> int:
    return tracks.find(work.tracks, work.carriers, first, stop, rows.window, len(cells))


@part
def _rests(slot: int, work: Memory) -> bool:
    state, track = work.state[0], work.tracks[slot]
    resting = track.rest > 0 and state.left * state.scale**2 < _WAKING * track.left
    if resting:
        track.idle = 0
    return bool(resting)


@part
def _compete(
    rows: Rows, estimate: Array, cells: Array, island: Island, slot: int, work: Memory
) -> tuple[int, int]:
    """Try the remembered carriers, and if they leave doubt one new tone, then two. Returns the
    run of cells that the best of them would replace."""
    state, best, peak = work.state[0], work.carriers[BEST], island.peak
    second = _second_peak(rows, cells, peak, slot, work)
    state.score, settled = 0.0, False
    won = isolated = peak, peak
    for tones in range(3):  # 0 stands for those remembered
        if tones == 0 and slot >= 0 and work.tracks[slot].wins:
            run = _remembered_run(rows, cells, peak, slot, work)
            trial.recall(rows, estimate, run, slot, work)
        elif tones == 1 and not settled:
            run = widened(cells, peak, peak)
            trial.guess(rows, estimate, run, peak, peak, work)
        elif tones == 2 and second != peak and not (settled and best.tones == 2):
            run = widened(cells, min(peak, second), max(peak, second))
            trial.guess(rows, estimate, run, peak, second, work)
        else:
            continue
        if run != isolated:
            trial.isolate(rows, estimate, run[0], run[1], work)
            bins.add(work.residual, work.alone, len(rows.starts))
            isolated = run
        if trial.attempt(rows, cells, run, tones > 0, work):
            won = run
            if tones == 0 and state.score < -_CLEAR_WIN:
                settled = best.loud * state.scale**2 < 2 * work.carriers[slot].loud
    return won


@part
def _remembered_run(
    rows: Rows, cells: Array, peak: int, slot: int, work: Memory
) -> tuple[int, int]:
    carriers, count, low, high = work.carriers[slot], len(cells), peak, peak
    for tone in range(carriers.tones):
        cell = cell_of(carriers.second if tone else carriers.first, rows.window)
        cell = peak + (cell - peak + count // 2) % count - count // 2
        low, high = min(low, cell), max(high, cell)
    return widened(cells, low, high)


@part
def _second_peak(rows: Rows, cells: Array, peak: int, slot: int, work: Memory) -> int:
    """The highest other peak within reach that is not another signal's carrier, or `peak`."""
    count, scale = len(cells), work.state[0].scale
    second, height = peak, cells[peak % count].energy * _SECOND_TONE
    reach = min(_FARTHEST_TONES, count // 2)
    for cell in range(peak - reach, peak + reach + 1):
        energy = cells[cell % count].energy
        beside = max(cells[(cell - 1) % count].energy, cells[(cell + 1) % count].energy)
        if energy < beside or energy <= height or abs(cell - peak) < 2:
            continue
        owner = _track_of(cell, cell + 1, rows, cells, work)
        if owner >= 0 and owner != slot:
            track, most = work.tracks[owner], 2 * rows.window * work.carriers[owner].amplitude ** 2
            established = not track.losses and (track.wins >= 2 or not track.idle)
            if established and energy * scale**2 <= most:
                continue
        second, height = cell, energy
    return second


@part
def _conclude(
    rows: Rows,
    estimate: Array,
    cells: Array,
    island: Island,
    slot: int,
    run: tuple[int, int],
    work: Memory,
) -> float:
    """Note how the island fared, and put the best carriers in its place if they won. Returns
    their degrees of freedom."""
    state, count = work.state[0], len(rows.starts)
    slot = tracks.begin(work.tracks) if slot < 0 else slot
    track, carriers = work.tracks[slot], work.carriers[slot]
    track.idle = 0
    if not state.score < 0:
        if not track.wins:
            carriers.tones, carriers.first = 1, (island.peak + 0.5) * CELL / rows.window - 0.5
        tracks.lose(work.tracks, slot, state.left * state.scale**2)
        return 0.0
    track.wins, track.losses, track.rest = track.wins + 1, 0, 0
    model.copy(work.carriers[BEST], carriers, state.scale)
    bins.add(work.best[0], work.samples, rows.window)
    bins.assign(work.best[1], work.residual, count)
    state.dof = max(state.dof - totals(cells, run[0], run[1])[0], 0.0)
    state.left = bins.energy(work.residual, count) / max(1 - state.dof / count, 0.1) ** 2 + 1e-12
    bins.clear_cells(estimate, cells, run[0], run[1])
    return float(state.best_dof)
