"""How an option is declared.

A field ``front_end: Annotated[str, Option("...")] = "nyquist"`` of an `Options` class is the
flag ``--front-end``, the TOML key ``front-end`` and the keyword ``front_end``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args, get_origin

import msgspec

from streamcs._options.values import filled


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

    @property
    def repeatable(self) -> bool:
        return get_origin(self.type) is tuple and get_args(self.type)[-1] is Ellipsis

    @property
    def choices(self) -> list[str]:
        """The words among its values."""
        return _words(self.type)

    def check_filled(self, value: Any) -> None:
        """Empty text is a value only where it is the default."""
        if isinstance(value, str) and self.default != "":
            filled(value)

    def takes(self, kind: Any) -> bool:
        """Whether a value, or an item of a repeatable one, may be of this type."""
        return kind in (self.type, *get_args(self.type))

    @property
    def expected(self) -> str:
        """What it takes, for an error message."""
        if self.option.metavar is None and self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.takes(bool):
            return "true or false"
        if self.option.parse is None and (self.takes(int) or self.takes(float)):
            return "a whole number" if self.takes(int) else "a number"
        shape = f'"{self.option.metavar or "TEXT"}"'
        return f"a list like [{shape}]" if self.repeatable else shape


def _words(kind: Any) -> list[str]:
    members = get_args(kind)
    return [
        word for each in members for word in ([each] if isinstance(each, str) else _words(each))
    ]


def declared(group: type[Options]) -> Iterator[Declared]:
    """The options of a group, in order."""
    for field in msgspec.structs.fields(group):
        yield Declared(field.name, field.type.__origin__, field.default, field.type.__metadata__[0])


def given_flags(options: Options, *names: str) -> list[str]:
    """The flags of those of these fields that are not at their defaults."""
    fields = [field for field in declared(type(options)) if field.name in names]
    return [f"--{field.key}" for field in fields if getattr(options, field.name) != field.default]
