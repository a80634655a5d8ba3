"""Whatever the windows hold, the detector and the splitter give sound rows. A recording depends
on that, since it keeps a list."""

import math

import numpy as np
import pytest

from streamcs import Band, StreamInfo, Window
from streamcs.blocks._signals.cutting import Cutter
from streamcs.blocks._signals.detector import SharedDetector
from streamcs.blocks._signals.splitter import Splitter
from streamcs.cs import Coefficients
from tests.signals import receive
from tests.transmitting import on_air, ook, source


def random_stream(rng):
    """Emitters that come, go, jump and change their width and level, with breaks and odd ends."""
    size, bands = [(256, 16), (1024, 128), (64, 2), (96, 3), (512, 64)][rng.integers(5)]
    info = StreamInfo(sample_rate=10 ** rng.uniform(2, 6.5), center_frequency=1e6)
    hop, width = int(size * rng.choice([0.25, 0.75, 1])), info.sample_rate / bands
    change, noise_db = 10 ** rng.uniform(-2, 0), rng.choice([None, -300.0, -60.0, -30.0, 0.0])
    emitters, index = np.zeros((rng.integers(1, 6), 3)), int(rng.choice([0, 2**45]))
    for _ in range(rng.integers(1, 250)):
        levels = np.zeros(bands)
        for emitter in emitters:
            if rng.random() < change:
                on = rng.random() < 0.6
                emitter[:] = (
                    rng.integers(bands),
                    bands ** rng.random(),
                    on * 10 ** rng.uniform(-5, 1),
                )
            levels[int(emitter[0]) :][: int(emitter[1])] += emitter[2] * rng.exponential()
        support = np.flatnonzero(levels)
        values = rng.normal(size=(len(support), rng.choice([8, 8, 8, 1]), 2)) @ [1, 1j]
        values *= levels[support, None] * (rng.random() < 0.95)
        length = hop if rng.random() < 0.95 else int(rng.integers(1, hop + 1))
        index += int(rng.random() < 0.01) * int(rng.integers(1, 10 * size))
        lows = 1e6 + (support - bands / 2) * width
        yield Window(
            info=info,
            sample_index=index,
            coefficients=Coefficients(
                window=size, bands=bands, support=support, values=values, offset=0, length=length
            ),
            bands=tuple(map(Band, lows, lows + width, 20 * np.log10(levels[support]))),
            noise_db=noise_db,
        )
        index += length


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(30))
def test_rows_are_sound_and_each_signal_can_be_cut_out(seed):
    rng = np.random.default_rng(seed)
    windows = list(random_stream(rng))
    info, start = windows[0].info, windows[0].sample_index
    seconds = (windows[-1].sample_index - start + 1) / info.sample_rate
    detector = SharedDetector(seconds * rng.choice([0.3, 10]))
    splitter, horizon = Splitter(detector, Cutter(), seconds * rng.choice([0.1, 10])), start
    for window in [*windows, None]:
        for found in splitter.add_window(window) if window else splitter.finish():
            assert found.length > 0 and math.isfinite(found.power_db + (found.snr_db or 0))
            half = 0.51 * info.sample_rate
            assert 1e6 - half < found.low < found.high < 1e6 + half
            if found.kind == "signal":
                assert np.isfinite(splitter.cut(found).cutout.samples).all()
        end = (window or windows[-1]).sample_index + (window or windows[-1]).length
        for found in detector.add_window(window) if window else detector.finish():
            assert horizon <= found.sample_index <= end - found.length
        horizon = detector.horizon


def test_looking_at_what_is_ongoing_changes_no_track():
    detector = SharedDetector()
    x = on_air(0.1, (0, ook(0.1, 1e5, -5) + ook(0.1, 2e5, -15, seed=1)))
    for window in receive(source(x))[:-3]:
        detector.add_window(window)

    def state():
        return [(t.stop, t.moments, dict(t.joined)) for t in detector._stretch.unlisted]

    before = state()
    assert len(detector.ongoing()) >= 2 and any(joined for *_, joined in before)
    assert state() == before
