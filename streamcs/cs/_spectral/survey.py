"""A look at Nyquist-rate windows: their spectra, noise floor, and which bands are signals."""

import numpy as np

from streamcs.cs._arrays import TINY, Array, real
from streamcs.cs._bbcosamp.sharpness import criteria
from streamcs.cs._estimates import Estimates, windows_with
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import leakage, spectra
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.products import multiply
from streamcs.cs._kernels.proxy import band_scores
from streamcs.cs._taper import taper

NAME = "spectral"


class Survey:
    """The rows of x, tapered outside `flat`. `take` them at once: the next transform overwrites
    the spectra. No floor is put under `lowest`."""

    def __init__(self, task: Task, x: Array, flat: tuple[int, int], lowest: float = TINY) -> None:
        measured = task.measured
        self._taper = shape = taper(measured.dictionary, measured.precision, *flat)
        self.criteria = criteria(task, shape)
        work = transform(x.shape, x.dtype)
        multiply(x, 0, shape.weights[None], 1.0, work.input)
        self._spectra = work().reshape(len(x), measured.dictionary.bands, -1)
        #: (B, J): each band's level, on the scale of a white noise's variance.
        self.levels = np.empty(self._spectra.shape[:2])
        band_scores(self._spectra.view(real(x.dtype)), shape.to_level, self.levels)
        #: (B,): the noise's level.
        self.floors = spectra.floors(np.sort(self.levels), shape.dof, measured.ceiling, lowest)

    def peaks(self) -> tuple[Array, Array]:
        """The active bands that are no other's leakage, (B, J), and each window's `PEAKS`."""
        return leakage.peaks_of(self.levels, self.floors, self.criteria.limit, self._taper.leak)

    def take(self, floors: Array) -> Estimates:
        """For as many windows as there are `floors`, every band that stands over them."""
        above, loss = self.criteria.limit * floors, self._taper.loss
        rows = spectra.take(self._spectra, self.levels, above, floors, loss)
        found = Estimates(*rows, windows_with(floors), NAME, in_bins=True)
        found.fade()
        return found
