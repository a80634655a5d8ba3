"""Which bands to cancel."""

from streamcs._errors import InputError
from streamcs._options.settings import Cancel
from streamcs._stream import StreamInfo

_EDGE = 1e-6
"""In bands: a range that ends on a band's edge, to rounding, does not take in the next band."""


def _span(info: StreamInfo) -> tuple[float, float]:
    low = (info.center_frequency or 0.0) - info.sample_rate / 2
    return low, low + info.sample_rate


def check_ranges(cancel: tuple[Cancel, ...], info: StreamInfo) -> None:
    """Refuse a range that misses the span, which is nearly always an offset given for absolute."""
    low, high = _span(info)
    for item in cancel:
        if item != "auto" and (item[1] <= low or item[0] >= high):
            remedy = "give absolute hertz" if info.center_frequency else "give the centre with -f"
            raise InputError(
                f"--cancel {item[0]:.12g}:{item[1]:.12g} is outside the span, "
                f"{low:.12g} to {high:.12g} Hz; {remedy}"
            )


def bands_in(cancel: tuple[Cancel, ...], info: StreamInfo, bands: int) -> tuple[int, ...]:
    """The bands that the ranges touch."""
    low, width = _span(info)[0], info.sample_rate / bands
    touched: set[int] = set()
    for item in cancel:
        if item != "auto":
            first = int(min(max((item[0] - low) / width + _EDGE, 0), bands))
            last = int(min(max((item[1] - low) / width - _EDGE + 1, 0), bands))
            touched.update(range(first, last))
    return tuple(sorted(touched))
