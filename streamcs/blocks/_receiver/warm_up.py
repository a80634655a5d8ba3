"""Builds the tables and loads the kernels before a source is read, as a radio cannot wait."""

from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import DTypeLike

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.framing import Framer
from streamcs.blocks._receiver.front_end import Measurer
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.reconstruction import Reconstruction
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._kernels.products import add_gram, times_adjoint


def warm_up(plan: Plan, settings: Settings) -> None:
    _warm_up(plan, Settings(precision=settings.precision, repair=settings.repair))


@lru_cache(maxsize=4)
def _warm_up(plan: Plan, settings: Settings) -> None:
    """Solve a few windows that between them take each path."""
    times = np.arange(plan.window + plan.hop)
    noise = np.random.default_rng(0).normal(size=2 * len(times)).view(complex)
    tone = np.exp(2j * np.pi * times * (0.3 / plan.bands))
    neighbours = tone + tone.conj() + 1e-4 * noise
    keyed = tone * (times * 12 // plan.window % 2) + 0.3 * noise / plan.ratio**0.5
    struck = tone + 0.02 * noise + 50 * settings.repair * (times == plan.window // 2)
    cases = [(x, 1.0, settings) for x in (neighbours, keyed, struck)]
    if plan.front_end is None:
        cancelling = msgspec.structs.replace(settings, cancel=((0.0, 1.0),), keep="all")
        wide = struck + np.exp(0.5j * np.pi * times)
        cases += [(wide, 1e9, settings), (struck, 1e9, cancelling)]  # at a rate that hurries it
        cases += [(0 * tone, 1.0, msgspec.structs.replace(settings, active=1))]
    precision = np.complex128 if settings.precision == "double" else np.complex64
    for kind in (np.complex128,) if plan.front_end is None else {precision, np.complex128}:
        _load_rare_kernels(kind)
    every_band = range(plan.bands), np.zeros((plan.bands, 1), precision)
    shared_dictionary(plan.window, plan.bands).synthesize(*every_band)
    for x, rate, asked in cases:
        data = x.astype(precision)
        span = len(data)
        if plan.front_end is not None:
            data, span = Measurer(plan.front_end, 0).push(data)
        stage, info = Reconstruction(1), StreamInfo(sample_rate=rate, front_end=plan.front_end)
        for frames in Framer(plan, 0).push(data, span):
            stage.solve(0, Job(frames, plan, info, asked, ()), True)


def _load_rare_kernels(precision: DTypeLike) -> None:
    """Those for the window at a gap or with NaN, and for a keyed carrier beside a strong one."""
    out, one = np.zeros((2, 1, 1), precision)
    add_gram(out, one, 1.0)
    times_adjoint(out, one, one)
