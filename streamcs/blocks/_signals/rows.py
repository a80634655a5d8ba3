"""Measures a track that has ended: its edges, width, peak and levels."""

import math

import numpy as np

from streamcs._formats.transmissions import Kind, Transmission
from streamcs._stream import StreamInfo
from streamcs.blocks._signals.slices import Grid
from streamcs.blocks._signals.tracks import Track
from streamcs.blocks._signals.waveform import STEPS, Recent, waveform
from streamcs.cs._arrays import Array

_LOWEST_SNR_DB = -10.0
"""Under this the doubt about the floor is larger than the signal."""
_EDGE_MOMENTS, _EDGE_WINDOWS, _PEAK_WINDOWS = 2, 64, 6
_EDGE_BANDS = 24
_ON = 0.25
"""Of its power when on: an edge is where the amplitude passes half."""
_PEAK_POINTS = 512


def describe(
    track: Track, kind: Kind, info: StreamInfo, grid: Grid, recent: Recent
) -> Transmission:
    """Where `recent` has its windows, edges and the peak are finer than a window and a band."""
    first, last = track.occupied()
    own = track.own_energies
    summit = first + int(np.argmax(own[first : last + 1]))
    (start, stop), peak = _edges(track, recent), _peak(track, summit, recent)
    length = max(stop - start, 1)
    noise = track.noise / track.seen * (last + 1 - first)
    snr = float(own[first : last + 1].sum()) / length / noise if noise else None
    return Transmission(
        info=info,
        sample_index=start,
        length=length,
        low=grid.hertz(first),
        high=grid.hertz(last + 1),
        peak_frequency=grid.hertz(peak),
        power_db=10 * math.log10(float(track.energies.sum()) / length),
        peak_db=10 * math.log10(track.peak),
        snr_db=None if snr is None else 10 * math.log10(max(snr, 10 ** (_LOWEST_SNR_DB / 10))),
        kind=kind,
        continuing=track.continuing,
    )


def _edges(track: Track, recent: Recent) -> tuple[int, int]:
    start, stop, reach = track.start, track.stop, _EDGE_MOMENTS * track.longest_moment
    if not track.open_start and recent.knows(start):
        start = int(_times_on(track, recent, start, min(start + reach, track.stop))[0])
    if not track.open_end and recent.knows(max(stop - reach, track.start)):
        stop = int(_times_on(track, recent, max(stop - reach, track.start), stop)[-1])
    return (start, stop) if start < stop else (track.start, track.stop)


def _times_on(track: Track, recent: Recent, start: int, stop: int) -> Array:
    """The first and last sample at which it is on, between these two."""
    windows = recent.between(start, stop, _EDGE_WINDOWS)
    if not windows:
        return np.array([start, stop])
    summit = track.strongest_band
    low = min(max(track.low, summit - _EDGE_BANDS), summit)
    high = max(min(track.high, summit + _EDGE_BANDS), summit)
    times, values, step = waveform(windows, low - 1, high + 1)
    power = np.convolve(np.abs(values) ** 2, np.ones(STEPS - 1))[1:-1]
    on = times[power >= _ON * power.max()]
    edges: Array = np.clip([on[0], on[-1] + step], track.start, track.stop)
    return edges


def _peak(track: Track, summit: int, recent: Recent) -> float:
    """The strongest frequency within a band of `summit`, counted in bands."""
    windows = recent.between(track.start, track.stop, _PEAK_WINDOWS)
    windows = [item for item in windows if item[1].length == windows[len(windows) // 2][1].length]
    if not windows:
        return summit + 0.5
    _, values, step = waveform(windows, summit - 1, summit + 1)
    count, rows = windows[0][1].bands, values.reshape(len(windows), -1)
    points = max(_PEAK_POINTS, rows.shape[1])
    power = (np.abs(np.fft.fft(rows, points)) ** 2).sum(axis=0)
    period = count / step  # in bands, after which these instants cannot tell frequencies apart
    places = (np.arange(points) * period / points + count / 2 - summit + 0.5) % period - 0.5
    power[places > 1.5] = 0
    return summit + (float(places[power.argmax()]) if power.any() else 0.5)
