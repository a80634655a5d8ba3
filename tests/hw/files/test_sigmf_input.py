import gzip
import json

import numpy as np
import pytest
import sigmf

from streamcs._errors import InputError
from streamcs._formats.sigmf import MAX_METADATA_BYTES
from streamcs._service.runner import run as replay
from tests.iq_files import chunks_of, meta, put, read, signal, stored, tar

X = signal()
F32 = stored(X, "<f4")


def pair(folder, metadata, data=F32):
    put(folder / "x.sigmf-data", data)
    return put(folder / "x.sigmf-meta", metadata)


def outline(path, **options):
    chunks = chunks_of(path, **options)
    return [(c.index, c.length, c.gap, c.info.center_frequency) for c in chunks]


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("kind", ["f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8"])
def test_every_complex_datatype_reads_as_the_sigmf_package_reads_it(tmp_path, kind, order):
    size = int(kind[1:]) // 8
    datatype = f"c{kind}_{order}" if size > 1 else f"c{kind}"
    data = stored(X, f"{'<' if order == 'le' else '>'}{kind[0]}{size}")
    path = pair(tmp_path, meta(datatype=datatype), data)
    np.testing.assert_array_equal(read(path)[0], X)
    np.testing.assert_array_equal(sigmf.fromfile(str(path)).read_samples(), X)


def test_a_datatype_with_no_byte_order_is_little_endian_with_a_warning(tmp_path, caplog):
    path = pair(tmp_path, meta(datatype="ci16"), stored(X, "<i2"))
    sigmf.fromfile(str(path)).validate()
    np.testing.assert_array_equal(read(path)[0], X)
    assert "no byte order, so it is read as ci16_le" in caplog.text


@pytest.mark.parametrize("name", ["packed.sigmf", "packed.sigmf.gz", "packed.sigmf.xz"])
def test_an_archive_written_by_the_sigmf_package_is_read(tmp_path, name):
    sigmf.fromfile(str(pair(tmp_path, meta()))).archive(str(tmp_path / name))
    samples, info = read(tmp_path / name)
    np.testing.assert_array_equal(samples, X)
    assert (info.sample_rate, info.center_frequency) == (1000, 1e8)


@pytest.mark.parametrize(
    "names", [("X.SIGMF-META", "X.SIGMF-DATA"), ("x.sigmf-meta", "x.sigmf-data.gz")]
)
def test_either_files_name_will_do(tmp_path, names):
    put(tmp_path / names[0], meta())
    put(tmp_path / names[1], gzip.compress(F32) if names[1].endswith("gz") else F32)
    for name in names:
        np.testing.assert_array_equal(read(tmp_path / name)[0], X)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("[]", '[{"my:snr": NaN}]').encode(),
        lambda text: text.replace("1000,", '"1000",').replace(": 0,", ": 0.0,").encode(),
    ],
)
def test_metadata_reads_the_same_however_it_was_saved(tmp_path, saved):
    text = meta(author="Zoe").decode().replace("Zoe", "Zoë")
    samples, info = read(pair(tmp_path, saved(text)))
    assert (len(samples), info) == (1000, read(pair(tmp_path, meta()))[1])


CAPTURES = [
    {"sample_start": 0, "global_index": 2**33, "frequency": 1e8},
    {"sample_start": 100, "global_index": 2**33 + 150, "frequency": 1e8},
    {"sample_start": 300, "frequency": 2e8},
    {"sample_start": 600, "global_index": 0},
]


def test_captures_give_gaps_retunes_and_exact_large_indices(tmp_path):
    assert outline(pair(tmp_path, meta(CAPTURES))) == [
        (2**33, 100, False, 1e8),
        (2**33 + 150, 200, False, 1e8),
        (2**33 + 350, 300, False, 2e8),
        (2**33 + 650, 400, True, 2e8),
    ]


def test_a_part_keeps_the_indices_and_tuning_of_the_whole(tmp_path):
    assert outline(pair(tmp_path, meta(CAPTURES)), start=0.35, count=300) == [
        (2**33 + 400, 250, False, 2e8),
        (2**33 + 650, 50, True, 2e8),
    ]


def test_a_corrected_frequency_moves_every_capture(tmp_path):
    found = outline(pair(tmp_path, meta(CAPTURES)), center_frequency=1.1e8)
    assert [each[3] for each in found] == [1.1e8, 1.1e8, 2.1e8, 2.1e8]


def test_a_jump_in_time_is_a_gap_of_unknown_length_and_rounding_is_not(tmp_path):
    times = ["2024-01-01T00:00:00.100Z", "2024-01-01T00:00:00.201Z", "2024-01-01T01:00:05.5+01:00"]
    captures = [{"sample_start": 100 * n, "datetime": time} for n, time in enumerate(times)]
    chunks = chunks_of(pair(tmp_path, meta(captures)))
    assert [c.gap for c in chunks] == [False, False, True]
    since = [c.info.time_ns(c.index) - 1704067200 * 10**9 for c in chunks]
    assert since == [100_000_000, 200_000_000, 5_500_000_000]


@pytest.mark.parametrize(
    ("text", "since_2017"),
    [
        ("2016-12-31T23:59:60.25Z", 250_000_000),
        ("2017-01-01T00:00:00,25Z", 250_000_000),
        ("2017-01-01t00:00:01z", 10**9),
        (f"2017-01-01T01:00:00.{'1' * 60}+01:00", 111_111_111),
    ],
)
def test_a_leap_second_and_any_fraction_are_times(tmp_path, text, since_2017):
    info = read(pair(tmp_path, meta([{"sample_start": 0, "datetime": text}])))[1]
    assert info.start_time_ns == 1483228800 * 10**9 + since_2017


@pytest.mark.parametrize("at", [0, 500])
@pytest.mark.parametrize("text", ["04/03/2024", "1955-11-05T14:00:00Z", "9999-01-01T00:00:00Z"])
def test_an_unusable_time_in_any_capture_is_unused_with_a_warning(tmp_path, caplog, text, at):
    captures = [{"sample_start": at, "global_index": 600, "datetime": text}]
    assert {c.info.start_time_ns for c in chunks_of(pair(tmp_path, meta(captures)))} == {None}
    assert f"core:datetime '{text}' is unused" in caplog.text


def test_an_index_too_large_for_the_clock_can_still_be_recorded(tmp_path, caplog):
    captures = [{"sample_start": 0, "global_index": 2**50, "datetime": "2024-01-01T00:00:00Z"}]
    replay(pair(tmp_path, meta(captures)), record=tmp_path / "y.scs")
    assert chunks_of(tmp_path / "y.scs")[0].index == 2**50
    assert "its times are unused" in caplog.text


@pytest.mark.parametrize("first", [0, 5000])
def test_an_offset_numbers_the_samples_whichever_way_captures_count(tmp_path, first):
    captures = [{"sample_start": first + n, "frequency": n} for n in (0, 400)]
    found = outline(pair(tmp_path, meta(captures, offset=5000)))
    assert found == [(5000, 400, False, 0), (5400, 600, False, 400)]


def test_a_non_conforming_dataset_skips_its_headers_and_trailer(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 10, "header_bytes": 3}]
    data = put(tmp_path / "x.bin", b"HEAD1" + F32[:80] + b"HD2" + F32[80:] + b"trailing!")
    metadata = put(tmp_path / "x.sigmf-meta", meta(captures, dataset="x.bin", trailing_bytes=9))
    for path in (metadata, data):
        np.testing.assert_array_equal(read(path)[0], X)
    packed = put(tmp_path / "x.bin.gz", gzip.compress(data.read_bytes()))
    data.unlink()
    for path in (metadata, packed):
        np.testing.assert_array_equal(read(path)[0], X)


def test_a_pair_in_a_plain_tar_is_read(tmp_path):
    packed = gzip.compress(tar({"x.sigmf-meta": meta(), "x.sigmf-data": F32}))
    np.testing.assert_array_equal(read(put(tmp_path / "x.tar.gz", packed))[0], X)


def test_a_base_name_alone_is_answered_with_the_whole_one(tmp_path):
    with pytest.raises(InputError, match=r"whole name, .*x\.sigmf-meta"):
        read(pair(tmp_path, meta()).with_suffix(""))


def test_a_copied_pair_that_still_names_the_old_samples_gets_a_warning(tmp_path, caplog):
    put(tmp_path / "old.sigmf-data", F32[:80])
    pair(tmp_path, meta(dataset="old.sigmf-data"))
    np.testing.assert_array_equal(read(tmp_path / "x.sigmf-data")[0], X[:10])
    assert "samples are in old.sigmf-data; to read x.sigmf-data, remove" in caplog.text


def test_metadata_that_is_meant_to_be_alone_is_not_called_incomplete(tmp_path):
    with pytest.raises(InputError, match="core:metadata_only"):
        read(put(tmp_path / "x.sigmf-meta", meta(metadata_only=True)))


def test_a_datatype_of_the_wrong_sign_gets_a_warning(tmp_path, caplog):
    read(pair(tmp_path, meta(datatype="ci8"), stored(X, "u1")))
    assert "look like cu8, not cs8" in caplog.text


def test_sdrangels_24_bit_samples_have_their_own_scale(tmp_path):
    metadata = meta([{}], datatype="ci32_le", version="0.0.2", **{"sdrangel:rx_bits": 24})
    np.testing.assert_array_equal(read(pair(tmp_path, metadata, stored(X, "<i4", 2**23)))[0], X)


@pytest.mark.parametrize(
    ("metadata", "reason"),
    [
        (b'{"global": {},\n}', "line 2"),
        (b"[" * 100_000, "not SigMF metadata"),
        (json.dumps({"captures": []}).encode(), "global"),
        (b'{"global": {}, "captures": {}}', '"captures" cannot be read'),
        (b'{"global": {}, "captures": [0]}', '"captures" cannot be read'),
        (b'{"global": []}', '"global" cannot be read'),
        (meta(datatype="complex"), "not a SigMF datatype"),
        (meta(sample_rate=0), "-s RATE"),
        (meta(sample_rate=-5), "-s RATE"),
        (meta(sample_rate="2,4e6"), "core:sample_rate"),
        (meta(num_channels=2), "2 channels"),
        (meta(version="2.0.0"), "upgrade"),
        (meta(dataset="../x.sigmf-data"), "same folder"),
        (meta(dataset="old.bin"), "old.bin, are missing; to read x.sigmf-data, remove core:d"),
        (meta([{"sample_start": -1}]), "core:sample_start"),
        (meta(extensions=[{"name": "odd", "version": "1", "optional": False}]), "odd"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_metadata_is_refused_with_the_reason(tmp_path, metadata, reason):
    with pytest.raises(InputError, match=reason):
        read(pair(tmp_path, metadata))


def test_oversized_metadata_is_refused_unread(tmp_path):
    path = pair(tmp_path, meta())
    with path.open("r+b") as file:
        file.truncate(MAX_METADATA_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read(path)
