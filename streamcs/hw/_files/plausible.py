"""Whether bytes look like their declared format, and if not, like which. It only ever advises.

Read in their true format, I and Q are alike and keep to a few sizes, so they take few bits to
describe. Read with another width or byte order, low bytes pass for high ones and take more.
The thresholds are fitted to real recordings, tones and noise, each written in every format.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamcs._formats.samples import FORMATS, SampleFormat

LEAST_BYTES, ENOUGH_BYTES = 1 << 10, 1 << 16
_JUDGED_BYTES = 1 << 14
_ROW = 16
"""Bytes that hold whole samples in every format."""
_MARGIN_BITS = 0.4
"""What a format must save on each byte, to beat a declared one that is possible."""
_CHANCE_BITS = 400
"""In all: what the histograms can save on bytes that hold no pattern."""
_LEAST_ROWS = 48
"""Fewer different rows are a made-up pattern, which is cheap to describe in any format."""
_SHAPES = [format for format in FORMATS.values() if format.kind != "u"]
_SINGLES = FORMATS["cf32"], FORMATS["cf32_be"]


def _entropy(classes: NDArray[np.integer]) -> float:
    shares = np.bincount(classes - classes.min()) / len(classes)
    return float(-shares[shares > 0] @ np.log2(shares[shares > 0]))


class _Reading:
    """The bytes as I and Q of one format."""

    def __init__(self, data: bytes, format: SampleFormat) -> None:
        self.format = format
        samples = format.decode(bytearray(data))
        parts = samples.view(samples.real.dtype).reshape(-1, 2).T
        self.parts = np.where(np.isfinite(parts), parts, 0).copy()

    @cached_property
    def possible(self) -> bool:
        """Other bytes read as floats have every size from 1e-38 to 1e38, and low bytes read as
        high ones fill the range evenly or never change."""
        if self.format.kind != "f":
            evenness = max(_entropy(np.floor(8 * part).astype(int)) for part in self.parts)
            return evenness < 3.95 and bool(np.ptp(self.parts[0]))  # 4 bits is even
        sizes = abs(self.parts[self.parts != 0])
        return not len(sizes) or bool(np.mean((sizes > 1e-20) & (sizes < 1e12)) > 0.9)

    @property
    def wraps(self) -> bool:
        """With the wrong sign, small values wrap round, so that I and Q both sit near full scale.
        So they do in an overdriven radio, but there they pile up at the very ends, and in loud
        QPSK, but there they change sign without coming near the ends."""
        if (top := self.format.full_scale) is None:
            return False
        sizes = abs(self.parts)
        wrapped, right = (np.mean((each > 0.5).all(axis=0)) for each in (sizes, 1 - sizes))
        ends = min(np.mean(self.parts == -1), np.mean(self.parts == top))
        beside = np.mean((sizes > 0.98) & (self.parts > -1) & (self.parts < top))
        clips = ends > 0.3 or (ends > max(beside, 0.02) and np.mean(sizes < 0.9) > 0.05)
        turns = self.parts[:, 1:] * self.parts[:, :-1] < 0
        across_ends = (sizes[:, 1:] > 0.85) | (sizes[:, :-1] > 0.85)
        keyed = turns.any(axis=1).all() and np.mean(across_ends[turns]) < 0.1
        return bool(wrapped > 0.55 and wrapped > 3 * right and not (clips or keyed))

    @property
    def is_q_alone(self) -> bool:
        """I is zero, as the low half of a wider format may be. But then Q would hold the true I
        and Q by turns, which do not resemble each other as neighbouring samples do."""
        i, q = self.parts
        return not i.any() and bool(abs(np.corrcoef(q[:-1:2], q[1::2])[0, 1]) > 0.2)

    @cached_property
    def like_iq(self) -> bool:
        """I and Q differ, and are of one size."""
        low, high = sorted(np.median(abs(self.parts - self.parts.mean(axis=1)[:, None]), axis=1))
        return bool(0 < high <= 3 * low and np.mean(self.parts[0] == self.parts[1]) < 0.9)

    @property
    def is_tone(self) -> bool:
        """Each sample is the one before, turned by one angle. Test files are often made so."""
        x = self.parts[0].astype(float) + 1j * self.parts[1]
        turn = np.vdot(x[:-1], x[1:]) / np.vdot(x[1:], x[1:])
        misfit = np.linalg.norm(x[1:] - turn * x[:-1]) / np.linalg.norm(x)
        return bool(misfit < 0.04 and abs(turn.imag) > 0.01 and self.possible)

    @cached_property
    def bits(self) -> float:
        """To describe a byte: each value's sign and size, to a quarter of an octave, by their
        histogram, and then its finer bits in full."""
        format = self.format
        fractions, octaves = np.frexp(self.parts)
        coarse = sum(map(_entropy, 16 * octaves + (8 * fractions).astype(int))) / 2
        if format.kind == "f":
            digits = 24 if format.size == 4 else 53
            whole, held = np.ldexp(fractions, digits), np.full_like(octaves, digits)
        else:
            digits = 8 * format.size - 1
            whole, held = np.ldexp(self.parts, digits), octaves + digits
        # Low bits that never change, as after conversion from 8 bits, cost nothing.
        whole = whole.astype(np.int64)
        changing = int(np.bitwise_or.reduce(whole ^ whole[:, :1], axis=None))
        fixed = max((changing & -changing).bit_length() - 1, 0)
        plain = (self.parts == 0) | (abs(self.parts) >= (format.full_scale or np.inf))  # or clipped
        finer = np.maximum(held - 3 - fixed, 0) * ~plain
        return float(coarse + finer.mean()) / format.size


def _signed_or_not(data: bytes, format: SampleFormat) -> _Reading:
    reading = _Reading(data, format)
    if format.with_other_sign().name in FORMATS and reading.wraps:
        return _Reading(data, format.with_other_sign())
    return reading


def _bits_to_beat(shape: SampleFormat, own: _Reading | None) -> float:
    """What a rival format must get under; 0 if it has no chance."""
    if own is None or not own.possible:
        return 7.9
    # Integers seldom make floats by chance, except 16-bit ones that stay near half of full scale.
    if shape.kind == "f" and own.format.kind != "f" and own.format.size != 2:
        return own.bits
    if shape.size >= own.format.size and own.like_iq:  # such a misreading makes I and Q unlike
        return 0
    return own.bits - _MARGIN_BITS


def _beats(rival: _Reading, bits: float) -> bool:
    real = rival.format.kind == "f" and not rival.parts[1].any()
    return rival.possible and rival.bits < bits and (real or rival.like_iq)


def _telling(data: bytes) -> bytes:
    """Without silence, which looks the same in every format."""
    rows = np.frombuffer(data[: len(data) // _ROW * _ROW], np.uint8).reshape(-1, _ROW)
    return bytes(rows[(rows != rows[:, :1]).any(axis=1)])[:_JUDGED_BYTES]


@np.errstate(all="ignore")
def likely_format(data: bytes, declared: SampleFormat | None = None) -> SampleFormat | None:
    """The format that a recording's first bytes suggest: the `declared` one unless they speak
    clearly against it. None if none stands out, and no possible one is declared."""
    data = _telling(data)
    if len(data) < LEAST_BYTES or (declared and declared not in FORMATS.values()):
        return declared
    own = _signed_or_not(data, declared) if declared else None
    if own and own.possible and (own.format in _SINGLES or not own.parts[1].any()):
        return own.format
    if own and own.format.kind != "f" and own.is_q_alone:
        return own.format
    for format in filter(None, (declared, *FORMATS.values())):
        if _Reading(data[: LEAST_BYTES // 2], format).is_tone:
            return format
    patterned = len({data[at : at + _ROW] for at in range(0, len(data), _ROW)}) < _LEAST_ROWS
    only_floats = patterned or (own and own.possible and own.format.kind == "f")
    shapes = [shape for shape in _SHAPES if shape.kind == "f" or not only_floats]
    bars = {shape: _bits_to_beat(shape, own) - _CHANCE_BITS / len(data) for shape in shapes}
    readings = ((_signed_or_not(data, shape), bar) for shape, bar in bars.items() if bar > 0)
    rivals = [reading for reading, bar in readings if _beats(reading, bar)]
    if rivals:
        return min(rivals, key=lambda each: each.bits).format
    # Integers may fill their range evenly, as a test pattern does.
    return own.format if own and (own.possible or own.format.kind != "f") else None


@np.errstate(all="ignore")
def audio_doubt(data: bytes, format: SampleFormat) -> str | None:
    """One signal in two channels is sound, whatever the file is called."""
    left, right = _Reading(data[: len(data) // format.width * format.width], format).parts
    if len(data) < LEAST_BYTES or format.real or not (size := max(left.std(), right.std())):
        return None
    if (left - right).std() < 0.01 * size:
        cause = "left equals right"
    elif (left + right).std() < 0.01 * size:
        cause = "left is right inverted"
    elif not (left.any() and right.any()):
        cause = "one channel is silent"
    else:
        return None
    return f"{cause}, so this looks like audio and not IQ; record the baseband instead"


@np.errstate(all="ignore")
def column_doubt(data: bytes, format: SampleFormat) -> str | None:
    """Any two columns of numbers can be read as I and Q, whatever they were meant as."""
    parts = _Reading(data[: len(data) // format.width * format.width], format).parts
    if parts.shape[1] < _LEAST_ROWS or format.real:
        return None
    steps, sizes = np.diff(parts), abs(parts).max(axis=0)
    rising, varying = (steps > 0).all(axis=1), (steps < 0).mean(axis=1) > 0.1
    half_turn = np.isclose(np.ptp(parts[1]) / 2, (np.pi, 180), rtol=0.1).any()
    if rising.any() and varying.any():
        cause = "one column only goes up, as times or indices do"
    elif half_turn and parts[0].min() >= 0 and 0 < parts[0].max() < np.ptp(parts[1]) / 2:
        cause = "its columns look like magnitude and phase"
    elif sizes[0] > 1000 * sizes[1:].max() and sizes[0] >= 1000 and varying.all():
        cause = "its first row is far larger than the rest, as a rate or a count would be"
    else:
        return None
    return f"{cause}, but all is read as I and Q; if that is wrong, save I and Q alone"
