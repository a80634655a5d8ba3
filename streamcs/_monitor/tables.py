"""The page's tables as CSV, for a spreadsheet."""

from collections.abc import Iterable, Sequence

import msgspec

from streamcs._formats.transmissions import as_cell, csv_lines
from streamcs._monitor.rows import Moment, moment
from streamcs._monitor.watch import Watch, describe


def signals(watch: Watch) -> str:
    names = "start_utc start_s sample_index duration_s center_hz width_hz power_dbfs ongoing"
    rows = []
    for signal, ongoing in reversed(watch.signals()):
        when = moment(signal.info, signal.sample_index)
        *fields, _ = describe(signal).values()
        start = as_cell(signal.info.name), when.utc, when.elapsed
        rows.append([*start, *fields, int(ongoing)])
    return _csv(names, rows)


def occupancy(watch: Watch) -> str:
    def rows() -> Iterable[Sequence[object]]:
        for interval in map(msgspec.json.decode, watch.since(2**62, 0)[1]):
            when = Moment(interval["time"], interval["elapsed"])
            start = as_cell(watch.name), when.utc, when.elapsed, interval["seconds"]
            yield from ([*start, *band] for band in interval["bands"])

    return _csv("start_utc start_s duration_s low_hz high_hz occupancy", rows())


def _csv(names: str, rows: Iterable[Sequence[object]]) -> str:
    return csv_lines([["stream", *names.split()], *rows])
