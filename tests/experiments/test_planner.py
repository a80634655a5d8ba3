import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from streamcs import Emitter, InputError, Receiver, Scene, Settings
from streamcs._app.commands.plan import command
from streamcs._experiments.planner import advise
from streamcs._options.needs import Needs
from tests.support import snr_db


def plan(*arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout


def test_the_advice_is_the_highest_ratio_that_meets_the_target_and_holds_on_another_scene():
    advice = advise(Needs(sample_rate=1e6, occupied=20e3, snr=40, target=31))
    figures = {trial.ratio: trial.snr_db for trial in advice.simulated}
    assert figures[advice.ratio] >= 31 > figures[2 * advice.ratio]
    for ratio in (1, 2, 4):  # noise from the whole span folds in: 3 dB for each doubling
        assert figures[ratio] == pytest.approx(39 - 10 * math.log10(ratio), abs=3)

    scene = Scene(
        [Emitter("band", -123e3, bandwidth=20e3, power_db=-20)],
        sample_rate=1e6,
        noise_db=-20 - 40 + 10 * math.log10(1e6 / 20e3),
        length=20000,
        seed=5,
    )
    settings = Settings(window=advice.window, bands=advice.bands, ratio=advice.ratio)
    with Receiver(scene, settings) as receiver:
        output = np.concatenate([window.samples for window in receiver])
    assert snr_db(scene.clean(0, 20000), output) == pytest.approx(advice.snr_db, abs=3)


def test_the_command_prints_flags_to_paste_and_the_same_as_json():
    arguments = "-s", "2.4M", "--occupied", "300kHz", "--snr", "35 dB"
    advice = json.loads(plan(*arguments, "--json"))
    flags = "--window {window} --bands {bands} --ratio {ratio}".format(**advice)
    assert plan(*arguments).startswith(f"Use: {flags}\n")
    assert (advice["ratio"], advice["meets_target"]) == (2, True)


def test_a_full_spectrum_or_a_target_out_of_reach_is_said_plainly():
    assert "too full to compress" in plan("-s", "1M", "--occupied", "400k")
    weak = plan("-s", "1M", "--occupied", "200k", "--snr", "10")
    assert "--ratio 1\n" in weak
    assert "No ratio reaches 20 dB" in weak


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sample_rate": None}, "needs -s"),
        ({"sample_rate": 0}, "not a rate"),
        ({"occupied": 2e6}, "no more than the sample rate"),
        ({"occupied": 0}, "above 0"),
        ({"signals": 17}, "1 to 16"),
        ({"snr": math.nan}, "--snr"),
        ({"target": 500}, "--target"),
        ({"target": 0}, "--target"),
    ],
)
def test_impossible_needs_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Needs(**{"sample_rate": 1e6, "occupied": 1e4, **fields})
