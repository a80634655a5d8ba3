"""The block codec, and the golden recording, which `golden_windows` made."""

import struct
import tracemalloc
import zlib

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.messages import BAD_DATA
from streamcs._formats.sparse import BlockWriter, decode_block
from streamcs._stream import GAP, RETUNED, Cancelled, Window
from streamcs.hw._files.sparse_source import SparseSource
from tests.link import HOP, INFO, J, N, window
from tests.support import ROOT, snr_db

GOLDEN = ROOT / "tests" / "golden" / "sparse-v1.scs"
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=3)), min_size=1, max_size=3)


def golden_windows():
    cancelled = (Cancelled(1001000.0, 1002000.0, -3.0, 61.5),)
    retuned = replace(INFO, center_frequency=2e6)
    return [
        window(0, (0, 3, J - 1), level=0.05, snr_db=7.5),
        window(1, (3, 4), cancelled=cancelled, flags=("clipped",)),
        *(window(number, ()) for number in (2, 3, 4)),
        window(9, (9,), level=300, flags=(GAP,)),
        window(10, (9,), info=retuned, ratio=4.0, flags=(RETUNED,)),
    ]


def encoded(windows):
    writer = BlockWriter(windows[0].info, windows[0].sample_index)
    for item in windows:
        assert writer.fits(item)
        writer.add(item)
    return writer.encode()


def values(windows):
    rows = np.concatenate([w.coefficients.values for w in windows])
    return np.pad(rows, ((0, 0), (0, 20 - rows.shape[1])))


def deflated(plain):
    return zlib.compress(plain, wbits=-15)


@pytest.mark.parametrize(("noise_db", "ratio"), [(-10, 1.0), (-30, 1.0), (-30, 8.0), (-100, 1.0)])
def test_rounding_stays_six_decibels_below_the_noise(noise_db, ratio):
    sent = [window(number, noise_db=noise_db, ratio=ratio) for number in range(100)]
    _, got = decode_block(encoded(sent), 0)
    error = np.mean(np.abs(values(sent) - values(got))[:, :16] ** 2)
    margin = noise_db + 10 * np.log10(ratio) - 10 * np.log10(error)
    assert 5.8 < margin < 7.7  # steps are 1.5 dB apart


@pytest.mark.parametrize("noise_db", [None, -300.0, -np.inf])
@pytest.mark.parametrize("level", [1e-15, 1, 1e15])
def test_with_no_noise_single_precision_is_kept(noise_db, level):
    sent = [window(number, level=level, noise_db=noise_db and noise_db * 2) for number in range(5)]
    assert snr_db(values(sent), values(decode_block(encoded(sent), 0)[1])) > 125


def test_the_size_is_near_the_entropy():
    sent = [window(number, noise_db=-15.0) for number in range(300)]
    body = encoded(sent)
    levels = values(decode_block(body, 0)[1]).view(np.float32).reshape(-1, 20, 2)
    bits = 0
    for order in range(20):
        counts = np.unique(levels[:, order], return_counts=True)[1]
        bits -= counts @ np.log2(counts / counts.sum())
    assert 8 * len(body) < 1.12 * bits


def test_windows_without_coefficients_are_refused_not_recorded_as_silence():
    bare = Window(info=INFO, sample_index=0, samples=np.ones(HOP, np.complex64))
    with pytest.raises(InputError, match="no coefficients"):
        encoded([bare])


def test_how_and_why_a_range_was_cancelled_is_stored():
    ranges = [(Cancelled(1.0, 2.0, -3.0, 60.0, *how),) for how in ((), ("tone", "persistent"), ())]
    sent = [window(number, (), cancelled=one) for number, one in enumerate(ranges)]
    assert [w.cancelled for w in decode_block(encoded(sent), 0)[1]] == ranges


def test_the_golden_recording_opens():
    with SparseSource(GOLDEN) as source:
        got = [chunk.solved for chunk in source]
    assert source.length == 7 * HOP
    for ours, theirs in zip(got, golden_windows(), strict=True):
        for key in [
            "sample_index",
            "length",
            "time_ns",
            "center_frequency",
            "flags",
            "cancelled",
            "snr_db",
            "ratio",
        ]:
            assert getattr(ours, key) == getattr(theirs, key), key
        assert [(b.low, b.high) for b in ours.bands] == [(b.low, b.high) for b in theirs.bands]
        assert [b.power_db for b in ours.bands] == pytest.approx(
            [b.power_db for b in theirs.bands], abs=1
        )
        np.testing.assert_allclose(ours.samples, theirs.samples, atol=0.04)


def read_by_the_docs(data):
    """Each band of each window, as (band, coefficients): docs/sparse-format.md, word for word."""
    assert data[:12] == b"\x89SCS\r\n\x1a\n\1\0\0\0"
    data = data[12:]
    while data:
        sync, size, _, _, _, body_crc, crc = struct.unpack_from("<4sIQQIII", data)
        body = data[36 : 36 + size]
        assert (sync, crc, body_crc) == (b"\xc5SB\1", zlib.crc32(data[:32]), zlib.crc32(body))
        data, plain = data[36 + size :], zlib.decompress(body, -15)
        end = 4 + int.from_bytes(plain[:4], "little")
        entries, rest = msgspec.msgpack.decode(plain[4:end])[7], iter(plain[end:])

        def numbers(count, size, rest=rest):
            planes = [[next(rest) << 8 * p for _ in range(count)] for p in range(size)]
            return [sum(parts) for parts in zip(*planes, strict=True)]

        rows = [(row, entry[4]) for entry in entries for row in range(entry[3])]
        skips, widths, counts = (numbers(len(rows), size) for size in (2, 1, 2))
        codes = [[] for _ in rows]
        for width in range(1, 25):
            group = [r for r in range(len(rows)) if widths[r] == width]
            total = sum(counts[r] for r in group)
            if width <= 4:
                flat = iter([half for byte in numbers(total, 1) for half in (byte & 15, byte >> 4)])
            else:
                flat = iter(numbers(2 * total, -(-width // 8)))
            for r in group:
                codes[r] = [next(flat) for _ in range(2 * counts[r])]
        band = 0
        for (row, step), skip, code in zip(rows, skips, codes, strict=True):
            band = band + 1 + skip if row else skip
            levels = np.array([-(u + 1) / 2 if u % 2 else u / 2 for u in code]) * 2 ** (step / 4)
            yield band, levels.view(complex)


def test_a_reader_written_from_the_docs_agrees():
    with SparseSource(GOLDEN) as source:
        stored = [chunk.solved.coefficients for chunk in source]
    ours = [pair for c in stored for pair in zip(c.support, c.values, strict=True)]
    assert len(ours) == 7
    for (band, row), (theirs, levels) in zip(
        ours, read_by_the_docs(GOLDEN.read_bytes()), strict=True
    ):
        assert band == theirs
        np.testing.assert_allclose(row, np.pad(levels, (0, len(row) - len(levels))), rtol=1e-6)


def mutated(data, edits):
    data = bytearray(data)
    for place, new in edits:
        data[place % len(data) : place % len(data) + 1] = new
    return bytes(data)


@settings(max_examples=150)
@given(EDITS)
def test_a_mutated_recording_gives_only_true_windows_or_a_clear_error(tmp_path, edits):
    with SparseSource(GOLDEN) as source:
        truth = {chunk.index: chunk.data.tobytes() for chunk in source}
    path = tmp_path / "mutated.scs"
    path.write_bytes(mutated(GOLDEN.read_bytes(), edits))
    try:
        with SparseSource(path) as source:
            got = {chunk.index: chunk.data.tobytes() for chunk in source}
    except InputError as error:
        assert "mutated.scs" in str(error)
    else:
        assert got.items() <= truth.items()
        assert got == truth or source.damaged


@settings(max_examples=400)
@given(EDITS)
@pytest.mark.filterwarnings("error")
def test_a_block_mutated_beneath_its_checksum_is_finite_or_refused(edits):
    plain = zlib.decompress(encoded(golden_windows()[:5]), -15)
    try:
        _, windows = decode_block(deflated(mutated(plain, edits)), 0)
    except BAD_DATA:
        return
    assert all(np.isfinite(w.samples).all() and len(w.samples) == w.length for w in windows)


def block(entries, rest=b"", shape=(N, J)):
    layout = msgspec.msgpack.encode([1e3, None, None, None, 1.0, *shape, entries])
    return deflated(len(layout).to_bytes(4, "little") + layout + rest)


def entry(repeat=1, length=HOP, rows=0):
    return [repeat, 0, length, rows, 0, None, None, [], []]


@pytest.mark.parametrize(
    "make",
    [
        lambda: deflated(bytes(2**26)),
        lambda: block([entry(repeat=2**14)] * 2**10),
        lambda: block([entry(length=2**30)]),
        lambda: block([entry(rows=2**16)] * 2**10),
        lambda: block([entry(rows=1)], b"\0\0\1\xff\xff"),
        lambda: block([entry(rows=1)], bytes(5), (2**16, 2)),
    ],
)
def test_a_block_past_the_limits_is_refused_before_any_large_allocation(make):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(BAD_DATA):
            decode_block(data, 0)
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()
