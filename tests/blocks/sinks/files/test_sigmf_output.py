import gc
import json
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

from streamcs._errors import StreamcsError
from streamcs._formats.sigmf import sample_format
from streamcs._stream import GAP, INVALID, RETUNED, Band
from streamcs.blocks._signals import stretch
from streamcs.blocks._sinks.files import FileSink, sigmf_pair
from tests.iq_files import INFO, chunks_of, signal, window
from tests.support import ROOT

X = signal(100)


def hertz(band):
    return INFO.center_frequency + (band - 64) * INFO.sample_rate / 128


def bands(*numbers):
    return tuple(Band(np.float64(hertz(n)), hertz(n + 1), -20.0) for n in numbers)


def write(path, windows):
    with FileSink(path, force=True) as sink:
        for each in windows:
            sink.write(each)
    return path


def marks(path):
    keys = "label", "sample_start", "sample_count", "freq_lower_edge", "freq_upper_edge"
    annotations = json.loads(path.read_text())["annotations"]
    return [tuple(each.get(f"core:{key}") for key in keys) for each in annotations]


@pytest.mark.filterwarnings("error")
def test_gaps_retunes_and_bursts_are_recorded_and_the_sigmf_package_agrees(tmp_path):
    start = INFO.start_time_ns + 3000 * (2**33 + 650)  # so that the clock runs on
    retuned = replace(INFO, center_frequency=868e6, sample_rate=1e6, start_time_ns=start)
    windows = [
        window(X, 2**33, bands=bands(1, 2)),
        window(X, 2**33 + 100, bands=bands(2, 3, 9)),
        window(X, 2**33 + 200, bands=bands(2)),
        window(X, 2**33 + 350, bands=bands(2), flags=(GAP,)),
        window(X, 2**33 + 450, flags=(GAP, INVALID)),
        window(X, 2**33 + 550, flags=(INVALID,)),
        window(X, 2**33 + 650, retuned, flags=(RETUNED,)),
    ]
    path = write(tmp_path / "x.sigmf-meta", windows)
    assert marks(path) == [
        ("activity", 0, 300, pytest.approx(hertz(1), abs=1), pytest.approx(hertz(4), abs=1)),
        ("activity", 100, 100, pytest.approx(hertz(9), abs=1), pytest.approx(hertz(10), abs=1)),
        ("gap", 300, 0, None, None),
        ("activity", 300, 100, pytest.approx(hertz(2), abs=1), pytest.approx(hertz(3), abs=1)),
        ("gap", 400, 0, None, None),
        ("invalid", 400, 200, None, None),
    ]
    assert [
        (c.index - 2**33, c.length, c.gap, replace(c.info, name="")) for c in chunks_of(path)
    ] == [
        (0, 300, False, INFO),
        (350, 100, False, INFO),
        (450, 200, True, INFO),
        (650, 100, False, retuned),
    ]
    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), np.tile(X, 7))
    assert sorted(file.name for file in tmp_path.iterdir()) == ["x.sigmf-data", "x.sigmf-meta"]


def bridged(length):
    """The longest pause in a transmission of so many samples: 20 ms, or a tenth of it."""
    return max(0.02 * INFO.sample_rate, length / 10)


@example([{0}, set(), {0}, set(), set(), {0}, *[set()] * 5, {0, 10}, set()])
@given(st.lists(st.sets(st.sampled_from([0, 1, 10, 20, 21, 22])), min_size=1, max_size=30))
def test_annotations_are_in_order_and_cover_all_activity(tmp_path, scene):
    x = signal(3000)  # so that two windows make a pause
    windows = [window(x, len(x) * n, bands=bands(*each)) for n, each in enumerate(scene)]
    found = marks(write(tmp_path / "x.sigmf-meta", windows))
    assert [mark[1] for mark in found] == sorted(mark[1] for mark in found)
    for now, each in zip(range(0, len(x) * len(scene), len(x)), scene, strict=True):
        spans = [(low, high) for _, at, count, low, high in found if at <= now < at + count]
        assert all(any(low < hertz(band + 0.5) < high for low, high in spans) for band in each)
    assert bool(found) == any(scene)
    # Only a pause within a message is bridged, and no annotation begins or ends in one.
    active = [n for n, each in enumerate(scene) if each]
    for _, at, count, *_ in found:
        inside = [n for n in active if at <= n * len(x) < at + count]
        assert (at, at + count) == (inside[0] * len(x), (inside[-1] + 1) * len(x))
        assert (np.diff(inside) - 1 <= bridged(count) / len(x)).all()


def test_a_long_busy_recording_takes_bounded_memory_and_linear_work(tmp_path, monkeypatch):
    """A steady carrier holds up the annotations of the bursts beside it, and gaps add captures."""
    clock, saved, held = iter(range(10**9)), [], []
    monkeypatch.setattr(sigmf_pair, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(sigmf_pair, "_HELD_BYTES", 1 << 12)
    monkeypatch.setattr(stretch, "PAUSE_SECONDS", 50 / INFO.sample_rate)
    scenes, count = [bands(0, *range(5, 60, 5)), *[bands(0)] * 3], 600
    save = sigmf_pair.SigmfPair._save
    monkeypatch.setattr(
        sigmf_pair.SigmfPair, "_save", lambda pair: (saved.append(pair.size), save(pair))
    )

    # Not what the threads of earlier tests allocate meanwhile.
    folders = ROOT / "streamcs" / "blocks", ROOT / "tests"
    ours = [tracemalloc.Filter(True, f"{folder}/*", all_frames=True) for folder in folders]

    def windows():
        for n in range(count):
            if n == 120:  # once all is loaded, since tracing is slow
                tracemalloc.start(6)
            yield window(X, 100 * n + n // 40, bands=scenes[n % 4])
            if n in (199, 599):  # each just before a gap
                gc.collect()
                traces = tracemalloc.take_snapshot().filter_traces(ours).traces
                held.append(sum(trace.size for trace in traces))

    try:
        path = write(tmp_path / "x.sigmf-meta", windows())
    finally:
        tracemalloc.stop()
    # Two thirds of the annotations came between the two readings.
    assert held[1] - held[0] < path.stat().st_size / 5
    assert sum(saved) < 8 * len(X) * count + path.stat().st_size
    assert sum(mark[3] == pytest.approx(hertz(5), abs=1) for mark in marks(path)) == count // 4


def test_metadata_is_saved_without_being_held_in_memory(tmp_path):
    path, format = tmp_path / "x.sigmf-meta", sample_format("cf32_le", "x", [])
    pair = sigmf_pair.SigmfPair(path, False, format, {}, optional=True)
    tracemalloc.start()
    for n in range(2000):
        pair.annotate({"core:sample_start": n, "core:comment": "x" * 2000})
    pair.close()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 << 20 < path.stat().st_size


def test_samples_are_never_left_under_metadata_that_mislabels_them(tmp_path, monkeypatch):
    monkeypatch.setattr(sigmf_pair, "time", SimpleNamespace(monotonic=lambda: 0))
    sink = FileSink(tmp_path / "x.sigmf-meta")
    sink.write(window(X))
    monkeypatch.setattr(sigmf_pair, "_SMALL_BYTES", 0)
    (tmp_path / ".x.sigmf-meta.tmp").mkdir()  # from now on the metadata cannot be saved
    sink.write(window(X, 100, replace(INFO, center_frequency=1.0)))
    with pytest.raises(StreamcsError, match="so far is valid"):
        sink.close()
    assert [chunk.length for chunk in chunks_of(tmp_path / "x.sigmf-meta")] == [100]


def test_a_recording_never_grows_past_what_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(sigmf_pair.sigmf, "MAX_CAPTURES", 3)
    with pytest.raises(StreamcsError, match="no more gaps"):
        write(tmp_path / "x.sigmf-meta", (window(X, 200 * n) for n in range(9)))
    assert len(chunks_of(tmp_path / "x.sigmf-meta")) == 3


def test_the_golden_recording_still_opens():
    first, second = chunks_of(ROOT / "tests" / "golden" / "files" / "v1.sigmf-meta")
    assert (first.index, second.index) == (10, 60)
    assert replace(second.info, name="", full_scale=None) == INFO
    np.testing.assert_allclose(second.data, np.exp(0.01j * np.arange(60, 100) ** 2) / 2, atol=3e-5)
