"""What the receiver costs a decoder at Nyquist rate: the figures of docs/accuracy.md's first part.

python -m benchmarks.harm
"""

import csv
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy import decode
from tests.radio_noise import carrier, loss_db, radio_noise
from tests.signals import Samples, joined, noise, read, receive, recorded
from tests.support import recordings

RATE = 250000


def sensors():
    """The corpus's recordings at 250 kS/s that rtl_433 decodes, each as its row and its samples."""
    folder = recordings("corpus")
    with (folder / "manifest.tsv").open() as manifest:
        for row in csv.DictReader(manifest, delimiter="\t"):
            if row["judge"] == "rtl_433" and float(row["rate"]) == RATE:
                yield row, read(folder / row["file"], sample_rate=RATE, format=row["format"])


def keeps(x, expected):
    messages = decode(x)
    return all(message in messages for message in expected)


def both_outputs(x, rate=RATE):
    """The receiver's own, and that of its sparse recording."""
    windows = receive(Samples(x, rate))
    with tempfile.TemporaryDirectory() as folder:
        return joined(windows), recorded(windows, Path(folder, "x.scs"))


def lost(skipped):
    """The recordings that lose a message either way, with so many first samples left out."""
    cut = [(row["file"], x[skipped:]) for row, x in sensors()]
    return [name for name, x in cut if not all(keeps(y, decode(x)) for y in both_outputs(x))]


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
    ways = (lambda x: joined(receive(Samples(x, RATE)))), (lambda x: x)
    return -np.mean([np.diff([least_snr_db(x, seed, way) for way in ways]) for seed in seeds])


def one_of_each_family():
    found = {}
    for row, x in sensors():
        found.setdefault(row["family"], (row["modulation"], x))
    return found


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


def main():
    print("lost, by samples skipped:", {skipped: lost(skipped) for skipped in range(0, 3072, 384)})
    for family, (modulation, x) in one_of_each_family().items():
        print(f"{family} ({modulation}): {extra_db(x, range(6)):+.1f} dB", flush=True)
    for rate, under_db in (6e3, 10), (48e3, 10), (250e3, 10), (250e3, 15), (1e6, 10), (2.4e6, 7):
        found, loss = weak_carriers(rate, under_db, 8 if rate > 1e6 else 16)
        print(f"{rate:g} S/s, {under_db} dB under: kept from {found:.1f} s, loses {loss:.1f} dB")


if __name__ == "__main__":
    main()
