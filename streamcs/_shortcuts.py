"""When a dependency's private parts may be used. Each such use has a slower, public route."""

import os
import re


def may_reach_into(release: str, oldest: tuple[int, ...], newest: tuple[int, ...]) -> bool:
    """True for a release that was tried, unless STREAMCS_PUBLIC_ONLY is set."""
    numbers = tuple(map(int, re.findall(r"\d+", release)[: len(newest)]))
    return oldest <= numbers <= newest and not os.environ.get("STREAMCS_PUBLIC_ONLY")
