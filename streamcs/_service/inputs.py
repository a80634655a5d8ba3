"""From what a user names as the input to a source."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import msgspec

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs._options.publish import SubscribeOptions
from streamcs._options.radio import RadioOptions
from streamcs._options.service import ServiceOptions
from streamcs._service.config import Config
from streamcs._service.pacing import Paced
from streamcs._stream import Source
from streamcs.hw._limit import Head
from streamcs.hw._network.addresses import is_network, open_network

if TYPE_CHECKING:
    from streamcs.hw._soapy.radio import Radio

_BOARD = "board", "chip_phase"

Input = Source | str | os.PathLike[str] | None
"""A source, a recording, ``-``, an endpoint, or None for the radio that the options describe."""


class Opened(NamedTuple):
    stream: Source
    """What the receiver reads."""
    origin: Source
    """The same before it was cut short or paced: what may be tunable."""
    path: Path | None = None
    """Of the recording, series or folder, if one was named."""

    @property
    def radio(self) -> "Radio | None":
        module = sys.modules.get("streamcs.hw._soapy.radio")  # a run without one never loads it
        return (
            cast("Radio", self.origin) if module and isinstance(self.origin, module.Radio) else None
        )


def is_link(input: Input) -> bool:
    """True for the endpoint of another streamcs."""
    return isinstance(input, str) and input.lower().startswith(("tcp://", "ipc://"))


def files_read(input: Input) -> list[str]:
    if input is None or isinstance(input, Source) or is_link(input) or is_network(os.fspath(input)):
        return []
    return [os.fspath(input)]


def open_input(input: Input, config: Config) -> Opened:
    if isinstance(input, Source):
        stream = origin = input
    else:
        origin = _open_radio(config) if input is None else _open(os.fspath(input), config)
        limit = config[InputOptions].samples_at(origin.info.sample_rate)
        stream = Head(origin, limit) if limit and not files_read(input) else origin
    if config[ServiceOptions].realtime and not stream.live:
        stream = Paced(stream)
    return Opened(stream, origin, next(map(Path, files_read(input)), None))


def _open_radio(config: Config) -> Source:
    from streamcs.hw._soapy.radio import Radio

    return Radio(**msgspec.structs.asdict(config[RadioOptions]))


def _open(name: str, config: Config) -> Source:
    options = config[InputOptions]
    if is_link(name):
        from streamcs.hw._network.link import open_link

        _refuse(config, name, "format", "start", "sample_rate", "center_frequency", *_BOARD)
        return open_link(name, config[SubscribeOptions])
    _refuse(config, name, *SubscribeOptions.__struct_fields__)
    if is_network(name):
        _refuse(config, name, "format", "start", *_BOARD)
        return open_network(
            name, sample_rate=options.sample_rate, center_frequency=options.center_frequency
        )
    from streamcs.hw._files import open_recording

    return open_recording(name, **msgspec.structs.asdict(options))


def _refuse(config: Config, input: str, *names: str) -> None:
    for name in names:
        if name in config.values:
            raise InputError(f"--{name.replace('_', '-')} has no meaning for {input}; drop it")
