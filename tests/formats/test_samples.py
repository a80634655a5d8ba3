import numpy as np
import pytest

from streamcs._formats.samples import FORMATS, REAL_FORMATS, AutoGain, Encoder
from streamcs._options.input import InputFormat
from streamcs._stream import Band
from tests.iq_files import signal, window

INTEGERS = {"cu8": "u1", "cs8": "i1", "cu16": "<u2", "cs16": "<i2"}


def test_the_flags_offer_every_raw_format():
    assert set(InputFormat.__args__) == {*FORMATS, *REAL_FORMATS, "wav"}


@pytest.mark.parametrize("name", INTEGERS)
def test_every_integer_value_survives_a_round_trip(name):
    limits = np.iinfo(INTEGERS[name])
    data = np.arange(limits.min, limits.max + 1).astype(INTEGERS[name]).tobytes()
    samples = FORMATS[name].decode(data)
    assert samples.dtype == np.complex64
    assert (samples[0].real, samples[-1].imag) == (-1, FORMATS[name].full_scale)
    assert FORMATS[name].encode(samples) == data


@pytest.mark.parametrize("name", INTEGERS)
def test_integers_saturate_and_never_wrap(name):
    encoder, top = Encoder(FORMATS[name]), FORMATS[name].full_scale
    data = encoder.encode(window([1 + 5j, -1 - 3e38j, complex(np.inf, np.nan), 0.5]))
    assert FORMATS[name].decode(data).tolist() == [top + top * 1j, -1 - 1j, top, 0.5]
    assert encoder.saturated == 3


def test_integers_round_to_the_nearest_step():
    assert list(FORMATS["cu8"].encode(np.array([0.6 - 0.6j, 0.4 - 0.4j]) / 128)) == [
        129,
        127,
        128,
        128,
    ]


def test_make_up_gain_scales_integers_and_leaves_floats():
    assert list(Encoder(FORMATS["cu8"], 20).encode(window([0.05]))) == [192, 128]
    assert Encoder(FORMATS["cf32"], 20).encode(window([0.05])) == np.complex64(0.05).tobytes()


def gains(levels, **fields):
    """The automatic gain for windows of 4 ms, each a constant."""
    auto = AutoGain()
    return [auto(window(np.full(1000, level), **fields)) for level in levels]


def test_auto_gain_falls_at_once_and_holds_through_a_messages_pauses():
    assert gains([0.01, 0.1, 0, 0.001, 0, 0.1]) == pytest.approx([90, 9, 9, 9, 9, 9])


def test_auto_gain_recovers_after_a_strong_burst():
    assert gains([0.9] + [0.01] * 100)[-1] == pytest.approx(90, rel=0.3)


def test_auto_gain_keeps_noise_low_whether_or_not_all_of_it_is_kept():
    noise = signal() / 100
    noise_db = 10 * np.log10(np.mean(abs(noise) ** 2))
    gain = AutoGain()(window(noise, noise_db=noise_db))
    assert noise_db + 20 * np.log10(gain) == pytest.approx(-22, abs=0.1)
    in_one_band = gains([0.01], noise_db=-35, bands=(Band(0, 1, -40),))
    assert in_one_band == pytest.approx([10 ** (13 / 20)])


def test_auto_gain_is_not_lowered_by_a_signals_skirts():
    auto = AutoGain()
    found = [auto(window(signal() / 10, noise_db=noise_db)) for noise_db in (-38, -32, -32)]
    assert found == pytest.approx([10 ** (16 / 20)] * 3, rel=0.01)
