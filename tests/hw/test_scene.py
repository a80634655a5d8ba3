from fractions import Fraction

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs.cs._dictionary import Dictionary
from streamcs.hw._scene.scene import Emitter, Scene
from tests.support import snr_db

RATE = 1e6
KINDS = ["tone", "band", "ook", "fsk", "fm", "psk"]
MIX = [
    Emitter(
        kind,
        1e5 * n - 3e5,
        bandwidth=2e4,
        power_db=-10,
        start=0.001 * n,
        duration=0.011,
        period=0.02,
        ramp=0.001,
    )
    for n, kind in enumerate(KINDS)
]


def power_db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


@pytest.mark.parametrize("chunk", [7, 4096, 50_001])
def test_samples_do_not_depend_on_the_chunk_size(chunk):
    scene = Scene(MIX, sample_rate=RATE, noise_db=-40, length=40_000, chunk=chunk)
    chunks = list(scene)
    assert [c.index for c in chunks] == list(range(0, 40_000, chunk))
    whole = Scene(MIX, sample_rate=RATE, noise_db=-40).render(0, 40_000)
    assert np.array_equal(np.concatenate([c.data for c in chunks]), whole)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_power_and_stays_in_its_band(kind):
    emitter = Emitter(kind, -123e3, bandwidth=40e3, power_db=-17)
    x = Scene([emitter], sample_rate=RATE).clean(10**10, 10**10 + 2**18)
    assert power_db(x) == pytest.approx(-17, abs=0.3)
    spectrum = np.abs(np.fft.fft(x * np.hanning(len(x)))) ** 2
    inside = np.abs(np.fft.fftfreq(len(x), 1 / RATE) + 123e3) <= 20e3
    assert spectrum[inside].sum() > 0.99 * spectrum.sum()
    # A seam between blocks, or a jump of phase between symbols, would splash across the span.
    far = np.abs(np.fft.fftfreq(len(x), 1 / RATE) + 123e3) > 200e3
    assert spectrum[far].sum() < 1e-8 * spectrum.sum()


@pytest.mark.parametrize("start", [0, 2**40 + 16_000])
def test_a_band_is_band_limited_to_250_db_at_any_index(start):
    band, bands = 37, 64
    emitter = Emitter("band", (band + 0.5) / bands * RATE - RATE / 2, bandwidth=RATE / bands)
    x = Scene([emitter], sample_rate=RATE, seed=3).clean(start, start + 1024)
    atoms = Dictionary(window=1024, bands=bands).atoms([band])
    assert snr_db(x, atoms @ np.linalg.lstsq(atoms, x)[0]) > 250


def test_a_tone_keeps_its_exact_phase_past_2_to_the_40():
    index = 2**40 + 12_345
    x = Scene([Emitter("tone", 123_456.7)], sample_rate=RATE).clean(index, index + 1)
    turns = float(Fraction(123_456.7 / RATE) * index % 1)
    assert x[0] == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-12)


def test_an_emitter_is_on_exactly_when_it_says():
    burst = Emitter("tone", 0, start=0.02, duration=0.04, period=0.1)
    n = np.arange(-20_000, 300_000)
    on = Scene([burst], sample_rate=RATE).clean(n[0], n[-1] + 1) != 0
    assert np.array_equal(on, (n >= 20_000) & ((n - 20_000) % 100_000 < 40_000))


def test_the_truth_is_the_sum_of_its_shares_and_the_rest_is_noise():
    scene = Scene(MIX, sample_rate=RATE, noise_db=-40)
    shares = sum(scene.clean(0, 50_000, emitters=[emitter]) for emitter in MIX)
    assert snr_db(scene.clean(0, 50_000), shares) > 280
    assert power_db(scene.render(0, 50_000) - shares) == pytest.approx(-40, abs=0.1)


def test_seeds_give_unrelated_scenes():
    one, two = (Scene(MIX[5:], sample_rate=RATE, seed=s).clean(0, 99_000) for s in (1, 2))
    assert snr_db(one, two) < 0


def test_emitters_stay_put_through_a_retune():
    tones = [Emitter("tone", 250e3), Emitter("tone", -400e3)]
    scene = Scene(tones, sample_rate=RATE, center_frequency=100e6)
    chunks = iter(scene)
    assert next(chunks).info.center_frequency == 100e6
    scene.retune(100.125e6)
    chunk = next(chunks)
    assert chunk.info.center_frequency == 100.125e6
    n = chunk.index + np.arange(chunk.length)
    assert snr_db(np.exp(2j * np.pi * (n % 8) / 8), chunk.data) > 250


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Emitter("lora", 0), "unknown"),
        (lambda: Emitter("fsk", 0), "bandwidth"),
        (lambda: Emitter("tone", float("nan")), "finite"),
        (lambda: Emitter("tone", 0, period=1), "duration"),
        (lambda: Scene([Emitter("band", 5e5, bandwidth=10)], sample_rate=RATE), "span"),
        (lambda: Scene([Emitter("psk", 0, bandwidth=1e-3)], sample_rate=RATE), "bandwidth"),
        (lambda: Scene([], sample_rate=0), "rate"),
    ],
)
def test_impossible_scenes_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_only_an_emitters_kind_and_frequency_go_by_position():
    assert Emitter("tone", 1e3) == Emitter(kind="tone", frequency=1e3)
    with pytest.raises(TypeError, match="positional"):
        Emitter("fsk", 1e3, 2e4)
