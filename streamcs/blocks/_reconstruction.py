"""Solves jobs."""

import contextlib
import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from streamcs._stream import *
from streamcs.blocks._cancelling import bands_in
from streamcs.cs._dictionary import shared_dictionary, Coefficients
from streamcs.cs._model import Weighted
from streamcs.cs._sensing import Sensing
from streamcs.cs._views import View, band_energies


def db(v):
    return float(10 * np.log10(max(v, 1e-30)))


class Reconstruction:
    def __init__(self, threads):
        self.views = {}

    def prepare(self, plan, settings):
        shared_dictionary(plan.window, plan.bands)

    def context(self, plan, info, settings):
        return plan.epoch + 2 * plan.window

    def running(self):
        return threadpool_limits(1)

    def flush(self):
        return []

    def deliver(self, job, windows):
        return windows

    def view(self, plan, pl):
        if (plan, pl) not in self.views:
            fe = plan.front_end
            N = plan.window
            a = sp.block_diag(
                [sp.csr_array(fe.sensing.matrix)] * -(-(pl.phase + N) // fe.period), format="csr"
            )
            t = np.arange(a.shape[1]) - pl.phase
            a = a @ sp.diags(((t >= pl.first) & (t < pl.last)).astype(float))
            rows = np.flatnonzero(
                (abs(a) @ ((t < 0) | (t >= N)) == 0)
                & (abs(a).sum(1).A1 > 0 if hasattr(abs(a).sum(1), "A1") else abs(a).sum(1) > 0)
            )
            a = a[rows][:, pl.phase : pl.phase + N]
            self.views[plan, pl] = (
                View(shared_dictionary(N, plan.bands), Sensing(a.toarray() if fe.dense else a)),
                rows,
            )
        return self.views[plan, pl]

    def solve(self, lane, job, wants):
        if isinstance(job.work, Window):
            return [job.work]
        fr, plan, info, st = job.work, job.plan, job.info, job.settings
        d = shared_dictionary(plan.window, plan.bands)
        J = plan.bands
        forced = bands_in(st.cancel, info, J)
        lo = (info.center_frequency or 0) - info.sample_rate / 2
        w = info.sample_rate / J
        out = []
        for n, y in enumerate(fr.data):
            flags = job.flags if n == 0 else ()
            if not np.isfinite(y).all():
                y = np.zeros_like(y)
                flags += (INVALID,)
            if plan.front_end is None:
                t = np.ones(plan.window)
                g = fr.offset
                h = plan.window - g - fr.length
                t[:g] = np.sin(np.pi / 2 * np.arange(g) / max(g, 1)) ** 2
                t[plan.window - h :] = np.cos(np.pi / 2 * np.arange(h) / max(h, 1)) ** 2
                k = plan.window // J + 8
                c = d.analyze(y * t, k)
                e = (abs(c) ** 2) @ d.eigenvalues[:k] * J / plan.window
                noise = np.median(e)
                S = np.flatnonzero(e > 2.8 * noise)
                values = (c[S] * d.eigenvalues[:k]).astype(y.dtype)
            else:
                view, rows = self.view(plan, fr.placement)
                m = Weighted(view, y[rows], None if st.active == "auto" else st.active, forced)
                f = m.search().estimate
                S, values, noise = np.array(f.support, int), m.values(f), f.noise / plan.ratio
            drop = np.isin(S, forced)
            p = (abs(values) ** 2).sum(1) / plan.window
            co = lambda mk: Coefficients(
                window=plan.window,
                bands=J,
                support=S[mk],
                values=values[mk],
                offset=fr.offset,
                length=fr.length,
            )
            samples = (
                y[fr.offset : fr.offset + fr.length] - co(drop).synthesize()
                if st.keep == "all"
                else None
            )
            out.append(
                Window(
                    info=info,
                    sample_index=fr.start + fr.offset + n * plan.hop,
                    samples=samples,
                    coefficients=co(~drop),
                    removed=co(drop) if drop.any() else None,
                    bands=tuple(
                        Band(float(lo + i * w), float(lo + (i + 1) * w), db(q))
                        for i, q in zip(S[~drop], p[~drop])
                    ),
                    cancelled=(
                        Cancelled(
                            lo + forced[0] * w,
                            lo + (forced[-1] + 1) * w,
                            db(p[drop].sum()),
                            db(p[drop].sum()) - db(noise / J),
                        ),
                    )
                    if forced
                    else (),
                    snr_db=db(p[~drop].sum()) - db(noise * plan.ratio * (~drop).sum() / J)
                    if (~drop).any()
                    else None,
                    noise_db=db(noise),
                    ratio=plan.ratio,
                    flags=flags,
                )
            )
        return out
