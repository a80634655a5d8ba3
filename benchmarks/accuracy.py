"""The figures of docs/accuracy.md. The tests hold the same measurements to their floors.

python -m benchmarks.accuracy [SECTION...]
"""

import csv
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import firwin, kaiserord, oaconvolve

from benchmarks.hard_scenes import hard_scene, with_noise
from streamcs import Emitter, Scene
from tests.signals import (
    J,
    N,
    Samples,
    band_range,
    joined,
    multiband,
    noise,
    noisy,
    part,
    read,
    receive,
)
from tests.support import ism_recordings, recordings, rtl_433, snr_db

ISM_RATE, ISM_CENTRE = 250e3, 433.92e6
WIDEBAND = {  # the captures that rtl_433 decodes: rate, and the options that it needs
    "rtlsdr_868.625M_2M4_issue48.cu8": (2400000, "868.625M", ()),
    "sample.bin": (
        2555904,
        "912.6M",
        ("-Y", "minmax", "-Y", "autolevel", "-Y", "magest", "-Y", "minlevel=-25"),
    ),
}


def decode(x, rate=250000, centre="433.92M", options=()):
    """What rtl_433 makes of the samples as 8-bit IQ."""
    pairs = np.asarray(x, np.complex64).view(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"x_{centre}_{rate}sps.cu8")
        np.clip(np.round(pairs * 128 + 128), 0, 255).astype(np.uint8).tofile(path)
        return rtl_433(path, *options)


def verdict(messages, expected):
    """Whether every expected message is there, and how many others are."""
    whole = all(messages.count(m) >= expected.count(m) for m in expected)
    return whole, sum(m not in expected for m in messages)


def ism(**settings):
    """The recordings that lose a message, and the number of false messages."""
    failed, false = [], 0
    for path, expected in ism_recordings().items():
        source = Samples(read(path), ISM_RATE, center_frequency=ISM_CENTRE)
        whole, extra = verdict(decode(joined(receive(source, **settings))), expected)
        failed += [] if whole else [path.name.split("_")[0]]
        false += extra
    return failed, false


def wideband(name, **settings):
    rate, centre, options = WIDEBAND[name]
    x = read(recordings("wideband") / name, sample_rate=rate, format="cu8")
    expected = decode(x, rate, centre, options)
    assert expected
    out = joined(receive(Samples(x, rate), **settings))
    return verdict(decode(out, rate, centre, options), expected)[0]


def jammed(x, kind, side=1):
    """The recording with an interferer 40 dB above the sensor and 20 kHz from its nearest line."""
    power = np.convolve(np.abs(x) ** 2, np.ones(32) / 32, "same")
    level = np.mean(power[power > power.max() / 2])
    spectrum = (np.abs(np.fft.fft(x[: len(x) // 256 * 256].reshape(-1, 256))) ** 2).sum(axis=0)
    lines = side * np.fft.fftfreq(256, 1 / ISM_RATE)[spectrum > spectrum.max() / 4]
    offset = side * (lines.max() + 20e3)
    times = np.arange(len(x)) / ISM_RATE
    swing = 2.5 * np.sin(2 * np.pi * 1e3 * times) if kind == "fm" else 0  # ±2.5 kHz at 1 kHz
    interferer = 100 * np.sqrt(level) * np.exp(1j * (2 * np.pi * offset * times + swing))
    half = 8e3 if kind == "fm" else 1e3
    return x + interferer, (ISM_CENTRE + offset - half, ISM_CENTRE + offset + half)


def cancelled_ism(kind, how, side=1, **settings):
    """The recordings that lose a message; `how` is range, auto or none."""
    failed = []
    for path, expected in ism_recordings().items():
        x, edges = jammed(read(path), kind, side)
        if how == "none":
            out = x / np.abs(x).max()  # as a converter that does not clip would give it
        else:
            source = Samples(x, ISM_RATE, center_frequency=ISM_CENTRE)
            cancel = (edges if how == "range" else "auto",)
            out = joined(receive(source, cancel=cancel, **settings))
        failed += [] if verdict(decode(out), expected)[0] else [path.name.split("_")[0]]
    return failed


def neighbours(empty_bands, seed=0):
    """A wanted band, and a one-band interferer 80 dB up that many empty bands away."""
    rng = np.random.default_rng(seed)
    return multiband(rng, 24 * N, [101 + empty_bands]), multiband(rng, 24 * N, [100], 80)


def cancel_band(x, keep="active", precision="double"):
    return joined(receive(x, cancel=(band_range(100),), keep=keep, precision=precision))


def notch(delay, empty_bands):
    """The deepest Kaiser notch of this delay that stops band 100 and passes the wanted one."""
    transition = min(max(empty_bands, 0.5), 8) / J
    depth = max(d for d in range(10, 300) if kaiserord(d, 2 * transition)[0] <= 2 * delay + 1)
    low_pass = firwin(
        2 * delay + 1, 0.5 / J + transition / 2, window=("kaiser", kaiserord(depth, 0.1)[1]), fs=1
    )
    times = np.arange(-delay, delay + 1)
    return (times == 0) - low_pass * np.exp(2j * np.pi * (100.5 / J - 0.5) * times)


def seams(**settings):
    """The error in the 64 samples at each side of a seam, over that mid-window, in dB."""
    rng = np.random.default_rng(1)
    truth = multiband(rng, 120 * N, [20, 90, 91, 170, 230])
    windows = receive(noisy(rng, truth, 30), window=N, **settings)[1:-2]
    error = np.mean([np.abs(w.samples - part(truth, w)) ** 2 for w in windows], axis=0)
    third = len(error) // 3
    return 10 * np.log10(np.mean([error[:64], error[-64:]]) / error[third:-third].mean())


def clipped_scene(kind="rails", seed=2):
    """The truth, and it at 40 dB SNR with 15% of its samples clipped."""
    rng = np.random.default_rng(seed)
    truth = multiband(rng, 12 * N, rng.choice(J, 5, replace=False), -20)
    x = noisy(rng, truth, 40)
    if kind == "magnitude":
        return truth, x * np.minimum(1, np.quantile(np.abs(x), 0.85) / np.abs(x))
    rail = np.quantile(np.maximum(np.abs(x.real), np.abs(x.imag)), 0.85)
    return truth, np.clip(x.view(float), -rail, rail).view(complex)


def false_alarms(windows=1000, rate=2.4e6, **settings):
    length = windows * receive(Samples(np.zeros(3 * 16384), rate), **settings)[1].length
    found = receive(Samples(noise(np.random.default_rng(3), length), rate), **settings)
    return np.mean([bool(window.bands) for window in found])


def quality_scenes():
    """From easy to impossible: (name, truth, input, settings)."""
    rng = np.random.default_rng(4)
    for ratio in (1, 4, 8, 16):
        settings = {"window": 1024, "bands": 64, "ratio": ratio}
        for active, spread_db in [(1, 0), (3, 0), (3, 30), (6, 10), (12, 0), (12, 20), (30, 20)]:
            for input_db in (-5, 10, 25, 50):
                support = rng.choice(64, active, replace=False)
                truth = multiband(rng, 4096, support, spread_db * rng.random(active), bands=64)
                name = f"ratio {ratio}, {active} bands within {spread_db} dB, SNR {input_db} dB"
                yield name, truth, noisy(rng, truth, input_db), settings
        for kind in ("ook", "fsk", "fm", "psk"):
            for input_db in (5, 20, 40):
                emitter = Emitter(kind, rng.uniform(-8e5, 8e5), bandwidth=100e3)
                scene = Scene([emitter], sample_rate=2.4e6, noise_db=-input_db, seed=ratio)
                name = f"ratio {ratio}, {kind}, SNR {input_db} dB"
                yield name, scene.clean(0, 4096), scene.render(0, 4096), settings


def is_good(window):
    return bool(window.bands) and not {"weak", "overfull"} & set(window.flags)


def quality():
    """True SNR against the estimate; each counts as 0 dB where it has no signal."""
    rows = []
    for _, truth, x, settings in quality_scenes():
        for window in receive(x, **settings):
            present = part(truth, window).any()
            true = snr_db(part(truth, window), window.samples) if present else 0
            rows.append((true, window.snr_db or 0, is_good(window)))
    true, estimate, good = np.array(rows).T
    return {
        "windows": len(true),
        "within 6 dB": np.mean(np.abs(true - estimate) <= 6),
        "under 3 dB": np.count_nonzero(true < 3),
        "of those, passed as good": good[true < 3].mean(),
        "over 10 dB, passed as good": good[true > 10].mean(),
    }


HARD = ("one-station", "five-stations", "wide-block", "hopper", "chirp", "clipped-tones")


def overstatement(name, ratio, seed=0, rate=2.4e6):
    """For each window of a hard scene, `snr_db` less the truth; with no band it counts as 0 dB."""
    truth = hard_scene(name, 2**17, seed)
    windows = receive(Samples(with_noise(truth, seed), rate), ratio=ratio)
    return np.array([(w.snr_db or 0) - snr_db(part(truth, w), w.samples) for w in windows])


def empty_band(length, cheap, seed=0):
    """White noise. A `cheap` radio's falls by 5 and 7 dB to its edges, and has a DC spike that is a
    third stronger than it."""
    x = noise(np.random.default_rng(seed), length, 1e-4)
    if not cheap:
        return x
    f = np.fft.fftfreq(length)
    return np.fft.ifft(np.fft.fft(x) * 10 ** ((2 * f - 6 * (2 * f) ** 4) / 20)) + 0.0116


def flagged_when_empty(windows, rate, ratio, cheap):
    """How many of that many windows of an empty band are weak, overfull, and have bands."""
    hop = receive(Samples(np.zeros(3 * 16384), rate), ratio=ratio)[1].length
    found = receive(Samples(empty_band(windows * hop, cheap), rate), ratio=ratio)
    counts = {flag: sum(flag in w.flags for w in found) for flag in ("weak", "overfull")}
    return counts | {"bands": sum(bool(w.bands) for w in found)}


def weak_by_outcome():
    """Of the windows with bands, the share that is weak: pooled, and as a mean over runs. A run is
    one of the corpus's sensors at ratio 2, 4 or 8, and decodes if it keeps every message."""
    folder, runs = recordings("corpus"), {"decodes": [], "fails": []}
    with (folder / "manifest.tsv").open() as manifest:
        rows = [r for r in csv.DictReader(manifest, delimiter="\t") if r["judge"] == "rtl_433"]
    for row in rows:
        rate = round(float(row["rate"]))
        x = read(folder / row["file"], sample_rate=rate, format=row["format"])
        expected = decode(x, rate)
        for ratio in (2, 4, 8):
            windows = receive(Samples(x, rate), ratio=ratio)
            messages = decode(joined(windows), rate)
            outcome = "decodes" if all(m in messages for m in expected) else "fails"
            runs[outcome] += [["weak" in w.flags for w in windows if w.bands]]
    return {
        outcome: (np.mean(np.concatenate(each)), np.mean([np.mean(run) for run in each if run]))
        for outcome, each in runs.items()
    }


def print_recordings():
    print("Nyquist rate:", ism())
    for ratio in (2, 4, 8, 16):
        print(f"ratio {ratio}:", *(ism(ratio=ratio, seed=seed) for seed in range(3)), flush=True)
    for name in WIDEBAND:
        ratios = (1, 1.5, 2, 3, 4, 6, 8)
        print(name, {r: sum(wideband(name, ratio=r, seed=s) for s in range(3)) for r in ratios})


def print_cancellation():
    for kind in ("carrier", "fm"):
        print(kind, "decoded as it is:", 10 - len(cancelled_ism(kind, "none")))
        for how in ("range", "auto"):
            for settings in ({}, {"keep": "all"}, {"ratio": 4}):
                print(
                    kind, how, settings, "lost:", cancelled_ism(kind, how, **settings), flush=True
                )


def print_notch():
    """The receiver looks 3584 samples ahead at most, and 2048 on average."""
    print("empty bands, method, wanted SNR (whole stream, ends left out), depth, damage, MS/s")
    for empty in (0, 1, 4, 40):
        wanted, interferer = neighbours(empty)
        methods = {"joint fit": lambda x: cancel_band(x, "all")}
        for delay in (2048, 3584):
            taps = notch(delay, empty)
            methods[f"FIR, delay {delay}"] = lambda x, taps=taps: oaconvolve(x, taps, "same")
        floor = noise(np.random.default_rng(0), len(wanted))
        inner = slice(N, -N)
        for name, method in methods.items():
            method(wanted + interferer)
            began = time.perf_counter()
            out = method(wanted + interferer)
            rate = len(out) / (time.perf_counter() - began) / 1e6
            depth = snr_db(interferer[inner], (interferer + out - wanted)[inner])
            taken = np.mean(np.abs(method(floor + interferer) - floor)[inner] ** 2) * J
            print(
                f"{empty}, {name}: {snr_db(wanted, out):.0f} dB, "
                f"{snr_db(wanted[inner], out[inner]):.0f} dB, {depth:.0f} dB, "
                f"{taken:.1f} bands of noise, {rate:.2g}"
            )


def print_scenes():
    for settings in ({}, {"ratio": 8}, {"ratio": 8, "front_end": "gaussian", "overlap": 0.25}):
        print("seams", settings, f"{seams(**settings):+.1f} dB;", end=" ")
        print(f"no overlap {seams(**{**settings, 'overlap': 0}):+.1f} dB")
    for kind in ("rails", "magnitude"):
        truth, x = clipped_scene(kind)
        before, after = (snr_db(truth, joined(receive(x, repair=on))) for on in (False, True))
        print(f"clipped at {kind}: {before:.1f} dB, repaired {after:.1f} dB")
    for rate, ratio in [(2.4e6, 1), (2.4e6, 8), (250e3, 2), (250e3, 8), (48e3, 1)]:
        share = false_alarms(5000, rate, ratio=ratio)
        print(f"noise alone, {rate:g} S/s, ratio {ratio}: {share:.2%} of windows report a band")
    print(quality())


def print_flags():
    for rate in (2.4e6, ISM_RATE):
        close = {
            (name, ratio): np.mean(
                [abs(overstatement(name, ratio, s, rate)) <= 6 for s in range(3)]
            )
            for name in HARD
            for ratio in (2, 4, 8)
        }
        worst = min(close, key=close.get)
        print(f"{rate:g} S/s, snr_db within 6 dB: {np.mean([*close.values()]):.1%};", end=" ")
        print(f"at worst {close[worst]:.0%}, on", worst)
    for rate, windows in ((2.4e6, 1500), (ISM_RATE, 6000)):
        for ratio in (2, 4, 8, 16):
            counts = (flagged_when_empty(windows, rate, ratio, cheap) for cheap in (False, True))
            print(f"{windows} windows, {rate:g} S/s, ratio {ratio}, white and cheap:", *counts)
    print("weak, pooled and as a mean over runs:", weak_by_outcome())


SECTIONS = {
    "recordings": print_recordings,
    "cancellation": print_cancellation,
    "notch": print_notch,
    "scenes": print_scenes,
    "flags": print_flags,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
