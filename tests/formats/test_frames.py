import numpy as np
import pytest

from streamcs._formats.frames import MAX_RUNS, FrameWriter, decode_frame
from streamcs._formats.messages import Position
from streamcs._formats.spectrum import BINS, Spectrum
from streamcs._stream import GAP, Cancelled, StreamInfo, Window
from tests.link import HOP, INFO, J, coefficients, window


def spectrum_of(windows, bins=BINS):
    spectrum = Spectrum(bins)
    spectrum.add_windows(windows)
    return spectrum


def frame_of(windows):
    writer = FrameWriter(windows[0].info, windows[0].sample_index)
    for item in windows:
        writer.add(item)
    return decode_frame(*writer.encode(Position("s").envelope(writer.sample_index)))[1]


@pytest.mark.parametrize("length", [3072, 4096, 10000])
def test_a_full_scale_tone_reads_zero_decibels_in_its_own_bin(length):
    tone = np.exp(2j * np.pi * (700.5 / BINS - 0.5) * np.arange(length))
    spectrum = spectrum_of([Window(info=INFO, sample_index=0, samples=tone)])
    assert spectrum.mean.argmax() == spectrum.peak.argmax() == 700
    assert spectrum.mean.sum() == pytest.approx(1, abs=1e-4)
    assert 10 * np.log10(spectrum.peak[700]) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("bins", [64, 100, BINS])
def test_coefficients_give_the_spectrum_of_their_samples(bins):
    supports = [(0, 3, 4, J - 1), (), (4, 5), (9,)]
    sparse = [window(number, support) for number, support in enumerate(supports)]
    quick = spectrum_of(sparse, bins)
    assert all(item._samples is None for item in sparse)
    dense = [
        Window(info=INFO, sample_index=0, samples=w.samples, coefficients=w.coefficients)
        for w in sparse
    ]
    slow = spectrum_of(dense, bins)
    # What a band spills beyond its neighbours is left out: 1% at most, where it meets another.
    for ours, theirs in (quick.mean, slow.mean), (quick.peak, slow.peak):
        np.testing.assert_allclose(ours, theirs, atol=0.01 * theirs.max())


def test_a_burst_of_one_window_survives_a_long_frame():
    windows = [window(number, (3, 12) if number == 77 else (3,)) for number in range(200)]
    frame, alone = frame_of(windows), frame_of([windows[77]])
    middle = slice(12 * BINS // J, 13 * BINS // J)
    np.testing.assert_allclose(
        frame.spectra["peak"][middle], alone.spectra["mean"][middle], atol=0.02
    )
    lowered = frame.spectra["peak"][middle] - frame.spectra["mean"][middle]
    np.testing.assert_allclose(lowered, 10 * np.log10(200), atol=0.02)
    steady, burst = frame.header.activity
    assert (steady.sample_index, steady.length) == (0, 200 * HOP)
    assert (burst.sample_index, burst.length) == (77 * HOP, HOP)
    assert (burst.low, burst.high) == (windows[77].bands[1].low, windows[77].bands[1].high)
    assert burst.peak_db == burst.power_db == pytest.approx(windows[77].bands[1].power_db, abs=0.01)


def test_flickering_bands_are_bridged_and_still_covered():
    windows = [window(number, () if number % 2 else range(J)) for number in range(101)]
    runs = frame_of(windows).header.activity
    assert J <= len(runs) <= MAX_RUNS
    assert {(run.sample_index, run.length) for run in runs} == {(0, 101 * HOP)}


def test_what_was_cancelled_has_a_spectrum_of_its_own():
    removed = coefficients([7], level=100)
    frame = frame_of([window(0, removed=removed, flags=("clipped",)), window(1, flags=("weak",))])
    assert frame.spectra["removed"].argmax() * J // BINS == 7
    assert frame.spectra["removed_peak"].max() - frame.spectra["removed"].max() == pytest.approx(
        3.01, abs=0.02
    )
    assert frame.header.flags == ("clipped", "weak")
    assert set(frame_of([window(0)]).spectra) == {"mean", "peak"}


def test_a_subtracted_tone_is_in_that_spectrum_too():
    hertz = INFO.center_frequency + 0.2001 * INFO.sample_rate
    tone = Cancelled(hertz, hertz + 1e-3, -6.0, 50.0, "tone")
    frame = frame_of([window(0, cancelled=(tone,)), window(1)])
    assert frame.spectra["removed"].argmax() == int(0.7001 * BINS)
    assert frame.spectra["removed"].max() == pytest.approx(-9.01) and frame.header.cancelled == (
        tone,
    )


def test_no_frame_spans_a_gap_or_a_retune():
    writer = FrameWriter(INFO, 0)
    writer.add(window(0))
    assert writer.fits(window(1))
    assert not writer.fits(window(2))
    assert not writer.fits(window(1, flags=(GAP,)))
    assert not writer.fits(window(1, info=StreamInfo(sample_rate=1e3)))
