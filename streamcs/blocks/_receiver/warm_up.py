"""Builds the tables and loads the kernels before a source is read, as a radio cannot wait."""

from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.correcting import Correction
from streamcs.blocks._receiver.framing import Framer
from streamcs.blocks._receiver.front_end import measurer_of
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.learning import Learning, warm_up_lines
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.reconstruction import Reconstruction
from streamcs.cs import _synthesis
from streamcs.cs._arrays import DOUBLE, SINGLE, Array, Precision
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._estimates import Estimates, windows_with


def warm_up(plan: Plan, settings: Settings) -> None:
    _warm_up(plan, Settings(precision=settings.precision))
    cleaning.warm_up(settings)
    Correction(settings).warm_up()


@lru_cache(maxsize=4)
def _warm_up(plan: Plan, settings: Settings) -> None:
    """Solve a few windows that between them take each path."""
    times = np.arange(plan.window + 2 * plan.hop)
    noise = np.random.default_rng(0).normal(size=2 * len(times)).view(complex)
    tone = np.exp(2j * np.pi * times * (0.3 / plan.bands))
    far = np.exp(0.5j * np.pi * times)
    noisy = tone + 0.02 * noise
    # A fixed count takes the exact fit: in double precision for loud neighbours, else in single.
    fixed = replace(settings, active=min(2, plan.bands))
    for x in (tone + tone.conj() + 1e-4 * noise, noisy + far, 0 * tone):
        _solve(x, plan, fixed)
        _solve(x[: plan.window * 7 // 8], plan, fixed)  # as between two gaps
    if plan.estimator == "auto":
        plan = replace(plan, estimator="spectral")
    cancelling = replace(
        settings, cancel=((0.0, 1e-3),), keep="active" if plan.front_end else "all"
    )
    keyed = times * 12 // plan.window % 2
    _solve(keyed * (tone + far) + 0.3 * noise / plan.ratio**0.5, plan, settings)
    _solve(keyed * tone + 0.3 * noise, plan, cancelling)
    _solve(noisy, plan, cancelling)

    precision = _precision(settings)
    warm_up_lines(plan, precision)
    dictionary = shared_dictionary(plan.window, plan.bands)
    dictionary.synthesize(range(plan.bands), np.zeros((plan.bands, 1), precision))
    for support in ([0], [0, plan.bands - 1]):
        _synthesis.samples(dictionary, _one_window(support, plan, precision), 0, plan.window)


def _solve(x: Array, plan: Plan, settings: Settings) -> None:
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
        for window in stage.solve(0, Job(some, plan, info, settings, ()), True):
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
