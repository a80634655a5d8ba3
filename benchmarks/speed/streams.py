"""Rates end to end, from a file to a subscriber in another process, with nothing lost."""

import time
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from benchmarks.speed import notch
from benchmarks.speed.bench import Section
from benchmarks.speed.inputs import CENTRE, INTERFERER_BAND, Ism, Synthetic
from benchmarks.speed.link import Failed, deliver, module, replay
from benchmarks.speed.scoring import snrs
from tests.signals import J, N, band_range

HOP = 3 * N // 4
MODEL = {"window": N, "bands": J}
STEADY = Synthetic(1024 * HOP)
JAMMED = STEADY._replace(interferer=True, rate=100e6)
_LOW, _HIGH = (CENTRE + edge for edge in band_range(INTERFERER_BAND, JAMMED.rate))
CANCEL = {"cancel": f"{_LOW}:{_HIGH}", "keep": "all"}


class Work(NamedTuple):
    title: str
    scene: Synthetic | Ism
    options: dict
    divisor: int | None = None
    """The target is F over this."""

    def input(self, bench, length):
        scene = self.scene
        if isinstance(scene, Synthetic):
            scene = scene._replace(length=bench.size(scene.length))
        measured = self.options if "ratio" in self.options else None
        return bench.inputs.make(scene, length, measured=measured)

    @property
    def flags(self):
        return [f"--{name}={value}" for name, value in self.options.items()]


_RATIO_8 = {**MODEL, "ratio": 8}
WORK = {
    "steady": Work("Steady scene, K 5 of 256, ratio 8", STEADY, _RATIO_8, 10),
    "steady-clean": Work("The same without noise", STEADY._replace(snr_db=None), _RATIO_8, 10),
    "steady-nyquist": Work("Steady scene at Nyquist rate", STEADY, MODEL),
    "tenth": Work(
        "New bands in one window out of ten, ratio 8", Synthetic(2560 * HOP, 10 * HOP), _RATIO_8, 40
    ),
    "every": Work(
        "New bands in every window, ratio 8, no overlap",
        Synthetic(512 * N, N),
        {**_RATIO_8, "overlap": 0},
        130,
    ),
    "ism": Work("The ISM recordings, ratio 8", Ism(), {"ratio": 8}, 80),
    "ism-nyquist": Work("The ISM recordings at Nyquist rate", Ism(), {}, 20),
    "cancel": Work("One range cancelled, `--keep all`", JAMMED, CANCEL, 5),
    "cancel-4096": Work("The same with `--window 4096`", JAMMED, {**CANCEL, "window": N}, 5),
}


def samples_in(seconds, rate):
    """At least that long, in whole windows of any size, and more than one batch of them."""
    return max(int(seconds * rate / 2**16) + 1, 8) * 2**16


def _sustained(bench, work, command):
    """The best lossless run, of a length that lasts long enough."""
    rate, runs = bench.yardstick / (work.divisor or 10), []
    while len(runs) < bench.runs:
        input = work.input(bench, samples_in(1.25 * bench.seconds, rate))
        delivery = deliver(command(input), input, ipc=bench.ipc)
        if delivery.lost:
            raise Failed(f"{delivery.lost} samples were lost")
        if delivery.seconds >= bench.seconds or bench.quick:
            runs.append(delivery)
        else:
            rate = min(max(delivery.rate, 1.1 * rate), 10 * rate)
    return max(runs, key=lambda run: run.rate)._replace(slowest=min(run.rate for run in runs))


@cache
def delivered(bench, name):
    work = WORK[name]
    return _sustained(bench, work, lambda input: replay(input, *work.flags))


def _figures(bench, delivery):
    names = "seconds", "sender_cpu", "subscriber_cpu", "snr_db", "median_snr_db"
    figures = {name: getattr(delivery, name) for name in names}
    return {**_rate(bench, delivery.rate), "slowest_msps": delivery.slowest / 1e6, **figures}


def _rate(bench, rate):
    return {"msps": rate / 1e6, "f_over": bench.yardstick / rate}


def _ours(name, bench):
    work, delivery = WORK[name], delivered(bench, name)
    row = {"work": work.title, **_figures(bench, delivery)}
    if work.divisor:
        target = bench.yardstick / work.divisor
        row |= {"target_f_over": work.divisor, "target_msps": target / 1e6}
        row["met"] = delivery.rate >= target
    return row


@cache
def _bare_notch(bench):
    """Its best rate, the block that gives it, and its SNRs."""
    input = WORK["cancel"].input(bench, bench.size(2**23))

    def rate(block):
        blocks, began = notch.filtered(input.path, input.length, block), time.perf_counter()
        return sum(len(samples) for _, samples in blocks) / (time.perf_counter() - began)

    best, block = max((rate(block), block) for block in 2 * notch.BLOCKS)
    # The first and last blocks hold the filter's transients.
    inner = islice(notch.filtered(input.path, input.length, 2**14), 1, 33)
    return best, block, snrs(input.truth, inner)


def _against_ours(bench, row):
    ours = delivered(bench, "cancel").rate / 1e6
    return {**row, "work": f"{row['work']}; `cancel` must match it", "met": ours >= row["msps"]}


def _notch_bare(bench):
    rate, block, (overall, median) = _bare_notch(bench)
    row = {"work": f"FIR notch alone, blocks of {block}", **_rate(bench, rate)}
    return _against_ours(bench, {**row, "snr_db": overall, "median_snr_db": median})


def _notch_published(bench):
    rate, block, _ = _bare_notch(bench)
    work = WORK["cancel"]._replace(divisor=bench.yardstick / rate)
    delivery = _sustained(bench, work, lambda i: module("notch", i.path, i.length, block))
    return _against_ours(bench, {"work": "FIR notch, published", **_figures(bench, delivery)})


SECTION = Section(
    "From a file to a subscriber",
    {
        "Work": "{work}",
        "Target, MS/s": "{target_msps:.1f} (F/{target_f_over})",
        "Rate, MS/s": "{msps:.1f} (F/{f_over:.1f})",
        "Slowest run": "{slowest_msps:.1f}",
        "SNR, dB (median window)": "{snr_db:.1f} ({median_snr_db:.1f})",
        "Run, s": "{seconds:.1f}",
        "CPU, s: sender + subscriber": "{sender_cpu:.1f} + {subscriber_cpu:.1f}",
    },
    {
        **{name: partial(_ours, name) for name in WORK},
        "notch-bare": _notch_bare,
        "notch-published": _notch_published,
    },
)
