"""The ways in which a channel's filter may differ from its design."""

import numpy as np

from streamcs.cs._arrays import Array

_WIDER = 1.5
"""A shape may last this much longer than the design's, and change this much faster."""
_LEAST_ENVELOPE = 0.1
"""Where a design has nearly died away, a real filter may not have."""
_FEWEST_FOR_EDGE = 8
_MOST_SHAPES, _LEAST_SHARE = 96, 1e-5


def room(taps: Array) -> tuple[int, int]:
    """The taps that a slower filter may need before the first, and after the last."""
    peak = _peak(taps)
    return int((_WIDER - 1) * peak), int((_WIDER - 1) * (len(taps) - peak)) * (len(taps) > 1)


def with_corner(taps: Array, factor: float, edge: float = 0.0) -> Array:
    """The filter with all its frequencies `factor` times as high, and with its `room`. Time is
    scaled about its peak, between its taps by a spline, so an RC filter stays one. Before that,
    its `edge` may be moved."""
    from scipy.interpolate import make_interp_spline

    (before, after), peak, last = room(taps), _peak(taps), len(taps) - 1
    if not last:
        return taps
    times = peak + factor * (np.arange(-before, len(taps) + after) - peak)
    spline = make_interp_spline(np.arange(len(taps)), _with_edge(taps, edge), k=min(5, last))
    inside = np.clip(np.minimum(times + 1, last + 1 - times), 0, 1)
    stretched: Array = factor * inside * spline(times.clip(0, last))
    return stretched


def _with_edge(taps: Array, share: float) -> Array:
    """The filter with its passband wider by about that share, and its edge as steep as before, as
    when an FIR filter is designed anew at the same length. The edge is the spectrum of t·h(t)."""
    if not share or len(taps) < _FEWEST_FOR_EDGE:
        return taps
    powers, places = np.abs(taps) ** 2, np.arange(len(taps))
    times = places - places @ powers / powers.sum()
    shift = share * np.sqrt(3 * np.sum(np.abs(np.diff(taps)) ** 2) / powers.sum())
    spectrum = np.fft.fft(times * taps, 4 * len(taps))
    turned: Array = np.fft.ifft(1j * np.sign(np.fft.fftfreq(len(spectrum))) * spectrum)[: len(taps)]
    turned = turned.real if taps.dtype.kind == "f" else turned
    moved: Array = taps * np.cos(shift * times) + turned * shift * np.sinc(shift * times / np.pi)
    return moved


def shapes(taps: Array) -> Array:
    """(taps with `room`, count): columns that, with weights of unit variance, add up to a random
    filter of this one's energy, and about its length and bandwidth."""
    (before, after), peak = room(taps), _peak(taps)
    if len(taps) == 1:
        return np.zeros((1, 0))
    powers, places = np.abs(taps) ** 2, np.arange(len(taps))
    times = peak + (np.arange(-before, len(taps) + after) - peak) / _WIDER
    earlier, later = np.cumsum(powers), np.cumsum(powers[::-1])[::-1]
    envelope = np.where(
        times < peak,
        np.interp(times, places, earlier / earlier[peak], left=0),
        np.interp(times, places, later / later[peak]),
    )
    envelope = np.maximum(envelope, _LEAST_ENVELOPE)
    lags = np.abs(np.subtract.outer(*[np.arange(len(times))] * 2)) * _WIDER
    alike = np.interp(lags, places, np.correlate(taps, taps, "full")[len(taps) - 1 :].real, right=0)
    variances, vectors = np.linalg.eigh(alike * np.sqrt(np.outer(envelope, envelope)))
    kept = np.flatnonzero(variances > _LEAST_SHARE * variances[-1])[-_MOST_SHAPES:]
    columns: Array = vectors[:, kept] * np.sqrt(
        variances[kept] * powers.sum() / variances[kept].sum()
    )
    return columns if taps.dtype.kind == "f" else np.hstack([columns, 1j * columns]) / np.sqrt(2)


def _peak(taps: Array) -> int:
    return int(np.abs(taps).argmax())
