"""Tells a radio's own steady lines from transmissions: its DC spike, and its spurs."""

import copy
from typing import Literal

import numpy as np

from streamcs.blocks._signals.tracks import Track
from streamcs.blocks._signals.waveform import Recent, waveform

_STEADY_SECONDS = 1.0
_WEAK = 50.0
"""Times a band's noise: 17 dB. The spurs in ten recordings from RTL-SDR sticks reach 15 dB."""
_WAVERING, _FAINT = 10.0, 4.0
"""Under these a line is found only now and then: in a long run, and in any."""
_BURIED = 0.25
"""Under this share of the noise, only the receiver's long spectra saw anything: a line."""
_LINE_SHARE, _SPIKE_SHARE = 0.4, 0.9
"""Of its energy, which a comb's strongest line has in three bands, and the spike."""
_STILL, _STILL_WINDOWS = 0.7, 8
"""The share of the spike's power that is its mean, in most of so many windows. On-off keying at
0 Hz has half, and anything that turns within a window less."""
_ALIKE = 4.0
"""A line that comes back is within this factor of what it was, as the gain wanders."""


class Artefacts:
    """It remembers their places, since a strong burst suppresses them for a while. `middle` is
    0 Hz, counted in bands from the lowest edge."""

    def __init__(self, sample_rate: float, middle: float) -> None:
        self._steady, self._middle = _STEADY_SECONDS * sample_rate, middle
        self._powers: dict[int, float] = {}

    def copy(self) -> "Artefacts":
        twin = copy.copy(self)
        twin._powers = dict(self._powers)
        return twin

    def is_lasting(self, track: Track) -> bool:
        return track.early or track.seen > self._steady

    def remember(self, track: Track) -> None:
        self._powers[track.strongest_band] = _line(track) / track.seen

    def examine(self, track: Track, recent: Recent) -> None:
        """If it is at the centre, note whether it stands still as the spike does."""
        if track.still or not self._is_centred(track):
            return
        if windows := recent.between(track.start, track.stop, _STILL_WINDOWS):
            middle = round(self._middle)
            each = [waveform([window], middle - 2, middle + 1).values for window in windows]
            still = [abs(x.mean()) ** 2 > _STILL * np.mean(abs(x) ** 2) for x in each]
            track.still = bool(2 * sum(still) > len(still))

    def kind(self, track: Track) -> Literal["dc", "spur"] | None:
        own, summit, line = track.own_energies, track.strongest_band, _line(track)
        total, noise = float(track.clear_energies.sum()), float((track.energies - own).sum())
        buried = own.sum() < _BURIED * noise and 2 * np.count_nonzero(own) < len(own)
        if not buried and line < _LINE_SHARE * total:
            return None
        known = max(self._powers.get(band, 0) for band in (summit - 1, summit, summit + 1))
        faint = line < _FAINT * (track.energies[summit] - own[summit])
        usual = faint or line < _ALIKE * known * track.seen
        weak = line <= _WEAK * track.noise
        if self._is_centred(track) and (usual or self.is_lasting(track)):
            pure = line > _SPIKE_SHARE * total and (track.still is not False or usual)
            return "dc" if weak or pure else None
        endless = track.open_end or line < _WAVERING * track.noise
        steady = track.early or (track.seen > self._steady and endless)
        return "spur" if weak and (usual or steady) else None

    def _is_centred(self, track: Track) -> bool:
        return abs(track.strongest_band + 0.5 - self._middle) < 1


def _line(track: Track) -> float:
    """The energy in its strongest band and the two beside it."""
    summit = track.strongest_band
    return float(track.own_energies[max(summit - 1, 0) : summit + 2].sum())
