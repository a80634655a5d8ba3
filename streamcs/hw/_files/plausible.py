"""Whether raw bytes look like their declared format. It only ever advises."""

import numpy as np

from streamcs._formats.samples import FORMATS, SampleFormat

LEAST_BYTES, ENOUGH_BYTES = 1 << 10, 1 << 16


def _parts(data: bytes, format: SampleFormat) -> np.ndarray:
    whole = bytearray(data[: len(data) // format.width * format.width])
    samples = format.decode(whole)
    return samples.view(samples.real.dtype).reshape(-1, 2)


def _has_wrong_sign(data: bytes, format: SampleFormat) -> bool:
    """With the wrong sign, small values wrap round, so that I and Q both sit near full scale."""
    parts = _parts(data, format)
    clipped_both_ways = min(np.mean(parts == -1), np.mean(parts == format.full_scale)) > 0.3
    if clipped_both_ways:
        return False
    wrapped, right = (np.mean((abs(p) > 0.5).all(axis=1)) for p in (parts, 1 - abs(parts)))
    return bool(wrapped > 0.55 and wrapped > 3 * right)


def _is_float(data: bytes, format: SampleFormat) -> bool:
    sizes = abs(_parts(data, format))
    sizes = sizes[(sizes != 0) & np.isfinite(sizes)]
    return not len(sizes) or bool(np.mean((sizes > 1e-20) & (sizes < 1e12)) > 0.9)


def likely_format(data: bytes) -> str | None:
    """The format that the first bytes of a file suggest, if any."""
    if len(data) < LEAST_BYTES or not data.strip(b"\0"):
        return None
    with np.errstate(all="ignore"):
        for name in ("cf32", "cf64"):
            if _is_float(data, FORMATS[name]):
                return name
        for wrong, right in (("cs8", "cu8"), ("cu8", "cs8"), ("cu16", "cs16")):
            if _has_wrong_sign(data, FORMATS[wrong]):
                low, high = abs(_parts(data, FORMATS[right])).mean(axis=0)
                if right == "cs16" or low < 2 * high:  # or else these are the halves of 16 bits
                    return right
    return None


def doubt(data: bytes, format: SampleFormat, *, raw: bool = True) -> str | None:
    """A warning, if the bytes cannot well be in this format. Only `raw` ones take a flag."""
    if len(data) < LEAST_BYTES or format.name not in FORMATS:
        return None
    with np.errstate(all="ignore"):
        if format.kind == "f":
            likely = None if _is_float(data, format) else likely_format(data) or "another format"
        else:
            likely = format.with_other_sign().name if _has_wrong_sign(data, format) else None
    if likely is None:
        return None
    flag = f"--format {likely}" if likely in FORMATS else "--format"
    remedy = f"give {flag}" if raw else "correct the metadata"
    return f"the samples look like {likely}, not {format.name}; if they are, {remedy}"
