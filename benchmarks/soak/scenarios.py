"""The scenarios. Each one's docstring is its line in the help."""

import signal
import time
from collections import Counter

import numpy as np
import zmq

from benchmarks.soak.bench import FLAT_MIB, LONGEST_DELAY, MIB
from benchmarks.soak.scenes import scenes, swamped
from streamcs import StreamcsError, open_recording
from streamcs._formats.messages import WINDOWS
from streamcs._options.publish import PublishOptions
from tests.virtual_radio import capture_processes, gone
from tests.waiting import wait_until


def _steady(bench, rate, seconds, *arguments):
    rate, seconds = rate * bench.asked.scale, bench.asked.seconds or seconds
    with bench.listening(rate, *arguments) as run:
        before = run.cpu_seconds()
        sizes = run.watch(seconds)
        program, radio = (run.cpu_seconds() - before) / seconds
        stats = run.finish()
    lost = stats["samples_in"] - stats["samples_processed"] + stats["samples_missing"]
    bench.check(
        lost == stats["gaps"] == 0 and stats["samples_in"] > 0.99 * rate * seconds,
        f"{lost:,} samples lost in {seconds:g} s at {rate / 1e6:g} MS/s",
    )
    bench.check(run.quiet < 0.01 * stats["windows"], f"{run.quiet} windows missed the scene")
    bench.check_books(run, stats)
    bench.check_memory(sizes)
    median, tail, worst = 1e3 * np.percentile(run.delays, [50, 99, 100])
    bench.note(f"delay: median {median:.1f} ms, 99% {tail:.1f} ms, most {worst:.0f} ms")
    bench.note(f"cores: {program:.2f} for the program, {radio:.2f} for the capture process")
    return tail


def nyquist(bench):
    """10 minutes at 20 MS/s, Nyquist rate: no loss, flat memory."""
    _steady(bench, 20e6, 600)


def compressive(bench):
    """10 minutes at 2.4 MS/s, simulated ratio 8: no loss, flat memory."""
    _steady(bench, 2.4e6, 600, "--ratio", 8)


def latency(bench):
    """1 minute at 2.4 MS/s: 99% of windows reach the subscriber within 20 ms."""
    tail = _steady(bench, 2.4e6, 60)
    bench.check(tail <= 20, f"99% of windows came within {tail:.1f} ms of their last sample")


def _up(run):
    return run.capture.status()["radio"]["up"]


def _await_windows(run):
    seen = run.ledger.samples
    wait_until(lambda: _up(run) and run.ledger.samples > seen)


def _inject(bench, run, fault):
    """Cause one fault and wait until it is over; returns the samples that the driver lost."""
    radio, lost = bench.radio, 0
    restarts = run.capture.status()["radio"]["restarts"]
    if fault == "retune":
        with run.capture.control() as control:
            control.retune(bench.random.uniform(100e6, 900e6))
    elif fault == "freeze":  # The program stands still for longer than its buffer lasts.
        run.capture.process.send_signal(signal.SIGSTOP)
        time.sleep(bench.random.uniform(1.2, 2))
        run.capture.process.send_signal(signal.SIGCONT)
    elif fault in ("overflow", "corrupt", "skip", "nan"):
        number = bench.random.randint(1, 50_000)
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
            time.sleep(bench.random.uniform(1.5, 3))
            radio.clear(fault)
        wait_until(lambda: run.capture.status()["radio"]["restarts"] > restarts)
    _await_windows(run)
    return lost


def faults(bench):
    """5 minutes of faults at random: the counters add up exactly."""
    kinds = ["overflow", "corrupt", "skip", "nan", "retune", "freeze", "kill", "unplugged"]
    kinds += ["timeout", "empty", "crash-read", "hang-read", "crash-open", "hang-open"]
    limits = ("--stall-limit", 1, "--open-limit", 3)
    with bench.listening(2.4e6 * bench.asked.scale, *limits, "--queue", "200M") as run:
        end = time.monotonic() + (bench.asked.seconds or 300)
        injected, lost, sizes, deck = Counter(), 0, [], []
        while time.monotonic() < end:
            deck = deck or bench.random.sample(kinds, len(kinds))
            injected[deck[-1]] += 1
            lost += _inject(bench, run, deck.pop())
            sizes += run.watch(bench.random.uniform(0.3, 1))
        processes = len(capture_processes(run.capture.process.pid))
        stats = run.finish()
    bench.note(f"{injected.total()} faults: {dict(injected)}")
    bench.check_books(run, stats)
    missing = stats["samples_missing"]
    bench.check(missing == lost, f"{missing:,} samples counted missing, of {lost:,} withheld")
    bench.check(processes == 1, f"{processes} capture process at the end")
    bench.note(f"memory: {sizes[0] / MIB:.0f} MiB at first, {max(sizes) / MIB:.0f} at most")


def recovery(bench):
    """Unplugged: down within 2 s, back within 10 s. SIGTERM: out within 2 s, or 5 s if hung."""

    def timed(what, limit, action):
        began = time.monotonic()
        action()
        took = time.monotonic() - began
        bench.check(took < limit, f"{what} in {took:.2f} s")

    for fault in ("unplugged", "timeout"):
        with bench.listening(2.4e6 * bench.asked.scale) as run:
            bench.radio.inject(fault)
            timed(f"{fault}: down", 2, lambda run=run: wait_until(lambda: not _up(run)))
            time.sleep(bench.asked.seconds or 15)  # long enough for the longest pause between tries
            bench.radio.clear(fault)
            timed(f"{fault}: streaming again", 10, lambda run=run: _await_windows(run))
            timed("exit", 2, run.finish)
    for fault in ("hang-read", "hang-close"):
        with bench.listening(2.4e6 * bench.asked.scale) as run:
            bench.radio.inject(fault)
            time.sleep(0.2)
            timed(f"{fault}: exit", 5, run.finish)


def overload(bench):
    """Input at 2 and 10 times the highest rate held: bounded memory and delay, then recovery."""
    seconds = bench.asked.seconds or 60
    # Costly settings, so that the virtual radio can make ten times what the receiver takes.
    work = ("--window", 4096, "--ratio", 8, "--threads", 1, "--precision", "double")
    work += ("--overlap", 0.75)
    with bench.listening(30e6 * bench.asked.scale, *work) as run:
        run.watch(2)
        before = run.ledger.samples
        run.watch(4)
        held = (run.ledger.samples - before) / 4
        assert run.finish()["gaps"], "the receiver kept up; raise --scale"
    bench.note(f"the receiver holds {held / 1e6:.2f} MS/s with these settings")
    for factor in (2, 10):
        with bench.listening(factor * held, *work) as run:
            # The solver's caches, which have a budget, fill over the first few dozen gaps.
            wait_until(lambda run=run: run.ledger.gaps >= 30, 300)
            gaps, samples = run.ledger.gaps, run.ledger.samples
            sizes = run.watch(seconds)
            gaps, samples = run.ledger.gaps - gaps, run.ledger.samples - samples
            delay = max(run.delays)
            bench.radio.inject("speed", 30 // factor)
            run.watch(3)
            calm = run.ledger.gaps, run.ledger.samples
            run.watch(7)
            recovered = run.ledger.gaps == calm[0] and run.ledger.samples > calm[1]
            status = run.capture.status()
            others = set(status["problems"]) - {status["radio"]["doubt"]}  # It was told to be slow.
            recovered &= status["radio"]["buffer_fill"] < 0.2 and not others
            stats = run.finish()
        bench.check(
            stats["samples_dropped"] and samples > 0.5 * held * seconds,
            f"at {factor} times that: {samples / seconds / 1e6:.2f} MS/s came out, "
            f"in runs of {samples / (gaps + 1) / 4096:.0f} windows",
        )
        bench.check(
            delay < LONGEST_DELAY,
            f"the delay was at most {delay:.2f} s, of {LONGEST_DELAY:g} allowed",
        )
        bench.check(recovered, "no more was shed once the input had slowed")
        bench.check_books(run, stats)
        bench.check_memory(sizes)


def kill(bench):
    """kill -9 while recording, 100 times: each file opens, at most 1 s short; no orphan."""
    rate = round(1e6 * bench.asked.scale)
    kinds = [("-o", "cs16"), ("-o", "sigmf-meta"), ("-o", "wav"), ("--record", "scs")]
    short = {extension: [] for _, extension in kinds}
    unreadable, lingered = [], []
    for number in range(bench.asked.kills):
        flag, extension = kinds[number % len(kinds)]
        path = bench.folder / f"take{number}.{extension}"
        with bench.capture(rate, flag, path) as capture:
            wait_until(lambda: capture.status()["counters"]["windows"])
            (process,) = capture_processes(capture.process.pid)
            time.sleep(bench.random.uniform(1.2, 2.2))
            taken = capture.status()["counters"]["samples_in"]
            capture.process.kill()
        began = time.monotonic()
        wait_until(lambda process=process: gone(process))
        lingered.append(time.monotonic() - began)
        try:
            with open_recording(path, sample_rate=rate if extension == "cs16" else None) as source:
                short[extension].append((taken - sum(chunk.length for chunk in source)) / rate)
        except StreamcsError as error:
            unreadable.append(str(error))
        for file in bench.folder.glob(f"take{number}.*"):
            file.unlink()
    bench.check(
        not unreadable,
        f"{len(unreadable)} of {len(lingered)} would not open {unreadable[:1] or ''}",
    )
    for extension, seconds in short.items():
        if seconds:
            bench.check(max(seconds) <= 1, f".{extension}: at most {max(seconds):.2f} s short")
    bench.check(max(lingered) < 2, f"the capture process was gone within {max(lingered):.2f} s")


def frozen(bench):
    """Eight frozen subscribers for 2 minutes: a healthy one loses nothing; memory is in budget."""
    with bench.listening(2.4e6 * bench.asked.scale) as run, zmq.Context() as context:
        before = max(run.watch(3))
        sockets = [context.socket(zmq.SUB) for _ in range(8)]
        try:
            for socket in sockets:
                socket.rcvhwm, socket.linger = 1, 0
                socket.subscribe(WINDOWS)
                socket.connect(run.capture.endpoint)
            wait_until(lambda: run.capture.status()["subscribers"] == 9)
            sizes = run.watch(bench.asked.seconds or 120)
            stats = run.finish()
        finally:
            for socket in sockets:
                socket.close()
    bench.check(stats["gaps"] == 0, f"{stats['samples_dropped']:,} samples shed")
    bench.check_books(run, stats)
    grown, budget = (max(sizes) - before) / MIB, 8 * PublishOptions().queue / MIB
    bench.check(
        grown < budget + FLAT_MIB, f"memory grew by {grown:.0f} MiB, of {budget:.0f} allowed"
    )


SCENARIOS = {
    run.__name__: run
    for run in (
        nyquist,
        compressive,
        latency,
        scenes,
        swamped,
        faults,
        recovery,
        overload,
        kill,
        frozen,
    )
}
