"""Ranges that the user names in hertz, to cancel or to keep, as bands."""

from streamcs._errors import InputError
from streamcs._options.settings import Cancel, Settings
from streamcs._options.values import check_suffixes
from streamcs._stream import StreamInfo

_EDGE = 1e-6
"""In bands: a range that ends on a band's edge, to rounding, does not take in the next band."""


def _span(info: StreamInfo) -> tuple[float, float]:
    low = (info.center_frequency or 0.0) - info.sample_rate / 2
    return low, low + info.sample_rate


def check_settings(settings: Settings, info: StreamInfo) -> None:
    check_ranges(settings.cancel, info)
    check_tones(settings.cancel_tone, info)
    check_ranges(settings.keep_range, info, "--keep-range")


def check_ranges(ranges: tuple[Cancel, ...], info: StreamInfo, flag: str = "--cancel") -> None:
    """Refuse a range that misses the span, which is nearly always an offset given for absolute."""
    low, high = _span(info)
    for item in ranges:
        if item != "auto" and (item[1] <= low or item[0] >= high):
            raise _outside(f"{flag} {item[0]:.12g}:{item[1]:.12g}", info)
        if item != "auto":
            check_suffixes(flag, item, low)


def check_tones(tones: tuple[float, ...], info: StreamInfo) -> None:
    low, high = _span(info)
    for tone in tones:
        if not low <= tone <= high:
            raise _outside(f"--cancel-tone {tone:.12g}", info)


def _outside(given: str, info: StreamInfo) -> InputError:
    low, high = _span(info)
    remedy = "give absolute hertz" if info.center_frequency else "give the centre with -f"
    return InputError(f"{given} is outside the span, {low:.12g} to {high:.12g} Hz; {remedy}")


def bands_in(
    ranges: tuple[tuple[float, float], ...], info: StreamInfo, window: int, bands: int
) -> tuple[int, ...]:
    """The bands that the ranges touch.

    A window cannot tell on which side of a band's edge a tone lies to within a bin or two, so a
    range counts as at least four bins wide. The span's two ends are one such edge, and no range
    can cover both sides of it, so a range that reaches one end takes the band at the other too.
    """
    start, width = _span(info)[0], info.sample_rate / bands
    touched: set[int] = set()
    for low, high in ranges:
        margin = max(0.0, min(2 * info.sample_rate / window, width / 2) - (high - low) / 2)
        first, last = (
            (low - margin - start) / width + _EDGE,
            (high + margin - start) / width - _EDGE,
        )
        if first < bands and last > 0:
            lowest = -1 if first <= 2 * _EDGE else int(first)
            highest = bands if last >= bands - 2 * _EDGE else int(last)
            touched.update(band % bands for band in range(lowest, highest + 1))
    return tuple(sorted(touched))
