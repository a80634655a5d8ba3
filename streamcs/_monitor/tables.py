"""The page's tables: as the page shows them, and as CSV for a spreadsheet."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamcs._formats import transmissions
from streamcs._formats.transmissions import as_cell, csv_lines
from streamcs._monitor.history.query import MOST_COUNTED, Entry, Query
from streamcs._monitor.logs import describe
from streamcs._monitor.rows import Moment, moment
from streamcs._monitor.station import Station

LAST_SIGNALS, LAST_INTERVALS = 10_000, 600
"""What the routes of an endpoint give."""
_SIGNALS = "start_utc start_s sample_index duration_s center_hz width_hz power_dbfs ongoing"
_OCCUPANCY = "start_utc start_s duration_s low_hz high_hz occupancy"
_BATCH = 200


def shown(station: Station, query: Query) -> dict[str, Any]:
    """A page of the table."""

    def fields(entry: Entry) -> dict[str, Any]:
        found = entry.found
        return {
            "id": entry.id,
            "start": entry.start,
            "duration": found.duration,
            **{key: getattr(found, key) for key in ("low", "high", "kind")},
            "peak": found.peak_frequency,
            "power": found.power_db,
            "snr": found.snr_db,
        }

    listed = station.transmissions()
    rows = list(map(fields, listed.page(query)))
    stored = sum(row["id"] is not None for row in rows)
    count = stored if stored < query.limit and not query.offset else listed.count(query)
    return {"rows": rows, "count": count, "more": count == MOST_COUNTED}


def listed(station: Station, query: Query) -> Iterator[bytes]:
    """All that the query chooses, as ``streamcs signals`` writes them."""
    source, name, recording = station.identity
    input = source if recording else name or source
    yield transmissions.CSV_HEADER
    for batch in station.transmissions().batches(query):
        yield transmissions.as_csv(input, (entry.found for entry in batch))


def occupancy(station: Station, query: Query) -> Iterator[bytes]:
    """Of the query's time."""
    after, before = (query.after or -1e18), (query.before or 1e18)
    statement = (
        "SELECT id FROM occupancy WHERE station = ? AND start <= ? AND stop > ? ORDER BY start"
    )
    ids = [id for (id,) in station.journal.store.read(statement, [station.id, before, after])]
    yield _heading(_OCCUPANCY)
    for first in range(0, len(ids), _BATCH):
        yield _intervals(station, ids[first : first + _BATCH])


def last_signals(stations: Sequence[Station]) -> Iterator[bytes]:
    """Of the receivers that one endpoint has carried, in the order that they ended."""
    entries = []
    for station in stations:
        own = station.transmissions()
        entries += own.by_id(_last_ids(station, "transmissions", LAST_SIGNALS))
    entries = sorted(entries, key=lambda entry: entry.id or 0)[-LAST_SIGNALS:]
    for station in stations:
        entries += station.transmissions().unlisted(Query(artefacts=True, rising=True))
    rows = []
    for id, _, found in entries:
        when = moment(found.info, found.sample_index)
        *fields, _ = describe(found).values()
        ongoing = id is None and stations[-1].condition()["status"] == "live"
        rows.append([as_cell(found.info.name), when.utc, when.elapsed, *fields, int(ongoing)])
    yield _heading(_SIGNALS) + csv_lines(rows).encode()


def last_occupancy(stations: Sequence[Station]) -> Iterator[bytes]:
    owners = {id: s for s in stations for id in _last_ids(s, "occupancy", LAST_INTERVALS)}
    yield _heading(_OCCUPANCY)
    for id in sorted(owners)[-LAST_INTERVALS:]:
        yield _intervals(owners[id], [id])


def _last_ids(station: Station, table: str, count: int) -> list[int]:
    statement = f"SELECT id FROM {table} WHERE station = ? ORDER BY start DESC LIMIT ?"
    return [id for (id,) in station.journal.store.read(statement, [station.id, count])]


def _intervals(station: Station, ids: Sequence[int]) -> bytes:
    stored = station.journal.store.read(
        "SELECT time, elapsed, seconds, data FROM occupancy "
        f"WHERE id IN ({', '.join('?' * len(ids))}) AND +station = ? ORDER BY start",
        [*ids, station.id],
    )
    name = as_cell(station.identity.name)
    return csv_lines(
        [name, Moment(time, elapsed).utc, elapsed, seconds, *band]
        for time, elapsed, seconds, data in stored
        for band in np.frombuffer(zlib.decompress(data), "<f8").reshape(-1, 3).tolist()
    ).encode()


def _heading(names: str) -> bytes:
    return csv_lines([["stream", *names.split()]]).encode()
