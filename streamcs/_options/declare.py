"""How an option is declared.

A field ``front_end: Annotated[str, Option("...")] = "nyquist"`` of an `Options` class is the
flag ``--front-end``, the TOML key ``front-end`` and the keyword ``front_end``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec


@dataclass(frozen=True)
class Option:
    """What the flags and the configuration file need to know about a field."""

    help: str
    metavar: str | None = None
    short: str | None = None
    parse: Callable[[str], Any] | None = None
    """Turns typed text into the value (one item of a tuple field); raises `InputError`."""


class Options(msgspec.Struct, frozen=True, kw_only=True):
    """A group of options. A subclass checks its values once, in ``__post_init__``."""


class Declared(NamedTuple):
    """One field of a group."""

    name: str
    type: Any
    default: Any
    option: Option

    @property
    def key(self) -> str:
        """The spelling in a flag or a configuration file."""
        return self.name.replace("_", "-")


def declared(group: type[Options]) -> Iterator[Declared]:
    """The options of a group, in order."""
    for field in msgspec.structs.fields(group):
        yield Declared(field.name, field.type.__origin__, field.default, field.type.__metadata__[0])
