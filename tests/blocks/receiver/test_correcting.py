"""``--correct`` and ``--swap-iq``, on a simulated radio."""

import numpy as np
import pytest

import streamcs
from streamcs import Chunk, InputError, Settings, Source, StreamInfo, open_recording
from streamcs.blocks._receiver.correcting import remembered_samples
from streamcs.blocks._receiver.forwarder import Forwarder
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._sinks.files.compressive import compress
from tests.signals import Samples, joined, noise, read, receive
from tests.support import ism_recordings, rtl_433, run, snr_db

RATE = 250e3
BLOCK = 6400
OFFSET, IMBALANCE, FLOOR = 0.01 - 0.006j, 0.025 * np.exp(0.7j), 1e-4
BOTH = {"correct": "dc,iq", "keep": "all", "estimator": "spectral"}


def times(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def tone(t, hertz):
    return np.exp(2j * np.pi * hertz * t)


def bits(t, baud):
    return np.random.default_rng(1).integers(0, 2, int(t[-1] * baud) + 1)[(t * baud).astype(int)]


def radio(signal, offset=OFFSET, imbalance=IMBALANCE):
    """What a perfect radio would give, and what this one does."""
    x = signal + noise(np.random.default_rng(0), len(signal), FLOOR)
    return x, (x + imbalance * x.conj() + offset).astype(np.complex64)


def corrected(y, rate=RATE, *, source=None, **settings):
    return joined(receive(Samples(y, rate, **source or {}), **BOTH | settings))


def db(amplitude):
    return 20 * np.log10(abs(amplitude))


def image_db(x, out):
    """What is left of the image, relative to the radio's."""
    terms = np.linalg.lstsq(np.c_[x, x.conj(), np.ones(len(x))], out)[0]
    return db(terms[1] / IMBALANCE)


def line(error):
    """Its power in the centre bin of a 4,096-point FFT, over that of the noise."""
    sums = error[: len(error) // 4096 * 4096].reshape(-1, 4096).sum(1)
    return np.mean(abs(sums) ** 2) / (4096 * FLOOR)


class Parts(Source):
    """Of (samples, index, centre frequency). It counts the chunks that have been taken."""

    def __init__(self, *parts):
        self.chunks = [
            Chunk(data=x, index=index, info=StreamInfo(sample_rate=RATE, center_frequency=centre))
            for x, index, centre in parts
        ]
        self.info, self.taken = self.chunks[0].info, 0

    def __iter__(self):
        for chunk in self.chunks:
            self.taken += 1
            yield chunk


@pytest.mark.parametrize(("rate", "seconds"), [(2.4e6, 0.05), (250e3, 2)])
def test_the_spike_is_under_the_noise_from_the_start(rate, seconds):
    x, y = radio(0 * times(seconds, rate), imbalance=0)
    assert line(y - x) > 1000
    assert line(corrected(y, rate, correct="dc") - x) < 0.3


@pytest.mark.parametrize(("level", "after"), [(0.3, 0), (0.03, 0.2), (0.003, 2)])
def test_a_tones_image_falls_by_25_db(level, after):
    t = times(after + 0.2)
    x, y = radio(level * tone(t, 31e3))
    assert image_db(x[t >= after], corrected(y)[t >= after]) < -25


def test_noise_alone_prepares_for_a_burst_shorter_than_a_block():
    t = times(0.5, 2.4e6)
    on = t > 0.49
    x, y = radio(0.3 * on * tone(t, -400e3))
    assert image_db(x[on], corrected(y, 2.4e6)[on]) < -25


def test_each_correction_leaves_the_other_fault():
    x, y = radio(0.3 * tone(times(0.3), 31e3))
    dc, iq = corrected(y, correct="dc"), corrected(y, correct="iq")
    assert db(dc.mean() / OFFSET) < -30 and abs(image_db(x, dc)) < 0.1
    assert abs(db(iq.mean() / OFFSET)) < 0.5 and image_db(x, iq) < -25


def test_drift_is_followed():
    t = times(12)
    turning = tone(t, 1 / 600)
    x, y = radio(0.1 * tone(t, 31e3), OFFSET * turning**2, IMBALANCE * turning)
    out, late = corrected(y), t > 11.5
    assert db((out - x)[late].mean() / OFFSET) < -35  # the first offset would leave −12 dB
    assert image_db(x[late], out[late]) < -25  # and the first imbalance −18 dB


@pytest.mark.parametrize(("rate", "hertz"), [(250e3, 100), (250e3, -121), (2.4e6, 100)])
def test_a_carrier_near_the_centre_is_left_alone(rate, hertz):
    t = times(0.4, rate)
    x, y = radio(0.3 * tone(t, hertz), imbalance=0)
    out = corrected(y, rate)
    assert snr_db(x, out) > 35
    assert snr_db(x[t > 0.1], out[t > 0.1]) > 45


BURSTS = {
    "OOK": lambda t: 0.5 * bits(t, 1000),
    "slow OOK": lambda t: 0.5 * bits(t, 20),
    "OOK 7 Hz off": lambda t: 0.5 * bits(t, 1000) * tone(t, 7),
    "FSK": lambda t: 0.5 * np.exp(0.3j * np.cumsum(bits(t, 2000))),
    "carrier": lambda t: 0.5,
    "OOK under the noise": lambda t: -0.005 * bits(t, 1000),
}


@pytest.mark.parametrize("kind", BURSTS)
def test_a_burst_on_the_centre_is_unharmed_and_leaves_no_offset(kind):
    t = times(1.5)
    start = 0.6 if "noise" in kind else 0.2  # a loud one may outlast the quiet before it
    x, y = radio(BURSTS[kind](t) * ((start < t) & (t < 1)), imbalance=0)
    error = corrected(y) - x
    assert db(error[(start < t) & (t < 1)].mean() / OFFSET) < -30
    assert line(error[t > 1]) < 0.5


SYMMETRIC = {
    "BPSK": lambda t: 2 * bits(t, 9600) - 1,
    "AM": lambda t: 1 + 0.8 * np.cos(2 * np.pi * 9e3 * t),
    "two tones": lambda t: tone(t, 20e3) + 0.5 * tone(t, -20e3),
}


@pytest.mark.parametrize("level", [0.3, 0.01, 0.003, 0.001])
@pytest.mark.parametrize("kind", SYMMETRIC)
def test_a_symmetric_signal_is_not_taken_for_imbalance(kind, level):
    x, y = radio(level * SYMMETRIC[kind](times(1)) * np.exp(0.4j), 0, 0)
    assert snr_db(x, corrected(y, correct="iq")) > 45


def test_imbalance_is_still_learned_beside_a_symmetric_signal():
    t = times(0.5)
    x, y = radio(0.1 * SYMMETRIC["BPSK"](t) + 0.2 * tone(t, 53e3))
    assert image_db(x, corrected(y)) < -25


@pytest.mark.parametrize(
    "settings",
    [{}, {"precision": "double"}, {"ratio": 4, "keep": "active", "estimator": "auto"}],
)
def test_the_bits_depend_on_neither_chunks_nor_threads(settings):
    y = radio(0.3 * tone(times(0.15), 31e3))[1]
    settings = {"swap_iq": True, **settings}
    whole = corrected(y, source={"index": 5000}, threads=1, **settings)
    cut = corrected(y, source={"index": 5000, "sizes": (1, 7, 383, 3, 7001)}, threads=3, **settings)
    assert len(whole) == len(y)
    np.testing.assert_array_equal(whole, cut)


@pytest.mark.parametrize("correct", ["dc", "dc,iq"])
def test_nothing_is_remembered_from_further_back_than_stated(correct):
    rate, start = 40e3, 10_000
    memory = remembered_samples(StreamInfo(sample_rate=rate), Settings(correct=correct))
    y = radio(0.05 * tone(np.arange(start + memory + 5000) / rate, 5e3))[1]
    whole = corrected(y, rate, correct=correct)[start:]
    late = corrected(y[start:], rate, source={"index": start}, correct=correct)
    np.testing.assert_array_equal(whole[memory:], late[memory:])
    assert (whole[:5000] != late[:5000]).any()


def test_only_the_first_block_is_held_back():
    y = radio(0 * times(0.1))[1]
    source = Parts(*((y[n : n + 128], n, None) for n in range(0, 3 * BLOCK, 128)))
    settings = Settings(correct="dc,iq", ratio=4, window=512, overlap=0)
    forwarder = Forwarder(source, choose(source.info, settings), settings)
    held = {chunk.index: 128 * source.taken - chunk.index for chunk in forwarder}
    assert held[0] == BLOCK
    assert max(samples for index, samples in held.items() if index) == 512  # the front end's own


def test_what_was_learned_outlasts_a_gap():
    t = times(0.6)
    x, y = radio(0.5 * bits(t, 1000) * (t > 0.4), imbalance=0)
    windows = receive(Parts((y[:50_001], 0, None), (y[110_000:], 110_000, None)), **BOTH)
    assert [w.sample_index for w in windows if "gap" in w.flags] == [110_000]
    assert snr_db(x[110_000:], joined(windows)[50_001:]) > 55


def test_many_short_stretches_are_corrected_and_all_come_out():
    x, y = radio(0 * times(0.4), imbalance=0)
    starts = range(0, len(y), 2000)
    out = joined(receive(Parts(*((y[n : n + 1500], n, None) for n in starts)), **BOTH))
    assert db(np.mean(out - np.concatenate([x[n : n + 1500] for n in starts])) / OFFSET) < -25


def test_a_retune_starts_afresh():
    x, y = radio(0 * times(0.2), imbalance=0)
    out = joined(receive(Parts((y, 0, 100e6), (y + 0.1j, len(y), 101e6)), **BOTH))
    assert db(np.mean(out[len(y) :] - x) / OFFSET) < -30


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("place", [3000, 40_000])
def test_a_bad_sample_spoils_only_its_window(bad, place):
    x, y = radio(0.3 * tone(times(0.4), 31e3))
    y[place] = bad
    windows = receive(Samples(y, RATE), **BOTH)
    (spoiled,) = [w for w in windows if "invalid" in w.flags]
    assert spoiled.sample_index <= place < spoiled.sample_index + spoiled.length
    for window in windows:
        if window is not spoiled:
            assert snr_db(x[window.sample_index :][: window.length], window.samples) > 50


@pytest.mark.parametrize("length", [1, 100, 20_000])
def test_silence_stays_silence(length):
    np.testing.assert_array_equal(corrected(np.zeros(length)), np.zeros(length))


@pytest.mark.parametrize(("scale", "precision"), [(1e-15, "single"), (1e100, "double")])
def test_the_scale_does_not_matter(scale, precision):
    x, y = radio(0.3 * tone(times(0.1), 31e3))
    out = corrected(y.astype(complex) * scale, precision=precision)
    assert snr_db(x, out.astype(complex) / scale) > 50


def test_the_same_windows_are_flagged_clipped():
    t = times(0.4)
    y = radio(0.3 * tone(t, 31e3) * (t > 0.2), 0.1 + 0.1j)[1]
    y[[9000, 60_000]] = 0.5, 0.5j  # which the correction would take off the rail
    y[[20_000, 80_000]] = -0.49, -0.49j  # and would put beyond it
    windows = receive(Samples(y, RATE, full_scale=0.5), **BOTH)
    assert [w.sample_index // 3072 for w in windows if "clipped" in w.flags] == [2, 19]


@pytest.mark.parametrize("limit", ["known rail", "unknown rail", "magnitude"])
def test_repair_still_rebuilds_clipped_samples(limit):
    t = times(0.06)
    x = 0.3 * tone(t, 31e3) + 0.3 * tone(t, -52e3) + noise(np.random.default_rng(0), len(t), 1e-7)
    y = x + OFFSET
    if limit == "magnitude":
        y = y * np.minimum(1, 0.56 / abs(y))
    else:
        y = y.view(float).clip(-0.5, 0.5).view(complex)
    source = {"full_scale": 0.5} if limit == "known rail" else {}
    assert snr_db(x, corrected(y, source=source)) < 32
    assert snr_db(x, corrected(y, source=source, repair=True)) > 40


def test_swapping_exchanges_i_and_q_exactly():
    y = radio(0.3 * tone(times(0.05), 31e3))[1]
    np.testing.assert_array_equal(corrected(y, correct=(), swap_iq=True), y.imag + 1j * y.real)


def test_measurements_are_of_the_corrected_samples_however_they_are_taken(tmp_path):
    y = radio(0.3 * tone(times(0.11), 31e3))[1]
    settings, plain = Settings(correct="dc,iq", swap_iq=True, ratio=4), Settings(ratio=4)
    compress(Samples(corrected(y, swap_iq=True), RATE), tmp_path / "twin.sigmf-meta", plain)
    compress(Samples(y, RATE, sizes=(999,)), tmp_path / "x.sigmf-meta", settings)
    source = Samples(y, RATE)
    sent = [chunk.data for chunk in Forwarder(source, choose(source.info, settings), settings)]
    twin = read(tmp_path / "twin.sigmf-meta")
    np.testing.assert_array_equal(read(tmp_path / "x.sigmf-meta"), twin)
    np.testing.assert_array_equal(np.concatenate(sent), twin)


@pytest.mark.parametrize("flag", [["--correct", "dc"], ["--swap-iq"]])
def test_compressive_input_is_refused_with_a_remedy(tmp_path, flag):
    compress(Samples(np.ones(4096), RATE), tmp_path / "x.sigmf-meta")
    result = run("replay", tmp_path / "x.sigmf-meta", *flag, "-o", tmp_path / "y.cf32", code=2)
    (message,) = result.stderr.splitlines()
    assert flag[0] in message and "give it where the samples are measured" in message


def test_a_sparse_recording_is_solved_again(tmp_path):
    y = radio(0.3 * tone(times(0.2), 31e3))[1]
    streamcs.run(Samples(y, RATE), record=tmp_path / "x.scs")
    assert abs(db(read(tmp_path / "x.scs").mean() / OFFSET)) < 1
    with open_recording(tmp_path / "x.scs") as source:
        assert db(joined(receive(source, correct="dc")).mean() / OFFSET) < -30


def test_every_spelling_means_the_same():
    for given in "dc,iq", " IQ, dc", ("iq", "dc"), ["dc", "dc,iq"]:
        assert Settings(correct=given).correct == ("dc", "iq")
    for given in "dc,", "phase", True:
        with pytest.raises(InputError, match="write dc, iq or dc,iq"):
            Settings(correct=given)


def test_no_real_sensor_loses_a_message(tmp_path):
    for path, messages in ism_recordings().items():
        streamcs.run(path, output=tmp_path / path.name, **BOTH)
        decoded = rtl_433(tmp_path / path.name)
        assert all(message in decoded for message in messages), path.name
