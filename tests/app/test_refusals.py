"""Bad input gets one line and exit code 2, and costs the user nothing."""

import shlex
import socket
import subprocess
import sys

import pytest

from tests.running import command, recording

IN = "in_433.92M_250k.cf32"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording(tmp_path, 5000)
    (tmp_path / "plain.cf32").write_bytes(bytes(8000))
    (tmp_path / "empty_250k.cf32").touch()
    (tmp_path / "link.cf32").symlink_to(IN)
    (tmp_path / "old.cf32").write_text("precious")
    (tmp_path / "old.scs").write_text("precious")
    (tmp_path / "a.toml").write_text("windw = 1024")
    (tmp_path / "b.toml").write_text('sample-rate = "2M"\noutput = "new.cf32"')
    return tmp_path


def refusal(capsys, folder, line):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    code, out, err = command(capsys, *shlex.split(line))
    errors = [line for line in err.splitlines() if "starting" not in line]
    assert (code, out, len(errors)) == (2, "", 1), err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    return errors[0]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("missing_250k.cf32", "missing_250k.cf32"),
        ("empty_250k.cf32", "empty"),
        ("plain.cf32", "-s"),
        ("plain.cf32 -s 0", "--sample-rate 0"),
        ("plain.cf32 -s -2M", "--sample-rate"),
        ("plain.cf32 -s fast", "--sample-rate"),
        (f"{IN} --window 63", "64 to 65536"),
        (f"{IN} --window 65537", "64 to 65536"),
        (f"{IN} --window 4096 --bands 100", "bands"),
        (f"{IN} --window 65536 --front-end gaussian --ratio 2", "memory budget"),
        (f"{IN} --ratio 0.5", "--ratio"),
        (f"{IN} --ratio 4 --keep all", "--keep all"),
        (f"{IN} --cancel 10k:20k", "outside the span"),
        (f"{IN} --extract 10k:20k", "--extract"),
        (f"{IN} --control tcp://0.0.0.0:0", "anyone on the network"),
        (f"{IN} --metrics nowhere", "--metrics"),
        (f"{IN} --publish udp://x", "not an endpoint"),
        (f"{IN} --no-publish --wait-for 1", "--wait-for"),
        (f"{IN} --send measurements --ratio 4", "no other output"),
        (f"{IN} --rtl-tcp 0 --rtl-tcp-tuning first", "needs a radio"),
        (f"{IN} --timeout 1", "--timeout has no meaning"),
        (f"{IN} --rotate-size 1M --disk-budget 2M", "--disk-budget"),
        (f"{IN} --stats {IN}", "also the input"),
        (f"{IN} --stats old.cf32", "another output"),
        (f"{IN} --stats nowhere/s.json", "does not exist"),
        (f"{IN} --config a.toml", "a.toml: unknown key 'windw'; did you mean window?"),
        (f"{IN} --config missing.toml", "missing.toml"),
        (f"{IN} --windw 1024", "--window"),
    ],
)
def test_nothing_is_replaced_even_with_force(capsys, folder, options, told):
    line = f"replay {options} -o old.cf32 --record old.scs --force"
    assert told in refusal(capsys, folder, line)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        (f"replay {IN} -o {IN} --force", "also the input"),
        (f"replay {IN} -o link.cf32 --force", "also the input"),
        (f"replay {IN} -o old.cf32 --record new.scs", "--force"),
        (f"replay {IN} -o new.cf32 --record old.scs", "--force"),
        (f"replay {IN} -o new.mp3 --record new.scs", "--output-format"),
        (f"replay {IN} -o new.mp3 --rotate-size 1M", "--output-format"),
        (f"replay {IN} -o . --rotate-size 1M", "a file's name"),
        (f"replay {IN} --record new.cf32", ".scs"),
        (f"replay {IN} --rotate-time 1h", "need a file"),
        (f"replay {IN} --extract 433.9M:433.91M", "give -o"),
        (f"replay {IN} --send measurements", "--ratio"),
        ("replay ipc://a --publish ipc://a", "is the input"),
        ("capture -f 100M", "--sample-rate"),
        ("capture --config a.toml --check", "did you mean window?"),
        ("capture --config b.toml --check --window 1024 --bands 100", "bands"),
        ("capture --config b.toml --check -f 100M --cancel 1k:2k", "outside the span"),
        (f"replay {IN} --check --extract 1k:2k -o new.cf32", "--extract"),
        (f"replay {IN} --check --rtl-tcp 0 --rtl-tcp-tuning first", "needs a radio"),
        ("capture --config b.toml --check --publish nowhere", "not an endpoint"),
        ("capture --config b.toml --check --key old.scs --allow old.scs", "old.scs"),
        ("devices --open-limit 50ms", "--open-limit 0.05 is outside 0.1 to 3600"),
        ("ctl ipc://a --timeout 0ms", "--timeout 0 is outside"),
        (f"replay {IN} --publish '' --check", "'--publish': it is empty"),
        (f"replay {IN} --extract 10k:20k -o new.cf32 --check", "--extract 10000:20000"),
        (f"replay {IN} --control 5757 --check", "--publish and --control both listen"),
        (f"replay {IN} --metrics 9 --rtl-tcp 127.0.0.1:9 --check", "--metrics and --rtl-tcp both"),
        (f"replay {IN} -o - --output-format cu8 --stats /dev/stdout", "another output too"),
        (f"replay {IN} --name '' --check", "'--name': it is empty"),
        (f"archive {IN} -o ''", "it is empty"),
        ("archive '' -o new", "it is empty"),
        ("repaly", "did you mean replay?"),
    ],
)
def test_it_says_why(capsys, folder, line, told):
    assert told in refusal(capsys, folder, line)


@pytest.mark.parametrize("flag", ["publish", "control", "metrics", "rtl-tcp", "gnuradio"])
def test_a_port_in_use_is_named(capsys, folder, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        line = f"replay {IN} -o old.cf32 --record old.scs --force --{flag} {address}"
        told = refusal(capsys, folder, line)
    assert address in told and "in use" in told


def test_check_opens_no_radio_and_makes_no_file(capsys, folder):
    code, _, err = command(capsys, "capture", "--config", "b.toml", "-d", "driver=none", "--check")
    assert (code, err.splitlines()[1:]) == (0, ["streamcs: b.toml is valid"])
    assert not (folder / "new.cf32").exists()


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        (f"replay {IN} --ratio 4 --effort high", "estimator bbcosamp, effort high; window "),
        ("capture -s 2M --estimator spectral --window 512", "spectral, effort normal; window 512"),
        ("replay - --effort low", "estimator auto, effort low; the rest of the plan depends"),
        (f"replay {IN} --ratio 4 --send measurements", "no estimator runs at this end; window "),
    ],
)
def test_check_shows_the_estimator_and_the_effort(capsys, folder, line, shown):
    code, _, err = command(capsys, *line.split(), "--check")
    assert code == 0 and shown in err


def test_help_is_grouped_and_imports_nothing_heavy_nor_does_a_refusal(folder):
    script = f"""
import sys
from streamcs._app.main import exit_code, program
def run(line): exit_code(lambda: program.main(line.split(), standalone_mode=False))
for line in ("--help", "replay --help", "capture --help", "replay x --window 1"): run(line)
assert not {{"numpy", "zmq", "aiohttp"}} & sys.modules.keys()
run("replay {IN} --cancel 1k:2k")
assert not {{"numba", "scipy.signal", "prometheus_client"}} & sys.modules.keys()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "\nRadio:\n  -d, --device" in result.stdout and "\nZeroMQ:\n  --publish" in result.stdout
