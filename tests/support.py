"""What tests share: the command line, real parts, real recordings and the SNR."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
STREAMCS = [sys.executable, "-m", "streamcs"]
RECORDINGS = Path(os.environ.get("STREAMCS_RECORDINGS", ROOT.parent / "shared" / "data"))


def need(present, what):
    """Skip without a real part, except in CI, where its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def program(name):
    path = shutil.which(name)
    need(path, f"{name} on the PATH")
    return path


def recordings(name):
    """A folder of the real recordings, or a file in one."""
    need(RECORDINGS.is_dir(), "the real recordings; set STREAMCS_RECORDINGS")
    why = "is generated, and has no public origin" if name == "odd" else "has not been fetched"
    need((RECORDINGS / name).exists(), f"{name} of the real recordings, which {why}")
    return RECORDINGS / name


def run(*arguments, code=0, **options):
    """Run streamcs to its end, and check its exit code and that it showed no traceback."""
    options = {"capture_output": True, "text": True, "timeout": 200, **options}
    result = subprocess.run([*STREAMCS, *map(str, arguments)], **options)
    assert "Traceback" not in str(result.stderr), result.stderr
    assert result.returncode == code, result.stderr
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def snr_db(truth, estimate):
    error = np.linalg.norm(np.asarray(truth, complex) - estimate)
    return 20 * np.log10(float(np.linalg.norm(truth)) / max(error, 1e-300))


def rtl_433(path, *options):
    """The messages that rtl_433 decodes from a file whose name gives its format and rate."""
    command = [program("rtl_433"), "-c", "0", "-F", "json", *options, "-r", Path(path).name]
    output = subprocess.run(command, capture_output=True, text=True, cwd=Path(path).parent).stdout
    messages = [json.loads(line) for line in output.splitlines()]
    return [{key: value for key, value in m.items() if key != "time"} for m in messages]


def ism_recordings():
    """Each ISM recording's path, with the messages that rtl_433 decodes from the original."""
    expected = json.loads(recordings("ism/expected.json").read_text())
    return {recordings(f"ism/{name}"): messages for name, messages in expected.items()}
