"""``streamcs plot``"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import PATH, collect, flags
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.settings import Settings


@click.command()
@click.argument("path", metavar="INPUT", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE", help=".png .svg or .pdf")
@flags(OutputOptions, "force")
@flags(InputOptions)
@flags(Settings)
def command(path: Path, output: Path, force: bool, **values: Any) -> None:
    """Draw a recording before and after the receiver.

    It takes the model, front-end and cancel options of replay, and needs matplotlib.
    """
    settings, options = collect(Settings, values), collect(InputOptions, values)
    import msgspec

    from streamcs._app.progress import Progress
    from streamcs._monitor.plot import compare, draw, picture_format
    from streamcs.blocks._sinks.files.output import Output, check_output
    from streamcs.hw._files import open_recording

    format = picture_format(output)
    check_output(output, inputs=[path], force=force)
    with (
        open_recording(path, **msgspec.structs.asdict(options)) as source,
        Progress("plotting", source.length, "samples") as progress,
    ):
        comparison = compare(source, settings, progress.advance)
    picture = draw(comparison, source.info.name, format)
    with closing(Output(output, force)) as file:
        file.write(picture)
