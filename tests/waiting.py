"""Waiting on a condition, a thread or a process, none of which can hang or outlive a test."""

import subprocess
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager


def wait_until(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.01)
    return value


def background(work, *arguments):
    """A future, on a thread that cannot keep a failed test from ending."""
    future = Future()

    def run():
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@contextmanager
def started(command, **options):
    """A process that does not outlive the block."""
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()
