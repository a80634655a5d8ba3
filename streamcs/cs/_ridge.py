"""Ridge factorisations."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, svd


class Primal:
    def __init__(self, space, scale):
        self.space, self.scale = space, scale.astype(space.gram.real.dtype)
        g = space.gram * self.scale[:, None] * self.scale
        g.flat[:: len(g) + 1] += 1
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (g,))
        low, info = potrf(g, lower=1, overwrite_a=1)
        if info:
            raise np.linalg.LinAlgError
        self.logdet = 2 * np.log(low.diagonal().real).sum()
        self.inverse, _ = trtri(low, lower=1, overwrite_c=1)

    def solve(self, y):
        b = self.space.correlate(y) * self.scale
        u = (b @ self.inverse.T) @ self.inverse.conj()
        return u, y - self.space.predict(u * self.scale)

    def posterior(self, k):
        w = self.inverse.T.reshape(-1, k, len(self.inverse))
        return w.conj() @ w.transpose(0, 2, 1)


class Dual:
    def __init__(self, space, scale):
        b = space.columns * scale.astype(space.columns.real.dtype)[:, None]
        herk, trsm = get_blas_funcs(("herk", "trsm"), (b,))
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (b,))
        c = herk(1.0, b.T, lower=1)
        c.flat[:: len(c) + 1] += 1
        low, info = potrf(c, lower=1, overwrite_a=1)
        if info:
            raise np.linalg.LinAlgError
        self.logdet = 2 * np.log(low.diagonal().real).sum()
        self.inverse, _ = trtri(low, lower=1, overwrite_c=1)
        self.v = b @ self.inverse.T

    def solve(self, y):
        w = y @ self.inverse.T
        return (w.conj() @ self.v.T).conj(), w @ self.inverse.conj()

    def posterior(self, k):
        v = self.v.reshape(-1, k, self.v.shape[1])
        return np.eye(k) - v.conj() @ v.transpose(0, 2, 1)


class Singular:
    def __init__(self, space, scale):
        self.left, self.values, self.right = svd(
            (space.columns * scale[:, None]).T, full_matrices=False, check_finite=False
        )
        self.rescale(1.0)

    def rescale(self, factor):
        self.s = self.values * np.sqrt(factor)
        self.logdet = np.log1p(self.s**2).sum()

    def best_factor(self, y, top):
        c = y @ self.left.conj()
        outside = np.linalg.norm(y - c @ self.left.T) ** 2 if len(c) < len(y) else 0
        f = top * 10 ** -np.arange(0, 26, 0.25)
        s2 = f[:, None] * self.values**2
        cost = len(y) * np.log((abs(c) ** 2 / (1 + s2)).sum(1) + outside + 1e-300) + np.log1p(
            s2
        ).sum(1)
        return f[np.argmin(cost)]

    def solve(self, y):
        c = y @ self.left.conj()
        s = self.s
        u = (c * (s / (1 + s * s))) @ self.right.conj()
        r = (c / (1 + s * s)) @ self.left.T
        if len(s) < y.shape[-1]:
            r += y - c @ self.left.T
        return u, r

    def posterior(self, k):
        v = self.right.T.reshape(-1, k, len(self.s))
        w = self.s**2 / (1 + self.s**2)
        return np.eye(k) - (v.conj() * w) @ v.transpose(0, 2, 1)
