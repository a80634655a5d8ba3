"""The page's tables as CSV, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence

import msgspec

from streamcs._monitor.rows import Moment, moment
from streamcs._monitor.watch import Watch, describe


def signals(watch: Watch) -> str:
    names = "start_utc start_s sample_index duration_s center_hz width_hz power_dbfs ongoing"
    rows = []
    for signal, ongoing in sorted(watch.signals(), key=lambda item: item[0].number):
        when = moment(signal.info, signal.start)
        fields = *describe(signal).values(), int(ongoing)
        rows.append([_as_text(signal.info.name), when.utc, when.elapsed, *fields])
    return _csv(names, rows)


def occupancy(watch: Watch) -> str:
    def rows() -> Iterable[Sequence[object]]:
        for interval in map(msgspec.json.decode, watch.since(2**62, 0)[1]):
            when = Moment(interval["time"], interval["elapsed"])
            start = _as_text(watch.name), when.utc, when.elapsed, interval["seconds"]
            yield from ([*start, *band] for band in interval["bands"])

    return _csv("start_utc start_s duration_s low_hz high_hz occupancy", rows())


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _csv(names: str, rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a name.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["stream", *names.split()])
    writer.writerows(rows)
    return text.getvalue()
