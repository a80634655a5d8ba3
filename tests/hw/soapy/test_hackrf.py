"""The real SoapyHackRF driver, over stand_ins/hackrf.c."""

import numpy as np
import pytest

from streamcs._errors import InputError
from tests.virtual_radio import read_until


@pytest.fixture
def open_hackrf(real_driver):
    return real_driver("hackrf", "HackRF", sample_rate=4e6)


def gain_in(chunk):
    return round(chunk.data[-1].imag * 127)


def test_no_sample_is_lost_when_a_transfer_outlasts_the_timeout(open_hackrf):
    chunks = read_until(open_hackrf(sample_rate=1e6), lambda chunk: chunk.index > 500_000)
    numbers = np.rint(np.concatenate([chunk.data.real for chunk in chunks]) * 127)
    assert np.array_equal(numbers, np.arange(len(numbers)) % 127)


@pytest.mark.parametrize("gain", ["LNA=16,VGA=20,AMP=14", 60])
def test_the_amplifier_is_on_from_the_start_and_after_a_retune(open_hackrf, gain):
    radio = open_hackrf(gain=gain)
    stream = iter(radio)
    first = read_until(stream, lambda chunk: gain_in(chunk) >= 50 or chunk.index > 2e7)[-1]
    radio.retune(200e6)
    read_until(stream, lambda chunk: chunk.info.center_frequency == 200e6)
    second = read_until(stream, lambda chunk: gain_in(chunk) >= 50 or chunk.index > 4e7)[-1]
    assert gain_in(first) == gain_in(second) == radio.health().gain >= 50


def test_the_gain_reported_is_the_one_that_the_steps_make(open_hackrf, caplog):
    radio = open_hackrf(gain=40)
    assert gain_in(next(iter(radio))) == radio.health().gain == 36
    assert "the gain is 36 dB, not the 40 asked for" in caplog.text


@pytest.mark.parametrize("serial", ["457863dc2b1f0a5f", "2B1F0A5F", "0a5f"])
def test_the_end_of_a_serial_number_finds_it(open_hackrf, serial):
    assert "457863dc2b1f0a5f" in open_hackrf(device=f"serial={serial}").info.name


def test_another_serial_number_does_not(open_hackrf):
    with pytest.raises(InputError, match="no radio matches"):
        open_hackrf(device="driver=hackrf,serial=457863dc")


def test_only_a_rate_beyond_its_list_is_doubted_and_briefly(open_hackrf, caplog):
    radio = open_hackrf(sample_rate=2.4e6)
    assert not caplog.text
    radio.retune(sample_rate=25e6)
    assert "the nearest that it offers is 1 MS/s to 20 MS/s; the true rate may" in caplog.text
