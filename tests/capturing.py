"""`streamcs capture` in a process of its own, as the tests and the soak run it."""

import json
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from streamcs._errors import StreamcsError
from streamcs._service.control import Control
from tests.support import STREAMCS
from tests.waiting import wait_until

PATIENT = ("--buffer", 30, "--stall-limit", 60, "--open-limit", 60)
"""Limits that a busy machine does not reach."""
_LONG_DRAIN = """
from unittest.mock import patch
from streamcs._app.main import main
with (
    patch("streamcs._app.stopping._DRAIN_SECONDS", 120),
    patch("streamcs.blocks._receiver.pipeline.DRAIN_SECONDS", 120),
):
    main()
"""
UNHURRIED = [sys.executable, "-c", _LONG_DRAIN]
"""A streamcs that, once stopped, waits for what is pending, however busy the machine is."""


class Capture:
    """Its sockets are files, so they reach across network namespaces and never collide."""

    def __init__(self, *arguments, prefix=(), streamcs=STREAMCS, env=None):
        self._folder = tempfile.TemporaryDirectory(prefix="streamcs-")
        folder = Path(self._folder.name)
        self.endpoint, self._control = f"ipc://{folder}/out", f"ipc://{folder}/ctl"
        self._stats, self._log = folder / "stats.json", folder / "log"
        own = ["--publish", self.endpoint, "--control", self._control, "--stats", self._stats]
        command = [*prefix, *streamcs, "capture", *own, *arguments]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stderr=log, env=env)

    @property
    def log(self):
        return self._log.read_text()

    def control(self):
        return Control(self._control, timeout=60)

    def status(self):
        def ask():
            assert self.process.poll() is None, self.log
            with suppress(StreamcsError), Control(self._control, timeout=5) as control:
                return control.status()

        return wait_until(ask, 180)

    def finish(self, stop=None):
        """Wait for a clean exit, after the signal `stop` if one is given; returns the stats."""
        if stop is not None:
            self.process.send_signal(stop)
        code = self.process.wait(180)
        assert code == 0 and "Traceback" not in self.log, f"exit code {code}: {self.log}"
        return json.loads(self._stats.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()
        self._folder.cleanup()


class Ledger:
    """A subscriber's own account of a stream, to hold against the publisher's counters."""

    def __init__(self):
        self.end = self.samples = self.invalid = self.skipped = self.gaps = self.unflagged = 0

    def add(self, window):
        jump = window.sample_index - self.end
        self.skipped += jump
        self.gaps += "gap" in window.flags
        self.unflagged += jump != 0 and "gap" not in window.flags
        self.samples += window.length
        self.invalid += window.length * ("invalid" in window.flags)
        self.end = window.sample_index + window.length

    def differences(self, stats, *, overloaded=False):
        """Each count on which the two disagree, as (the subscriber's, the publisher's).

        A run that is stopped while `overloaded` drops its last samples, which leaves no gap, and
        the gaps among samples that it sheds show as one.
        """
        tail = max(0, stats["samples_in"] + stats["samples_missing"] - self.end) * overloaded
        counts = {
            "processed": (self.samples - self.invalid, stats["samples_processed"]),
            "rejected": (self.invalid, stats["samples_rejected"]),
            "lost": (self.skipped + tail, stats["samples_dropped"] + stats["samples_missing"]),
            "in": (self.end + tail, stats["samples_in"] + stats["samples_missing"]),
            "gaps": (max(self.gaps, stats["gaps"] * overloaded), stats["gaps"]),
            "jumps without a flag": (self.unflagged, 0),
        }
        return {name: pair for name, pair in counts.items() if pair[0] != pair[1]}
