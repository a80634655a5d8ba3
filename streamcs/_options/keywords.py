"""Options given by name, as a value or as the text of their flag."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from streamcs._errors import InputError
from streamcs._options.declare import Declared, Options, declared
from streamcs._options.values import plain

Group = TypeVar("Group", bound=Options)


def from_keywords(group: type[Group], given: Mapping[str, Any], *without: str) -> Group:
    """The group, from a function's keywords. None stands for the default."""
    fields = {field.name: field for field in declared(group) if field.name not in without}
    return group(**values_of(fields, given))


def values_of(fields: Mapping[str, Declared], given: Mapping[str, Any]) -> dict[str, Any]:
    """What the keywords other than None mean, by field name."""
    named = ((find(fields, name, "option"), value) for name, value in given.items())
    return {field.name: _value(field, plain(value)) for field, value in named if value is not None}


def find(fields: Mapping[str, Declared], spelling: str, kind: str) -> Declared:
    """The field of that name, or an error that suggests one. `kind` is ``option`` or ``key``."""
    name = spelling.replace("-", "_")
    if name in fields:
        return fields[name]
    name = name.strip("_").lower()
    shorts = [other for other, field in fields.items() if field.option.short == f"-{name}"]
    longer = [other for other in fields if name in other.split("_")]
    near = shorts or difflib.get_close_matches(name, fields, 1, 0.75) or longer
    near = near or difflib.get_close_matches(name, fields, 1)
    if not near:
        raise InputError(f"unknown {kind} {spelling[:60]!r}; the names are those of --help")
    meant = fields[near[0]].key if kind == "key" else near[0]
    raise InputError(f"unknown {kind} {spelling[:60]!r}; did you mean {meant}?")


def _value(field: Declared, value: Any) -> Any:
    if not field.repeatable:
        return _item(field, value)
    items = [value] if isinstance(value, str | float | int | os.PathLike) else value
    return tuple(_item(field, item) for item in items)


def _item(field: Declared, value: Any) -> Any:
    try:
        field.check_filled(value)
    except InputError as error:
        raise InputError(f"{field.name}: {error}") from None
    if field.takes(Path):
        return Path(value)
    if type(value) is int and (field.takes(float) or field.takes(str)):
        return float(value) if field.takes(float) else str(value)  # the text of a port
    if type(value) is float and field.takes(int) and not field.takes(float):
        value = str(value)  # 1e4 is a whole number, and 1.5 is refused as its text would be
    if not isinstance(value, str):
        return value
    if field.option.parse is not None:
        return field.option.parse(value)
    if field.choices:
        return value.strip().lower()
    if not (field.takes(int) or field.takes(float) or field.takes(bool)):
        return value
    try:
        return (
            float(value) if field.takes(float) else msgspec.convert(value, field.type, strict=False)
        )
    except (ValueError, msgspec.ValidationError):
        raise InputError(
            f"{field.name} cannot be {value!r:.60}; it takes {field.expected}"
        ) from None
