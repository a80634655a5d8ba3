"""The script that fetches the public recordings, against a server on this machine only."""

import csv
import gzip
import hashlib
import io
import json
import os
import subprocess
import sys
import threading
import wave
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import numpy as np
import pytest

from tests.support import RECORDINGS, ROOT, program, recordings, snr_db

LISTED = list(
    csv.DictReader((ROOT / "tests" / "recordings.tsv").read_text().splitlines(), delimiter="\t")
)
PLACE = "/{repository}/{commit}/{path}"
SAMPLES = bytes(range(256))


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            body = self.server.files.get(unquote(self.path))
            self.send_response(404 if body is None else 200)
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.files, served.asked = {}, []
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def offer(server, name, published, take="all"):
    """A row whose file should come out as SAMPLES."""
    if published is not None:
        server.files[f"/owner/repo/0123/some folder/{name}"] = published
    place = {"repository": "owner/repo", "commit": "0123", "path": f"some folder/{name}"}
    checksum = hashlib.sha256(SAMPLES).hexdigest()
    return {"file": f"formats/{name}", **place, "take": take, "sha256": checksum}


def fetch(server, rows, tmp_path, *flags, folder=None):
    with (tmp_path / "list.tsv").open("w") as file:
        writer = csv.DictWriter(file, LISTED[0], delimiter="\t")
        writer.writeheader()
        writer.writerows(rows)
    command = [
        sys.executable,
        ROOT / "scripts" / "fetch_recordings.py",
        folder or tmp_path / "data",
    ]
    command += ["--server", f"http://127.0.0.1:{server.server_port}"]
    command += ["--list", tmp_path / "list.tsv", *flags]
    env = os.environ | {"no_proxy": "*"}
    result = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "Traceback" not in result.stderr
    return result.returncode, result.stderr.splitlines()


def wav(samples, channels):
    sound = io.BytesIO()
    with wave.open(sound, "wb") as writer:
        writer.setparams((channels, 2, 48000, 0, "NONE", ""))
        writer.writeframes(samples)
    return sound.getvalue()


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def kept(tmp_path):
    files = (path for path in (tmp_path / "data").rglob("*") if path.is_file())
    return {path.name: path.read_bytes() for path in files}


def test_each_kind_of_file_is_fetched_once(server, tmp_path):
    rows = [
        offer(server, "a", SAMPLES),
        offer(server, "b", gzip.compress(SAMPLES), "gunzip"),
        offer(server, "c", wav(SAMPLES, channels=2), "wav-samples"),
        offer(server, "d", SAMPLES + b"more", "first-256"),
    ]
    for _ in range(2):
        assert fetch(server, rows, tmp_path) == (0, [])
    assert kept(tmp_path) == dict.fromkeys("abcd", SAMPLES) and len(server.asked) == 4


def test_what_is_wrong_or_gone_is_named_and_not_kept_and_the_rest_is_fetched(server, tmp_path):
    rows = [
        offer(server, "cut", SAMPLES[:-1]),
        offer(server, "gone", None),
        offer(server, "page", b"<html>", "gunzip"),
        offer(server, "good", SAMPLES),
    ]
    code, (cut, gone, page) = fetch(server, rows, tmp_path)
    assert code == 1 and "checksum" in cut and "404" in gone and page.startswith("formats/page")
    assert kept(tmp_path) == {"good": SAMPLES}


def test_a_changed_file_is_not_overwritten_and_a_check_fetches_nothing(server, tmp_path):
    rows = [offer(server, "a", SAMPLES), offer(server, "b", SAMPLES)]
    (tmp_path / "data" / "formats").mkdir(parents=True)
    (tmp_path / "data" / "formats" / "a").write_bytes(b"mine")
    code, (a, b) = fetch(server, rows, tmp_path, "--check")
    assert code == 1 and "differs" in a and "missing" in b and not server.asked
    assert fetch(server, rows, tmp_path) == (1, [a])
    assert kept(tmp_path) == {"a": b"mine", "b": SAMPLES}


def test_the_list_holds_for_the_recordings_in_use(server, tmp_path):
    for row in LISTED:
        recordings(row["file"])
    assert fetch(server, LISTED, tmp_path, "--check", folder=RECORDINGS) == (0, [])


def test_the_sensors_come_with_the_messages_that_the_tests_expect(server, tmp_path):
    program("rtl_433")
    expected = json.loads(recordings("ism/expected.json").read_text())
    rows = [row for row in LISTED if row["file"].startswith("ism/")]
    for row in rows:
        server.files[PLACE.format_map(row)] = recordings(row["file"]).read_bytes()
    assert fetch(server, rows, tmp_path) == (0, [])
    assert json.loads(kept(tmp_path)["expected.json"]) == expected


def test_audio_becomes_the_samples_in_use_and_the_manifest_names_what_arrived(server, tmp_path):
    """The published audio is not at hand, so it is worked back from the samples in use."""
    audio, gone = (next(row for row in LISTED if name in row["file"]) for name in ("il01", "gsm"))
    samples = np.fromfile(recordings(audio["file"]), "<c8")
    analytic = np.fft.ifft(np.fft.fftshift(np.fft.fft(samples.astype(complex))), 2 * len(samples))
    published = np.rint(2 * 32768 * analytic.real).astype("<i2")
    server.files[PLACE.format_map(audio)] = wav(published.tobytes(), channels=1)
    code, [error] = fetch(server, [audio, gone], tmp_path)
    assert code == 1 and error.startswith(gone["file"])
    assert snr_db(samples, np.fromfile(tmp_path / "data" / audio["file"], "<c8")) > 80
    [described] = table(tmp_path / "data" / "corpus" / "manifest.tsv")
    assert described["file"] == "il01-1_0M_24k.cf32" and described["rate"] == "24000"


def test_the_manifest_agrees_with_the_one_in_use(server, tmp_path):
    rows = [row for row in LISTED if row["file"].startswith("corpus/")]
    (tmp_path / "corpus").mkdir()
    for row in rows:
        (tmp_path / row["file"]).symlink_to(recordings(row["file"]).resolve())
    assert fetch(server, rows, tmp_path, folder=tmp_path) == (0, [])
    in_use = {row["file"]: row for row in table(recordings("corpus/manifest.tsv"))}
    for row in table(tmp_path / "corpus" / "manifest.tsv"):
        assert row.items() <= in_use.pop(row["file"]).items()
    assert not in_use
