"""The real SoapyRTLSDR driver, over stand_ins/rtlsdr.c."""

import logging
import time
import tomllib
from itertools import pairwise

import numpy as np
import pytest

from streamcs import open_recording
from streamcs._errors import InputError
from tests.signals import joined, receive
from tests.support import ROOT
from tests.virtual_radio import capture_processes, read_until
from tests.waiting import wait_until

PROFILE = tomllib.loads((ROOT / "hw" / "profiles" / "rtlsdr.toml").read_text())
PERIOD = 65521


@pytest.fixture
def open_stick(real_driver):
    return real_driver("rtlsdr", "rtlsdr", sample_rate=1e6)


def numbers(chunk):
    levels = np.rint(chunk.data.view(np.float32) * 128 + 127.4).astype(int)
    return levels[::2] + 256 * levels[1::2]


def is_unbroken(chunks):
    counted = np.concatenate([numbers(chunk) for chunk in chunks])
    return np.all(np.diff(counted) % PERIOD == 1)


@pytest.mark.parametrize("stream_arg", [[], PROFILE["stream-arg"]], ids=["default", "profile"])
def test_a_healthy_stick_has_no_gaps_though_its_timestamps_count_bytes(open_stick, stream_arg):
    radio = open_stick(sample_rate=300e3, stream_arg=stream_arg, gain=PROFILE["gain"])
    chunks = read_until(radio, lambda chunk: chunk.index > 300_000)
    assert is_unbroken(chunks)
    assert chunks[-1].index == sum(chunk.length for chunk in chunks[:-1])
    assert not any(chunk.gap for chunk in chunks)
    assert (radio.health().overflows, radio.health().gain) == (0, 30)


@pytest.mark.parametrize(
    ("stream_arg", "size"),
    [
        (PROFILE["stream-arg"], 15 << 18),
        (["bufflen=16384", "buffers=128"], 15 << 18),
        (["bufflen=16384", "asyncBuffs=4"], 65536),
    ],
)
def test_short_transfers_leave_the_usb_queue_as_long_unless_told(
    open_stick, caplog, stream_arg, size
):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    next(iter(open_stick(stream_arg=stream_arg)))
    wait_until(lambda: "USB queue" in caplog.text)
    assert f"USB queue of {size} bytes" in caplog.text


def test_an_overflow_is_marked_where_it_happened(open_stick):
    stream = iter(open_stick(stream_arg=["bufflen=2048", "buffers=16"]))
    chunks = [next(stream)]
    (process,) = capture_processes()
    for _ in range(3):
        process.suspend()
        time.sleep(0.3)
        process.resume()
        chunks += [next(stream) for _ in range(30)]
    assert any(chunk.gap for chunk in chunks)
    for before, after in pairwise(chunks):
        assert after.index == before.index + before.length
        assert after.gap or is_unbroken([before, after])


def test_correct_dc_removes_the_carrier_that_a_sticks_bytes_have_in_a_file(tmp_path):
    path = tmp_path / "stick_250k.cu8"
    np.rint(np.random.default_rng(0).normal(127.4, 2, 250_000)).astype(np.uint8).tofile(path)

    def carrier_db(**settings):
        samples = joined(receive(open_recording(path), keep="all", **settings))
        return 20 * np.log10(abs(samples.mean()))

    assert carrier_db() == pytest.approx(-43.6, abs=0.3)
    assert carrier_db(correct="dc") < -70


def test_the_fraction_of_a_ppm_that_the_driver_drops_goes_into_the_tuning(open_stick):
    radio = open_stick(center_frequency=1e9, ppm=55.75)
    # The stick is asked for 750 Hz less, in whole hertz, and that is scaled back.
    assert 0 < abs(radio.info.center_frequency - 1e9) < 1.01


def test_the_drivers_switches_are_told_from_its_other_settings(open_stick):
    with pytest.raises(InputError, match="biastee=2 is neither on nor off"):
        open_stick(setting=["biastee=2"])
    assert open_stick(setting=["direct_samp=2", "biastee=on"]).health().up


def test_a_rate_that_the_stick_cannot_make_is_refused_and_the_stream_goes_on(open_stick):
    radio = open_stick()
    stream = iter(radio)
    next(stream)
    with pytest.raises(InputError, match="refused --sample-rate 500 kS/s"):
        radio.retune(sample_rate=500e3)
    assert read_until(stream, lambda chunk: chunk.gap)[-1].info.sample_rate == 1e6
    assert radio.health().restarts == 0
