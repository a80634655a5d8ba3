"""A solver that a test holds up, and a clock for the live lanes that only the test moves."""

import threading

import pytest

from streamcs.blocks._receiver import live_lanes
from streamcs.blocks._receiver.reconstruction import Reconstruction
from tests.running import Fed
from tests.waiting import wait_until


class Hurried(Fed):
    """A fed source with a radio's default patience."""

    longest_wait_seconds = 1.0

    def __init__(self):
        super().__init__()
        self.fed = self.queued = 0

    def feed(self, count=20_000, **fields):
        """Returns once the receiver has queued the samples, so that the clock may be moved."""
        self.fed += 1
        super().feed(count, **fields)
        wait_until(lambda: self.queued == self.fed)

    def __iter__(self):
        for chunk in super().__iter__():
            yield chunk
            self.queued += 1


class Solver:
    """The real solver behind a gate. Only what runs on a lane passes through it."""

    def __init__(self):
        self.now = 0.0
        #: Each lane's number and job, as they reach the gate.
        self.calls = []
        self.seconds_a_sample = 0.0
        self._open = threading.Event()
        self._open.set()

    def hold(self):
        self._open.clear()

    def release(self):
        self._open.set()

    def enter(self, lane, job):
        if threading.current_thread().name.startswith("streamcs-solver"):
            self.calls.append((lane, job))
            assert self._open.wait(60)
            self.now += self.seconds_a_sample * job.samples


@pytest.fixture
def solver(monkeypatch):
    gated, solve = Solver(), Reconstruction.solve

    def through_the_gate(self, lane, job, synthesize):
        gated.enter(lane, job)
        return solve(self, lane, job, synthesize)

    monkeypatch.setattr(Reconstruction, "solve", through_the_gate)
    monkeypatch.setattr(live_lanes, "monotonic", lambda: gated.now)
    yield gated
    gated.release()
