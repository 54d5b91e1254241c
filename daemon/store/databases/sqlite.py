"""The embedded store: InfluxDB's kind of points in one SQLite file.

Every field of a measurement gets a numbered column of the table `points`, so no name of a user's becomes SQL.
"""

import json
import re
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from daemon.store.databases.database import Database, Like, Points, Rows, Selection, StoreError, TooMuch
from forecasting.durations import DAY

FORMAT = 1
APPLICATION_ID = 0x57494E44  # "WIND"
MAX_VALUES = 1_000_000  # in one window
_TABLES = (
    "CREATE TABLE series (id INTEGER PRIMARY KEY, measurement TEXT NOT NULL, tags TEXT NOT NULL, "
    "UNIQUE (measurement, tags))",
    "CREATE TABLE tags (measurement TEXT, key TEXT, value TEXT, series INTEGER, "
    "PRIMARY KEY (measurement, key, value, series)) WITHOUT ROWID",
    "CREATE TABLE fields (measurement TEXT, name TEXT, slot INTEGER NOT NULL, PRIMARY KEY (measurement, name))",
    "CREATE TABLE points (series INTEGER, time INTEGER, PRIMARY KEY (series, time)) WITHOUT ROWID",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


class SQLite(Database):
    def __init__(self, file: Path, timeout: int = 30, read_only: bool = False) -> None:
        self.name = f"the store {file}"
        self._file, self._timeout, self._read_only = file, timeout, read_only
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def write(self, batch: Sequence[Points]) -> dict[int, str]:
        with self._transaction("IMMEDIATE") as sql:
            for points in batch:
                slots = _add_fields(sql, points.measurement, list(points.fields))
                if points.leads is None:
                    series = [_add_series(sql, points.measurement, points.tags)] * len(points.times)
                else:
                    leads = points.leads.tolist()
                    ids = {n: _add_series(sql, points.measurement, {**points.tags, "lead": str(n)}) for n in set(leads)}
                    series = [ids[lead] for lead in leads]
                # SQLite stores NaN as NULL.
                columns = [
                    np.where(np.isinf(v), np.nan, v) if v.dtype.kind == "f" else v for v in points.fields.values()
                ]
                sql.executemany(
                    f"INSERT INTO points (series, time, {', '.join(slots)}) VALUES (?, ?{', ?' * len(slots)}) "
                    "ON CONFLICT (series, time) DO UPDATE SET "
                    + ", ".join(f"{slot} = coalesce(excluded.{slot}, {slot})" for slot in slots),
                    zip(series, points.times.tolist(), *(column.tolist() for column in columns), strict=True),
                )
        return {}

    def measurements(self) -> list[str]:
        return self._names("SELECT DISTINCT measurement FROM fields")

    def fields(self, measurement: str) -> list[str]:
        return self._names("SELECT name FROM fields WHERE measurement = ?", measurement)

    def tags(self, measurement: str) -> list[str]:
        return self._names("SELECT DISTINCT key FROM tags WHERE measurement = ?", measurement)

    def tag_values(self, measurement: str, tag: str, where: Mapping[str, str]) -> list[str]:
        selection = Selection(measurement, (), tuple((key, (value,)) for key, value in where.items()), (tag,))
        with self._transaction() as sql:
            return sorted(value for (value,) in _groups(sql, selection) if value)

    def create(self) -> None:
        self.measurements()

    def check_writable(self) -> None:
        with self._transaction("IMMEDIATE") as sql:
            sql.execute(f"PRAGMA user_version = {FORMAT}")

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None

    def _rows(self, selection: Selection, start: int, end: int) -> list[Rows]:
        room, found = MAX_VALUES // (len(selection.fields) + 1), []
        for rows in self._select(selection, start, end, f"LIMIT {room + 1}"):
            found.append(rows)
            if (room := room - len(rows.times)) < 0:
                raise TooMuch(f"{self.name} has over {MAX_VALUES:,} values to give")
        return found

    def _edge(self, selection: Selection, start: int, end: int, last: bool) -> list[Rows]:
        return list(self._select(selection, start, end, f"ORDER BY time {'DESC' if last else 'ASC'} LIMIT 1"))

    def _daily_counts(self, selection: Selection, start: int, end: int) -> list[Rows]:
        return list(self._select(selection, start, end, "GROUP BY 1", f"time / {DAY} * {DAY}, count({{}})"))

    def _select(
        self, selection: Selection, start: int, end: int, ending: str, what: str = "time, {}"
    ) -> Iterator[Rows]:
        """In `what`, {} stands for the fields."""
        with self._transaction() as sql:
            known, groups = _slots(sql, selection.measurement), _groups(sql, selection)
        slots = {name: known[name] for name in selection.fields if name in known}
        for group, series in groups.items() if slots else ():
            with self._transaction() as sql:
                rows = sql.execute(
                    f"SELECT {what.format(', '.join(slots.values()))} FROM points "
                    f"WHERE series IN ({', '.join(map(str, series))}) AND time >= ? AND time < ? "
                    f"AND coalesce({', '.join(slots.values())}, NULL) IS NOT NULL {ending}",
                    (int(start), int(end)),
                ).fetchall()
            if rows:
                times, *columns = zip(*rows, strict=True)
                yield Rows(group, np.array(times, np.int64), dict(zip(slots, columns, strict=True)))

    def _names(self, query: str, *values: str) -> list[str]:
        with self._transaction() as sql:
            return sorted(name for (name,) in sql.execute(query, values))

    @contextmanager
    def _transaction(self, kind: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._connection = self._connection or self._connect()
                with self._connection as sql:
                    sql.execute(f"BEGIN {kind}")
                    yield sql
            except (sqlite3.Error, OSError) as error:
                cure = "Check its path, its rights and the free space on its disk"
                raise StoreError(f"cannot use {self.name}: {error}. {cure}") from None

    def _connect(self) -> sqlite3.Connection:
        if not self._read_only:
            self._file.parent.mkdir(parents=True, exist_ok=True)
        address = f"{self._file.absolute().as_uri()}?mode={'ro' if self._read_only else 'rwc'}"
        sql = sqlite3.connect(address, timeout=self._timeout, isolation_level=None, check_same_thread=False, uri=True)
        try:
            if _is_blank(sql):
                _switch_to_wal(sql, self._timeout)
                with sql:
                    sql.execute("BEGIN IMMEDIATE")
                    for statement in _TABLES if _is_blank(sql) else ():
                        sql.execute(statement)
            if _pragma(sql, "application_id") != APPLICATION_ID:
                raise StoreError(f"{self._file} is another program's database. Name a new file in [store] url")
            if _pragma(sql, "user_version") > FORMAT:
                raise StoreError(f"{self.name} was made by a newer windecho and is left untouched. Upgrade windecho")
        except BaseException:
            sql.close()
            raise
        return sql


def _switch_to_wal(sql: sqlite3.Connection, timeout: float) -> None:
    """So that a training's long read delays no write.

    The switch turns a read lock into a write lock. SQLite never waits for that, lest two connections deadlock.
    """
    deadline = time.monotonic() + timeout
    while True:
        try:
            sql.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() >= deadline:
                raise
        time.sleep(0.01)


def _pragma(sql: sqlite3.Connection, name: str) -> int:
    return int(sql.execute(f"PRAGMA {name}").fetchone()[0])


def _is_blank(sql: sqlite3.Connection) -> bool:
    return not sql.execute("SELECT 1 FROM sqlite_master").fetchone()


def _slots(sql: sqlite3.Connection, measurement: str) -> dict[str, str]:
    found = sql.execute("SELECT name, slot FROM fields WHERE measurement = ?", (measurement,))
    return {name: f"f{slot:d}" for name, slot in found}


def _add_fields(sql: sqlite3.Connection, measurement: str, names: list[str]) -> list[str]:
    slots = _slots(sql, measurement)
    for name in names:
        if name not in slots:
            slot = len(slots)
            if not sql.execute("SELECT 1 FROM fields WHERE slot = ?", (slot,)).fetchone():
                sql.execute(f"ALTER TABLE points ADD COLUMN f{slot}")
            sql.execute("INSERT INTO fields VALUES (?, ?, ?)", (measurement, name, slot))
            slots[name] = f"f{slot}"
    return [slots[name] for name in names]


def _add_series(sql: sqlite3.Connection, measurement: str, tags: Mapping[str, str]) -> Any:
    key = (measurement, json.dumps(tags, sort_keys=True))
    if found := sql.execute("SELECT id FROM series WHERE measurement = ? AND tags = ?", key).fetchone():
        return found[0]
    series = sql.execute("INSERT INTO series (measurement, tags) VALUES (?, ?)", key).lastrowid
    sql.executemany("INSERT INTO tags VALUES (?, ?, ?, ?)", [(measurement, *tag, series) for tag in tags.items()])
    return series


def _groups(sql: sqlite3.Connection, selection: Selection) -> dict[tuple[str, ...], list[int]]:
    """The ids of the series in each group."""
    conditions, values = [], []
    for tag, choices in selection.where:
        wanted = [value for value in choices if isinstance(value, str)]
        if patterns := "|".join(value.regex for value in choices if isinstance(value, Like)):
            known = sql.execute(
                "SELECT DISTINCT value FROM tags WHERE measurement = ? AND key = ?", (selection.measurement, tag)
            )
            wanted += [value for (value,) in known if re.match(patterns, value)]
        marks = ", ".join("?" * len(wanted))
        conditions.append(f"id IN (SELECT series FROM tags WHERE measurement = ? AND key = ? AND value IN ({marks}))")
        values += [selection.measurement, tag, *wanted]
    query = f"SELECT id, tags FROM series WHERE {' AND '.join(conditions) or 'measurement = ?'}"
    groups = defaultdict(list)
    for series, text in sql.execute(query, values or [selection.measurement]):
        tags = json.loads(text)
        groups[tuple(tags.get(tag, "") for tag in selection.by)].append(series)
    return groups
