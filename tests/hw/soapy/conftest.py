import subprocess
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from streamcs.hw._soapy.radio import Radio
from tests.boards.designs import written
from tests.support import need, program
from tests.virtual_radio import virtual_radio  # noqa: F401


@pytest.fixture
def open_radio(virtual_radio, tmp_path):  # noqa: F811
    """Opens the virtual radio, with `driver` as its arguments. By default it counts its samples."""
    with ExitStack() as stack:

        def opened(driver=None, channels=None, **options):
            device = virtual_radio.device(**({"counter": 1} if driver is None else driver))
            defaults = {"sample_rate": 100e3, "center_frequency": 100e6, "buffer": 30}
            # Limits that a busy machine does not reach.
            limits = {"stall_limit": 60, "open_limit": 60}
            options = {"device": device} | defaults | limits | options
            if channels:  # behind a board that takes 8 samples for each of the radio's
                rate = 8 * options["sample_rate"]
                options["board"] = written(
                    tmp_path / "b.toml", [{"decimation": 8}] * channels, rate
                )
            return stack.enter_context(Radio(**options))

        yield opened


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    """Builds a file of stand_ins/ as a shared library."""

    @cache
    def built(name):
        library = tmp_path_factory.mktemp("stand-in") / f"{name}.so"
        tools = [program("g++"), "-lSoapySDR"] if name.endswith(".cpp") else [program("gcc"), "-O1"]
        source = Path(__file__).with_name("stand_ins") / name
        subprocess.run([tools[0], "-shared", "-fPIC", source, "-o", library, tools[1]], check=True)
        return library

    return built


@pytest.fixture
def real_driver(open_radio, stand_in, monkeypatch):
    """Loads Debian's module for a driver, and no other, over a stand-in for its USB library."""

    def loaded(driver, module, **defaults):
        files = list(Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/lib{module}Support.so"))
        need(files, f"soapysdr-module-{driver}")
        monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(files[0]))
        monkeypatch.setenv("LD_PRELOAD", str(stand_in(f"{driver}.c")))
        defaults = {"device": f"driver={driver}", "buffer": 10} | defaults
        return lambda **options: open_radio(**defaults | options)

    return loaded
