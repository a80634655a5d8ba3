"""Options from a TOML file and from keywords, under the same names as the flags."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

import msgspec

from streamcs._errors import InputError
from streamcs._options.declare import Declared, Options
from streamcs._options.keywords import Group, find, values_of
from streamcs._options.text import check_version, read_toml
from streamcs._options.values import frequency, in_utc, rate
from streamcs._service.sections import ARCHIVE, CAPTURE, REPLAY, Section

VERSION = 1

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
        _refuse_foreign(given, fields)
        values = values_of(fields, given)
        stored = {} if path is None else _read(Path(path), fields)
        for name in values:
            for replaced in next((pair for pair in _RIVALS if name in pair), (name,)):
                stored.pop(replaced, None)
        self.path = None if path is None else Path(path)
        self.values = stored | values
        self._stored = {fields[name].key for name in stored}
        self._groups = {section.group: self._build(section) for section in sections}

    def __getitem__(self, group: type[Group]) -> Group:
        options = self._groups[group]
        assert isinstance(options, group)
        return options

    def _build(self, section: Section) -> Options:
        names = [field.name for field in section.fields()]
        try:
            return section.group(
                **{name: self.values[name] for name in names if name in self.values}
            )
        except InputError as error:
            message, hits = str(error), 0
            for key in self._stored:
                message, count = re.subn(rf"(-\w/)?--{key}(?![\w-])( \(-\w\))?", key, message)
                hits += count
            raise InputError(f"{self.path}: {message}" if hits else message) from None


def _refuse_foreign(spellings: Iterable[str], fields: Mapping[str, Declared]) -> None:
    """An option of another kind of run is no misspelling, so no other name is suggested for it."""
    for spelling in spellings:
        if (name := spelling.replace("-", "_")) not in fields:
            for command, sections in ("replay", REPLAY), ("capture", CAPTURE), ("archive", ARCHIVE):
                if any(field.name == name for section in sections for field in section.fields()):
                    raise InputError(
                        f"{spelling} is an option of the {command} command, and has no meaning "
                        "here; drop it"
                    )


def _read(path: Path, fields: Mapping[str, Declared]) -> dict[str, Any]:
    table = read_toml(path, "TOML file for --config")
    try:
        check_version(table.pop("version", VERSION), VERSION)
        _refuse_foreign(table, fields)
        values: dict[str, Any] = {}
        for key, value in table.items():
            if isinstance(value, dict) and key != "gain":
                raise InputError(f"[{key[:60]}] is a table; remove that line, as the keys are flat")
            field = find(fields, key, "key")
            if field.name in values:
                raise InputError(f"{field.key} is given twice; keep one")
            values[field.name] = _stored(field, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def _stored(field: Declared, value: Any) -> Any:
    """A key's value, which may be written as a TOML value or as the text of its flag."""
    items = value if isinstance(value, list) else [value]
    try:
        for item in items:
            field.check_filled(item)
        if field.repeatable:
            if field.takes(Path):
                return tuple(map(_path, items))
            return msgspec.convert([_item(field, item) for item in items], field.type)
        if field.takes(Path):
            return _path(value)
        value = _item(field, value)
        if field.takes(str) and type(value) is int:  # a port
            return str(value)
        return msgspec.convert(value, field.type, strict=False)
    except InputError as error:
        raise InputError(f"{field.key}: {error}") from None
    except (msgspec.ValidationError, OverflowError):
        raise InputError(
            f"{field.key} cannot be {value!r:.60}; it takes {field.expected}"
        ) from None


def _item(field: Declared, value: Any) -> Any:
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError("the number is beyond TOML's 64 bits")
    if isinstance(value, date) and field.takes(datetime):
        return in_utc(value)
    if type(value) in (int, float) and field.option.parse in (rate, frequency) and 0 < value < 1e9:
        value = str(value)  # which may lack its suffix as well
    if not isinstance(value, str):
        return value
    if field.option.parse:
        return field.option.parse(_text(value))
    return value.strip().lower() if field.choices else _text(value)


def _path(value: Any) -> Path:
    try:
        os.fsencode(name := _text(value))
    except UnicodeEncodeError:
        raise InputError(
            f"{value!a:.60} is no file name in this locale; set LC_ALL=C.UTF-8"
        ) from None
    return Path(os.path.expanduser(name))  # noqa: PTH111  (leaves an unknown ~user alone)


def _text(value: Any) -> str:
    text = msgspec.convert(value, str)
    if re.search("[\0-\x1f]", text):  # such as "C:\new", in which TOML reads a line break
        raise InputError(f"{text!r:.60} holds a control character; use single quotes around a \\")
    return text
