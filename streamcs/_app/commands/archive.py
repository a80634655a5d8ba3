"""``streamcs archive``"""

import logging
from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import collect, flags
from streamcs._errors import InputError, StreamcsError
from streamcs._options.archive import ArchiveOptions
from streamcs._options.declare import declared
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.settings import Settings

_PATH = click.Path(path_type=Path, readable=False)
_RECEIVER = [field.name for field in declared(Settings) if field.name != "threads"]


@click.command()
@click.argument("inputs", metavar="INPUT...", type=_PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=_PATH, required=True, metavar="DIR", help="Output folder.")
@flags(ArchiveOptions)
@flags(OutputOptions, "gain_out", "force")
@flags(InputOptions)
@flags(Settings, *_RECEIVER)
def command(inputs: tuple[Path, ...], output: Path, **values: Any) -> None:
    """Run the receiver over many or long recordings, on Dask.

    An INPUT is a recording or a folder of them. DIR gets an output for each, and signals.csv.
    Run the same command again to resume.
    """
    from streamcs._app.progress import Progress
    from streamcs._archive.run import archive

    with Progress("archiving", unit="bytes") as progress:
        report = archive(
            inputs,
            output,
            collect(Settings, values),
            options=collect(ArchiveOptions, values),
            input_options=collect(InputOptions, values),
            gain_out=values["gain_out"],
            force=bool(values["force"]),
            progress=progress.update,
        )
    logging.getLogger("streamcs.archive").info(
        "%d written, %d finished earlier, %d failed; %d signals in %s",
        *(len(report.written), len(report.kept), len(report.failed), report.signals, report.table),
    )
    if report.failed:
        bad_input = all(isinstance(error, InputError) for error in report.failed.values())
        raise (InputError if bad_input else StreamcsError)(
            f"{len(report.failed)} of the inputs failed, as told above; mend them and run the "
            "same command again"
        )
