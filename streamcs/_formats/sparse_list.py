"""The list of transmissions in a sparse recording, which spares a search the windows.

It is in blocks that hold no samples, each of which points to the one before. The file's last block
closes it. docs/sparse-format.md defines it.
"""

import zlib
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import msgspec

from streamcs._formats import scs
from streamcs._formats.messages import BAD_DATA, Count, Hertz, Positive, Rate
from streamcs._formats.sparse import Layout, inflate
from streamcs._formats.transmissions import Kind, Transmission
from streamcs._stream import StreamInfo

VERSION = 1


class _Row(msgspec.Struct, array_like=True, gc=False):
    """Levels are in tenths of a decibel."""

    sample_index: Count
    length: Positive
    low: Hertz
    high: Hertz
    peak_frequency: Hertz
    power: int
    peak: int
    snr: int | None
    kind: Kind
    continuing: bool


class _Rows(msgspec.Struct, array_like=True):
    sample_rate: Rate
    center_frequency: Hertz | None
    start_time_ns: int | None
    rows: list[_Row]


class _Part(msgspec.Struct, array_like=True):
    version: int
    previous: Count
    """The offset of the list's block before this one, or 0."""
    ended: list[_Rows]
    unfinished: list[_Rows] | None
    """Only in a closing block: what had not been listed when the file ended."""
    follows: Count | None
    """The index at which the piece before this file ended, if this list carries on from its."""


class _ListLayout(Layout, array_like=True):
    part: _Part


def encode(
    info: StreamInfo,
    previous: int,
    ended: Iterable[Transmission],
    unfinished: Iterable[Transmission] | None,
    follows: int | None,
) -> bytes:
    """The body of a block. `info` is that of the block before it."""
    last = None if unfinished is None else _grouped(unfinished)
    part = _Part(VERSION, previous, _grouped(ended), last, follows)
    full_scale = None if info.full_scale is None else float(info.full_scale)
    layout = msgspec.msgpack.encode(_ListLayout(*_tuning(info), full_scale, 1.0, 0, 0, [], part))
    return zlib.compress(len(layout).to_bytes(4, "little") + layout, wbits=-15)


class StoredList(NamedTuple):
    container: scs.Container
    blocks: list[scs.Block]
    last: _Part

    @property
    def follows(self) -> int | None:
        return self.last.follows

    @property
    def end(self) -> int:
        """The index at which the file ends."""
        return self.blocks[-1].sample_index

    def ended(self, name: str) -> Iterator[Transmission]:
        for block in self.blocks[:-1]:
            if part := _decode(self.container, block):
                yield from _transmissions(part.ended + (part.unfinished or []), name)
        yield from _transmissions(self.last.ended, name)

    def unfinished(self, name: str) -> list[Transmission]:
        """As they stood at the file's end. A piece that `follows` it has their true rows."""
        return list(_transmissions(self.last.unfinished or [], name))


def find(container: scs.Container) -> StoredList | None:
    """None unless the file ends with a list that is whole and sound."""
    block = container.last()
    last = block and _decode(container, block)
    if block is None or last is None or last.unfinished is None:
        return None
    blocks, previous = [block], last.previous
    while previous:
        block = next(container.blocks(previous), None) if previous < blocks[-1].offset else None
        part = _decode(container, block) if block and block.offset == previous else None
        if block is None or part is None:
            return None
        blocks.append(block)
        previous = part.previous
    return StoredList(container, blocks[::-1], last)


def _decode(container: scs.Container, block: scs.Block) -> _Part | None:
    if block.length or (body := container.body(block)) is None:
        return None
    try:
        part = msgspec.msgpack.decode(inflate(body)[4:], type=_ListLayout).part
    except BAD_DATA:
        return None
    return part if part.version == VERSION else None


def _tuning(info: StreamInfo) -> tuple[float, float | None, int | None]:
    center = info.center_frequency
    return float(info.sample_rate), None if center is None else float(center), info.start_time_ns


def _grouped(found: Iterable[Transmission]) -> list[_Rows]:
    def stored(t: Transmission) -> _Row:
        edges = t.sample_index, t.length, t.low, t.high, round(t.peak_frequency, 1)
        snr = None if t.snr_db is None else _tenths(t.snr_db)
        return _Row(*edges, _tenths(t.power_db), _tenths(t.peak_db), snr, t.kind, t.continuing)

    groups = groupby(found, lambda each: _tuning(each.info))
    return [_Rows(*tuning, list(map(stored, group))) for tuning, group in groups]


def _tenths(db: float) -> int:
    return round(10 * round(db, 1))


def _transmissions(groups: list[_Rows], name: str) -> Iterator[Transmission]:
    for group in groups:
        info = StreamInfo(
            sample_rate=group.sample_rate,
            center_frequency=group.center_frequency,
            start_time_ns=group.start_time_ns,
            name=name,
        )
        for row in group.rows:
            yield Transmission(
                info=info,
                sample_index=row.sample_index,
                length=row.length,
                low=row.low,
                high=row.high,
                peak_frequency=row.peak_frequency,
                power_db=row.power / 10,
                peak_db=row.peak / 10,
                snr_db=None if row.snr is None else row.snr / 10,
                kind=row.kind,
                continuing=row.continuing,
            )
