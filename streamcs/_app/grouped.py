"""Flags for whole sections of options, shown under headings in ``--help``."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from streamcs._app.flags import Command, flags
from streamcs._service.sections import Section


class GroupedCommand(click.Command):
    """Shows the flags of `section_flags` under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles: dict[str, str] = getattr(self.callback, "flag_titles", {})
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                title = titles.get(parameter.name or "", "Options")
                groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=28)


def section_flags(sections: Sequence[Section]) -> Callable[[Command], Command]:
    """Give a command these sections' flags."""

    def decorate(command: Command) -> Command:
        for section in reversed(sections):
            command = flags(section.group, *section.only)(command)
        titles = {field.name: section.title for section in sections for field in section.fields()}
        vars(command)["flag_titles"] = titles
        return command

    return decorate


def given(sections: Sequence[Section], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's keyword arguments that `section_flags` made and the user gave."""
    names = [field.name for section in sections for field in section.fields()]
    return {name: values[name] for name in names if values.get(name) not in (None, ())}
