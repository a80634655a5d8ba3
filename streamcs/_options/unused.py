"""The warning for an option that is valid and changes nothing.

It is no refusal, since a script may give the same options to every command and input.
"""

import logging

log = logging.getLogger("streamcs.options")


def warn_unused(flag: str, when: str, remedy: str = "drop it") -> None:
    log.warning("%s has no effect %s; %s", flag, when, remedy)


def warn_of_seed(seed: int, used: int | None) -> None:
    """`used` is that of the front end at work, be it simulated or the input's own."""
    if seed not in (0, used):
        warn_unused("--seed", "where no front end is simulated")


def warn_of_keep_all(remedy: str) -> None:
    warn_unused("--keep all", "on coefficients, which hold only the active bands", remedy)
