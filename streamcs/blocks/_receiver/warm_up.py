"""Builds the tables and loads the kernels before a source is read, as a radio cannot wait."""

from functools import lru_cache, partial

import numpy as np
from msgspec.structs import replace

from streamcs._options.settings import Settings
from streamcs._pause import pause
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.correcting import Correction
from streamcs.blocks._receiver.framing import Framer
from streamcs.blocks._receiver.front_end import measurer_of
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.learning import Learning, warm_up_lines
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.reconstruction import Reconstruction
from streamcs.blocks._receiver.second_core import SecondCore
from streamcs.cs import _synthesis
from streamcs.cs._arrays import DOUBLE, SINGLE, Array, Precision
from streamcs.cs._bbcosamp.estimator import load_keying
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._estimates import Estimates, windows_with
from streamcs.cs._kernels.jit import is_compiling
from streamcs.cs._kernels.threads import one_blas_thread


class WarmUp:
    """With the kernels in the cache, making one does it all. Without, a second core helps, and a
    source that can wait is held up only for the most usual path, with the others left to `finish`.
    """

    def __init__(self, plan: Plan, settings: Settings, *, can_wait: bool) -> None:
        active = settings.active if settings.active == "auto" else min(2, plan.bands)
        self._case = case = plan, Settings(precision=settings.precision, active=active)
        self._helper = SecondCore(partial(_help, *case))
        self._finished = not is_compiling()
        if self._finished:
            return
        pause.watchers.add(self._helper.start)
        try:
            _usual_path(*case)
            cleaning.warm_up(settings)
            Correction(settings).warm_up()
            if not (can_wait and self._helper.started):
                self.finish()
        except BaseException:
            self.abandon()
            raise
        finally:
            pause.watchers.discard(self._helper.start)

    def finish(self) -> None:
        """Compile what is left, so that the next start need not."""
        try:
            for path in _OTHER_PATHS:
                if not self._finished:
                    with one_blas_thread():
                        path(*self._case)
        finally:
            self.abandon()

    def abandon(self) -> None:
        self._finished = True
        self._helper.end()


def _help(plan: Plan, settings: Settings) -> None:
    """On the second core: the same work from its other end, so that the two meet late."""
    front_end = plan.front_end
    keyed = settings.active == "auto" and plan.effort != "low"
    if keyed and front_end and not (front_end.board or front_end.dense):
        load_keying(front_end.sensing)
    for path in reversed(_OTHER_PATHS):
        path(plan, settings)


class _Signals:
    """For a few windows that between them take each path."""

    def __init__(self, plan: Plan) -> None:
        times = np.arange(plan.window + 2 * plan.hop)
        self.noise = np.random.default_rng(0).normal(size=2 * len(times)).view(complex)
        self.tone = np.exp(2j * np.pi * times * (0.3 / plan.bands))
        self.far = np.exp(0.5j * np.pi * times)
        self.noisy = self.tone + 0.02 * self.noise
        self.keying = times * 12 // plan.window % 2


@lru_cache(maxsize=4)
def _usual_path(plan: Plan, settings: Settings) -> None:
    """What every window takes, even one of noise. The low effort, which an overload also needs,
    goes first, since it does without the stage that the second core is still compiling."""
    for degraded in True, False:
        _solve(_Signals(plan).noise, _usual(plan), settings, degraded=degraded)


@lru_cache(maxsize=4)
def _bands_and_cancelling(plan: Plan, settings: Settings) -> None:
    s, plan, precision = _Signals(plan), _usual(plan), _precision(settings)
    cancelling = replace(
        settings, cancel=((0.0, 1e-3),), keep="active" if plan.front_end else "all"
    )
    _solve(s.keying * (s.tone + s.far) + 0.3 * s.noise / plan.ratio**0.5, plan, settings)
    _solve(s.keying * s.tone + 0.3 * s.noise, plan, cancelling)
    _solve(s.noisy, plan, cancelling)
    warm_up_lines(plan, precision)
    dictionary = shared_dictionary(plan.window, plan.bands)
    dictionary.synthesize(range(plan.bands), np.zeros((plan.bands, 1), precision))
    for support in ([0], [0, plan.bands - 1]):
        _synthesis.samples(dictionary, _one_window(support, plan, precision), 0, plan.window)


@lru_cache(maxsize=4)
def _exact_fit(plan: Plan, settings: Settings) -> None:
    s = _Signals(plan)
    _solve_exactly(s.noisy + s.far, plan, settings)
    _solve_exactly(0 * s.tone, plan, settings)


@lru_cache(maxsize=4)
def _exact_fit_of_loud_neighbours(plan: Plan, settings: Settings) -> None:
    """Which is in double precision."""
    s = _Signals(plan)
    _solve_exactly(s.tone + s.tone.conj() + 1e-4 * s.noise, plan, settings)


_OTHER_PATHS = _exact_fit, _bands_and_cancelling, _exact_fit_of_loud_neighbours


def _usual(plan: Plan) -> Plan:
    return replace(plan, estimator="spectral") if plan.estimator == "auto" else plan


def _solve_exactly(x: Array, plan: Plan, settings: Settings) -> None:
    fixed = replace(settings, active=min(2, plan.bands))
    _solve(x, plan, fixed)
    _solve(x[: plan.window * 7 // 8], plan, fixed)  # as between two gaps


def _solve(x: Array, plan: Plan, settings: Settings, *, degraded: bool = False) -> None:
    data, framer, stage = x.astype(_precision(settings)), Framer(plan, 0), Reconstruction(1)
    pieces = [(data, len(data))]
    if plan.front_end is not None:
        measurer = measurer_of(plan.front_end, 0)
        pieces = [measurer.push(data), measurer.finish()]
    frames = [frames for piece in pieces for frames in framer.push(*piece)]
    frames = frames or list(framer.finish())
    info = StreamInfo(sample_rate=1.0, front_end=plan.front_end)
    learning = Learning()
    for some in frames:
        some = learning.add_to(some, plan)
        job = Job(some, plan, info, settings, (), degraded=degraded)
        for window in stage.solve(0, job, True):
            assert isinstance(window, Window)
            window.replace()  # which asks for its bands and coefficients


def _precision(settings: Settings) -> Precision:
    return DOUBLE if settings.precision == "double" else SINGLE


def _one_window(support: list[int], plan: Plan, precision: Precision) -> Estimates:
    """Empty bins in those bands: neighbours take one route to samples, and others another."""
    starts, ones = np.array([0, len(support)]), np.ones(len(support))
    bins = np.zeros((len(support), plan.window // plan.bands), precision)
    return Estimates(
        starts, np.array(support), bins, ones, ones, windows_with(ones[:1]), None, True
    )
