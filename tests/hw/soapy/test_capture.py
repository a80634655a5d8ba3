"""The virtual radio through `streamcs capture` to a subscriber, directly and by SoapyRemote."""

import os
import re
import signal
import subprocess
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from streamcs import Subscriber
from streamcs._options.radio import RadioOptions
from streamcs._service.config import Config
from streamcs._service.sections import CAPTURE
from streamcs.hw._soapy import drivers
from tests.capturing import PATIENT, UNHURRIED, Capture, Ledger
from tests.support import ROOT, STREAMCS, ism_recordings, need, program, rtl_433, run
from tests.virtual_radio import capture_processes, gone
from tests.waiting import wait_until

SERVER = "driver=remote,remote=127.0.0.1:55132,remote:timeout=30000000,remote:driver=virtual"


BUS = """<busconfig><listen>unix:abstract=bus</listen><policy context="default">
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@contextmanager
def serving(command, ready, log, env=None):
    """A process, from when it has printed `ready`."""
    with log.open("w") as file:
        process = subprocess.Popen(command, env=env, stdout=file, stderr=file)
    try:
        wait_until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def remote(virtual_radio, tmp_path):
    """SoapyRemote's server before the virtual radio, and how to run a client beside it.

    The server announces itself by multicast and through Avahi, and exits without a system bus.
    So both ends live in a network namespace that has only loopback and an empty bus of its own.
    """
    modules = list(Path("/usr/lib").glob("*/SoapySDR/modules0.8/libremoteSupport.so"))
    need(modules, "soapysdr-module-remote")
    unshare = [program("unshare"), "--map-root-user", "--net"]
    need(subprocess.run([*unshare, "true"]).returncode == 0, "network namespaces")
    (tmp_path / "bus.conf").write_text(BUS)
    bus = [program("dbus-daemon"), f"--config-file={tmp_path}/bus.conf", "--print-address"]
    env = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": "unix:abstract=bus"}
    with serving([*unshare, *bus], "unix:abstract=bus", tmp_path / "bus.log") as holder:
        inside = [program("nsenter"), f"-t{holder.pid}", "-U", "-n", "--preserve-credentials"]
        subprocess.run([*inside, program("ip"), "link", "set", "lo", "up"], check=True)
        server = [*inside, program("SoapySDRServer"), "--bind=127.0.0.1:55132"]
        with serving(server, "Ctrl+C", tmp_path / "server.log", env):
            yield {"prefix": inside, "env": env | {"SOAPY_SDR_PLUGIN_PATH": str(modules[0])}}


def decoded_from(device, recording, folder, **where):
    count = recording.stat().st_size // 2
    radio = ("-d", f"{device},file={recording},plays=1", "-f", "433.92M", "-s", "250k")
    output = folder / "out_433.92M_250k.cu8"
    with Capture(
        *radio, *PATIENT, "-n", count, "--wait-for", 1, "--queue", "1G", **where
    ) as capture:
        capture.status()
        run("subscribe", capture.endpoint, "-q", "-o", output)
        stats = capture.finish()
    assert stats["samples_processed"] == stats["samples_in"] == count == output.stat().st_size // 2
    assert stats["gaps"] == 0
    return rtl_433(output)


@pytest.fixture
def recording():
    return next(item for item in ism_recordings().items() if "acurite" in item[0].name)


def test_a_real_recording_decodes_after_capture(virtual_radio, recording, tmp_path):
    path, messages = recording
    assert decoded_from(virtual_radio.device(), path, tmp_path) == messages


def test_a_real_recording_decodes_after_soapyremote(remote, recording, tmp_path):
    path, messages = recording
    device = f"{SERVER},queue=60,remote:prot=tcp"
    assert decoded_from(device, path, tmp_path, **remote) == messages


def follow(windows, ledger, condition):
    for window in windows:
        ledger.add(window)
        if condition(window):
            return window
    raise AssertionError("the stream ended")


def flagged(flag):
    return lambda window: flag in window.flags


def strongest(window):
    peak = np.abs(np.fft.fft(window.samples)).argmax()
    return window.center_frequency + np.fft.fftfreq(window.length, 1 / window.sample_rate)[peak]


def ride_out(capture, virtual_radio, faults):
    """One subscriber sees each fault and a retune; returns the stats, which its ledger matches."""
    ledger = Ledger()
    capture.status()
    with Subscriber(capture.endpoint, timeout=120) as subscriber:
        windows = iter(subscriber)
        assert follow(windows, ledger, bool).sample_rate == 32e3
        for fault, flag in faults:
            virtual_radio.inject(fault, 5000 if flag == "gap" else 1)
            follow(windows, ledger, flagged(flag))
        with capture.control() as control:
            control.retune(100.01e6)
        window = follow(windows, ledger, flagged("retuned"))
        assert window.center_frequency == 100.01e6
        assert abs(strongest(window) - 100.004e6) < 500  # An old sample would put it 10 kHz higher.
        capture.process.send_signal(signal.SIGTERM)
        for window in windows:
            ledger.add(window)
    stats = capture.finish()
    assert subscriber.losses.windows_missed == subscriber.losses.restarts == 0
    assert not ledger.differences(stats)
    assert "runs at 32 kS/s, not the 30 kS/s" in capture.log
    return stats


SLOW = ("-f", "100M", "-s", "30k", "--window", 256, "--bands", 16, "--wait-for", 1, *PATIENT)
SCENE = "rates=32k,tones=100.004M:-20,noise=-60"


def test_a_subscriber_stays_connected_through_faults_and_the_counters_add_up(virtual_radio):
    faults = [("overflow", "gap"), ("nan", "invalid"), ("crash-read", "gap")]
    with Capture("-d", f"{virtual_radio.device()},{SCENE}", *SLOW, streamcs=UNHURRIED) as capture:
        stats = ride_out(capture, virtual_radio, faults)
    assert (stats["samples_missing"], stats["gaps"]) == (5000, 3)
    assert stats["samples_rejected"] > 0


def test_overflow_and_retune_come_through_soapyremote(remote, virtual_radio):
    device = f"{SERVER},queue=60,faults={virtual_radio.folder},{SCENE}"
    with Capture("-d", device, *SLOW, streamcs=UNHURRIED, **remote) as capture:
        stats = ride_out(capture, virtual_radio, [("overflow", "gap")])
    assert stats["samples_missing"] >= 5000  # The server also loses a part-filled datagram.


def test_servers_are_searched_for_only_when_asked(remote):
    def devices(*arguments):
        # Without a bus, a search gives itself away by a complaint about Avahi.
        env = remote["env"] | {"DBUS_SYSTEM_BUS_ADDRESS": "unix:abstract=none"}
        command = [*remote["prefix"], *STREAMCS, "devices", *arguments]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    assert "avahi" in devices("-d", "driver=remote").stderr
    assert "avahi" not in devices().stderr
    listed = devices("-d", "remote=127.0.0.1,remote:timeout=30000000").stdout
    assert listed.startswith("driver=remote,remote=tcp://127.0.0.1:55132,remote:driver=virtual,")


def test_sigterm_ends_a_capture_whose_driver_hangs(virtual_radio, tmp_path):
    output = tmp_path / "out.cf32"
    with Capture("-d", virtual_radio.device(), *SLOW, "--wait-for", 0, "-o", output) as capture:
        wait_until(lambda: capture.status()["counters"]["windows"])
        (process,) = capture_processes(capture.process.pid)
        virtual_radio.inject("hang-read")
        wait_until(lambda: not capture.status()["healthy"])
        stats = capture.finish(signal.SIGTERM)
    assert output.stat().st_size == 8 * stats["samples_processed"] > 0
    wait_until(lambda: gone(process))


USB_IDS = {
    "rtlsdr": "0bda:2838",
    "hackrf": "1d50:6089",
    "airspy": "1d50:60a1",
    "airspyhf": "03eb:800c",
    "pluto": "0456:b673",
    "sdrplay": "1df7:3020",
    "bladerf": "2cf0:5250",
    "lime": "1d50:6108",
    "usrp": "2500:0020",
}


@pytest.mark.parametrize("name", USB_IDS)
def test_each_radio_has_a_udev_rule(name):
    rules = (ROOT / "hw" / "60-streamcs.rules").read_text()
    found = re.findall(r'idVendor}=="(\w+)", (?:ATTR{idProduct}=="([\w|]+)", )?MODE="0660"', rules)
    assert any(re.fullmatch(f"{maker}:({ids or '.*'})", USB_IDS[name]) for maker, ids in found)


@pytest.mark.parametrize("name", USB_IDS)
def test_each_profile_is_a_configuration_with_its_comments_enabled_too(name, tmp_path):
    path = ROOT / "hw" / "profiles" / f"{name}.toml"
    text = path.read_text()
    assert "NOT TRIED ON HARDWARE" in text and "# Source: " in text
    assert tomllib.loads(text)["device"].removeprefix("driver=") in drivers._DRIVERS
    assert Config(CAPTURE, {}, path)[RadioOptions].device == tomllib.loads(text)["device"]
    enabled = tmp_path / "enabled.toml"
    enabled.write_text(re.sub(r"^# (?=[a-z-]+ = )", "", text, flags=re.MULTILINE))
    assert Config(CAPTURE, {}, enabled)[RadioOptions].sample_rate >= 768e3
