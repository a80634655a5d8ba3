"""`simd`, `lanes` and `dft` in NumPy, where a vector is an array of real numbers."""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array

BYTES, LANES = 32, 8
Index = tuple[int, ...]


def span(array: Array) -> int:
    return BYTES // array.itemsize


def zeros(array: Array) -> Array:
    return np.zeros(span(array), array.dtype).view(array.real.dtype)


def pairs(array: Array, real: float, imag: float) -> Array:
    vector = zeros(array)
    vector[::2], vector[1::2] = real, imag
    return vector


def components(array: Array, index: Index) -> tuple[Array, Array]:
    return zeros(array) + array[index].real, zeros(array) + array[index].imag


def _run(array: Array, index: Index) -> Array:
    run: Array = array[index[:-1]][index[-1] :][: span(array)]
    return run


def load(array: Array, index: Index) -> Array:
    vector, run = zeros(array), _run(array, index)
    vector.view(array.dtype)[: len(run)] = run
    return vector


def store(array: Array, index: Index, vector: Array) -> None:
    run = _run(array, index)
    run[:] = vector.view(array.dtype)[: len(run)]


def swap(vector: Array) -> Array:
    return vector.reshape(-1, 2)[:, ::-1].flatten()


def times(a: Array, b: Array) -> Array:
    kind = np.result_type(a, np.complex64)
    product: Array = a.view(kind) * b.view(kind)
    return product.view(a.dtype)


def gather(array: Array, row: int, places: Array, index: Index) -> Array:
    picked: Array = array[row, places[index[:-1]][index[-1] :][: span(array)]]
    return picked.view(array.real.dtype)


def split(first: Array, second: Array) -> tuple[Array, Array]:
    both = np.concatenate([first, second])
    return both[::2].copy(), both[1::2].copy()


def merge(real: Array, imag: Array) -> tuple[Array, Array]:
    low, high = np.stack([real, imag], 1).reshape(2, -1)
    return low, high


def get(array: Array, index: int) -> Array:
    return array.reshape(-1)[index + np.arange(LANES)]


def put(array: Array, index: int, vector: Array) -> None:
    array.reshape(-1)[index + np.arange(LANES)] = vector


def slid(first: Array, second: Array) -> tuple[Array, ...]:
    both = np.concatenate([first, second])
    return tuple(both[start : start + LANES] for start in (1, 2, LANES - 2, LANES - 1))


def transposed(array: Array, starts: Array, first: int) -> tuple[Array, ...]:
    return tuple(np.stack([get(array, start) for start in starts[first : first + LANES]], 1))


def _rounded_up(length: int) -> int:
    return length + -length % LANES


def halve(source: Array, out: Array, length: int) -> None:
    length = _rounded_up(length)
    out[:length] = source[: 2 * length : 2] + source[1 : 2 * length : 2]


def double(values: Array, length: int) -> None:
    length = _rounded_up(length)
    values[: 2 * length] = values[:length].repeat(2)


def multiply(
    real: Array, imag: Array, by: Array, length: int, out_real: Array, out_imag: Array
) -> None:
    some = slice(_rounded_up(length))
    product = (real[some] + 1j * imag[some]) * (by[0, some] + 1j * by[1, some])
    out_real[some], out_imag[some] = product.real, product.imag


def dft(plan: Any, length: int, real: Array, imag: Array, out_real: Array, out_imag: Array) -> None:
    spectrum = np.fft.fft(real[:length] + 1j * imag[:length])
    out_real[: _rounded_up(length)] = out_imag[: _rounded_up(length)] = 0
    out_real[:length], out_imag[:length] = spectrum.real, spectrum.imag
