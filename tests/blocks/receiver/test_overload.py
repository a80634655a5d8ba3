"""A live source and a solver that falls behind. The clock moves only when a test moves it."""

from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pytest

from streamcs import Receiver, Settings, Window, open_recording
from streamcs._formats.sparse import solved_chunk
from streamcs._service.pacing import Paced
from streamcs.blocks._receiver import live_lanes
from tests.capturing import Ledger
from tests.overloading import Hurried, solver  # noqa: F401
from tests.running import RATE, recording, tones
from tests.waiting import background, wait_until

# ruff: noqa: F811

WINDOW = 512


@contextmanager
def receiving(source, solver, threads=1, **settings):
    """A receiver, and its windows so far. At the end the books must balance."""
    windows = []
    with Receiver(source, Settings(window=WINDOW, threads=threads, **settings)) as receiver:
        collecting = background(lambda: [windows.append(window) for window in receiver])
        try:
            yield receiver, windows
        finally:
            solver.release()
            source.stop()
        collecting.result(60)
    assert receiver.counters.samples_pending == 0


def catch_up(receiver, solver):
    solver.release()
    wait_until(lambda: receiver.counters.samples_pending < 2 * WINDOW)
    wait_until(lambda: not receiver._pipeline._lanes._in_flight)


def fall_behind(source, solver, seconds):
    """The solver takes a batch and stands still for this long, while more samples come."""
    calls = len(solver.calls)
    solver.hold()
    source.feed()
    wait_until(lambda: len(solver.calls) > calls)
    source.feed()
    solver.now += seconds
    source.feed()


def flagged(windows, flag):
    return [window for window in windows if flag in window.flags]


def assert_ledger_agrees(windows, counters):
    ledger = Ledger()
    for window in windows:
        ledger.add(window)
    assert not ledger.differences(vars(counters))


@pytest.mark.parametrize("settings", [{}, {"ratio": 4}, {"ratio": 3}, {"cancel": ("auto",)}])
def test_while_one_lane_keeps_up_the_output_is_that_of_a_recording(solver, settings):
    live, recorded = Hurried(), Hurried()
    recorded.live, outputs = False, []
    for source in live, recorded:
        with receiving(source, solver, threads=2, **settings) as (_, windows):
            solver.hold()  # so that the live jobs are cut and joined
            for count in 5000, 100, 777, 3000, 9000:
                source.feed(count)
        outputs.append([(w.sample_index, w.flags, w.samples.tobytes()) for w in windows])
    assert len(outputs[0]) > 40 and outputs[0] == outputs[1]


def test_a_hiccup_neither_degrades_nor_sheds(solver):
    source = Hurried()
    with receiving(source, solver) as (receiver, windows):
        fall_behind(source, solver, 0.15)
        assert receiver.delay_seconds == 0.15
    assert receiver.counters.samples_processed == 60_000
    assert not flagged(windows, "degraded") and not flagged(windows, "gap")


def test_the_effort_is_lowered_before_anything_is_shed_and_restored_afterwards(solver):
    source = Hurried()
    with receiving(source, solver) as (receiver, windows):
        fall_behind(source, solver, 0.5)
        catch_up(receiver, solver)
        behind = len(windows)
        source.feed()
    assert receiver.counters.samples_processed == 80_000
    assert receiver.counters.windows_degraded == len(flagged(windows[:behind], "degraded")) > 50
    assert len(windows) > behind + 50


def test_an_effort_that_is_already_low_is_not_called_degraded(solver):
    source = Hurried()
    with receiving(source, solver, effort="low") as (_, windows):
        fall_behind(source, solver, 0.5)
    assert len(windows) > 100 and not flagged(windows, "degraded")


@pytest.mark.parametrize("settings", [{}, {"ratio": 4}])
def test_samples_that_waited_too_long_are_shed_even_while_the_solver_is_stuck(
    solver, settings, caplog
):
    source = Hurried()
    with receiving(source, solver, **settings) as (receiver, windows):
        fall_behind(source, solver, 1.01)
        assert not windows and receiver.counters.samples_dropped > 40_000 - 2 * WINDOW
        source.feed()
        catch_up(receiver, solver)
        (after,) = flagged(windows, "gap")
        assert after.sample_index > 40_000 - 2 * WINDOW and "degraded" in after.flags
        solver.now += 1.01
        behind = len(windows)
        source.feed()
    assert len(windows) > behind + 50 and not any(window.flags for window in windows[behind:])
    assert_ledger_agrees(windows, receiver.counters)
    assert "fell 1 s behind its input" in caplog.text


def test_a_longer_wait_may_be_allowed(solver):
    source = Hurried()
    source.longest_wait_seconds = 30
    with receiving(source, solver) as (receiver, windows):
        fall_behind(source, solver, 5)
    assert receiver.counters.samples_processed == 60_000 and not flagged(windows, "degraded")


@pytest.mark.parametrize("slowness", [2, 10, 100])
def test_no_window_is_late_by_much_more_than_the_longest_wait_at_any_speed(solver, slowness):
    source, delays = Hurried(), []
    with Receiver(source, Settings(window=WINDOW, threads=1)) as receiver:
        solver.seconds_a_sample = slowness / RATE
        collecting = background(lambda: [delays.append(solver.now) for _ in receiver])
        solver.hold()
        source.feed(250_000)  # a second of signal, all at time 0
        solver.release()
        source.stop()
        collecting.result(60)
    assert 1 < max(delays) <= 1.25
    assert receiver.counters.samples_processed == pytest.approx(1.125 * RATE / slowness, rel=0.15)


def test_a_slow_consumer_is_not_kept_busy_with_old_windows(solver):
    source, seconds = Hurried(), 0.05
    with Receiver(source, Settings(window=WINDOW, threads=1)) as receiver:
        solver.hold()
        background(lambda: (source.feed(250_000), solver.release(), source.stop()))
        for _ in receiver:
            solver.now += seconds
    assert 1 < solver.now < 1.5
    assert receiver.counters.samples_dropped > 200_000


def test_a_gap_and_a_retune_among_shed_samples_still_show_and_count_once(solver):
    source = Hurried()
    with receiving(source, solver) as (receiver, windows):
        fall_behind(source, solver, 0)
        source.retune(100e6)
        source.feed(dropped=700)
        solver.now += 1.01
        source.feed()
    (after,) = flagged(windows, "gap")
    assert flagged(windows, "retuned") == [after] and after.center_frequency == 100e6
    assert_ledger_agrees(windows, receiver.counters)


def test_a_repaired_gap_among_shed_samples_is_not_counted_as_dropped(solver):
    source = Hurried()
    with receiving(source, solver, repair=True) as (receiver, windows):
        fall_behind(source, solver, 0)
        source.index += 10
        source.feed()
        solver.now += 1.01
        source.feed()
    counters = receiver.counters
    assert (counters.samples_in, counters.samples_missing) == (100_000, 10)
    assert counters.samples_dropped == 100_000 - sum(window.length for window in windows) > 0


def test_corrected_samples_are_accounted_for_when_some_are_shed(solver):
    source = Hurried()
    with receiving(source, solver, correct="dc,iq") as (receiver, windows):
        fall_behind(source, solver, 0)
        solver.now += 1.01
        source.feed()
        source.feed()
    assert receiver.counters.samples_dropped > 0
    assert_ledger_agrees(windows, receiver.counters)


def test_a_finished_window_that_follows_shed_ones_is_flagged(solver):
    source = Hurried()

    def relay(number):
        window = Window(info=source.info, sample_index=100 * number, samples=tones(100))
        source._chunks.put(solved_chunk(window))
        wait_until(lambda: source.queued > number)

    with Receiver(source, Settings(threads=1)) as receiver:
        windows = background(list, receiver)
        solver.hold()
        for number, seconds in enumerate([0, 1.01, 0, 0]):
            relay(number)
            solver.now += seconds
        solver.release()
        source.stop()
        assert [(w.sample_index, w.flags) for w in windows.result(60)] == [(0, ()), (300, ("gap",))]


def test_another_lane_joins_in_before_the_epoch_is_over_and_tracks_afresh(solver):
    source = Hurried()
    with receiving(source, solver, threads=2) as (receiver, windows):
        fall_behind(source, solver, 0.03)
        wait_until(lambda: len(solver.calls) == 2)
    assert [lane for lane, _ in solver.calls[:2]] == [0, 1] and receiver.plan.epoch > 60_000
    for lane in 0, 1:
        for before, after in pairwise(job for taker, job in solver.calls if taker == lane):
            abuts = after.sample_index == before.sample_index + before.samples
            assert abuts or after.epoch != before.epoch
    assert not any(window.flags for window in windows)
    assert_ledger_agrees(windows, receiver.counters)


def test_a_batch_holds_many_windows_even_if_each_meets_the_front_end_differently(solver):
    source = Hurried()
    with receiving(source, solver, threads=2, ratio=3) as (_, windows):
        fall_behind(source, solver, 0.03)
    assert len(solver.calls) == len(windows) > 150
    assert len({job.epoch for _, job in solver.calls}) < 10


def test_time_in_the_sources_own_buffer_counts_as_waiting(solver):
    source = Hurried()
    with receiving(source, solver) as (receiver, windows):
        source.feed()
        catch_up(receiver, solver)
        solver.now += 0.5
        source.samples_unread = round(0.4 * RATE)
        source.feed()
        source.samples_unread = 0
    assert flagged(windows, "degraded")


def test_what_the_source_still_holds_is_shed_along_with_the_queue(solver):
    source = Hurried()
    with receiving(source, solver) as (receiver, windows):
        fall_behind(source, solver, 0)
        solver.now += 1.01
        source.samples_unread = 40_000
        source.feed()
        for source.samples_unread in 20_000, 0, 0:
            source.feed()
    assert [w.sample_index for w in flagged(windows, "gap")][-1] == 120_000
    assert receiver.counters.samples_missing == 0
    assert_ledger_agrees(windows, receiver.counters)


def test_a_source_that_outruns_its_rate_is_held_back_and_not_queued_without_limit(
    solver, monkeypatch
):
    monkeypatch.setattr(live_lanes, "_WAITING_BYTES", 35_000 * 8 * 4 // 3)  # frames overlap
    source = Hurried()
    with receiving(source, solver) as (receiver, _):
        solver.hold()
        feeding = background(lambda: [source.feed(10_000) for _ in range(10)])
        wait_until(lambda: receiver.counters.samples_in == 40_000)
        receiver._pipeline._reader.join(0.2)
        assert receiver.counters.samples_in == 40_000
        solver.release()
        feeding.result(60)
    assert receiver.counters.samples_processed == 100_000


def test_a_paced_recording_waits_for_any_solver(solver, tmp_path):
    solver.seconds_a_sample = 1.0
    path, settings = recording(tmp_path), Settings(window=WINDOW)
    with Receiver(Paced(open_recording(path)), settings) as receiver:
        paced = list(receiver)
    with Receiver(open_recording(path), settings) as receiver:
        expected = np.concatenate([window.samples for window in receiver])
    assert not any(window.flags for window in paced)
    assert np.array_equal(np.concatenate([window.samples for window in paced]), expected)
