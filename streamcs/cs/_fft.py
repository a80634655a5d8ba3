"""Batched FFTs: FFTW through pyFFTW where it is installed, and SciPy's otherwise."""

import importlib.machinery
import importlib.util
import math
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_KEPT_BYTES = 16 * 2**20
"""Of buffers, in each thread."""
_IN_TWO_PASSES, _SIDE = (8192, 16384), 128
"""FFTW's estimated plans for these sizes take half as long again as two passes of short ones."""


@cache
def _fftw() -> Any:
    """pyFFTW's compiled core, or None. Its package would also import Dask, in half a second."""
    name = "pyfftw.pyfftw"
    package = importlib.util.find_spec("pyfftw")
    if name in sys.modules or package is None:
        return sys.modules.get(name)
    spec = importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
    if spec is None or spec.loader is None:
        return None
    try:
        core = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(core)
    except ImportError:
        return None
    return core


class Transform:
    """The DFT along the last axis. Fill `input` and call; the result lasts until the next call."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        fftw = _fftw()
        self._steps: list[Callable[[], object]] = []
        if fftw is None:
            self.input: NDArray[Any] = np.empty(shape, dtype)
            return
        # FFTW has another plan for a lone short row, which would round differently.
        rows = math.prod(shape[:-1])
        planned = (2 if rows == 1 and shape[-1] <= 128 else rows), shape[-1]
        source, target = fftw.zeros_aligned(planned, dtype), fftw.empty_aligned(planned, dtype)
        self.input, self._output = source[:rows].reshape(shape), target[:rows].reshape(shape)
        plan = partial(fftw.FFTW, flags=["FFTW_ESTIMATE"])  # a measured plan would round at random
        if shape[-1] not in _IN_TWO_PASSES:
            self._steps = [plan(source, target).execute]
            return
        given = self.input.reshape(-1, shape[-1] // _SIDE, _SIDE).transpose(0, 2, 1)
        between, turns = self._output.reshape(given.shape), _turns(shape[-1], self.input.dtype)
        self._output = self.input
        self._steps = [
            plan(given, between).execute,
            partial(np.multiply, between, turns, between),
            plan(between, self.input.reshape(given.shape), axes=(1,)).execute,
        ]

    def __call__(self) -> NDArray[Any]:
        if not self._steps:
            import scipy.fft

            self._output = scipy.fft.fft(self.input)
        for step in self._steps:
            step()
        output: NDArray[Any] = self._output
        return output


@cache
def _turns(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """What goes between the passes along the rows and the columns of a transform."""
    products = np.outer(np.arange(_SIDE), np.arange(size // _SIDE))
    turns: NDArray[Any] = np.exp(-2j * np.pi / size * products).astype(dtype)
    return turns


class _Kept(threading.local):
    """A plan owns its buffers, so threads never share one."""

    def __init__(self) -> None:
        self.transforms: dict[tuple[tuple[int, ...], Any], Transform] = {}
        self.bytes = 0


_kept = _Kept()


def transform(shape: tuple[int, ...], dtype: DTypeLike) -> Transform:
    """This thread's transform of that shape and precision."""
    found = _kept.transforms.get((shape, dtype))
    if found is None:
        found = Transform(shape, dtype)
        _kept.bytes += 2 * found.input.nbytes
        if _kept.bytes > _KEPT_BYTES:
            _kept.transforms.clear()
            _kept.bytes = 2 * found.input.nbytes
        _kept.transforms[shape, dtype] = found
    return found


def fft(x: NDArray[Any]) -> NDArray[Any]:
    """The DFT along the last axis, in the precision of `x`, as a new array."""
    dtype = np.result_type(x, np.complex64)
    if not x.size:
        return x.astype(dtype)
    work = transform(x.shape, dtype)
    work.input[...] = x
    return work().copy()
