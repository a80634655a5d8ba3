"""`chain`, `forward_backward` and `rendering` against the hidden Markov model, written out."""

import math
from functools import cache
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest

from streamcs.cs._kernels import chain as passes
from streamcs.cs._kernels.chain import PHASES, Shape
from streamcs.cs._kernels.forward_backward import JUMP, SLIP, SLIP_TWO, infer
from streamcs.cs._kernels.rendering import level_out, render
from streamcs.cs._sensing.tapered import rows_of
from tests.cs.kernels.calling import call, joined, planar, room_for, stale
from tests.cs.kernels.operators import OPERATORS, row_means, taper_for
from tests.signals import noise

FREQUENCIES = 0.1137, 0.0871
AMPLITUDE, QUIET, LOUD = 0.8, 0.5, 0.9
PHASORS = np.exp(2j * np.pi * np.arange(PHASES) / PHASES)

each_case = pytest.mark.parametrize(
    "case",
    [  # the operator, tones, measurements in a step, and slots
        ("ratio 4", 1, 1, 2),
        ("ratio 4", 1, 8, 2),
        ("ratio 4", 2, 2, 8),
        ("ratio 4", 2, 4, 4),
        ("ratio 8, uneven window", 2, 1, 8),
        ("fractional ratio", 1, 4, 2),
        ("fractional ratio", 2, 2, 4),
        ("sampling", 1, 1, 1),
        ("sampling", 2, 16, 8),
    ],
    ids=str,
)


def keyed_signal(rng, window, tones):
    """Two pulses of continuous phase, which change tone if there are two."""
    modes = np.array([0, 1, tones, 1, 0, 0, tones, 1, tones])[np.arange(window) * 9 // window]
    phases = np.cumsum(np.take([0, *FREQUENCIES], modes)) + rng.random()
    return AMPLITUDE * (modes > 0) * np.exp(2j * np.pi * phases)


@cache
def scene(case):
    """A window's measurements, and a model whose priors, shifts and beat are all different."""
    name, tones, group, slots = case
    sensing, rng = OPERATORS[name], np.random.default_rng(0)
    window, count, taper = sensing.window, sensing.measurements, taper_for(sensing.window)
    matrix = sensing.dense() * row_means(sensing.dense(), taper)[:, None]
    moves = [(mode, mode, 0) for mode in range(tones + 1)]
    for old, new in permutations(range(tones + 1), 2):
        places = range(slots) if old and new else {0, slots // 2}
        moves += [(old, new, slot) for slot in places]
    steps = -(-count // group)
    return SimpleNamespace(
        window=window,
        matrix=matrix,
        rows=rows_of(sensing, taper),
        y=matrix @ keyed_signal(rng, window, tones) + noise(rng, count, QUIET),
        shape=Shape(tones + 1, group, slots, steps, len(moves)),
        moves=moves,
        priors=rng.uniform(0.5, 1, len(moves)) * [0.02 if a != b else 1 for a, b, _ in moves],
        shifts=rng.uniform(-1, 1, len(moves)).astype(np.float32),
        beat=rng.uniform(0.2, 2, (slots, steps)),
    )


def inferred(case):
    """The kernels' chain, ready to render, and their evidence."""
    s = scene(case)
    shape, chain = s.shape, passes.memory(room_for(s.window))
    chain.moves[: shape.moves], chain.priors[: shape.moves] = s.moves, s.priors
    chain.shifts[: shape.moves], chain.beat[: shape.slots, : shape.steps] = s.shifts, s.beat
    for mode in range(1, shape.modes):
        call(passes.make_wave, FREQUENCIES[mode - 1], s.window, chain.waves[mode])
        call(passes.correlate, s.rows, planar(s.y, s.window), shape, mode, chain)
    call(passes.weigh_moves, shape, FREQUENCIES[0] - FREQUENCIES[1], chain)
    return chain, call(infer, shape, AMPLITUDE, QUIET, LOUD, chain)


def cut(s, step, slot):
    """The measurement in which a slot begins, and its first sample."""
    row, share = divmod((step + slot / s.shape.slots) * s.shape.group, 1)
    if row >= len(s.matrix):
        return int(row), s.window
    samples = np.flatnonzero(s.matrix[int(row)])
    return int(row), samples[int(share * len(samples))] if step or slot else 0


def student(error, variance, size):
    """The density of a complex Student's t vector of that variance, times π^size."""
    power = max(8, 4 * size)
    spread = (power - size - 1) * variance
    height = math.gamma(power) / math.gamma(power - size) / spread**size
    return height * (1 + np.sum(np.abs(error) ** 2, axis=-1) / spread) ** -power


def wandering(modes):
    """From each (mode, phase) to each, between two steps."""
    same = np.eye(PHASES)
    chances = {0: 1 - 2 * (SLIP + SLIP_TWO), 1: SLIP, -1: SLIP, 2: SLIP_TWO, -2: SLIP_TWO}
    slips = sum(chance * np.roll(same, by, axis=1) for by, chance in chances.items())
    on = np.diag(np.arange(modes) > 0)
    walk = (1 - JUMP) * slips + JUMP / PHASES
    return np.kron(on, walk) + np.kron(np.eye(modes) - on, np.full_like(same, 1 / PHASES))


@cache
def twin(case):
    s = scene(case)
    modes, group, _, steps, moves = s.shape
    n, phases, frequencies = np.arange(s.window), np.arange(PHASES), (0, *FREQUENCIES)
    waves = [AMPLITUDE * (f != 0) * np.exp(2j * np.pi * f * n) for f in frequencies]

    # By step and move: the states that it joins, its chance at each final phase, its samples and
    # its measurements at phase 0, and where it is on.
    sources, targets = np.zeros((2, steps, moves, PHASES), int)
    chances = np.zeros((steps, moves, PHASES))
    signals, on = np.zeros((steps, moves, s.window), complex), np.zeros((steps, moves, s.window))
    cross, energy = np.zeros((steps, moves), complex), np.zeros((steps, moves))
    for step in range(steps):
        rows = np.arange(step * group, min((step + 1) * group, len(s.y)))
        inside = (cut(s, step, 0)[1] <= n) & (n < cut(s, step + 1, 0)[1])
        for move, (old, new, slot) in enumerate(s.moves):
            (row, time), prior, jump = cut(s, step, slot), s.priors[move], 0
            if {old, new} == {1, 2}:
                turns = (frequencies[old] - frequencies[new]) * (time + float(s.shifts[move]))
                jump, prior = round(PHASES * turns), prior * s.beat[slot, step]
            head, tail = waves[old] / PHASORS[jump % PHASES], waves[new]
            after = (rows[:, None] > row) | ((rows[:, None] == row) & (n >= time))
            g = np.sum(s.matrix[rows] * np.where(after, tail, head), axis=1)
            errors = s.y[rows] - np.outer(PHASORS, g)
            chances[step, move] = prior * student(errors, LOUD if old or new else QUIET, group)
            sources[step, move] = old * PHASES + (phases - jump) % PHASES
            targets[step, move] = new * PHASES + phases
            signals[step, move] = inside * np.where(n >= time, tail, head)
            on[step, move] = inside * (np.where(n >= time, new, old) > 0)
            cross[step, move], energy[step, move] = np.vdot(s.y[rows], g), np.vdot(g, g).real

    states, walk = modes * PHASES, wandering(modes)
    transitions = np.zeros((steps, states, states))
    np.add.at(transitions, (np.arange(steps)[:, None, None], sources, targets), chances)
    before, after, evidence = [np.full(states, 1 / states)], [np.ones(states)], 0.0
    for transition in transitions:
        reached = before[-1] @ transition @ walk
        before.append(reached / reached.sum())
        evidence += np.log(reached.sum())
    for transition in transitions[:0:-1]:
        remaining = walk @ transition @ after[0]
        after.insert(0, remaining / remaining.sum())
    joint = chances * [before[i][sources[i]] * after[i][targets[i]] for i in range(steps)]
    joint /= joint.sum(axis=(1, 2), keepdims=True)
    return SimpleNamespace(
        cross=cross / AMPLITUDE,
        energy=energy / AMPLITUDE**2,
        evidence=evidence,
        probability=joint.sum(axis=2),
        phasor=joint @ PHASORS,
        mean=np.einsum("sm,smn->n", joint @ PHASORS, signals),
        magnitude=AMPLITUDE * np.einsum("smp,smn->n", joint, on),
    )


def by_step(table, shape):
    return table[: shape.moves, :, : shape.steps].transpose(1, 2, 0)


@pytest.mark.parametrize("window", [40, 500, 32768])
def test_a_wave_keeps_its_phase_to_the_end_of_the_window(window):
    out = stale(window)
    call(passes.make_wave, -0.3217, window, out)
    expected = np.exp(-2j * np.pi * 0.3217 * np.arange(window))
    np.testing.assert_allclose(joined(out, window), expected, atol=1e-6)


@each_case
def test_each_move_is_weighed_by_what_it_would_measure(case):
    chain, _ = inferred(case)
    real, imag, energy = by_step(chain.terms, scene(case).shape)
    np.testing.assert_allclose(real + 1j * imag, twin(case).cross, atol=1e-4)
    np.testing.assert_allclose(energy, twin(case).energy, atol=1e-4)


@each_case
def test_the_posterior_and_the_evidence_are_the_hidden_markov_model_s(case):
    chain, evidence = inferred(case)
    probability, real, imag = by_step(chain.posterior, scene(case).shape)
    assert evidence == pytest.approx(twin(case).evidence, abs=1e-3)
    np.testing.assert_allclose(probability, twin(case).probability, atol=1e-4)
    np.testing.assert_allclose(real + 1j * imag, twin(case).phasor, atol=1e-4)


@each_case
def test_the_rendering_is_the_posterior_mean_and_levels_out_to_the_mean_magnitude(case):
    (chain, _), s, expected = inferred(case), scene(case), twin(case)
    out = stale(s.window)
    call(render, s.shape, AMPLITUDE, chain, stale(s.window), out)
    mean = joined(out, s.window)
    np.testing.assert_allclose(mean, expected.mean, atol=1e-4)

    call(level_out, s.shape, AMPLITUDE, chain, stale(s.window), out)
    clear = np.abs(mean) > 0.01  # elsewhere there is hardly a phase to keep
    levelled = joined(out, s.window)
    directions = np.exp(1j * np.angle(mean))
    np.testing.assert_allclose(levelled[clear], (expected.magnitude * directions)[clear], atol=2e-4)
    assert (np.abs(levelled) < expected.magnitude + 1e-4).all()
