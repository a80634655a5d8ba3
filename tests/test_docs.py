"""The manual's examples run, as `tests.manual` describes, and its links lead somewhere.

A page starts in an empty folder, as a reader does. One that links to ``streamcs simulate`` for its
input finds there what the example under that link makes.
"""

import re
import shutil
from urllib.parse import unquote, urlsplit

import pytest

from tests import surface
from tests.manual import examples, run_example, tokens
from tests.support import ROOT, program

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("[!.]*/README.md")),
]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    run_example(examples(ROOT / "docs" / "commands.md")[0], folder)
    return folder


@each([page for page in PAGES if examples(page)])
def test_the_examples_run(page, simulated, tmp_path):
    if "(commands.md#simulated-recordings)" in page.read_text():
        shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    for example in examples(page):
        if "rtl_433" in example.code:
            program("rtl_433")
        run_example(example, tmp_path)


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
