"""Runs SciPy's reader of MATLAB files in a process of its own, since damage can crash it.

The child takes the file on standard input. It answers with .npy arrays, one after another: a JSON
`Contents` as bytes, and then each numeric variable.
"""

import io
import json
import math
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_VALUES = 1 << 26
"""In all the arrays of a file: 1 GiB if they are complex doubles."""
TYPES = {"double": "f8", "single": "f4", "int8": "i1", "int16": "i2", "int32": "i4"}
TYPES |= {"uint8": "u1", "uint16": "u2", "uint32": "u4"}


class Contents(NamedTuple):
    listed: list[tuple[str, list[int], str]]
    """Every variable's name, shape and class."""
    loaded: list[str] | None
    """The names of the numeric ones, or None if they pass `MAX_VALUES`."""


def load(data: bytes | bytearray) -> tuple[Contents, dict[str, NDArray[Any]]]:
    """Raises `ValueError` if SciPy cannot read the file."""
    command = [sys.executable, "-P", "-W", "ignore", __file__]
    child = subprocess.run(command, input=data, capture_output=True, check=False)
    if child.returncode:
        last_words = child.stderr.strip().rpartition(b"\n")[2].decode(errors="replace")
        raise ValueError(last_words if child.returncode > 0 else "it crashes SciPy's reader")
    answer = io.BytesIO(child.stdout)
    contents = Contents(*json.loads(np.load(answer).tobytes()))
    return contents, {name: np.load(answer) for name in contents.loaded or ()}


def _answer() -> None:
    from scipy.io import loadmat, whosmat

    file = io.BytesIO(sys.stdin.buffer.read())
    listed = [(name, list(map(int, shape)), kind) for name, shape, kind in whosmat(file)]
    sizes = {name: abs(math.prod(shape)) for name, shape, kind in listed if kind in TYPES}
    fits = sum(sizes.values()) <= MAX_VALUES
    loaded = loadmat(file, variable_names=list(sizes)) if fits else {}
    arrays = {
        name: array
        for name in sizes
        if isinstance(array := loaded.get(name), np.ndarray) and array.dtype.kind in "iufc"
    }
    contents = json.dumps(Contents(listed, list(arrays) if fits else None)).encode()
    for array in np.frombuffer(contents, np.uint8), *arrays.values():
        np.save(saved := io.BytesIO(), array)  # NumPy would seek in a pipe
        sys.stdout.buffer.write(saved.getbuffer())


if __name__ == "__main__":
    _answer()
