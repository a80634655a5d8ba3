"""The conjugate fit's passes, against plain NumPy."""

import numpy as np
import pytest

from streamcs.cs._kernels import ghosts, gradients
from streamcs.cs._kernels.bins import CELL, Aliasing
from tests.cs.kernels.calling import call, joined, planar, stale
from tests.signals import noise

CELLS, WINDOW, NOISE = 8, 8 * CELL, 0.3
rng = np.random.default_rng(0)
VARIANCES = rng.uniform(-1, 3, WINDOW).clip(0) * (np.arange(WINDOW) < 3 * CELL)
X, PROXY, GAINS = (
    noise(rng, WINDOW) * (VARIANCES > 0),
    noise(rng, WINDOW),
    rng.uniform(0.5, 2, CELLS),
)
TABLE = (0.5 * np.roll(np.eye(CELLS), 4, axis=1)).astype(np.float32)
ALIASING = Aliasing(GAINS, TABLE, ghostly=True)


def by_cell(values):
    return values.reshape(CELLS, CELL).mean(axis=1)


def test_the_gradient_is_scaled_by_the_curvature_and_is_zero_outside_the_active_bins():
    out, active = stale(WINDOW), VARIANCES > 0
    size = call(
        gradients.precondition, planar(X), planar(PROXY), planar(VARIANCES)[0], GAINS, NOISE, out
    )
    ridge = NOISE / np.where(active, VARIANCES, 1)
    gradient = PROXY - ridge * X
    expected = active * gradient / (GAINS.repeat(CELL) + ridge)
    np.testing.assert_allclose(joined(out, WINDOW), expected, atol=1e-5)
    assert size == pytest.approx(np.vdot(gradient, expected).real, rel=1e-5)


def test_reweighing_sets_the_variances_and_shrinks_x_only_where_the_gain_fell():
    gains, noises = np.random.default_rng(1).uniform(0, 0.9, WINDOW), GAINS.astype(np.float32)
    x, variances, levels = planar(X), planar(VARIANCES)[0], GAINS.repeat(CELL)
    dof = call(gradients.reweigh, planar(PROXY), planar(gains)[0], noises, False, x, variances)
    np.testing.assert_allclose(variances[:WINDOW], levels * gains / (1 - gains), rtol=1e-5)
    kept = gains / np.maximum(gains, VARIANCES / (VARIANCES + levels))
    np.testing.assert_allclose(joined(x, WINDOW), kept * X, atol=1e-5)
    assert dof == pytest.approx(gains.sum(), rel=1e-5)


def test_active_cells_crowd_their_aliases_and_a_newcomer_is_discounted_by_a_stronger_ones_ghost():
    rows, crowding = np.ones((4, CELLS), np.float32), np.ones(CELLS)
    call(ghosts.crowd, ALIASING, planar(VARIANCES)[0], NOISE, rows)
    for _ in range(2):
        used = by_cell(VARIANCES / (VARIANCES + (crowding * NOISE / GAINS).repeat(CELL)))
        crowding = 1 + (used * crowding) @ TABLE
    np.testing.assert_allclose(rows[:2], [crowding, crowding * NOISE / GAINS], rtol=1e-5)

    proxy = np.sqrt(NOISE * GAINS * [0, 0, 0, 101, 0, 0, 0, 51]).repeat(CELL)
    r, levels = stale(WINDOW), stale(WINDOW)[0]
    call(ghosts.weigh, ALIASING, planar(X), planar(proxy), rows, r, levels)
    np.testing.assert_allclose(
        joined(r, WINDOW), X + (crowding / GAINS).repeat(CELL) * proxy, atol=1e-5
    )
    source, ghost = by_cell(levels[:WINDOW])[[3, 7]]
    assert source == pytest.approx(101, rel=1e-4) and ghost < 1
