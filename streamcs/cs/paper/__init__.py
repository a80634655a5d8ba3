"""The algorithms and theory of Davenport and Wakin, for any matrix or operator of your own.

"Compressive Sensing of Analog Signals Using Discrete Prolate Spheroidal Sequences" (2012). The
receiver does not use this package: its solver is `streamcs.cs.solve`.
"""

from streamcs.cs.paper._algorithms import bbcosamp, block_iht, cosamp, iht, project, rule_for_k
from streamcs.cs.paper._least_squares import bounded_least_squares
from streamcs.cs.paper._theory import approximation_error, eigenvalues

__all__ = [
    "approximation_error",
    "bbcosamp",
    "block_iht",
    "bounded_least_squares",
    "cosamp",
    "eigenvalues",
    "iht",
    "project",
    "rule_for_k",
]
