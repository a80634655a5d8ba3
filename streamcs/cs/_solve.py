"""One call that solves y = A x."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from streamcs._errors import InputError
from streamcs.cs._arrays import Precision, working
from streamcs.cs._bbcosamp.loop import Solution
from streamcs.cs._dictionary import Dictionary, shared_dictionary
from streamcs.cs._kernels.threads import one_blas_thread
from streamcs.cs._sensing.operator import Sensing

if TYPE_CHECKING:
    from streamcs.cs._measured.compressive import Compressive


def solve(A: Any, y: ArrayLike, *, bands: int, active: int | Literal["auto"] = "auto") -> Solution:
    """Find the multiband signal x, of N samples, behind the M measurements y = A x + noise.

    `A` is an M × N array, sparse matrix or ``LinearOperator``. The span is cut into `bands`
    equal bands, of which `active` are occupied. Neither the noise level nor k is needed. The work
    is in single precision if y is, and otherwise in double. Wrap A in `Sensing` to keep its
    tables from one call to the next.
    """
    from streamcs.cs._bbcosamp.exact_fit import Fit
    from streamcs.cs._bbcosamp.search import Search

    sensing, y = A if isinstance(A, Sensing) else Sensing(A), working(np.asarray(y))
    if y.shape != (sensing.measurements,):
        raise InputError(
            f"y has shape {y.shape}; give one value for each of A's {sensing.measurements} rows"
        )
    if not np.isfinite(y).all():
        raise InputError("y holds NaN or Inf; leave out those measurements and their rows of A")
    dictionary = shared_dictionary(sensing.window, bands)
    if active != "auto" and not 1 <= active <= bands:
        raise InputError(f"active {active} must be auto, or from 1 to the {bands} bands")

    with one_blas_thread():
        measured, gain = _measured(sensing, dictionary, y.dtype)
        search = Search(measured, y / gain, None if active == "auto" else active, frozenset())
        fit, reason, iterations = search.run()
        x = np.zeros(sensing.window, y.dtype)
        if isinstance(fit, Fit):
            values = measured.coefficients(fit.z, fit.space.k)
            x = dictionary.synthesize(fit.support, values)
    return Solution(
        estimate=x,
        support=fit.support,
        residual=y - sensing.forward(x),
        reason=reason,
        iterations=iterations,
    )


@lru_cache(maxsize=1)
def _measured(
    sensing: Sensing, dictionary: Dictionary, precision: Precision
) -> tuple["Compressive", float]:
    """The tables for A scaled to columns of about unit length, and that scale."""
    from streamcs.cs._measured.short_rows import measured_dictionary

    gain = float(np.sqrt((abs(sensing.matrix) ** 2).sum() / sensing.window))
    if not gain:
        raise InputError("A is all zeros, so it measures nothing")
    unit = Sensing(sensing.matrix / gain)
    return measured_dictionary(dictionary, unit, precision, tabulate=not sensing.sparse), gain
