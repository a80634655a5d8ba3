"""``streamcs archive``"""

import logging
from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import PATH
from streamcs._app.grouped import GroupedCommand, given, section_flags
from streamcs._errors import InputError, StreamcsError
from streamcs._service.sections import ARCHIVE


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=PATH, required=True, metavar="DIR", help="Output folder.")
@section_flags(ARCHIVE)
def command(inputs: tuple[Path, ...], output: Path, **values: Any) -> None:
    """Run the receiver over many or long recordings, on Dask.

    An INPUT is a recording or a folder of them. DIR gets an output for each, and signals.csv.
    Run the same command again to resume.
    """
    from streamcs._app.progress import Progress
    from streamcs._archive.run import archive

    with Progress("archiving", unit="bytes") as progress:
        report = archive(inputs, output, progress=progress.update, **given(ARCHIVE, values))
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
