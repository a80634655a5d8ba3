"""Installed outside the checkout, from a wheel and from a git URL, the demo runs with its page.

Nothing is downloaded. Each new environment is lent the packages that streamcs declares and no
others, so an import of anything undeclared fails here as it would for a user.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tarfile
import urllib.request
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT, need, program

LEFT_TO_COMPILE = "extremes."


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def project():
    """The checkout's files that git does not ignore, whether committed or not."""
    need((ROOT / ".git").exists(), "a git checkout")
    listing = call(program("git"), "ls-files", "-zco", "--exclude-standard", cwd=ROOT)
    return {name for name in listing.split("\0") if (ROOT / name).is_file()}


def dependencies(distribution):
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            needed = metadata.distribution(requirement.name)
            yield needed
            yield from dependencies(needed)


def install(source, folder, without=()):
    """A new environment that holds `source` and its dependencies; returns its site-packages."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, source)
    [installed] = metadata.distributions(path=[str(site)])
    for needed in dependencies(installed):
        for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__", *without}:
            if not (site / top).exists():
                (site / top).symlink_to(needed.locate_file(top))
    return site


def lend_kernels(site):
    """The checkout's, which numba takes as fresh if their source has the same time. To compile them
    again takes minutes, so only one is left for the installed package to compile and store."""
    for kernel in ROOT.glob("streamcs/**/__pycache__/*.nb[ic]"):
        if not kernel.name.startswith(LEFT_TO_COMPILE):
            copy = site / kernel.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(kernel, copy)
    for module in site.glob("streamcs/**/*.py"):
        shutil.copystat(ROOT / module.relative_to(site), module)


def check_the_demo(folder, site):
    lend_kernels(site)
    command = [folder / "bin" / "python", site / "bin" / "streamcs", "demo", "--duration", "200"]
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(
        [*command, "--publish", "0", "--http", "0"],
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            url = next(line for line in demo.stdout if line.startswith("Monitor")).split()[1]
            with get(url) as page:
                assets = re.findall(r'(?:href|src)="([\w/]+\.\w+)"', page.read().decode())
            assert {Path(name).suffix for name in assets} >= {".js", ".css"}
            for name in assets:
                with get(url + name) as asset:
                    assert asset.read()
            assert any(re.search(r"\d dB", line) for line in demo.stdout)
        finally:
            demo.send_signal(signal.SIGINT)
        demo.communicate(timeout=60)
    assert demo.returncode == 0
    assert any(site.glob(f"streamcs/**/{LEFT_TO_COMPILE}*.nbi"))


def test_the_wheel_holds_the_package_alone_and_runs_the_demo(project, tmp_path):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    [sdist], [wheel] = (
        tmp_path.glob("*.tar.gz"),
        tmp_path.glob("*.whl"),
    )  # the wheel is from the sdist
    with tarfile.open(sdist) as archive:
        assert {name.partition("/")[2] for name in archive.getnames()} - project == {"PKG-INFO"}
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    about = {name for name in names if re.match(r"streamcs-[^/]+\.dist-info/", name)}
    assert names - about == {name for name in project if name.startswith("streamcs/")}
    assert "streamcs/py.typed" in names and any(name.endswith("/LICENSE") for name in about)

    check_the_demo(tmp_path / "env", install(wheel, tmp_path / "env"))


def test_from_a_git_url_and_without_fftw_the_demo_runs(project, tmp_path):
    repository = tmp_path / "repository"
    for name in project:
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, repository / name)
    git = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    git |= {"GIT_CONFIG_GLOBAL": os.devnull}
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        call(program("git"), *step, cwd=repository, env=git)
    site = install(f"git+{repository.as_uri()}", tmp_path / "env", without={"pyfftw"})
    check_the_demo(tmp_path / "env", site)
