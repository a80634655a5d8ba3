"""A simulated radio scene: emitters and noise as a source, with the truth to measure against.

sensor = Emitter("fsk", 50e3, bandwidth=20e3, power_db=-20)
scene = Scene([sensor], sample_rate=1e6, noise_db=-70, length=10**6)
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.cs._arrays import Array
from streamcs.hw._scene.emitters import BLOCK, Emitter, Voice

__all__ = ["Emitter", "Scene"]


class Scene(Source):
    """Emitters over white noise of total power `noise_db`, for `length` samples or for ever.

    Samples are complex128 and depend only on their index and the seed. A receiver gets them in
    chunks of `chunk` samples, and never sees `clean`.
    """

    def __init__(
        self,
        emitters: Iterable[Emitter],
        *,
        sample_rate: float,
        center_frequency: float | None = None,
        noise_db: float | None = None,
        seed: int = 0,
        length: int | None = None,
        chunk: int = BLOCK,
        name: str = "scene",
        start_time_ns: int | None = None,
    ) -> None:
        if not 0 < sample_rate < math.inf:
            raise InputError(f"a scene's sample rate must be above 0, not {sample_rate:g}")
        if seed < 0 or chunk < 1 or (length or 0) < 0:
            raise InputError("a scene's seed and length must be 0 or more, and its chunk 1 or more")
        self.emitters = tuple(emitters)
        self.length = length
        self.info = StreamInfo(
            sample_rate=sample_rate,
            center_frequency=center_frequency,
            start_time_ns=start_time_ns,
            name=name,
        )
        for emitter in self.emitters:
            if not self._in_span(emitter, 0):
                raise InputError(f"{emitter} reaches past the span of ±{sample_rate / 2:g} Hz")
        self._home = center_frequency or 0.0
        self._noise_db, self._seed, self._chunk = noise_db, seed, chunk
        self._voices = lru_cache(maxsize=1)(self._make_voices)
        self._block = lru_cache(maxsize=8)(self._make_block)
        self._voices(0.0)

    def __iter__(self) -> Iterator[Chunk]:
        index, end = 0, 2**62 if self.length is None else self.length
        while index < end:
            info, stop = self.info, min(index + self._chunk, end)
            data = self._samples(info, index, stop, self.emitters, noisy=True)
            yield Chunk(data=data, index=index, info=info)
            index = stop

    def retune(self, center_frequency: float) -> float:
        """Move the centre, from any thread. Emitters stay put, unheard if outside the span."""
        self.info = msgspec.structs.replace(self.info, center_frequency=center_frequency)
        return center_frequency

    def render(self, start: int, stop: int) -> Array:
        """Samples `start` to `stop` as the antenna gives them, at the present tuning."""
        return self._samples(self.info, start, stop, self.emitters, noisy=True)

    def clean(self, start: int, stop: int, *, emitters: Iterable[Emitter] | None = None) -> Array:
        """The same without noise: the truth, or the share of it that is due to some `emitters`."""
        chosen = self.emitters if emitters is None else tuple(emitters)
        if not set(chosen) <= set(self.emitters):
            raise InputError("clean() takes only emitters that are in the scene")
        return self._samples(self.info, start, stop, chosen, noisy=False)

    def _samples(
        self, info: StreamInfo, start: int, stop: int, emitters: tuple[Emitter, ...], *, noisy: bool
    ) -> Array:
        shift = self._home - (info.center_frequency or 0.0)
        samples = np.empty(stop - start, complex)
        for first in range(start - start % BLOCK, stop, BLOCK):
            low, high = max(start, first), min(stop, first + BLOCK)
            block = self._block(first, shift, emitters, noisy)
            samples[low - start : high - start] = block[low - first : high - first]
        return samples

    def _make_block(
        self, first: int, shift: float, emitters: tuple[Emitter, ...], noisy: bool
    ) -> Array:
        if noisy and self._noise_db is not None:
            random = np.random.default_rng([self._seed, first // BLOCK % 2**64])
            total = random.standard_normal(2 * BLOCK).view(complex)
            total *= 10 ** (self._noise_db / 20) / math.sqrt(2)
        else:
            total = np.zeros(BLOCK, complex)
        for emitter, voice in self._voices(shift):
            if emitter in emitters and (samples := voice.block(first)) is not None:
                total += samples
        return total

    def _make_voices(self, shift: float) -> list[tuple[Emitter, Voice]]:
        rate = self.info.sample_rate
        return [
            (emitter, Voice(emitter, rate=rate, shift=shift, seed=self._seed * 4099 + number))
            for number, emitter in enumerate(self.emitters)
            if self._in_span(emitter, shift)
        ]

    def _in_span(self, emitter: Emitter, shift: float) -> bool:
        reach = abs(emitter.frequency + shift) + emitter.bandwidth / 2
        return reach <= self.info.sample_rate / 2 * (1 + 1e-12)
