"""Simulated boards: the figures of docs/boards.md. About five minutes.

python -m benchmarks.boards [accuracy] [scenes] [calibration] [sensors] [speed]
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import streamcs
from benchmarks import harm
from benchmarks.accuracy import decode
from benchmarks.hard_scenes import hard_scene
from benchmarks.speed.machine import yardstick
from tests.boards import designs
from tests.boards.designs import DESIGNS, Measurements, measured, signals, with_noise, written
from tests.signals import Samples, joined, receive
from tests.support import STREAMCS, snr_db

SEEDS, INSIDE = range(5), slice(8192, -8192)
SCENES = "one-station", "hopper", "chirp", "five-stations"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def spread(values):
    return f"{min(values):.0f} to {max(values):.0f}"


def rebuilt(path, y, chip_phase=None):
    return joined(receive(Measurements(path, y, chip_phase=chip_phase)))


def accuracy(folder):
    row("Board", "Streamed, dB", "Oracle, dB", "Most under the oracle")
    for name, design in DESIGNS.items():
        ours, best = [], []
        for rng in map(np.random.default_rng, SEEDS):
            channels, (x, centres), phase = design(rng), signals(rng, 2**18), rng.integers(72)
            y = with_noise(rng, measured(channels, x, phase))
            out = rebuilt(written(folder / "board.toml", channels), y, "auto")
            ours.append(snr_db(x[: len(out)][INSIDE], out[INSIDE]))
            best.append(designs.oracle_db(channels, x, y, centres, phase, length=3072))
        row(name, spread(ours), spread(best), f"{max(np.subtract(best, ours)):.1f}")


def scenes(folder):
    row("Board", *SCENES)
    made = [hard_scene(name, 3 * 2**15) for name in SCENES]
    ideal = [{"decimation": 8, "chips": np.random.default_rng(0).choice([-1, 1], 512)}]
    for name, design in {"integrator": lambda _: ideal, **DESIGNS}.items():
        channels = design(rng := np.random.default_rng(0))
        path = written(folder / "board.toml", channels, 2.4e6)
        outs = [rebuilt(path, with_noise(rng, measured(channels, x))) for x in made]
        row(
            name,
            *(f"{snr_db(x[INSIDE], out[INSIDE]):.0f}" for x, out in zip(made, outs, strict=True)),
        )


def calibration(folder):
    row("Board", "Design's file, dB", "Corrected", "True file", "Most under the true file")
    for name, design in DESIGNS.items():
        results = []
        for seed in SEEDS:
            rng, built = (
                np.random.default_rng(seed),
                design(np.random.default_rng(seed), (1.2, 0.8)[seed % 2]),
            )
            nominal = written(folder / "design.toml", design(rng), chip_phase=29)
            for channel in built:
                channel["gain"] = 1 + 0.1 * rng.choice([-1, 1])
                channel["delay"] = channel.get("delay", 0) + 0.3 * rng.choice([-1, 1])
            true = written(folder / "true.toml", built, chip_phase=29)
            fed = designs.tones(rng, 2**16, rng.uniform(-0.45, 0.45, 5))
            x = signals(rng, 3 * 2**15)[0]
            for samples, output in (fed, "tones.npy"), (x, "y.npy"):
                streamcs.compress(
                    Samples(samples, designs.RATE), folder / output, board=true, force=True
                )
            np.save(folder / "tones.npy", with_noise(rng, np.load(folder / "tones.npy")))
            streamcs.calibrate(folder / "tones.npy", folder / "new.toml", board=nominal, force=True)
            y, files = (
                with_noise(rng, np.load(folder / "y.npy")),
                (nominal, folder / "new.toml", true),
            )
            results.append([designs.aligned_db(x, rebuilt(path, y)) for path in files])
        before, after, best = np.transpose(results)
        row(name, spread(before), spread(after), spread(best), f"{max(best - after):.1f}")


def sensors(folder):
    recordings = [(x, decode(x)) for _, x in harm.sensors()]
    row("Front end, at ratio 4", *(f"Seed {seed}: of {len(recordings)}" for seed in range(3)))
    for name, corner in (
        ("Ideal demodulator", None),
        ("RC board", 1.0),
        ("RC board, half the corner", 0.5),
    ):
        counts = [0, 0, 0]
        for seed in range(3):
            channels = designs.demodulator(np.random.default_rng(seed), corner or 1, decimation=4)
            path = written(folder / "board.toml", channels, harm.RATE)
            for x, messages in recordings:
                if corner is None:
                    out = joined(receive(Samples(x, harm.RATE), ratio=4, seed=seed))
                else:
                    out = rebuilt(path, measured(channels, x, 123), "auto")
                counts[seed] += harm.keeps(out, messages)
        row(name, *counts)


def _replayed(folder, y, repeats):
    """Samples a second, and the most memory in MB."""
    with (folder / "y.cf32").open("wb") as file:
        for _ in range(repeats):
            y.astype("c8").tofile(file)
    flags = "--board", folder / "board.toml", "--stats", folder / "stats.json", "--force"
    line = [*STREAMCS, "replay", folder / "y.cf32", *flags, "-o", "-", "--output-format", "cf32"]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    stats = json.loads((folder / "stats.json").read_text())
    return stats["samples_processed"] / stats["seconds"], usage.ru_maxrss / 1024


def speed(folder):
    fft_rate, length = yardstick(200), 9 * 2**16
    print(f"F is {fft_rate / 1e6:.0f} MS/s")
    row("Board", "Three bands, MS/s", "Hopper, MS/s", "MB after 7 million samples", "After 35")
    for name, design in DESIGNS.items():
        channels = design(rng := np.random.default_rng(0))
        written(folder / "board.toml", channels)
        steady, hopping = (
            with_noise(rng, measured(channels, x))
            for x in (signals(rng, length)[0], hard_scene("hopper", length))
        )
        short, long = _replayed(folder, steady, 12), _replayed(folder, steady, 60)
        rates = long[0], _replayed(folder, hopping, 12)[0]
        shown = (f"{rate / 1e6:.1f} (F/{fft_rate / rate:.0f})" for rate in rates)
        row(name, *shown, f"{short[1]:.0f}", f"{long[1]:.0f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (accuracy, scenes, calibration, sensors, speed)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
        print()
