"""What the rows of one run share, and the shape of a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from benchmarks.speed.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Bench:
    inputs: Inputs
    yardstick: float
    quick: bool
    ipc: bool

    @property
    def seconds(self):
        """The least that a timed stream lasts."""
        return 0.2 if self.quick else 2.0

    @property
    def runs(self):
        """F is the best of many timings, so every rate, ours or a peer's, is the best of these."""
        return 1 if self.quick else 3

    def size(self, full):
        return full // 8 if self.quick else full


class Section(NamedTuple):
    title: str
    columns: dict[str, str]
    """Each column's heading, and its text as a format of the row's keys."""
    rows: dict[str, Callable[[Bench], dict]]
    """A row's `met` is True, False, or None where it has no target."""

    def heading(self):
        names = ["Name", *self.columns, "Result"]
        return f"\n## {self.title}\n\n{_line(names)}\n{_line(['---'] * len(names))}"

    def line(self, name, row):
        verdict = {True: "met", False: "**missed**", None: ""}[row.get("met")]
        if "error" in row:
            verdict = "**failed**: " + " ".join(row["error"].replace("|", "/").split())
        return _line([f"`{name}`", *(_cell(text, row) for text in self.columns.values()), verdict])


def _cell(text, row):
    try:
        return text.format(**{key: value for key, value in row.items() if value is not None})
    except KeyError:
        return ""


def _line(cells):
    return f"| {' | '.join(cells)} |"
