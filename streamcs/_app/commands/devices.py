"""``streamcs devices``"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from streamcs._app.flags import Parsed
from streamcs._options.radio import check_open_limit
from streamcs._options.values import seconds
from streamcs.hw._soapy.units import spans

if TYPE_CHECKING:
    from streamcs.hw._soapy.messages import Offers


@click.command()
@click.option(
    "-d",
    "--device",
    default="",
    metavar="ARGS",
    help="Only radios that match; driver=remote looks for SoapyRemote servers on the network.",
)
@click.option("--probe", is_flag=True, help="Open each radio and show what it can be set to.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list.")
@click.option(
    "--open-limit",
    type=Parsed(seconds),
    default=30.0,
    metavar="TIME",
    help="Give up on drivers that take longer than this. [default: 30]",
)
def command(device: str, probe: bool, as_json: bool, open_limit: float) -> None:
    """List the radios found, or say why none is.

    Each line begins with the device string to give to `capture -d`.
    """
    import msgspec

    from streamcs.hw._soapy.survey import survey

    check_open_limit(open_limit)
    found = survey(device, probe=probe, limit=open_limit)
    if as_json:
        click.echo(msgspec.json.encode(found.radios).decode())
    else:
        for radio in found.radios:
            click.echo(f"{radio.device}  {radio.label}".rstrip())
            if radio.problem is not None:
                click.echo(f"    cannot be opened: {radio.problem}")
            if radio.offers is not None:
                for flag, values in _rows(radio.offers):
                    click.echo(f"    {flag:<20}{values or 'none listed'}")
    if not found.radios:
        click.echo(f"No radio was found: {found.advice}.", err=as_json)


def _rows(offers: "Offers") -> Iterator[tuple[str, str]]:
    gains = [f"{stage} {low:g} to {high:g} dB" for stage, (low, high) in offers.gains.items()]
    yield "--center-frequency", spans(offers.frequencies)
    yield "--sample-rate", spans(offers.sample_rates, "S/s")
    yield "--gain", ", ".join(gains + ["auto"] * offers.agc)
    yield "--channel", ", ".join(map(str, range(offers.channels)))
    yield "--antenna", ", ".join(offers.antennas)
    yield "--setting", ", ".join(offers.settings)
    yield "--stream-arg", ", ".join(offers.stream_args)
