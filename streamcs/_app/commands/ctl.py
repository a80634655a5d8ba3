import json

import click

from streamcs._app.flags import Parsed
from streamcs._errors import InputError
from streamcs._options.values import seconds

_USAGE = {
    "status": "status",
    "retune": "retune 433.92M",
    "gain": "gain 40",
    "cancel": "cancel 433.95M:433.96M, cancel auto or cancel none",
    "cancel-tone": "cancel-tone 433.95M or cancel-tone none",
    "cancel-above": "cancel-above -25 or cancel-above none",
}
_TAKE_LISTS = "cancel", "cancel-tone"


@click.command(
    "ctl",
    short_help="Steer a running receiver.",
    context_settings={"ignore_unknown_options": True},  # a value may be negative
)
@click.argument("endpoint")
@click.argument("action", type=click.Choice(list(_USAGE), case_sensitive=False), default="status")
@click.argument("values", nargs=-1)
@click.option(
    "--timeout",
    type=Parsed(seconds),
    default=5.0,
    metavar="TIME",
    help="Wait for an answer. [default: 5]",
)
def command(endpoint: str, action: str, values: tuple[str, ...], timeout: float) -> None:
    """Steer the run that has --control ENDPOINT, and print its status as JSON.

    \b
      streamcs ctl tcp://127.0.0.1:5758 status
      streamcs ctl tcp://127.0.0.1:5758 retune 868.3M
      streamcs ctl tcp://127.0.0.1:5758 gain LNA=32,VGA=20
      streamcs ctl tcp://127.0.0.1:5758 cancel 433.95M:433.96M auto
      streamcs ctl tcp://127.0.0.1:5758 cancel-tone 433.95M 433.97M
      streamcs ctl tcp://127.0.0.1:5758 cancel-above -25

    Each kind of cancel replaces its own setting, and 'none' turns it off.
    """
    from streamcs._service.control import Control

    if not (values if action in _TAKE_LISTS else len(values) == (action != "status")):
        raise InputError(f"write it like {_USAGE[action]}")
    with Control(endpoint, timeout=timeout) as control:
        if action == "retune":
            status = control.retune(values[0])
        elif action == "gain":
            status = control.set_gain(values[0])
        elif action == "cancel":
            status = control.set_cancel(() if values == ("none",) else values)
        elif action == "cancel-tone":
            status = control.set_cancel_tone(() if values == ("none",) else values)
        elif action == "cancel-above":
            status = control.set_cancel_above(None if values == ("none",) else values[0])
        else:
            status = control.status()
    click.echo(json.dumps(status, indent=2))
