import json
import re
import signal
import subprocess
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from streamcs._errors import StreamcsError
from streamcs._stream import GAP, RETUNED
from streamcs.blocks._sinks.publisher import Publisher
from tests.monitoring import CENTER, INFO, NOON, RATE, send, serve, tone
from tests.support import ROOT, STREAMCS, free_port
from tests.waiting import wait_until

# rtl_power.c prints "%Y-%m-%d, %H:%M:%S, ", "%i, %i, %.2f, %i, ", "%.2f, " a bin, and "%.2f\n".
RTL_POWER = (
    r"(\d{4}-\d\d-\d\d, \d\d:\d\d:\d\d), (-?\d+), (-?\d+), (\d+\.\d\d), (\d+)((?:, -?\d+\.\d\d)+)\n"
)


def rtl_power(path):
    for line in path.read_text().splitlines(keepends=True):
        stamp, low, high, step, count, levels = re.fullmatch(RTL_POWER, line).groups()
        when = datetime.strptime(stamp, "%Y-%m-%d, %H:%M:%S").timestamp()
        yield (
            when,
            int(low),
            int(high),
            float(step),
            int(count),
            np.array(levels.split(",")[1:], float),
        )


def events(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_csv_is_rtl_powers_field_by_field(publisher, tmp_path):
    with serve(publisher.endpoint, http=None, csv=tmp_path / "a.csv", interval=2) as monitor:
        send(publisher, range(75))
        send(publisher, range(75, 110), level=None)
        publisher.close()
        monitor.wait()
    lines = list(rtl_power(tmp_path / "a.csv"))
    assert [(line[0], line[4]) for line in lines] == [(NOON, 50), (NOON + 2, 50), (NOON + 4, 10)]
    for (_, low, high, step, _, levels), power in zip(lines, (-20, -23, None), strict=True):
        assert (low, high, step) == (CENTER - RATE / 2, CENTER + RATE / 2, 100)
        assert len(levels) == (high - low) / step + 1  # rtl_power prints its last bin twice
        assert levels[-1] == levels[-2]
        if power is None:
            assert set(levels) == {-200}
        else:
            assert low + step * levels.argmax() == CENTER + 20_000
            assert levels.max() == pytest.approx(power, abs=0.2)


def test_a_stream_with_no_clock_gets_a_line_a_second_from_now(publisher, tmp_path):
    began = int(time.time())
    with serve(publisher.endpoint, http=None, csv=tmp_path / "a.csv") as monitor:
        send(publisher, range(75), info=replace(INFO, start_time_ns=None, center_frequency=None))
        publisher.close()
        monitor.wait()
    times, lows, *_ = zip(*rtl_power(tmp_path / "a.csv"), strict=True)
    assert began <= times[0] <= time.time()
    assert (list(np.diff(times)), set(lows)) == ([1, 1], {-RATE / 2})


def test_events_match_the_golden_file(tmp_path, monkeypatch):
    monkeypatch.setattr("streamcs._monitor.watch.SILENT_SECONDS", 1e6)
    endpoint, path = f"tcp://127.0.0.1:{free_port()}", tmp_path / "events.jsonl"
    moved = replace(INFO, center_frequency=101e6)
    with serve(endpoint, http=None, events=path, follow=True):
        with Publisher(endpoint, name="roof") as publisher:
            send(publisher, range(3))
            send(publisher, range(3, 5), level=None)
            send(publisher, [7], level=None, flags=(GAP,))
            send(publisher, [8], level=None, flags=(GAP,))
            publisher.write(tone(9, info=moved, flags=(RETUNED,)))
        with Publisher(endpoint, name="roof") as publisher:
            send(publisher, [0], level=None)
        wait_until(lambda: path.read_text().count('"end"') == 2)
    golden = events(ROOT / "tests" / "golden" / "monitor-events-v1.jsonl")
    added = {"signal": {"kind": "signal"}}
    expected = [line | {"endpoint": endpoint} | added.get(line["event"], {}) for line in golden]
    assert events(path) == expected


def test_a_retune_that_lost_an_unknown_number_of_samples_does_not_claim_none(publisher, tmp_path):
    with serve(publisher.endpoint, http=None, events=tmp_path / "a") as monitor:
        send(publisher, [0])
        send(publisher, [1], info=replace(INFO, center_frequency=101e6), flags=(GAP, RETUNED))
        publisher.close()
        monitor.wait()
    (retune,) = (e for e in events(tmp_path / "a") if e["event"] == "retune")
    assert retune["samples_missing"] is None


def test_a_blip_at_the_noise_floor_is_no_signal_but_a_long_weak_one_is(publisher, tmp_path):
    with serve(publisher.endpoint, http=None, events=tmp_path / "a") as monitor:
        for numbers, level in (([0], -66), ([1, 2], None), (range(3, 13), -66)):
            send(publisher, numbers, level=level, noise_db=-46, ratio=4)  # 10 dB a window
        publisher.close()
        monitor.wait()
    assert [e["duration"] for e in events(tmp_path / "a") if e["event"] == "signal"] == [0.4]


def test_a_failed_publisher_and_a_full_disk_are_errors(publisher, tmp_path):
    with serve(publisher.endpoint, http=None, events=tmp_path / "a") as monitor:
        send(publisher, [0])
        publisher.close(failed=True)
        with pytest.raises(StreamcsError, match="failed"):
            monitor.wait()
    with (
        Publisher("tcp://127.0.0.1:0") as other,
        serve(other.endpoint, http=None, events=Path("/dev/full")) as monitor,
    ):
        send(other, [0])
        with pytest.raises(StreamcsError, match="No space"):
            monitor.wait()
        other.stop()


def test_the_command_tells_of_silence_and_finishes_its_files_on_sigterm(publisher, tmp_path):
    command = [*STREAMCS, "monitor", publisher.endpoint, "--csv", "a.csv", "--events", "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert publisher.endpoint in process.stderr.readline()
            send(publisher, range(10))
            heard = [json.loads(process.stdout.readline())["event"] for _ in range(2)]
        finally:
            process.send_signal(signal.SIGTERM)
        rest, errors = process.communicate(timeout=60)
    assert (heard, process.returncode, errors) == (["start", "silent"], 0, "")
    assert json.loads(rest)["duration"] == 0.4
    assert [line[4] for line in rtl_power(tmp_path / "a.csv")] == [10]
