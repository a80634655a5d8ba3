"""The ratios of rates that ``--extract`` and ``--split`` can make."""

import math
from fractions import Fraction

from streamcs._errors import InputError

MAX_DECIMATION = 10_000
MAX_PHASES = 1024


def decimation(input_rate: float, most: float) -> Fraction:
    """The ratio that divides the rate by a whole number of nearly `most`."""
    top = min(max(1, int(most)), MAX_DECIMATION)
    # WAV headers and most decoders hold whole numbers only.
    return Fraction(1, next((d for d in range(top, top // 2, -1) if input_rate % d == 0), top))


def simple_ratio(flag: str, input_rate: float, rate: float) -> Fraction:
    """The output's rate over the input's."""
    ratio = 1 / Fraction(input_rate / rate).limit_denominator(MAX_PHASES)
    if not math.isclose(input_rate * ratio, rate, rel_tol=1e-12):
        raise InputError(
            f"{flag} {rate:.10g} is no simple fraction of the input's {input_rate:.10g}; "
            f"try {input_rate / max(1, int(input_rate / rate)):.15g}"
        )
    return ratio
