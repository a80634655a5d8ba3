import csv
import importlib.util
import os
import shutil
import signal
import subprocess
import time

import pytest

from streamcs._errors import InputError
from streamcs._experiments import run as running
from streamcs._experiments import store as storing
from streamcs._experiments.experiments import Experiment, Point, at, experiments
from streamcs._experiments.methods import Job, Result
from streamcs._experiments.plots import draw
from streamcs._experiments.run import reproduce
from streamcs._experiments.store import Store
from streamcs._experiments.tables import margins, summary
from tests.support import ROOT, STREAMCS, run

SMALL = at(4, front_end="demodulator", active=2)
JOBS = [Job(SMALL, method) for method in ("default", "paper", "least-squares")]


@pytest.fixture
def measured(monkeypatch):
    """Cuts the experiments down to one small point, and lists the jobs that get computed."""
    small = [Experiment("small", "Small", [Point("", "M", 4, job) for job in JOBS])]
    jobs, measure = [], running.measure
    monkeypatch.setattr(running, "experiments", lambda quick: small)
    monkeypatch.setattr(running, "measure", lambda job, n: jobs.append(job) or measure(job, n))
    return jobs


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_run_resumes_with_only_what_is_missing_or_damaged(tmp_path, measured):
    shares = []
    reproduce(tmp_path, trials=2, workers=1, progress=lambda done, all: shares.append(done / all))
    assert shares == pytest.approx([1 / 3, 2 / 3, 1])
    first, store = rows(tmp_path / "small.csv"), Store(tmp_path / "trials", 2)
    store.path(JOBS[1]).unlink()
    store.path(JOBS[2]).write_bytes(b'{"format": 1, "ver\xff')
    measured.clear()
    reproduce(tmp_path, trials=2, workers=1)
    assert measured == JOBS[1:]
    assert rows(tmp_path / "small.csv") == first
    assert [(row["method"], row["k"]) for row in first[:2]] == [("default", ""), ("paper", "27")]


@pytest.mark.parametrize("change", ["trials", "force", "release"])
def test_results_are_not_reused_when_they_may_differ(tmp_path, measured, monkeypatch, change):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    reproduce(tmp_path, trials=1, workers=1)
    if change == "release":
        monkeypatch.setattr(storing, "__version__", "99")
    reproduce(tmp_path, trials=1 + (change == "trials"), force=change == "force", workers=1)
    assert measured == 2 * JOBS


def test_without_matplotlib_the_tables_are_still_written(tmp_path, measured, monkeypatch, caplog):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    reproduce(tmp_path, trials=1, workers=1)
    assert len(rows(tmp_path / "small.csv")) == 3
    assert not (tmp_path / "small.png").exists()
    assert "pip install matplotlib" in caplog.text


def test_someone_elses_files_and_unknown_names_are_refused_before_any_work(tmp_path, measured):
    (tmp_path / "small.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        reproduce(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        reproduce(tmp_path / "small.csv")
    with pytest.raises(InputError, match="choose from small"):
        reproduce(tmp_path, only=["large"])
    assert (measured, (tmp_path / "small.csv").read_text()) == ([], "mine")


def test_a_result_stored_by_the_first_release_opens(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "__version__", "1.0.0")
    store, job = Store(tmp_path, 3), Job(at(4, front_end="demodulator"), "paper")
    shutil.copy(ROOT / "tests/golden/paper/v1-result.json", store.path(job))
    result = store.load(job)
    assert (result.k, len(result.snr_db)) == (27, 3)
    assert 100 < result.fifth_percentile < 115


def test_the_margin_is_over_the_papers_best_k_and_ignores_the_ceiling():
    other = at(6)
    figures = {
        Job(SMALL, "default"): 50,
        Job(SMALL, "paper", 16): 10,
        Job(SMALL, "paper", 24): 53,
        Job(SMALL, "least-squares"): 90,
        Job(other, "default"): 210,
        Job(other, "paper"): 250,
    }
    results = {job: Result(job.k, [snr]) for job, snr in figures.items()}
    assert margins(results) == {SMALL: -3}
    assert "-3.0 dB (demodulator, K 2, M 128)" in summary(results, 1)


@pytest.mark.parametrize("quick", [True, False])
def test_every_point_has_the_default_beside_it_and_a_file_of_its_own(tmp_path, quick):
    chosen = experiments(quick=quick)
    for experiment in chosen:
        jobs = {point.job for point in experiment.points}
        assert all(Job(job.scenario, "default") in jobs for job in jobs)
    jobs = {point.job for experiment in chosen for point in experiment.points}
    assert len({Store(tmp_path, 1).path(job) for job in jobs}) == len(jobs)
    one_of_each = {job.method: Point("", "M", 1, job) for job in jobs}.values()
    results = {job: Result(None, [1.0]) for job in jobs}
    draw(tmp_path / "all.png", Experiment("all", "All", [*one_of_each]), results, 1)
    assert (tmp_path / "all.png").stat().st_size > 5000


def test_the_command_survives_ctrl_c_and_resumes_on_two_workers(tmp_path):
    arguments = ["paper", "-o", tmp_path, "--quick", "--only=dft", "--trials=1", "--workers=2"]
    with subprocess.Popen(
        [*STREAMCS, *arguments], stderr=subprocess.PIPE, text=True, process_group=0
    ) as process:
        while not Store(tmp_path / "trials", 1).used and process.poll() is None:
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert "Traceback" not in process.communicate(timeout=200)[1]
    assert process.returncode == 130
    output = run(*arguments)
    assert "DFT, at its best rate" in output.stdout
    assert (tmp_path / "dft.png").read_bytes().startswith(b"\x89PNG")
    at_six = {r["method"]: float(r["snr_db"]) for r in rows(tmp_path / "dft.csv")[-4:]}
    assert at_six["paper-dft"] < 20 < 200 < at_six["paper"]
