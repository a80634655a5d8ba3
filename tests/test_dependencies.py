"""What is declared is what is imported, the lock fits it, and other systems get one line."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from streamcs import StreamcsError, _platform, open_recording
from streamcs._shortcuts import may_reach_into
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = [
    *PROJECT["dependencies"],
    *(line for extra, lines in EXTRAS.items() if extra not in ("dev", "bench") for line in lines),
]
FOR_ALL = [*FOR_USERS, *EXTRAS["dev"], *EXTRAS["bench"]]
distributions = cache(metadata.packages_distributions)


def names(lines):
    """Dask's extra `distributed` is a package of that name."""
    found = {name for each in map(Requirement, lines) for name in (each.name, *each.extras)}
    return {canonicalize_name(name) for name in found} - {"streamcs", *EXTRAS}


@cache
def imports(folder):
    """The dotted names that a folder takes from other projects, and those that it looks for."""
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        text = path.read_text()
        found.update(re.findall(r'find_spec\("(\w+)"\)', text))
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found.update(f"{node.module}.{alias.name}" for alias in node.names)
    ours = {"streamcs", "tests", "benchmarks", *sys.stdlib_module_names}
    return {name for name in found if name.partition(".")[0] not in ours}


def imported(folder):
    modules = {name.partition(".")[0] for name in imports(folder)}
    return {canonicalize_name(distributions().get(name, [name])[0]) for name in modules}


def test_the_package_declares_what_it_imports_and_nothing_else():
    assert imported("streamcs") == names(FOR_USERS)


def test_what_tests_and_benchmarks_import_is_declared():
    assert imported("tests") | imported("benchmarks") <= names(FOR_ALL)


def test_no_private_name_is_imported_from_a_dependency():
    assert [name for name in imports("streamcs") if re.search(r"\._[a-z]", name, re.I)] == []


def test_the_lock_is_plain_versions_that_fit_all_that_is_declared():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines if line[0] != "#"]
    assert all(pins)
    locked = {canonicalize_name(pin[1]): pin[2] for pin in pins}
    assert names(FOR_ALL) <= set(locked)
    linux = {"python_version": "3.11", "sys_platform": "linux", "platform_machine": "x86_64"}
    for needed in map(Requirement, FOR_ALL):
        if needed.name != "streamcs" and (not needed.marker or needed.marker.evaluate(linux)):
            assert locked[canonicalize_name(needed.name)] in needed.specifier, needed


WINDOWS = """
import os, select, signal, sys
import click, ctypes, logging  # which would believe what follows
del os.O_NONBLOCK, select.poll, signal.SIGHUP, signal.pthread_sigmask
sys.modules.update(fcntl=None, resource=None, termios=None)
sys.platform = "win32"
from streamcs._app.main import main
main()
"""


def test_on_a_mock_of_windows_a_command_and_the_library_point_to_wsl(monkeypatch, tmp_path):
    command = [sys.executable, "-c", WINDOWS, "demo"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and line.startswith("streamcs: error:") and "wsl" in line
    (tmp_path / "x_250k.cu8").write_bytes(bytes(100))
    with pytest.raises(StreamcsError, match="wsl"), monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        open_recording(tmp_path / "x_250k.cu8")


@pytest.mark.parametrize(
    ("system", "machine", "bits", "python", "words"),
    [
        ("linux", "aarch64", 32, (3, 11), "64-bit Raspberry Pi OS"),
        ("linux", "aarch64", 64, (3, 14), None),
        ("darwin", "x86_64", 64, (3, 14), "Python 3.13"),
        ("darwin", "x86_64", 64, (3, 13), None),
        ("darwin", "arm64", 64, (3, 14), None),
    ],
)
def test_a_system_without_numbas_wheels_is_refused_unless_it_has_numba(
    monkeypatch, system, machine, bits, python, words
):
    facts = {"platform": system, "maxsize": 2 ** (bits - 1) - 1, "version_info": python}
    monkeypatch.setattr(_platform, "sys", type("sys", (), facts))
    monkeypatch.setattr(_platform.platform, "machine", lambda: machine)
    reason = _platform.obstacle(installing=True)
    assert words in reason if words else reason is None
    assert _platform.obstacle() is None


def demo_script_offline(folder):
    for name in "scripts/demo", "scripts/venv.sh", "pyproject.toml", "constraints.txt", "streamcs":
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).symlink_to(ROOT / name)
    env = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(folder), "PIP_NO_INDEX": "1"}
    command = ["sh", folder / "scripts" / "demo"]
    return subprocess.run(command, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("made_without_it", [False, True])
def test_the_demo_script_leaves_an_environment_to_activate(tmp_path, made_without_it):
    if made_without_it:
        subprocess.run([sys.executable, "-m", "venv", "--upgrade", tmp_path / ".venv"], check=True)
    demo_script_offline(tmp_path)
    command = ["sh", "-c", ". .venv/bin/activate && command -v pip"]
    found = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert found == f"{tmp_path}/.venv/bin/pip\n"


def test_the_demo_script_refuses_a_32_bit_python_before_it_installs_anything(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.maxsize = 2**31 - 1")
    result = demo_script_offline(tmp_path)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "64-bit" in line and not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("release", "asked", "may"),
    [
        ("0.61.0", "", True),
        ("0.68.1rc1", "", True),
        ("0.69.0", "", False),
        ("0.7", "", False),
        ("0.68.1", "1", False),
    ],
)
def test_private_parts_are_used_only_in_releases_that_were_tried(monkeypatch, release, asked, may):
    monkeypatch.setenv("STREAMCS_PUBLIC_ONLY", asked)
    assert may_reach_into(release, (0, 61), (0, 68)) == may


def test_fftw_and_zeromq_have_public_routes():
    program = (
        "from streamcs._zmq import sending; from streamcs.cs._kernels import fftw; import numpy\n"
        "print(fftw._fftw().__name__, sending._zmq_send() is None, fftw.fft(numpy.ones(8))[0])"
    )
    for asked, printed in ("", "pyfftw.pyfftw False (8+0j)\n"), ("1", "pyfftw True (8+0j)\n"):
        env = os.environ | {"STREAMCS_PUBLIC_ONLY": asked}
        command = [sys.executable, "-c", program]
        assert subprocess.check_output(command, env=env, cwd=ROOT, text=True) == printed
