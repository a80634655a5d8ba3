"""The real SoapyAirspy driver, over the Mini in stand_ins/airspy.c."""

import pytest

from tests.virtual_radio import read_until


@pytest.fixture
def open_mini(real_driver):
    return real_driver("airspy", "airspy", sample_rate=3e6)


def test_a_rate_that_the_firmware_lacks_gives_way_to_one_that_it_has(open_mini, caplog):
    radio = open_mini(sample_rate=2.5e6)
    stream = iter(radio)
    chunk = next(stream)
    assert chunk.info.sample_rate == chunk.data[0].real * 1e6 == 3e6
    assert "runs at 3 MS/s, not the 2.5 MS/s asked for" in caplog.text
    radio.retune(sample_rate=10e6)
    chunk = read_until(stream, lambda chunk: chunk.info.sample_rate != 3e6)[-1]
    assert chunk.info.sample_rate == chunk.data[0].real * 1e6 == 6e6


@pytest.mark.parametrize(("gain", "vga"), [(None, 5), ("LNA=9", 5), ("VGA=0", 0), (42, 12)])
def test_the_vga_has_a_useful_step_unless_it_is_given_one(open_mini, gain, vga):
    assert next(iter(open_mini(gain=gain))).data[0].imag == vga
