"""What ``streamcs replay`` and ``streamcs capture`` do, as a function."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from streamcs._service.config import Config
from streamcs._service.inputs import Input
from streamcs._service.sections import ANY_SOURCE, CAPTURE, REPLAY
from streamcs._service.service import Service
from streamcs._stream import Sink, Source


def run(
    source: Input = None,
    *,
    config: str | os.PathLike[str] | None = None,
    sinks: Sequence[Sink] = (),
    on_start: Callable[[Service], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run the receiver until its input ends, and return what ``--stats`` would write.

        run("x_433.92M_250k.cu8", ratio=4, cancel="433.95M:433.96M", output="clean.cf32")

    `source` is a recording, ``-``, an endpoint or a `Source`; without one, a radio is opened.
    `options` have the names of the flags, take values or the flags' text, and win over the TOML
    file `config`. `sinks` get every window and, like a file, turn the default publisher off;
    they and the source are closed at the end. `on_start` is called once the sockets listen, with
    an object whose ``status``, ``stop``, ``set_cancel``, ``set_cancel_tone``,
    ``set_cancel_above``, ``retune`` and ``set_gain`` may be called from any thread.
    """
    sections = CAPTURE if source is None else ANY_SOURCE if isinstance(source, Source) else REPLAY
    return Service(source, Config(sections, options, config), sinks).run(on_start)
