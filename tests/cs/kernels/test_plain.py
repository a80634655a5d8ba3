"""What runs under NUMBA_DISABLE_JIT=1, and what runs with none of Numba's private parts."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from streamcs import Emitter, Scene, reconstruct
from streamcs.cs._kernels import lanes, plain, simd
from tests.support import ROOT, run, snr_db

ops = plain


def mix(x, places, out):
    """Each operation of `simd`, and rows that end within a vector."""
    a, b = ops.load(x, (0, 1)), ops.load(x, (1, x.shape[1] - 1))
    real, imag = ops.components(x, (1, 2))
    low, high = ops.split(ops.times(a, ops.swap(b)), ops.gather(x, 1, places, (1,)))
    first, second = ops.merge(high, low)
    for row, vector in enumerate((first, second, real, imag, ops.pairs(x, 2, 3), ops.zeros(x))):
        ops.store(out, (row, 0), vector)
    ops.store(out, (0, out.shape[1] - 1), a)
    return ops.span(x)


def shuffle(x, starts, out):
    """Each of `lanes`."""
    for i, vector in enumerate(ops.slid(ops.get(x, 3), ops.get(x, 20))):
        ops.put(out, 8 * i, vector)
    for i, vector in enumerate(ops.transposed(x, starts, 1)):
        ops.put(out, 32 + 8 * i, vector)


@pytest.mark.parametrize(
    ("use", "compiled", "dtype"),
    [(mix, simd, np.complex64), (mix, simd, np.complex128), (shuffle, lanes, np.float32)],
)
def test_the_numpy_operations_are_the_compiled_ones(monkeypatch, use, compiled, dtype):
    x = np.random.default_rng(0).normal(size=(8, 24)).view(complex)
    x = (x if compiled is simd else x.real).astype(dtype)
    places = np.array([5, 9, 0, 3, 7, 11, 2, 6, 4], np.uint32)
    ours, theirs = np.ones_like(x), np.ones_like(x)
    result = use(x, places, ours)
    monkeypatch.setitem(globals(), "ops", compiled)
    assert numba.njit(use)(x, places, theirs) == result
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


SCENES = {
    "keyed": Emitter("ook", -8e3, bandwidth=8e3, power_db=-10),
    "steady": Emitter("tone", 30e3, power_db=-10),
}


@pytest.mark.parametrize(("scene", "ratio"), [("keyed", 4), ("steady", 4), ("keyed", 1)])
def test_without_the_compiler_a_replay_gives_the_same_samples(tmp_path, scene, ratio):
    x = Scene([SCENES[scene]], sample_rate=250e3, noise_db=-35).render(0, 600).astype("c8")
    x.tofile(tmp_path / "x_250k.cf32")
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    options = "--ratio", ratio, "--window", 256, "--bands", 16
    run("replay", "x_250k.cf32", *options, "-o", "y.cf32", cwd=tmp_path, env=env)
    compiled = reconstruct(x, 250e3, ratio=ratio, window=256, bands=16)
    assert snr_db(x, compiled) > 5
    assert snr_db(compiled, np.fromfile(tmp_path / "y.cf32", "c8")) > 60


PUBLIC = """
import sys
from typing import NamedTuple
import numpy as np
from streamcs.cs._kernels.jit import driver, part
from streamcs.cs._kernels.lanes import get, put, splat
from streamcs.cs._kernels.reference import by_reference
from streamcs.cs._kernels.stage import Stage

class Inner(NamedTuple):
    x: np.ndarray

class Outer(NamedTuple):
    factor: float
    inner: Inner

@part
def scale(given, start):
    put(given.inner.x, start, get(given.inner.x, start) * splat(given.factor))
    return len(given.inner.x)

@driver
def both(stage, given):
    given = by_reference(given)
    return stage(given, 0) + stage(given, 4)

given = Outer(3.0, Inner(np.ones(16, np.float32)))
print(both(Stage(scale).like(given, 0, gives=0), given), *given.inner.x[::4])
print(*(name for name in ("cache", "linking") if f"streamcs.cs._kernels.{name}" in sys.modules))
"""


def test_a_stage_and_its_vectors_work_with_plain_numba(tmp_path):
    (tmp_path / "staged.py").write_text(PUBLIC)
    env = os.environ | {"STREAMCS_PUBLIC_ONLY": "1", "PYTHONPATH": str(ROOT)}
    for _ in "compiled", "from the cache":
        command = [sys.executable, "-c", "import staged"]
        printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
        assert printed == "32 3.0 9.0 3.0 1.0\n\n"
