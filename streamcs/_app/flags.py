"""Turns groups of declared options into click flags, and the flags' values back into groups."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import click

from streamcs._errors import InputError
from streamcs._options.declare import Declared, Options, declared
from streamcs._options.values import filled

Group = TypeVar("Group", bound=Options)
Command = TypeVar("Command", bound=Callable[..., Any])


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A flag whose text one of our own functions reads."""

    name = "value"

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


class _FilledPath(click.Path):
    """To pathlib, an empty name is the working directory."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(Parsed(filled).convert(value, param, ctx), param, ctx)


PATH = _FilledPath(path_type=Path, readable=False)


def _read(field: Declared, text: str) -> Any:
    field.check_filled(text)
    return field.option.parse(text) if field.option.parse else text


def _flag(field: Declared) -> Callable[[Command], Command]:
    kind, option = field.type, field.option
    if get_origin(kind) in (Union, UnionType):
        kind = next(member for member in get_args(kind) if member is not NoneType)
    if field.repeatable:
        kind = get_args(kind)[0]
    if option.parse is not None or kind is str:
        kind = Parsed(partial(_read, field))
    elif get_origin(kind) is Literal:
        kind = click.Choice(get_args(kind), case_sensitive=False)
    elif kind is Path:
        kind = PATH
    names = [name for name in (option.short, f"--{field.key}", field.name) if name]
    if kind is bool:
        return click.option(*names, is_flag=True, default=None, help=option.help)
    shown = "" if field.default in (None, (), "") else f" [default: {field.default}]"
    return click.option(
        *names,
        type=kind,
        multiple=field.repeatable,
        metavar=option.metavar,
        help=option.help + shown,
    )


def flags(group: type[Options], *only: str) -> Callable[[Command], Command]:
    """Give a command the group's flags, or `only` some. A flag not given arrives as None or ()."""

    def decorate(command: Command) -> Command:
        for field in reversed(list(declared(group))):
            if not only or field.name in only:
                command = _flag(field)(command)
        return command

    return decorate


def collect(group: type[Group], values: Mapping[str, Any]) -> Group:
    """The group, from those of a command's keyword arguments that belong to it and were given."""
    names = [field.name for field in declared(group)]
    return group(**{name: values[name] for name in names if values.get(name) not in (None, ())})
