"""A radio's stream and its faults, through the real libSoapySDR.

The virtual radio numbers its samples, so each test checks indices against the samples themselves.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from streamcs._errors import InputError, StreamcsError
from streamcs.hw._soapy.timestamps import Timestamps
from tests.virtual_radio import capture_processes, frequencies, gone, numbers, read_until
from tests.waiting import wait_until


def is_gap(chunk):
    return chunk.gap


def assert_indices_are_true(chunks):
    for chunk in chunks:
        assert np.array_equal(numbers(chunk), (chunk.index + np.arange(chunk.length)) % 2**24)


def jumps(chunks):
    return [after.index - before.index - before.length for before, after in pairwise(chunks)]


@pytest.mark.parametrize("read", [0, 1, "odd"])
def test_reads_of_any_size_give_the_same_samples(open_radio, read):
    chunks = read_until(open_radio({"counter": 1, "read": read}), lambda c: c.index > 10_000)
    assert_indices_are_true(chunks)
    assert chunks[0].index == 0
    assert not any(jumps(chunks)) and not any(chunk.gap or chunk.dropped for chunk in chunks)


def test_samples_survive_many_laps_of_the_buffer(open_radio):
    radio = open_radio(sample_rate=4e6, buffer=0.2)
    assert_indices_are_true(read_until(radio, lambda chunk: chunk.index > 5e6))


def test_the_stream_starts_when_it_is_read_and_knows_when(open_radio):
    radio = open_radio()
    assert radio.health().state == "ready"
    before = time.time_ns()
    chunk = next(iter(radio))
    assert before <= chunk.info.start_time_ns <= time.time_ns()
    assert radio.info == chunk.info


def test_an_eight_bit_radio_knows_its_full_scale(open_radio, tmp_path):
    (tmp_path / "x.cu8").write_bytes(bytes([255, 0]) * 1000)
    chunk = next(iter(open_radio({"file": tmp_path / "x.cu8"})))
    assert chunk.info.full_scale == chunk.data[0].real == 127 / 128


@pytest.mark.parametrize("fault", ["overflow", "corrupt", "skip"])
def test_with_timestamps_a_loss_is_a_gap_of_known_length(open_radio, virtual_radio, fault, caplog):
    radio = open_radio()
    stream = iter(radio)
    chunks = [next(stream), next(stream)]  # two stamps, which agree with the count
    virtual_radio.inject(fault, 1234)
    chunks += read_until(stream, lambda chunk: radio.health().overflows)
    chunks += read_until(stream, lambda chunk: any(jumps([*chunks, chunk])))
    chunks += [next(stream)]
    assert_indices_are_true(chunks)
    assert sum(jumps(chunks)) == 1234
    assert not any(chunk.gap or chunk.dropped for chunk in chunks)
    assert (radio.health().overflows, radio.health().restarts) == (1, 0)
    wait_until(lambda: "the driver lost samples" in caplog.text)


@pytest.mark.parametrize(
    ("fault", "timestamps", "lost"),
    [("overflow", 0, 1234), ("overflow", 1, 0), ("datagram", 0, 99)],
)
def test_an_overflow_that_no_timestamp_measures_is_a_gap_of_unknown_length(
    open_radio, virtual_radio, fault, timestamps, lost
):
    radio = open_radio({"counter": 1, "timestamps": timestamps})
    stream = iter(radio)
    chunks = [next(stream)]
    virtual_radio.inject(fault, lost)
    *before, after = chunks + read_until(stream, is_gap)
    assert_indices_are_true(before)
    assert not any(jumps([*before, after]))
    assert numbers(after)[0] == after.index + lost
    assert after.info.start_time_ns != before[0].info.start_time_ns
    assert not next(stream).gap
    assert radio.health().overflows == 1


def test_timestamps_that_leap_or_jitter_are_not_believed():
    stamps = Timestamps(1e6)
    assert stamps.lost_before(1000, 4_000_000, 0.0) == 0
    assert stamps.lost_before(1000, 5_000_000, 0.0) == 0
    assert stamps.lost_before(1000, None, 0.001) == 0
    assert stamps.lost_before(1000, 7_001_000, 0.002) == 1
    assert stamps.lost_before(1000, 10**18, 0.003) is None
    jitter = np.random.default_rng(0).integers(-50_000, 50_000, 100)
    lost = [stamps.lost_before(1000, 10**18 + (n + 1) * 10**6 + j, 0) for n, j in enumerate(jitter)]
    assert any(lost) and not any(lost[20:])


def test_timestamps_that_never_agree_with_the_count_show_no_loss():
    stamps = Timestamps(1e6)
    assert not any(stamps.lost_before(1000, n * 2_000_000, 0) for n in range(10))


def test_a_loss_among_fragments_is_one_gap_and_not_two(open_radio, virtual_radio):
    radio = open_radio({"counter": 1, "fragments": 50})
    stream = iter(radio)
    chunks = read_until(stream, lambda chunk: chunk.index > 50_000)
    for _ in range(3):  # One may fall between two transfers, where a stamp measures it.
        virtual_radio.inject("datagram", 99)
        wait_until(lambda: virtual_radio.happened("datagram"))
        end = radio._ring.index + 50_000
        chunks += read_until(stream, lambda chunk, end=end: chunk.index > end)
    assert sum(map(is_gap, chunks)) + np.count_nonzero(jumps(chunks)) == 3
    assert radio.health().overflows == 3


@pytest.mark.parametrize("fault", ["timeout", "empty"])
def test_a_silent_driver_is_waited_for_idly_and_its_silence_is_a_gap(
    open_radio, virtual_radio, fault
):
    radio = open_radio()
    stream = iter(radio)
    chunks = [next(stream)]
    (process,) = capture_processes()
    virtual_radio.inject(fault)
    spent = sum(process.cpu_times()[:2])
    wait_until(lambda: radio.health().reason == "it sends no samples")
    assert sum(process.cpu_times()[:2]) - spent < 0.2  # A busy loop would take up to 1.5 s.
    virtual_radio.clear(fault)
    chunks += read_until(stream, is_gap)
    assert_indices_are_true(chunks)
    wait_until(lambda: radio.health().up)
    assert radio.health().restarts == 0


@pytest.mark.parametrize("leap", [86400, -86400])
def test_times_follow_a_leap_of_the_computers_clock(open_radio, tmp_path, monkeypatch, leap):
    (tmp_path / "sitecustomize.py").write_text(f"""if True:
        import os, time
        true_ns = time.time_ns
        time.time_ns = lambda: true_ns() + os.path.exists("{tmp_path}/leapt") * {leap} * 10**9
        time.time = lambda: time.time_ns() / 1e9
    """)
    monkeypatch.syspath_prepend(tmp_path)  # which the capture process inherits
    radio = open_radio()
    stream = iter(radio)
    chunks = [next(stream)]
    (tmp_path / "leapt").touch()
    chunks += read_until(stream, lambda chunk: chunk.gap or chunk.index > 3e6)
    assert_indices_are_true(chunks)
    assert abs(chunks[-1].info.time_ns(chunks[-1].index) / 1e9 - time.time() - leap) < 60
    assert not next(stream).gap and radio.health().overflows == 0


@pytest.mark.parametrize(
    ("gains", "overall"),
    [([60, "LNA=10"], 30), (["LNA=10", 60], 60), (["lna=1", "LNA=2", "lna=3", "VGA=4"], 7)],
)
def test_a_reopened_radio_has_the_gain_that_all_changes_left(
    open_radio, virtual_radio, gains, overall
):
    radio = open_radio()
    stream = iter(radio)
    next(stream)
    for gain in gains:
        radio.set_gain(gain)
    assert radio.health().gain == overall
    virtual_radio.inject("crash-read")
    read_until(stream, is_gap)
    assert radio.health().gain == overall


def test_an_unplugged_radio_is_reported_and_comes_back_as_it_was_set(
    open_radio, virtual_radio, caplog
):
    radio = open_radio(gain={"LNA": 10})
    stream = iter(radio)
    radio.retune(200e6)
    radio.set_gain("VGA=5")
    next(stream)
    virtual_radio.inject("unplugged")
    wait_until(lambda: "no radios match" in radio.health().reason)
    assert not radio.health().up
    assert "the radio is down: reading failed (stream error)" in caplog.text
    with pytest.raises(StreamcsError, match="the radio is down"):
        radio.retune(300e6)
    virtual_radio.clear("unplugged")
    assert frequencies(read_until(stream, is_gap)[-1]) == {200}
    wait_until(lambda: radio.health().up)
    assert radio.health().gain == 15


@pytest.mark.parametrize(
    "faults",
    [
        ["crash-read"],
        ["hang-read"],
        ["hang-open", "crash-read"],
        ["crash-open", "crash-read"],
        ["hang-close", "timeout"],
        ["empty"],
    ],
    ids="+".join,
)
def test_a_driver_that_stalls_hangs_or_crashes_is_replaced(open_radio, virtual_radio, faults):
    def limit(**seconds):  # short only while a fault is awaited, or a busy machine would be one
        radio._supervisor.options = replace(radio._supervisor.options, **seconds)

    radio = open_radio()
    stream = iter(radio)
    chunks = [next(stream)]
    (process,) = capture_processes()
    for fault in faults:
        virtual_radio.inject(fault)
    limit(stall_limit=1, open_limit=3 if "hang-open" in faults else 60)
    wait_until(lambda: gone(process))
    limit(stall_limit=60)
    for fault in faults:
        if fault in ("timeout", "empty"):
            virtual_radio.clear(fault)
        wait_until(lambda fault=fault: virtual_radio.happened(fault))
    limit(open_limit=60)
    chunks += read_until(stream, is_gap)
    assert numbers(chunks[-1])[0] == 0
    assert not any(jumps(chunks))
    assert radio.health().restarts >= 1
    assert len(capture_processes()) == 1


def test_a_driver_that_crashes_on_the_first_open_gets_another_try(
    open_radio, virtual_radio, caplog
):
    virtual_radio.inject("crash-open")
    assert numbers(next(iter(open_radio())))[0] == 0
    assert "the driver crashed (Segmentation fault" in caplog.text


@pytest.mark.parametrize(("stale", "options"), [(8000, {}), (25_000, {"settle": "250ms"})])
def test_no_old_sample_carries_the_new_frequency(open_radio, stale, options):
    # The driver's own queue holds 80 or 250 ms that were taken before the retune.
    radio = open_radio({"counter": 1, "stale": stale}, **options)
    stream = iter(radio)
    chunks = [next(stream)]
    for megahertz in (200, 300, 400):
        wait_until(lambda: radio.health().buffer_fill)
        assert radio.retune(megahertz * 1e6) == radio.info.center_frequency == megahertz * 1e6
    chunks += read_until(stream, lambda chunk: chunk.info.center_frequency == 400e6)
    for chunk in chunks:
        assert frequencies(chunk) == {chunk.info.center_frequency / 1e6}
    for before, after in pairwise(chunks):
        assert after.gap == (before.info.center_frequency != after.info.center_frequency)


def test_a_new_rate_begins_a_new_stretch_and_a_new_gain_does_not(open_radio):
    radio = open_radio(gain=10)
    stream = iter(radio)
    next(stream)
    radio.set_gain(50)
    assert radio.health().gain == 50
    radio.set_gain("auto")
    assert radio.health().gain is None
    radio.retune(sample_rate=250e3)
    *before, after = read_until(stream, is_gap)
    assert_indices_are_true(before)
    assert {chunk.info.sample_rate for chunk in before} <= {100e3}
    assert after.info.sample_rate == 250e3


def test_a_refused_retune_leaves_the_radio_as_it_was(open_radio):
    radio = open_radio()
    stream = iter(radio)
    next(stream)
    for frequency in (7e9, -1, float("nan")):
        with pytest.raises(InputError, match="--center-frequency"):
            radio.retune(frequency, sample_rate=200e3)
    chunk = read_until(stream, is_gap)[-1]
    assert frequencies(chunk) == {100}
    assert (chunk.info.center_frequency, chunk.info.sample_rate) == (100e6, 100e3)
    assert radio.health().restarts == 0


def test_a_crash_while_tuning_fails_the_request_and_not_the_stream(open_radio, virtual_radio):
    radio = open_radio()
    stream = iter(radio)
    next(stream)
    virtual_radio.inject("crash-tune")
    with pytest.raises(StreamcsError, match="the driver crashed"):
        radio.retune(200e6)
    assert frequencies(read_until(stream, is_gap)[-1]) == {100}


@pytest.mark.parametrize("overload", [2, 10])
def test_overload_sheds_long_runs_counts_them_exactly_and_recovers(open_radio, overload, caplog):
    rate, buffer = 1e6, 0.4
    stream = iter(open_radio(sample_rate=rate, buffer=buffer))
    chunks = []
    while sum(bool(chunk.dropped) for chunk in chunks) < 3:
        chunks.append(next(stream))
        time.sleep(overload * chunks[-1].length / rate)
    assert_indices_are_true(chunks)
    assert jumps(chunks) == [chunk.dropped for chunk in chunks[1:]]
    # The whole backlog goes each time, which is what bounds the delay.
    assert min(chunk.dropped for chunk in chunks if chunk.dropped) >= buffer * rate
    assert not any(chunk.gap for chunk in chunks)
    assert "fell 0.4 s behind the radio" in caplog.text
    unbroken = 0
    while unbroken < 1.5 * buffer * rate:
        chunk = next(stream)
        unbroken = 0 if chunk.dropped else unbroken + chunk.length


def test_a_frozen_reader_loses_what_the_buffer_cannot_hold_and_is_told(open_radio):
    radio = open_radio(sample_rate=4e6, buffer=0.05)
    stream = iter(radio)
    chunks = [next(stream)]
    wait_until(lambda: radio._ring.taken > 2 * radio._ring.capacity)
    assert radio.health().buffer_fill == 1
    chunks += read_until(stream, lambda chunk: chunk.index > 2 * radio._ring.capacity)
    assert_indices_are_true(chunks)
    assert jumps(chunks) == [chunk.dropped for chunk in chunks[1:]]
    assert radio.health().overflows == 0


def test_indices_are_exact_past_32_bits(open_radio):
    radio = open_radio()
    start = 2**32 - 500
    radio._ring._totals[2] = start  # as if it had run for half a day
    chunks = read_until(radio, lambda chunk: chunk.index > 2**32)
    assert all(chunk.index == start + numbers(chunk)[0] for chunk in chunks)
    assert abs(chunks[0].info.time_ns(start) - time.time_ns()) < 60e9


@pytest.mark.parametrize("fault", [None, "hang-read", "hang-close"])
def test_stop_ends_the_stream_and_close_leaves_nothing(open_radio, virtual_radio, fault):
    files, threads = set(os.listdir("/dev/fd")), set(threading.enumerate())  # noqa: PTH208
    radio = open_radio()
    stream = iter(radio)
    next(stream)
    if fault:
        virtual_radio.inject(fault)
    if fault == "hang-read":
        wait_until(lambda: virtual_radio.happened(fault))
    radio.stop()
    assert list(stream) == []
    radio.close()
    assert fault is None or virtual_radio.happened(fault)
    assert radio.health().state == "closed"
    assert not capture_processes()
    assert len(os.listdir("/dev/fd")) <= len(files)  # noqa: PTH208
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("hung", [False, True])
def test_no_process_holds_the_radio_after_kill_9(virtual_radio, hung):
    code = """if True:
        import sys, streamcs
        for chunk in streamcs.Radio(device=sys.argv[1], sample_rate=1e5, stall_limit=600):
            if not chunk.index:
                print(flush=True)
    """
    command = [sys.executable, "-c", code, virtual_radio.device()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        try:
            parent.stdout.readline()
            (process,) = capture_processes(parent.pid)
            if hung:
                virtual_radio.inject("hang-read")
                wait_until(lambda: virtual_radio.happened("hang-read"))
        finally:
            parent.send_signal(signal.SIGKILL)
    wait_until(lambda: gone(process))
