"""The monitor topic: many windows summed up in one frame, with spectra and no samples."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamcs._formats.messages import (
    Count,
    Listed,
    Malformed,
    Positive,
    WindowHeader,
    from_json,
    meaning,
    to_json,
)
from streamcs._formats.spectrum import BINS, Spectrum
from streamcs._stream import GAP, RANGE, RETUNED, Band, Cancelled, StreamInfo, Window
from streamcs.cs._arrays import Array

FRAME_SECONDS = 0.04
MAX_RUNS = 512
MAX_BINS = 2**16
FLOOR_DB = -300.0
_MAX_WINDOWS = 2048
_HELD_SAMPLES = 2**20


class Run(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A band that was active in consecutive windows of a frame."""

    low: float
    high: float
    sample_index: Count
    length: Positive
    power_db: float
    peak_db: float


class FrameHeader(WindowHeader, kw_only=True, gc=False):
    """A window's keys, summed up over `windows` of them."""

    windows: Positive
    activity: tuple[Run, ...] = ()
    bins: Positive
    spectra: tuple[str, ...]
    ended: tuple[Listed, ...] | None = None
    """Transmissions since the frame before; None if the publisher does not look for them."""
    ongoing: tuple[Listed, ...] | None = None
    """None if the last such list still stands."""


class Frame(NamedTuple):
    header: FrameHeader
    info: StreamInfo
    spectra: dict[str, Array]
    """dB in each bin: ``mean`` and ``peak``; ``removed`` and ``removed_peak`` when cancelling."""


class FrameWriter:
    """Gathers the windows of one frame."""

    def __init__(self, info: StreamInfo, sample_index: int, seconds: float = FRAME_SECONDS) -> None:
        self.info = info
        self.sample_index = sample_index
        self.length = 0
        self.windows: list[Window] = []
        self._enough = min(info.sample_rate * seconds, _HELD_SAMPLES)

    @property
    def full(self) -> bool:
        return self.length >= self._enough or len(self.windows) >= _MAX_WINDOWS

    def fits(self, window: Window) -> bool:
        """False if the window must begin another frame."""
        return (
            window.sample_index == self.sample_index + self.length
            and (window.info is self.info or window.info == self.info)
            and GAP not in window.flags
            and RETUNED not in window.flags
        )

    def add(self, window: Window) -> None:
        self.windows.append(window)
        self.length += window.length

    def encode(self, envelope: dict[str, Any]) -> tuple[bytes, bytes]:
        """The header and the payload. `envelope` may hold the lists of transmissions too."""
        windows = self.windows
        kept = Spectrum()
        kept.add_windows(windows)
        spectra = {"mean": kept.mean, "peak": kept.peak}
        parts = [w.removed for w in windows if w.removed is not None]
        if parts or any(one.kind != RANGE for w in windows for one in w.cancelled):
            removed = Spectrum()
            removed.add_subtracted(windows)
            removed.add_coefficients(parts)
            removed.add_silence(self.length - sum(part.length for part in parts))
            spectra |= {"removed": removed.mean, "removed_peak": removed.peak}
        bands, activity = _activity(windows, self.length)
        header = FrameHeader(
            **envelope,
            **meaning(self.info, self.sample_index),
            length=self.length,
            windows=len(windows),
            bands=bands,
            activity=activity,
            cancelled=_cancelled(windows),
            snr_db=_median([w.snr_db for w in windows]),
            noise_db=_median([w.noise_db for w in windows]),
            ratio=windows[-1].ratio,
            flags=tuple(dict.fromkeys(chain.from_iterable(w.flags for w in windows))),
            estimator=next((w.estimator for w in reversed(windows) if w.estimator), None),
            bins=BINS,
            spectra=tuple(spectra),
        )
        levels = _db(np.array(list(spectra.values())))
        return to_json(header), np.rint(100 * levels).astype("<i2").tobytes()


def decode_frame(data: bytes, payload: Any) -> tuple[FrameHeader, Frame]:
    header = from_json(data, FrameHeader)
    if header.bins > MAX_BINS or len(payload) != 2 * header.bins * len(header.spectra):
        raise Malformed(f"{len(payload)} bytes are not the spectra that the header lists")
    if not {"mean", "peak"} <= set(header.spectra):
        raise Malformed("a frame lacks its mean or peak spectrum")
    levels = np.frombuffer(payload, "<i2").reshape(-1, header.bins) / np.float32(100)
    return header, Frame(
        header, header.stream_info(), dict(zip(header.spectra, levels, strict=True))
    )


def _db(power: Array) -> Array:
    levels: Array = 10 * np.log10(np.fmin(np.fmax(power, 10 ** (FLOOR_DB / 10)), 1e30))
    return levels.round(2)


def _median(values: list[float | None]) -> float | None:
    known = sorted(value for value in values if value is not None)
    return known[len(known) // 2] if known else None


def _cancelled(windows: Sequence[Window]) -> tuple[Cancelled, ...]:
    """The ranges of the last window that had any."""
    return next((w.cancelled for w in reversed(windows) if w.cancelled), ())


def _activity(windows: Sequence[Window], length: int) -> tuple[tuple[Band, ...], tuple[Run, ...]]:
    """Each band that was ever active, with its mean power over the frame, and the runs of each."""
    listed = list(chain.from_iterable(w.bands for w in windows))
    if not listed:
        return (), ()
    low, high, level = (
        np.fromiter(map(attrgetter(field), listed), float, len(listed))
        for field in ("low", "high", "power_db")
    )
    sizes = np.array([w.length for w in windows])
    owner = np.repeat(np.arange(len(windows)), [len(w.bands) for w in windows])
    order = np.lexsort((high, low))  # stable, so each band's windows stay in order of time
    low, high, level, owner = low[order], high[order], level[order], owner[order]
    energy = np.exp(level * (np.log(10) / 10)) * sizes[owner]
    new_band = np.append(True, (low[1:] != low[:-1]) | (high[1:] != high[:-1]))
    first = np.flatnonzero(new_band)
    power = _db(np.add.reduceat(energy, first) / length)
    bands = tuple(map(Band, low[first].tolist(), high[first].tolist(), power.tolist()))

    # Where bands flicker, the shortest pauses are bridged until the runs are few enough.
    pause = np.where(new_band, np.inf, np.diff(owner, prepend=0) - 1)
    bridged = 0
    while np.count_nonzero(pause > bridged) > max(MAX_RUNS, len(bands)):
        bridged = 2 * bridged + 1
    first = np.flatnonzero(pause > bridged)
    ends = windows[0].sample_index + np.cumsum(sizes)
    starts = (ends - sizes)[owner[first]]
    spans = ends[np.maximum.reduceat(owner, first)] - starts
    power = _db(np.add.reduceat(energy, first) / spans)
    peak = np.maximum.reduceat(level, first).round(2)
    columns = low[first], high[first], starts, spans, power, peak
    return bands, tuple(map(Run, *(column.tolist() for column in columns)))
