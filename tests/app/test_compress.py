import json
import os
import signal
import subprocess
import time

import pytest

from streamcs.hw._files import open_recording
from tests import iq_files
from tests.running import hear, launched, read_stats
from tests.support import STREAMCS, run
from tests.waiting import wait_until


def test_compress_stores_a_quarter_and_the_stream_info_and_counts_it(tmp_path):
    data = iq_files.stored(iq_files.signal(20_000), "u1")
    source = iq_files.put(tmp_path / "x_433.92M_250k.cu8", data)
    output, stats = tmp_path / "y.sigmf-meta", tmp_path / "stats.json"
    run("compress", source, "-o", output, "-n", 18432, "--stats", stats)
    assert output.with_suffix(".sigmf-data").stat().st_size == 8 * 18432 // 4
    with open_recording(output) as stored:
        assert (stored.length, stored.info.front_end.kind) == (18432, "demodulator")
        assert (stored.info.sample_rate, stored.info.center_frequency) == (250e3, 433.92e6)
    counters = json.loads(stats.read_text())
    assert counters["samples_in"] == counters["samples_processed"] == 18432
    assert "--force" in run("compress", source, "-o", output, code=2).stderr


def test_sigterm_finishes_the_recording_of_an_idle_pipe(tmp_path):
    output, data = tmp_path / "y.sigmf-meta", tmp_path / "y.sigmf-data"
    command = [*STREAMCS, "compress", "-", "--format", "cu8", "-s", "250k", "-o", output]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(iq_files.stored(iq_files.signal(2001), "u1"))  # one atomic write
        while process.poll() is None and not (data.exists() and data.stat().st_size):
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    with open_recording(output) as stored:
        assert stored.length == 2001


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_a_file_that_is_cut_short_by_a_signal_is_finished_and_counted(tmp_path, stop):
    source, output, stats = (tmp_path / n for n in ("x_250k.cf32", "y.sigmf-data", "stats.json"))
    source.touch()
    os.truncate(source, 2**36)  # a hole, which takes no room
    with launched("compress", source, "-o", output, "--stats", stats, preexec_fn=hear) as process:
        wait_until(lambda: output.exists() and output.stat().st_size, 60)
        process.send_signal(stop)
        assert process.finish() == 128 + stop
    source.unlink()
    counted = read_stats(stats)
    with open_recording(output) as stored:
        assert (counted["samples_processed"], counted["stopped"]) == (stored.length, True)
