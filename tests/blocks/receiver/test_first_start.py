"""A start that has to compile. The pause is staged, since a real one takes the benchmark's time."""

import os
import subprocess
import sys
from functools import partial

import psutil
import pytest

from streamcs import Receiver, Scene, Settings
from streamcs._pause import pause
from streamcs.blocks._receiver import second_core, warm_up
from streamcs.blocks._receiver.second_core import SecondCore
from streamcs.cs._bbcosamp import batch
from tests.waiting import wait_until


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(second_core, "cores", lambda: 2)


def helpers(of=None):
    return [child for child in psutil.Process(of).children() if "-P" in child.cmdline()]


@pytest.fixture
def done(monkeypatch):
    """The other paths that were taken, by a start whose usual path had to be compiled."""

    def usual(*_):
        with pause:
            assert helpers()

    done = []
    monkeypatch.setattr(warm_up, "_usual_path", usual)
    monkeypatch.setattr(warm_up, "_OTHER_PATHS", [lambda *_: done.append(1)])
    monkeypatch.setattr(warm_up, "SecondCore", lambda _: SecondCore(int))
    monkeypatch.setattr(second_core, "_PROGRAM", "import sys; sys.stdin.buffer.read()")
    return done


def scene(live=False, length=5000):
    source = Scene([], sample_rate=250e3, length=length)
    source.live = live
    return source


@pytest.mark.parametrize(("live", "length"), [(True, 5000), (False, None)], ids=["radio", "pipe"])
def test_what_cannot_wait_is_not_solved_until_all_is_compiled(done, live, length):
    with Receiver(scene(live, length)):
        assert done and not helpers()


def test_a_recording_is_read_first_and_the_rest_compiled_after_it(done):
    with Receiver(scene()) as receiver:
        assert list(receiver) and helpers() and not done
    assert done and not helpers()


@pytest.mark.parametrize("ending", ["stop", "close", "drop"])
def test_a_run_that_is_cut_short_waits_for_nothing_and_leaves_no_process(done, ending):
    receiver = Receiver(scene())
    next(receiver)
    if ending == "stop":
        receiver.stop()
        list(receiver)
    if ending != "drop":
        receiver.close()
    del receiver
    assert not done and not helpers()


def test_the_second_core_does_its_work(tmp_path):
    helper = SecondCore(partial(os.mkdir, tmp_path / "done"))
    helper.start()
    wait_until((tmp_path / "done").exists)
    helper.end()


def test_the_second_core_ends_with_a_parent_that_is_killed():
    program = (
        "import signal; from streamcs.blocks._receiver import second_core as module\n"
        "module.cores = lambda: 2; helper = module.SecondCore(signal.pause)\n"
        "helper.start(); print(flush=True); signal.pause()"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        try:
            parent.stdout.readline()
            [helper] = helpers(parent.pid)
        finally:
            parent.kill()

    def ended():
        try:
            return helper.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(ended)


def test_the_second_core_compiles_the_very_stage_that_the_run_calls(monkeypatch):
    with Receiver(scene(), Settings(ratio=4)) as receiver:
        list(receiver)
    needed = batch._CARRIERS.kind
    monkeypatch.setattr(batch._CARRIERS, "kind", None)
    warm_up._help(receiver.plan, Settings())
    assert batch._CARRIERS.kind == needed is not None
