"""What the receiver keeps across a change of frequency or rate: nothing."""

import numpy as np
import pytest

from streamcs import Chunk, StreamInfo
from tests.signals import joined, multiband, noisy, receive
from tests.test_receiver import SMALL, Chunks

BEFORE = StreamInfo(sample_rate=1e6, center_frequency=100e6)
CHANGE = 2345


@pytest.mark.parametrize("ratio", [None, 4])
@pytest.mark.parametrize(("rate", "frequency"), [(1e6, 200e6), (2e6, 100e6)])
def test_what_follows_a_change_does_not_depend_on_what_came_before(rate, frequency, ratio):
    rng = np.random.default_rng(0)
    after = StreamInfo(sample_rate=rate, center_frequency=frequency)

    def signal(length, bands):
        return noisy(rng, multiband(rng, length, bands, bands=32), 40).astype(np.complex64)

    later, outputs = Chunk(data=signal(3000, [5, 20]), index=CHANGE, info=after), []
    for bands in [5, 20], [9]:
        earlier = Chunk(data=signal(CHANGE, bands), index=0, info=BEFORE)
        windows = receive(Chunks([earlier, later], BEFORE), **SMALL, ratio=ratio)
        assert [w.sample_index for w in windows if "retuned" in w.flags] == [CHANGE]
        for window in windows:
            info = BEFORE if window.sample_index < CHANGE else after
            assert window.sample_rate == info.sample_rate
            assert window.center_frequency == info.center_frequency
        outputs.append(joined([w for w in windows if w.sample_index >= CHANGE]))
    assert len(outputs[0]) == 3000 and outputs[0].any()
    assert np.array_equal(*outputs)
