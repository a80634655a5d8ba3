"""The command line in chains with the real rtl_433 and the real GNU Radio."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

import numpy as np
import pytest

from streamcs._formats.samples import FORMATS
from streamcs._service.runner import run as run_in_process
from streamcs.blocks._sinks.rtl_tcp_client import QUEUE_BYTES
from streamcs.hw._network import rtl_tcp
from streamcs.hw._network.addresses import open_network
from tests.capturing import PATIENT
from tests.support import ROOT, STREAMCS, free_port, ism_recordings, program, rtl_433
from tests.virtual_radio import virtual_radio  # noqa: F401
from tests.waiting import started

CU8 = FORMATS["cu8"]
RATE, CENTER = 250e3, 433.92e6
EXAMPLES = ROOT / "blocks" / "examples"
NAME = "x_433.92M_250k.cu8"


def blocked(path, padding=0):
    """A real recording turned down 20 dB under a simulated FM carrier; and the carrier's range."""
    x = CU8.decode(path.read_bytes())
    x = np.concatenate([x, np.zeros(padding)])
    hertz, power = np.fft.fftfreq(len(x), 1 / RATE), np.abs(np.fft.fft(x)) ** 2
    # Away from the sensors: nothing can save one that lies under the interferer.
    offset = min((-90e3, 90e3), key=lambda f: power[np.abs(hertz - f) < 20e3].sum())
    t = np.arange(len(x)) / RATE
    carrier = 0.85 * np.exp(2j * np.pi * offset * t + 3j * np.sin(2 * np.pi * 400 * t))
    return CU8.encode(0.1 * x + carrier), (CENTER + offset - 5e3, CENTER + offset + 5e3)


def untimed(lines):
    return [{k: v for k, v in json.loads(line).items() if k != "time"} for line in lines]


def distinct(messages):
    return {json.dumps(message, sort_keys=True) for message in messages}


@pytest.fixture
def nexus():
    ((path, messages),) = [item for item in ism_recordings().items() if "nexus" in item[0].name]
    data, (low, high) = blocked(path, padding=2**18)
    return data, f"{low:.0f}:{high:.0f}", messages


@pytest.mark.parametrize("keep", ["all", "active"])
def test_every_blocked_sensor_decodes_again_after_cancelling(tmp_path, keep):
    (tmp_path / "out").mkdir()
    for path, messages in ism_recordings().items():
        data, interferer = blocked(path)
        before, after = tmp_path / path.name, tmp_path / "out" / path.name
        before.write_bytes(data)
        assert rtl_433(before) == [], path.name
        run_in_process(before, cancel=(interferer,), keep=keep, output=after, gain_out="auto")
        assert distinct(rtl_433(after)) == distinct(messages), path.name


def test_rtl_433_decodes_through_the_pipe_while_it_is_still_open(nexus):
    data, interferer, messages = nexus
    replay = [*STREAMCS, "replay", "-", "--format", "cu8", "-s", "250k", "-f", "433.92M"]
    replay += ["--cancel", interferer, "--gain-out", "auto", "-o", "-", "--output-format", "cu8"]
    decoder = [program("rtl_433"), "-c", "0", "-F", "json", "-r", "cu8:-"]
    with (
        started(replay, stdin=PIPE, stdout=PIPE) as first,
        started(decoder, stdin=first.stdout, stdout=PIPE) as second,
    ):
        first.stdin.write(data)
        first.stdin.flush()
        early = second.stdout.readline()
        first.stdin.close()
        assert untimed([early, *second.stdout]) == messages
        assert first.wait() == 0


@contextmanager
def server(*arguments):
    """A run that serves rtl_tcp on a free port, and that port."""
    command = [*STREAMCS, *arguments, "--rtl-tcp", "0", "--no-publish"]
    with started(command, stderr=PIPE, text=True) as process:
        line = next(line for line in process.stderr if "serving rtl_tcp" in line)
        yield process, int(line.rpartition(":")[2])


def test_rtl_433_decodes_through_the_server_beside_a_frozen_client(nexus, tmp_path):
    data, interferer, messages = nexus
    # The frozen client's queue fills within the silence, so the sensor waits for rtl_433.
    (tmp_path / NAME).write_bytes(b"\x80" * (QUEUE_BYTES + 2**21) + data)
    flags = "--cancel", interferer, "--stats", tmp_path / "stats.json"
    with server("replay", tmp_path / NAME, *flags) as (process, port), socket.socket() as frozen:
        frozen.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        frozen.connect(("127.0.0.1", port))
        frozen.recv(100, socket.MSG_WAITALL)  # rtl_433 would give up on a stream slow to start
        decoder = [program("rtl_433"), "-c", "0", "-F", "json", "-d", f"rtl_tcp:127.0.0.1:{port}"]
        decoded = subprocess.run(decoder, capture_output=True, timeout=200).stdout
        assert untimed(decoded.splitlines()) == messages
        log = process.stderr.read()
        assert process.wait() == 0
    assert log.count("having lost") == 1
    assert json.loads((tmp_path / "stats.json").read_text())["rtl_tcp_samples_dropped"] > 0


def test_one_streamcs_reads_another_over_rtl_tcp_byte_for_byte(tmp_path, monkeypatch):
    # So that, however slowly it starts and runs, it keeps its connection and sheds nothing.
    monkeypatch.setattr(rtl_tcp, "STALE_SECONDS", 600)
    monkeypatch.setattr(rtl_tcp, "STALL_SECONDS", 600)
    monkeypatch.setattr(rtl_tcp.RtlTcpSource, "longest_wait_seconds", 600)
    data = np.random.default_rng(0).integers(64, 192, 60_000, np.uint8).tobytes()
    (tmp_path / NAME).write_bytes(data)
    with server("replay", tmp_path / NAME, "--keep", "all", "--gain-out", "0") as (_, port):
        options = {"sample_rate": "250k", "count": "30k", "keep": "all"}
        run_in_process(f"rtl_tcp://127.0.0.1:{port}", output=tmp_path / "out.cu8", **options)
    assert (tmp_path / "out.cu8").read_bytes() == data


def test_the_first_client_tunes_a_radio_through_the_server(virtual_radio):  # noqa: F811
    """With counter=1 the virtual radio's Q is its frequency over 10 GHz."""
    radio = "-d", virtual_radio.device(counter=1), "-f", "433.92M", "-s", "250k", *PATIENT
    flags = "--rtl-tcp-tuning", "first", "--keep", "all", "--gain-out", "0"
    with server("capture", *radio, *flags) as (process, port):
        address = f"rtl_tcp://127.0.0.1:{port}"
        with open_network(address, sample_rate=250e3, center_frequency=1250e6) as source:
            levels = (chunk.data[-1].imag for chunk in source)
            assert next(level for level in levels if level != 6 / 128) == 0.125
        process.terminate()
        process.communicate()


def script(name, *arguments, **options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"stdout": PIPE, "env": os.environ | {"PATH": path}, **options}
    data = options.pop("input", None)
    command = [EXAMPLES / name, *arguments]
    stdin = DEVNULL if data is None else PIPE
    with started(command, stdin=stdin, start_new_session=True, **options) as process:
        try:
            output = process.communicate(data, timeout=200)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0
    return output


@pytest.mark.parametrize("name", ["pipe.sh", "rtl_tcp.sh", "extract.sh"])
def test_an_example_chain_frees_the_simulated_sensor(name, tmp_path):
    data = subprocess.check_output(
        [*STREAMCS, "simulate", "blocked", "-o", "-", "--output-format", "cu8"]
    )
    (tmp_path / NAME).write_bytes(data)
    assert rtl_433(tmp_path / NAME) == []
    arguments = ("", f"127.0.0.1:{free_port()}") if name == "rtl_tcp.sh" else ()
    (message,) = untimed(script(name, *arguments, input=data).splitlines())
    assert (message["model"], message["temperature_C"]) == ("Nexus-TH", 21.5)


def test_the_example_flowgraph_gets_its_weak_tone_back_without_the_strong_one(tmp_path):
    program("grcc")
    script("round_trip.sh", *(f"127.0.0.1:{free_port()}" for _ in range(2)), cwd=tmp_path)
    x = np.fromfile(tmp_path / "cleaned.cf32", np.complex64)
    assert len(x) == 250_000

    def level(hertz):
        blocks = (x * np.exp(-2j * np.pi * hertz / RATE * np.arange(len(x)))).reshape(-1, 2500)
        return np.median(np.abs(blocks.mean(axis=1)))

    assert level(20e3) == pytest.approx(0.01, rel=0.02)
    assert level(-40e3) < 0.5e-4  # 80 dB below what was sent


def test_every_example_is_run_here():
    source = Path(__file__).read_text() + (EXAMPLES / "round_trip.sh").read_text()
    assert [p.name for p in EXAMPLES.iterdir() if p.is_file() and p.name not in source] == []
