"""Batched FFTs: FFTW through pyFFTW where it is installed, and SciPy's otherwise."""

import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_KEPT_BYTES = 16 * 2**20
"""Of buffers, in each thread."""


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
        self._execute: Callable[[], object] | None = None
        if fftw is None:
            self.input: NDArray[Any] = np.empty(shape, dtype)
        else:
            self.input, self._output = (fftw.empty_aligned(shape, dtype) for _ in range(2))
            self._execute = fftw.FFTW(self.input, self._output, flags=["FFTW_ESTIMATE"]).execute

    def __call__(self) -> NDArray[Any]:
        if self._execute is None:
            import scipy.fft

            self._output = scipy.fft.fft(self.input)
        else:
            self._execute()
        output: NDArray[Any] = self._output
        return output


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
