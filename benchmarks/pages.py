"""The pages of docs/figures: what each says at its top, and its sections in order."""

from benchmarks import archive, boards, files, paper, service, signals, sparse_size
from benchmarks.accuracy import correction, decoding, harm, quality
from benchmarks.cancelling import costs, interferers, ranges
from benchmarks.monitor import load as monitor_load
from benchmarks.monitor import week
from benchmarks.page import Page
from benchmarks.soak import faults, load
from benchmarks.speed import growth, limits, scenes, solvers, streams

PAGES = [
    Page(
        "speed",
        "Speed",
        """Rates, launch time and memory, from files. Every front end is simulated, and so is every
        input that is not called real. A virtual machine's speed wanders with its neighbours, which
        is why rates are the best of several runs. [Soak](soak.md) has live capture and its delay;
        [cancelling](cancelling.md#speed), [boards](boards.md#speed) and
        [transmissions](signals.md) have their own rates.""",
        [
            *(scenes.scenes, scenes.other_methods, streams.streams, streams.sending),
            *(limits.launch, limits.memory, solvers.solvers, growth.growth),
        ],
    ),
    Page(
        "accuracy",
        "Accuracy",
        """What comes out of the receiver, with default options unless a row says otherwise. Each
        section says whether its input is a real recording; every front end is simulated. The judge
        of decoding is rtl_433.""",
        [
            *(decoding.sensors, decoding.wider),
            *(harm.harm, harm.sensitivity, harm.carriers),
            *(quality.overlap, quality.estimates, quality.empty, quality.weak),
            correction.correction,
        ],
    ),
    Page(
        "cancelling",
        "Cancelling and repair, in figures",
        """How well [cancelling](../cancelling.md) works, and what it costs. All interferers are
        [simulated](../../benchmarks/cancelling/scenes.py). "The ten recordings" are real RTL-SDR
        captures of sensors at 250 kS/s, from the contributors to rtl_433_tests.""",
        [
            *(interferers.rivals, interferers.depth, interferers.front_end),
            *(ranges.strong, ranges.against_notch, ranges.clipping),
            *(costs.delay, costs.speed, costs.wide),
        ],
    ),
    Page(
        "boards",
        "Boards, in figures",
        """All [boards](../boards.md) here are simulated, from
        [these designs](../../tests/boards/designs.py): a demodulator whose RC corner is half the
        rate of its measurements, a converter of three channels with 72 chips and 129 taps, and 8
        cosets of 64. Unless a section says otherwise the ratio is 8, the signals are simulated, and
        the measurements have noise 40 dB down.""",
        [boards.accuracy, boards.calibration, boards.scenes, boards.sensors, boards.speed],
    ),
    Page(
        "signals",
        "Transmissions and sparse recordings, in figures",
        """What it costs to list, split and search [transmissions](../signals.md), and the size of
        [sparse recordings](../sparse-format.md). Only the sizes are of real recordings.""",
        [signals.speed, signals.empty, signals.day, sparse_size.sizes],
    ),
    Page(
        "monitor",
        "The monitor, in figures",
        """What [the monitor](../monitor.md) costs. All signals are simulated. Chromium draws the
        pages without a GPU, on the same cores as the rest.""",
        [monitor_load.demo, monitor_load.live, week.writing, week.browsing],
    ),
    Page(
        "service",
        "The service, files and archives, in figures",
        """How promptly [a running receiver](../operations.md) answers, and what
        [files](../files.md) and [archives](../archive.md) cost. All inputs are simulated.""",
        [service.promptness, files.files, archive.archive],
    ),
    Page(
        "soak",
        "Soak",
        """`streamcs capture` in real time, through the real SoapySDR library, to a subscriber in
        another process. The radio is [virtual](../../hw/README.md) and its signals are simulated:
        none of this ran on radio hardware. The runs are short, and each says how long it lasted.
        `--longer 20` makes them twenty times as long.

        *Delay* runs from a window's last sample to its arrival. *Cores* and memory are those of
        the program and its capture process together, with their buffer; *early* is the second fifth
        of the run, and *late* the last. *Samples lost* were shed, rejected or missing, and were
        counted. *Counts* holds the subscriber's own count of samples and gaps against the program's
        counters, and the benchmark fails if they differ.""",
        [
            *(load.steady, load.scenes, load.overload, load.frozen),
            *(faults.faults, faults.recovery, faults.kill),
        ],
    ),
    Page(
        "paper",
        "Against the paper",
        """Davenport and Wakin's experiments on single windows, all simulated. The set-up is theirs:
        N 4,096, J 256, 50 off-grid tones in each of K random bands, double precision, and the SNR
        that 95% of 50 trials reach. Every method gets the same trials, and is told K unless a
        column says otherwise. None is told the noise level.

        These are a few points of what `streamcs paper` computes. [The method](../method.md) has its
        plots, and says where the reproduction differs from the paper.""",
        [paper.headlines, paper.gain, paper.limits],
    ),
]
