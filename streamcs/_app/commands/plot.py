"""``streamcs plot``"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import PATH, Parsed, collect, flags
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.settings import Settings
from streamcs._options.values import frequency_range


@click.command()
@click.argument("path", metavar="INPUT", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE", help=".png .svg or .pdf")
@flags(OutputOptions, "force")
@click.option(
    "--between",
    type=Parsed(frequency_range),
    metavar="LOW:HIGH",
    help="Show only these frequencies, more finely, such as 433.9M:433.95M.",
)
@flags(InputOptions)
@flags(Settings)
def command(
    path: Path, output: Path, force: bool, between: tuple[float, float] | None, **values: Any
) -> None:
    """Draw a recording, series or folder before and after the receiver.

    It takes the model, front-end and cancel options of replay, and needs matplotlib.
    """
    settings, options = collect(Settings, values), collect(InputOptions, values)
    import msgspec

    from streamcs._app.progress import Progress
    from streamcs._monitor.comparison import compare
    from streamcs._monitor.plot import draw, picture_format
    from streamcs._service.apart import check_apart
    from streamcs.blocks._sinks.files.output import Output, check_output
    from streamcs.hw._files import open_recording

    format = picture_format(output)
    check_apart(path, [output])
    check_output(output, inputs=[path], force=force)
    with (
        open_recording(path, **msgspec.structs.asdict(options)) as source,
        Progress("plotting", source.length, "samples") as progress,
    ):
        comparison = compare(source, settings, progress.advance, between)
    picture = draw(comparison, source.info.name, format)
    with closing(Output(output, force)) as file:
        file.write(picture)
