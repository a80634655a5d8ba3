"""Fetches the public recordings that the tests use, and checks them against tests/recordings.tsv.

    python scripts/fetch_recordings.py FOLDER
    STREAMCS_RECORDINGS=FOLDER scripts/test

Files that are there and right are left alone, so a run that failed can be repeated. Each keeps its
own licence, which the list names.

The list's last columns describe the corpus, and become its manifest.tsv: the `modulation`, which is
model-labelled, the decoder that is the `judge`, and how many `messages` that finds in the original.
"""

import argparse
import csv
import gzip
import hashlib
import http.client
import io
import json
import re
import shutil
import struct
import subprocess
import sys
import urllib.parse
import urllib.request
import wave
import zlib
from importlib.util import find_spec
from pathlib import Path

LIST = Path(__file__).parents[1] / "tests" / "recordings.tsv"
SERVER = "https://raw.githubusercontent.com"
MOST_BYTES = 100 * 2**20
"""GitHub holds no larger file."""
FAILURES = OSError, EOFError, ValueError, OverflowError, http.client.HTTPException
FAILURES += struct.error, wave.Error, zlib.error


def taken(original: bytes, take: str) -> bytes:
    """The part of a published file that the list's column `take` names."""
    if take == "gunzip":
        with gzip.open(io.BytesIO(original)) as packed:
            return packed.read(MOST_BYTES)
    if take == "wav-samples":
        with wave.open(io.BytesIO(original)) as sound:
            return sound.readframes(sound.getnframes())
    if take == "usb-audio":
        return baseband(taken(original, "wav-samples"))
    return original if take == "all" else original[: int(take.removeprefix("first-"))]


def baseband(audio: bytes) -> bytes:
    """A receiver's 16-bit upper-sideband audio as cf32 at half the rate, centred on its span."""
    import numpy as np
    from scipy.signal import hilbert

    samples = hilbert(np.frombuffer(audio, "<i2") / 32768)[::2]
    samples[1::2] *= -1
    return samples.astype("<c8").tobytes()


def checksum(data: bytes, take: str) -> str:
    """Converted audio is checked by its I values, which are every second sample of the audio. The
    last bits of its Q values depend on the machine's FFT."""
    if take == "usb-audio":
        steps = [round(i * 32768) for i, _ in struct.iter_unpack("<ff", data)]
        data = struct.pack(f"<{len(steps)}i", *steps)
    return hashlib.sha256(data).hexdigest()


def fetch(row: dict[str, str], folder: Path, server: str | None) -> None:
    """With no server, only check."""
    path = folder / row["file"]
    if path.exists():
        if checksum(path.read_bytes(), row["take"]) != row["sha256"]:
            raise ValueError("it differs from the listed file; remove it, and fetch it again")
        return
    if server is None:
        raise ValueError("it is missing; run this without --check")
    place = urllib.parse.quote("{repository}/{commit}/{path}".format_map(row))
    url = f"{server.rstrip('/')}/{place}"
    if row["take"] == "usb-audio" and find_spec("scipy") is None:
        raise ValueError("SciPy converts it; run this again with the Python that has streamcs")
    try:
        with urllib.request.urlopen(url, timeout=60) as answer:
            data = taken(answer.read(MOST_BYTES), row["take"])
    except FAILURES as error:
        raise ValueError(f"cannot get {url} ({error}); try again, or give --server") from None
    if checksum(data, row["take"]) != row["sha256"]:
        raise ValueError(f"{url} has another checksum, and was not kept; try again")
    write(path, data)


def write(path: Path, data: bytes) -> None:
    """Whole or not at all, by way of a folder that the tests do not list."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.parents[1] / ".draft"
    draft.write_bytes(data)
    draft.replace(path)


def note_messages(folder: Path, names: list[str]) -> None:
    """Write what rtl_433 decodes from each sensor's original, which tests compare ours with."""
    if shutil.which("rtl_433") is None:
        raise ValueError("ism/expected.json is made by rtl_433; install that, and run this again")
    expected = {}
    for name in names:
        command = ["rtl_433", "-c", "0", "-F", "json", "-r", name]
        lines = subprocess.run(command, cwd=folder, capture_output=True).stdout.splitlines()
        expected[name] = [json.loads(line) for line in lines]
        if not expected[name]:
            raise ValueError(f"rtl_433 decodes nothing from {name}; use its version 22.11")
        for message in expected[name]:
            message.pop("time", None)
    write(folder / "expected.json", json.dumps(expected, indent=1).encode())


def note_corpus(folder: Path, rows: list[dict[str, str]]) -> None:
    """Write the manifest by which the benchmarks choose among these files of the corpus."""
    described = "modulation", "judge", "messages"
    lines = [("file", "family", "rate", "format", *described)]
    for row in rows:
        name = Path(row["file"]).name
        family, kilohertz, format = re.findall(r"(\w+)-\d+_.*_([\d.]+)k\.(\w+)", name)[0]
        rate = str(round(1000 * float(kilohertz)))
        lines.append((name, family, rate, format, *(row[column] for column in described)))
    write(folder / "manifest.tsv", "".join("\t".join(line) + "\n" for line in lines).encode())


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    flags.add_argument("folder", type=Path)
    flags.add_argument("--check", action="store_true", help="fetch and write nothing")
    flags.add_argument("--server", default=SERVER, help="a mirror, with REPOSITORY/COMMIT/PATH")
    flags.add_argument("--list", type=Path, default=LIST, help="another list of the same form")
    given = flags.parse_args()
    try:
        rows = list(csv.DictReader(given.list.read_text().splitlines(), delimiter="\t"))
    except OSError as error:
        flags.error(f"cannot read {given.list}: {error.strerror}")
    failed = []
    for row in rows:
        try:
            fetch(row, given.folder, None if given.check else given.server)
        except FAILURES as error:
            failed.append(row["file"])
            print(f"{row['file']}: {error}", file=sys.stderr)
    print(f"{len(rows) - len(failed)} of {len(rows)} files are in {given.folder} and right")

    if given.check:
        return 1 if failed else 0
    corpus = [r for r in rows if r["file"].startswith("corpus/") and r["file"] not in failed]
    sensors = [row["file"] for row in rows if row["file"].startswith("ism/")]
    try:
        if corpus:
            note_corpus(given.folder / "corpus", corpus)
        if sensors and not set(sensors) & set(failed):
            note_messages(given.folder / "ism", [Path(name).name for name in sensors])
    except FAILURES as error:
        print(error, file=sys.stderr)
        return 1
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
