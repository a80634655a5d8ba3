"""A real-time streaming SDR receiver for Nyquist-rate and compressive samples.

The names below, with those of `streamcs.cs`, are the public API. Each is imported when first
used, so that ``import streamcs`` is quick.

A sample comes from `hw`, is solved in `blocks` with the mathematics of `cs`, and is led by
`_service` to a sink, from which `_zmq` carries it to a `_client`. On the way it is in the types of
`_stream` or the bytes of `_formats`. `_app` is the command line, with `_monitor`, `_search`,
`_archive` and `_experiments` behind it. All may use `_options`, `_platform`, `_errors` and `_heap`.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from streamcs._archive.run import archive
    from streamcs._client import Subscriber
    from streamcs._errors import InputError, StreamcsError
    from streamcs._formats.transmissions import Transmission
    from streamcs._options.settings import Settings
    from streamcs._search.finding import transmissions
    from streamcs._service.arrays import reconstruct
    from streamcs._service.boards import calibrate
    from streamcs._service.control import Control
    from streamcs._service.runner import run
    from streamcs._stream import Band, Cancelled, Chunk, Counters, Sink, Source, StreamInfo, Window
    from streamcs.blocks._receiver.receiver import Receiver
    from streamcs.blocks._sinks.files import FileSink
    from streamcs.blocks._sinks.files.compressive import compress
    from streamcs.blocks._sinks.publisher import Publisher
    from streamcs.blocks._sinks.sparse import SparseSink
    from streamcs.hw._files import open_recording
    from streamcs.hw._scene.scene import Emitter, Scene
    from streamcs.hw._soapy.radio import Radio

_HOMES = {
    "Band": "_stream",
    "Cancelled": "_stream",
    "Chunk": "_stream",
    "Control": "_service.control",
    "Counters": "_stream",
    "Emitter": "hw._scene.scene",
    "FileSink": "blocks._sinks.files",
    "InputError": "_errors",
    "Publisher": "blocks._sinks.publisher",
    "Radio": "hw._soapy.radio",
    "Receiver": "blocks._receiver.receiver",
    "Scene": "hw._scene.scene",
    "Settings": "_options.settings",
    "Sink": "_stream",
    "Source": "_stream",
    "SparseSink": "blocks._sinks.sparse",
    "StreamInfo": "_stream",
    "StreamcsError": "_errors",
    "Subscriber": "_client",
    "Transmission": "_formats.transmissions",
    "Window": "_stream",
    "archive": "_archive.run",
    "calibrate": "_service.boards",
    "compress": "blocks._sinks.files.compressive",
    "open_recording": "hw._files",
    "reconstruct": "_service.arrays",
    "run": "_service.runner",
    "transmissions": "_search.finding",
}

__all__ = [
    "Band",
    "Cancelled",
    "Chunk",
    "Control",
    "Counters",
    "Emitter",
    "FileSink",
    "InputError",
    "Publisher",
    "Radio",
    "Receiver",
    "Scene",
    "Settings",
    "Sink",
    "Source",
    "SparseSink",
    "StreamInfo",
    "StreamcsError",
    "Subscriber",
    "Transmission",
    "Window",
    "archive",
    "calibrate",
    "compress",
    "open_recording",
    "reconstruct",
    "run",
    "transmissions",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamcs' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamcs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
