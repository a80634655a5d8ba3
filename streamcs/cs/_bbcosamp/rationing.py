"""How much work is begun: the credit for exact searches, and how many windows are tried at once."""

from streamcs.cs._estimator import Task

_SAVED_SAMPLES = 2**16
"""Their credit buys a search of some 20 bands, and takes about 40 ms to spend."""
_BACKING_OFF, _MOST_BACKED_OFF = 4, 64
"""What each further failure multiplies the charge by, and the most that they all do. So a scene
that does not suit the search costs four failures, and then under 2% of the ceiling."""
MOST_OPERATORS = 32
"""Whose fits are held. A simulated front end meets windows in at most 16 phases; the others come
once, at gaps."""
_AHEAD_SAMPLES = 2**18
"""In a batch: a few megabytes, and long enough that its Python does not count."""
_BATCHES_IN_JOB = 2
"""At most, unless windows overlap by over half."""


class Credit:
    """Each sample earns some work, and a search may start whenever there is no debt.

    Searches that keep being in vain are charged ever more, so a scene that does not suit them
    pays a sixty-fourth of the ceiling. It counts in integers, so batches change nothing.
    """

    def __init__(self) -> None:
        self._spent = 0
        self._charge = 0  # how many times its work the next failure costs

    @staticmethod
    def saved(task: Task) -> int:
        """The most that can be saved up, which is also what a stream starts with."""
        return task.effort.exact_work * _SAVED_SAMPLES

    def wait(self, task: Task) -> int:
        """How many windows must earn before there is no debt."""
        return max(0, -((self.saved(task) - self._spent) // _earning(task)))

    def earn(self, task: Task, windows: int) -> None:
        self._spent = max(0, self._spent - windows * _earning(task))

    def spend(self, work: int) -> None:
        self._spent += work

    def reward(self) -> None:
        self._charge = 0

    def fail(self, task: Task, work: int) -> None:
        """That work, which is spent already, gained nothing."""
        if self._charge:
            penalty = work * self._charge
            self._spent = max(self._spent, self.saved(task)) + penalty
        self._charge = min(_BACKING_OFF * max(self._charge, 1), _MOST_BACKED_OFF)


def _earning(task: Task) -> int:
    return task.effort.exact_work * task.measured.dictionary.window


class Lookahead:
    """`growth` times as many windows each time that all were used. It changes no result, only
    how much work is thrown away when a batch ends early. If that is `seldom`, it starts with as
    many as a job has."""

    def __init__(self, growth: int = 2, *, seldom: bool = False) -> None:
        self._windows, self._growth = _AHEAD_SAMPLES if seldom else 1, growth
        self._batches = _BATCHES_IN_JOB if seldom else 1

    def windows(self, task: Task, certain: int = 0) -> int:
        """`certain` of them are sure to be used."""
        return min(
            certain + self._windows, self._batches * most_windows(task.measured.dictionary.window)
        )

    def note(self, all_used: bool) -> None:
        self._windows = min(self._growth * self._windows, _AHEAD_SAMPLES) if all_used else 1


def most_windows(window: int) -> int:
    return max(1, _AHEAD_SAMPLES // window)
