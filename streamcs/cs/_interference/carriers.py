"""Fits carriers to a span, given roughly where each runs.

Once its phase is taken off, a carrier is a narrow band at zero, however it moves. That band is
sampled once a cell, smoothed, and put back. Each further pass fits what the last one left, which
parts the carriers from each other and, behind a front end, from their own aliases.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import spline_filter1d, uniform_filter1d

from streamcs.cs._arrays import SINGLE, TINY, Array
from streamcs.cs._interference import breaks
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.parts import Parts
from streamcs.cs._interference.span import Span
from streamcs.cs._interference.wander import LEAST_WEIGHT, own_changes
from streamcs.cs._kernels import carriers as kernels

_PASSES, _MOST_PASSES = 2, 8
"""The most amid whole samples; and at an end or behind a front end, where carriers leak into each
other and a pass gains only 10 to 20 dB."""
_WORTHWHILE = 0.9
"""Passes end once one leaves more than this share of what the last left."""
_NEAR = 8
"""Turns a cell. A carrier further off than this is read 85 dB down."""
_LEAST_GAIN = 0.25
"""Where a front end passes less of a carrier, dividing by that would raise the noise too far."""
_STANDS_OUT = 25.0
"""A steady line over the median of its channel's spectrum. Noise does that once in 10^6 spans."""
_PADDING = 8
"""Of that spectrum, which puts a line within a sixteenth of a turn over the span."""
_BESIDE, _SIDELOBE = 6 * _PADDING, 0.05
"""Among so many bins on each side it must stand out too, by half as much, and have this share of
the highest's amplitude, as a neighbour's sidelobe has not."""
_LEAST_COVERAGE = 0.75
"""Of a B-spline. One that lacks more samples, as at an end, lets in other signals from afar."""
_LOUDEST = 2.0
"""Over this many times its usual size, a carrier is hidden by another signal."""
_SPLINE_SHARES = 1 / 6, 2 / 3, 1 / 6
"""Of a B-spline, in each of its three cells."""


class Carriers(NamedTuple):
    """B-spline coefficients, a row for each carrier. Number k belongs at sample (k − ½)·cell."""

    amplitudes: Array
    phases: Array
    """In turns."""
    errors: Array
    """The expected power of what is left of each."""
    cell: int

    def only(self, rows: Array) -> "Carriers":
        return Carriers(self.amplitudes[rows], self.phases[rows], self.errors[rows], self.cell)

    def samples(self, length: int) -> Array:
        return kernels.render(self.amplitudes, self.phases, self.cell).view(SINGLE)[:length]

    def frequencies(self) -> Array:
        """In cycles a sample, unwrapped, at samples 0, cell, 2·cell and so on."""
        return np.diff(self.phases) / self.cell

    def parts(self, half_width: float) -> Parts:
        """One for each cell of each carrier."""
        frequencies, cells = self.frequencies(), self.phases.shape[1] - 2
        middles = (frequencies[:, 1:] + frequencies[:, :-1] + 1) / 2 % 1 - 0.5
        halves = np.abs(np.diff(frequencies)) / 2 + half_width
        starts = np.tile(np.arange(cells) * self.cell, len(middles))
        powers, errors = np.abs(self.amplitudes[:, 1:-1]) ** 2, self.errors[:, 1:-1]
        columns = middles - halves, middles + halves, powers, errors
        return Parts(starts, starts + self.cell, *(column.reshape(-1) for column in columns))


class Course(NamedTuple):
    """What is known of a carrier before its fit, at each coefficient."""

    phases: Array
    present: Array
    size: float
    """Its usual amplitude."""
    steady: bool = False
    """True if it does not stand clear of other signals, so that its phase cannot be read point by
    point. It is then taken to stay within the narrowest band around `phases`."""


class Channels:
    """For the values `y` of one span. `lowest` is the half-width of the narrowest band, in cycles
    a sample. `inner` is true if the fit at the span's ends, which is the poorest, is not used."""

    def __init__(
        self, span: Span, y: Array, proxy: Array, cell: int, lowest: float, *, inner: bool
    ) -> None:
        self._span, self._y, self._proxy, self.cell = span, y, proxy, cell
        self._inner, self._lowest = inner, 2 * np.pi * lowest * cell
        self.points = -(-span.length // cell) + 2
        self._knots = np.arange(-1.0, self.points - 1) * cell
        coverage = _coverage(span, cell)
        seen = coverage >= _LEAST_COVERAGE * coverage.max()
        self._coverage, points = coverage * seen, np.arange(self.points)
        self._nearest = points[seen][
            np.interp(points, points[seen], points[: seen.sum()]).round().astype(int)
        ]

    def phases(self, times: Array, frequencies: Array) -> Array:
        """Those of a carrier with these frequencies at these samples."""
        steps = np.interp(self._knots, times, frequencies) * self.cell
        steps[0] = 0
        return steps.cumsum()

    def baseband(self, phases: Array, x: Array | None = None) -> Array:
        """The narrow band around each row of phases."""
        means = _means(self._proxy if x is None else x, phases, self.cell)
        z: Array = (means / np.maximum(self._coverage, LEAST_WEIGHT)).take(self._nearest, axis=1)
        return z

    def line(self, phases: Array, reach: float) -> tuple[float, float] | None:
        """The steady line within `reach` cycles a sample of those phases, if one stands out: its
        offset and its amplitude."""
        z = self.baseband(phases[None])
        weights = self._quiet(z)[0] * np.hanning(self.points + 2)[1:-1]
        size = _PADDING * self.points
        sizes = np.abs(np.fft.fft(z[0] * weights, size)) / (weights.sum() + TINY)
        offsets = np.fft.fftfreq(size, self.cell)
        peaks = (sizes > np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1))
        peaks &= np.abs(offsets) <= reach + offsets[1]
        best = np.argmax(sizes * peaks)
        floor = median(sizes[np.abs(offsets) * self.cell < 0.25])
        beside = sizes.take(best + np.arange(-_BESIDE, _BESIDE + 1), mode="wrap")
        least = max(_STANDS_OUT**0.5 * max(floor, median(beside) / 2), _SIDELOBE * beside.max())
        return (offsets[best], sizes[best]) if peaks[best] and sizes[best] > least else None

    def fit(self, courses: list[Course], z: Array) -> tuple[Carriers, Array]:
        """The carriers, and the values that they add up to. `z` is the courses' `baseband`."""
        phases, present, usual, steady = map(np.array, zip(*courses, strict=True))
        span, amplitudes, errors = self._span, np.zeros_like(z), np.zeros(z.shape)
        found, clear = Carriers(amplitudes, phases, errors, self.cell), ~steady
        usual, gains, last = usual[:, None], self._gains(found), math.inf
        if span.front_end is not None:  # whose gain the first sight of a carrier includes
            usual = np.maximum(usual, median(np.abs(z / gains))[:, None])
        broken, passing = breaks.find(*_read(found, z / gains, present, usual))
        broken = [place for place in broken if clear[place.row]]
        weights, linked = self._coverage**2 * ~passing, np.ones(z.shape, bool)
        for row, start, stop in broken:
            linked[row, start - 3 : stop] = False

        first = phases.copy()
        plain = self._inner and span.front_end is None and span.missing is None
        alone = plain and not (steady.any() or _are_close(found))
        for to_come in reversed(range(_PASSES if plain else _MOST_PASSES)):
            z = z / gains
            if steady.any():
                held, errors[steady] = self._hold(amplitudes[steady] + z[steady])
                amplitudes[steady] = held / np.maximum(np.abs(held) / usual[steady] / _LOUDEST, 1)
            if clear.any():
                sizes, angles = _read(found.only(clear), z[clear], present[clear], usual[clear])
                trust = weights[clear] * (sizes < _LOUDEST)
                sizes, angles, squares = own_changes(
                    sizes, angles, trust, linked[clear], self._lowest
                )
                amplitudes[clear] = sizes.clip(0, _LOUDEST) * present[clear] * usual[clear]
                phases[clear], errors[clear] = angles / (2 * np.pi), squares * usual[clear] ** 2
            model = span.measure(found.samples(span.length))
            if not to_come or (alone and _is_settled(found, first, linked)):
                break
            left = span.spread(self._y - model)
            if (energy := float(np.vdot(left, left).real)) > _WORTHWHILE * last:
                break
            z, last = self.baseband(phases, left), energy

        for place in broken if span.front_end is None else ():
            breaks.mend(place, amplitudes[place.row], phases[place.row], self.cell, self._y, model)
        return found, model

    def _gains(self, carriers: Carriers) -> Array | float:
        """How strongly the front end passes each carrier at each point."""
        span, gains = self._span, []
        if span.front_end is None:
            return 1.0
        for phases in carriers.phases[:, None]:
            unit = carriers._replace(amplitudes=np.ones(phases.shape, complex), phases=phases)
            gains += [self.baseband(phases, span.spread(span.measure(unit.samples(span.length))))]
        floored: Array = np.maximum(np.concatenate(gains).real, _LEAST_GAIN)
        return floored

    def _hold(self, z: Array) -> tuple[Array, Array]:
        weights = np.maximum(self._quiet(z), LEAST_WEIGHT)
        linked = np.ones(z.shape, bool)

        def smooth(cutoff: float) -> Array:
            i, q = (
                kernels.roughness(part.copy(), weights, linked, cutoff) for part in (z.real, z.imag)
            )
            return z - (i + 1j * q)

        held = smooth(self._lowest)
        return held, self._averaged(np.abs(smooth(2 * self._lowest) - held) ** 2)

    def _quiet(self, z: Array) -> Array:
        """Weights that discount a burst in the channel."""
        power = self._averaged(np.abs(z) ** 2) + TINY
        weights: Array = self._coverage * np.minimum(median(power)[:, None] / power, 1)
        return weights

    def _averaged(self, power: Array) -> Array:
        mean: Array = np.abs(uniform_filter1d(power, int(1 / self._lowest) * 2 + 1))
        return mean


def _means(x: Array, phases: Array, cell: int) -> Array:
    if short := -len(x) % cell:
        x = np.pad(x, (0, short))
    return kernels.mix_down(x.view(np.float32), phases, cell)


def _coverage(span: Span, cell: int) -> Array:
    """The share of each B-spline's samples that was seen."""
    points = -(-span.length // cell) + 2
    if span.missing is None and span.seen == slice(0, (points - 2) * cell):
        return np.convolve(np.ones(points - 2), _SPLINE_SHARES)
    shares: Array = _means(span.coverage(), np.zeros((1, points)), cell)[0].real
    return shares


def _are_close(found: Carriers) -> bool:
    """True if any two are near enough to pass through each other's B-spline."""
    middles = np.sort(found.frequencies()[:, found.phases.shape[1] // 2] % 1)
    return bool(np.diff(middles, append=middles[0] + 1).min() * found.cell < _NEAR)


def _is_settled(found: Carriers, first: Array, linked: Array) -> bool:
    """True if another pass has nothing to gain. A carrier that turns by δ radians a cell more than
    it was thought to is read low by δ²/8. Breaks do not count, since they are mended."""
    turned = 2 * np.pi * np.diff(found.phases - first) * linked[:, 1:]
    losses = np.mean((np.abs(found.amplitudes[:, 1:]) * turned**2 / 8) ** 2, axis=1)
    return bool((losses < median(found.errors)).all())


def _read(last: Carriers, z: Array, present: Array, usual: Array) -> tuple[Array, Array]:
    """Sizes over the usual ones, and unwrapped angles, from the baseband of what `last` left."""
    before = last.amplitudes.real
    z = before + z
    # A mean under a B-spline is the coefficients blurred by the B-spline of order 5.
    sizes = (before + spline_filter1d(np.abs(z) - before, 5)) / usual * present
    angles = 2 * np.pi * last.phases + spline_filter1d(np.unwrap(np.angle(z)), 5)
    return np.minimum(sizes, _LOUDEST), angles
