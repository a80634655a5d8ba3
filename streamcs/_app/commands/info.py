"""``streamcs info``"""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcs._app.flags import PATH, collect, flags
from streamcs._options.input import InputOptions

if TYPE_CHECKING:
    from streamcs.hw._files.report import Report


@click.command()
@click.argument("path", metavar="INPUT", type=PATH)
@flags(InputOptions, "sample_rate", "center_frequency", "format", "board")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(path: Path, as_json: bool, **values: Any) -> None:
    """Say what a recording, series or folder holds, and where each value comes from.

    It warns where a header and a name disagree, and names the flag for whatever is missing.
    """
    import msgspec

    from streamcs._app.progress import Progress
    from streamcs.hw._files.report import report

    with Progress("counting samples"):
        found = report(path, collect(InputOptions, values))
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(found)).decode())
    else:
        for key, text in _rows(found):
            origin = f"from {found.origins[key]}" if key in found.origins else ""
            click.echo(f"{key:<18}{text:<29} {origin}".rstrip())
    for warning in (*found.warnings, *found.missing.values()):
        logging.getLogger("streamcs.files").warning("%s", warning)


def _rows(found: "Report") -> Iterator[tuple[str, str]]:
    from streamcs.hw._files.description import shown

    rate, center = found.sample_rate, found.center_frequency
    yield "container", found.container
    yield "format", found.format or "unknown"
    yield "sample_rate", "unknown" if rate is None else shown(rate)
    yield "center_frequency", "unknown" if center is None else shown(center)
    yield "samples", "unknown" if found.samples is None else str(found.samples)
    if found.seconds is not None:
        yield "seconds", f"{found.seconds:.6g}"
    if found.start_time:
        yield "start_time", found.start_time
    if found.end_time:
        yield "end_time", found.end_time
    if found.recordings:
        yield "recordings", str(found.recordings)
    for key, count in ("gaps", found.gaps), ("retunes", found.retunes):
        if count:
            yield key, f"{count} between recordings"
    if (found.captures or 0) > 1:
        yield "captures", str(found.captures)
    if front_end := found.front_end:
        row = f"{front_end.measurements} measurement{'s' * (front_end.measurements > 1)}"
        taken = f"{row} from each {front_end.period} samples"
        yield "front_end", f"{front_end.kind}, ratio {front_end.ratio:.4g} ({taken})"
