"""A window's bands and DPSS coefficients, which are worked out only if they are read.

A full span has hundreds of bands in each window, and most sinks want only the samples.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from streamcs._stream import NO_BANDS, Band, Outline, StreamInfo, Window
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, Dictionary
from streamcs.cs._estimates import Estimates

_FLOOR = 1e-30
"""Levels stop at -300 dB, so that they are always finite."""
_SLACK = 2.0
"""One step serves a whole window, so it is made finer only for a signal whose floor is this far
under the mean. Otherwise each spur at the edge of a passband would cost all bands a bit."""
_FAITHFUL = 1e-3
"""Of its noise, for storing a window that is kept whole. Its decoder gains nothing from us, and the
weakest recorded ADS-B messages are lost to a noise 18 dB under their own."""


class BandRows:
    """The bands of consecutive windows. What one window asks for is made for all of them."""

    def __init__(
        self, dictionary: Dictionary, found: Estimates, kept: tuple[int, int], edges: Array
    ) -> None:
        self._dictionary, self._found, self._edges = dictionary, found._replace(samples=()), edges
        self._offset, self.length = kept[0], kept[1] - kept[0]
        self.starts: list[int] = found.starts.tolist()

    def bands(self, b: int) -> tuple[Band, ...]:
        return self._bands[self.starts[b] : self.starts[b + 1]]

    def outline(self, b: int) -> Outline:
        start, stop = self.starts[b], self.starts[b + 1]
        if start == stop:
            return NO_BANDS
        lows, highs, levels = self._columns
        made = partial(self.coefficients, b)
        return Outline(lows[start:stop], highs[start:stop], levels[start:stop], made)

    def coefficients(self, b: int) -> Coefficients:
        rows = slice(self.starts[b], self.starts[b + 1])
        return Coefficients(
            window=self._dictionary.window,
            bands=self._dictionary.bands,
            support=self._found.support[rows],
            values=self._values[rows],
            offset=self._offset,
            length=self.length,
            noise=self._noises[b],
        )

    @cached_property
    def energies(self) -> Array:
        return self._found.listed_energies(self._dictionary)

    @cached_property
    def _noises(self) -> list[float]:
        windows = self._found.windows
        shares = np.minimum(_SLACK * self._found.lowest_floors(), 1)
        shares[windows["whole"]] *= _FAITHFUL
        noises: list[float] = (windows["noise"] * shares).tolist()
        return noises

    @cached_property
    def _values(self) -> Array:
        return self._found.coefficients(self._dictionary)

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        support, powers = self._found.support, self.energies / self._dictionary.window
        return self._edges[support], self._edges[1:][support], _levels(powers)

    @cached_property
    def _bands(self) -> tuple[Band, ...]:
        return tuple(map(Band, *(column.tolist() for column in self._columns)))


class Reported(Window):
    """Window `place` of those rows. Its maker sets the plain attributes."""

    __slots__ = ("_place", "_removed", "_rows")

    def __init__(
        self, rows: BandRows, removed: BandRows | None, place: int, samples: Array | None
    ) -> None:
        self._rows, self._removed, self._place = rows, removed, place
        self._samples, self.length = samples, rows.length

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for an attribute that has not been set."""
        if name == "bands":
            self.bands = self._rows.bands(self._place)
        elif name == "coefficients":
            self.coefficients = self._rows.coefficients(self._place)
        elif name == "removed":
            taken = self._removed and self._removed.coefficients(self._place)
            self.removed = taken if taken and len(taken.support) else None
        return object.__getattribute__(self, name)

    def _outline(self) -> Outline:
        return self._rows.outline(self._place)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a plain window, without its neighbours' rows."""
        return Window.replace, (self.replace(),)


def decibels(powers: Array) -> list[float]:
    levels: list[float] = _levels(powers).tolist()
    return levels


def _levels(powers: Array) -> Array:
    levels: Array = 10 * np.log10(np.maximum(powers, _FLOOR))
    return levels


def band_edges(bands: int, info: StreamInfo) -> Array:
    """(J + 1,), in absolute hertz."""
    low = (info.center_frequency or 0.0) - info.sample_rate / 2
    return low + np.arange(bands + 1) * (info.sample_rate / bands)
