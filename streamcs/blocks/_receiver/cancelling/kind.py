"""What a kind of interferer provides."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.plan import Plan

if TYPE_CHECKING:  # it loads the compiler, which a range that is refused must not wait for
    from streamcs.cs._estimates import Estimates


class Watcher(Protocol):
    """Sees the estimates of one tuning in order, and may put off its verdicts."""

    def push(self, found: "Estimates", kept: tuple[int, int]) -> Iterator[frozenset[int]]:
        """The bands to cancel in each window that it can now judge, the oldest first."""

    def finish(self) -> Iterator[frozenset[int]]:
        """The same for the rest."""


class Kind:
    """A kind either knows its bands in advance, or watches the estimates for them."""

    def known_bands(self, plan: Plan, info: StreamInfo, settings: Settings) -> tuple[int, ...]:
        """The estimator is told of these, so that it keeps them apart from their neighbours."""
        return ()

    def watches(self, settings: Settings) -> bool:
        return False

    def watcher(self, plan: Plan, info: StreamInfo, settings: Settings) -> Watcher:
        raise NotImplementedError
