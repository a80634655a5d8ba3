"""The paper's recovery algorithms. A is an M × N array, sparse matrix or ``LinearOperator``."""

import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from streamcs._errors import InputError
from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.loop import Solution
from streamcs.cs._dictionary import Dictionary, check_shape, longest_k
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs.paper import _checks
from streamcs.cs.paper._pursuit import Pursuit, column_energy
from streamcs.cs.paper._spaces import BandCoefficients, BandSignals, Columns, Space
from streamcs.cs.paper._thresholding import threshold


def bbcosamp(
    A: Any,
    y: Any,
    *,
    bands: int,
    active: int,
    k: int | None = None,
    form: Literal["signal", "coefficients"] = "signal",
    bound: float | None = None,
    literal: bool = False,
    iterations: int = 20,
) -> Solution:
    """Block-based CoSaMP (Algorithm 2) over `bands` bands of `k` modulated DPSS vectors.

    `form` ``signal`` is BBCoSaMP(A, Ψ, y, K), and ``coefficients`` is BBCoSaMP(AΨ, I, y, K),
    whose estimate is Ψα. `k` is by default `rule_for_k`. `bound` is an upper bound on ‖x‖, by
    default estimated from ‖y‖. For `literal`, see `project`.
    """
    sensing, y = _checks.problem(A, y)
    if form not in ("signal", "coefficients"):
        raise InputError(f"form {form!r} is unknown; choose signal or coefficients")
    dictionary = _dictionary_for(sensing, bands, active, k)
    if form == "coefficients":
        return _pursue(sensing, BandCoefficients(dictionary), y, active, bound, iterations)
    return _pursue(sensing, BandSignals(dictionary, literal=literal), y, active, bound, iterations)


def cosamp(
    A: Any,
    y: Any,
    *,
    sparsity: int,
    basis: Any = None,
    bound: float | None = None,
    iterations: int = 50,
) -> Solution:
    """CoSaMP (Algorithm 1) for an x made of `sparsity` columns of `basis`.

    `basis` is an N × D matrix or operator, None for the identity, or ``"dft"``, which gives the
    paper's DFT baseline with the support numbered as `numpy.fft.fft` does. For the form on
    coefficients, pass AΨ as A. `bound` is as in `bbcosamp`.
    """
    sensing, y = _checks.problem(A, y)
    space = Columns(basis, sensing.window)
    _checks.count("sparsity", sparsity, space.blocks)
    return _pursue(sensing, space, y, sparsity, bound, iterations)


def iht(
    A: Any,
    y: Any,
    *,
    sparsity: int,
    basis: Any = None,
    step: float | None = None,
    iterations: int = 500,
) -> Solution:
    """Iterative hard thresholding: x ← Ψ·hard(Ψᴴ(x + μAᴴ(y - Ax)), S).

    `basis` is as in `cosamp`. `step` fixes μ; by default it shrinks until the residual falls.
    """
    sensing, y = _checks.problem(A, y)
    space = Columns(basis, sensing.window)
    _checks.count("sparsity", sparsity, space.blocks)
    _checks.positive("step", step)
    _checks.count("iterations", iterations)
    return threshold(sensing, space, y, sparsity, step, iterations)


def block_iht(
    A: Any,
    y: Any,
    *,
    bands: int,
    active: int,
    k: int | None = None,
    step: float | None = None,
    literal: bool = False,
    iterations: int = 500,
) -> Solution:
    """Block-based IHT: x ← P(x + μAᴴ(y - Ax), K). The options are those of `bbcosamp` and `iht`."""
    sensing, y = _checks.problem(A, y)
    _checks.positive("step", step)
    _checks.count("iterations", iterations)
    dictionary = _dictionary_for(sensing, bands, active, k)
    _checks.matrix_fits(sensing.window, active * dictionary.k)
    return threshold(sensing, BandSignals(dictionary, literal=literal), y, active, step, iterations)


def project(x: Any, *, bands: int, active: int, k: int, literal: bool = False) -> Solution:
    """P(x, K) and S(x, K) by block-OMP with a reduced basis. The residual is x - P(x, K).

    A block's score is the residual's energy inside its band. With `literal` it is ‖Ψ_iᴴr‖², as
    the paper words it, which at a long k can pick the empty band between two occupied ones.
    """
    x = _checks.vector("x", x)
    dictionary = dictionary_of(len(x), bands, k)
    _checks.count("active", active, bands)
    _checks.matrix_fits(max(len(x), active * k), active * k)
    support, estimate = BandSignals(dictionary, literal=literal).project(x, active)
    return Solution(
        estimate=estimate,
        support=support,
        residual=x - estimate,
        reason="iterations",
        iterations=active,
    )


def rule_for_k(*, window: int, bands: int, active: int, measurements: int) -> int:
    """The paper's k: 2NW up to twice the Landau rate, rising evenly to its top at six times.

    The top is 38 for the paper's 2NW of 16, and for any other the k of about the same λ_k.
    """
    _checks.count("bands", bands)
    check_shape(window, bands)
    _checks.count("active", active, bands)
    bins = window // bands
    top = min(longest_k(bins) - 2, window)
    return round(float(np.interp(measurements / (bins * active), [2, 6], [bins, top])))


@lru_cache(maxsize=1)
def dictionary_of(window: int, bands: int, k: int) -> Dictionary:
    """The dictionary with exactly k vectors a band, kept from one call to the next."""
    _checks.count("bands", bands)
    _checks.count("k", k, window)
    _checks.matrix_fits(window, k * 2)
    _checks.matrix_fits(bands * k, k)
    return Dictionary(window=window, bands=bands, k=k)


def _dictionary_for(sensing: Sensing, bands: int, active: int, k: int | None) -> Dictionary:
    ruled = rule_for_k(
        window=sensing.window, bands=bands, active=active, measurements=sensing.measurements
    )
    return dictionary_of(sensing.window, bands, ruled if k is None else k)


def _pursue(
    sensing: Sensing, space: Space, y: Array, count: int, bound: float | None, iterations: int
) -> Solution:
    _checks.positive("bound", bound)
    _checks.count("iterations", iterations)
    merged = min(3 * count, space.blocks) * space.width
    _checks.matrix_fits(max(merged, sensing.measurements), merged)
    if bound is None:
        # ‖Ax‖ is near ‖x‖ times the size of A's columns; twice that leaves room for chance.
        bound = 2 * float(np.linalg.norm(y)) / math.sqrt(column_energy(sensing))
    return Pursuit(sensing, space, y, count, bound).solve(iterations)
