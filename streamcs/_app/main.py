"""The ``streamcs`` program: finds the command, and turns errors into one line and an exit code."""

import importlib
import logging
import pkgutil
import sys

import click

from streamcs._app import commands
from streamcs._errors import InputError, StreamcsError


class _Commands(click.Group):
    """Each module of `commands` is the command of that name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamcs")
def program() -> None:
    """A streaming SDR receiver for Nyquist-rate and compressive samples."""


def main() -> None:
    logging.basicConfig(format="streamcs: %(message)s")
    logging.getLogger("streamcs").setLevel(logging.INFO)
    try:
        sys.exit(program.main(prog_name="streamcs", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except StreamcsError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except click.Abort:
        sys.exit(130)


def _fail(message: str, code: int) -> None:
    click.echo(f"streamcs: error: {' '.join(message.splitlines())}", err=True)
    sys.exit(code)
