"""Numbers and ranges as radio people type them."""

from decimal import Decimal, InvalidOperation

from streamcs._errors import InputError

_SCALES = {"k": 10**3, "K": 10**3, "M": 10**6, "m": 10**6, "G": 10**9, "g": 10**9}
_LARGEST = Decimal("1e18")


def _decimal(text: str) -> Decimal:
    digits = text.strip()
    for unit in ("hz", "sps", "s/s"):
        if digits.lower().endswith(unit):
            digits = digits[: -len(unit)].rstrip()
    scale = _SCALES.get(digits[-1:], 1)
    try:
        value = Decimal(digits[:-1] if scale > 1 else digits)
        if value.copy_abs() < _LARGEST:
            return value * scale
    except InvalidOperation:
        pass
    raise InputError(f"{text!r} is not a number; write it like 250000, 250k or 433.92M")


def number(text: str) -> float:
    """``433.92M`` as 433920000.0. Nobody tunes in millihertz, so ``m`` is mega too."""
    return float(_decimal(text))


def whole_number(text: str) -> int:
    """``1.5M`` as 1500000."""
    value = _decimal(text)
    if value != int(value):
        raise InputError(f"{text!r} is not a whole number; write it like 4096 or 2M")
    return int(value)


def frequency_range(text: str) -> tuple[float, float]:
    """``433.95M:433.96M`` as (low, high) in hertz."""
    low, colon, high = text.partition(":")
    if not colon:
        raise InputError(f"{text!r} is not a range; write LOW:HIGH, like 433.95M:433.96M")
    edges = number(low), number(high)
    if edges[0] >= edges[1]:
        raise InputError(f"the range {text!r} is empty; put the lower frequency first")
    return edges
