"""What flows through a receiver: chunks from a source, windows to sinks, and their counts.

Every index and length counts Nyquist-rate samples, in compressive streams too. Levels are in dB
relative to a full-scale complex tone, which has power 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import TracebackType
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcs._options.values import make_plain
from streamcs.cs._dictionary import Coefficients
from streamcs.cs._sensing.front_end import FrontEnd, of_board

GAP = "gap"
"""Samples are missing before this window; its index jumps by their number when that is known."""
RETUNED = "retuned"
"""The rate or the centre frequency differs from the previous window's."""
INVALID = "invalid"
"""The input held NaN or Inf here. The samples are zeros, and count as rejected."""
CLIPPED = "clipped"
"""Input samples were at the converter's limit."""
REPAIRED = "repaired"
"""Clipped or missing samples were rebuilt."""
WEAK = "weak"
"""Bands were found, but the estimated SNR is too low to trust the samples."""
OVERFULL = "overfull"
"""The spectrum is too full for the measurements."""
LIMITED = "limited"
"""The effort's ceiling was reached, and this is the best estimate until then."""
DEGRADED = "degraded"
"""The effort was lowered to keep up with a live source."""
UNLOCKED = "unlocked"
"""A board's chip phase is not yet known, so the samples are zeros."""

RANGE, TONE, MOVING, LOUD = "range", "tone", "moving", "loud"
"""How something was cancelled: as whole bands, as a carrier that is steady or drifts, as one that
moves faster, or wherever it passed a level."""
NAMED, PERSISTENT, ABOVE = "named", "persistent", "above"
"""Why: the user named it, ``auto`` found it strong and unbroken, or it passed the level given."""


class StreamInfo(msgspec.Struct, frozen=True, kw_only=True):
    """What a stream's numbers mean."""

    sample_rate: float
    """The Nyquist rate, in samples a second."""
    center_frequency: float | None = None
    """Hertz, or None if unknown; frequencies are then relative to 0."""
    start_time_ns: int | None = None
    """When sample index 0 was, or would have been, taken: nanoseconds since 1970, UTC."""
    front_end: FrontEnd | None = None
    """How the measurements were taken, or None at Nyquist rate."""
    full_scale: float | None = None
    """The size of I or Q at which the converter clips (127/128 for 8 bits), if known."""
    name: str = ""

    def __post_init__(self) -> None:
        make_plain(self, "sample_rate", "center_frequency", "start_time_ns", "full_scale")

    def time_ns(self, index: int) -> int | None:
        """When a sample was taken, exactly at any index."""
        if self.start_time_ns is None:
            return None
        numerator, denominator = float(self.sample_rate).as_integer_ratio()
        return self.start_time_ns + index * denominator * 10**9 // numerator


def unaligned(info: StreamInfo) -> StreamInfo:
    """For one who joins after a gap of unknown length: a board's chip phase must be found."""
    board = info.front_end and info.front_end.board
    if not board or board.chip_phase is None or board.chip_period == 1:
        return info
    return msgspec.structs.replace(info, front_end=of_board(board.at_phase(None)))


class Band(msgspec.Struct, frozen=True, gc=False):
    """An active band: its edges in hertz and its mean power in the window."""

    low: float
    high: float
    power_db: float


class Cancelled(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """A cancelled range: its edges in hertz, its power before, and how far that was lowered."""

    low: float
    high: float
    power_db: float
    depth_db: float
    kind: str = RANGE
    """``range``, ``tone``, ``moving`` or ``loud``."""
    reason: str = NAMED
    """``named``, ``persistent`` or ``above``."""


class Outline(NamedTuple):
    """A window's active bands as arrays, which is all that is read of most windows in a search for
    transmissions."""

    lows: NDArray[Any]
    highs: NDArray[Any]
    powers_db: NDArray[Any]
    coefficients: Callable[[], Coefficients] | None = None
    """It holds on to no samples."""


NO_BANDS = Outline(*np.zeros((3, 0)))
_DERIVED = ("_samples", "length")


class Window:
    """A reconstructed stretch of the stream. Consecutive windows abut and never overlap.

    Give `samples`, `coefficients` or both. Samples that were not given are synthesised when
    they are first read, so a consumer that wants none pays for none.
    """

    __slots__ = (
        "_samples",
        "bands",
        "cancelled",
        "coefficients",
        "estimator",
        "flags",
        "info",
        "length",
        "noise_db",
        "ratio",
        "removed",
        "sample_index",
        "snr_db",
        "sparse",
    )

    def __init__(
        self,
        *,
        info: StreamInfo,
        sample_index: int,
        samples: NDArray[Any] | None = None,
        coefficients: Coefficients | None = None,
        sparse: bool = False,
        removed: Coefficients | None = None,
        bands: tuple[Band, ...] = (),
        cancelled: tuple[Cancelled, ...] = (),
        snr_db: float | None = None,
        noise_db: float | None = None,
        ratio: float = 1.0,
        flags: tuple[str, ...] = (),
        estimator: str | None = None,
    ) -> None:
        if samples is not None:
            self.length = len(samples)
        elif coefficients is not None:
            self.length = coefficients.length
        else:
            raise TypeError("a Window needs samples or coefficients")
        self._samples = samples
        self.info = info
        self.sample_index = sample_index
        #: The active bands as DPSS coefficients. With ``keep="all"`` the samples hold more.
        self.coefficients = coefficients
        #: True if the samples are just the synthesis of the coefficients.
        self.sparse = sparse or samples is None
        #: The bands that cancellation took out, so that a monitor can show before and after.
        self.removed = removed
        self.bands = bands
        self.cancelled = cancelled
        #: The SNR of the active bands, estimated without the truth; None in a quiet window.
        self.snr_db = snr_db
        #: The power of the noise floor over the whole span; at ratio R a band sees R times that.
        self.noise_db = noise_db
        #: Nyquist-rate samples for each measurement.
        self.ratio = ratio
        self.flags = flags
        #: ``bbcosamp`` or ``spectral``; None if none ran, or if a recording does not say.
        self.estimator = estimator

    @property
    def samples(self) -> NDArray[Any]:
        """Complex samples at the Nyquist rate, at the input's scale."""
        if self._samples is None:
            assert self.coefficients is not None
            self._samples = self.coefficients.synthesize()
        return self._samples

    @property
    def sample_rate(self) -> float:
        return self.info.sample_rate

    @property
    def center_frequency(self) -> float | None:
        return self.info.center_frequency

    @property
    def time_ns(self) -> int | None:
        """When the first sample was taken, if the source knows."""
        return self.info.time_ns(self.sample_index)

    def _outline(self) -> Outline:
        if not self.bands:
            return NO_BANDS
        lows, highs, powers = np.array([(b.low, b.high, b.power_db) for b in self.bands]).T
        known = self.coefficients
        return Outline(lows, highs, powers, None if known is None else lambda: known)

    def replace(self, **changes: Any) -> "Window":
        """A copy with some of the constructor's arguments changed."""
        same = {name: getattr(self, name) for name in Window.__slots__ if name not in _DERIVED}
        return Window(**{**same, "samples": self._samples, **changes})

    def __repr__(self) -> str:
        return (
            f"Window(sample_index={self.sample_index}, length={self.length}, "
            f"bands={len(self.bands)}, snr_db={self.snr_db}, flags={self.flags})"
        )


class Chunk(msgspec.Struct, frozen=True, kw_only=True):
    """A piece of a source's stream, of any length. The receiver may keep `data`: don't reuse it.

    At Nyquist rate `data` is complex samples. In a compressive stream it has one row of
    measurements for each period of the front end, row 0 being period ``index // period``, and
    `span` says how many samples they stand for. Only the first and last period of an unbroken
    stretch may be partly covered; the front end saw zeros in the rest. A board's period is its
    decimation, so a row has one value from each of its channels.

    An index beyond the end of the previous chunk is a gap of known length.
    """

    data: NDArray[Any]
    index: int
    info: StreamInfo
    span: int | None = None
    gap: bool = False
    """Samples were lost before this chunk, and the index may not show how many."""
    dropped: int = 0
    """Samples before this chunk that the source took in, then shed under overload."""
    solved: Window | None = None
    """The finished window that `data` came from, for a source that stores reconstructions."""

    def __post_init__(self) -> None:
        make_plain(self, "index", "span", "gap", "dropped")

    @property
    def length(self) -> int:
        return len(self.data) if self.span is None else self.span


class Closing:
    """A context manager that closes."""

    def close(self) -> None:
        """Release what is held. Calling it twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()


class Source(Closing):
    """Yields `Chunk` objects. A receiver iterates it once, on a thread of its own."""

    info: StreamInfo
    """Of the first chunk; known as soon as the source is made. A `retune` method replaces it."""
    length: int | None = None
    """Samples to come, if known."""
    live: bool = False
    """True if the source cannot wait, so that sinks must shed rather than block."""
    longest_wait_seconds: float = 1.0
    """If live: a receiver sheds samples that have waited this long, and lowers its effort before
    that. With infinity it does neither, and makes the source wait."""
    samples_unread: int = 0
    """If live: those that it has taken in, and no chunk has yet held or called dropped."""

    def __iter__(self) -> Iterator[Chunk]:
        raise NotImplementedError

    def stop(self) -> None:
        """Called from another thread: a source that can block should end its iteration soon."""


class Sink(Closing):
    """Takes windows in order; `close` finishes the output."""

    @property
    def wants_samples(self) -> bool:
        """False while the sink reads no `Window.samples`, so that none need be synthesised."""
        return True

    def write(self, window: Window) -> None:
        raise NotImplementedError


@dataclass(kw_only=True)
class Counters:
    """Where every sample went: in = processed + dropped + rejected + pending."""

    samples_in: int = 0
    samples_processed: int = 0
    samples_dropped: int = 0
    """Taken in, then shed under overload."""
    samples_rejected: int = 0
    """In windows that held NaN or Inf."""
    samples_missing: int = 0
    """In gaps of known length: never taken in, so outside the sum."""
    gaps: int = 0
    windows: int = 0
    windows_bbcosamp: int = 0
    windows_spectral: int = 0
    """Those that each estimator made."""
    windows_limited: int = 0
    windows_degraded: int = 0
    windows_unlocked: int = 0
    """Those with each flag."""

    @property
    def samples_pending(self) -> int:
        """Taken in and not yet out; 0 once the stream has ended."""
        return (
            self.samples_in - self.samples_processed - self.samples_dropped - self.samples_rejected
        )
