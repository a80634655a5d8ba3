"""Old code and command lines keep working, old files keep opening, and help stays quick."""

import json
import subprocess
import sys

import click
import pytest

import streamcs
from streamcs._formats import messages, scs, sigmf
from streamcs._service import config
from tests import surface
from tests.running import command
from tests.surface import GOLDEN

LIGHT = {"streamcs", "click", "msgspec", "typing_extensions"}


@pytest.mark.parametrize("name", surface.SURFACES)
def test_nothing_promised_has_changed_and_all_that_is_new_is_recorded(name):
    promised, now = surface.promised(name), set(surface.SURFACES[name]())
    broken, added = ("\n".join(sorted(facts)) for facts in (promised - now, now - promised))
    assert not broken, f"users rely on these, so put them back:\n{broken}"
    assert not added, f"to promise these, run '.venv/bin/python -m tests.surface':\n{added}"


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, d=3, *, c=2: None, True),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_the_snapshot_tells_an_addition_from_a_break(changed, compatible):
    before = set(surface.call_facts("f", lambda a, b=1, *, c=2: None))
    assert (before <= set(surface.call_facts("f", changed))) == compatible


def test_the_snapshot_sees_a_narrowed_flag():
    def facts(*choices, **options):
        return set(
            surface.value_facts("-x", click.Option(["-x"], type=click.Choice(choices), **options))
        )

    assert facts("a") < facts("a", "b") < facts("a", "b", multiple=True)
    assert not facts("a", "b", default="a") <= facts("a", "b", default="b")


@pytest.mark.parametrize(
    "name",
    [f"sparse-v{scs.VERSION}.scs", f"files/v{sigmf.EXTENSION_VERSION[0]}-demodulator.sigmf-meta"],
)
def test_todays_sparse_and_compressive_formats_have_a_golden_file_that_replays(name):
    with streamcs.Receiver(streamcs.open_recording(GOLDEN / name)) as receiver:
        assert sum(len(window.samples) for window in receiver) == receiver.counters.samples_in > 0


def test_todays_configuration_has_a_golden_file_that_passes_check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.cu8").write_bytes(bytes(range(256)))
    path = GOLDEN / f"config-v{config.VERSION}.toml"
    code, _, err = command(capsys, "replay", "in.cu8", "--config", str(path), "--check")
    assert code == 0, err


def test_todays_wire_has_a_golden_message_on_each_topic():
    """tests/wire/test_messages.py decodes them."""
    files = [json.loads(path.read_text()) for path in GOLDEN.glob("wire-v*.json")]
    topics = {message["topic"].encode() for file in files for message in file.values()}
    assert topics >= set(messages.TOPICS)


def test_help_imports_nothing_heavy():
    lines = [path.split()[1:] for path, _ in surface.commands()]
    script = f"""
import sys
before = set(sys.modules)
from streamcs._app.main import program
for line in {lines}:
    assert program.main([*line, "--help"], standalone_mode=False) == 0
    loaded = {{name.partition(".")[0] for name in sys.modules.keys() - before}}
    others = loaded - sys.stdlib_module_names - {LIGHT}
    assert not others, (line, others)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Usage:") == len(lines) > 10
