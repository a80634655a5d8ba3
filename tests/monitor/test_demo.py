import json
import os
import pty
import re
import signal
import socket
import subprocess
import urllib.request

import numpy as np
import pytest
from click.testing import CliRunner

from streamcs._app.commands.demo import command
from streamcs._errors import InputError
from streamcs._monitor import demo_scene, demo_score
from streamcs._options.input import InputOptions
from streamcs._stream import Cancelled, Window
from tests.support import STREAMCS, snr_db

FREE = ["--publish", "0", "--http", "0"]


def demo(*arguments):
    result = CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_demo_reports_the_snr_that_its_output_has_though_its_ports_are_taken(
    tmp_path, monkeypatch
):
    output, stats, count = tmp_path / "out.cf32", tmp_path / "stats.json", 515_000
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr("streamcs._service.outputs.DEFAULT_ENDPOINT", f"tcp://127.0.0.1:{port}")
        monkeypatch.setattr("streamcs._monitor.server.DEFAULT_PORT", port)
        text = demo("-n", str(count), "--fast", "-o", str(output), "--stats", str(stats))
        with pytest.raises(InputError, match="in use"):
            demo("--publish", str(port))

    assert re.search(r"Monitor +http://127.0.0.1:\d+/", text) and f":{port}" not in text
    assert f"{count:,} samples in {json.loads(stats.read_text())['windows']:,} windows" in text
    scene = demo_scene.DemoScene(512e3, None)
    truth = scene.clean(0, count, emitters=scene.wanted)
    measured = snr_db(truth, np.fromfile(output, np.complex64))
    reported, before = map(int, re.search(r"(\d+) dB against the truth; (-\d+) dB", text).groups())
    assert reported == pytest.approx(measured, abs=0.51)
    # The signals are about 40 dB over the noise, and fill under a tenth of the span.
    assert before < -25 and measured > 42
    first, last = re.findall(r"^ +\d\.\ds  (\S{40})", text, re.MULTILINE)
    assert "xx" in first and first != last


def test_the_score_counts_an_interferer_as_error_and_a_cancelled_signal_as_unwanted():
    scene = demo_scene.scene_for(InputOptions(), {}, endless=True)
    tone, *others = scene.wanted
    at = demo_scene.CENTER + tone.frequency

    def snr(samples, **fields):
        window = Window(info=scene.info, sample_index=0, samples=samples, **fields)
        return re.search(r"SNR +(-?\d+)", "".join(demo_score.score([window], scene, "." * 8)))[1]

    assert int(snr(scene.render(0, 50_000))) < -35
    without = 1.01 * scene.clean(0, 50_000, emitters=others)
    assert int(snr(without)) < 5
    assert snr(without, cancelled=(Cancelled(at - 1, at + 1, -46, 50),)) == "40"


def test_in_a_script_the_demo_has_an_end():
    assert demo_scene.scene_for(InputOptions(), {}, endless=False).length == 5 * 192_000
    assert demo_scene.scene_for(InputOptions(duration=2), {}, endless=True).length == 2 * 192_000


@pytest.mark.parametrize(
    "options", ["--cancel 434.1M:434.15M", "--cancel 433.67M:433.7M --ratio 8", "--control 0"]
)
def test_options_keep_the_span_and_the_interferer_of_release_1_0(options):
    text = demo(*FREE, "--duration", "0.01", "--fast", *options.split())
    assert "0.512 MS/s at 433.92 MHz, with an interferer at 433.956 MHz" in text
    assert "5,120 samples" in text


def test_on_a_terminal_the_demo_serves_its_page_until_ctrl_c():
    screen, terminal = pty.openpty()
    with (
        subprocess.Popen([*STREAMCS, "demo", *FREE], stdout=terminal, stderr=terminal) as process,
        os.fdopen(screen, errors="replace") as lines,
    ):
        os.close(terminal)
        try:
            invitation = next(line for line in lines if line.startswith("Monitor"))
            assert "Ctrl-C" in invitation
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                invitation.split()[1]
            ) as page:
                assert b"streamcs" in page.read()
            next(line for line in lines if "dB" in line)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
