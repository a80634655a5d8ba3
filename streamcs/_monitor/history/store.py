"""The history's SQLite file: its tables, its version and its limit on size."""

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamcs._errors import InputError, StreamcsError

log = logging.getLogger("streamcs.monitor")

VERSION = 1
FILE = "history.sqlite"
_APPLICATION = int.from_bytes(b"scsH")
_RESERVE_BYTES = 5 * 10**6
"""Of the budget, for the write-ahead log and for what one commit adds."""
_TRIMMED_ROWS = 200
_START_AFRESH = "move it away, or give --history another folder"
_LIST_SHARES = 4
"""The list of transmissions may grow to so many times any other tier, being worth the most."""

_TABLES = """
CREATE TABLE stations (
  id TEXT PRIMARY KEY, source TEXT NOT NULL, name TEXT NOT NULL, recording INTEGER NOT NULL,
  state TEXT NOT NULL);
CREATE TABLE tiers (
  station TEXT, tier TEXT, level INTEGER, bytes INTEGER NOT NULL, trimmed REAL,
  PRIMARY KEY (station, tier, level));
CREATE TABLE lines (
  id INTEGER PRIMARY KEY, station TEXT NOT NULL, level INTEGER NOT NULL, start REAL NOT NULL,
  stop REAL NOT NULL, seconds REAL NOT NULL, low REAL NOT NULL, high REAL NOT NULL,
  data BLOB NOT NULL);
CREATE INDEX lines_by_time ON lines (station, level, start);
CREATE TABLE transmissions (
  id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, start REAL NOT NULL,
  stop REAL NOT NULL, sample_rate REAL NOT NULL, center_frequency REAL, start_time_ns INTEGER,
  sample_index INTEGER NOT NULL, length INTEGER NOT NULL, low REAL NOT NULL, high REAL NOT NULL,
  peak_frequency REAL NOT NULL, power_db REAL NOT NULL, peak_db REAL NOT NULL, snr_db REAL,
  kind TEXT NOT NULL, continuing INTEGER NOT NULL);
CREATE INDEX transmissions_by_time ON transmissions (station, start);
CREATE INDEX transmissions_by_duration ON transmissions (station, length / sample_rate);
CREATE INDEX transmissions_by_center ON transmissions (station, low + high);
CREATE INDEX transmissions_by_width ON transmissions (station, high - low);
CREATE INDEX transmissions_by_power ON transmissions (station, power_db);
CREATE INDEX transmissions_by_snr ON transmissions (station, snr_db);
CREATE TABLE marks (
  id INTEGER PRIMARY KEY, station TEXT NOT NULL, start REAL NOT NULL, stop REAL NOT NULL,
  kind TEXT NOT NULL, text TEXT NOT NULL);
CREATE INDEX marks_by_time ON marks (station, start);
CREATE TABLE occupancy (
  id INTEGER PRIMARY KEY, station TEXT NOT NULL, start REAL NOT NULL, stop REAL NOT NULL,
  time REAL, elapsed REAL NOT NULL, seconds REAL NOT NULL, data BLOB NOT NULL);
CREATE INDEX occupancy_by_time ON occupancy (station, start);
"""
#: For each table that grows: the level of a row, and about the bytes that it takes with indices.
_TIERS = {
    "lines": ("{row}.level", "length({row}.data) + 110"),
    "transmissions": ("0", "330"),
    "marks": ("0", "130"),
    "occupancy": ("0", "length({row}.data) + 100"),
}


def _triggers() -> str:
    """They keep count of each tier's bytes."""

    def count(table: str, row: str, sign: str) -> str:
        level, size = (part.format(row=row) for part in _TIERS[table])
        return (
            f"INSERT INTO tiers VALUES ({row}.station, '{table}', {level}, {sign}({size}), NULL) "
            "ON CONFLICT (station, tier, level) DO UPDATE SET bytes = bytes + excluded.bytes;"
        )

    return "".join(
        f"CREATE TRIGGER {table}_{event} AFTER {event} ON {table} BEGIN {body} END;"
        for table in _TIERS
        for event, body in (
            ("insert", count(table, "new", "+")),
            ("delete", count(table, "old", "-")),
            ("update", count(table, "new", "+") + count(table, "old", "-")),
        )
    )


class Store:
    """Safe from any thread. With no folder it is a nameless file that goes with the process."""

    def __init__(self, folder: Path | None, budget: int) -> None:
        #: Why the last commit failed, if it did.
        self.problem: str | None = None
        #: How many commits have failed.
        self.failures = 0
        self._budget = budget
        self._lock = threading.RLock()
        self._pending: deque[tuple[str, Sequence[Any]]] = deque()
        self._closed = False
        self._db = _open(folder)

    def write(self, statement: str, values: Sequence[Any]) -> None:
        """Never waits. It takes effect at the next `commit` or `read`."""
        self._pending.append((statement, values))

    def read(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        with self._lock:
            self.commit()
            try:
                return self._db.execute(statement, values).fetchall()
            except sqlite3.Error as error:
                raise StreamcsError(f"cannot read the history: {_explained(error)}") from None

    def commit(self, *, wait: bool = True) -> None:
        """If it fails, as on a full disk, those rows are lost and the monitor goes on."""
        if not self._pending or not self._lock.acquire(blocking=wait):
            return
        try:
            batch = [self._pending.popleft() for _ in range(len(self._pending))]
            if batch and not self._closed:
                with self._db:
                    for statement, values in batch:
                        self._db.execute(statement, values)
                    self._trim()
                self.problem = None
        except sqlite3.Error as error:
            if self.problem is None:
                log.warning("the history is not being kept: %s", _explained(error))
            self.problem = f"The history is not being kept: {_explained(error)}"
            self.failures += 1
        finally:
            self._lock.release()

    def forget(self, station: str) -> None:
        for table in (*_TIERS, "tiers"):
            self.write(f"DELETE FROM {table} WHERE station = ?", [station])

    def close(self) -> None:
        with self._lock:
            self.commit()
            self._closed = True
            self._db.close()

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _trim(self) -> None:
        """The largest tier loses its oldest rows, so fine detail goes long before coarse."""
        db, most = self._db, (self._budget - _RESERVE_BYTES) / self._pragma("page_size")
        while self._pragma("page_count") - self._pragma("freelist_count") > most:
            largest = db.execute(
                "SELECT station, tier, level FROM tiers WHERE bytes > 0 "
                "ORDER BY bytes / iif(tier = 'transmissions', ?, 1) DESC LIMIT 1",
                [_LIST_SHARES],
            ).fetchone()
            if largest is None or largest[1] not in _TIERS:
                break
            station, table, level = largest
            oldest = db.execute(
                f"SELECT id, stop FROM {table} WHERE station = ? "
                f"AND {_TIERS[table][0].format(row=table)} = ? ORDER BY start LIMIT ?",
                [station, level, _TRIMMED_ROWS],
            ).fetchall()
            if not oldest:
                break
            db.executemany(f"DELETE FROM {table} WHERE id = ?", [row[:1] for row in oldest])
            db.execute(
                "UPDATE tiers SET trimmed = ? WHERE station = ? AND tier = ? AND level = ?",
                [max(stop for _, stop in oldest), *largest],
            )
        for _ in range(self._pragma("page_count") - int(most) - _TRIMMED_ROWS):  # a lowered budget
            db.execute("PRAGMA incremental_vacuum(1)")


def _open(folder: Path | None) -> sqlite3.Connection:
    path = "" if folder is None else folder.absolute() / FILE
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(path, timeout=0, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot keep a history in {folder}: {cause}; name another") from None
    try:
        _prepare(db, str(path))
    except BaseException as error:
        db.close()
        if isinstance(error, UnicodeDecodeError):  # SQLite's complaint quotes the damage
            raise damaged(error) from None
        if not isinstance(error, sqlite3.Error):
            raise
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"another program is using {path}; give --history another folder"
            ) from None
        raise InputError(f"cannot open {path}: {_explained(error)}") from None
    return db


def _explained(error: sqlite3.Error) -> str:
    """With its remedy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return f"{error}; make room for it"
    return f"{error}; {_START_AFRESH}"


def damaged(error: Exception) -> StreamcsError:
    """For a value in the store that cannot be decoded, which SQLite does not notice."""
    return StreamcsError(f"the history is damaged ({error}); {_START_AFRESH}")


def _prepare(db: sqlite3.Connection, path: str) -> None:
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    ((application, version, tables),) = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    )
    if tables and application != _APPLICATION:
        raise InputError(f"{path} is not a history of streamcs; give --history another folder")
    if version > VERSION:
        raise InputError(f"{path} is a history of version {version}; upgrade streamcs")
    if not tables:
        db.executescript(
            f"PRAGMA auto_vacuum = INCREMENTAL; BEGIN; {_TABLES} {_triggers()} "
            f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION}; COMMIT"
        )
    db.executescript(
        f"PRAGMA journal_mode = {'WAL' if path else 'MEMORY'}; PRAGMA synchronous = NORMAL; "
        "PRAGMA wal_autocheckpoint = 200; PRAGMA journal_size_limit = 1000000; "
        "BEGIN IMMEDIATE; COMMIT"
    )
