"""``streamcs compress``"""

import logging
import signal
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from streamcs._app.console import console
from streamcs._app.flags import PATH, collect, flags
from streamcs._app.main import endings
from streamcs._options.board import SimulationOptions
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.service import ServiceOptions
from streamcs._options.settings import Settings

log = logging.getLogger("streamcs.files")

_MODEL = "window", "bands", "active", "overlap"
_READING = "sample_rate", "center_frequency", "format", "count", "start", "duration"
_FRONT_END = "front_end", "ratio", "measurements", "seed", "precision"
_CORRECTIONS = "correct", "swap_iq"


@click.command()
@click.argument("path", metavar="INPUT", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help="NAME.sigmf-meta, or with --board NAME.npy",
)
@flags(OutputOptions, "force")
@flags(InputOptions, *_READING)
@flags(Settings, *_MODEL, *_FRONT_END, *_CORRECTIONS)
@flags(SimulationOptions)
@flags(ServiceOptions, "stats")
@click.option("--check", is_flag=True, help="Check the options and the board's design, and exit.")
def command(
    path: Path, output: Path, force: bool, stats: Path | None, check: bool, **values: Any
) -> None:
    """Store what a simulated front end measures of a recording, for replay to rebuild.

    Here the front end is a random demodulator at ratio 4 unless you choose another, or give
    a --board.
    """
    import msgspec

    from streamcs._app.progress import Progress
    from streamcs._service import stats as stats_file
    from streamcs._service.apart import check_apart
    from streamcs._service.boards import warn_of_design
    from streamcs._stream import Counters
    from streamcs.blocks._sinks.files import check_output
    from streamcs.blocks._sinks.files.compressive import checked_measurements, compress
    from streamcs.hw._files import open_recording
    from streamcs.hw._files.series import is_series

    began = time.perf_counter()
    settings, board = collect(Settings, values), collect(SimulationOptions, values)
    reading = {name: values[name] for name in _READING}
    check_apart(path, [output, stats, board.true_board])
    check_output(output, inputs=[path], force=force)
    if stats:
        stats_file.check(stats, [str(path)], [output], force=force)
    if check:
        with open_recording(path, **reading) as source:
            warn_of_design(checked_measurements(source, output, settings, board, force=force).info)
        console.say("the command line is valid")
        return
    with (
        open_recording(path, **reading) as source,
        Progress("compressing", source.length, "samples") as progress,
    ):
        signals: list[int] = []
        counters = Counters()

        def stop(number: int, _: object) -> None:
            signals.append(number)
            source.stop()

        def report(latest: Counters) -> None:
            nonlocal counters
            counters = latest
            progress.update(counters.samples_in)
            # A signal is the usual end of a pipe, but not of a file.
            if signals and (source.length or is_series(path)):
                log.warning("stopped early; %s has %d samples", output, counters.samples_in)
                raise click.exceptions.Exit(128 + signals[0])

        for number in (signal.SIGINT, *endings()):
            signal.signal(number, stop)
        ready = time.perf_counter()
        try:
            compress(
                source,
                output,
                settings,
                force=force,
                progress=report,
                **msgspec.structs.asdict(board),
            )
        finally:
            if stats and (counters.samples_in or signals):
                run = {
                    "stopped": bool(signals),
                    "setup_seconds": ready - began,
                    "seconds": time.perf_counter() - ready,
                }
                stats_file.write(stats, {"version": stats_file.VERSION, **asdict(counters), **run})
    if counters.samples_rejected:
        log.warning("NaN or Inf spoils the measurements of %d samples", counters.samples_rejected)
