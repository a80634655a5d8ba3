"""``streamcs keygen``"""

from pathlib import Path

import click

from streamcs._app.flags import PATH, flags
from streamcs._options.output import OutputOptions


@click.command()
@click.argument("name", type=PATH)
@flags(OutputOptions, "force")
def command(name: Path, force: bool | None) -> None:
    """Make a pair of keys for an encrypted stream.

    NAME.key is public: give it to the other end. NAME.key_secret stays where it is. The
    publisher and each subscriber need a pair of their own.
    """
    from streamcs._zmq.curve import write_keys

    public, secret = write_keys(name, force=bool(force))
    click.echo(f"public key: {public}\nsecret key: {secret}")
