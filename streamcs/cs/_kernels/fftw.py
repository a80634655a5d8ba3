"""Batched FFTs: FFTW through pyFFTW where it is installed, and SciPy's otherwise."""

import importlib.machinery
import importlib.util
import math
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamcs._shortcuts import may_reach_into

_KEPT_BYTES, _KEPT_PLANS = 16 * 2**20, 256
"""In each thread."""
_ALIGNMENT = 64
_IN_TWO_PASSES, _SIDE = (8192, 16384), 128
"""FFTW's estimated plans for these sizes take half as long again as two passes of short ones."""


@cache
def _fftw() -> Any:
    """What has the class ``FFTW``, or None."""
    package = importlib.util.find_spec("pyfftw")
    if package is None:
        return None
    try:
        if "pyfftw" in sys.modules or not may_reach_into(version("pyfftw"), (0, 15), (0, 15)):
            return importlib.import_module("pyfftw")
        return _core_alone(package)
    except ImportError:
        return None


def _core_alone(package: importlib.machinery.ModuleSpec) -> Any:
    """The whole package would also import Dask and much of SciPy, a quarter of a start."""
    folders = package.submodule_search_locations
    spec = importlib.machinery.PathFinder.find_spec("pyfftw.pyfftw", folders)
    assert spec is not None and spec.loader is not None
    core = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(core)
    return core


class Transform:
    """The DFT along the last axis. Fill `input` and call.

    `memory` gives two rows of at least so many bytes, in which it works.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, memory: Callable[[int], NDArray[Any]]
    ) -> None:
        # FFTW has another plan for a lone short row, which would round differently.
        rows = math.prod(shape[:-1])
        planned = (2 if rows == 1 and shape[-1] <= 128 else rows), shape[-1]
        size = math.prod(planned) * np.dtype(dtype).itemsize
        source, target = (row[:size].view(dtype).reshape(planned) for row in memory(size))
        self.input: NDArray[Any] = source[:rows].reshape(shape)
        self._output = target[:rows].reshape(shape)
        self._steps: list[Callable[[], object]] = []
        if (fftw := _fftw()) is None:
            return
        plan = partial(fftw.FFTW, flags=["FFTW_ESTIMATE"])  # a measured plan would round at random
        if shape[-1] not in _IN_TWO_PASSES:
            self._steps = [plan(source, target).execute]
            return
        given = self.input.reshape(-1, shape[-1] // _SIDE, _SIDE).transpose(0, 2, 1)
        between, phasors = self._output.reshape(given.shape), _phasors(shape[-1], self.input.dtype)
        self._output = self.input
        self._steps = [
            plan(given, between).execute,
            partial(np.multiply, between, phasors, between),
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
def _phasors(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """What goes between the passes along the rows and the columns of a transform."""
    products = np.outer(np.arange(_SIDE), np.arange(size // _SIDE))
    phasors: NDArray[Any] = np.exp(-2j * np.pi / size * products).astype(dtype)
    return phasors


class _Kept(threading.local):
    """A thread's plans, which all work in the same memory so that it stays in the cache."""

    def __init__(self) -> None:
        self.transforms: dict[tuple[tuple[int, ...], Any], Transform] = {}
        self._memory = _aligned(0)

    def memory(self, size: int) -> NDArray[Any]:
        if size > self._memory.shape[1] or len(self.transforms) >= _KEPT_PLANS:
            self.transforms.clear()
            self._memory = _aligned(max(size, _KEPT_BYTES // 2))
        return self._memory


def _aligned(size: int) -> NDArray[Any]:
    """Two rows of bytes. Pages that are never touched cost nothing."""
    size += -size % _ALIGNMENT
    block = np.empty(2 * size + _ALIGNMENT, np.uint8)
    start = -block.ctypes.data % _ALIGNMENT
    return block[start : start + 2 * size].reshape(2, size)


_kept = _Kept()


def transform(shape: tuple[int, ...], dtype: DTypeLike) -> Transform:
    """One of that shape and precision. Its input and result last until this thread uses any."""
    found = _kept.transforms.get((shape, dtype))
    if found is None:
        found = _kept.transforms[shape, dtype] = Transform(shape, dtype, _kept.memory)
    return found


def fft(x: NDArray[Any]) -> NDArray[Any]:
    """The DFT along the last axis, in the precision of `x`, as a new array."""
    dtype = np.result_type(x, np.complex64)
    if not x.size:
        return x.astype(dtype)
    work = transform(x.shape, dtype)
    work.input[...] = x
    return work().copy()
