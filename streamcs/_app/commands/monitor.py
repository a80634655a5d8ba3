"""``streamcs monitor``"""

import logging
from contextlib import suppress
from typing import Any

import click

from streamcs._app.flags import collect, flags
from streamcs._options.monitor import MonitorOptions
from streamcs._options.publish import DEFAULT_ENDPOINT, SubscribeOptions
from streamcs._options.unused import warn_unused

log = logging.getLogger("streamcs.monitor")


@click.command("monitor", short_help="Watch publishers' spectra in a browser, or log them.")
@click.argument("endpoints", nargs=-1, metavar="[ENDPOINT]...")
@flags(MonitorOptions)
@flags(SubscribeOptions, "client_key", "server_key")
def command(endpoints: tuple[str, ...], **values: Any) -> None:
    """Serve a page with the spectrum, waterfall and signals of each publisher.

    ENDPOINT is a receiver's --publish endpoint; with none, the usual one on this
    machine. With --csv or --events and no --http there is no page, and the monitor ends when
    the streams do.

    \b
      streamcs monitor
      streamcs monitor tcp://roof:5757 tcp://mast:5757 --csv survey.csv -i 10
    """
    options, subscribing = collect(MonitorOptions, values), collect(SubscribeOptions, values)
    if values["interval"] is not None and not (options.serves_page or options.csv):
        warn_unused("--interval", "without --csv or a page")
    from streamcs._monitor.monitor import Monitor

    with Monitor(endpoints or [DEFAULT_ENDPOINT], options, subscribing) as monitor:
        watching = ", ".join(watch.endpoint for watch in monitor.watches)
        log.info("watching %s%s", watching, f"; open {monitor.url}" if monitor.url else "")
        with suppress(KeyboardInterrupt):  # the usual way to end it
            monitor.wait()
