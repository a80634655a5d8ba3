"""The forward-backward pass of the keyed-carrier model; `_keying` explains the model.

A state is a mode (0 is off, f + 1 is carrier f) and one of `PHASES` phases. During one
measurement the signal makes a move: it stays in its mode, or changes mode after some sample.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel
from streamcs.cs._kernels.ridge import energy

PHASES = 16
_COS = np.cos(2 * np.pi * np.arange(PHASES) / PHASES).astype(np.float32)
_SIN = np.sin(2 * np.pi * np.arange(PHASES) / PHASES).astype(np.float32)
# From one measurement to the next the phase slips by one step or two, or jumps anywhere.
_SLIP, _SLIP_TWO, _JUMP = 0.1, 0.006, 0.001


@kernel
def _likelihoods(
    starts: Array,
    times: Array,
    weights: Array,
    y: Array,
    turns: Array,
    waves: Array,
    moves: Array,
    priors: Array,
    variances: Array,
) -> tuple[Array, Array, Array]:
    """For each measurement and move: what it would measure at phase 0, the phase step that keeps
    the wave continuous, and prior × likelihood at each final phase.

    The noise is Student's t with 14 degrees of freedom: chirps at a pulse's edges make outliers.
    """
    count, modes = len(y), len(waves)
    seen = np.empty((count, len(moves)), np.complex64)
    steps = np.zeros((count, len(moves)), np.uint8)
    chance = np.empty((count, len(moves), PHASES), np.float32)
    sums = np.zeros((modes, len(times) + 1), np.complex128)
    for mode in range(1, modes):
        for i in range(len(times)):
            sums[mode, i + 1] = sums[mode, i] + weights[i] * waves[mode, times[i]]
    for m in range(count):
        first, last = starts[m], starts[m + 1]
        for move in range(len(moves)):
            old, new = moves[move, 0], moves[move, 1]
            cut = first + (moves[move, 2] * (last - first) >> 8)
            before = sums[old, cut] - sums[old, first]
            if old and new and old != new:
                step = round((turns[old] - turns[new]) * times[cut] * PHASES) % PHASES
                steps[m, move] = step
                before *= complex(_COS[step], -_SIN[step])
            g = before + sums[new, last] - sums[new, cut]
            seen[m, move] = g
            inverse = 1 / variances[1 if old or new else 0]
            cross = 2 * inverse / 7 * y[m].conjugate() * g
            energy = y[m].real ** 2 + y[m].imag ** 2 + g.real**2 + g.imag**2
            level, scale = np.float32(1 + inverse / 7 * energy), np.float32(priors[move] * inverse)
            real, imag = np.float32(cross.real), np.float32(cross.imag)
            for q in range(PHASES):
                t = np.float32(1) / min(level - real * _COS[q] + imag * _SIN[q], np.float32(100))
                t *= t
                t *= t
                chance[m, move, q] = scale * t * t
    return seen, steps, chance


@kernel
def _wander(ring: Array, out: Array) -> float:
    """One measurement's random walk of the phase, normalised. Returns the total before that."""
    total = np.float32(0)
    for mode in range(len(ring)):
        for q in range(PHASES):
            total += ring[mode, q]
    for mode in range(len(ring)):
        mean = np.float32(0)
        for q in range(PHASES):
            ring[mode, q + PHASES] = ring[mode, q]
            mean += ring[mode, q]
        ring[mode, 2 * PHASES], ring[mode, 2 * PHASES + 1] = ring[mode, 0], ring[mode, 1]
        free = 1.0 if mode == 0 else _JUMP
        base = np.float32(free * mean / PHASES / total + 1e-14)
        one, two = (
            np.float32((1 - free) * _SLIP / total),
            np.float32((1 - free) * _SLIP_TWO / total),
        )
        same = np.float32((1 - free) / total - 2 * one - 2 * two)
        for q in range(PHASES):
            at = q + PHASES
            out[mode, q] = out[mode, at] = (
                base
                + same * ring[mode, at]
                + one * (ring[mode, at - 1] + ring[mode, at + 1])
                + two * (ring[mode, at - 2] + ring[mode, at + 2])
            )
    return float(total)


@kernel
def _posteriors(
    moves: Array, steps: Array, chance: Array, modes: int
) -> tuple[float, Array, Array]:
    """The log evidence, and for each measurement and move its probability and mean final phasor."""
    count = len(chance)
    forward = np.empty((count + 1, modes, 2 * PHASES), np.float32)
    forward[0] = 1 / (modes * PHASES)
    ring = np.empty((modes, 2 * PHASES + 2), np.float32)
    evidence = 0.0
    for m in range(count):
        ring[:] = 0
        for move in range(len(moves)):
            old, new, back = moves[move, 0], moves[move, 1], np.uint64(PHASES - steps[m, move])
            for q in range(PHASES):
                ring[new, q] += forward[m, old, back + np.uint64(q)] * chance[m, move, q]
        evidence += np.log(_wander(ring, forward[m + 1]))

    probability = np.empty((count, len(moves)), np.float32)
    phasor = np.empty((count, len(moves)), np.complex64)
    backward = np.ones((modes, 2 * PHASES), np.float32)
    for m in range(count - 1, -1, -1):
        ring[:] = 0
        total = np.float32(0)
        for move in range(len(moves)):
            old, new, back = moves[move, 0], moves[move, 1], np.uint64(PHASES - steps[m, move])
            mass = real = imag = np.float32(0)
            for q in range(PHASES):
                onward = chance[m, move, q] * backward[new, q]
                ring[old, back + np.uint64(q)] += onward
                joint = onward * forward[m, old, back + np.uint64(q)]
                mass += joint
                real += joint * _COS[q]
                imag += joint * _SIN[q]
            probability[m, move], phasor[m, move] = mass, complex(real, imag)
            total += mass
        scale = np.float32(1) / total
        for move in range(len(moves)):
            probability[m, move] *= scale
            phasor[m, move] *= scale
        for mode in range(modes):
            for q in range(PHASES):
                ring[mode, q] += ring[mode, q + PHASES]
        _wander(ring, backward)
    return evidence, probability, phasor


@kernel
def _render(
    starts: Array,
    times: Array,
    waves: Array,
    moves: Array,
    steps: Array,
    phasor: Array,
    gain: float,
    mean: Array,
) -> None:
    """Each sample's posterior mean, times `gain`."""
    modes, window = waves.shape
    changes = np.zeros((modes, window + 1), np.complex128)
    for m in range(len(phasor)):
        first, last = starts[m], starts[m + 1]
        begin = times[first] if m else 0
        end = times[last] if m + 1 < len(phasor) else window
        for move in range(len(moves)):
            old, new, step = moves[move, 0], moves[move, 1], steps[m, move]
            offset = moves[move, 2] * (last - first) >> 8
            cut = min(times[first + offset], end) if offset else begin
            if old:
                before = phasor[m, move] * complex(_COS[step], -_SIN[step])
                changes[old, begin] += before
                changes[old, cut] -= before
            if new:
                changes[new, cut] += phasor[m, move]
                changes[new, end] -= phasor[m, move]
    mean[:] = 0
    for mode in range(1, modes):
        envelope = 0j
        for n in range(window):
            envelope += changes[mode, n] * gain
            mean[n] += envelope * waves[mode, n]


@kernel
def learn(
    starts: Array,
    times: Array,
    weights: Array,
    y: Array,
    turns: Array,
    levels: Array,
    moves: Array,
    priors: Array,
    x: Array,
    residual: Array,
) -> float:
    """Expectation-maximisation of `turns` and `levels`, in place, until they rest.

    Fills x with the posterior mean and `residual` with y - Ax, and returns the log evidence.
    """
    count, modes, window = len(y), len(turns), len(x)
    waves = np.zeros((modes, window), np.complex128)
    unit, variances = np.empty(count, np.complex128), np.empty(2)
    for remaining in range(3 * (modes - 1) - 1, -1, -1):
        amplitude = levels[0]  # everything below is in its units, so that no scale overflows
        for mode in range(1, modes):
            waves[mode, 0], turn = 1, np.exp(2j * np.pi * turns[mode])
            for n in range(1, window):
                waves[mode, n] = waves[mode, n - 1] * turn
        for m in range(count):
            unit[m] = y[m] * (1 / amplitude)
        for on in range(2):
            variances[on] = min(max(levels[1 + on] / amplitude**2 * 6 / 7, 1e-3), 1e4)
        seen, steps, chance = _likelihoods(
            starts, times, weights, unit, turns, waves, moves, priors, variances
        )
        evidence, probability, phasor = _posteriors(moves, steps, chance, modes)

        matched = modelled = total = off = off_energy = 0.0
        drift = np.ones(modes, np.complex128)
        for m in range(count):
            power = unit[m].real ** 2 + unit[m].imag ** 2
            total += power
            off += probability[m, 0]
            off_energy += probability[m, 0] * power
            for move in range(1, len(moves)):
                g = seen[m, move]
                matched += (unit[m].conjugate() * g * phasor[m, move]).real
                modelled += probability[m, move] * (g.real**2 + g.imag**2)
                if m and moves[move, 0] == moves[move, 1]:
                    drift[moves[move, 0]] += phasor[m, move] * phasor[m - 1, move].conjugate()
        # A window that is mostly off says little of the amplitude, so the old one has a say.
        gain = min(max((matched + variances[1]) / (modelled + variances[1]), 0.3), 3.0)
        left = max(total - 2 * gain * matched + gain**2 * modelled, off_energy)
        pooled = left / count
        quiet = (off_energy + 4 * pooled) / (off + 4)
        loud = (left - off_energy + 4 * pooled) / (count - off + 4)
        loud = max(loud, pooled, quiet)
        resting = abs(gain - 1) < 0.12
        for on, variance in enumerate((quiet, loud)):
            resting &= 0.5 < variance * 6 / 7 / variances[on] < 2
            levels[1 + on] = variance * amplitude**2
        levels[0] *= gain
        for mode in range(1, modes):
            slip = np.arctan2(drift[mode].imag, drift[mode].real)
            resting &= abs(slip) < 0.03
            turns[mode] += 1.5 * slip / (2 * np.pi) * count / window
        if resting or not remaining:
            _render(starts, times, waves, moves, steps, phasor, gain * amplitude, x)
            for m in range(count):
                residual[m] = y[m]
                for i in range(starts[m], starts[m + 1]):
                    residual[m] -= weights[i] * x[times[i]]
            return float(evidence - 2 * count * np.log(amplitude))
    return -np.inf


@kernel
def follow(
    starts: Array,
    times: Array,
    weights: Array,
    y: Array,
    turns: Array,
    levels: Array,
    moves: Array,
    priors: Array,
    most_noise: float,
    faint: float,
    x: Array,
    residual: Array,
) -> Array:
    """`learn` on each row of y, from the carriers of the row before, until one leaves more noise
    than `most_noise` or explains less than `faint` times what it leaves. Returns the noise of
    the rows before that; row b + 1 of `turns` and `levels` holds the carriers of row b."""
    noise = np.empty(len(y))
    for b in range(len(y)):
        for i in range(turns.shape[1]):
            turns[b + 1, i] = turns[b, i]
        for i in range(levels.shape[1]):
            levels[b + 1, i] = levels[b, i]
        learn(
            starts,
            times,
            weights,
            y[b],
            turns[b + 1],
            levels[b + 1],
            moves,
            priors,
            x[b],
            residual[b],
        )
        left = energy(residual[b])
        noise[b] = left / y.shape[1]
        if not (noise[b] < most_noise and energy(y[b]) - left > faint * left):
            return noise[:b]
    return noise
