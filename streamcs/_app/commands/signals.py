"""``streamcs signals``"""

import logging
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

from streamcs._app.console import console
from streamcs._app.flags import PATH
from streamcs._app.grouped import GroupedCommand, given, section_flags
from streamcs._errors import InputError
from streamcs._options.output import OutputOptions
from streamcs._options.signals import SignalOptions
from streamcs._options.unused import warn_unused
from streamcs._service.config import Config
from streamcs._service.sections import SIGNALS


@click.command(cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@section_flags(SIGNALS)
def command(inputs: tuple[Path, ...], **values: Any) -> None:
    """List the transmissions of recordings, and cut them out.

    An INPUT is a recording, a rotated series or a folder. The list is printed as CSV, unless
    --signals names a file.

    \b
      streamcs signals night --between 433.9M:434M --min-snr 10
      streamcs signals night --after 2026-01-31T02:10 --before 2026-01-31T02:11 --split out
    """
    config = Config(SIGNALS, given(SIGNALS, values))
    options, output = config[SignalOptions], config[OutputOptions]
    listed = options.signals or Path("-")
    if options.split is None:
        if output.output_format is not None:
            raise InputError("--output-format describes split files; give --split too")
        for name in sorted({"split_rate", "split_budget", "gain_out"} & set(config.values)):
            warn_unused(f"--{name.replace('_', '-')}", "without --split")

    from streamcs._app.progress import Progress
    from streamcs._formats.transmissions import input_name
    from streamcs._search.finding import Cuts, Search
    from streamcs._service.apart import check_apart
    from streamcs._service.recordings import files_of_inputs
    from streamcs.blocks._signals.cutting import Cutter
    from streamcs.blocks._sinks import split
    from streamcs.blocks._sinks.files.output import check_folder, check_output
    from streamcs.blocks._sinks.signals import ListFile

    cuts = None
    if options.split is not None:
        check_folder(options.split)
        cuts = Cuts(Cutter(options.split_rate), lambda i: split.piece_seconds(i, options, output))
    progress, count = Progress("searching", unit="samples"), 0
    search = Search(config, cuts, progress.advance)
    recordings = [files for input in inputs for files in search.recordings(input)]
    read = [str(file) for files in recordings for file in files]
    for input in inputs:
        check_apart(input, [listed], options.split)
    check_output(listed, inputs=inputs, force=output.force)

    with ExitStack() as stack:
        folder = None
        if options.split is not None:
            spared = files_of_inputs(read) if options.split_budget else []
            folder = stack.enter_context(split.Folder(options, output, spared))
        rows = stack.enter_context(ListFile(listed, force=output.force))
        if options.signals or not console.is_terminal:  # the rows would tear the bar up
            stack.enter_context(progress)
        with closing(search.in_each(recordings)) as found:
            for path, each in found:
                if folder and each.cutout is not None:
                    folder.add(each)
                rows.write(input_name(path), [each])
                count += 1
    cut = f"; {folder.count:,} cut out to {folder.path}" if folder else ""
    logging.getLogger("streamcs.signals").info("%s row%s%s", f"{count:,}", "s" * (count != 1), cut)
