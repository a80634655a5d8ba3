"""``streamcs paper``"""

from pathlib import Path

import click

from streamcs._app.flags import PATH
from streamcs._app.progress import Progress


@click.command()
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    metavar="DIR",
    help="Folder for the CSV files and plots. A run that was cut short resumes there.",
)
@click.option("--quick", is_flag=True, help="Coarse grids and 5 trials, in place of 50.")
@click.option(
    "--only",
    multiple=True,
    metavar="NAME",
    help="Run only k, noise, measurements, architectures, dft, margin or limits. Repeatable.",
)
@click.option("--trials", type=click.IntRange(1, 10000), metavar="COUNT", help="Trials a point.")
@click.option(
    "--workers",
    type=click.IntRange(1, 256),
    metavar="COUNT",
    help="Processes, of up to 1 GB each. [default: one a core]",
)
@click.option("--force", is_flag=True, help="Compute everything again, and replace what is there.")
def command(
    output: Path,
    quick: bool,
    only: tuple[str, ...],
    trials: int | None,
    workers: int | None,
    force: bool,
) -> None:
    """Run the paper's experiments, with our default beside its method.

    Writes a CSV file and a plot for each of the five experiments of Davenport and Wakin, and for
    two more: the default's margin, and where it shrinks. Prints the headline figures.
    """
    from streamcs._experiments.run import reproduce

    with Progress("simulating") as progress:
        summary = reproduce(
            output,
            quick=quick,
            only=only,
            trials=trials,
            workers=workers,
            force=force,
            progress=progress.update,
        )
    click.echo(f"{summary}\n\nTables and plots are in {output}.")
