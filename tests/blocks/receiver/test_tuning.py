"""One plan for each tuning, and which tuning a range to cancel is held against."""

import pytest
from msgspec.structs import replace

from streamcs import InputError, Receiver, Settings
from streamcs.blocks._receiver import tuning
from tests.running import CENTER, Fed, Kept, running
from tests.waiting import background, wait_until

HERE, THERE = ((CENTER, CENTER + 1e4),), ((100e6, 100e6 + 1e4),)


def test_neither_a_gap_nor_a_new_range_makes_a_new_plan(monkeypatch):
    source, kept, asked, choose = Fed(), Kept(), [], tuning.choose
    monkeypatch.setattr(tuning, "choose", lambda *given: asked.append(given) or choose(*given))
    with running(source, sinks=[kept], ratio=4) as service:
        source.feed()
        service.set_cancel(HERE)
        source.feed(dropped=100)
        source.stop()
        service.result()
    assert kept.windows[-1].cancelled and len(asked) == 1
    assert {window.coefficients.window for window in kept.windows} == {service.status()["window"]}


def test_the_plan_and_the_status_follow_a_change_of_rate():
    source, kept = Fed(), Kept()
    with running(source, sinks=[kept], window=None) as service:
        before = service.status()["window"]
        source.feed()
        source.info = replace(source.info, sample_rate=32e3)
        source.feed()
        source.stop()
        service.result()
    last, status = kept.windows[-1].coefficients, service.status()
    assert (status["window"], status["bands"]) == (last.window, last.bands)
    assert service._receiver.plan.window == last.window != before


def only_takes(receiver, wanted, other):
    receiver.set_cancel(wanted)
    with pytest.raises(InputError, match="outside the span"):
        receiver.set_cancel(other)
    receiver.set_cancel(())


def test_a_retune_counts_from_when_it_is_asked_for_even_back_to_the_first_frequency():
    source = Fed()
    with Receiver(source, Settings(window=512)) as receiver:
        windows = background(list, receiver)
        source.retune(100e6)
        only_takes(receiver, THERE, HERE)
        source.feed()
        wait_until(lambda: receiver.counters.windows)
        source.retune(CENTER)
        only_takes(receiver, HERE, THERE)
        source.stop()
        windows.result(60)


def test_a_copy_of_the_first_description_is_no_retune():
    source = Fed()
    first = source.info
    with Receiver(source, Settings(window=512)) as receiver:
        source.retune(100e6)
        source.feed()
        source.info = replace(first)  # as a recording of several captures, whose info is made anew
        windows = iter(receiver)
        assert next(windows).center_frequency == 100e6
        only_takes(receiver, THERE, HERE)
