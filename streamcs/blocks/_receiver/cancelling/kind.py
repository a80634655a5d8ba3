"""What a kind of interferer provides. A set of bands is a mask over all J of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array

if TYPE_CHECKING:  # it loads the compiler, which a range that is refused must not wait for
    from streamcs.cs._estimates import Estimates


class Watcher(Protocol):
    """Sees the estimates of one tuning, a window at a time, and may hold windows back."""

    def push(
        self, item: Any, found: "Estimates", kept: tuple[int, int]
    ) -> Iterator[tuple[Any, Array]]:
        """The items that it has judged by now, in order, each with the bands to cancel."""

    def finish(self) -> Iterator[tuple[Any, Array]]:
        """Those that it still holds."""


class Kind:
    """A kind either knows its bands in advance, or watches the estimates for them."""

    def known_bands(self, plan: Plan, info: StreamInfo, settings: Settings) -> tuple[int, ...]:
        """The estimator is told of these, so that it keeps them apart from their neighbours."""
        return ()

    def watches(self, settings: Settings) -> bool:
        return False

    def watcher(self, plan: Plan, info: StreamInfo, settings: Settings) -> Watcher:
        raise NotImplementedError
