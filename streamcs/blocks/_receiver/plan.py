"""Settles what the user left open: window, bands, overlap and the simulated front end."""

import logging
import math
from functools import lru_cache

import msgspec

from streamcs._errors import InputError
from streamcs._options.settings import MAX_WINDOW, MIN_WINDOW, Effort, Estimator, Settings
from streamcs._stream import StreamInfo
from streamcs.cs._dictionary import check_shape
from streamcs.cs._sensing.architectures import ARCHITECTURES
from streamcs.cs._sensing.board import Board
from streamcs.cs._sensing.conditioning import conditioning
from streamcs.cs._sensing.front_end import FrontEnd, flat_chips, of_board

log = logging.getLogger(__name__)

DEFAULT_OVERLAP = 0.25
DEFAULT_RATIO = 4
_PAPER_WINDOW = 4096
_SLOW_RATE = 100e3
"""Under this rate the paper's window would last over 40 ms, so it is shortened."""
_FAST_RATE = 8e6
"""Above this rate, uncompressed windows are long and by default ``spectral``, to keep up. Under
it, two cores have time to spare for exact fits."""
_WINDOW_SECONDS, _USUAL_MEASUREMENTS, _NARROW_RATE = 0.003, 256, 500e3
"""A compressive window has about so many measurements. In a span wider than a sensor or two, it
also lasts a few of their pulses. Fitted to the ISM recordings, alone and several to a span."""
_LONG_WINDOW, _LONG_SLOW_WINDOW = 2048, 1024
"""A longer window spans too many pulses, so it makes do with as few as half those measurements,
unless an interferer needs them. Of 44 real recordings, over several seeds, 4 more then decode at
ratio 16, and 1 more at ratio 8, where only the few under `_SLOW_RATE` are affected."""
_LONGEST_FLAT_WINDOW = 2048
"""Flat chips time the edges of a signal that fills a short window's span. Long windows hold many
narrow signals, whose aliases plain chips spread better."""
_BAND_BINS = 16
"""The paper's 2NW."""
_LONGEST_DEFAULT = 16384
"""Longer windows leave the processor's cache, and cost more for each sample."""
_LONGEST_FOR_BOARD = 8192
"""By default, unless the board's filter or cycle needs more. Its cleanest signals pass from the
conjugate-gradient fit to the exact one, which cannot hold the many bands of a longer window."""
_MOST_BOARD_WEIGHTS = 2**22
"""In a window's operator. The solver's tables take about 200 bytes for each."""
_REACHES_IN_WINDOW = 32
"""The default overlap then has room for a taper that is slow beside a measurement."""
_MOST_ACTIVE_BINS = 640
"""40 default bands, whose exact fit has about as many columns as its memory allows."""
_EPOCH_SAMPLES = 2**19
"""Long enough that starting afresh costs a few percent, and short enough to hold three of.
Behind a front end a start takes both fits, about 25 steady windows' time, so from the paper's
window up an epoch is twice this."""
_FEWEST_IN_EPOCH = 16
"""Windows: the first takes a search, which the others should reuse."""
_MOST_REPEATS = 8
"""Blocks that a dense operator may be cut into for the sake of an overlap: enough for eighths."""
_SHORTEST_DEFAULT = 512
"""A shorter window has under 32 bands, too few to read the noise from."""
_SAME_RATIO = 0.01
"""A ratio as it is printed, to three figures, is within this of the true one."""
_LASTING_SECONDS = 0.5
"""How long a signal must have lasted for ``--cancel auto``: longer than a sensor's unbroken
transmission."""
_MOST_LASTING = 2**22
"""At high rates that is shortened to so many samples, which bounds what is held back."""
_FEWEST_LASTING = 8
"""At low rates it is lengthened to so many windows, so that one is not most of the evidence."""


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    """The shape of the work on one stream."""

    window: int
    bands: int
    hop: int
    """Samples from one window's start to the next one's."""
    front_end: FrontEnd | None
    """For a board: the simpler one that its measurements are turned into, over a whole cycle."""
    estimator: Estimator = "auto"
    """``auto`` stays only where the choice is made window by window."""
    effort: Effort = "normal"

    @property
    def ratio(self) -> float:
        return 1.0 if self.front_end is None else self.front_end.ratio

    @property
    def guard(self) -> int:
        """Samples at a window's start that are fitted but left to the window before."""
        return (self.window - self.hop) // 2

    @property
    def epoch(self) -> int:
        """Samples between resets of tracking. Epochs are independent, so they run side by side."""
        dear = self.front_end is not None and self.window >= _PAPER_WINDOW
        samples = 2 * _EPOCH_SAMPLES if dear else _EPOCH_SAMPLES
        return self.hop * max(_FEWEST_IN_EPOCH, samples // self.hop)


def lasting_samples(plan: Plan, info: StreamInfo) -> int:
    """How long a signal must have lasted for ``--cancel auto``, in whole windows."""
    samples = min(_LASTING_SECONDS * info.sample_rate, _MOST_LASTING)
    return plan.hop * max(_FEWEST_LASTING, math.ceil(samples / plan.hop))


def choose(info: StreamInfo, settings: Settings) -> Plan:
    """The plan for a stream, or an `InputError` that says why the settings cannot work on it."""
    if not 0 < info.sample_rate < math.inf:
        raise InputError(f"the sample rate {info.sample_rate:g} is not positive; give it with -s")
    if info.front_end is not None:
        plan = _for_measurements(info.front_end, info.sample_rate, settings)
    else:
        plan = _for_samples(info.sample_rate, settings)
    _check(plan, settings)
    estimator = _estimator(plan, info.sample_rate, settings)
    return msgspec.structs.replace(plan, estimator=estimator, effort=settings.effort)


def _estimator(plan: Plan, rate: float, settings: Settings) -> Estimator:
    asked = settings.estimator
    if settings.active != "auto" and asked not in ("auto", "bbcosamp"):
        raise InputError(f"--estimator {asked} cannot keep to --active; use --estimator bbcosamp")
    if plan.front_end is not None and asked == "spectral":
        raise InputError(
            "--estimator spectral needs Nyquist-rate samples; use --estimator bbcosamp"
        )
    if settings.keep_range and (asked == "bbcosamp" or settings.active != "auto"):
        raise InputError("BBCoSaMP cannot keep to --keep-range; drop --active and --estimator")
    if asked != "auto":
        return asked
    if plan.front_end is not None or settings.active != "auto":
        return "bbcosamp"
    return "spectral" if rate > _FAST_RATE or settings.keep_range else "auto"


def _for_samples(rate: float, settings: Settings) -> Plan:
    asked = settings.measurements is not None or (settings.ratio or 1) != 1
    kind = settings.front_end or ("demodulator" if asked else "nyquist")
    ratio = 1 if kind == "nyquist" else settings.ratio or DEFAULT_RATIO
    if kind != "nyquist" and kind not in ARCHITECTURES:
        raise InputError(f"--front-end {kind} is unknown; choose from {', '.join(ARCHITECTURES)}")
    dense = kind != "nyquist" and ARCHITECTURES[kind].dense
    usual = _default_window(rate, ratio, dense, settings)
    window, bands = _shape(settings.window, settings.bands, usual)
    hop = _hop(window, settings.overlap)
    if kind == "nyquist":
        return Plan(window=window, bands=bands, hop=hop, front_end=None)

    measurements = settings.measurements or round(window / ratio)
    if not 1 <= measurements <= window:
        raise InputError(
            f"{measurements} measurements a window is outside 1 to the window, {window}; "
            "change --ratio, --measurements or --window"
        )
    period = _period(window, hop, measurements, dense, settings)
    measurements = measurements * period // window
    flat = kind == "demodulator" and window <= _LONGEST_FLAT_WINDOW
    front_end = FrontEnd(
        kind=kind,
        period=period,
        measurements=measurements,
        seed=settings.seed,
        chips=flat_chips(period, measurements, settings.seed) if flat else None,
        window=window,
        bands=bands,
    )
    return _fit_to(front_end, window, bands, settings)


def _period(window: int, hop: int, measurements: int, dense: bool, settings: Settings) -> int:
    """Where the operator repeats with every hop, all windows share their tables and factors. The
    longer its period, the more evenly it spreads each signal's aliases."""
    if not dense:
        return window if measurements * hop % window else hop
    # Windows hold whole periods of a dense operator. Short ones cost accuracy, so only on request.
    repeats = window // math.gcd(window, hop)
    splits = (
        settings.overlap is not None and repeats <= _MOST_REPEATS and not measurements % repeats
    )
    return window // repeats if splits else window


def _for_measurements(front_end: FrontEnd, rate: float, settings: Settings) -> Plan:
    for flag, given in ("--correct", settings.correct), ("--swap-iq", settings.swap_iq):
        if given:
            raise InputError(
                f"{flag} needs Nyquist-rate samples, and the input is already compressive; "
                "drop it, or give it where the samples are measured, as to compress"
            )
    ratio = settings.ratio or front_end.ratio
    other_ratio = abs(ratio / front_end.ratio - 1) > _SAME_RATIO
    if settings.front_end not in (None, front_end.kind) or other_ratio:
        raise InputError(
            f"the input is already compressive ({front_end.kind}, ratio {front_end.ratio:g}); "
            "drop --front-end and --ratio"
        )
    if front_end.board is not None:
        return _for_board(front_end, front_end.board, rate, settings)
    window = settings.window or front_end.window or (front_end.period if front_end.dense else None)
    bands = settings.bands or (front_end.bands if window == front_end.window else None)
    usual = _default_window(rate, ratio, front_end.dense, settings)
    chosen = settings.window or settings.bands or settings.measurements
    if window and window < usual and not chosen and _has_first_defaults(front_end, rate):
        # In twice that window, the iterative fit keeps more messages.
        window, bands = 2 * window, bands and 2 * bands
    window, bands = _shape(window, bands, usual)
    if settings.measurements not in (None, round(window / front_end.ratio)):
        raise InputError(
            f"the input has {window / front_end.ratio:g} measurements a window; drop --measurements"
        )
    return _fit_to(front_end, window, bands, settings)


def _for_board(front_end: FrontEnd, board: Board, rate: float, settings: Settings) -> Plan:
    """Windows start a whole number of cycles apart if they can, and so share one operator."""
    if front_end.period != board.decimation:
        raise InputError(
            "a board's chunks must have a row for each step; make period its decimation"
        )
    if settings.measurements is not None:
        raise InputError("the board sets the measurements in a window; drop --measurements")
    board = conditioning(board).board
    reach, cycle = board.reach, board.cycle
    usual = min(_default_window(rate, board.ratio, False, settings), _LONGEST_FOR_BOARD)
    while usual < min(_REACHES_IN_WINDOW * reach, _LONGEST_FOR_BOARD):
        usual *= 2
    while usual < 4 * reach or (usual < _LONGEST_DEFAULT and _hop(usual, None) < cycle):
        usual *= 2
    window, bands = _shape(settings.window, settings.bands, usual)
    if window < 2 * reach:
        raise InputError(
            f"a measurement of this board spans {reach} samples; give a --window of {2 * reach} "
            "or more"
        )
    taps = sum(len(channel.filter) for channel in board.channels)
    if taps * window > _MOST_BOARD_WEIGHTS * board.decimation:
        longest = _MOST_BOARD_WEIGHTS * board.decimation // taps
        raise InputError(
            f"with {taps} taps at decimation {board.decimation}, a window of {window} takes too "
            "much memory; shorten the filters"
            + (f", or give a --window of {longest} or less" if longest >= 2 * reach else "")
        )
    hop = _hop(window, settings.overlap)
    if settings.overlap is None:
        hop = min(hop, max(window - 2 * reach, window // 2))
    hop = hop // cycle * cycle or hop
    return Plan(window=window, bands=bands, hop=hop, front_end=of_board(board, cycle))


def locked(plan: Plan, chip_phase: int) -> Plan:
    """A board's plan, once its chip phase is known."""
    assert plan.front_end is not None and plan.front_end.board is not None
    front_end = of_board(plan.front_end.board.at_phase(chip_phase), plan.front_end.period)
    return msgspec.structs.replace(plan, front_end=front_end)


def _has_first_defaults(front_end: FrontEnd, rate: float) -> bool:
    """Release 1.0 by default took the short window, and an operator that repeats four times in it.
    A window that the user chose, then or since, is kept."""
    short = _short_window(rate, front_end.ratio, cancelling=False)
    return front_end.window == short == 4 * front_end.period


def _fit_to(front_end: FrontEnd, window: int, bands: int, settings: Settings) -> Plan:
    hop = _hop(window, settings.overlap)
    period = front_end.period
    if front_end.dense:
        if window % period:
            raise InputError(
                f"each {front_end.kind} measurement spans {period} samples; "
                "make --window a multiple of that"
            )
        if window == period and hop < window <= MAX_WINDOW // 2:
            _tell_of_doubling(front_end.kind, window)
            return Plan(window=2 * window, bands=bands, hop=period, front_end=front_end)
        hop = max(period, hop // period * period)
    return Plan(window=window, bands=bands, hop=hop, front_end=front_end)


@lru_cache(maxsize=1)  # so that it is said once
def _tell_of_doubling(kind: str, window: int) -> None:
    log.info(
        "each %s measurement spans a whole window, so windows of %d samples overlap by half; "
        "--overlap 0 keeps them at %d",
        *(kind, 2 * window, window),
    )


def _hop(window: int, overlap: float | None) -> int:
    """The overlap is rounded to sixteenths, so that windows meet a front end in few phases."""
    overlap = DEFAULT_OVERLAP if overlap is None else overlap
    sixteenths = max(1, round(16 * overlap)) if overlap else 0
    return window - window * sixteenths // 16


def _shape(window: int | None, bands: int | None, usual: int) -> tuple[int, int]:
    if window is None and bands is not None:
        window = bands * max(2, min(_BAND_BINS, MAX_WINDOW // bands), -(-MIN_WINDOW // bands))
    elif window is None:
        window = usual
    if bands is None:
        fits = [j for j in range(2, window // 2 + 1) if window % j == 0] or [window // _BAND_BINS]
        bands = min(fits, key=lambda j: abs(math.log(j * _BAND_BINS / window)))
    return window, bands


def _default_window(rate: float, ratio: float, dense: bool, settings: Settings) -> int:
    """Short windows follow bursts; long ones resolve narrow signals, and are fewer to handle."""
    if settings.measurements is not None:
        return _PAPER_WINDOW
    if ratio == 1:
        return (
            _PAPER_WINDOW // 4
            if rate < _SLOW_RATE
            else _PAPER_WINDOW
            if rate <= _FAST_RATE
            else _LONGEST_DEFAULT
        )
    if dense or settings.active != "auto":  # these cost more for each sample in a longer window
        return _short_window(rate, ratio, cancelling=bool(settings.cancel))
    lasting = _WINDOW_SECONDS * rate if rate > _NARROW_RATE else 0
    wanted = _USUAL_MEASUREMENTS * ratio
    if not settings.cancel:
        long = _LONG_SLOW_WINDOW if rate < _SLOW_RATE else _LONG_WINDOW
        wanted = max(min(wanted, long), wanted / 2)
    return min(_power_of_two(max(lasting, wanted, _SHORTEST_DEFAULT)), _LONGEST_DEFAULT)


def _short_window(rate: float, ratio: float, *, cancelling: bool) -> int:
    """As few measurements as hold a sensor's bands at that rate, and an interferer's too. Fitted
    to the ISM recordings."""
    measurements = 512 if rate > 1.5e6 else 256 if rate > _NARROW_RATE or cancelling else 128
    return min(max(_power_of_two(measurements * ratio), _SHORTEST_DEFAULT), _LONGEST_DEFAULT // 2)


def _power_of_two(value: float) -> int:
    """The nearest, in proportion."""
    return 1 << round(math.log2(value))


def _check(plan: Plan, settings: Settings) -> None:
    check_shape(plan.window, plan.bands)
    if settings.active != "auto" and settings.active > plan.bands:
        raise InputError(f"--active {settings.active} is more than the {plan.bands} bands")
    most = _MOST_ACTIVE_BINS * plan.bands // plan.window
    if settings.active != "auto" and settings.active > most:
        raise InputError(
            f"--active {settings.active} is over the limit of {most} for this window and these "
            "bands; use auto, or a shorter window"
        )
    check_options(plan, settings)


def check_options(plan: Plan, settings: Settings) -> None:
    """Refuse those that its front end rules out."""
    if plan.front_end is None:
        return
    if settings.keep == "all":
        raise InputError(
            "--keep all needs Nyquist-rate samples, since measurements give only the active "
            "bands; use --keep active"
        )
    if settings.keep_range:
        raise InputError(
            "--keep-range needs Nyquist-rate samples, since measurements give only the active "
            "bands; drop it, or the front end"
        )
    if settings.cancel_above is not None:
        raise InputError("--cancel-above needs Nyquist-rate samples; drop it, or the front end")
    if settings.repair and plan.front_end.dense:
        raise InputError(
            f"--repair cannot find a bad sample that {plan.front_end.kind} spreads over all "
            "measurements; drop it, or use the demodulator"
        )
