"""Other programs' files: odd ones give their tone or say why not, and sound ones are quiet."""

import re

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._files.report import report
from tests.iq_files import read
from tests.support import recordings

TOLD = {
    "BBD_0001.TXT": "name the samples",
    "captures-object.sigmf-meta": '"captures"',
    "captures-object.sigmf-data": '"captures"',
    "gqrx_20240305_102030_145900000.wav": "audio",
}


def test_each_odd_file_gives_its_tone_by_the_advice_or_the_cause(caplog):
    for path in recordings("odd").iterdir():
        caplog.clear()
        try:
            samples, _ = read(path, sample_rate=1e6)
        except InputError as error:
            assert TOLD[path.name] in str(error)
            continue
        if path.name in TOLD:
            assert TOLD[path.name] in caplog.text
            continue
        if advice := re.search(r"give --format (\w+)", caplog.text):
            samples, _ = read(path, sample_rate=1e6, format=advice[1])
        assert len(samples) == 8192, path
        error = samples - 0.4 * np.exp(0.2j * np.pi * np.arange(8192))
        assert abs(error).max() < 0.1, path


@pytest.mark.parametrize("folder", ["corpus", "formats", "ism", "wideband"])
def test_no_sound_recording_is_doubted(folder):
    paths = [p for p in recordings(folder).iterdir() if p.suffix not in (".json", ".tsv")]
    doubted = {
        path.name.partition("-")[0]
        for path in paths
        if re.search("look|bare samples", str(report(path, InputOptions()).warnings))
    }
    assert doubted <= {"insteon"}  # whose bytes are signed, under a name that says cu8
