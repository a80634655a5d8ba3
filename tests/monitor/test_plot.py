import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from msgspec.structs import replace

from streamcs._app.commands.plot import command
from streamcs._errors import InputError
from streamcs._monitor import plot
from streamcs._monitor.comparison import compare
from streamcs._monitor.spectrogram import BINS, MAX_LINES, Spectrogram, resolution_for
from streamcs._options.settings import Settings
from streamcs._stream import Cancelled
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.hw._files import open_recording, sparse_source
from streamcs.hw._scene.scene import Emitter, Scene
from tests.link import HOP, window
from tests.rotating import NOON, NOON_INFO, record
from tests.transmitting import cheap_radio, on_air, ook, source

RATE = 512e3  # a bin is 1 kHz
TONES = Emitter("tone", 100e3, power_db=-20), Emitter("tone", -60e3, power_db=-10)


def scene(length=8192, **options):
    return Scene(TONES, sample_rate=RATE, noise_db=-70, length=length, **options)


def level(spectrogram, kilohertz):
    return 10 * np.log10(spectrogram.mean[BINS // 2 + kilohertz] + 1e-30)


def test_before_holds_the_interferer_and_after_does_not():
    result = compare(scene(), Settings(window=1024, cancel=((-62e3, -58e3),)), lambda _: None)
    assert level(result.before, -60) == pytest.approx(-10, abs=0.05)
    assert level(result.after, 100) == pytest.approx(-20, abs=0.05)
    assert level(result.after, -60) < -70


def test_a_compressive_input_shows_its_measurements():
    source = scene(4096)
    measured = Measured(source, choose(source.info, Settings(ratio=4)).front_end)
    result = compare(measured, Settings(), lambda _: None)
    assert level(result.after, -60) == pytest.approx(-10, abs=0.1)
    assert b"the measurements" in plot.draw(result, r"$\bad{$ name", "svg")


def test_the_scale_of_a_compressive_input_reaches_below_its_aliases():
    source = scene(4096)
    measured = Measured(source, choose(source.info, Settings(ratio=4)).front_end)
    drawn = plot.picture(compare(measured, Settings(), lambda _: None), "")
    lowest, highest = drawn.after.images[0].get_clim()
    assert highest - lowest == pytest.approx(60)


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


def test_a_range_is_resolved_more_finely_than_the_whole_span():
    close = Emitter("tone", 100e3, power_db=-20), Emitter("tone", 100.25e3, power_db=-26)
    source = Scene(close, sample_rate=RATE, center_frequency=1e8, noise_db=-70, length=300_000)
    result = compare(source, Settings(), lambda _: None, (100.099e6, 100.101e6))
    for spectrogram in result.before, result.after:
        hertz = spectrogram.resolution.frequencies * RATE
        levels = np.interp([100e3, 100.125e3, 100.25e3], hertz, 10 * np.log10(spectrogram.mean))
        assert levels[::2] == pytest.approx([-20, -26], abs=0.5)
        assert levels[1] < -60
    assert plot.picture(result, "").after.get_xlim() == pytest.approx((100.099, 100.101), abs=1e-9)
    with pytest.raises(InputError, match=r"outside the input's 99\.744M to 100\.256M"):
        compare(source, Settings(), lambda _: None, (1e3, 2e3))


@pytest.mark.parametrize("resolution", [None, resolution_for(-0.01, 0.01, None)])
def test_silence_is_drawn_as_zeros_would_be(resolution):
    burst, spelt, skipped = scene().render(0, 3000), *(Spectrogram(resolution) for _ in "ab")
    index = 0
    for length in 100, 700_001, 40_000, 300_000:
        for spectrogram in spelt, skipped:
            spectrogram.add(index, burst)
        spelt.add(index + 3000, np.zeros(length, np.complex64))
        skipped.add_silence(index + 3000, length)
        index += 3000 + length
    spelt.flush()
    skipped.flush()
    assert np.allclose(spelt.lines, skipped.lines, rtol=1e-3, atol=1e-12)
    assert np.allclose(spelt.mean, skipped.mean, rtol=1e-3, atol=1e-15)


def test_a_stretch_shorter_than_a_long_transform_is_still_drawn():
    spectrogram = Spectrogram(resolution_for(-0.001, 0.001, None))
    spectrogram.add(0, np.ones(2000, np.complex64))
    spectrogram.flush()
    assert spectrogram.lines.max() > 0


def test_a_sparse_series_shows_its_burst_and_gap_at_their_times_in_utc(tmp_path, monkeypatch):
    later, cancelled = (
        replace(NOON_INFO, start_time_ns=NOON + 300 * 10**9),
        (Cancelled(1, 2, 0, 9),),
    )
    quiet = window(0, (), info=NOON_INFO, cancelled=cancelled)
    for info in NOON_INFO, later:
        windows = (quiet.replace(info=info, sample_index=n * HOP) for n in range(10_000))
        burst = [window(10_000 + n, info=info) for n in range(4 * (info is later))]
        record(tmp_path / f"{info.start_time_ns}.scs", [*windows, *burst], rotated=False)
    decoded, decode = [], sparse_source.decode_block
    monkeypatch.setattr(
        sparse_source, "decode_block", lambda *a, **k: decoded.append(1) or decode(*a, **k)
    )
    result = compare(open_recording(tmp_path), Settings(), lambda _: None)
    assert len(decoded) < 10
    assert result.cancelled == {(1, 2)}

    after, rate = result.after, NOON_INFO.sample_rate
    seconds = (after.extent[0] + after.step * (np.arange(len(after.lines)) + 0.5)) / rate
    peaks = after.lines.max(axis=1)
    assert seconds[peaks > 0] == pytest.approx(420, abs=1)
    assert seconds[np.isnan(peaks)][[0, -1]] == pytest.approx([120, 300], abs=1)
    assert after.gaps / rate == pytest.approx([120], abs=1)
    assert result.time.seconds(later, 10_000 * HOP) == 420

    axes = plot.picture(result, "").before
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert (axes.get_ylabel(), ticks["12:05:00"]) == ("UTC on 2026-01-31", 300)


def test_a_clock_that_goes_back_gives_an_axis_in_seconds(tmp_path):
    for _ in range(2):
        record(tmp_path / "x.scs", (window(n, info=NOON_INFO) for n in range(125)))
    result = compare(open_recording(tmp_path), Settings(), lambda _: None)
    assert result.after.extent[1] / NOON_INFO.sample_rate == pytest.approx(3, abs=0.05)
    assert plot.picture(result, "").before.get_ylabel() == "Time (s)"


def test_a_span_of_nothing_but_silence_is_drawn(tmp_path):
    record(tmp_path / "x.scs", (window(n, (), info=NOON_INFO) for n in range(100)))
    assert plot.draw(compare(open_recording(tmp_path), Settings(), lambda _: None), "", "png")


def test_the_transmissions_in_view_are_boxed():
    bursts = (0.1, ook(0.1, 2e5, -10)), (0.25, ook(0.05, -3e5))
    heard = source(cheap_radio(on_air(0.4, *bursts)))
    result = compare(heard, Settings(), lambda _: None, (433.9e6, 434.5e6))
    drawn = {each.get_label(): each for each in plot.picture(result, "").after.collections}
    (box,) = (path.get_extents() for path in drawn["Transmission"].get_paths())
    assert box.x0 < 434.2 < box.x1 and (box.y0, box.y1) == pytest.approx((0.1, 0.2), abs=1e-3)
    assert len(drawn["DC spike, image or spur"].get_paths()) == 1
