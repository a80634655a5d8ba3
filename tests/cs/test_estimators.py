"""The estimators on windows of measurements, with no receiver around them."""

import numpy as np
import pytest

from benchmarks.hard_scenes import hard_scene, with_noise
from streamcs.cs import FrontEnd, _select, _synthesis
from streamcs.cs._arrays import SINGLE
from streamcs.cs._bbcosamp.loud import LoudFit
from streamcs.cs._bbcosamp.rationing import Credit
from streamcs.cs._bbcosamp.search import Search
from streamcs.cs._bbcosamp.tracking import ExactTracker
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._estimator import Task
from streamcs.cs._measured.nyquist import Nyquist
from streamcs.cs._measured.short_rows import measured_dictionary
from streamcs.cs._sensing.front_end import flat_chips
from tests.signals import multiband, noise, noisy
from tests.support import snr_db

N, J, KEPT = 2048, 128, (256, 1792)


def solved(x, ratio, estimator="bbcosamp", flat=False, **ceilings):
    """The estimates of x's windows, each measured alike, and their SNR where it is kept."""
    dictionary, windows = shared_dictionary(N, J), np.asarray(x, SINGLE).reshape(-1, N)
    measured, y = Nyquist(dictionary, SINGLE, N), windows.copy()
    if ratio > 1:
        chips = flat_chips(N, N // ratio, 0) if flat else None
        front_end = FrontEnd(kind="demodulator", period=N, measurements=N // ratio, chips=chips)
        measured = measured_dictionary(dictionary, front_end.sensing, SINGLE, tabulate=True)
        y = front_end.sensing.forward(windows)
    task = Task(measured, KEPT, frozenset(), _select.EFFORTS["normal"]._replace(**ceilings))
    parts = list(_select.estimator(estimator, None).run(y, task))
    each = [part.between(b, b + 1) for part in parts for b in range(len(part.windows))]
    assert len(each) == len(y)
    return each, np.array([_synthesis.samples(dictionary, one, *KEPT)[0] for one in each])


def kept(x):
    return x.reshape(-1, N)[:, slice(*KEPT)]


@pytest.mark.parametrize(
    ("name", "ratio", "least"),
    [("one-station", 1, 48), ("one-station", 4, 38), ("five-stations", 2, 18), ("hopper", 4, 18)],
)
def test_the_iterative_fit_rebuilds_scenes_of_hundreds_of_columns(name, ratio, least):
    truth = hard_scene(name, 8 * N)
    each, out = solved(with_noise(truth), ratio, exact_work=1, keyed_moves=0)
    assert sum(not one.in_bins for one in each) <= 2  # a stream starts with no debt
    assert snr_db(kept(truth), out) > least


def test_a_window_that_reaches_the_ceiling_says_so_and_gives_its_best():
    truth = hard_scene("one-station", 4 * N)
    (short, rough), (long, fine) = (
        solved(with_noise(truth), 4, iterations=n, columns=1) for n in (4, 60)
    )
    assert all(one.windows["limited"] for one in short)
    assert not any(one.windows["limited"] for one in long)
    assert 10 < snr_db(kept(truth), rough) < snr_db(kept(truth), fine) - 5


@pytest.mark.parametrize("flat", [False, True])
def test_noise_is_no_signal_however_unevenly_the_chips_pass_it(flat):
    each, _ = solved(noise(np.random.default_rng(0), 200 * N), 8, flat=flat)
    assert sum(len(one.support) > 0 for one in each) <= 3
    assert np.mean([one.windows["noise"] for one in each]) == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("ratio", [1, 4])
def test_a_few_sharp_bands_get_the_exact_fit(ratio):
    rng = np.random.default_rng(0)
    truth = multiband(rng, 6 * N, [9, 70, 100], bands=J)
    each, out = solved(noisy(rng, truth, 70), ratio, "auto" if ratio == 1 else "bbcosamp")
    assert all(one.support.tolist() == [9, 70, 100] and not one.in_bins for one in each)
    assert snr_db(kept(truth), out) > 72


def test_the_spectral_estimator_solves_nothing_for_those():
    rng = np.random.default_rng(0)
    truth = multiband(rng, 6 * N, [9, 70, 100], bands=J)
    each, out = solved(noisy(rng, truth, 30), 1, "spectral")
    assert {one.estimator for one in each} == {"spectral"}
    assert snr_db(kept(truth), out) > 38


@pytest.mark.parametrize(("name", "ratio"), [("chirp", 1), ("hopper", 4), ("sensors", 4)])
def test_a_scene_that_is_never_steady_is_seldom_searched(name, ratio, monkeypatch):
    searches, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda *given: searches.append(1) or run(*given))
    solved(with_noise(hard_scene(name, 100 * N)), ratio, "auto" if ratio == 1 else "bbcosamp")
    assert len(searches) <= 5


def test_two_tones_too_wide_for_the_bands_are_rebuilt_as_a_keyed_carrier():
    rng = np.random.default_rng(0)
    frequencies = rng.choice([-0.1, 0.05], 16 * N // 32).repeat(32)
    truth = np.exp(2j * np.pi * np.cumsum(frequencies))
    x = truth + noise(rng, 16 * N, 0.003)
    refined, plain = (solved(x, 8, flat=True, **less)[1] for less in ({}, {"keyed_moves": 0}))
    assert snr_db(kept(truth), refined) > snr_db(kept(truth), plain) + 3


def test_searches_in_vain_are_charged_ever_more_and_a_success_forgives_them():
    measured = Nyquist(shared_dictionary(N, J), SINGLE, N)
    task, credit = Task(measured, KEPT, frozenset(), _select.EFFORTS["normal"]), Credit()
    window, waits = task.effort.exact_work * N, []
    for success in (False, False, False, False, False, True, False):
        credit.spend(window)
        credit.reward() if success else credit.fail(task, window)
        waits.append(credit.wait(task))
        credit.earn(task, waits[-1] + 1)
    assert waits == [0, 4, 16, 64, 64, 0, 0]


def test_a_carrier_60_db_up_costs_a_wide_signal_beside_it_little():
    truth = hard_scene("one-station", 12 * N)
    carrier = 1000 * np.exp(2j * np.pi * 0.4137 * np.arange(len(truth)))
    x = noisy(np.random.default_rng(0), truth, 30)
    alone, beside = solved(x, 4)[1], solved(x + carrier, 4)[1] - kept(carrier)
    assert snr_db(kept(truth), beside) > snr_db(kept(truth), alone) - 3


def test_loud_bands_get_no_more_columns_than_the_effort_allows(monkeypatch):
    columns, settle = [], Search.settle

    def counted(*given, **more):
        fit = settle(*given, **more)
        columns.append(len(fit.z))
        return fit

    monkeypatch.setattr(Search, "settle", counted)
    rng, loud = np.random.default_rng(0), np.isin(np.arange(J), [9, 30, 50, 70, 100])
    x = noisy(rng, multiband(rng, N, loud.nonzero()[0], bands=J), 60).astype(SINGLE)
    measured = Nyquist(shared_dictionary(N, J), SINGLE, N)
    task = Task(measured, KEPT, frozenset(), _select.EFFORTS["low"])
    assert LoudFit().make(x, task, loud, 1e-6 + loud)
    assert max(columns) <= task.effort.columns


@pytest.mark.parametrize(("ceilings", "limited"), [({}, False), ({"exact_work": 20}, True)])
def test_an_exact_search_that_runs_out_of_work_says_so(ceilings, limited):
    rng = np.random.default_rng(0)
    x = noisy(rng, multiband(rng, N, [9, 40, 70, 100], [0, -15, -30, -45], bands=J), 80)
    measured = Nyquist(shared_dictionary(N, J), SINGLE, N)
    task = Task(measured, KEPT, frozenset(), _select.EFFORTS["normal"]._replace(**ceilings))
    found = ExactTracker().search(x.astype(SINGLE), task)
    assert (len(found.support) < 4) == found.windows["limited"].item() == limited
