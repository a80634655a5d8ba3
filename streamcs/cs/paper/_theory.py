"""The paper's theory as numbers: how the eigenvalues fall, and what k vectors a band can hold."""

from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import check_shape, shared_dictionary
from streamcs.cs.paper import _checks


def eigenvalues(*, window: int, bands: int) -> Array:
    """λ_0, λ_1, ... for N = `window` and W = 1/(2·`bands`), down to about 1e-27.

    λ_l is the share of the l-th DPSS vector's energy that lies inside its band. The first 2NW
    are near 1 and the rest fall faster than exponentially. They sum to 2NW.
    """
    _checks.count("bands", bands)
    check_shape(window, bands)
    return shared_dictionary(window, bands).eigenvalues.copy()


def approximation_error(*, window: int, bands: int, k: int, active: int = 1) -> float:
    """The bound on E‖x - Px‖² / E‖x‖² when P projects on k vectors in each occupied band.

    It is K·Σ_{l≥k} λ_l / 2NW, for a signal that fills its K = `active` bands evenly. For one
    band it is an equality. It stops falling near 1e-28, where the vectors' accuracy ends.
    """
    values = eigenvalues(window=window, bands=bands)
    _checks.count("k", k, window)
    _checks.count("active", active, bands)
    return active * float(values[min(k, len(values) - 1) :].sum()) * bands / window
