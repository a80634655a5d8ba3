import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from streamcs._app.commands.plot import command
from streamcs._errors import InputError
from streamcs._monitor import plot
from streamcs._monitor.spectrogram import BINS, MAX_LINES, Spectrogram
from streamcs._options.settings import Settings
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.hw._scene.scene import Emitter, Scene

RATE = 512e3  # a bin is 1 kHz
TONES = Emitter("tone", 100e3, power_db=-20), Emitter("tone", -60e3, power_db=-10)


def scene(length=8192, **options):
    return Scene(TONES, sample_rate=RATE, noise_db=-70, length=length, **options)


def level(spectrogram, kilohertz):
    return 10 * np.log10(spectrogram.mean[BINS // 2 + kilohertz] + 1e-30)


def test_before_holds_the_interferer_and_after_does_not():
    result = plot.compare(scene(), Settings(window=1024, cancel=((-62e3, -58e3),)), lambda _: None)
    assert level(result.before, -60) == pytest.approx(-10, abs=0.05)
    assert level(result.after, 100) == pytest.approx(-20, abs=0.05)
    assert level(result.after, -60) < -70


def test_a_compressive_input_shows_its_measurements():
    source = scene(4096)
    measured = Measured(source, choose(source.info, Settings(ratio=4)).front_end)
    result = plot.compare(measured, Settings(), lambda _: None)
    assert level(result.after, -60) == pytest.approx(-10, abs=0.1)
    assert b"the measurements" in plot.draw(result, r"$\bad{$ name", "svg")


def test_a_long_stream_keeps_its_bursts_and_gaps_in_a_fixed_picture():
    spectrogram, far = Spectrogram(), 2**33
    quiet = np.zeros(5000, np.complex64)
    spectrogram.add(7, quiet)
    spectrogram.add(5007, np.ones(1024, np.complex64))
    spectrogram.add(6031, np.full(5000, np.nan, np.complex64))
    spectrogram.add(far, quiet)
    spectrogram.flush()
    centre = spectrogram.lines[:, BINS // 2]
    assert MAX_LINES // 2 <= len(centre) <= MAX_LINES
    assert len(centre) * spectrogram.step == pytest.approx(far, rel=0.01)
    assert (centre[0], centre[-1]) == (pytest.approx(1), 0)
    assert np.isnan(centre[1:-2]).all()


def test_the_spectrogram_does_not_depend_on_chunking():
    x, whole, pieces = scene().render(0, 150_000), Spectrogram(), Spectrogram()
    whole.add(0, x)
    for start in range(0, len(x), 777):
        pieces.add(start, x[start : start + 777])
    whole.flush()
    pieces.flush()
    assert np.allclose(whole.lines, pieces.lines, rtol=1e-6, atol=0)


def test_the_command_draws_a_png_and_refuses_what_it_cannot(tmp_path, monkeypatch):
    def invoke(*arguments):
        CliRunner().invoke(command, ["x_100M_512k.cf32", *arguments], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    scene().render(0, 8192).astype(np.complex64).tofile("x_100M_512k.cf32")
    invoke("-o", "x.png", "--window", "1024")
    assert imread("x.png").shape[:2] == (880, 1320)
    for arguments, cause in [
        (("-o", "x.png"), "exists"),
        (("-o", "x.cf32"), r"\.png"),
        (("-o", "y.png", "-n", "100", "--window", "1024"), "too short"),
    ]:
        with pytest.raises(InputError, match=cause):
            invoke(*arguments)
    monkeypatch.setattr(plot, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install"):
        invoke("-o", "y.png")
    assert not (tmp_path / "y.png").exists()
