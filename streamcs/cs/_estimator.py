"""The interface of an estimator: windows of samples or measurements in, `Estimates` out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from streamcs.cs._arrays import Array
from streamcs.cs._background import Background
from streamcs.cs._estimates import Estimates
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary


class Effort(NamedTuple):
    """The ceilings on work. They are counts, so the result does not depend on the clock."""

    iterations: int
    """Of the iterative fit, in a window."""
    keyed_moves: int
    """What the keyed-carrier model may weigh in a window, on average."""
    columns: int
    """Of an exact fit."""
    exact_work: int
    """What exact searches may spend for each sample, on average; n columns cost about n³."""


class Task(NamedTuple):
    """What is asked of some consecutive windows."""

    measured: MeasuredDictionary
    kept: tuple[int, int]
    """The samples of each window that will be used."""
    interferer_bands: frozenset[int]
    """These will be cancelled, so they are expected, and must be told from their neighbours."""
    effort: Effort
    backgrounds: Sequence[Background] = ()
    """One for each window, if they have been learned."""
    kept_bands: tuple[int, ...] = ()
    """These are wanted whole, whatever they hold."""


class Estimator(Protocol):
    """Solves one stretch of a stream, and may remember what its earlier windows held."""

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        """Estimates for all the rows of y, in order. They must not depend on how the windows are
        shared out between calls."""
