"""The mathematics: dictionary, sensing, solvers, cancellation. Arrays in, arrays out; no hertz.

`solve` is the receiver's method on one window. `streamcs.cs.paper` has the paper's own.
"""

from streamcs.cs._bbcosamp.loop import Solution
from streamcs.cs._dictionary import Coefficients, Dictionary
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._solve import solve

__all__ = ["Coefficients", "Dictionary", "FrontEnd", "Sensing", "Solution", "solve"]
