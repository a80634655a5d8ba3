"""Blanks the loud cells of a spectrogram, with their skirts, and rebuilds the signals that they hid
from the same frequencies before and after."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._interference import inpainting
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.parts import Parts
from streamcs.cs._kernels import fftw, outliers

FRAME = 256
"""Samples. Its cells are as wide as the default bands."""
_HOP = FRAME // 4
_SYNTHESIS = (np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME) ** 2).astype(np.float32)
_ANALYSIS = _SYNTHESIS**2 / np.float32(np.sqrt(FRAME * np.sum(_SYNTHESIS**4)))
"""Its sidelobes fall by 30 dB an octave, and a tone's cells add up to the tone's power."""
_GAIN = float(_ANALYSIS @ _SYNTHESIS) / _HOP
_SIGNS = np.resize([1, -1], FRAME)
_CENTRED_ANALYSIS = (_ANALYSIS * _SIGNS).astype(SINGLE)
_CENTRED_SYNTHESIS = (_SYNTHESIS * _SIGNS / (_GAIN * FRAME)).astype(SINGLE)
"""With these, frequencies run from −1/2 to 1/2."""
_MOST_REBUILT = 12
"""Frequencies, the strongest, which bounds the work."""
_ROUND_FRAMES = 8
_STANDS_OUT = 4.0
"""Over the median frequency's power. The rest is noise, which cannot be rebuilt."""
_CLICK = 0.003
"""Of the limit. A frame whose median cell, if all were like it, would pass this holds a click."""
_LEAST_KNOWN = 0.4
"""Of a frequency's cells. With fewer, the blanked ones stay empty."""


def blank(x: Array, limit: float) -> tuple[Array, Parts] | None:
    """What to subtract so that no hill of the spectrum has more power than `limit`."""
    padded = np.pad(x, (FRAME - _HOP, FRAME - _HOP + -len(x) % _HOP))
    frames = sliding_window_view(padded, FRAME)[::_HOP]
    work = fftw.transform(frames.shape, SINGLE)
    np.multiply(frames, _CENTRED_ANALYSIS, out=work.input)
    spectra = work().copy()
    powers = np.abs(spectra)
    powers *= powers
    loud = outliers.hills(powers, limit, np.zeros(powers.shape, bool))
    if not loud.any():
        return None
    # In the frames that only their tapers' tails reach, the same hills are under the limit.
    beside = np.zeros_like(loud)
    for distance in (1, 2):
        beside[distance:] |= loud[:-distance]
        beside[:-distance] |= loud[distance:]
    quiet = ~loud.any(axis=1) & beside.any(axis=1)
    loud[quiet] = outliers.hills(powers[quiet], np.inf, beside[quiet])
    _add_splatter(loud, powers, limit)

    taken, kept = np.where(loud, spectra, 0), np.where(loud, 0, powers)
    counts = len(loud) - loud.sum(axis=0, dtype=np.int32)
    levels = kept.sum(axis=0) / np.maximum(counts, 1)
    floor = float(median(levels))
    hidden = (counts < len(loud)) & (counts > _LEAST_KNOWN * len(loud))
    columns = np.argsort(-levels * hidden, kind="stable")[:_MOST_REBUILT]
    if len(columns := columns[hidden[columns] & (levels[columns] > _STANDS_OUT * floor)]):
        # A block has three frames more than a round number, and its FFT would be very slow.
        length = len(loud) // _ROUND_FRAMES * _ROUND_FRAMES or len(loud)
        unknown = loud[:length, columns].T
        rows = np.ascontiguousarray(spectra[:length, columns].T * ~unknown)
        rebuilt = inpainting.rebuild(rows, unknown.repeat(2, axis=1))[0]
        middle = slice(length // inpainting.RAMP_SHARE, length - length // inpainting.RAMP_SHARE)
        taken[middle, columns] -= (rebuilt * unknown).T[middle]
    return _overlap_add(taken)[FRAME - _HOP :][: len(x)], _parts(powers - kept, loud, levels)


def _add_splatter(loud: Array, powers: Array, limit: float) -> None:
    """A hill's sudden start or end also reaches the cells far from it, for one frame's length."""
    away = FRAME // _HOP
    medians = median(powers[:, :: FRAME // 32]) * FRAME
    clicks = np.flatnonzero((medians > _CLICK * limit) & loud.any(axis=1))
    clicks = clicks[(clicks >= away) & (clicks < len(loud) - away)]
    calmer = np.minimum(powers[clicks - away], powers[clicks + away])
    loud[clicks] |= powers[clicks] > _STANDS_OUT * uniform_filter1d(calmer, 5, mode="wrap")


def _overlap_add(spectra: Array) -> Array:
    # The inverse transform is the conjugate of the conjugate's transform.
    work = fftw.transform(spectra.shape, SINGLE)
    np.conjugate(spectra, out=work.input)
    frames = work()
    frames *= _CENTRED_SYNTHESIS
    hops = np.zeros((len(frames) + FRAME // _HOP - 1, _HOP), SINGLE)
    for k in range(FRAME // _HOP):
        hops[k : k + len(frames)] += frames[:, k * _HOP : (k + 1) * _HOP]
    return np.conjugate(hops, out=hops).reshape(-1)


def _parts(powers: Array, loud: Array, levels: Array) -> Parts:
    """One for each run of blanked cells, whose `powers` those are. The error is what they usually
    hold, which is lost, and the feet of the hill, which stay."""
    edges = np.flatnonzero(np.diff(loud, prepend=False, append=False))
    (frames, first), stop = np.divmod(edges[::2], FRAME + 1), edges[1::2] % (FRAME + 1)
    taken = np.add.reduceat(powers.reshape(-1), frames * FRAME + first)
    usual = np.append(0, np.cumsum(np.maximum(levels, median(levels)), dtype=float))
    feet = powers[frames, first] + powers[frames, stop - 1]
    starts = frames * _HOP - (FRAME - _HOP) // 2
    lows, highs = ((edge - 0.5) / FRAME - 0.5 for edge in (first, stop))
    return Parts(starts, starts + _HOP, lows, highs, taken, usual[stop] - usual[first] + feet)
