import csv
import gzip
import json
import os
import re
import resource
import signal
import socket
import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcs._archive import cluster, naming, pieces, spool
from streamcs._archive.job import Recipe
from streamcs._archive.ledger import Ledger
from streamcs._archive.run import archive
from streamcs._errors import InputError, StreamcsError
from streamcs._options.archive import ArchiveOptions
from streamcs._options.keywords import from_keywords
from streamcs._options.settings import Settings
from streamcs._service.runner import run as replay
from streamcs.blocks._sinks.files.compressive import compress
from streamcs.hw._files import open_recording
from tests import iq_files
from tests.boards import designs
from tests.interop import mutations, noise, windows
from tests.signals import multiband
from tests.support import STREAMCS, need, run, snr_db
from tests.waiting import background, started, wait_until

NAME = "x_433.92M_250k"
EPOCH = 2**19
LONG = 3 * EPOCH + 1234
BURSTS = [(EPOCH - 30_000, 40e3), (2 * EPOCH - 20_000, -70e3), (LONG - 60_000, 90e3)]
ROUNDING_DB = 100  # single precision leaves about 130; one wrong window of a thousand, about 30


def scene(length=LONG):
    """A drifting carrier, and bursts of 50,000 samples that lie across the cuts."""
    t = np.arange(length) / 250e3
    x = noise(length) / 50 + 0.3 * np.exp(2j * np.pi * (10e3 * t + 100 * t**2))
    for start, hertz in BURSTS:
        x[start : start + 50_000] += 0.05 * np.exp(2j * np.pi * hertz * t[start : start + 50_000])
    return x.astype(np.complex64)


@pytest.fixture(scope="session")
def long(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / f"{NAME}.cf32"
    scene().tofile(path)
    return path


@pytest.fixture(scope="session")
def replayed(long):
    replay(long, output=long.with_name("replayed.cf32"))
    return samples(long.with_name("replayed.cf32"))


def short(path, length=20_000):
    path.parent.mkdir(parents=True, exist_ok=True)
    scene(length).tofile(path)
    return path


@pytest.fixture(scope="session")
def scheduler():
    """Two worker processes for all the tests, since starting them takes seconds."""
    need(cluster.find_spec("distributed"), "the archive extra")
    with cluster.local(2) as client:
        yield client.scheduler.address


@pytest.fixture
def go(scheduler, tmp_path):
    def go(inputs, format="cf32", **options):
        out = tmp_path / "out"
        return archive(inputs, out, scheduler=scheduler, output_format=format, **options)

    return go


def samples(path):
    with open_recording(path, sample_rate=250e3) as source:
        return np.concatenate([chunk.data for chunk in source])


def table(folder):
    with (folder / "signals.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def assert_same(path, expected):
    got = samples(path)
    assert len(got) == len(expected)
    assert snr_db(expected.astype(complex), got) > ROUNDING_DB


def test_a_local_cluster_gives_replays_output_and_reports_bad_files(long, replayed, tmp_path):
    (tmp_path / "bad.wav").write_bytes(b"RIFF" + bytes(40))
    inputs = tmp_path / "bad.wav", long, tmp_path / "gone.cu8"
    flags = "-o", tmp_path / "out", "--output-format", "cf32", "--workers", 1
    log = run("archive", *inputs, *flags, code=2).stderr
    assert (
        "bad.wav" in log and "gone.cu8" in log and "1 written, 0 finished earlier, 2 failed" in log
    )
    assert_same(tmp_path / "out" / f"{NAME}.cf32", replayed)
    rows = table(tmp_path / "out")
    for start, hertz in [*BURSTS, (0, 10e3)]:  # each is one row, though it crosses a cut
        near = [r for r in rows if abs(float(r["center_hz"]) - 433.92e6 - hertz) < 1500]
        (row,) = [r for r in near if int(r["samples"]) > 10_000]
        assert row["input"] == str(long)
        assert abs(int(row["sample_index"]) - start) <= 4096
        assert abs(int(row["samples"]) - (50_000 if start else LONG)) <= 8192


@pytest.mark.parametrize(
    ("settings", "format"),
    [
        ({}, "scs"),
        ({"cancel": ("auto",), "keep": "all", "repair": True}, "wav"),
        ({"cancel": ((433.925e6, 433.935e6),), "overlap": 0.75, "precision": "double"}, "cf64"),
        ({"cancel_above": -13, "keep": "all", "repair": True}, "cf32"),
        ({"ratio": 8.0}, "cf32"),
        ({"correct": "dc,iq", "swap_iq": True, "keep": "all"}, "cf32"),
    ],
)
def test_pieces_give_replays_output_whatever_the_settings(go, long, tmp_path, settings, format):
    part = {"start": 1.9, "count": EPOCH + 120_000}  # across two cuts
    if "correct" in settings:  # which looks further back than that
        part = {}
    expected = tmp_path / f"expected.{format}"
    replay(long, **{"record" if format == "scs" else "output": expected}, **settings, **part)
    report = go([long], format, **settings, **part)
    assert report.written == {long: tmp_path / "out" / f"{NAME}.{format}"}
    if format == "scs":  # rounding may tip a quantiser, whose steps are as large as the noise
        assert snr_db(samples(expected).astype(complex), samples(report.written[long])) > 60
    else:
        assert_same(report.written[long], samples(expected))


def test_measurements_whose_index_starts_again_lose_no_sample(go, long, tmp_path):
    meta = tmp_path / "restarted.sigmf-meta"
    with open_recording(long, count=EPOCH + 8192) as source:
        compress(source, meta, Settings(window=1024, overlap=0))
    fields = json.loads(meta.read_text())
    fields["captures"] = [
        {"core:sample_start": start // 4, "streamcs:sample_index": 0, "streamcs:sample_count": size}
        for start, size in ((0, 8192), (8192, 8192), (16384, EPOCH - 8192))
    ]
    fields["captures"][0]["streamcs:sample_index"] = 4 * EPOCH
    meta.write_text(json.dumps(fields))
    replay(meta, output=tmp_path / "expected.cf32")
    expected = samples(tmp_path / "expected.cf32")
    assert len(expected) == EPOCH + 8192
    assert_same(go([meta]).written[meta], expected)


def test_gaps_and_retunes_near_cuts_come_out_as_in_replay(go, long, tmp_path):
    meta = tmp_path / "gappy.sigmf-meta"
    meta.with_suffix(".sigmf-data").symlink_to(long)
    starts = {0: 2**33, EPOCH - 900: 2**34, 2 * EPOCH - 1024: 2**35, 2 * EPOCH: 2**35 + 1024}
    captures = [
        {"core:sample_start": at, "core:global_index": index, "core:frequency": 1e8 + at}
        for at, index in starts.items()
    ]
    fields = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 250e3}
    meta.write_text(json.dumps({"global": fields, "captures": captures, "annotations": []}))
    expected = tmp_path / "expected.sigmf-meta"
    replay(meta, output=expected)
    (output,) = go([meta, meta.with_suffix(".sigmf-data")], format="sigmf-meta").written.values()
    assert_same(output, samples(expected))
    assert json.loads(output.read_text()) == json.loads(expected.read_text())


def test_a_compressive_recording_is_split_too(go, long, tmp_path):
    meta = tmp_path / "y.sigmf-meta"
    with open_recording(long, start=1.9, count=EPOCH + 120_000) as source:
        compress(source, meta, Settings(ratio=8))
    replay(meta, output=tmp_path / "expected.cf32")
    shares = []
    report = go([meta], progress=lambda done, total: shares.append(done / total))
    assert_same(report.written[meta], samples(tmp_path / "expected.cf32"))
    assert shares == sorted(shares) and 0 < shares[1] < 1 and shares[-1] == pytest.approx(1)


def start_cluster(stack, folder, workers, threads=1):
    """A client, and the processes of its scheduler and workers, which import from `folder`."""
    from distributed import Client

    address = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", address]

    def start(name, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{name}", *common, *flags]
        return stack.enter_context(started(command, stderr=DEVNULL, cwd=folder))

    scheduler = start("scheduler", "--port", 0)
    processes = [start("worker", "--no-nanny", "--nthreads", threads) for _ in range(workers)]
    client = Client(scheduler_file=str(address), timeout=100, set_as_default=False)
    stack.enter_context(client).wait_for_workers(workers, timeout=100)
    return client, scheduler, processes


def test_a_cluster_without_streamcs_is_reported_and_left_unharmed(tmp_path):
    (tmp_path / "streamcs.py").write_text("raise ModuleNotFoundError('no streamcs here')")
    inputs = [short(tmp_path / "a_250k.cf32")]
    with ExitStack() as stack:
        client, _, (worker,) = start_cluster(stack, tmp_path, 1)
        with pytest.raises(StreamcsError, match=r"no streamcs here.*on every worker"):
            archive(inputs, tmp_path / "out", scheduler=client.scheduler.address)
        assert client.submit(abs, -1).result(100) == 1 and worker.poll() is None


def test_a_worker_of_many_threads_gives_each_warning_once_with_its_file(tmp_path, caplog):
    full = [tmp_path / f"{name}_250k.cf32" for name in "ab"]
    rng = np.random.default_rng(0)
    for path in full:
        multiband(rng, EPOCH // 2, rng.choice(256, 60, replace=False)).astype("c8").tofile(path)
    settings = {"ratio": 8, "window": 4096, "bands": 256}
    cut = tmp_path / "c_250k.cf32.gz"
    cut.write_bytes(gzip.compress(bytes(80_000))[:-4])
    with ExitStack() as stack:
        address = start_cluster(stack, tmp_path, 1, threads=3)[0].scheduler.address
        report = archive([*full, cut], tmp_path / "out", scheduler=address, **settings)
    assert len(report.written) == 3
    said = sorted(r.getMessage() for r in caplog.records if r.name == "streamcs.archive")
    assert [text.split(" for ratio")[0] for text in said] == [
        *(f"{path}: the spectrum is too full" for path in full),
        f"{cut} is cut off; reading what is there",
    ]


def test_losing_the_last_worker_gets_a_warning(long, tmp_path, caplog):
    with ExitStack() as stack:
        client, _, (worker,) = start_cluster(stack, tmp_path, 1)
        work = partial(archive, long, tmp_path / "out", scheduler=client.scheduler.address)
        running = background(work)
        wait_until(lambda: list(tmp_path.glob("out/.streamcs/*/*/")), 100)
        assert "no workers" not in caplog.text
        worker.kill()
        wait_until(lambda: "no workers" in caplog.text)
        client.shutdown()
        with pytest.raises(StreamcsError, match="lost the Dask scheduler"):
            running.result(100)


def test_a_run_survives_a_killed_worker_and_reports_a_killed_scheduler(long, replayed, tmp_path):
    out = tmp_path / "out"
    with ExitStack() as stack:
        client, scheduler, workers = start_cluster(stack, tmp_path, 2)
        command = [*STREAMCS, "archive", long, "-o", out, "--output-format", "cf32"]
        command += ["--scheduler", client.scheduler.address]
        process = stack.enter_context(started(command, stderr=PIPE, text=True))
        wait_until(lambda: len(list(out.glob(".streamcs/*/*/.*.draft"))) == 2, 100)
        workers[0].send_signal(signal.SIGKILL)  # each worker is writing a piece
        log = process.communicate(timeout=200)[1]
        assert process.returncode == 0, log

        command[command.index(out)] = tmp_path / "orphan"
        process = stack.enter_context(started(command, stderr=PIPE, text=True))
        wait_until(lambda: list(tmp_path.glob("orphan/.streamcs/*/*/.*.draft")), 100)
        scheduler.kill()
        log = process.communicate(timeout=200)[1]
        assert (
            process.returncode == 1 and "lost the Dask scheduler" in log and "Traceback" not in log
        )
    assert_same(out / f"{NAME}.cf32", replayed)
    assert not list(out.rglob("*.draft")) + list(out.rglob("*.piece"))


@pytest.mark.parametrize("stage", ["starting", "solving"])
def test_ctrl_c_at_a_terminal_ends_a_local_cluster_quietly(long, tmp_path, stage):
    def workers():
        """Those that have got as far as loading NumPy, when Python's handler is in place."""
        with suppress(psutil.Error):  # a short-lived child of an import has just gone
            family = psutil.Process(process.pid).children()
            spawned = [each for each in family if "spawn_main" in " ".join(each.cmdline())]
            return [each for each in spawned if "numpy" in str(each.memory_maps())]

    command = [*STREAMCS, "archive", long, "-o", tmp_path, "--workers", 1, "--ratio", 2]
    with started(command, stderr=PIPE, text=True, start_new_session=True) as process:
        (worker,) = wait_until(workers)
        if stage == "solving":
            wait_until(lambda: list(tmp_path.glob(".streamcs/*/*/.*.draft")), 100)
        os.killpg(process.pid, signal.SIGINT)
        log = process.communicate(timeout=100)[1]
    assert process.returncode == 130 and not worker.is_running()
    assert [line for line in log.splitlines() if "archiving" not in line] == []


def test_an_output_with_no_room_is_named_and_nothing_is_left_of_it(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    path, out = short(tmp_path / "a_250k.cf32", EPOCH // 2), tmp_path / "out"
    log = run(
        "archive", path, "-o", out, "--output-format", "cf64", code=1, preexec_fn=limit
    ).stderr
    assert f"cannot write {out / 'a_250k.cf64'}: File too large; make room" in log
    assert not list(out.rglob("*.cf64"))


def interrupt(done, total):
    if done:
        raise KeyboardInterrupt


def test_an_interrupted_run_resumes_from_its_pieces(go, long, replayed, tmp_path, caplog):
    caplog.set_level("INFO", "streamcs")
    with pytest.raises(KeyboardInterrupt):
        go([long], progress=interrupt)
    assert not (tmp_path / "out" / f"{NAME}.cf32").exists() and table(tmp_path / "out") == []
    with pytest.raises(InputError, match="--window was not given"):
        go([long], window=1024)
    output = go([long]).written[long]
    assert re.search("resuming with [12] of 4 pieces", caplog.text)
    assert_same(output, replayed)


def test_a_boards_measurements_are_archived_anew_when_its_filter_changes(go, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(path := tmp_path / "y.npy", np.zeros(1000, np.complex64))
    np.save("filter.npy", [1, 0.5])
    designs.written(tmp_path / "b.toml", [{"decimation": 4, "filter": "filter.npy"}])
    assert len(samples(go([path], board="b.toml").written[path])) == 4000
    assert path in go([path], board="b.toml").kept
    np.save("filter.npy", [1, 0.6])
    assert "flags changed" in str(go([path], board="b.toml").failed[path])


def test_pieces_of_an_input_that_has_changed_are_not_used(go, long, tmp_path):
    path = short(tmp_path / f"{NAME}.cf32", 2 * EPOCH)
    with pytest.raises(KeyboardInterrupt):
        go([path], progress=interrupt)
    np.zeros(2 * EPOCH, np.complex64).tofile(path)
    assert not samples(go([path]).written[path]).any()


def test_finished_outputs_are_kept_and_others_replaced_only_by_force(go, tmp_path):
    a, b, c = (short(tmp_path / f"{name}_250k.cf32") for name in "abc")
    first = go([a]).written[a]
    made = first.stat().st_mtime_ns
    (tmp_path / "out" / c.name).write_text("mine")
    report = go([a, b, c])
    assert (list(report.kept), list(report.written), list(report.failed)) == ([a], [b], [c])
    assert first.stat().st_mtime_ns == made and (tmp_path / "out" / c.name).read_text() == "mine"

    assert "changed" in str(go([short(a, 30_000)]).failed[a])
    assert "changed" in str(go([b], sample_rate=1e6).failed[b])
    assert set(go([a, c], force=True).written) == {a, c}
    assert len(samples(first)) == 30_000
    first.unlink()
    assert list(go([a]).written) == [a]
    assert {row["input"] for row in table(tmp_path / "out")} == {str(a), str(b), str(c)}

    go([b], window=1024, force=True)
    assert {row["input"] for row in table(tmp_path / "out")} == {str(b)}


def test_a_folder_of_awkward_files(go, tmp_path, caplog):
    top = tmp_path / "in"
    odd = short(top / os.fsdecode(b'=1+1,"\xff_250k.cf32'))
    twins = [short(top / day / "g_250k.cf32") for day in ("mon", "tue")]
    packed = gzip.compress(scene(EPOCH // 2).tobytes(), 1)
    (top / "z_250k.cf32.gz").write_bytes(packed)
    (top / "rotten_250k.cf32.gz").write_bytes(packed[:-8] + bytes(8))  # found only at its end
    np.full(9000, np.nan, np.complex64).tofile(top / "nan_250k.cf32")
    (top / ".hidden").touch()
    (top / "loop").symlink_to(top)
    (tmp_path / "out").mkdir()
    (top / "results").symlink_to(tmp_path / "out")
    os.mkfifo(top / "pipe_250k.cf32")
    report = go([top, twins[0]])
    assert {path.name for path in report.failed} == {"rotten_250k.cf32.gz", "pipe_250k.cf32"}
    names = {odd.name, "mon/g_250k.cf32", "tue/g_250k.cf32", "z_250k.cf32", "nan_250k.cf32"}
    out = tmp_path / "out"
    assert {str(path.relative_to(out)) for path in out.rglob("*.cf32")} == names
    assert all(row["input"].startswith(str(top)) for row in table(out))
    assert "turned 9000 samples into zeros" in caplog.text
    assert len(go([top]).kept) == len(names)


def test_notes_in_a_folder_are_passed_over_unless_they_are_named(go, tmp_path, caplog):
    caplog.set_level("INFO")
    top = tmp_path / "in"
    recording = short(top / "a_250k.cf32")
    for name in "README", "README.md", "notes.1st", "web.wav":
        (top / name).write_text("Recorded on the roof, at 20 °C.\n")
    (top / "plot.PNG").write_bytes(b"\x89PNG" + bytes(99))
    (top / "unnamed").write_bytes(b"\x7f\x80" * 5000)
    (top / "offset").write_bytes(b"!#" * 5000)
    report = go(top)
    assert list(report.written) == [recording]
    assert {path.name for path in report.failed} == {"web.wav", "unnamed", "offset"}
    assert "no recording: README, README.md, notes.1st, plot.PNG\n" in caplog.text
    assert top / "README.md" in go([top, top / "README.md"]).failed


def test_a_folder_of_notes_is_no_input_even_with_a_format(tmp_path):
    (tmp_path / "README.md").write_text("Nothing yet.")
    with pytest.raises(InputError, match="hold no recordings"):
        archive(tmp_path, tmp_path / "out", format="cu8", sample_rate=1e6)


def test_options_that_sparse_outputs_leave_unused_are_told_once(go, tmp_path, caplog):
    inputs = [short(tmp_path / f"{stem}_250k.cf32") for stem in "ab"]
    assert len(go(inputs, "scs", gain_out=6, keep="all", seed=2).written) == 2
    assert re.findall(r"(--[a-z -]+) has no effect", caplog.text) == [
        "--seed",
        "--gain-out",
        "--keep all",
    ]


def test_an_input_is_never_overwritten(go, tmp_path):
    path = short(tmp_path / "out" / "a_250k.cf32")
    assert "is also an input" in str(go([path], force=True).failed[path])
    assert np.array_equal(samples(path), scene(20_000))


def test_two_runs_cannot_share_a_folder(go, tmp_path):
    recipe = Recipe(version="0", settings=Settings(), output_format="scs", gain_out=None)
    held = closing(Ledger(tmp_path / "out", recipe, force=False))
    with held, pytest.raises(InputError, match="another run"):
        go([short(tmp_path / "a_250k.cf32")])


def test_a_missing_scheduler_or_dask_is_explained(tmp_path, monkeypatch):
    inputs = [short(tmp_path / "a_250k.cf32")]
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused, pytest.raises(InputError, match="no Dask scheduler answers"):
        unused.bind(("127.0.0.1", 0))
        archive(inputs[0], tmp_path / "out", scheduler=f"127.0.0.1:{unused.getsockname()[1]}")
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="answers"):
        archive(inputs[0], tmp_path / "out", scheduler=f"127.0.0.1:{mute.getsockname()[1]}")
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        archive(inputs, tmp_path / "out")


@pytest.mark.parametrize(
    ("scheme", "reason"),
    [("http", "dashboard"), ("tls", "needs certificates"), ("tpc", "no Dask scheduler answers")],
)
def test_an_address_that_dask_cannot_use_gets_one_line(tmp_path, scheme, reason):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        flags = "-o", tmp_path / "out", "--scheduler"
        address = f"{scheme}://127.0.0.1:{unused.getsockname()[1]}"
        log = run("archive", short(tmp_path / "a_250k.cf32"), *flags, address, code=2).stderr
    assert reason in log.splitlines()[-1]


def test_a_schedulers_address_gets_dasks_usual_scheme_and_port():
    def address(text):
        return from_keywords(ArchiveOptions, {"scheduler": text}).scheduler

    assert address("head") == address("TCP://head:8786/") == "tcp://head:8786"
    assert address("tls://[::1]") == "tls://[::1]:8786"
    with pytest.raises(InputError, match="it is empty"):
        address("")
    for text in "tcp://", "head:99999", "head 8786":
        with pytest.raises(InputError, match="write it like"):
            address(text)


def test_a_sigmf_recording_is_one_input_whatever_its_files_are_called(tmp_path):
    datasets = {"a": "a.sigmf-data", "b": "b.sigmf-data.gz", "c": "c.wav", "d": "other.bin"}
    for stem, name in datasets.items():
        fields = {} if "sigmf" in name else {"dataset": name}
        (tmp_path / f"{stem}.sigmf-meta").write_bytes(iq_files.meta(**fields))
        (tmp_path / name).touch()
    (tmp_path / "a.cu8").touch()
    found = [path.name for path in naming.find([tmp_path], tmp_path / "out")]
    assert found == ["a.cu8", *(f"{stem}.sigmf-meta" for stem in datasets)]


def test_clashing_stems_get_distinct_names_that_last(tmp_path):
    def names(*inputs, known=()):
        known = {tmp_path / k: Path(v) for k, v in dict(known).items()}
        chosen = naming.name_outputs([tmp_path / name for name in inputs], ".scs", known)
        return [str(chosen[tmp_path / name]) for name in inputs]

    assert names("a/x.cu8.gz", "b/y_433.92M") == ["x.scs", "y_433.92M.scs"]
    assert names("x.cu8", "x.wav", "X.cu8") == ["x.cu8.scs", "x.wav.scs", "X.cu8_2.scs"]
    assert names("a/x.cu8", "b/x.cu8", known={"a/x.cu8": "x.scs"}) == ["x.scs", "b/x.scs"]


@given(
    st.integers(1, 99),
    st.integers(1, 30),
    st.lists(st.tuples(st.integers(0, 120), st.integers(0, 120))),
)
def test_pieces_cover_a_recording_once_whatever_was_solved_before(length, longest, solved):
    cut = pieces.cut(length, longest, sorted(solved))
    assert [n for first, stop in cut for n in range(first, stop)] == list(range(length))
    assert all(0 < stop - first <= longest or (first, stop) in solved for first, stop in cut)


def test_a_piece_keeps_each_windows_estimator(tmp_path):
    path, written = tmp_path / "0-9.piece", windows(noise(9), 4)
    written[1].estimator = "spectral"
    spool.write(path, written, sparse=False)
    assert [window.estimator for window in spool.read([path])] == [None, "spectral", None]


def test_a_damaged_piece_is_never_read_as_samples(tmp_path):
    path, x = tmp_path / "0-9.piece", noise(9)
    spool.write(path, windows(x, 4), sparse=False)
    sound = path.read_bytes()

    @given(mutations(sound))
    def check(data):
        path.write_bytes(data)
        if data.startswith(sound):
            assert np.array_equal(np.concatenate([w.samples for w in spool.read([path])]), x)
        else:
            with pytest.raises(StreamcsError, match="damaged"):
                list(spool.read([path]))
            assert not path.exists()

    check()


def test_a_damaged_ledger_ends_in_a_result_or_a_clear_error(go, tmp_path):
    path = short(tmp_path / "a_250k.cf32")
    go([path])
    hidden = tmp_path / "out" / ".streamcs"
    sound = {file: file.read_bytes() for file in hidden.iterdir()}

    @given(st.sampled_from(["recipe", "*.entry"]), st.data())
    def check(pattern, data):
        for file, content in sound.items():
            file.write_bytes(data.draw(mutations(content)) if file.match(pattern) else content)
        try:
            report = go([path])
        except InputError as error:
            assert "--force" in str(error)
        else:
            assert path in report.kept or "--force" in str(report.failed[path])

    check()
