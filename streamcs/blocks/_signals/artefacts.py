"""Tells a radio's own steady lines from transmissions: its DC spike, and its spurs."""

from typing import Literal

import numpy as np

from streamcs.blocks._signals.tracks import Track

_STEADY_SECONDS = 1.0
_WEAK = 50.0
"""Times a band's noise: 17 dB. The spurs of ten recorded RTL-SDR sticks reach 15 dB."""
_FAINT = 4.0
"""Under this a line is found only now and then, so its edges mean nothing."""
_UNSEEN = 0.25
"""Under this share of the noise, only the receiver's long spectra saw anything: a line."""
_LINE_SHARE = 0.4
"""Of its energy, which a line or a comb's strongest has in three bands."""
_ALIKE = 4.0


class Artefacts:
    """It remembers their places, since a strong burst suppresses them for a while. `middle` is
    0 Hz, counted in bands from the lowest edge."""

    def __init__(self, sample_rate: float, middle: float) -> None:
        self._steady, self._middle = _STEADY_SECONDS * sample_rate, middle
        self._powers: dict[int, float] = {}

    def copy(self) -> "Artefacts":
        twin = Artefacts(self._steady / _STEADY_SECONDS, self._middle)
        twin._powers = dict(self._powers)
        return twin

    def is_lasting(self, track: Track) -> bool:
        return track.early or track.seen > self._steady

    def remember(self, track: Track) -> None:
        self._powers[track.strongest_band] = _line(track) / track.seen

    def kind(self, track: Track) -> Literal["dc", "spur"] | None:
        own, summit = track.own_energies, track.strongest_band
        line = _line(track)
        total, noise = float(track.clear_energies.sum()), float((track.energies - own).sum())
        unseen = own.sum() < _UNSEEN * noise and 2 * np.count_nonzero(own) < len(own)
        if not unseen and line < _LINE_SHARE * total:
            return None
        known = max(self._powers.get(band, 0) for band in (summit - 1, summit, summit + 1))
        faint = line < _FAINT * (track.energies[summit] - own[summit])
        lasting = self.is_lasting(track)
        if not (lasting or faint or line < _ALIKE * known * track.seen):
            return None
        centred = abs(summit + 0.5 - self._middle) < 1
        if not centred and line > _WEAK * track.noise:
            return None
        return "dc" if centred else "spur"


def _line(track: Track) -> float:
    """The energy in its strongest band and the two beside it."""
    summit = track.strongest_band
    return float(track.own_energies[max(summit - 1, 0) : summit + 2].sum())
