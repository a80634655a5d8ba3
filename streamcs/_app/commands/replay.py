from typing import Any

import click

from streamcs._app.grouped import GroupedCommand
from streamcs._app.running import run_command, run_flags
from streamcs._service.sections import REPLAY


@click.command(
    "replay", cls=GroupedCommand, short_help="Run the receiver on a recording or stream."
)
@click.argument("input")
@run_flags(REPLAY)
def command(input: str, **values: Any) -> int:
    """Run the receiver on INPUT: a Nyquist-rate, compressive or sparse recording, a rotated
    series by the name it was recorded under, a folder of recordings, - for standard input,
    rtl_tcp://HOST:PORT, gnuradio://HOST:PORT, or the tcp:// or ipc:// endpoint of another streamcs.

    \b
      streamcs replay x_433.92M_250k.cu8 --cancel 433.95M:433.96M -o clean.sigmf-meta
      streamcs replay x_433.92M_250k.cu8 --ratio 4 --wait-for 1
      streamcs replay night/band.scs --start 2026-01-31T03:20:00Z --duration 5 -o x.wav
    """
    return run_command(input, values, REPLAY)
