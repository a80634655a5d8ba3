"""One call that solves y = A x."""

import numpy as np
from streamcs.cs._bbcosamp import Solution
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._model import Weighted
from streamcs.cs._sensing import Sensing
from streamcs.cs._views import View


def solve(A, y, *, bands, active="auto"):
    sensing = Sensing(A)
    d = shared_dictionary(sensing.window, bands)
    y = np.asarray(y, np.result_type(y, np.complex64))
    m = Weighted(View(d, sensing), y, None if active == "auto" else active)
    f, reason, iterations = m.search()
    x = d.synthesize(f.support, m.values(f))
    return Solution(
        estimate=x,
        support=f.support,
        residual=y - sensing.forward(x),
        reason=reason,
        iterations=iterations,
    )
