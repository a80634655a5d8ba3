"""The mathematics: dictionary, sensing, solvers, cancellation. Arrays in, arrays out; no hertz.

`solve` is the receiver's method on one window. `streamcs.cs.paper` has the paper's own.

On a stream, `_select` picks an `_estimator`: `_bbcosamp`, with `_keyed`, or `_spectral`. It sees
the `_dictionary` through `_sensing` as `_measured`, may use a `_taper` and a `_background`, finds
what passes `_detection`, and gives `_estimates`, whose `_powers` are listed. `_interference` takes
bands out of those, and `_synthesis` turns the rest into samples. The compiled loops are in
`_kernels`. Before all that, `_correction` can remove a radio's DC spike and I/Q image, and
`_boards` aligns and calibrates real hardware.
"""

from streamcs.cs._bbcosamp.loop import Solution
from streamcs.cs._dictionary import Coefficients, Dictionary
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._solve import solve

__all__ = ["Coefficients", "Dictionary", "FrontEnd", "Sensing", "Solution", "solve"]
