"""The delivered rate against the clock."""

import numpy as np
import pytest

from streamcs.hw._soapy.rate_check import RateCheck
from tests.capturing import PATIENT, Capture
from tests.waiting import wait_until


def verdicts(delivered, transfer, seconds=60):
    """By second, for a radio that claims 1 MS/s, seen from a busy machine."""
    check, random, found = RateCheck(1e6), np.random.default_rng(1), {}
    for now in np.arange(0.05, seconds, 0.05):
        late = random.exponential(0.02) + max(0, 1.5 - (-now % 7))  # a pause of 1.5 s in every 7
        check.update(delivered(max(now - late, 0)) // transfer * transfer, 1000 + now)
        found[int(now)] = check.wrong_rate
    return found


@pytest.mark.parametrize("transfer", [1000, 131_072, 600_000])
@pytest.mark.parametrize("ppm", [-200, 200])
def test_late_samples_and_a_poor_crystal_raise_no_doubt(transfer, ppm):
    assert set(verdicts(lambda t: t * (1e6 + ppm), transfer, 300).values()) == {None}


@pytest.mark.parametrize(("rate", "within"), [(2.4e6, 5), (0.8e6, 5), (0.977e6, 20)])
def test_a_wrong_rate_or_a_steady_loss_is_measured(rate, within):
    found = verdicts(lambda t: t * rate, 131_072)
    assert found[within] and found[59] == pytest.approx(rate, rel=0.005)


def test_the_doubt_ends_half_a_minute_after_a_hidden_loss():
    found = verdicts(lambda t: (t - (t > 10)) * 1e6, 1000)
    assert found[16] and not found[9] and not found[46]


def test_a_radio_that_is_slower_than_it_says_is_a_problem_in_the_status(virtual_radio):
    flags = "-f", "100M", "-s", "30k", "--window", 256, "--bands", 16, *PATIENT
    with Capture("-d", virtual_radio.device(speed=0.5), *flags) as capture:
        words = "though its driver says 30 kS/s and reports no loss"
        wait_until(lambda: words in str(capture.status()["problems"]))
        assert words in capture.log
