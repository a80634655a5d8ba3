"""``streamcs plan``"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from streamcs._app.flags import collect, flags
from streamcs._app.progress import Progress
from streamcs._options.needs import Needs

if TYPE_CHECKING:
    from streamcs._experiments.planner import Advice


@click.command()
@flags(Needs)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def command(as_json: bool, **values: Any) -> None:
    """Pick a window, bands and ratio for a scene, and simulate the SNR.

    For example: streamcs plan -s 2.4M --occupied 100k --signals 2 --snr 35
    """
    needs = collect(Needs, values)

    import msgspec

    from streamcs._experiments.planner import advise

    with Progress("simulating", unit="ratios") as progress:
        advice = advise(needs, progress=progress.update)
    click.echo(msgspec.json.encode(advice) if as_json else "\n".join(_lines(needs, advice)))


def _lines(needs: Needs, advice: "Advice") -> Iterator[str]:
    from streamcs.hw._soapy.units import hertz

    assert needs.sample_rate is not None
    rate = needs.sample_rate
    yield f"Use: --window {advice.window} --bands {advice.bands} --ratio {advice.ratio}"
    yield (
        f"A window lasts {1000 * advice.window / rate:.4g} ms. A band is "
        f"{hertz(float(f'{rate / advice.bands:.4g}'))} wide, and the signals touch up to "
        f"{advice.active}."
    )
    yield f"\n{'Ratio':>6}{'Measurement rate':>19}{'Simulated SNR':>16}"
    for trial in advice.simulated:
        speed = hertz(float(f"{rate / trial.ratio:.4g}"), "S/s")
        mark = "  <-" if trial.ratio == advice.ratio else ""
        yield f"{trial.ratio:>6}{speed:>19}{trial.snr_db:>13.1f} dB{mark}"
    yield ""
    if not advice.meets_target:
        yield f"No ratio reaches {needs.target:g} dB; lower --target, or improve the signal."
    elif len(advice.simulated) == 1:
        yield "The spectrum is too full to compress."
    elif advice.ratio == advice.simulated[-1].ratio:
        yield "A higher ratio would leave too few measurements to find the bands."
    else:
        yield f"A higher ratio folds in too much noise for the target of {needs.target:g} dB."
    yield "The simulated signals are steady, equal and without skirts; real ones do worse."
