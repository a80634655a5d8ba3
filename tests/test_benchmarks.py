"""The speed benchmark runs and scores the right signal. No timing is asserted."""

import json
import sys

import pytest

from benchmarks.speed.__main__ import main
from benchmarks.speed.inputs import Inputs, Synthetic
from benchmarks.speed.link import Failed, deliver, replay


def test_chosen_rows_reach_the_tables_and_the_json(tmp_path, capsys):
    names = ["steady", "cold", "block-omp"]
    assert main([*names, "--quick", "--json", str(tmp_path / "speed.json")]) == 0
    figures, tables = json.loads((tmp_path / "speed.json").read_text()), capsys.readouterr().out
    assert list(figures["rows"]) == names
    for name, row in figures["rows"].items():
        assert f"| `{name}` |" in tables
        assert 25 < row["snr_db"] < 60
    assert figures["rows"]["steady"]["target_msps"] == pytest.approx(figures["f_msps"] / 10)


def test_a_hard_scene_is_scored_for_the_receiver_and_both_peers(tmp_path):
    assert main(["one-station-4", "--quick", "--json", str(tmp_path / "speed.json")]) == 0
    row = json.loads((tmp_path / "speed.json").read_text())["rows"]["one-station-4"]
    assert 35 < row["snr_db"] < 60
    assert 25 < row["loop_snr_db"] < 60 and 10 < row["spgl1_snr_db"] < 60


def test_a_stream_that_ends_early_gives_no_figure(tmp_path):
    input = Inputs(tmp_path).make(Synthetic(2**16), 2**16)
    with pytest.raises(Failed, match="32768 of 65536 samples came"):
        deliver(replay(input._replace(length=2**15)), input)


def test_a_sender_that_fails_is_quoted(tmp_path):
    input = Inputs(tmp_path).make(Synthetic(2**16), 2**16)
    with pytest.raises(Failed, match="out of order"):
        deliver([sys.executable, "-c", "raise SystemExit('out of order')"], input)


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["stedy"])
    assert "no row is named stedy" in capsys.readouterr().err
