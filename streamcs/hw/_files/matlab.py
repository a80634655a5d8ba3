"""MATLAB files up to version 7, which are loaded whole: which variables are the samples."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcs._errors import InputError
from streamcs._formats.samples import SampleFormat
from streamcs.hw._files.columns import iq_among
from streamcs.hw._files.layout import Claims, Layout, claims
from streamcs.hw._files.stream import Derived, Stream

MAX_BYTES = 1 << 30
_RATE = r"fs|sr|samp(le|ling)?_?(rate|freq(uency)?)"
_CENTER = r"fc|(cent(er|re)|carrier)_?freq(uency)?|InputCenter"
_LEAST_HERTZ = 1000
"""A smaller number is as likely to be in megahertz."""
_VERSION_4 = re.compile(
    rb"[\0\n\x14\x1e\x28\x32]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0", re.DOTALL
)
"""It has no tag: a variable's type, rows, columns, whether it is complex, and its name."""
_ALONE = "save one complex vector alone, with save(NAME, 'x', 'fs', '-v7')"


class _Loaded(Derived):
    def __init__(self, inner: Stream, values: NDArray[Any]) -> None:
        super().__init__(inner)
        self._bytes = values.reshape(-1).view(np.uint8).data
        self.size = len(self._bytes)

    def _read(self, view: memoryview) -> int:
        data = self._bytes[self._position : self._position + len(view)]
        view[: len(data)] = data
        return len(data)

    def _jump(self, position: int) -> None:
        self._position = min(position, len(self._bytes))


def is_matlab(start: bytes) -> bool:
    return start.startswith(b"MATLAB 5.0 MAT-file") or bool(_VERSION_4.match(start))


def read_matlab(stream: Stream) -> Layout:
    from streamcs.hw._files.matlab_loader import MAX_VALUES, TYPES, load

    name, data = stream.name, bytearray()
    too_large = InputError(
        f"{name} passes the limit of {MAX_BYTES >> 30} GiB or {MAX_VALUES} values for a MATLAB "
        "file; write its samples with fwrite, as bare I and Q in NAME.cf32"
    )
    while piece := stream.read(1 << 20):
        data += piece
        if max(len(data), stream.size or 0) > MAX_BYTES:
            raise too_large
    try:
        (listed, loaded), arrays = load(data)
    except ValueError as error:
        raise InputError(
            f"{name} is not a readable MATLAB file ({str(error)[:80]!a}); copy it again"
        ) from None
    if loaded is None:
        raise too_large
    types = {key: TYPES[kind] for key, _, kind in listed if kind in TYPES}
    if (chosen := _samples(arrays)) is None:
        held = ", ".join(f"{key} ({'x'.join(map(str, size))} {kind})" for key, size, kind in listed)
        raise InputError(
            f"{name} is a MATLAB file that holds {held[:150]!a}, which does not say what is I and "
            f"what is Q; {_ALONE}"
        )
    # MATLAB stores whole doubles as small integers, and SciPy gives complex integers as floats.
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(chosen[1], f"<{types[chosen[0]]}")
    format = SampleFormat(values.dtype.kind, values.dtype.itemsize)
    layout = Layout("MATLAB", _Loaded(stream, values))
    layout.claims = claims(f"MATLAB variable {chosen[0]!a}", format=format)
    layout.claims |= _tuning(arrays, layout.warnings)
    return layout


def _samples(arrays: dict[str, NDArray[Any]]) -> tuple[str, NDArray[Any]] | None:
    """A variable's name, and the samples as rows of I and Q, if one reading stands out."""
    vectors = {key: each.ravel() for key, each in arrays.items() if 1 < each.size in each.shape}
    if complexes := [
        key for key, each in arrays.items() if each.size > 1 and each.dtype.kind == "c"
    ]:
        if complexes[1:] or (key := complexes[0]) not in vectors:
            return None
        return key, np.column_stack([vectors[key].real, vectors[key].imag])
    if places := iq_among(keys := list(vectors)):
        i, q = (vectors[keys[place]] for place in places)
        return (keys[places[0]], np.column_stack([i, q])) if len(i) == len(q) else None
    pairs = [
        key for key, each in arrays.items() if each.ndim == 2 == min(each.shape) < max(each.shape)
    ]
    if len(pairs) != 1:
        return None
    return pairs[0], arrays[pairs[0]] if len(arrays[pairs[0]]) > 2 else arrays[pairs[0]].T


def _tuning(arrays: dict[str, NDArray[Any]], doubts: list[str]) -> Claims:
    scalars = {key: float(each.real.item()) for key, each in arrays.items() if each.size == 1}
    if step := scalars.get("XDelta"):  # Keysight's analysers
        scalars["sample_rate"] = float(f"{1 / step:.14g}")
    found: Claims = {}
    for what, form, flag in ("sample_rate", _RATE, "-s"), ("center_frequency", _CENTER, "-f"):
        said = {value: key for key, value in scalars.items() if re.fullmatch(form, key, re.I)}
        if len(said) == 1 and not 0 < abs(value := next(iter(said))) < _LEAST_HERTZ:
            found |= claims(f"MATLAB variable {said[value]}", **{what: value})
        elif said:
            listed = " and ".join(f"{key} = {value:g}" for value, key in said.items())
            doubts.append(f"{listed} went unused, as no sure number of hertz; give {flag}")
    return found
