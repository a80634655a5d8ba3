"""The cache of compiled code, tried on a kernel of one line. Each `start` imports it afresh."""

import errno
import fcntl
import importlib.util
import logging
import os
import sys
import tempfile

import numba
import pytest

from streamcs._pause import pause
from streamcs.cs._kernels import cache, jit
from tests.waiting import background, wait_until

SOURCE = "from streamcs.cs._kernels.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch, caplog):
    """Runs the kernel as a new process would; True if it had to be compiled."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    caplog.set_level(logging.INFO, "streamcs")

    def start(value=21, waits=False):
        caplog.clear()
        cache._warn_once.cache_clear()
        monkeypatch.setattr(pause, "told", False)
        monkeypatch.setattr(pause, "kept", True)
        spec = importlib.util.spec_from_file_location("streamcs.tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        pauses = []
        monkeypatch.setattr(pause, "watchers", {lambda: pauses.append(1)})
        result = module.twice(value)
        assert result == 2 * value
        compiled = not module.twice.stats.cache_hits
        assert (compiled or waits) == bool(pauses) and not pause.active
        return compiled

    return start


def forbid_writing(monkeypatch, under):
    """Root may write anywhere, so this fails the file with which Numba tries a folder."""
    real = tempfile.TemporaryFile

    def refusing(*arguments, dir="", **options):
        if str(dir).startswith(str(under)):
            raise OSError(errno.EROFS, "Read-only file system")
        return real(*arguments, dir=dir or None, **options)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "with a hole": lambda data: data[:40] + data[40:1000].translate(bytes(256)) + data[1000:],
    "one bit off": lambda data: data.replace(b"\x7fELF", b"\x7fELG").replace(b"int64", b"int65"),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(start, tmp_path, caplog, suffix, damage):
    assert start() and "only once" in caplog.text
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert start()
    assert not start() and not caplog.messages


def test_another_signatures_code_is_not_run(start, tmp_path, caplog):
    assert start(21) and start(0.25)
    whole, fraction = sorted(tmp_path.rglob("*.nbc"))
    fraction.write_bytes(whole.read_bytes())
    assert start(0.25) and "damaged" in caplog.text
    assert not start(0.25) and not start(21)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("everywhere", [False, True])
def test_a_read_only_cache_is_used(start, tmp_path, monkeypatch, caplog, named, everywhere):
    folder = tmp_path / ("named" if named else "__pycache__")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder) if named else "")
    assert start()
    forbid_writing(monkeypatch, tmp_path if everywhere else folder)
    assert not start() and not caplog.messages
    assert start(0.25)  # which it lacks
    assert ("every start" if everywhere else "only once") in caplog.text
    assert start(0.25) == everywhere and len(list(folder.rglob("*.nbc"))) == 1


def test_an_empty_folder_that_is_named_starts_afresh(start, tmp_path, monkeypatch):
    assert start()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "named"))
    assert start()


def test_a_full_disk_costs_the_cache_and_not_the_run(start, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert start() and "cannot keep the compiled code (No space" in caplog.text


def test_an_unknown_numba_keeps_its_own_cache(start, monkeypatch):
    monkeypatch.setattr(jit, "OWN_CACHE", False)
    monkeypatch.delattr(cache, "Cache")
    assert start() and not start()


def test_what_another_process_is_compiling_is_waited_for(start, tmp_path):
    assert start()
    saved = {path: path.read_bytes() for path in tmp_path.rglob("*.nb[ic]")}
    [claim] = set(tmp_path.rglob("*.lock")) - set(tmp_path.rglob("*.index.lock"))
    for path in saved:
        path.unlink()
    with claim.open() as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        waiting = background(start, 21, True)
        wait_until(lambda: pause.active)
        for path, data in saved.items():
            path.write_bytes(data)
    assert not waiting.result(60)


def test_a_kernel_that_fails_to_compile_holds_no_one_up(start, tmp_path):
    with pytest.raises(numba.TypingError):
        start(None)
    [claim] = tmp_path.rglob("*.lock")
    with claim.open() as other:
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert not pause.active
