"""What the commands that run the receiver share: their flags, progress, signals and summary."""

import gc
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcs._app.console import console
from streamcs._app.flags import PATH, Command
from streamcs._app.grouped import given, section_flags
from streamcs._app.progress import Progress, quantity
from streamcs._app.stopping import Stopper
from streamcs._service.config import Config
from streamcs._service.logs import RateLimit
from streamcs._service.sections import ANY_SOURCE, Section

if TYPE_CHECKING:
    from streamcs._service.inputs import Input
    from streamcs._service.service import Service, Stats
    from streamcs._stream import Sink


def run_flags(sections: Sequence[Section] = ANY_SOURCE) -> Callable[[Command], Command]:
    """Give a command the flags of a run."""

    def decorate(command: Command) -> Command:
        command = click.option(
            "--check", is_flag=True, help="Check the options, open no radio or socket, and exit."
        )(command)
        command = click.option(
            "--config",
            type=PATH,
            metavar="FILE",
            help="TOML with the same names as the flags, which win over it.",
        )(command)
        return section_flags(sections)(command)

    return decorate


def run_command(
    input: "Input",
    values: Mapping[str, Any],
    sections: Sequence[Section] = ANY_SOURCE,
    *,
    sinks: Sequence["Sink"] = (),
    on_start: Callable[["Service"], None] | None = None,
    progress: bool = True,
) -> int:
    """Run with those of a command's keyword arguments that `run_flags` made; the exit code."""
    config = Config(sections, given(sections, values), values.get("config"))

    if values.get("check"):
        from streamcs._service.checks import check

        console.say(check(input, config))
        console.say(f"{config.path or 'the command line'} is valid")
        return 0

    from streamcs._service.inputs import files_read
    from streamcs._service.service import Service
    from streamcs.hw._files.series import is_series

    with ExitStack() as stack:
        limit = stack.enter_context(RateLimit().applied_to(logging.getLogger().handlers))
        stopper = stack.enter_context(Stopper())
        shown = stack.enter_context(ExitStack())
        # A bar would be torn up by what this run, or the program that it feeds, prints.
        piping = "-" in (str(config.values.get(name)) for name in ("output", "stats", "signals"))
        if progress and not (piping and console.is_terminal):
            bar = Progress("starting", unit="samples", refresh=lambda bar: _follow(bar, stopper))
            shown.enter_context(bar)
        service = Service(input, config, sinks)
        gc.freeze()  # to look through all that is loaded would stall the stream for 0.1 s

        def conclude(stats: "Stats") -> int:
            shown.close()
            if limit.held:
                console.say(f"{limit.held} repeated messages were left out")
            console.say(summary(stats))
            source = service.source
            cut_short = not source.live and stats["samples_processed"] < (source.length or 0)
            if stopper.signal and source.length is None:  # a long series is not measured
                cut_short = any(is_series(Path(name)) for name in files_read(input))
            return 128 + stopper.signal if stopper.signal and cut_short else 0

        return stopper.run(service, on_start, conclude)


def _follow(bar: Progress, stopper: Stopper) -> None:
    service = stopper.service
    if service is None:
        return
    status = service.status()
    counters = status["counters"]
    if status["state"] == "waiting":
        bar.label = "waiting"
        return
    bar.seconds = status["seconds"]
    label = f"running, {quantity(counters['samples_dropped'])} dropped"
    bar.update(
        counters["samples_in"] - counters["samples_pending"],
        service.source.length,
        label if counters["samples_dropped"] else "running",
    )


def summary(stats: Mapping[str, Any]) -> str:
    """One line: how much, how fast, and what was lost."""
    samples, seconds = stats["samples_in"], stats["seconds"]
    duration = samples / stats["sample_rate"]
    line = f"{'stopped after ' if stats['stopped'] else ''}{samples:,} samples ({duration:.2f} s)"
    if samples and seconds:
        done = stats["samples_processed"]
        speed = done / seconds / stats["sample_rate"]
        line += f" in {seconds:.2f} s, {quantity(done / seconds)}S/s, {speed:.3g}x real time"
    losses = {
        "dropped": stats["samples_dropped"],
        "rejected (NaN or Inf)": stats["samples_rejected"],
        "gap" if stats["gaps"] == 1 else "gaps": stats["gaps"],
        "not recorded": stats["samples_unrecorded"],
        "lost by rtl_tcp clients": stats["rtl_tcp_samples_dropped"],
    }
    told = ", ".join(f"{count:,} {what}" for what, count in losses.items() if count)
    if unread := stats["pipe_unread_seconds"]:
        stall = f"what a live writer lost in {unread:.1f} s of waiting is not counted"
        told = f"{told}; {stall}" if told else stall
    line += f"; {told or 'none lost'}"
    for flag in "degraded", "unlocked":
        if count := stats[f"windows_{flag}"]:
            line += f"; {count:,} of {stats['windows']:,} windows {flag}"
    return line
