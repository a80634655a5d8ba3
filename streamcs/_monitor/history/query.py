"""Chooses and sorts a station's transmissions."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from streamcs._formats.transmissions import Transmission
from streamcs._monitor.history.store import Store
from streamcs._stream import StreamInfo

Finite = Annotated[float, Meta(ge=-1e18, le=1e18)]
MOST_COUNTED = 10_000
_BATCH = 500
_MEASURES = (
    *("sample_index", "length", "low", "high", "peak_frequency"),
    *("power_db", "peak_db", "snr_db", "kind", "continuing"),
)
_COLUMNS = "start", "stop", "sample_rate", "center_frequency", "start_time_ns", *_MEASURES
_ORDERS = {
    "start": "start",
    "duration": "length / sample_rate",
    "center": "low + high",
    "width": "high - low",
    "power": "power_db",
    "snr": "snr_db",
}


class Query(msgspec.Struct, frozen=True):
    """What the page's table asks for. Times are on the history's axis."""

    after: Finite | None = None
    before: Finite | None = None
    low: Finite | None = None
    high: Finite | None = None
    """As ``--between``: the centre or the peak is from `low` to `high`."""
    min_snr: Finite | None = None
    min_duration: Finite | None = None
    artefacts: bool = False
    sort: Literal["start", "duration", "center", "width", "power", "snr"] = "start"
    rising: bool = False
    offset: Annotated[int, Meta(ge=0, le=10**9)] = 0
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class Entry(NamedTuple):
    id: int | None
    """None until it has ended and is stored."""
    start: float
    found: Transmission


def as_row(found: Transmission, start: float) -> list[Any]:
    """By `_COLUMNS`."""
    info, origin = found.info, found.info.start_time_ns
    origin = origin if origin is None or abs(origin) < 2**63 else None
    measures = (getattr(found, name) for name in _MEASURES)
    return [
        start,
        start + found.duration,
        info.sample_rate,
        info.center_frequency,
        origin,
        *measures,
    ]


class Transmissions:
    """Those of one station. `longest` is the seconds of its longest, and `unlisted` are those that
    have not ended, which are searched with the rest."""

    def __init__(
        self, store: Store, station: str, name: str, longest: float, unlisted: Sequence[Entry] = ()
    ) -> None:
        self._store, self._station, self._name = store, station, name
        self._longest, self._unlisted = longest, unlisted

    def page(self, query: Query) -> list[Entry]:
        """The first page begins with those that have not ended."""
        where, values = self._stored(query)
        rows = self._store.read(
            f"SELECT id {where} {_order(query)} LIMIT ? OFFSET ?",
            [*values, query.limit, query.offset],
        )
        return ([] if query.offset else self.unlisted(query)) + self.by_id([id for (id,) in rows])

    def count(self, query: Query) -> int:
        """Of the stored ones, up to `MOST_COUNTED`."""
        where, values = self._stored(msgspec.structs.replace(query, sort="start"))
        statement = f"SELECT count(*) FROM (SELECT 1 {where} LIMIT {MOST_COUNTED})"
        return int(self._store.read(statement, values)[0][0])

    def batches(self, query: Query) -> Iterator[list[Entry]]:
        """All the stored ones, without holding the store in between."""
        where, values = self._stored(query)
        ids = [id for (id,) in self._store.read(f"SELECT id {where} {_order(query)}", values)]
        for first in range(0, len(ids), _BATCH):
            yield self.by_id(ids[first : first + _BATCH])

    def by_id(self, ids: Sequence[int]) -> list[Entry]:
        rows = self._store.read(
            f"SELECT id, {', '.join(_COLUMNS)} FROM transmissions "
            "WHERE id IN (SELECT value FROM json_each(?)) AND +station = ?",
            [msgspec.json.encode(ids).decode(), self._station],
        )
        entries = {row[0]: self._entry(*row) for row in rows}
        return [entries[id] for id in ids if id in entries]

    def unlisted(self, query: Query) -> list[Entry]:
        if not self._unlisted:
            return []
        rows = [as_row(entry.found, entry.start) for entry in self._unlisted]
        columns = (f"json_extract(value, '$[{n}]') AS {name}" for n, name in enumerate(_COLUMNS))
        conditions, values = _conditions(query)
        chosen = self._store.read(
            f"SELECT id FROM (SELECT key AS id, {', '.join(columns)} FROM json_each(?)) "
            f"WHERE {conditions} {_order(query)}",
            [msgspec.json.encode(rows).decode(), *values],
        )
        return [self._unlisted[place] for (place,) in chosen]

    def _stored(self, query: Query) -> tuple[str, list[Any]]:
        conditions, values = _conditions(query)
        if query.after is not None:
            conditions, values = (
                f"start >= ? AND {conditions}",
                [query.after - self._longest, *values],
            )
        # An order's own index leaps about the file, which pays only while most rows are wanted.
        filtered = len(values) > (not query.artefacts)
        index = "time" if filtered or query.sort == "start" else query.sort
        table = f"transmissions INDEXED BY transmissions_by_{index}"
        return f"FROM {table} WHERE station = ? AND {conditions}", [self._station, *values]

    def _entry(self, id: int, start: float, _: float, *values: Any) -> Entry:
        rate, center, origin, *measures = values
        info = StreamInfo(
            sample_rate=rate, center_frequency=center, start_time_ns=origin, name=self._name
        )
        return Entry(
            id, start, Transmission(info=info, **dict(zip(_MEASURES, measures, strict=True)))
        )


def _conditions(query: Query) -> tuple[str, list[Any]]:
    bounds = {
        "stop > ?": query.after,
        "start <= ?": query.before,
        "snr_db >= ? - 0.05": query.min_snr,  # as the list rounds it
        "length / sample_rate >= ?": query.min_duration,
        "kind = ?": None if query.artefacts else "signal",
    }
    given = {text: [value] for text, value in bounds.items() if value is not None}
    if query.low is not None or query.high is not None:
        edges = [
            -1e18 if query.low is None else query.low,
            1e18 if query.high is None else query.high,
        ]
        given["((low + high) / 2 BETWEEN ? AND ? OR peak_frequency BETWEEN ? AND ?)"] = [*edges * 2]
    return " AND ".join(given) or "1", [value for values in given.values() for value in values]


def _order(query: Query) -> str:
    way = "ASC" if query.rising else "DESC"
    return f"ORDER BY {_ORDERS[query.sort]} {way}, id {way}"
