"""A line in the table of kinds gives a sink all that a run does for its outputs."""

import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import pytest

from streamcs import InputError
from streamcs._options.declare import Option, Options
from streamcs._service import outputs
from streamcs._service.config import Config
from streamcs._service.sections import REPLAY, Section
from streamcs._service.service import Service
from streamcs.blocks._sinks.kinds import Kind
from tests.running import RATE, Kept, recording


class ListOptions(Options, frozen=True, kw_only=True):
    listing: Annotated[Path | None, Option("A list of windows.", "FILE")] = None


@pytest.fixture
def opened(monkeypatch):
    """Each sink that was opened, with its options and its run."""
    sinks = []

    def open_sink(options, run):
        sinks.append((Kept(), options, run))
        return sinks[-1][0]

    module = SimpleNamespace(open_sink=open_sink)
    monkeypatch.setitem(sys.modules, "streamcs.blocks._sinks.listing", module)
    monkeypatch.setattr(outputs, "KINDS", [Kind("listing", ListOptions, "file")])
    return sinks


def service(path, **options):
    return Service(path, Config((*REPLAY, Section("Lists", ListOptions)), options))


def test_a_file_gets_every_window_in_place_of_the_default_publisher(opened, tmp_path):
    listing = service(recording(tmp_path), listing=tmp_path / "list.txt")
    stats, ((sink, options, run),) = listing.run(), opened
    assert len(sink.windows) == stats["windows"] > 0 and sink.closed
    assert (options.listing, run.info.sample_rate) == (tmp_path / "list.txt", RATE)
    assert listing.status()["publish"] is None


def test_a_file_is_refused_before_it_is_opened_if_it_would_cost_another(opened, tmp_path):
    path, old, new = recording(tmp_path), tmp_path / "old.txt", tmp_path / "new.txt"
    old.touch()
    for options, words in [
        ({"listing": path, "force": True}, "also the input"),
        ({"listing": old}, "--force"),
        ({"listing": new, "stats": new}, "another output"),
    ]:
        with pytest.raises(InputError, match=words):
            service(path, **options)
    assert not opened
