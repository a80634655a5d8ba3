"""Options from a TOML file and from keywords, under the same names as the flags."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from streamcs._errors import InputError
from streamcs._options.declare import Declared, Options, declared
from streamcs._service.sections import Section

VERSION = 1
MAX_BYTES = 64 << 10

Group = TypeVar("Group", bound=Options)

# Two ways to say one thing: a flag for either overrides the file's key for the other.
_RIVALS = [("ratio", "measurements"), ("publish", "no_publish"), ("count", "duration")]


class Config:
    """Checked groups of options: ``config[Settings]``."""

    def __init__(
        self,
        sections: Iterable[Section],
        given: Mapping[str, Any],
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        """What is `given`, unless it is None, wins over the file at `path`."""
        sections = list(sections)
        fields = {field.name: field for section in sections for field in section.fields()}
        values = {
            name: _keyword(_field(fields, name, "option"), value)
            for name, value in given.items()
            if value is not None
        }
        stored = {} if path is None else _read(Path(path), fields)
        for name in values:
            for replaced in next((pair for pair in _RIVALS if name in pair), (name,)):
                stored.pop(replaced, None)
        self.path = None if path is None else Path(path)
        self.values = stored | values
        self._stored = {fields[name].key for name in stored}
        self._groups = {section.group: self._build(section.group) for section in sections}

    def __getitem__(self, group: type[Group]) -> Group:
        options = self._groups[group]
        assert isinstance(options, group)
        return options

    def __contains__(self, group: type[Options]) -> bool:
        return group in self._groups

    def _build(self, group: type[Options]) -> Options:
        names = [field.name for field in declared(group)]
        try:
            return group(**{name: self.values[name] for name in names if name in self.values})
        except InputError as error:
            message, hits = str(error), 0
            for key in self._stored:
                message, count = re.subn(rf"(-\w/)?--{key}(?![\w-])( \(-\w\))?", key, message)
                hits += count
            raise InputError(f"{self.path}: {message}" if hits else message) from None


def _field(fields: Mapping[str, Declared], spelling: str, kind: str) -> Declared:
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


def _keyword(field: Declared, value: Any) -> Any:
    """A keyword takes its value, or the text of its flag."""
    if isinstance(value, str) and Path in (field.type, *get_args(field.type)):
        return Path(value)
    parse = field.option.parse or str
    if not _repeatable(field):
        return parse(value) if isinstance(value, str) else value
    items = [value] if isinstance(value, str) else value
    return tuple(parse(item) if isinstance(item, str) else item for item in items)


def _repeatable(field: Declared) -> bool:
    return get_origin(field.type) is tuple and get_args(field.type)[-1] is Ellipsis


def _read(path: Path, fields: Mapping[str, Declared]) -> dict[str, Any]:
    try:
        table = _parse(path)
        version = table.pop("version", VERSION)
        if str(version) != str(VERSION):
            raise InputError(
                f"version {version!r:.20} is not one that this streamcs reads; "
                f"write version = {VERSION}, or upgrade streamcs"
            )
        values: dict[str, Any] = {}
        for key, value in table.items():
            if isinstance(value, dict) and key != "gain":
                raise InputError(f"[{key[:60]}] is a table; remove that line, as the keys are flat")
            field = _field(fields, key, "key")
            if field.name in values:
                raise InputError(f"{field.key} is given twice; keep one")
            values[field.name] = _stored(field, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}; give --config a readable TOML file") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"over the limit of {MAX_BYTES >> 10} KiB; is it a configuration file?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = re.sub(r"\r+\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    try:
        return tomllib.loads(text.removesuffix("\x1a"))
    except RecursionError:
        raise InputError("its brackets nest too deeply to be a configuration file") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip("\n").count("\n") + 1
        shown = text.split("\n")[number - 1].strip()[:60]
        raise InputError(
            f"{shown!r} is not valid TOML: {str(error)[:100]}; write each key once, "
            'with text in straight quotes, like sample-rate = "2.4M"'
        ) from None


def _stored(field: Declared, value: Any) -> Any:
    """A key's value, which may be written as a TOML value or as the text of its flag."""
    try:
        if _repeatable(field) and not isinstance(value, list):
            value = [value]
        if isinstance(value, list) and _repeatable(field):
            return msgspec.convert([_item(field, item) for item in value], field.type)
        value = _item(field, value)
        kinds = (field.type, *get_args(field.type))
        if Path in kinds:
            return _keyword(field, os.path.expanduser(_text(value)))  # noqa: PTH111
        if str in kinds and type(value) is int:  # a port
            return str(value)
        return msgspec.convert(value, field.type, strict=False)
    except InputError as error:
        raise InputError(f"{field.key}: {error}") from None
    except (msgspec.ValidationError, OverflowError):
        raise InputError(
            f"{field.key} cannot be {value!r:.60}; it takes {_expected(field)}"
        ) from None


def _item(field: Declared, value: Any) -> Any:
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError("the number is beyond TOML's 64 bits")
    if not isinstance(value, str):
        return value
    if field.option.parse:
        return field.option.parse(_text(value))
    return value.strip().lower() if _choices(field.type) else _text(value)


def _text(value: Any) -> str:
    text = msgspec.convert(value, str)
    if re.search("[\0-\x1f]", text):  # such as "C:\new", in which TOML reads a line break
        raise InputError(f"{text!r:.60} holds a control character; use single quotes around a \\")
    return text


def _choices(kind: Any) -> list[str]:
    return [
        choice
        for member in get_args(kind)
        for choice in ([member] if isinstance(member, str) else _choices(member))
    ]


def _expected(field: Declared) -> str:
    kinds = (field.type, *get_args(field.type))
    if field.option.metavar is None and (choices := _choices(field.type)):
        return f"one of {', '.join(choices)}"
    if bool in kinds:
        return "true or false"
    if field.option.parse is None and (int in kinds or float in kinds):
        return "a whole number" if int in kinds else "a number"
    shape = f'"{field.option.metavar or "TEXT"}"'
    return f"a list like [{shape}]" if _repeatable(field) else shape
