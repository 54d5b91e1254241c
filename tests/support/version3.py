"""InfluxDB 3 Core: no promise about overwrites, a limit on the files that a query reads, and a planner of its own."""

import random
import re
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable

from tests.support.influxql import ALL_TIME, SECOND, UNITS, Period, Statement, quote, unquote
from tests.support.line_protocol import Point, parse_points
from tests.support.proxy import Answer, Request
from tests.support.stand_in import Parameters, Refusal, Series, StandIn, is_signed_in

MAX_FILES = 432
CHUNK = 600 * SECOND
_HEADERS = (("X-Influxdb-Build", "Core"), ("X-Influxdb-Version", "3.10.1"))
_SHOWN = ("DATABASES", "RETENTION POLICIES", "MEASUREMENTS", "FIELD KEYS", "TAG KEYS", "TAG VALUES")
_MISSING = "This feature is not implemented: "
Table = tuple[str, str]  # database and measurement


class Version3(StandIn):
    """Points written straight to the upstream server count a file for each chunk, and always lose to a later write."""

    def __init__(self, upstream: str) -> None:
        super().__init__(upstream)
        self.keeps = "arbitrary"  # of two writes to a series and time; or "first", or "last"
        self.max_files = MAX_FILES
        self.refusals = 0  # of queries over too many files
        self._chance = random.Random(0)
        self._lock = threading.RLock()
        self._points: dict[str, dict[object, Point]] = defaultdict(dict)  # by database, then series and time
        self._files: dict[Table, Counter[int]] = defaultdict(Counter)  # by chunk
        self._open: dict[Table, set[int]] = defaultdict(set)  # the chunks written to since the last snapshot

    def snapshot(self) -> None:
        """Call it after each half-hourly cycle to stand for a server that gets a write every second.

        A chunk's file is counted from the write on, so bulk history has one for each chunk without any call.
        """
        with self._lock:
            self._open.clear()

    def files(self, database: str, measurement: str, period: Period = ALL_TIME) -> int:
        """Of the points that were written through the stand-in. The period is in nanoseconds."""
        return sum(self._files_in(database, measurement, period).values())

    def forward(self, request: Request) -> Answer:
        if not is_signed_in(request, ("Token", "Basic", "Bearer")):
            return Answer.json(401, {"error": "the request was not authenticated"})
        if request.path == "/ping":
            return Answer.json(200, {"version": "3.10.1"})._replace(headers=_HEADERS)
        if request.path == "/write":
            with self._lock:
                return self._write(request)
        if request.headers.get("Accept", "*/*") not in ("application/json", "*/*"):
            return Answer.json(400, {"error": "the mime type specified was not valid"})
        return self._query(request)

    def _write(self, request: Request) -> Answer:
        if not request.body:
            return Answer(400, b"incoming write was empty")
        database = _joined(request.query["db"], request.query.get("rp", "").lower())
        precision = request.query.get("precision", "ns")
        try:
            points = parse_points(request.body.decode(), UNITS[precision], time.time_ns())
            self._check_types(database, points)
        except ValueError as error:
            return Answer.json(400, {"error": "line protocol parse failed", "data": [{"error_message": str(error)}]})
        stored, kept = self._points[database], {}
        for point in points:
            earlier = kept.get(point[:2]) or stored.get(point[:2])
            if not earlier or (earlier.line != point.line and self._later_wins()):
                kept[point[:2]] = point
        self._delete(database, [new for key, new in kept.items() if not stored.get(key, new).kinds <= new.kinds])
        answer = self._store(database, "\n".join(point.line for point in kept.values()).encode(), precision)
        if answer.status >= 300 and b"beyond retention policy" not in answer.body:
            return answer
        stored |= kept
        for measurement, chunk in {(point.series.measurement, point.time // CHUNK) for point in points}:
            self._files[database, measurement][chunk] += chunk not in self._open[database, measurement]
            self._open[database, measurement].add(chunk)
        return Answer(204)

    def _later_wins(self) -> bool:
        return self._chance.random() < {"first": 0, "arbitrary": 0.5, "last": 1}[self.keeps]

    def _check_types(self, database: str, points: list[Point]) -> None:
        if database not in self.names():
            self.create(database)
        known = {
            (series["name"], name): kind
            for series in self._ask(database, "SHOW FIELD KEYS")
            for name, kind in series.get("values", [])
        }
        for measurement, kinds in dict.fromkeys((point.series.measurement, point.kinds) for point in points):
            for name, kind in kinds:
                if known.setdefault((measurement, name), kind) != kind:
                    raise ValueError(f"invalid column type for column '{name}'")

    def _delete(self, database: str, points: Iterable[Point]) -> None:
        """Or the upstream server would keep the fields that only the losing write has."""
        times = defaultdict(list)
        for point in points:
            times[point.series].append(point.time)
        for (measurement, tags), own in times.items():
            found = self._ask(database, f"SHOW TAG KEYS FROM {quote(measurement)}")
            every = {key: "" for series in found for (key,) in series["values"]} | dict(tags)
            where = "".join(f"{quote(key)} = " + quote(value, "'") + " AND " for key, value in every.items())
            self._ask(database, ";".join(f"DELETE FROM {quote(measurement)} WHERE {where}time = {t}" for t in own))

    def _execute(self, statement: Statement, parameters: Parameters) -> Answer | Series:
        now = time.time_ns()
        _check_planned(statement, now)
        if statement.starts("SHOW DATABASES"):
            return [{"name": "databases", "columns": ["name"], "values": [[name] for name in self.names()]}]
        database, statement = _database(statement, parameters, now), statement.unqualified()
        if statement.starts("SHOW RETENTION POLICIES"):
            return self._policies(database)
        if statement.starts("SHOW TAG VALUES"):
            return self._tag_values(database, statement, now)
        if statement.starts("SELECT"):
            for source in statement.sources(now):
                for measurement in self._measurements(database, source.name):
                    self._check_files(database, measurement, source.period)
        elif database not in self.names():
            raise Refusal(f"database not found: {database}")
        return self._pass_on(database, statement, parameters)

    def _policies(self, database: str) -> Series:
        """Its own only: `wind/raw` is another database than `wind`."""
        if database not in self.names():
            raise Refusal(f"database not found: {database}")
        return [{"columns": ["name", "duration", "default"], "values": [[database, "0s", True]]}]

    def _measurements(self, database: str, name: str) -> list[str]:
        if name[0] != "/":
            return [unquote(name)]
        found = self._ask(database, "SHOW MEASUREMENTS")
        return [own for series in found for (own,) in series["values"] if re.search(name[1:-1], own)]

    def _tag_values(self, database: str, statement: Statement, now: int) -> Series:
        """From the rows in the period, where the upstream server would answer for whole shards."""
        period, conditions = statement.period(now), [f"({Statement(statement.clause('WHERE'))})"]
        conditions = conditions if statement.clause("WHERE") else []
        if period == ALL_TIME:
            period = (now - UNITS["d"], period[1])
            conditions.append(f"time >= {period[0]}")
        found = []
        for series in self._ask(database, statement.without("WHERE")):
            name, rows = series["name"], []
            self._check_files(database, name, period)
            for key in sorted({key for key, _ in series["values"]}):
                select = f"SELECT * FROM {quote(name)} WHERE {' AND '.join(conditions)} GROUP BY {quote(key)} LIMIT 1"
                rows += [[key, own["tags"][key]] for own in self._ask(database, select) if own["tags"][key]]
            found += [series | {"values": rows}] if rows else []
        return found

    def _files_in(self, database: str, measurement: str, period: Period) -> dict[int, int]:
        chunks = _chunks(period)
        with self._lock:
            files = self._files[database, measurement]
            return {c: files[c] for c in (chunks if len(chunks) < len(files) else files) if c in files and c in chunks}

    def _check_files(self, database: str, measurement: str, period: Period) -> None:
        files = self._files_in(database, measurement, period)
        count = sum(files.values())
        if count <= self.max_files < count + len(_chunks(period)) - len(files):  # the books alone do not settle it
            rows = f"FROM {quote(measurement)} WHERE time >= {max(period[0], 0)} AND time < {period[1]}"
            found = self._ask(
                database, f"SELECT count(*) {rows} GROUP BY time(10m) fill(none) LIMIT {self.max_files + 1}"
            )
            count += sum(row[0] // CHUNK not in files for series in found for row in series["values"])
        if count > self.max_files:
            self.refusals += 1
            raise Refusal(
                f"External error: Query would scan {self.max_files} Parquet files, exceeding the file limit. "
                "Use a narrower time range, or increase the limit with --query-file-limit"
            )


def _chunks(period: Period) -> range:
    return range(period[0] // CHUNK, -(-period[1] // CHUNK)) if period[0] < period[1] else range(0)


def _joined(database: str, policy: str) -> str:
    return database if policy in ("", "autogen", "default") else f"{database}/{policy}"


def _database(statement: Statement, parameters: Parameters, now: int) -> str:
    """A policy counts only where the statement itself names the database. Otherwise it is dropped without a word."""
    places = {source[:2] for source in statement.sources(now)} if statement.starts("SELECT") else {statement.on()}
    if len(places) > 1:
        raise Refusal("can only perform queries on a single database")
    database, policy = next(iter(places), ("", ""))
    return _joined(database, policy or parameters.get("rp", "")) if database else parameters.get("db", "")


def _check_planned(statement: Statement, now: int) -> None:
    if statement.starts("SELECT"):
        if statement.has("SLIMIT") or statement.has("SOFFSET"):
            raise Refusal(_MISSING + "SLIMIT or SOFFSET")
        if "sample" in statement.calls():
            raise Refusal(_MISSING + "sample selector function")
    elif not statement.starts("SHOW"):
        raise Refusal(_MISSING + " ".join(statement.tokens[:2]).upper())
    elif not any(statement.starts(f"SHOW {what}") for what in _SHOWN):
        raise Refusal(
            "parsing error: invalid SHOW statement, expected DATABASES, FIELD, MEASUREMENTS, TAG or RETENTION"
        )
    else:
        for source in statement.sources(now):
            if source.database or source.policy:
                raise Refusal(f"{_MISSING}{'database name' if source.database else 'retention policy'} in from clause")
