"""``streamcs monitor``"""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from streamcs._app.flags import collect, flags
from streamcs._errors import InputError
from streamcs._options.declare import given_flags
from streamcs._options.input import InputOptions
from streamcs._options.monitor import READING, MonitorOptions
from streamcs._options.publish import DEFAULT_ENDPOINT, SubscribeOptions
from streamcs._options.unused import warn_unused

log = logging.getLogger("streamcs.monitor")


@click.command("monitor", short_help="Watch publishers or browse recordings in a browser, or log.")
@click.argument("sources", nargs=-1, metavar="[ENDPOINT|RECORDING]...")
@flags(MonitorOptions)
@flags(SubscribeOptions, "client_key", "server_key")
@flags(InputOptions, *READING)
def command(sources: tuple[str, ...], **values: Any) -> None:
    """Serve a page with the spectrum, history and transmissions of each publisher or recording.

    ENDPOINT is a receiver's --publish endpoint; with none, the usual one on this machine.
    RECORDING is a file, a rotated series or a folder. With --csv or --events and no --http there
    is no page, and the monitor ends when the streams do.

    \b
      streamcs monitor --history history --recordings night
      streamcs monitor night
      streamcs monitor tcp://roof:5757 tcp://mast:5757 --csv survey.csv -i 10
    """
    options, subscribing = collect(MonitorOptions, values), collect(SubscribeOptions, values)
    reading = collect(InputOptions, values)
    endpoints = list(filter(_is_endpoint, sources or [DEFAULT_ENDPOINT]))
    inputs = [Path(source) for source in sources if source not in endpoints]
    if values["interval"] is not None and not (
        options.serves_page or options.csv or options.history
    ):
        warn_unused("--interval", "without --csv or a page")
    if options.history_budget and not (options.serves_page or options.history):
        warn_unused("--history-budget", "without --history or a page")
    for flag in () if inputs or options.recordings else given_flags(reading, *READING):
        warn_unused(flag, "without a recording")
    from streamcs._monitor.monitor import Monitor

    with Monitor(endpoints, options, subscribing, inputs=inputs, reading=reading) as monitor:
        watching = ", ".join([*(watch.endpoint for watch in monitor.watches), *map(str, inputs)])
        opening = f"; open {monitor.url}" if monitor.url else ""
        log.info("%s %s%s", "watching" if endpoints else "browsing", watching, opening)
        with suppress(KeyboardInterrupt):  # the usual way to end it
            monitor.wait()


def _is_endpoint(source: str) -> bool:
    """A port alone is one, even beside a folder of that name; ``./5757`` is the folder."""
    from streamcs._zmq.endpoints import normalize  # --help does without ZeroMQ

    if "://" in source or source.strip() in ("", "-"):
        return True
    with suppress(InputError):
        return "/" not in source.rstrip("/") and bool(normalize(source))
    return False
