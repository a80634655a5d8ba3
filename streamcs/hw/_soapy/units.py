"""Frequencies and rates in words."""

from collections.abc import Iterable


def hertz(value: float, unit: str = "Hz") -> str:
    """433920000.0 as ``433.92 MHz``."""
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.10g} {prefix}{unit}"
    return f"{value:.10g} {unit}"


def spans(ranges: Iterable[tuple[float, float]], unit: str = "Hz") -> str:
    return ", ".join(
        hertz(low, unit) if low == high else f"{hertz(low, unit)} to {hertz(high, unit)}"
        for low, high in ranges
    )
