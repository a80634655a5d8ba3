"""Where the monitor serves its page, what it may steer and read, and what it keeps and logs."""

from pathlib import Path
from typing import Annotated

from streamcs._errors import InputError
from streamcs._options.address import LOOPBACK, host_and_port
from streamcs._options.declare import Option, Options
from streamcs._options.values import byte_count, seconds

DEFAULT_PORT = 8470
MAX_PUBLISHERS = 16
HISTORY_BUDGET, TEMPORARY_BUDGET, MIN_HISTORY_BUDGET = 10**9, 200 * 10**6, 20 * 10**6
READING = "sample_rate", "center_frequency", "format"
"""Those of the `InputOptions` that the monitor takes, for the recordings that it reads."""


class MonitorOptions(Options, frozen=True, kw_only=True):
    """What a `Monitor` is made from, beside its endpoints."""

    http: Annotated[
        str | None,
        Option(
            f"Serve the page here. [default: {LOOPBACK}:{DEFAULT_PORT}, or a free port]",
            "HOST:PORT",
        ),
    ] = None
    allow_host: Annotated[
        tuple[str, ...],
        Option("A name by which browsers reach the page, such as a proxy's. Repeatable.", "NAME"),
    ] = ()
    control: Annotated[
        tuple[str, ...],
        Option(
            "The receiver's --control endpoint, so that the page can cancel and retune. "
            "Give one for each publisher, in order, with - for none.",
            "ENDPOINT",
        ),
    ] = ()
    history: Annotated[
        Path | None, Option("Keep the history in this folder, so that it outlasts a run.", "DIR")
    ] = None
    history_budget: Annotated[
        int | None,
        Option(
            "Drop the oldest detail to stay within this. [default: 1G, or 200M with no --history]",
            "BYTES",
            parse=byte_count,
        ),
    ] = None
    recordings: Annotated[
        tuple[Path, ...],
        Option(
            "The folder, series or file that the receiver records to, so that the page can "
            "download a transmission. Give one for each publisher, in order, with - for none.",
            "PATH",
        ),
    ] = ()
    csv: Annotated[
        Path | None, Option("Write the spectrum in rtl_power's format; - for a pipe.", "FILE")
    ] = None
    events: Annotated[
        Path | None, Option("Write signals and gaps as JSON lines; - for a pipe.", "FILE")
    ] = None
    interval: Annotated[
        float,
        Option("Seconds in a line of --csv and of occupancy.", "TIME", "-i", seconds),
    ] = 1
    follow: Annotated[
        bool, Option("With no page, wait for the next stream when one ends. A page always does.")
    ] = False
    force: Annotated[bool, Option("Replace outputs that exist.")] = False

    def __post_init__(self) -> None:
        if self.http is not None:
            host_and_port(self.http, "--http")
        if not 1 <= self.interval <= 86400:
            raise InputError(
                f"--interval {self.interval:g} is outside 1 second to 1 day; "
                "rtl_power's format counts whole seconds"
            )
        if self.csv and self.events and self.csv.resolve() == self.events.resolve():
            raise InputError(f"--csv and --events are both {self.csv}; give each its own file")
        if not self.serves_page and (self.control or self.allow_host):
            raise InputError("--control and --allow-host are for the page; add --http HOST:PORT")
        if not self.serves_page and self.recordings:
            raise InputError("--recordings is for the page; add --http HOST:PORT")
        if self.history_budget is not None and self.history_budget < MIN_HISTORY_BUDGET:
            raise InputError(
                f"--history-budget {self.history_budget} is below 20M; write it like 2G"
            )

    @property
    def budget(self) -> int:
        """Bytes of history."""
        return self.history_budget or (HISTORY_BUDGET if self.history else TEMPORARY_BUDGET)

    @property
    def serves_page(self) -> bool:
        return self.http is not None or not (self.csv or self.events)
