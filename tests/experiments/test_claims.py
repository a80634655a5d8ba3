"""The paper's figures, and the default's margin over them, at the paper's size on a few trials.

``streamcs paper`` measures the same on 50 trials and many more points.
"""

import numpy as np
import pytest

from streamcs._experiments.experiments import at
from streamcs._experiments.methods import Job, measure
from streamcs._experiments.scenario import BANDS, WINDOW, Scenario, snr_db, tones
from streamcs.cs import paper
from tests import literal


def snr(scenario, method="paper", k=None, trials=4):
    return np.array(measure(Job(scenario, method, k), trials).snr_db)


def test_the_test_signal_is_a_sum_of_tones():
    frequencies, weights = np.array([-0.4999, 0.1234]), np.array([1, 2j])
    direct = np.exp(2j * np.pi * np.outer(np.arange(WINDOW), frequencies)) @ weights
    assert snr_db(direct, tones(frequencies, weights)) > 150  # frequencies are rounded to 2^-40


def test_a_scenario_has_the_noise_leak_and_spread_that_it_says():
    def held(scenario):
        return paper.project(scenario.trial(0).x, bands=BANDS, active=2, k=30)

    plain = {"front_end": "sampling", "active": 2}
    x, y, support = (noisy := Scenario(msnr_db=33, **plain)).trial(0)
    assert snr_db(noisy.sensing.forward(x), y) == pytest.approx(33)
    assert held(noisy).support == support
    inside, leaking = (np.linalg.norm(held(Scenario(leak=n, **plain)).residual) for n in (0, 0.25))
    assert leaking > 1000 * inside
    x = Scenario(spread_db=30, **plain).trial(0).x
    spectrum = np.fft.fftshift(np.abs(np.fft.fft(x * np.hanning(WINDOW))) ** 2)
    powers = 10 * np.log10(spectrum.reshape(BANDS, -1).sum(axis=1)[list(support)])
    assert np.ptp(powers) == pytest.approx(30, abs=5)


def test_the_demodulator_gives_about_109_db_at_four_times_landau():
    assert np.median(snr(at(4, front_end="demodulator"), trials=9)) == pytest.approx(109, abs=5)


@pytest.mark.parametrize("front_end", ["demodulator", "gaussian"])
def test_six_times_landau_gives_over_200_db(front_end):
    assert snr(at(6, front_end=front_end)).min() > 200


def test_the_dft_stays_under_20_db():
    figures = snr(at(4, front_end="demodulator"), "paper-dft", trials=3)
    assert np.median(figures) == pytest.approx(13.4, abs=3)
    assert figures.max() < 20


def test_the_coefficient_form_nears_90_db_at_k_24_and_then_breaks_down():
    assert np.median(snr(Scenario(), "paper-coefficients", 24, 3)) == pytest.approx(90, abs=4)
    scenario = Scenario()
    for number in range(50):  # about one trial in twelve fails
        x, y, _ = scenario.trial(number)
        options = {"bands": BANDS, "active": 5, "k": 30, "bound": 1.15 * np.linalg.norm(x)}
        solution = paper.bbcosamp(scenario.sensing, y, form="coefficients", **options)
        if snr_db(x, solution.estimate) < 15:
            break
    assert snr_db(x, solution.estimate) < 15
    assert snr_db(x, paper.bbcosamp(scenario.sensing, y, **options).estimate) > 150


@pytest.mark.parametrize("msnr", [20, 60])
def test_under_noise_the_snr_levels_off_near_the_measurement_snr(msnr):
    for k in (24, 32):
        assert np.median(snr(Scenario(msnr_db=msnr), k=k, trials=3)) - msnr == pytest.approx(
            3, abs=3
        )


def test_the_least_squares_line_is_the_literal_fit_at_its_best_k():
    scenario = at(4, front_end="demodulator", active=2, msnr_db=40)
    x, y, support = scenario.trial(0)
    centres = -0.5 + (np.array(support) + 0.5) / BANDS
    carriers = np.exp(2j * np.pi * np.outer(np.arange(WINDOW), centres))
    Psi = carriers[:, :, None] * literal.dpss(WINDOW, 8, 30).T[:, None, :]
    A = scenario.sensing.dense()
    fits = {k: snr_db(x, literal.fit(A, Psi[:, :, :k], y, (0, 1), np.inf)) for k in range(16, 31)}
    result = measure(Job(scenario, "least-squares"), 1)
    assert result.k == max(fits, key=fits.get)
    assert result.snr_db[0] == pytest.approx(fits[result.k], abs=0.01)


@pytest.mark.parametrize("front_end", ["gaussian", "demodulator", "sampling"])
@pytest.mark.parametrize(
    ("active", "landau", "msnr"),
    [(5, 2, None), (5, 5, None), (5, 4, 20), (10, 3, None), (10, 2.5, 60), (15, 2, 30)],
)
def test_the_default_is_not_below_the_papers_method(front_end, active, landau, msnr):
    scenario = at(landau, front_end=front_end, active=active, msnr_db=msnr)
    theirs, ours = (snr(scenario, method, trials=2) for method in ("paper", "default"))
    assert theirs.min() < 200
    assert ours.min() > theirs.min() - 1


def test_the_gain_is_the_longer_fit_and_shrinks_when_signals_leak():
    def gain(method, **fields):
        scenario = at(4, front_end="demodulator", **fields)
        return np.median(snr(scenario, method, trials=3) - snr(scenario, trials=3))

    assert gain("least-squares") > 70
    assert gain("default") > 70
    assert 10 < gain("default-auto", leak=0.1) < 70
