"""``streamcs simulate``"""

from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import PATH, collect, flags
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions


@click.command(short_help="Write a simulated recording, to try things without a radio.")
@click.argument("name", metavar="SCENE")
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help=".cu8, .cf32, .wav, .sigmf-meta and the like, or - for a pipe.",
)
@flags(OutputOptions, "output_format", "force")
@flags(InputOptions, "count", "duration")
def command(name: str, output: Path, output_format: str | None, force: bool, **values: Any) -> None:
    """Write what a radio on 433.92 MHz would record of a simulated SCENE.

    \b
      band     12 s at 500 kS/s: a thermometer, two other senders and a carrier
      blocked  1 s at 250 kS/s: a thermometer that a carrier hides from rtl_433
      tones    0.3 s at 250 kS/s: five tones, to calibrate a board with
    """
    limit = collect(InputOptions, values)
    from streamcs._app.progress import Progress
    from streamcs._stream import Window
    from streamcs.blocks._sinks.files import FileSink
    from streamcs.hw._scene.examples import example

    scene = example(name, limit)
    with (
        FileSink(output, output_format=output_format, force=bool(force)) as sink,
        Progress("simulating", scene.length, "samples") as progress,
    ):
        for chunk in scene:
            samples = chunk.data.astype("complex64")
            sink.write(Window(info=chunk.info, sample_index=chunk.index, samples=samples))
            progress.advance(chunk.length)
