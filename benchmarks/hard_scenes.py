"""What an antenna delivers, as opposed to a few steady bands: seeded scenes without noise.

    x = with_noise(hard_scene("five-stations", 2**20))

Frequencies are in cycles a sample, so a scene is the same at any rate; the hertz and seconds in
the comments hold at `RATE`. Levels are in dB relative to a full-scale tone.
"""

import numpy as np

RATE = 2.4e6
"""An RTL-SDR's usual rate, at which the scenes have the sizes of real signals."""
NOISE_DB = -60
"""The floor that `with_noise` adds over the whole span."""


def _amplitude(level_db):
    return 10 ** (level_db / 20)


def _carrier(frequencies):
    """A unit carrier with this frequency at each sample."""
    return np.exp(2j * np.pi * np.cumsum(frequencies))


def _gaussian(rng, gains):
    """Complex noise of unit power whose spectrum has these amplitudes, in the FFT's order."""
    x = np.fft.ifft(gains * rng.standard_normal(2 * len(gains)).view(complex))
    return x / np.sqrt(np.mean(np.abs(x) ** 2))


def _station(rng, length, centre, level_db):
    """Broadcast FM: 15 kHz of audio, with 30 kHz of RMS deviation and so peaks near 75."""
    audio = np.sqrt(2) * _gaussian(rng, np.abs(np.fft.fftfreq(length)) <= 15e3 / RATE).real
    return _amplitude(level_db) * _carrier(centre + 30e3 / RATE * audio)


def _one_station(rng, length):
    return _station(rng, length, 0.17, -15)


def _five_stations(rng, length):
    levels = {-0.38: -20, -0.21: -30, -0.04: -15, 0.13: -25, 0.29: -35}
    return sum(_station(rng, length, centre, level) for centre, level in levels.items())


def _wide_block(rng, length):
    """45% of the span, as a television or mobile carrier would fill it."""
    return _amplitude(-15) * _gaussian(rng, np.abs(np.fft.fftfreq(length) + 0.075) < 0.225)


def _hopper(rng, length):
    """1,600 hops a second, as Bluetooth makes: several in each window."""
    dwell = round(RATE / 1600)
    channels = rng.uniform(-0.45, 0.45, -(-length // dwell))
    return _amplitude(-14) * _carrier(channels.repeat(dwell)[:length])


def _chirp(rng, length):
    """A sawtooth sweep over 240 kHz, 120 times a second."""
    sweeps = rng.random() + np.arange(length) * (120 / RATE)
    return _amplitude(-14) * _carrier(0.1 + 0.1 * (sweeps % 1))


def _clipped_tones(rng, length):
    """Five tones, each 2 dB under full scale, so that their products fill the span."""
    tones = sum(_carrier(np.full(length, place)) for place in rng.uniform(-0.45, 0.45, 5))
    x = _amplitude(-2) * tones
    return x.real.clip(-1, 1) + 1j * x.imag.clip(-1, 1)


def _coloured_noise(rng, length):
    """A floor that rises by 30 dB from one edge of the span to the other, and no signal."""
    return _amplitude(-40) * _gaussian(rng, _amplitude(30 * np.fft.fftfreq(length)))


_SENSORS = [
    # Centre, level, symbols a second, and FSK's deviation in hertz or None for OOK.
    (-0.41, -22, 2_000, None),
    (-0.26, -30, 17_240, 35e3),
    (-0.09, -16, 4_000, None),
    (0.07, -26, 8_200, 20e3),
    (0.22, -34, 1_000, None),
    (0.37, -20, 19_200, 50e3),
]
_BURST_SYMBOLS, _PAUSE_SYMBOLS = 96, 32


def _sensors(rng, length):
    """Three OOK and three FSK sensors, each on the air for three quarters of the time."""
    x, cycle = np.zeros(length, complex), _BURST_SYMBOLS + _PAUSE_SYMBOLS
    for centre, level_db, baud, deviation in _SENSORS:
        first = rng.uniform(0, _BURST_SYMBOLS / 2)  # so that even a short scene holds them all
        symbol = (first + np.arange(length) * (baud / RATE)).astype(int)
        bits = rng.integers(0, 2, symbol[-1] + 1)[symbol]
        on = symbol % cycle < _BURST_SYMBOLS
        if deviation is None:
            keyed = bits * _carrier(np.full(length, centre))
        else:
            keyed = _carrier(centre + (2 * bits - 1) * (deviation / RATE))
        x += _amplitude(level_db) * on * keyed
    return x


_MAKERS = {
    "one-station": _one_station,
    "five-stations": _five_stations,
    "wide-block": _wide_block,
    "hopper": _hopper,
    "chirp": _chirp,
    "clipped-tones": _clipped_tones,
    "coloured-noise": _coloured_noise,
    "sensors": _sensors,
}
NAMES = tuple(_MAKERS)


def hard_scene(name, length=2**19, seed=0):
    """The scene of one of `NAMES`, as complex128 samples."""
    return _MAKERS[name](np.random.default_rng([seed, NAMES.index(name)]), length)


def with_noise(x, seed=0):
    """The scene over a white floor at `NOISE_DB`, as complex64 samples."""
    noise = np.random.default_rng(seed).standard_normal(2 * len(x)).view(complex)
    return (x + _amplitude(NOISE_DB) / np.sqrt(2) * noise).astype(np.complex64)
