"""Live capture through a radio's faults, and through the death of the program."""

import signal
import time

from benchmarks.hard_scenes import RATE
from benchmarks.page import timed
from benchmarks.soak.rig import MIB, Rig
from streamcs import open_recording
from tests.virtual_radio import capture_processes, gone
from tests.waiting import wait_until

KINDS = (
    *("overflow", "corrupt", "skip", "nan", "retune", "freeze", "kill", "unplugged"),
    *("timeout", "empty", "crash-read", "hang-read", "crash-open", "hang-open"),
)


def _up(run):
    return run.capture.status()["radio"]["up"]


def _await_windows(run):
    seen = run.ledger.samples
    wait_until(lambda: _up(run) and run.ledger.samples > seen)


def _inject(rig, run, fault):
    """Cause one fault and wait until it is over; returns the samples that the driver lost."""
    radio, lost = rig.radio, 0
    restarts = run.capture.status()["radio"]["restarts"]
    if fault == "retune":
        with run.capture.control() as control:
            control.retune(rig.random.uniform(100e6, 900e6))
    elif fault == "freeze":  # The program stands still for longer than its buffer lasts.
        run.capture.process.send_signal(signal.SIGSTOP)
        time.sleep(rig.random.uniform(1.2, 2))
        run.capture.process.send_signal(signal.SIGCONT)
    elif fault in ("overflow", "corrupt", "skip", "nan"):
        number = rig.random.randint(1, 50_000)
        lost = number * (fault != "nan")
        radio.inject(fault, number)
        wait_until(lambda: radio.happened(fault))
        time.sleep(0.5)  # A restart straight after would hide the loss in its own gap.
    else:
        lasting = fault in ("unplugged", "timeout", "empty")
        if fault == "kill":
            capture_processes(run.capture.process.pid)[0].kill()
        else:
            radio.inject(fault)
        if fault.endswith("-open"):
            radio.inject("crash-read")
        if lasting:
            time.sleep(rig.random.uniform(1.5, 3))
            radio.clear(fault)
        wait_until(lambda: run.capture.status()["radio"]["restarts"] > restarts)
    _await_windows(run)
    return lost


@timed
def faults(bench):
    """Faults at random

    The steady scene at 2.4 MS/s, through each of fourteen kinds of fault in a random order: the
    driver overflows, skips, gives bad samples, times out, hangs or crashes; the radio is unplugged
    or retuned; the capture process is killed; the program stands still for longer than its buffer
    lasts. The benchmark fails unless the samples counted missing are those that the driver
    withheld, and one capture process is left.
    """
    limits = "--stall-limit", 1, "--open-limit", 3, "--queue", "200M"
    with Rig(bench) as rig, rig.listening(RATE, *limits) as run:
        began, withheld, sizes = time.monotonic(), 0, []
        decks = [rig.random.sample(KINDS, len(KINDS)) for _ in range(max(1, round(bench.longer)))]
        injected = bench.some((kind for deck in decks for kind in deck), 4)
        for kind in injected:
            withheld += _inject(rig, run, kind)
            sizes += run.watch(rig.random.uniform(0.3, 1), least=1)
        processes, took = len(capture_processes(run.capture.process.pid)), time.monotonic() - began
        stats = run.finish()
        missing = stats["samples_missing"]
        yield (
            "Ran, s",
            "Faults",
            "Samples withheld",
            "Counted missing",
            "Gaps",
            "MiB: first, most",
            "Counts",
        )
        yield (
            *(f"{took:.0f}", len(injected), f"{withheld:,}", f"{missing:,}", stats["gaps"]),
            *(f"{sizes[0] / MIB:.0f}, {max(sizes) / MIB:.0f}", rig.account(run, stats)),
        )
        if missing != withheld or processes != 1:
            rig.errors.append(f"{missing} missing of {withheld}, and {processes} capture processes")


def _seconds(action, *arguments):
    began = time.monotonic()
    action(*arguments)
    return f"{time.monotonic() - began:.2f}"


@timed
def recovery(bench):
    """Recovery

    One run each, at 2.4 MS/s. The radio stays away for 15 s, which reaches the longest pause
    between tries. Exit is timed from SIGTERM.
    """
    away = {"Unplugged": "unplugged", "Silent": "timeout"}
    hung = {"The driver hangs in a read": "hang-read", "The driver hangs in closing": "hang-close"}
    yield "Seconds", "Until it is reported down", "From its return to a window", "To exit"
    with Rig(bench) as rig:
        for title, fault in bench.some(away.items()):
            with rig.listening(RATE) as run:
                rig.radio.inject(fault)
                down = _seconds(wait_until, lambda run=run: not _up(run))
                time.sleep(bench.pick(15, 1))
                rig.radio.clear(fault)
                yield title, down, _seconds(_await_windows, run), _seconds(run.finish)
        for title, fault in bench.some(hung.items()):
            with rig.listening(RATE) as run:
                rig.radio.inject(fault)
                time.sleep(0.2)
                yield title, "", "", _seconds(run.finish)


def _killed(rig, flag, path, rate=1_000_000):
    """The seconds that the recording lacks, and those until the capture process had gone."""
    with rig.capture(rate, flag, path) as capture:
        wait_until(lambda: capture.status()["counters"]["windows"])
        (process,) = capture_processes(capture.process.pid)
        time.sleep(rig.random.uniform(1.2, 2.2))
        taken = capture.status()["counters"]["samples_in"]
        capture.process.kill()
    began = time.monotonic()
    wait_until(lambda: gone(process))
    lingered = time.monotonic() - began
    with open_recording(path, sample_rate=rate if path.suffix == ".cs16" else None) as source:
        short = (taken - sum(chunk.length for chunk in source)) / rate
    for file in path.parent.glob(f"{path.stem}.*"):
        file.unlink()
    return max(short, 0), lingered


@timed
def kill(bench):
    """Killed while recording

    `kill -9` at a random moment, at 1 MS/s. The benchmark fails if a recording does not open.
    """
    rounds = bench.pick(max(1, round(3 * bench.longer)), 1)
    yield "Recording", "Kills", "At most so many seconds short", "The radio is free within, s"
    with Rig(bench) as rig:
        for flag, suffix in (
            ("-o", "cs16"),
            ("-o", "sigmf-meta"),
            ("-o", "wav"),
            ("--record", "scs"),
        ):
            runs = [_killed(rig, flag, bench.folder / f"take.{suffix}") for _ in range(rounds)]
            yield f"`.{suffix}`", rounds, *(f"{max(each):.2f}" for each in zip(*runs, strict=True))
