"""The real SoapyBladeRF driver, over stand_ins/bladerf.c."""

import numpy as np
import pytest

from tests.virtual_radio import capture_processes, read_until


@pytest.fixture
def open_bladerf(real_driver, monkeypatch):
    monkeypatch.setenv("ADDRESS", "5")
    return real_driver("bladerf", "bladeRF", sample_rate=1e6, center_frequency=915e6, gain=30)


def test_an_overrun_is_a_gap_of_its_true_length(open_bladerf, caplog):
    radio = open_bladerf(bandwidth=1.5e6)
    assert not caplog.text
    chunks = read_until(radio, lambda chunk: chunk.index > 100_000)
    for chunk in chunks:
        numbers = (chunk.index + np.arange(chunk.length)) % 2039
        assert np.array_equal(chunk.data * 2048, numbers + 30j)
    assert chunks[-1].index == sum(chunk.length for chunk in chunks[:-1]) + 1000


def test_one_without_automatic_gain_control_says_so(open_bladerf, caplog):
    assert open_bladerf(gain="auto").health().gain == 0
    assert "has no automatic gain control" in caplog.text


def test_it_comes_back_at_another_usb_address(open_bladerf, monkeypatch):
    radio = open_bladerf(device="driver=bladerf,device=0x02:0x05")
    monkeypatch.setenv("ADDRESS", "6")
    capture_processes()[0].kill()
    assert next(iter(radio)).length and radio.health().restarts == 1
