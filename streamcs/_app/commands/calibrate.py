"""``streamcs calibrate``"""

from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import PATH, flags
from streamcs._options.board import CalibrationOptions
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions


@click.command()
@click.argument("path", metavar="INPUT")
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="The corrected board file."
)
@flags(InputOptions)
@flags(CalibrationOptions)
@flags(OutputOptions, "force")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def command(path: str, output: Path, force: bool, as_json: bool, **values: Any) -> None:
    """Correct a board file, from the board's measurements of a few steady tones: a recording, or
    the endpoint of a streamcs that runs with --send measurements.

    \b
      streamcs calibrate tones.npy --board design.toml -o calibrated.toml
    """
    import msgspec

    from streamcs._service.boards import calibrate

    found = calibrate(path, output, force=bool(force), **values)
    if as_json:
        click.echo(msgspec.json.encode(found))
        return
    for hertz, level in found.tones:
        click.echo(f"tone at {hertz:.0f} Hz, {level:.1f} dBFS")
    click.echo(f"chip phase {found.chip_phase}")
    click.echo(f"SNR {found.snr_before_db:.1f} dB before, {found.snr_after_db:.1f} dB after")
