import errno
import os
import pty
import sys
import threading

import pytest

from streamcs._app import console as console_module
from streamcs._app import progress
from streamcs._app.console import console
from streamcs._app.main import exit_code
from streamcs._app.progress import Progress
from tests.running import command, recording
from tests.waiting import wait_until


def test_short_work_shows_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 600)
    with Progress("working", 10) as shown:
        shown.advance(10)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0.01)
    with Progress("working", 4e6, "samples", refresh=lambda shown: shown.update(1e6)):
        text = wait_until(lambda: capsys.readouterr().err)
    assert text.startswith("streamcs: working: 25%, 1M of 4M samples, ") and text.endswith("left\n")


def test_a_terminal_gets_one_line_that_stays_below_the_log(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()

    def read_until(wanted):
        text = b""
        while wanted not in text:
            text += os.read(screen, 4096)
        return text

    with os.fdopen(terminal, "w", buffering=1) as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with Progress("working", 8, refresh=lambda shown: shown.update(4)):
            read_until(b"\r\x1b[Kworking: [########        ] 50%")
            console.say("news")
            read_until(b"\r\x1b[Kstreamcs: news\r\nworking: [")
        console.say("done")
        assert read_until(b"done\r\n").endswith(b"\r\x1b[Kstreamcs: done\r\n")
    os.close(screen)


def test_lines_beyond_the_backlog_are_counted_and_the_newest_kept(monkeypatch):
    blocked, written, own = threading.Event(), [], console_module._Console()
    monkeypatch.setattr(
        console_module, "_write", lambda text: written.append(blocked.wait() and text)
    )
    for number in range(1500):
        own.say(str(number))
    blocked.set()
    wait_until(lambda: len(written) == 1000)
    assert "500 lines were lost" in "".join(written) and written[-1] == "streamcs: 1499\n"


def test_a_run_ends_with_a_summary_on_standard_error(tmp_path, capsys):
    code, out, err = command(capsys, "replay", recording(tmp_path), "--no-publish")
    assert (code, out) == (0, "")
    summary = err.splitlines()[-1]
    assert summary.startswith("streamcs: 30,000 samples (0.12 s) in") and "none lost" in summary


@pytest.mark.parametrize(
    ("error", "told"),
    [
        (OSError(errno.EACCES, "Permission denied", "a"), "a: Permission denied; check the"),
        (OSError("two\nlines"), "two lines"),
        (MemoryError(), "out of memory"),
    ],
)
def test_an_error_of_the_system_is_one_line(capsys, error, told):
    def fail():
        raise error

    assert exit_code(fail) == 1
    console.flush()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"streamcs: error: {told}")
