from typing import Any

import click

from streamcs._app.grouped import GroupedCommand
from streamcs._app.running import run_command, run_flags
from streamcs._service.sections import CAPTURE


@click.command("capture", cls=GroupedCommand, short_help="Run the receiver on a radio.")
@run_flags(CAPTURE)
def command(**values: Any) -> int:
    """Run the receiver on a SoapySDR radio, until Ctrl-C or SIGTERM.

    \b
      streamcs capture -d driver=rtlsdr -f 433.92M -s 2.4M -g 40
      streamcs capture --config /etc/streamcs/rtlsdr.toml
    """
    return run_command(None, values, CAPTURE)
