"""What the tests of series share: rotated recordings of made-up windows, and reading them back."""

from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.rotation import RotatingSink, Series
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording
from tests.link import HOP, INFO, window

NOON = 1_769_860_800 * 10**9
"""2026-01-31T12:00:00Z"""
NOON_INFO = replace(INFO, start_time_ns=NOON)
RATE = int(INFO.sample_rate)
PIECE = 125 * HOP
"""The samples in a piece: a second and a half."""


def at(seconds):
    """So long after noon."""
    return datetime.fromtimestamp(NOON // 10**9, UTC) + timedelta(seconds=seconds)


def stream(pieces, *, seconds=0, **fields):
    """Windows from index 0, which is so long after noon."""
    info = replace(INFO, **{"start_time_ns": NOON + round(seconds * 1e9), **fields})
    return (window(number, (3,), info=info, level=0.1) for number in range(pieces * PIECE // HOP))


def sink_for(path, *_):
    return SparseSink(path) if path.suffix == ".scs" else FileSink(path)


def record(path, windows, *, rotated=True):
    """Returns every piece of the series."""
    with RotatingSink(Series(path), sink_for, seconds=1.5) if rotated else sink_for(path) as sink:
        for item in windows:
            sink.write(item)
    return [piece.path for piece in Series(path).earlier]


def stretches(path, **options):
    """Each unbroken stretch: its index, length, seconds after noon, and whether it is flagged."""
    found, tuning = [], None
    with open_recording(path, **options) as source:
        for chunk in source:
            before, tuning = tuning, (chunk.info.sample_rate, chunk.info.center_frequency)
            if found and not chunk.gap and sum(found[-1][:2]) == chunk.index and tuning == before:
                found[-1][1] += chunk.length
            else:
                time_ns = chunk.info.time_ns(chunk.index)
                seconds = None if time_ns is None else (time_ns - NOON) / 1e9
                found.append([chunk.index, chunk.length, seconds, chunk.gap])
    return [tuple(each) for each in found]
