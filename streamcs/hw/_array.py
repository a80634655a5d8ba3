"""A NumPy array as a source."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs._stream import Chunk, Source, StreamInfo

_CHUNK_SAMPLES = 1 << 18


class ArraySource(Source):
    """Of `options`, it takes the rate and the centre frequency. The array is never changed."""

    def __init__(self, samples: Any, options: InputOptions) -> None:
        self._samples = x = np.asarray(samples)
        if x.ndim != 1 or x.dtype.kind not in "fc":
            raise InputError(
                f"an array of {x.dtype} and shape {x.shape} is not a row of samples; give one "
                "complex number for each, such as i + 1j * q"
            )
        if options.sample_rate is None:
            raise InputError("an array does not say its rate; give it like sample_rate=250e3")
        self.length = len(x)
        self.info = StreamInfo(
            sample_rate=options.sample_rate, center_frequency=options.center_frequency
        )

    def __iter__(self) -> Iterator[Chunk]:
        for index in range(0, len(self._samples), _CHUNK_SAMPLES):
            part = self._samples[index : index + _CHUNK_SAMPLES]
            yield Chunk(data=part.astype(np.result_type(part, 1j)), index=index, info=self.info)
