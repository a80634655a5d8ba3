"""Board files as tables, and their measurements by the manual's formula, taken literally."""

import json

import numpy as np
from scipy import linalg, signal

import streamcs
from streamcs._formats.board import read_board
from streamcs.cs._sensing.front_end import of_board
from tests.signals import noise

RATE = 20e6


def demodulator(rng, corner=1.0, decimation=8, chips=512):
    """An RC filter whose corner is by default half the rate of the measurements."""
    taps = np.exp(-np.pi * corner * np.arange(8 * decimation) / decimation)
    return [{"decimation": decimation, "chips": rng.choice([-1, 1], chips), "filter": taps}]


def converter(rng, corner=1.0):
    taps = signal.firwin(129, corner / 24)
    return [{"decimation": 24, "chips": rng.choice([-1, 1], 72), "filter": taps} for _ in range(3)]


def multicoset(rng, corner=1.0):
    delays = 44, 0, 5, 13, 16, 30, 39, 58
    return [{"decimation": 64, "filter": [1.0], "delay": delay} for delay in delays]


DESIGNS = {"demodulator": demodulator, "converter": converter, "multicoset": multicoset}


def _toml(value):
    value = np.asarray(value)
    pairs = np.stack([value.real, value.imag], axis=-1) if value.dtype.kind == "c" else value
    return json.dumps(pairs.tolist())


def written(path, channels, rate=RATE, **keys):
    lines = ["version = 1", f"sample-rate = {rate}"]
    lines += [f"{key.replace('_', '-')} = {_toml(value)}" for key, value in keys.items()]
    for channel in channels:
        lines += ["[[channel]]", *(f"{key} = {_toml(value)}" for key, value in channel.items())]
    path.write_text("\n".join(lines) + "\n")
    return path


def measured(channels, x, chip_phase=0):
    """(time, channel), along x's first axis. A fraction of a delay is an ideal one."""
    columns = []
    for channel in channels:
        step, delay = channel["decimation"], channel.get("delay", 0)
        chips = np.resize(np.roll(channel.get("chips", [1]), -chip_phase), len(x))
        taps = np.reshape(channel.get("filter", np.ones(step)), (-1,) + (1,) * (x.ndim - 1))
        filtered = signal.oaconvolve((x.T * chips).T, taps, axes=0)
        filtered = np.concatenate([filtered, np.zeros((256, *x.shape[1:]))])
        if delay % 1:
            turns = np.exp(2j * np.pi * np.fft.fftfreq(len(filtered)) * (delay % 1))
            filtered = np.fft.ifft(np.fft.fft(filtered) * turns)
        times = step * np.arange(len(x) // step) + int(delay // 1)
        columns.append(channel.get("gain", 1) * filtered[times] + channel.get("offset", 0))
    return np.stack(columns, axis=1)


def with_noise(rng, y, snr_db=40):
    added = noise(rng, y.size, np.var(y) / 10 ** (snr_db / 10)).reshape(y.shape)
    return y + (added if y.dtype.kind == "c" else added.real * 2**0.5)


def signals(rng, length, centres=None, width=0.005):
    """Noise in three narrow bands, and their centres."""
    centres = rng.uniform(-0.45, 0.45, 3) if centres is None else centres
    inside = (abs(np.fft.fftfreq(length) - np.c_[centres]) < width / 2).any(axis=0)
    x = np.fft.ifft(noise(rng, length) * inside)
    return 0.05 * x / x.std(), centres


def tones(rng, length, frequencies, amplitude=0.05):
    turns = np.outer(frequencies, np.arange(length)) + rng.random((len(frequencies), 1))
    return amplitude * np.exp(2j * np.pi * turns).sum(axis=0)


def oracle_db(channels, x, y, centres, chip_phase=0, width=0.005, snr_db=40, length=1536):
    """The best linear estimate of x's start, by one who is told the alignment and the bands."""
    A = measured(channels, np.eye(length), chip_phase).reshape(-1, length)
    lags = np.exp(2j * np.pi * np.outer(centres, np.arange(length))).mean(axis=0)
    cross = linalg.toeplitz(np.var(x) * lags * np.sinc(width * np.arange(length))) @ A.conj().T
    floor = np.var(y) / 10 ** (snr_db / 10) * np.eye(len(A))
    best = cross @ linalg.solve(A @ cross + floor, y.ravel()[: len(A)])
    middle = slice(length // 8, -length // 8)
    return 20 * np.log10(linalg.norm(x[:length][middle]) / linalg.norm((x[:length] - best)[middle]))


def aligned_db(x, estimate, edge=8192):
    """The SNR once one gain and one delay of a few samples have been fitted."""
    wanted, got, frequencies = np.fft.fft(x), np.fft.fft(estimate), np.fft.fftfreq(len(x))
    strong = np.argsort(-abs(wanted))[:2000]
    delays = np.arange(-3, 3, 0.002)
    turned = np.exp(2j * np.pi * np.outer(delays, frequencies[strong]))
    delay = delays[abs(turned @ (got * wanted.conj())[strong]).argmax()]
    moved = np.fft.ifft(got * np.exp(2j * np.pi * frequencies * delay))[edge:-edge]
    error = x[edge:-edge] - moved * np.vdot(moved, x[edge:-edge]) / np.vdot(moved, moved)
    return 20 * np.log10(linalg.norm(x[edge:-edge]) / linalg.norm(error))


class Measurements(streamcs.Source):
    """Stretches of (first step, measurements, whether an unknown gap comes before), in chunks."""

    def __init__(self, path, *stretches, chip_phase=None, steps=5000):
        board, rate, _ = read_board(path, chip_phase)
        self.info = streamcs.StreamInfo(sample_rate=rate, front_end=of_board(board))
        self._stretches = [
            each if isinstance(each, tuple) else (0, each, False) for each in stretches
        ]
        self._steps, self._period = steps, board.decimation

    def __iter__(self):
        for first, y, gap in self._stretches:
            for step in range(0, len(y), self._steps):
                data = y[step : step + self._steps]
                yield streamcs.Chunk(
                    data=data,
                    index=(first + step) * self._period,
                    span=len(data) * self._period,
                    info=self.info,
                    gap=gap and not step,
                )
