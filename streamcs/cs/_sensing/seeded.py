"""Random numbers that the recording format specifies, so that no library's version changes them."""

import hashlib

import numpy as np

from streamcs.cs._arrays import Array


def uniform(label: str, seed: int, count: int) -> Array:
    """Numbers in (0, 1): (w + 1/2) / 2^32 for the little-endian u32 words w of
    SHAKE-256("streamcs/<label>/<seed in decimal>")."""
    stream = hashlib.shake_256(f"streamcs/{label}/{seed}".encode("ascii")).digest(4 * count)
    values: Array = (np.frombuffer(stream, "<u4") + 0.5) / 2**32
    return values


def signs(label: str, seed: int, count: int) -> Array:
    """-1 where `uniform` is below 1/2, and +1 elsewhere."""
    return np.where(uniform(label, seed, count) < 0.5, -1.0, 1.0)


def normal(label: str, seed: int, count: int) -> Array:
    """Box-Muller on consecutive pairs (u, v) of `uniform`: √(-2 ln u) cos(2πv)."""
    pairs = uniform(label, seed, 2 * count)
    values: Array = np.sqrt(-2 * np.log(pairs[0::2])) * np.cos(2 * np.pi * pairs[1::2])
    return values
