"""Real recordings behind the simulated demodulator, judged by rtl_433."""

from collections import Counter
from typing import NamedTuple

from benchmarks.page import untimed
from benchmarks.recordings import ISM_CENTRE, corpus, decode, first_ten, verdict
from tests.signals import Samples, joined, read, receive
from tests.support import recordings

WIDEBAND = {  # the captures that rtl_433 decodes: rate, and the options that it needs
    "rtlsdr_868.625M_2M4_issue48.cu8": (2400000, "868.625M", ()),
    "sample.bin": (
        2555904,
        "912.6M",
        ("-Y", "minmax", "-Y", "autolevel", "-Y", "magest", "-Y", "minlevel=-25"),
    ),
}


def _decoded(sensor, **settings):
    source = Samples(sensor.samples, sensor.rate, center_frequency=ISM_CENTRE)
    return decode(joined(receive(source, **settings)), sensor.rate)


class Outcome(NamedTuple):
    lost: list
    """The names of the recordings that lose a message."""
    fewer: list
    """Those, and the ones that lose only a repeat of a message."""
    false: int


def outcome(sensors, **settings):
    lost, fewer, false = [], [], 0
    for sensor in sensors:
        messages = _decoded(sensor, **settings)
        whole, extra = verdict(messages, sensor.messages)
        lost += [] if all(each in messages for each in sensor.messages) else [sensor.name]
        fewer += [] if whole else [sensor.name]
        false += extra
    return Outcome(lost, fewer, false)


def ism(**settings):
    """Those of the first ten that lose even a repeat, and the number of false messages."""
    found = outcome(first_ten(), **settings)
    return found.fewer, found.false


def wideband(name, **settings):
    rate, centre, options = WIDEBAND[name]
    x = read(recordings("wideband") / name, sample_rate=rate, format="cu8")
    expected = decode(x, rate, centre, options)
    assert expected
    out = joined(receive(Samples(x, rate), **settings))
    return verdict(decode(out, rate, centre, options), expected)[0]


@untimed
def sensors(bench):
    """Real sensors, by ratio

    Every real recording of a sensor or meter in the corpus that rtl_433 decodes, behind the
    simulated demodulator. They are RTL-SDR captures from the contributors to rtl_433_tests,
    Tesla-CU8 and rtlamr, all but one at 250 kS/s. A recording counts if rtl_433 decodes from the
    output every message that it decodes from the original. Many sensors repeat a message, and one
    column asks for every repeat too. A cell has the count for each of three seeds of the chips. A
    false message is one that the original does not give.

    The keyed-carrier model was developed on the first ten, nine of which are on-off keyed, so the
    others are the better guide. Even those are not unseen: the thresholds of
    [what is kept](../keeping.md) were fitted on both sets.

    FSK is the first to go. A fast sensor sends a bit in a few dozen samples or fewer, which leaves
    it few measurements, and one wrong bit loses a message. On-off keying goes when the folded noise
    moves the edges of weak pulses by more than the decoder allows.
    """
    first, others = bench.some(first_ten()), bench.some(corpus())
    every = first + others
    groups = {
        "The first ten": first,
        "The others": others,
        "All": every,
        "All on-off keyed": [sensor for sensor in every if sensor.keyed],
        "All FSK": [sensor for sensor in every if not sensor.keyed],
    }
    names = (f"{name}, of {len(some)}" for name, some in groups.items())
    yield "Ratio", *names, "All, with every repeat", "False messages"
    losses = []
    for ratio in bench.pick((1, 2, 4, 8, 16), (1, 4)):
        seeds = bench.some(range(3 if ratio > 1 else 1))
        runs = [outcome(every, ratio=ratio, seed=seed) for seed in seeds]
        counts = [
            [sum(sensor.name not in run.lost for sensor in some) for run in runs]
            for some in groups.values()
        ]
        counts += [[len(every) - len(run.fewer) for run in runs], [run.false for run in runs]]
        cells = (", ".join(map(str, each)) for each in counts)
        yield ratio if ratio > 1 else "1 (Nyquist rate)", *cells
        times = Counter(name for run in runs for name in run.lost)
        always = {name for name in times if times[name] == len(runs)}
        repeats = {name for run in runs for name in run.fewer} - set(times)
        losses.append((ratio, always, set(times) - always, repeats))
    yield "The recordings that lose something:"
    yield "Ratio", "A message, with every seed", "With some seeds", "Only a repeat"
    for ratio, *names in losses:
        yield ratio, *(", ".join(sorted(some)) or "None" for some in names)


@untimed
def wider(bench):
    """Wider captures

    Two real captures, from rtl-wmbus and rtlamr, behind the simulated demodulator. A cell counts
    the seeds, of three, with which every message decodes. The M-Bus burst is short, wide and loud:
    a window's estimate spreads a faint echo of it before its start, which upsets the decoder. A
    shorter window lessens that.
    """
    bus, meter = WIDEBAND
    rows = {
        "Wireless M-Bus, FSK, 2.4 MS/s": (bus, {}),
        "The same with `--window 1024`": (bus, {"window": 1024}),
        "A utility meter, on-off keyed, 2.56 MS/s": (meter, {}),
    }
    ratios = bench.some((1, 1.5, 2, 3, 4, 6, 8))
    yield "Capture", *(f"Ratio {ratio}" for ratio in ratios)
    for title, (name, settings) in bench.some(rows.items()):
        runs = ((wideband(name, ratio=r, seed=s, **settings) for s in range(3)) for r in ratios)
        yield title, *map(sum, runs)
