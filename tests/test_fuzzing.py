"""The fuzzers' own inputs, and a few edits of each, give samples or one clear line."""

import random

import pytest

from tests.fuzzing import PARSERS


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", sorted(PARSERS.keys() - {"matlab"}))  # which starts processes
def test_a_parser_survives_edits_of_its_seeds(tmp_path, caplog, name):
    caplog.set_level("ERROR", "streamcs")  # pytest's workers cannot report a name that is not text
    parse, seeds = PARSERS[name]
    chance, sound = random.Random(0), sorted(seeds())
    for _ in range(20):
        data = bytearray(chance.choice(sound))
        data[chance.randrange(len(data))] = chance.randrange(256)
        parse(bytes(data), tmp_path)
