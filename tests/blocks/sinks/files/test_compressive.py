"""The compressive recording, against a plain reading of docs/compressive-format.md."""

import cmath
import hashlib
import json
import math

import numpy as np
import pytest
import sigmf
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._options.settings import Settings
from streamcs._stream import Chunk
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.files.compressive import compress
from streamcs.cs._sensing.architectures import ARCHITECTURES
from streamcs.hw._files import open_recording
from tests.iq_files import INFO, Listed, chunks_of, listed, signal
from tests.support import ROOT, snr_db

GOLDEN = ROOT / "tests" / "golden" / "files"
TONE = np.exp(0.7j * np.arange(5001)) + signal(5001) / 1000


def matrix(kind, L, M, seed):
    def u(label, i):
        stream = hashlib.shake_256(f"streamcs/{label}/{seed}".encode()).digest(4 * i + 4)
        return (int.from_bytes(stream[-4:], "little") + 0.5) / 2**32

    def s(label, i):
        return -1 if u(label, i) < 0.5 else 1

    def times(label):
        return sorted(sorted(range(L), key=lambda i: u(label, i))[:M])

    def entries(entry):
        return np.array([[entry(m, n) for n in range(L)] for m in range(M)], float)

    if kind == "demodulator":
        shared = entries(lambda m, n: max(0, min((n + 1) * M, (m + 1) * L) - max(n * M, m * L)))
        return np.sqrt(shared / M) * [s(kind, n) for n in range(L)]
    if kind == "gaussian":
        size = entries(lambda m, n: math.sqrt(-2 * math.log(u(kind, 2 * (m * L + n))) / M))
        return size * entries(lambda m, n: math.cos(2 * math.pi * u(kind, 2 * (m * L + n) + 1)))
    if kind == "sampling":
        return math.sqrt(L / M) * np.eye(L)[times(kind)]
    if kind == "filtering":
        e = [m * (2 * L - 1) // M for m in range(M + 1)]
        t = [e[m] + int(u("filtering-times", m) * (e[m + 1] - e[m])) for m in range(M)]
        B = entries(lambda m, n: s(kind, t[m] - n) if 0 <= t[m] - n < L else 0)
        return B * math.sqrt(L / np.count_nonzero(B))
    if kind == "convolution":
        half = range(L // 2 + 1)
        H = [s(kind, i) if 2 * i in (0, L) else cmath.exp(2j * math.pi * u(kind, i)) for i in half]
        H += [H[L - i].conjugate() for i in range(len(H), L)]
        h, t = np.fft.ifft(H).real, times("convolution-times")
        return entries(lambda m, n: math.sqrt(L / M) * h[(t[m] - n) % L])
    assert kind == "mwc"
    P = math.ceil(16 * L / M)
    g = [((m + 1) * L - 1) // M // P for m in range(M)]
    chips = entries(lambda m, n: s(kind, (m - g.index(g[m])) * P + n % P) * (n // P == g[m]))
    return chips / np.sqrt([[g.count(frame)] for frame in g])


@pytest.mark.parametrize("kind", ARCHITECTURES)
def test_the_golden_recordings_pin_the_layout_and_each_matrix(kind):
    chunks = chunks_of(GOLDEN / f"v1-{kind}.sigmf-meta")
    outline = [(c.index, c.length, c.info.center_frequency, c.info.time_ns(0)) for c in chunks]
    assert outline == [(10, 140, 433.92e6, INFO.time_ns(0)), (200, 100, 868e6, INFO.time_ns(0))]
    front_end, A, n = chunks[0].info.front_end, matrix(kind, 64, 21, 7), np.arange(320)
    np.testing.assert_allclose(front_end.sensing.dense(), A, atol=1e-13)
    x = np.exp(0.01j * n * n) * ((n >= 10) & (n < 150) | (n >= 200) & (n < 300))
    measured = np.concatenate([chunk.data for chunk in chunks])
    np.testing.assert_allclose(measured, x.reshape(-1, 64) @ A.T, atol=1e-12)


def rebuilt(source, settings=None):
    with Receiver(source, settings) as receiver:
        windows = list(receiver)
    places = [(w.sample_index, w.length, w.flags, w.center_frequency, w.time_ns) for w in windows]
    return places, np.concatenate([w.samples for w in windows])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("precision", "width"), [("single", 8), ("double", 16)])
def test_replaying_measurements_equals_simulating_the_front_end(tmp_path, precision, width):
    x = TONE.astype(np.complex64)
    source = Listed(
        Chunk(data=x[:1500], index=2**32 - 700, info=INFO),
        Chunk(data=x[1500:2600], index=2**32 + 900, info=INFO),
        Chunk(data=x[2600:3900], index=2**32 + 2000, info=INFO, gap=True),
        Chunk(data=x[3900:], index=2**32 + 3300, info=replace(INFO, center_frequency=0.0)),
    )
    path, settings = tmp_path / "y.sigmf-meta", Settings(ratio=4, seed=3, precision=precision)
    counters = compress(source, path, settings)
    assert (counters.samples_processed, counters.gaps, counters.samples_missing) == (5001, 2, 100)
    places, samples = rebuilt(open_recording(path), Settings(precision=precision))
    expected_places, expected = rebuilt(source, settings)
    assert places == expected_places
    assert snr_db(expected.astype(complex), samples) > 100

    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    count = counters.windows * chunks_of(path)[0].info.front_end.measurements
    assert theirs.sample_count == count == path.with_suffix(".sigmf-data").stat().st_size / width


@pytest.mark.parametrize(
    ("kind", "part"), [("demodulator", (1000, 2500)), ("gaussian", (512, 3072))]
)
def test_a_part_is_exact_unless_measurements_span_their_period(tmp_path, kind, part):
    settings = Settings(front_end=kind, window=512, overlap=0)
    compress(listed(TONE), tmp_path / "y.sigmf-meta", settings)
    source = open_recording(tmp_path / "y.sigmf-meta", start=0.004, count=2500)
    assert source.length == part[1]
    places, samples = rebuilt(source, Settings(overlap=0))
    assert (places[0][0], len(samples)) == part
    assert snr_db(TONE[part[0] :][: part[1]], samples) > 30  # a wrong row or phase gives about 0


def edited(tmp_path, edit, data=slice(None)):
    document = json.loads((GOLDEN / "v1-demodulator.sigmf-meta").read_text())
    edit(document["global"], document["captures"])
    (tmp_path / "y.sigmf-meta").write_text(json.dumps(document))
    measurements = (GOLDEN / "v1-demodulator.sigmf-data").read_bytes()
    (tmp_path / "y.sigmf-data").write_bytes(measurements[data])
    return tmp_path / "y.sigmf-meta"


@pytest.mark.parametrize("finished", [True, False])
def test_a_cut_off_recording_gives_its_whole_periods_and_says_so(tmp_path, caplog, finished):
    path = edited(tmp_path, lambda _, c: finished or c[1].pop("streamcs:sample_count"), slice(-5))
    assert [(chunk.index, chunk.length) for chunk in chunks_of(path)] == [(10, 140), (200, 56)]
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda top, _: top["core:extensions"][0].update(version="2.0.0"), "upgrade"),
        (lambda top, _: top["streamcs:compressive"]["front_end"].update(kind="new"), "unknown"),
        (lambda top, _: top["streamcs:compressive"]["front_end"].update(period=2**40), "65536"),
        (lambda top, _: top.pop("streamcs:compressive"), "damaged"),
        (lambda _, captures: captures[0].update({"streamcs:sample_count": 10**12}), "damaged"),
    ],
)
def test_a_future_or_damaged_recording_is_refused(tmp_path, edit, reason):
    with pytest.raises(InputError, match=reason):
        open_recording(edited(tmp_path, edit))


def test_nan_spoils_only_its_own_period(tmp_path):
    x = np.where(np.arange(len(TONE)) == 5000, np.nan, TONE)
    counters = compress(listed(x), tmp_path / "y.sigmf-meta", Settings(window=512, overlap=0))
    assert (counters.samples_processed, counters.samples_rejected) == (4608, 393)


def test_what_cannot_be_compressed_leaves_nothing_behind(tmp_path):
    path = tmp_path / "y.sigmf-meta"
    with pytest.raises(InputError, match="SigMF pair"):
        compress(listed(TONE), tmp_path / "y.cf32")
    with pytest.raises(InputError, match="compresses nothing"):
        compress(listed(TONE), path, Settings(front_end="nyquist"))
    with (
        open_recording(GOLDEN / "v1-mwc.sigmf-meta") as source,
        pytest.raises(InputError, match="already"),
    ):
        compress(source, path)
    assert not list(tmp_path.iterdir())
