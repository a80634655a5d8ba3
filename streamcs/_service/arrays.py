"""The receiver as one call, from an array to an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamcs._options.input import InputOptions
from streamcs._options.settings import Settings
from streamcs._service.config import Config
from streamcs._service.sections import ARRAY
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.cs._kernels.threads import one_blas_thread
from streamcs.hw._array import ArraySource


def reconstruct(samples: ArrayLike, sample_rate: float | str, **options: Any) -> NDArray[Any]:
    """What the receiver makes of these complex samples, at the same length and scale.

        clean = reconstruct(x, 250e3, center_frequency="433.92M", cancel="433.95M:433.96M")

    `options` are `center_frequency` and the fields of `Settings`, as values or the flags' text.
    """
    config = Config(ARRAY, {"sample_rate": sample_rate, **options})
    source, settings = ArraySource(samples, config[InputOptions]), config[Settings]
    out = np.zeros(source.length or 0, complex if settings.precision == "double" else np.complex64)
    with Receiver(source, settings) as receiver, one_blas_thread():
        for window in receiver:
            out[window.sample_index : window.sample_index + window.length] = window.samples
    return out
