"""The error at seams, and whether a window's `snr_db` and flags tell the truth."""

from itertools import chain, product

import numpy as np

from benchmarks.hard_scenes import hard_scene, with_noise
from benchmarks.page import untimed
from benchmarks.recordings import ISM_RATE, corpus, keeps
from streamcs import Emitter, Scene
from tests.signals import N, Samples, joined, multiband, noise, noisy, part, receive
from tests.support import snr_db


def seams(**settings):
    """The error in the 64 samples at each side of a seam, over that mid-window, in dB."""
    rng = np.random.default_rng(1)
    truth = multiband(rng, 120 * N, [20, 90, 91, 170, 230])
    windows = receive(noisy(rng, truth, 30), window=N, **settings)[1:-2]
    error = np.mean([np.abs(w.samples - part(truth, w)) ** 2 for w in windows], axis=0)
    third = len(error) // 3
    return 10 * np.log10(np.mean([error[:64], error[-64:]]) / error[third:-third].mean())


@untimed
def overlap(bench):
    """Seams

    Five simulated bands at 30 dB SNR. A cell is the error in the 64 samples on each side of a seam
    between windows, over that in mid-window, in dB.
    """
    rows = {
        "Nyquist rate": {},
        "Ratio 8": {"ratio": 8},
        "Ratio 8, Gaussian front end": {"ratio": 8, "front_end": "gaussian"},
    }
    yield "Input", "Windows that overlap by a quarter", "`--overlap 0`"
    for title, settings in bench.some(rows.items()):
        yield title, *(f"{seams(**settings, overlap=share):+.1f}" for share in (0.25, 0))


def quality_scenes(seed):
    """From easy to impossible: (name, truth, input, settings)."""
    rng = np.random.default_rng(seed)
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


def quality(seeds=(4,)):
    """True SNR against the estimate; each counts as 0 dB where it has no signal."""
    rows = []
    for _, truth, x, settings in chain.from_iterable(map(quality_scenes, seeds)):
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


@untimed
def estimates(bench):
    """The SNR that a window reports

    Simulated windows of 1,024 samples, at ratios 1 to 16: 1 to 30 of 64 bands with powers up to
    30 dB apart and input SNRs from -5 to 50 dB, and OOK, FSK, FM and PSK emitters, with six
    seeds. The truth is the signal without its noise, and a window with no band counts as an
    estimate of 0 dB. A window passes as good if it has bands and is neither `weak` nor `overfull`.

    The second table is for six [hard scenes](../../benchmarks/hard_scenes.py) at ratios 2, 4 and 8,
    with three seeds. The estimate is furthest off where a signal jumps in frequency, since the
    error then lies in a few measurements. A lower rate has shorter windows.
    """
    found = quality(bench.some(range(4, 10)))
    poor = found["under 3 dB"]
    yield "Windows", "Result"
    yield (
        "`snr_db` is within 6 dB of the truth",
        f"{found['within 6 dB']:.1%} of {found['windows']}",
    )
    passed = round(poor * found["of those, passed as good"])
    yield "Truly under 3 dB, and passed as good", f"{passed} of {poor}"
    yield "Truly over 10 dB, and passed as good", f"{found['over 10 dB, passed as good']:.1%}"
    yield "On the hard scenes:"
    yield "Rate, kS/s", "Windows within 6 dB", "On the worst scene"
    for rate in 2.4e6, ISM_RATE:
        close = {}
        for name, ratio in bench.some(product(HARD, (2, 4, 8))):
            errors = [overstatement(name, ratio, seed, rate) for seed in bench.some(range(3))]
            close[f"{name} at ratio {ratio}"] = np.mean(np.abs(errors) <= 6)
        worst, mean = min(close, key=close.get), np.mean([*close.values()])
        yield f"{rate / 1e3:,.0f}", f"{mean:.0%}", f"{close[worst]:.0%}: {worst}"


def false_alarms(windows=1000, rate=2.4e6, **settings):
    length = windows * receive(Samples(np.zeros(3 * 16384), rate), **settings)[1].length
    found = receive(Samples(noise(np.random.default_rng(3), length), rate), **settings)
    return np.mean([bool(window.bands) for window in found])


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


@untimed
def empty(bench):
    """An empty band

    Simulated white noise, and a cheap radio's, which has a sloping passband and a DC spike. The
    spike is a real signal, so it may be reported; but an empty band should be neither `weak` nor
    `overfull`.
    """
    yield (
        *("Rate, kS/s", "Ratio", "Windows of each"),
        *("White: with a band", "White: `weak` or `overfull`", "Cheap radio: `weak` or `overfull`"),
    )
    for (rate, count), ratio in bench.some(
        product([(2.4e6, 1500), (ISM_RATE, 6000)], (1, 2, 4, 8, 16))
    ):
        count = bench.pick(count, 50)
        both = [flagged_when_empty(count, rate, ratio, cheap) for cheap in (False, True)]
        flagged = (counts["weak"] + counts["overfull"] for counts in both)
        yield f"{rate / 1e3:,.0f}", ratio, f"{count:,}", both[0]["bands"], *flagged


def weak_by_outcome():
    """Of the windows with bands, the share that is weak: pooled, and as a mean over runs."""
    runs = {"decodes": [], "fails": []}
    for sensor, ratio in product(corpus(), (2, 4, 8)):
        windows = receive(sensor.source(), ratio=ratio)
        outcome = "decodes" if keeps(joined(windows), sensor.messages, sensor.rate) else "fails"
        runs[outcome] += [["weak" in w.flags for w in windows if w.bands]]
    return {
        outcome: (np.mean(np.concatenate(each)), np.mean([np.mean(run) for run in each if run]))
        for outcome, each in runs.items()
    }


@untimed
def weak(bench):
    """`weak` against decoding

    A run is one of the other real recordings at ratio 2, 4 or 8, and it decodes if every message of
    the original comes out. A cell is the share of the windows with bands that are `weak`. Most
    `weak` windows of a run that decodes lie between its bursts, on the radio's own spurs and
    ripple. A run can also fail with no weak window, since a single wrong bit loses a message.
    """
    shares = weak_by_outcome()
    yield "Runs", "Pooled over windows", "Mean over runs"
    for title, outcome in ("That fail", "fails"), ("That decode", "decodes"):
        yield title, *(f"{share:.0%}" for share in shares[outcome])
