"""What `archive` writes, and where it runs."""

from typing import Annotated, Literal, get_args

from streamcs._errors import InputError
from streamcs._options.address import host_and_port, shown
from streamcs._options.declare import Option, Options

MAX_WORKERS = 1024

ArchiveFormat = Literal["scs", "cf32", "cf64", "cs16", "cs8", "cu16", "cu8", "wav", "sigmf-meta"]


def _extension(text: str) -> str:
    typed = text.strip().lower().removeprefix(".")
    return "sigmf-meta" if typed == "sigmf" else typed


def _scheduler(text: str) -> str:
    """Dask has no default port for a client, and tries a mistyped address until it times out."""
    scheme, _, place = text.strip().rpartition("://")
    scheme = scheme.lower() or "tcp"
    if scheme in ("http", "https") or not place:
        raise InputError(
            f"{text!r} is not a scheduler's address; write it like tcp://10.0.0.5:8786, "
            "which is not that of the dashboard"
        )
    if scheme in ("tcp", "tls"):
        place = shown(*host_and_port(place.rstrip("/"), "the scheduler", default_port=8786))
    return f"{scheme}://{place}"


class ArchiveOptions(Options, frozen=True, kw_only=True):
    output_format: Annotated[
        ArchiveFormat,
        Option(
            "scs for sparse recordings; for samples cf32, cf64, cs16, cs8, cu16, cu8, wav or "
            "sigmf.",
            "FORMAT",
            parse=_extension,
        ),
    ] = "scs"
    workers: Annotated[
        int | None, Option("Processes of a local cluster. [default: one a core]", "N")
    ] = None
    scheduler: Annotated[
        str | None,
        Option(
            "Use a running Dask scheduler, like tcp://10.0.0.5:8786.", "ADDRESS", parse=_scheduler
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.output_format not in get_args(ArchiveFormat):
            choices = ", ".join(get_args(ArchiveFormat))
            raise InputError(
                f"--output-format {self.output_format!r} is unknown; choose from {choices}"
            )
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers sizes a local cluster; give it or --scheduler, not both")
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"--workers {self.workers} is outside 1 to {MAX_WORKERS}")
