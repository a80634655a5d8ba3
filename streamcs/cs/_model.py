"""The weighted model."""

import math, os
from dataclasses import dataclass
from typing import Any
import numpy as np
from scipy.special import gammainccinv
from streamcs.cs._ridge import Primal, Dual, Singular
from streamcs.cs._bbcosamp import iterate

P = dict(pen=1.0, fa=0.003, rounds=4, tol=0.7, cand=0.1)
STAT = dict(fits=0, n=0)


@dataclass
class Fit:
    support: tuple
    snr: Any
    k: int
    u: Any
    residual: Any
    noise: float
    cost: float
    dof: Any
    factor: Any = None
    post: Any = None
    scale: Any = None
    scores: Any = None


class Weighted:
    def __init__(self, view, y, active, forced=()):
        self.view, self.y, self.active, self.forced = view, y, active, forced
        d = view.dictionary
        self.bins = d.window // d.bands
        self.lam = d.eigenvalues
        self.M = view.measurements
        self.top = 1e25 if y.dtype == np.complex128 else 1e11
        self.penalty = P["pen"] * math.log(d.bands / P["fa"] / 10) if active is None else 0
        self.threshold = gammainccinv(self.bins, P["cand"] / d.bands) / self.bins
        self.guess = {}

    def empty(self):
        e = float(np.vdot(self.y, self.y).real) + 1e-300
        return Fit(
            (),
            np.zeros(0),
            1,
            np.zeros((0, 1)),
            self.y,
            e / self.M,
            self.M * math.log(e),
            np.zeros(0),
        )

    def identify(self, f):
        sc = self.view.scores(f.residual)
        free = self.M - f.dof.sum()
        ref = max(sc.mean(), 1e-300)
        sc = sc / ref
        sc[list(f.support)] = 0
        order = np.argsort(-sc)
        if self.active is None:
            found = order[: max(2, self.M // (3 * self.bins))]
            found = found[sc[found] > self.threshold]
        else:
            found = order[: 2 * self.active]
            if len(f.support) >= self.active and sc[found[0]] < self.threshold:
                found = found[:0]
        self.guess = {int(i): max(sc[i] - 1, 0.3) * 2 for i in found}
        return tuple(self.guess)

    def update(self, support, f):
        old = dict(zip(f.support, f.snr))
        snr = np.array([old.get(i) or self.guess.get(i, 10.0) for i in support])
        return self.settle(support, snr)

    def fit(self, support, snr):
        if not support:
            return self.empty()
        top = snr.max()
        k = max(self.bins, int(np.count_nonzero(self.lam * top > 0.03)))
        dtype = np.complex64 if top < 3e4 else np.complex128
        space = self.view.subspace(support, k, dtype)
        scale = np.repeat(np.sqrt(snr), k)
        y = self.y.astype(dtype)
        STAT["fits"] += 1
        STAT["n"] += len(scale)
        if top > 1e12:
            factor = Singular(space, scale)
            c = factor.best_factor(y, self.top / top)
            factor.rescale(c)
            snr = snr * c
            scale = scale * math.sqrt(c)
        else:
            factor = (Primal if len(scale) <= self.M else Dual)(space, scale)
        u, r = factor.solve(y)
        u = u.reshape(-1, k)
        post = factor.posterior(k)
        dof = np.maximum(k - np.einsum("ill->i", post).real, 1e-6)
        er, eu = float(np.vdot(r, r).real), float(np.vdot(u, u).real)
        cost = self.M * math.log(er + eu + 1e-300) + factor.logdet + self.penalty * len(support)
        return Fit(
            support,
            snr,
            k,
            u,
            r,
            er / max(self.M - dof.sum(), 1e-3) + 1e-300,
            cost,
            dof,
            factor,
            post,
            scale,
        )

    def settle(self, support, snr):
        for _ in range(P["rounds"] * 3):
            f = self.fit(support, snr)
            if not support:
                return f
            new = f.snr * (abs(f.u) ** 2).sum(1) / f.dof / f.noise
            step = np.median(new / f.snr)
            if step > 8:
                new = new * step
            new = np.maximum(new * min(1, self.top / max(new.max(), 1e-9)), 0.05)
            if abs(np.log((new + 1) / (f.snr + 1))).max() < P["tol"]:
                break
            snr = new
        return f

    def gains(self, f):
        level = (np.vdot(f.residual, f.residual).real + np.vdot(f.u, f.u).real) / self.M + 1e-300
        post = f.post.astype(complex) + np.eye(f.k) * (
            1e-6 if f.post.dtype == np.complex64 else 1e-13
        )
        return (f.u.conj() * np.linalg.solve(post, f.u[..., None])[..., 0]).sum(
            1
        ).real / level + np.linalg.slogdet(post)[1]

    def prune(self, f):
        while f.support:
            if self.active is not None and len(f.support) <= self.active + len(self.forced):
                break
            g = self.gains(f)
            g[np.isin(f.support, self.forced)] = np.inf
            if self.active is None:
                keep = g > self.penalty
                for j in np.argsort(g):
                    if (
                        not keep[j]
                        and f.snr[j] > 4
                        and any(
                            not keep[n] and g[n] < g[j] and abs(f.support[n] - f.support[j]) == 1
                            for n in (j - 1, j + 1)
                            if 0 <= n < len(g)
                        )
                    ):
                        keep[j] = True
            else:
                keep = np.zeros(len(g), bool)
                keep[np.argsort(-g)[: self.active + len(self.forced)]] = True
            if keep.all():
                break
            f = self.settle(tuple(np.array(f.support)[keep].tolist()), f.snr[keep])
        return f

    def search(self, previous=None):
        start = self.empty()
        if previous is not None and previous.support:
            warm = self.prune(self.settle(previous.support, previous.snr))
            if warm.cost < start.cost:
                start = warm
        elif self.forced:
            start = self.settle(self.forced, np.full(len(self.forced), 1e3))
        if self.active is not None and len(start.support) < self.active + len(self.forced):
            start.cost = math.inf
        return iterate(
            self, start, limit=20, tolerance=1.0, patience=0 if self.active is None else 1
        )

    def values(self, f):
        if not f.support:
            return np.zeros((0, 1), self.y.dtype)
        return (f.u * f.scale.reshape(-1, f.k) * np.sqrt(self.lam[: f.k])).astype(self.y.dtype)
