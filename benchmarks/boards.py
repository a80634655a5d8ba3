"""Simulated boards, from the designs that the tests use."""

import json
import subprocess
import time

import numpy as np

import streamcs
from benchmarks.hard_scenes import hard_scene
from benchmarks.machine import peak_megabytes
from benchmarks.page import Failed, spread, timed, untimed
from benchmarks.recordings import ISM_RATE, corpus, keeps
from tests.boards import designs
from tests.boards.designs import DESIGNS, Measurements, measured, signals, with_noise, written
from tests.signals import Samples, joined, receive
from tests.support import STREAMCS, snr_db

SEEDS, INSIDE = range(5), slice(8192, -8192)
SCENES = "one-station", "hopper", "chirp", "five-stations"


def rebuilt(path, y, chip_phase=None):
    return joined(receive(Measurements(path, y, chip_phase=chip_phase)))


@untimed
def accuracy(bench):
    """Accuracy

    Three bands of noise, each 0.5% of the span, for five seeds. The receiver is not told the chip
    phase. The oracle is the best linear estimate by one who is told that and the bands.
    """
    yield "SNR, dB", "Streamed", "Oracle", "Most under the oracle"
    for name, design in bench.some(DESIGNS.items()):
        ours, best = [], []
        for rng in map(np.random.default_rng, bench.some(SEEDS)):
            channels, (x, centres), phase = design(rng), signals(rng, 2**18), rng.integers(72)
            y = with_noise(rng, measured(channels, x, phase))
            out = rebuilt(written(bench.folder / "board.toml", channels), y, "auto")
            ours.append(snr_db(x[: len(out)][INSIDE], out[INSIDE]))
            best.append(designs.oracle_db(channels, x, y, centres, phase, length=3072))
        yield name, spread(ours), spread(best), f"{max(np.subtract(best, ours)):.1f}"


def _calibrated(folder, design, seed):
    """The SNR of a faulty board with its design's file, a calibrated one, and its true one."""
    rng = np.random.default_rng(seed)
    built = design(np.random.default_rng(seed), (1.2, 0.8)[seed % 2])
    nominal = written(folder / "design.toml", design(rng), chip_phase=29)
    for channel in built:
        channel["gain"] = 1 + 0.1 * rng.choice([-1, 1])
        channel["delay"] = channel.get("delay", 0) + 0.3 * rng.choice([-1, 1])
    true = written(folder / "true.toml", built, chip_phase=29)
    fed = designs.tones(rng, 2**16, rng.uniform(-0.45, 0.45, 5))
    x = signals(rng, 3 * 2**15)[0]
    for samples, output in (fed, "tones.npy"), (x, "y.npy"):
        streamcs.compress(Samples(samples, designs.RATE), folder / output, board=true, force=True)
    np.save(folder / "tones.npy", with_noise(rng, np.load(folder / "tones.npy")))
    streamcs.calibrate(folder / "tones.npy", folder / "new.toml", board=nominal, force=True)
    y = with_noise(rng, np.load(folder / "y.npy"))
    return [
        designs.aligned_db(x, rebuilt(path, y)) for path in (nominal, folder / "new.toml", true)
    ]


@untimed
def calibration(bench):
    """Calibration

    The same signals, through a board whose corner is 20% off, its gains 10% and its skews 0.3
    samples. `calibrate` gets five unknown tones. One gain and one delay are fitted before scoring.
    """
    yield "SNR, dB", "With the design's file", "Calibrated", "With its true file", "Most under that"
    for name, design in bench.some(DESIGNS.items()):
        results = [_calibrated(bench.folder, design, seed) for seed in bench.some(SEEDS)]
        before, after, best = np.transpose(results)
        yield name, spread(before), spread(after), spread(best), f"{max(best - after):.1f}"


@untimed
def scenes(bench):
    """Hard scenes

    Four of the [hard scenes](../../benchmarks/hard_scenes.py), of which the last is too full for
    ratio 8. The first board is a demodulator with an ideal integrator.
    """
    yield "SNR, dB", *SCENES
    made = [hard_scene(name, 3 * 2**15) for name in SCENES]
    ideal = [{"decimation": 8, "chips": np.random.default_rng(0).choice([-1, 1], 512)}]
    for name, design in bench.some({"integrator": lambda _: ideal, **DESIGNS}.items()):
        channels = design(rng := np.random.default_rng(0))
        path = written(bench.folder / "board.toml", channels, 2.4e6)
        pairs = [(x, rebuilt(path, with_noise(rng, measured(channels, x)))) for x in made]
        yield name, *(f"{snr_db(x[INSIDE], out[INSIDE]):.0f}" for x, out in pairs)


@untimed
def sensors(bench):
    """Real sensors

    The real recordings at 250 kS/s that [Accuracy](accuracy.md#real-sensors-by-ratio) calls the
    others, behind a simulated front end at ratio 4 with no added noise. A cell is the number from
    which rtl_433 still decodes each message at least once, for three draws of the chips. The boards
    find their own chip phase.
    """
    recordings = bench.some(corpus(ISM_RATE))
    rows = {
        "The ideal demodulator of `--ratio 4`": None,
        "A demodulator with the RC filter": 1.0,
        "The same with half that corner": 0.5,
    }
    yield "Front end", f"Decoded, of {len(recordings)}"
    for name, corner in rows.items():
        counts = dict.fromkeys(bench.some(range(3)), 0)
        for seed in counts:
            channels = designs.demodulator(np.random.default_rng(seed), corner or 1, decimation=4)
            path = written(bench.folder / "board.toml", channels, ISM_RATE)
            for sensor in recordings:
                if corner is None:
                    out = joined(receive(sensor.source(), ratio=4, seed=seed))
                else:
                    out = rebuilt(path, measured(channels, sensor.samples, 123), "auto")
                counts[seed] += keeps(out, sensor.messages)
        yield name, ", ".join(map(str, counts.values()))


def _replayed(folder, y, repeats):
    """Samples a second, and the most memory in MB."""
    with (folder / "y.cf32").open("wb") as file:
        for _ in range(repeats):
            y.astype("c8").tofile(file)
    flags = "--board", folder / "board.toml", "--stats", folder / "stats.json", "--force"
    line = [*STREAMCS, "replay", folder / "y.cf32", *flags, "-o", "-", "--output-format", "cf32"]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        peak = peak_megabytes(process.pid) or peak
        time.sleep(0.05)
    if process.returncode:
        raise Failed(f"replay ended with status {process.returncode}")
    stats = json.loads((folder / "stats.json").read_text())
    return stats["samples_processed"] / stats["seconds"], peak


@timed
def speed(bench):
    """Speed

    `streamcs replay` from a file to a pipe, one run each. A steady scene is quicker, as each window
    starts from the last one's bins. The chip phase is given; finding it adds a delay, once.
    """
    length, (few, many) = 9 * 2**16, bench.pick((12, 48), (1, 2))
    memory = (
        f"Peak MB, after {few * length / 1e6:.0f} and {many * length / 1e6:.0f} million samples"
    )
    yield "Board", "Three bands, MS/s", "Hopper, MS/s", memory
    for name, design in DESIGNS.items():
        channels = design(rng := np.random.default_rng(0))
        written(bench.folder / "board.toml", channels)
        steady, hopping = (
            with_noise(rng, measured(channels, x))
            for x in (signals(rng, length)[0], hard_scene("hopper", length))
        )
        short, long = (_replayed(bench.folder, steady, repeats) for repeats in (few, many))
        rates = long[0], _replayed(bench.folder, hopping, few)[0]
        yield name, *map(bench.rate, rates), f"{short[1]:.0f}, {long[1]:.0f}"
