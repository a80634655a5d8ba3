"""The benchmarks run, score the right signal, and write honest pages. No timing is asserted."""

import re
import subprocess
import sys

import pytest

from benchmarks import machine
from benchmarks.__main__ import main
from benchmarks.page import Bench, Failed, Page, timed, untimed
from benchmarks.pages import PAGES
from benchmarks.speed import scenes
from benchmarks.speed.inputs import Inputs, Synthetic
from benchmarks.speed.link import deliver, replay
from tests.support import ROOT
from tests.virtual_radio import environment


@timed
def rates(bench):
    """Rates

    How they are measured.
    """
    yield "Work", "MS/s"
    yield "a | b", bench.rate(30e6)


@untimed
def broken(bench):
    """Broken"""
    yield "Row", "Count"
    yield "first", 1
    raise Failed("3 samples were lost")


PAGE = Page("trial", "A trial", "All simulated.", [rates, broken])


@pytest.fixture
def quiet(monkeypatch):
    monkeypatch.setattr(machine, "yardstick", lambda _: 300e6)
    monkeypatch.setattr(machine, "busy", lambda: False)


def test_a_page_has_its_command_method_table_and_machine(tmp_path, quiet):
    assert PAGE.update(tmp_path, rates)
    text = (tmp_path / "trial.md").read_text()
    table = "| Work | MS/s |\n| --- | --- |\n| a \\| b | 30.0 (F/10) |"
    assert f"## Rates\n\nHow they are measured.\n\n{table}\n" in text
    assert "`python -m benchmarks trial:rates`" in text
    assert f"{machine.hardware()}, where F was 300 MS/s" in text
    assert text.endswith("## Broken\n\n**Not measured.**\n")


def test_a_failure_is_told_and_costs_neither_its_rows_nor_other_sections(tmp_path, quiet):
    PAGE.update(tmp_path, rates)
    before = (tmp_path / "trial.md").read_text().partition("## Broken")[0]
    assert not PAGE.update(tmp_path, broken)
    text = (tmp_path / "trial.md").read_text()
    assert text.startswith(before) and "| first | 1 |" in text
    assert "**This run failed:** `3 samples were lost`" in text


def test_a_quick_or_busy_run_says_so_until_it_is_replaced(tmp_path, quiet, monkeypatch):
    def warnings(quick, busy):
        monkeypatch.setattr(machine, "busy", lambda: busy)
        PAGE.update(tmp_path, rates, quick=quick)
        return re.findall("A quick run|was busy", (tmp_path / "trial.md").read_text())

    assert warnings(quick=True, busy=False) == ["A quick run"]
    assert warnings(quick=False, busy=True) == ["was busy"]
    assert warnings(quick=False, busy=False) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_page_in_the_docs_is_what_its_benchmark_describes(page):
    text = (ROOT / "docs" / "figures" / f"{page.name}.md").read_text("utf-8")
    assert re.findall("^## .*", text, re.M) == [section.heading for section in page.sections]
    assert [section.name for section in page.sections if section.method not in text] == []


SECTIONS = {f"{page.name}:{each.name}": each for page in PAGES for each in page.sections}
CHEAP = (
    *("speed:growth", "accuracy:sensors", "cancelling:depth", "boards:scenes", "signals:day"),
    *("monitor:writing", "service:files", "paper:gain"),
)


@pytest.mark.parametrize("name", CHEAP)
def test_the_cheapest_sections_run(name, tmp_path):
    items = SECTIONS[name].measure(Bench(tmp_path, quick=True, yardstick=300e6))
    names, first, *_ = [item for item in items if not isinstance(item, str)]
    assert len(first) == len(names)


def test_a_soak_accounts_for_its_samples(tmp_path):
    """In a process of its own, since a soak sets the environment for the virtual radio."""
    environment()  # or skip
    command = [sys.executable, "-m", "benchmarks", "soak:steady", "--quick", "-o", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert "| Equal |" in (tmp_path / "soak.md").read_text("utf-8")


def test_the_command_writes_only_the_kind_of_section_asked_for(tmp_path):
    names = "cancelling:clipping", "cancelling:speed"
    assert main([*names, "--untimed", "--quick", "-o", str(tmp_path)]) == 0
    text = (tmp_path / "cancelling.md").read_text("utf-8")
    assert re.findall(r"benchmarks (cancelling:\w+)", text) == ["cancelling:clipping"]


def test_a_hard_scene_is_scored_for_both_peers(tmp_path):
    _, (name, *cells) = scenes.other_methods.measure(Bench(tmp_path, True, 300e6))
    loop, spgl1 = (int(cell.split()[1]) for cell in cells)
    assert name == "one-station" and 25 < loop < 60 and 10 < spgl1 < 60


def test_what_reaches_the_subscriber_is_scored_against_the_truth(tmp_path):
    input = Inputs(tmp_path).make(Synthetic(3 * 2**15), 3 * 2**16, measured={"ratio": 8})
    assert 25 < deliver(replay(input), input).snr_db < 60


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
        main(["speed:stedy"])
    assert "no page or section is named speed:stedy" in capsys.readouterr().err
