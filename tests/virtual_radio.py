"""The virtual radio of hw/virtual, built once and loaded by the real libSoapySDR."""

import fcntl
import hashlib
import os
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.support import ROOT, need, program

SOURCE = ROOT / "hw" / "virtual"


def build():
    """The module's folder. Processes share one build for as long as the source is the same."""
    source = b"".join(path.read_bytes() for path in sorted(SOURCE.glob("*.[ch]pp")))
    name = f"streamcs-virtual-{os.getuid()}-{hashlib.sha256(source).hexdigest()[:16]}"
    folder = Path(tempfile.gettempdir()) / name
    folder.mkdir(mode=0o700, exist_ok=True)
    assert folder.stat().st_uid == os.getuid()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [program("make"), "-s", "-C", SOURCE, f"BUILD={folder}", f"CXX={program('g++')}"]
        made = subprocess.run(command, capture_output=True, text=True)
    need("SoapySDR/Device.hpp: No such file" not in made.stderr, "libsoapysdr-dev")
    assert made.returncode == 0, made.stderr
    return folder


def environment():
    """Loads the virtual radio and no installed module, so that nothing searches the network."""
    return {"SOAPY_SDR_PLUGIN_PATH": str(build()), "SOAPY_SDR_ROOT": os.devnull}


def numbers(chunk):
    """With counter=1, each sample's number since the driver started its stream."""
    return np.rint(chunk.data.real.astype(float) * 2**24).astype(int)


def frequencies(chunk):
    """With counter=1, the megahertz that the samples were taken at."""
    return set(np.rint(chunk.data.imag * 1e4).astype(int).tolist())


def read_until(chunks, condition):
    """The chunks up to the first that meets the condition, and with it."""
    read = []
    for chunk in chunks:
        read.append(chunk)
        if condition(chunk):
            return read
    raise AssertionError("the stream ended")


def capture_processes(parent=None):
    """The processes below this one, or below `parent`, that may hold a radio."""
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            if "streamcs.hw._soapy.worker" in child.cmdline():
                found.append(child)
    return found


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class VirtualRadio:
    """Makes device strings, and injects the faults that hw/README.md lists."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()

    def device(self, **arguments):
        # A long queue in the driver, so that a busy machine causes no overflow.
        arguments = {"driver": "virtual", "faults": self.folder, "queue": 60, **arguments}
        return ",".join(f"{key}={value}" for key, value in arguments.items())

    def inject(self, fault, number=""):
        staged = self.folder / ".staged"
        staged.write_text(str(number))
        staged.rename(self.folder / fault)

    def clear(self, fault):
        (self.folder / fault).unlink()

    def happened(self, fault):
        """True once the driver has taken a fault that happens once."""
        return not (self.folder / fault).exists()


@pytest.fixture
def virtual_radio(tmp_path, monkeypatch):
    for name, value in environment().items():
        monkeypatch.setenv(name, value)
    return VirtualRadio(tmp_path / "faults")
