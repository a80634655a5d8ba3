"""What the receiver costs a decoder at Nyquist rate."""

import numpy as np

from benchmarks.page import spread, untimed
from benchmarks.recordings import ISM_RATE, corpus, decode, keeps
from tests.radio_noise import carrier, loss_db, radio_noise
from tests.signals import Samples, joined, noise, receive, recorded


@untimed
def harm(bench):
    """Messages lost at Nyquist rate

    The other real recordings at 250 kS/s, with default options, directly and through a sparse
    recording. Each is run at eight alignments to the windows, by leaving out its first samples. A
    run loses a message if one that rtl_433 decodes from its input never comes out.
    """
    direct, stored = [], []
    for sensor in bench.some(corpus(ISM_RATE)):
        for skipped in bench.some(range(0, 3072, 384)):
            x = sensor.samples[skipped:]
            windows, expected = receive(Samples(x, ISM_RATE)), decode(x)
            path = bench.folder / f"{sensor.name}-{skipped}.scs"
            direct.append(keeps(joined(windows), expected))
            stored.append(keeps(recorded(windows, path), expected))
    yield "Output", "Runs", "Runs that lose a message"
    yield "Directly", len(direct), direct.count(False)
    yield "Through a sparse recording", len(stored), stored.count(False)


def least_snr_db(x, seed, through):
    """In steps of 1 dB, the lowest SNR over the span at which, and just above, all messages
    decode."""
    expected, added = decode(x), noise(np.random.default_rng(seed), len(x))
    on = np.quantile(np.convolve(np.abs(x) ** 2, np.ones(32) / 32), 0.998)

    def decodes(snr):
        return keeps(through(x + added * np.sqrt(on * 10 ** (-snr / 10))), expected)

    return next((snr for snr in range(-8, 25) if decodes(snr) and decodes(snr + 1)), 25)


def extra_db(x, seeds):
    """How much more SNR rtl_433 needs behind the receiver than without it, on average."""
    ways = (lambda x: joined(receive(Samples(x, ISM_RATE)))), (lambda x: x)
    return -np.mean([np.diff([least_snr_db(x, seed, way) for way in ways]) for seed in seeds])


@untimed
def sensitivity(bench):
    """Weak sensors at Nyquist rate

    One of those recordings for each kind of sensor, with white noise added in steps of 1 dB until
    it only just decodes. The table says how much less SNR rtl_433 then needs behind the receiver
    than without it, as a mean of six draws. A sensor that fills the span has nothing to gain.
    """
    kinds = {}
    for sensor in corpus(ISM_RATE):
        kinds.setdefault(sensor.family, sensor)
    yield "Sensors", "Kinds", "Less SNR needed, dB", "Median", "Gains most", "Gains least"
    for title, keyed in bench.some([("On-off keyed", True), ("FSK", False)]):
        some = bench.some(sensor for sensor in kinds.values() if sensor.keyed == keyed)
        gains = {each.family: 0 - extra_db(each.samples, bench.some(range(6))) for each in some}
        values, order = list(gains.values()), sorted(gains, key=gains.get)
        median = f"{np.median(values):.1f}"
        yield title, len(some), spread(values, ".1f"), median, order[-1], order[0]


def weak_carriers(rate, under_db=10, seconds=16):
    """For six, so far under the noise of 2.5 kHz: when the last is first kept, in seconds, and the
    most that any loses in the second half, in dB."""
    length, frequencies = int(rate * seconds), np.random.default_rng(0).uniform(-0.4, 0.4, 6)
    size = np.sqrt(2500 / rate * 10 ** (-under_db / 10))
    x = radio_noise("white", length) + size * sum(carrier(f, length) for f in frequencies)
    windows = receive(Samples(x, rate))
    hertz = frequencies * rate
    starts = [
        next((w.sample_index for w in windows if any(b.low <= f < b.high for b in w.bands)), np.inf)
        for f in hertz
    ]
    out, half = joined(windows)[length // 2 :], slice(length // 2, None)
    return max(starts) / rate, max(
        loss_db(size * carrier(f, length)[half], out) for f in frequencies
    )


@untimed
def carriers(bench):
    """Weak carriers at Nyquist rate

    Six simulated carriers, each so far under the noise of 2.5 kHz, for 16 s (8 s at the highest
    rate). A row has the worst of the six: when it is first kept, and what it loses in the second
    half of the run.
    """
    yield "Rate, kS/s", "Under the noise, dB", "Kept from, s", "Loss, dB"
    cases = (6e3, 10), (48e3, 10), (250e3, 10), (250e3, 15), (1e6, 10), (2.4e6, 7)
    for rate, under_db in bench.some(cases):
        found, loss = weak_carriers(rate, under_db, 8 if rate > 1e6 else 16)
        yield f"{rate / 1e3:,.0f}", under_db, f"{found:.1f}", f"{loss:.1f}"
