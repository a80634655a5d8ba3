"""The window that a stream gets when the user names none."""

import pytest

from streamcs import StreamInfo
from streamcs._options.settings import Settings
from streamcs.blocks._receiver.plan import choose
from streamcs.cs import FrontEnd


@pytest.mark.parametrize(
    ("rate", "settings", "window"),
    [
        (48e3, {}, 1024),
        (2.4e6, {}, 4096),
        (20e6, {}, 16384),
        (250e3, {"ratio": 2}, 512),
        (250e3, {"ratio": 8}, 2048),
        (250e3, {"ratio": 16}, 2048),
        (250e3, {"ratio": 32}, 4096),
        (250e3, {"ratio": 16, "cancel": ("auto",)}, 4096),
        (48e3, {"ratio": 8}, 1024),
        (2.4e6, {"ratio": 4}, 8192),
        (20e6, {"ratio": 4}, 16384),
        (250e3, {"ratio": 8, "active": 3}, 1024),
        (2.4e6, {"ratio": 4, "active": 3}, 2048),
        (250e3, {"measurements": 512}, 4096),
    ],
)
def test_default_windows_are_those_of_the_manual(rate, settings, window):
    plan = choose(StreamInfo(sample_rate=rate), Settings(**settings))
    assert (plan.window, plan.bands) == (window, window // 16)


@pytest.mark.parametrize(
    ("stored", "settings", "window"),
    [
        (512, {}, 1024),  # the default of release 1.0
        (512, {"window": 512}, 512),
        (512, {"bands": 32}, 512),
        (512, {"active": 3}, 512),
        (256, {}, 256),
        (1024, {}, 1024),
    ],
)
def test_only_a_recording_made_for_the_short_default_gets_longer_windows(stored, settings, window):
    front_end = FrontEnd(
        kind="demodulator", period=128, measurements=32, window=stored, bands=stored // 16
    )
    plan = choose(StreamInfo(sample_rate=250e3, front_end=front_end), Settings(**settings))
    assert (plan.window, plan.bands) == (window, window // 16)


@pytest.mark.parametrize("overlap", [None, 0, 0.5])
def test_a_short_window_that_the_user_chose_for_a_recording_is_kept(overlap):
    made = choose(StreamInfo(sample_rate=250e3), Settings(ratio=4, window=512, overlap=overlap))
    assert choose(StreamInfo(sample_rate=250e3, front_end=made.front_end), Settings()).window == 512
