"""A named range beside a FIR notch, a strong neighbour of real sensors, and clipping."""

import numpy as np
from scipy.signal import firwin, kaiserord, oaconvolve

from benchmarks.page import untimed
from benchmarks.recordings import ISM_CENTRE, ISM_RATE, decode, first_ten, verdict
from tests.signals import J, N, Samples, band_range, joined, multiband, noise, noisy, receive
from tests.support import snr_db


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
    for sensor in first_ten():
        x, edges = jammed(sensor.samples, kind, side)
        if how == "none":
            out = x / np.abs(x).max()  # as a converter that does not clip would give it
        else:
            source = Samples(x, ISM_RATE, center_frequency=ISM_CENTRE)
            cancel = (edges if how == "range" else "auto",)
            out = joined(receive(source, cancel=cancel, **settings))
        failed += [] if verdict(decode(out), sensor.messages)[0] else [sensor.name]
    return failed


@untimed
def strong(bench):
    """A strong neighbour

    How many of the ten recordings decode beside an interferer that is 40 dB above the sensor and
    20 kHz from it. The FM one swings ±2.5 kHz at 1 kHz.
    """
    columns = {"`--keep active`": {}, "`--keep all`": {"keep": "all"}, "At ratio 4": {"ratio": 4}}
    yield "Interferer", "`--cancel`", "Not cancelled", *columns
    count = len(first_ten())
    for title, kind in bench.some([("Carrier", "carrier"), ("Narrow FM", "fm")]):
        untouched = count - len(cancelled_ism(kind, "none"))
        for option, how in bench.some([("A range", "range"), ("`auto`", "auto")]):
            failed = (cancelled_ism(kind, how, **settings) for settings in columns.values())
            yield title, option, untouched, *(count - len(names) for names in failed)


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


@untimed
def against_notch(bench):
    """A named range against a FIR notch

    Simulated, at Nyquist rate in double precision, with `--keep all`: a wanted band, and an
    interferer that fills one band 80 dB higher. The notch is the deepest Kaiser design that stops
    the one and passes the other, with a transition of at most eight bands. Its delay is the
    receiver's mean, 2,048 samples, or its most, 3,584. *Depth* is how far the interferer falls,
    away from the stream's ends. *Damage* is how many bands' worth of white noise are changed.

    A notch rings at the ends of a stream, and so at every gap, which the joint fit does not. Given
    room, a wide notch goes deeper. Neither separates a signal in the very next band.
    [Speed](speed.md#from-a-file-to-a-subscriber) has the rates of both.
    """
    yield (
        *("Empty bands between", "Method", "Wanted SNR, dB", "The same, ends left out"),
        *("Depth, dB", "Damage, bands"),
    )
    inner = slice(N, -N)
    for empty in bench.some((0, 1, 4, 40)):
        wanted, interferer = neighbours(empty)
        floor = noise(np.random.default_rng(0), len(wanted))
        methods = {"Joint fit": lambda x: cancel_band(x, "all")}
        for delay in 2048, 3584:
            taps = notch(delay, empty)
            methods[f"Notch, delay {delay:,}"] = lambda x, taps=taps: oaconvolve(x, taps, "same")
        for name, method in methods.items():
            out = method(wanted + interferer)
            depth = snr_db(interferer[inner], (interferer + out - wanted)[inner])
            levels = snr_db(wanted, out), snr_db(wanted[inner], out[inner]), depth
            taken = np.mean(np.abs(method(floor + interferer) - floor)[inner] ** 2) * J
            yield empty, name, *(f"{level:.0f}" for level in levels), f"{taken:.1f}"


def clipped_scene(kind="rails", seed=2):
    """The truth, and it at 40 dB SNR with 15% of its samples clipped."""
    rng = np.random.default_rng(seed)
    truth = multiband(rng, 12 * N, rng.choice(J, 5, replace=False), -20)
    x = noisy(rng, truth, 40)
    if kind == "magnitude":
        return truth, x * np.minimum(1, np.quantile(np.abs(x), 0.85) / np.abs(x))
    rail = np.quantile(np.maximum(np.abs(x.real), np.abs(x.imag)), 0.85)
    return truth, np.clip(x.view(float), -rail, rail).view(complex)


@untimed
def clipping(bench):
    """Clipping

    Five simulated bands at 40 dB SNR, with 15% of the samples clipped.
    """
    yield "What clips", "SNR, dB", "With `--repair`"
    for title, kind in bench.some([("I and Q", "rails"), ("The magnitude", "magnitude")]):
        truth, x = clipped_scene(kind)
        outs = (joined(receive(x, repair=on)) for on in (False, True))
        yield title, *(f"{snr_db(truth, out):.1f}" for out in outs)
