"""How a benchmark becomes a page of docs/figures.

A section is a generator under `@timed` or `@untimed`. Its docstring is its heading and its method,
in Markdown, and holds no measured number. It yields the rows of a table, the first of which names
the columns. A string is a paragraph, after which another table may begin.
"""

import inspect
import os
import re
import shutil
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import pytest

from benchmarks import machine


class Failed(Exception):
    """A run that gave no figure, or lost samples."""


@dataclass(frozen=True)
class Bench:
    """What a section is given."""

    folder: Path
    """For its scratch files."""
    quick: bool = False
    yardstick: float | None = None
    """F in samples a second, for a timed section."""
    longer: float = 1
    """How many times its usual length a soak lasts."""

    def pick(self, full, quick):
        return quick if self.quick else full

    def some(self, cases, count=1):
        """All the cases, or in a quick run the first few."""
        return list(cases)[: count if self.quick else None]

    def kept(self, name, write, *, afresh=False):
        """A folder that takes `write` minutes to fill, and so stays in the temporary folder.

        A quick run neither uses nor replaces it.
        """
        draft = self.folder / name
        kept = Path(tempfile.gettempdir(), f"streamcs-benchmarks-{os.getuid()}-{name}")
        if self.quick or afresh or not kept.exists():
            draft.mkdir()
            write(draft)
            if self.quick:
                return draft
            shutil.rmtree(kept, ignore_errors=True)
            draft.rename(kept)
        return kept

    def rate(self, samples_a_second):
        """In MS/s, and as a share of F."""
        return f"{samples_a_second / 1e6:.1f} (F/{self.yardstick / samples_a_second:.0f})"


class Section(NamedTuple):
    measure: Callable[[Bench], Iterator[tuple | str]]
    timed: bool

    @property
    def name(self):
        return self.measure.__name__.replace("_", "-")

    @property
    def heading(self):
        return "## " + self.measure.__doc__.partition("\n")[0]

    @property
    def method(self):
        """With its heading."""
        return "## " + inspect.getdoc(self.measure)


def timed(measure):
    """A section whose figures depend on the machine, and so need a quiet one."""
    return Section(measure, True)


def untimed(measure):
    return Section(measure, False)


class Page(NamedTuple):
    name: str
    title: str
    about: str
    sections: list[Section]

    def update(self, folder, section, **options):
        """Measure one section and write it into the page, whose others stay as they are.

        Returns whether it ran to its end. If not, the page has its rows so far, and the cause.
        """
        path = Path(folder, f"{self.name}.md")
        text, whole = _measured(self, section, **options)
        before = re.split(r"^(?=## )", path.read_text("utf-8"), flags=re.M) if path.exists() else []
        texts = {part.partition("\n")[0]: part.strip() for part in [*before, text]}
        parts = [texts.get(s.heading, f"{s.method}\n\n**Not measured.**") for s in self.sections]
        path.write_text("\n\n".join([self._head(), *parts]) + "\n", "utf-8")
        return whole

    def _head(self):
        text = (
            f"# {self.title}\n\n{inspect.cleandoc(self.about)}\n\n"
            f"`python -m benchmarks {self.name}` writes this page, so change "
            f"[the benchmarks](../../benchmarks/__init__.py) and not the page.\n"
            f"It was last written with {machine.software()}."
        )
        if any(section.timed for section in self.sections):
            text += (
                "\n\n**F** is a yardstick for comparing machines: the best rate of `scipy.fft.fft` "
                "on batches of 4,096 complex64\nsamples with one thread, taken just before each "
                "timed section. F/20 is a twentieth of that rate."
            )
        return text


def _measured(page, section, *, quick=False, longer=1):
    """The section's text, and whether it ran to its end."""
    began, items, warnings = time.monotonic(), [], []
    busy = section.timed and machine.busy()
    yardstick = machine.yardstick(2 if quick else 8) if section.timed else None
    with tempfile.TemporaryDirectory(prefix="streamcs-bench-") as folder:
        try:
            for item in section.measure(Bench(Path(folder), quick, yardstick, longer)):
                print(item if isinstance(item, str) else _row(item), flush=True)
                items.append(item)
        except (Exception, pytest.skip.Exception, pytest.fail.Exception) as error:
            traceback.print_exc()  # and the other sections still run
            warnings.append(f"**This run failed:** `{_cell(error)[:300] or repr(error)}`.")
    whole = not warnings
    if quick:
        warnings.append("**A quick run: rows are left out, and the figures are rough.**")
    if section.timed and (busy or machine.busy()):
        warnings.append("**The machine was busy with other work, so these timings mean little.**")
    flags = " --quick" * quick + f" --longer {longer:g}" * (longer != 1)
    origin = f"`python -m benchmarks {page.name}:{section.name}{flags}`, on {date.today()}"
    if yardstick:
        origin += f", took {time.monotonic() - began:.0f} s on {machine.hardware()}"
        origin += f", where F was {yardstick / 1e6:.0f} MS/s"
    return "\n\n".join([section.method, *warnings, *_blocks(items), f"<sub>{origin}.</sub>"]), whole


def _blocks(items):
    for is_text, group in groupby(items, lambda item: isinstance(item, str)):
        if is_text:
            yield from group
        else:
            names, *rows = group
            yield "\n".join(map(_row, [names, ["---"] * len(names), *rows]))


def _row(cells):
    return f"| {' | '.join(map(_cell, cells))} |"


def _cell(value):
    return " ".join(str(value).replace("|", "\\|").split())


def spread(values, form=".0f"):
    """From the least to the most."""
    least, most = format(min(values), form), format(max(values), form)
    return least if least == most else f"{least} to {most}"
