"""The statements that are sent to InfluxDB, and what its answers mean."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from daemon.settings.store_table import Connection
from daemon.store.databases.database import (
    END_OF_TIME,
    Database,
    Like,
    Points,
    Rows,
    Selection,
    StoreError,
    TooMuch,
)
from daemon.store.databases.influx.client import Client, Reply
from daemon.store.databases.influx.importing import import_points
from daemon.store.databases.influx.lines import ROWS_AT_ONCE, encode
from daemon.store.databases.influx.overwrites import copy_of, newest_rows
from daemon.store.databases.influx.places import Place, find_place
from daemon.store.databases.influx.results import (
    CutShort,
    Malformed,
    QueryFailed,
    parse_names,
    parse_rows,
    parse_tag_keys,
)
from daemon.store.databases.influx.tag_history import TagHistory
from forecasting.durations import DAY, format_time

_SHORTEN = ("file limit", "max-select-point", "max-select-series")  # in errors that a shorter period cures
_NOT_INFLUX = re.compile("^<|^$|HTTPS")  # a web page, or http:// sent to a server that wants https://
_NO_POLICY_AFTER_ON = ("error parsing query", "inmem")  # in the errors of version 1
_NO_PROMISE = re.compile(r"cloud| v?3\.", re.IGNORECASE)  # of overwrites, in a server's build and version
T = TypeVar("T")
Part = tuple[int, list[str]]  # a place in the batch, and lines


class NoDatabase(StoreError):
    pass


class NoPolicy(StoreError):
    pass


class InfluxDB(Database):
    def __init__(self, connection: Connection) -> None:
        self.name = f"InfluxDB at {connection.url}"
        self._client = Client(connection, self.name)
        self._given = Place(connection.database or "", connection.retention_policy)
        self._found: Place | None = None
        self._keeps_overwrites: bool | None = None
        self._tag_history = TagHistory()

    def keeps_overwrites(self) -> bool:
        """True unless the server says that it is version 3 or a cloud edition. It is asked until it has answered."""
        if self._keeps_overwrites is None:
            with suppress(StoreError):
                reply = self._client.request("GET", "/ping", {})
                if reply.status != 401:  # version 3 answers once the token is right
                    self._keeps_overwrites = not _NO_PROMISE.search(reply.server)
        return self._keeps_overwrites is not False

    def write(self, batch: Sequence[Points]) -> dict[int, str]:
        self._tag_history.written(batch)
        refused: dict[int, str] = {}
        parts: list[Part] = []
        count = 0
        copied = [place for place, points in enumerate(batch) if points.overwrite]
        places = [*range(len(batch)), *copied]
        for place, lines in encode([*batch, *(copy_of(batch[place]) for place in copied)]):
            parts.append((places[place], lines))
            if (count := count + len(lines)) >= ROWS_AT_ONCE:
                refused |= self._write(parts)
                parts, count = [], 0
        return refused | self._write(parts) if count else refused

    def import_points(self, batch: Sequence[Points], overwrite: bool) -> None:
        import_points(self, batch, overwrite)

    def read_newest(self, selection: Selection, start: int, end: int) -> Iterator[Rows]:
        return newest_rows(self, selection, start, end)

    def _write(self, parts: list[Part]) -> dict[int, str]:
        """No version says which points it refused, and 3 then stores none. So a refused request is halved."""
        lines = [line for _, own in parts for line in own]
        reply = self._post("\n".join(lines).encode()) if lines else Reply(204, b"", "")
        if reply.status < 300:
            return {}
        if len(parts) == 1 and reply.status == 413 and len(lines) > 1:
            parts = [(parts[0][0], lines[: len(lines) // 2]), (parts[0][0], lines[len(lines) // 2 :])]
        if len(parts) == 1:
            return {parts[0][0]: reply.error or f"HTTP {reply.status}"}
        return self._write(parts[: len(parts) // 2]) | self._write(parts[len(parts) // 2 :])

    def _post(self, body: bytes) -> Reply:
        """Raises unless the points were stored or are themselves at fault."""
        reply = self._client.request("POST", "/write", self._place().parameters | {"precision": "s"}, body)
        if (reply.status == 200 and reply.body.strip()) or (reply.status == 400 and _NOT_INFLUX.search(reply.error)):
            raise self._not_influx()
        if reply.status >= 300 and reply.status not in (400, 413, 422):
            raise self._error(reply.status, reply.error, "write to")
        return reply

    def measurements(self) -> list[str]:
        """On version 1, those of the database's other policies may be among them."""
        database, policy = self._place()
        if policy:
            try:
                return self._names(f"SHOW MEASUREMENTS ON {_quote(database)}.{_quote(policy)}", "name")
            except StoreError as error:
                if not any(sign in str(error) for sign in _NO_POLICY_AFTER_ON):
                    raise
        return self._names("SHOW MEASUREMENTS", "name")

    def fields(self, measurement: str) -> list[str]:
        return self._names(f"SHOW FIELD KEYS FROM {self._from(measurement)}", "fieldKey")

    def tags(self, measurement: str) -> list[str]:
        """SHOW TAG ignores a policy, and on version 2 answers from the default one: another bucket. SELECT heeds it."""
        if self._place().policy:  # each series comes with all of the measurement's keys
            return self._query(f"SELECT * FROM {self._from(measurement)} GROUP BY * LIMIT 1 SLIMIT 1", parse_tag_keys)
        return self._names(f"SHOW TAG KEYS FROM {self._from(measurement)}", "tagKey")

    def tag_values(self, measurement: str, tag: str, where: Mapping[str, str]) -> list[str]:
        def within(start: int, end: int) -> list[str]:  # without a period, version 3 looks at the last day only
            source = self._from(measurement)
            condition = _condition([(key, [value]) for key, value in where.items()], start, end)
            if not self._place().policy:
                return self._names(f"SHOW TAG VALUES FROM {source} WITH KEY = {_quote(tag)} WHERE {condition}", "value")
            statement = f"SELECT * FROM {source} WHERE {condition} GROUP BY {_quote(tag)} LIMIT 1"
            found = self._query(statement, lambda body: parse_rows(body, [tag], start, end))
            return [rows.group[0] for rows in found if rows.group[0]]

        return self._tag_history.values(measurement, (tag, *sorted(where.items())), within)

    def policies(self) -> list[str]:
        """Those of the database that the server will list. Version 3 keeps each as a database of its own."""
        found, prefix = set(), f"{self._given.database}/"
        with suppress(StoreError):
            found.update(self._names("SHOW RETENTION POLICIES", "name"))
        with suppress(StoreError):
            names = self._names("SHOW DATABASES", "name")
            found.update(name.removeprefix(prefix) for name in names if name.startswith(prefix))
        return sorted(found)

    def create(self) -> None:
        try:
            self.check_readable()
        except NoDatabase:
            # Version 1 makes one now and 3 at the first write. With 2, the write says what to do.
            self._client.request("POST", "/query", {"q": f"CREATE DATABASE {_quote(self._given.database)}"})

    def check_writable(self) -> None:
        self._post(b"")

    def close(self) -> None:
        self._client.close()

    def _rows(self, selection: Selection, start: int, end: int) -> list[Rows]:
        return self._select(", ".join(f"{_quote(name)}::field" for name in selection.fields), selection, start, end)

    def _edge(self, selection: Selection, start: int, end: int, last: bool) -> list[Rows]:
        name = _quote(selection.fields[0])
        return self._select(f"{'last' if last else 'first'}({name}) AS {name}", selection, start, end)

    def _daily_counts(self, selection: Selection, start: int, end: int) -> list[Rows]:
        name = _quote(selection.fields[0])
        return self._select(f"count({name}) AS {name}", selection, start, end, daily=True)

    def _select(self, what: str, selection: Selection, start: int, end: int, daily: bool = False) -> list[Rows]:
        condition = _condition(selection.where, start, end)
        statement = f"SELECT {what} FROM {self._from(selection.measurement)} WHERE {condition}"
        if groups := [*["time(1d)"] * daily, *map(_quote, dict.fromkeys(selection.by))]:
            statement += f" GROUP BY {', '.join(groups)}" + " fill(none)" * daily
        first = start - start % DAY if daily else start
        return self._query(statement, lambda body: parse_rows(body, selection.by, first, end))

    def _names(self, statement: str, column: str) -> list[str]:
        return self._query(statement, lambda body: parse_names(body, column))

    def _query(self, statement: str, parse: Callable[[bytes], T]) -> T:
        reply = self._get(self._place(), statement)
        if reply.status >= 300:
            raise self._error(reply.status, reply.error, "read")
        try:
            return parse(reply.body)
        except QueryFailed as error:
            raise self._error(reply.status, self._client.clean(error), "read") from None
        except CutShort:
            raise TooMuch(f"{self.name} cuts its reply short") from None
        except Malformed:
            raise self._not_influx() from None

    def _get(self, place: Place, statement: str) -> Reply:
        # A chunked reply is not subject to max-row-limit.
        query = place.parameters | {"q": statement, "epoch": "s", "chunked": "true"}
        return self._client.request("GET", "/query", query)

    def _place(self) -> Place:
        self._found = self._found or find_place(self._given, self._objection)
        return self._found or self._given

    def _objection(self, place: Place) -> str:
        reply = self._get(place, f"SHOW FIELD KEYS FROM {_source(place, 'wind_forecast')}")
        if reply.status >= 300:
            return reply.error or f"HTTP {reply.status}"
        try:
            parse_names(reply.body, "fieldKey")
        except QueryFailed as error:
            return str(error)
        except (CutShort, Malformed):
            raise self._not_influx() from None
        return ""

    def _from(self, measurement: str) -> str:
        return _source(self._place(), measurement)

    def _not_influx(self) -> StoreError:
        return StoreError(f"the reply of {self.name} is not InfluxDB's. Check the url, and any proxy in between")

    def _error(self, status: int, words: str, verb: str) -> StoreError:
        cause = f'cannot {verb} database "{self._given.database}" of {self.name}: {words or f"HTTP {status}"}'
        if any(sign in words for sign in _SHORTEN):
            return TooMuch(cause)
        if status in (401, 403):
            return StoreError(f"{cause}. Check the username and password, or the token, and their rights")
        if "default retention policy not set" in words:
            return NoPolicy(f'{cause}. Give the bucket\'s whole name, such as "{self._given.database}/raw"')
        if "retention policy" in words:
            return NoPolicy(f"{cause}. Correct retention_policy, or create it")
        if any(sign in words for sign in ("database not found", "dbrp", "bucket")):
            return NoDatabase(f"{cause}. Correct the name, or create that database (a bucket in InfluxDB 2)")
        return StoreError(cause if status == 200 else f"{cause}. Check the url")


def _quote(text: str, mark: str = '"') -> str:
    """A name, or with ' a value. Names cannot be bound as parameters, and not every version binds values."""
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark).replace("\n", "\\n") + mark


def _source(place: Place, measurement: str) -> str:
    """Version 1.6 ignores the parameter `rp` in queries."""
    return f"{_quote(place.policy)}.{_quote(measurement)}" if place.policy else _quote(measurement)


def _comparison(value: str | Like) -> str:
    return "= " + _quote(value, "'") if isinstance(value, str) else "=~ /" + value.regex.replace("/", "\\/") + "/"


def _condition(where: Sequence[tuple[str, Sequence[str | Like]]], start: int, end: int) -> str:
    choices = [" OR ".join(f"{_quote(tag)}::tag {_comparison(value)}" for value in values) for tag, values in where]
    first, stop = (format_time(min(max(time, -END_OF_TIME), END_OF_TIME)) for time in (start, end))
    return " AND ".join([*(f"({choice})" for choice in choices), f"time >= '{first}'", f"time < '{stop}'"])
