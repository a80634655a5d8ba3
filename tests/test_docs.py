"""The manual's examples run, and its links lead somewhere.

A fenced block tagged ``python`` or ``sh`` must run as it stands and end by itself. A page's blocks
run in order, in a folder that starts with only CAPTURE. Other tags are not run.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from markdown_it import MarkdownIt

from streamcs import Emitter, Scene
from tests import surface
from tests.support import ROOT

CAPTURE = "capture_433.92M_250k.cu8"
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("[!.]*/README.md")),
]
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def tokens(page):
    for token in MarkdownIt().enable("table").parse(page.read_text()):
        yield token
        yield from token.children or ()


def examples(page):
    return [token for token in tokens(page) if token.type == "fence" and token.info in RUNNERS]


@pytest.fixture(scope="module")
def capture():
    """A second of a sensor's bursts, beside a carrier at 433.955 MHz."""
    emitters = [
        Emitter("ook", -8e3, bandwidth=4e3, power_db=-20, start=0.05, duration=0.1, period=0.4),
        Emitter("tone", 35e3, power_db=-10),
    ]
    samples = Scene(emitters, sample_rate=250e3, noise_db=-35).render(0, 250_000)
    return np.round(128 + 128 * samples.view(float)).astype(np.uint8).tobytes()


def run_example(example, folder):
    """Its exit code and output. Whatever it leaves in the background is ended."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        process = subprocess.Popen(
            [*RUNNERS[example.info], example.content],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        with suppress(subprocess.TimeoutExpired):
            process.wait(150)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        return process.wait(), output.read()


@each([page for page in PAGES if examples(page)])
def test_the_examples_run(page, capture, tmp_path):
    (tmp_path / CAPTURE).write_bytes(capture)
    for example in examples(page):
        code, output = run_example(example, tmp_path)
        # A failure in a pipeline or in the background shows only in what it prints.
        failed = code or re.search(r"^(streamcs: error:|Traceback)", output, re.MULTILINE)
        assert not failed, f"line {example.map[0] + 1} exits with {code}:\n{output[-2000:]}"


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    found = list(tokens(page))
    titles = [found[i + 1].content for i, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def leads_somewhere(page, link):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = page.parent / unquote(parts.path) if parts.path else page
    if parts.fragment and target.suffix == ".md" and target.exists():
        return unquote(parts.fragment) in anchors(target)
    return target.exists()


@each(PAGES)
def test_relative_links_and_images_resolve(page):
    links = [token.attrs.get("href") or token.attrs.get("src") for token in tokens(page)]
    links += re.findall(r'(?:href|src)="([^"]+)"', page.read_text())
    assert [link for link in links if link and not leads_somewhere(page, link)] == []


def test_the_api_page_lists_every_public_name():
    listed = {
        token.content for token in tokens(ROOT / "docs" / "api.md") if token.type == "code_inline"
    }
    assert {name.rpartition(".")[2] for name, _ in surface.public_names()} <= listed
