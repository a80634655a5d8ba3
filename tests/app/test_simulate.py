"""The manual's examples show that the scenes decode as they should."""

import numpy as np
import pytest
from click.testing import CliRunner

from streamcs import InputError, open_recording
from streamcs._app.commands.simulate import command


def simulate(*arguments):
    CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_a_scene_is_written_as_it_is_at_the_length_asked_for(tmp_path):
    simulate("tones", "-o", tmp_path / "tones.sigmf-meta", "--duration", "100ms")
    with open_recording(tmp_path / "tones.sigmf-meta") as source:
        assert (source.info.sample_rate, source.info.center_frequency) == (250e3, 433.92e6)
        x = np.concatenate([chunk.data for chunk in source])
    assert len(x) == 25_000
    levels = abs(np.fft.fft(x)) / len(x)
    assert levels[[-9100, -3700, 1300, 5900, 10300]] == pytest.approx(0.1, rel=1e-3)
    assert np.median(levels) > 0  # a receiver would have dropped the noise


def test_an_unknown_scene_or_an_existing_file_is_refused(tmp_path):
    path = tmp_path / "mine.cu8"
    path.write_bytes(b"mine")
    with pytest.raises(InputError, match="choose from band, blocked, tones"):
        simulate("bnad", "-o", path, "--force")
    with pytest.raises(InputError, match="--force"):
        simulate("band", "-o", path)
    assert path.read_bytes() == b"mine"
