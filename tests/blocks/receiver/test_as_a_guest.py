"""A receiver inside another program: an ordinary iterator that leaves nothing behind."""

import gc
import itertools
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (its pool too must be loaded before it can be limited)
from threadpoolctl import threadpool_info, threadpool_limits

from streamcs import Chunk, InputError, Receiver, Settings, Source, StreamInfo
from streamcs.cs._kernels.threads import one_blas_thread
from tests.signals import Samples
from tests.waiting import background, wait_until

TONE = np.exp(0.3j * np.arange(2**15)).astype(np.complex64)
SETTINGS = Settings(window=512, threads=2)


class Endless(Source):
    info, closed = StreamInfo(sample_rate=1e6), False

    def __iter__(self):
        for index in itertools.count(0, len(TONE)):
            yield Chunk(data=TONE, index=index, info=self.info)

    def close(self):
        self.closed = True


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_loop_body_and_what_follows_a_break_have_the_hosts_blas_threads():
    with threadpool_limits(2, "blas"):
        with Receiver(Endless(), SETTINGS) as receiver:
            for _ in itertools.islice(receiver, 0, 300, 100):
                assert blas_threads() == {2}
        assert blas_threads() == {2}


def test_blas_has_one_thread_while_the_caller_waits():
    seen = []

    class Late(Endless):
        def __iter__(self):
            wait_until(lambda: seen.append(blas_threads()) or seen[-1] == {1})
            return super().__iter__()

    with threadpool_limits(2, "blas"), Receiver(Late(), SETTINGS) as receiver:
        next(receiver)
    assert seen[-1] == {1}


def test_blas_threads_come_back_when_the_first_of_two_threads_leaves_first():
    inside, leave = threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            inside.set()
            leave.wait(60)

    with threadpool_limits(2, "blas"):
        with one_blas_thread():
            other = background(second)
            assert inside.wait(60)
        leave.set()
        other.result(60)
        assert blas_threads() == {2}


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_receiver_that_is_dropped_half_read_ends_its_threads_and_closes_its_source(elsewhere):
    before, source = set(threading.enumerate()), Endless()
    held = [Receiver(source, SETTINGS)]
    next(held[0])
    started = set(threading.enumerate()) - before
    background(held.clear).result(60) if elsewhere else held.clear()
    wait_until(lambda: source.closed and not any(thread.is_alive() for thread in started))
    assert started


def test_a_receiver_that_is_dropped_unread_leaves_its_source_for_another():
    source = Endless()
    assert Receiver(source, SETTINGS).plan.window == 512
    gc.collect()
    assert not source.closed


@pytest.mark.parametrize("live", [False, True])
def test_a_closed_receiver_that_is_kept_holds_no_samples(live):
    source = Endless()
    source.live, source.longest_wait_seconds = live, 1000
    receiver = Receiver(source, SETTINGS)
    tracemalloc.start()
    try:
        next(receiver)
        wait_until(lambda: receiver.counters.samples_pending > 2**19)
        running = tracemalloc.get_traced_memory()[0]
        receiver.close()
        wait_until(lambda: tracemalloc.get_traced_memory()[0] < running / 5)
    finally:
        tracemalloc.stop()


def test_next_and_later_loops_go_on_and_a_loop_after_the_end_is_warned_of(caplog):
    receiver = Receiver(Samples(TONE), SETTINGS)
    windows = [next(receiver), *itertools.islice(receiver, 3), *receiver]
    assert sum(window.length for window in windows) == len(TONE) and not caplog.messages
    assert list(receiver) == [] and next(receiver, None) is None
    assert len(caplog.messages) == 1 and "has ended" in caplog.text


def test_closing_in_the_loop_body_ends_the_loop_with_every_sample_counted():
    receiver = Receiver(Endless(), SETTINGS)
    assert len([receiver.close() for _ in receiver]) == 1
    assert receiver.counters.samples_pending == 0 < receiver.counters.samples_dropped


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([TONE], r"reconstruct\(samples, sample_rate\)"),
        ([[1j, 2j]], "reconstruct"),
        (["x.cu8"], r"open_recording\('x.cu8'\)"),
        ([Path("x.cu8")], r"open_recording\('x.cu8'\)"),
        ([None], "a Radio"),
        ([Source()], "whose info is set"),
        ([Endless(), {"ratio": 4}], r"Settings\(ratio=4\)"),
    ],
)
def test_what_is_no_source_or_no_settings_is_refused_with_what_to_use(arguments, remedy):
    with pytest.raises(InputError, match=remedy):
        Receiver(*arguments)
