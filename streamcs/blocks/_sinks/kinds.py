"""The sinks that an option turns on, other than the publisher, ``-o`` and ``--record``.

To add one, declare its option, write a module of the option's name in this folder with a function
``open_sink(options, run)``, and give it a line in `KINDS`. It is imported only if it is used.
"""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from streamcs._options.bridges import BridgeOptions
from streamcs._options.declare import Options
from streamcs._options.output import OutputOptions
from streamcs._options.signals import SignalOptions
from streamcs._stream import Sink, StreamInfo

if TYPE_CHECKING:
    from streamcs.blocks._signals.detector import SharedDetector


class Run(NamedTuple):
    """What a sink may need to know besides its own options."""

    info: StreamInfo
    live: bool
    output: OutputOptions
    tuner: Any
    """The input, if clients may tune it; otherwise None."""
    input: str = ""
    """The absolute path of the input, if it is a recording."""
    spared: Sequence[Path] = ()
    """Files that are being read, and must not be deleted."""
    append: bool = False
    detector: "SharedDetector | None" = None
    """For the sinks that list or cut out transmissions."""


class Server(Sink):
    """A sink that other programs connect to."""

    @property
    def clients(self) -> int:
        raise NotImplementedError

    def stop(self) -> None:
        """Wait for no client any more. Safe from another thread or a signal handler."""


class Kind(NamedTuple):
    option: str
    group: type[Options]
    """Where the option is declared. `open_sink` gets the whole group."""
    value: Literal["file", "folder", "endpoint", "address"]
    """A file or folder is checked, created and allowed to fail as ``--record`` is, and turns the
    default publisher off. The sink of a ZeroMQ endpoint or a HOST:PORT address is a `Server`:
    it gets the range of ``--extract``, and ``--wait-for`` counts its clients."""

    @property
    def flag(self) -> str:
        return f"--{self.option.replace('_', '-')}"

    def open(self, options: Options, run: Run) -> Sink:
        sink: Sink = importlib.import_module(f"{__package__}.{self.option}").open_sink(options, run)
        return sink


KINDS = [
    Kind("signals", SignalOptions, "file"),
    Kind("split", SignalOptions, "folder"),
    Kind("gnuradio", BridgeOptions, "endpoint"),
    Kind("rtl_tcp", BridgeOptions, "address"),
]
