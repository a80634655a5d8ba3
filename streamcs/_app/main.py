"""The ``streamcs`` program: finds the command, and turns errors into one line and an exit code."""

import difflib
import gc
import importlib
import logging
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from streamcs import __version__
from streamcs._app import commands
from streamcs._app.console import ConsoleHandler, console
from streamcs._errors import InputError, StreamcsError
from streamcs._heap import keep_freed_memory, share_one_heap
from streamcs._platform import obstacle
from streamcs._service.failures import explain


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised like Ctrl-C so that ``with`` blocks finish their outputs."""


class _Commands(click.Group):
    """Each module of `commands` is the command of that name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        if cmd_name in names:
            module = importlib.import_module(f"{commands.__name__}.{cmd_name}")
            command: click.Command = module.command
            return command
        if ctx.resilient_parsing:
            return None
        near = difflib.get_close_matches(cmd_name, names, 1)
        remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(names)}"
        raise click.UsageError(f"there is no command {cmd_name!r}; {remedy}")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args and not ctx.resilient_parsing:  # click would raise the help as an error
            click.echo(ctx.get_help(), err=True)
            ctx.exit(2)
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _warn_of_repeats(command, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        # Left to click, these would print an empty line and exit with 1.
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            return 0
        except KeyboardInterrupt as stop:
            return 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)
        return result


def _warn_of_repeats(command: click.Command, args: list[str]) -> None:
    """Of a flag that is given twice, click keeps the last value and says nothing."""
    options = [each for each in command.params if isinstance(each, click.Option)]
    # A twin of the command, whose flags keep every value as it was typed.
    twins: list[click.Parameter] = [
        click.Option([*each.opts, f"flag{number}"], is_flag=each.is_flag or None, multiple=True)
        for number, each in enumerate(options)
    ]
    twin = click.Command(None, params=twins, context_settings={"ignore_unknown_options": True})
    given = twin.make_context(None, list(args), resilient_parsing=True).params
    for number, option in enumerate(options):
        values = given.get(f"flag{number}") or []
        if not (option.multiple or option.is_flag) and len(values) > 1:
            logging.getLogger("streamcs.options").warning(
                "%s is given %d times, and takes one value; using the last, %s",
                *("/".join(option.opts), len(values), values[-1]),
            )


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def program() -> None:
    """A streaming SDR receiver for Nyquist-rate and compressive samples.

    Start with 'streamcs demo', which needs no radio and no data.
    """


def exit_code(work: Callable[[], int | None]) -> int:
    """Do the work; if it fails in a way that a user can mend, say how in one line."""
    try:
        return work() or 0
    except click.ClickException as error:
        message, code = error.format_message(), 2
    except (StreamcsError, OSError, MemoryError) as error:
        message, code = explain(error), 2 if isinstance(error, InputError) else 1
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    console.say(f"error: {' '.join(message.split())}")
    return code


def main() -> None:
    if reason := obstacle():
        sys.exit(f"streamcs: error: {reason}")
    _plug_standard_streams()
    # Our threads work on whole batches; a BLAS pool would only slow the start and compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    share_one_heap()
    gc.set_threshold(30_000)  # loading and streaming both make many objects and few cycles
    logging.basicConfig(format="%(message)s", handlers=[ConsoleHandler()])
    logging.captureWarnings(True)
    logging.getLogger("streamcs").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, terminate)
    sys.unraisablehook = _repeat_lost_signal
    code = exit_code(lambda: program.main(prog_name="streamcs", standalone_mode=False))
    console.flush()
    _release_stdout()
    sys.exit(code)


def _repeat_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """One that lands in a callback of the compiler's would print a traceback, and stop nothing."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        number = signal.SIGTERM if isinstance(lost.exc_value, Terminated) else signal.SIGINT
        threading.Timer(0.01, os.kill, (os.getpid(), number)).start()
    else:
        sys.__unraisablehook__(lost)


def _plug_standard_streams() -> None:
    """A stream that is closed at launch would hand its number, and its writers, to our files."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stdout is None:  # which must still count as closed
        reader, writer = os.pipe()
        os.dup2(writer, 1)
        os.close(reader)
        os.close(writer)
        sys.stdout = os.fdopen(1, "w")


def endings() -> list[signal.Signals]:
    """The signals, other than Ctrl-C, that stop a run. Under ``nohup`` a hang-up does not."""
    nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGTERM] if nohup else [signal.SIGTERM, signal.SIGHUP]


def terminate(*_: object) -> None:
    raise Terminated


def _release_stdout() -> None:
    """Keep Python from reporting, as it exits, that a closed or full output cannot be flushed."""
    try:
        sys.stdout.flush()
    except (OSError, ValueError):
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
