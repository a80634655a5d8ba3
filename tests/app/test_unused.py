"""An option that changes nothing gets one line, and the command goes on."""

import re

import pytest

from streamcs import Publisher, SparseSink, compress, open_recording
from tests.link import ANY_PORT, PATIENCE, play, window
from tests.running import command, recording

IN = "in_433.92M_250k.cf32"


@pytest.fixture
def unused(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # compress does not put its own back
    with open_recording(recording(tmp_path, 5000)) as source:
        compress(source, "c.sigmf-meta")
    with SparseSink("a.scs") as sink:
        sink.write(window(0))

    def unused(line):
        code, _, err = command(capsys, *line.split())
        assert code == 0, err
        return ", ".join(re.findall(r"(--[a-z -]+) has no effect", caplog.text))

    return unused


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        (f"compress {IN} -o new.sigmf-meta --active 3", "--active"),
        (f"compress {IN} -o new.sigmf-meta --active auto --seed 3 --overlap 0", ""),
        ("info a.scs --format cu8", "--format"),
        ("info c.sigmf-meta --format wav", "--format wav"),
        (f"replay {IN} --record new.scs --seed 3 --keep all", "--keep all, --seed"),
        (f"replay {IN} --check --seed 3 --ratio 4", ""),
        ("replay c.sigmf-meta --check --seed 3", "--seed"),
        ("replay a.scs --check --format cu8", "--format"),
        (f"replay {IN} --check --keep all --send coefficients", "--keep all"),
        (f"replay {IN} --check --keep all --record new.scs -o new.cu8 --gain-out 6", ""),
        (f"replay {IN} --check --gain-out 6", "--gain-out"),
        (f"replay {IN} --check --gain-out 6 --rtl-tcp 0", ""),
        (f"replay {IN} --check -o new.cu8 --name roof --queue 2M", "--name, --queue"),
        (f"replay {IN} --check -o new.cu8 --name roof --control ipc://c", ""),
        (f"replay {IN} --check --ratio 4 --send measurements --active 2", "--active"),
        (f"plot {IN} -o new.png --seed 3", "--seed"),
    ],
)
def test_only_what_has_no_effect_is_named(unused, line, flags):
    assert unused(line) == flags


@pytest.mark.parametrize(
    ("line", "flag"),
    [("subscribe --gain-out 6", "--gain-out"), ("monitor --events e.jsonl -i 5", "--interval")],
)
def test_listeners_say_so_too(unused, line, flag):
    publisher = Publisher(ANY_PORT, wait_for=1)
    done = play(publisher, [window(0)])
    assert unused(f"{line} {publisher.endpoint}") == flag
    done.result(PATIENCE)
