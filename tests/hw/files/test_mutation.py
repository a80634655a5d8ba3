"""Damaged files end in samples or in one clear line, without work or memory out of proportion."""

import gzip
import json
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._files import open_recording
from streamcs.hw._files.report import report
from tests import iq_files as make
from tests.support import ROOT

GOLDEN = ROOT / "tests" / "golden" / "files"
X = make.signal(20)
S16, F32 = make.stored(X, "<i2"), make.stored(X, "<f4")
CAPTURES = [
    {"sample_start": 0, "frequency": 1e8, "datetime": "2024-01-01T00:00:00Z", "header_bytes": 0},
    {"sample_start": 9, "global_index": 15, "datetime": "2024-01-01T00:00:01.5Z"},
]
META = make.meta(CAPTURES, offset=0, num_channels=1, trailing_bytes=8, dataset="x.sigmf-data")
FILES = {
    "x.cf32": F32,
    "x.cs16.gz": gzip.compress(S16, mtime=0),
    "x.wav": make.riff(make.fmt(extensible=True), make.auxi(7), make.chunk(b"data", S16)),
    "ours.wav": (GOLDEN / "v1.wav").read_bytes()[:500],
    "rf64.wav": make.rf64(S16),
    "kiwi.wav": make.kiwi(S16, 16),
    "x.sdriq": make.sdriq(S16),
    "x.npy": make.npy(X),
    "x.coco": make.coco(F32),
    "x.sigmf": make.tar({"x.sigmf-meta": META, "x.sigmf-data": F32}).rstrip(b"\0"),
    "x.sigmf-meta": META,
    "ours.sigmf-meta": (GOLDEN / "v1.sigmf-meta").read_bytes(),
    "compressive.sigmf-meta": (GOLDEN / "v1-demodulator.sigmf-meta").read_bytes(),
}
EXTREMES = [b"", bytes(4), b"\xff" * 4, b"\xff" * 8, b"\xff\xff\xff\x7f", b"9" * 20, b"-"]
EDITS = st.tuples(
    st.integers(0, 10**6), st.sampled_from(EXTREMES) | st.binary(max_size=4), st.booleans()
)
VALUES = st.sampled_from(
    [None, True, -1, 0, 1, 3, 2**62, 10**400, 1e-320, 1e15, 1e308, "", "\0", "7", [], [{}], {}]
)


def survives(path, data):
    path.write_bytes(data)
    path.with_suffix(".sigmf-data").write_bytes(F32 * 8)
    tracemalloc.start()
    try:
        with suppress(InputError):
            report(path, InputOptions())
        with open_recording(path, sample_rate=None if "sigmf" in path.name else 1000) as source:
            assert sum(chunk.data.size for chunk in source) <= len(data) + 8 * len(F32)
    except InputError as error:
        assert "\n" not in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 16 << 20  # a few buffers of fixed size


@pytest.mark.parametrize("name", FILES)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_bytes_give_samples_or_a_clear_error(tmp_path, name, edits):
    data = FILES[name]
    for place, new, in_place in edits:
        at = place % (len(data) + 1)
        data = data[:at] + new + data[at + len(new) * in_place :] if new else data[:at]
    survives(tmp_path / name, data)


def slots(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from slots(value)


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith("meta")])
@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 1000), VALUES), min_size=1, max_size=2))
def test_any_value_in_any_sigmf_field_gives_samples_or_a_clear_error(tmp_path, name, edits):
    document = json.loads(FILES[name])
    places = list(slots(document))
    for place, value in edits:
        node, key = places[place % len(places)]
        node[key] = value
    survives(tmp_path / name, json.dumps(document).encode())
