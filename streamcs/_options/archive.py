"""What `archive` writes, and where it runs."""

from typing import Annotated, Literal, get_args

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options

MAX_WORKERS = 1024

ArchiveFormat = Literal["scs", "cf32", "cf64", "cs16", "cs8", "cu16", "cu8", "wav", "sigmf-meta"]


def _extension(text: str) -> str:
    typed = text.strip().lower().removeprefix(".")
    return "sigmf-meta" if typed == "sigmf" else typed


class ArchiveOptions(Options, frozen=True, kw_only=True):
    output_format: Annotated[
        ArchiveFormat,
        Option(
            "scs for sparse recordings; for samples cf32, cf64, cs16, cs8, cu8, wav or sigmf.",
            "FORMAT",
            parse=_extension,
        ),
    ] = "scs"
    workers: Annotated[
        int | None, Option("Processes of a local cluster. [default: one a core]", "N")
    ] = None
    scheduler: Annotated[
        str | None, Option("Use a running Dask scheduler, like tcp://10.0.0.5:8786.", "ADDRESS")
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
