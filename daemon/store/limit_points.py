"""The limits that `windecho limit` enters, as points and back. One that is removed is marked, and stays."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from daemon.runtime.local_time import ONE_DAY, local_day, on_day, zone_named
from daemon.settings import Site
from daemon.store.databases.database import Database, Points, Rows, Selection
from forecasting.durations import DAY, MINUTE, parse_time
from forecasting.forecast import Limit
from forecasting.issuing.limits import during

LIMIT = "wind_limit"
FOR_GOOD = parse_time(
    "2200-01-01"
)  # the end of a limit that has none, and the day of every point: no retention drops it
_FILE_SPAN = 10 * MINUTE  # InfluxDB 3 adds a file at each write, and limits how many one query reads
_NUMBERS = (
    "start",
    "end",
    "added",
    "removed",
    "struck",
    "cap",
    "turbines_out",
    "turbines",
    "nightly_from",
    "nightly_to",
)


@dataclass(frozen=True)
class StoredLimit:
    id: str
    start: int
    end: int
    added: int
    removed: int | None = None  # it ends then
    struck: int | None = None  # when it was declared never to have held
    cap: float | None = None  # MW
    turbines_out: int | None = None
    turbines: int | None = None
    # Seconds after local midnight, if it holds only at these hours of each day. An earlier end is on the next day.
    nightly_from: int | None = None
    nightly_to: int | None = None
    timezone: str = "UTC"
    note: str = ""

    @property
    def version(self) -> int:
        return bool(self.removed) + bool(self.struck)

    def spells(self, start: int, end: int, as_of: int | None = None) -> tuple[Limit, ...]:
        """Those that touch this period."""
        if self.struck and self.struck <= (as_of or FOR_GOOD):
            return ()
        last = min(self.end, self.removed) if self.removed and self.removed <= (as_of or FOR_GOOD) else self.end
        share = 1 - self.turbines_out / self.turbines if self.turbines_out and self.turbines else 1.0
        cap = math.inf if self.cap is None else self.cap
        whole = Limit(self.start, last, cap, share, self.id) if share else Limit(self.start, last, 0.0, id=self.id)
        periods = self._periods(max(start, self.start), min(end, last))
        spells = (replace(whole, start=max(first, self.start), end=min(stop, last)) for first, stop in periods)
        return during((spell for spell in spells if spell.start < spell.end), start, end)

    def _periods(self, start: int, end: int) -> Iterable[tuple[int, int]]:
        if self.nightly_from is None or self.nightly_to is None:
            yield self.start, self.end
            return
        zone = zone_named(self.timezone)
        day = local_day(start, zone) - ONE_DAY
        while (first := on_day(day, self.nightly_from, zone)) < end:
            yield (
                first,
                on_day(day + ONE_DAY * (self.nightly_to <= self.nightly_from), self.nightly_to, zone, last=True),
            )
            day += ONE_DAY


def limits_of(site: Site, stored: Iterable[StoredLimit], start: int, end: int) -> tuple[Limit, ...]:
    """Those of the settings and of the store that touch this period, as they stand now."""
    entered = (spell for limit in stored for spell in limit.spells(start, end))
    return (*during(site.planned_limits(), start, end), *entered)


def limit_points(site: str, limit: StoredLimit) -> Points:
    values = {name: value for name, value in vars(limit).items() if value is not None and name != "id"}
    fields = {name: np.array([float(value) if name == "cap" else value]) for name, value in values.items()}
    time = FOR_GOOD + zlib.crc32(limit.id.encode()) * _FILE_SPAN % DAY + limit.version
    return Points(LIMIT, {"site": site, "id": limit.id}, np.array([time]), fields)


def read_limits(database: Database) -> dict[str, tuple[StoredLimit, ...]]:
    """Of every site, oldest first, each in its newest version."""
    selection = Selection(LIMIT, (*_NUMBERS, "timezone", "note"), by=("site", "id"))
    versions = [
        (rows.group[0], limit)
        for rows in database.read(selection, FOR_GOOD, FOR_GOOD + DAY)
        for row in range(len(rows.times))
        if (limit := _from_row(rows, row))
    ]
    found: dict[str, dict[str, StoredLimit]] = defaultdict(dict)
    for site, limit in sorted(versions, key=lambda pair: (pair[1].added, pair[1].id, pair[1].version)):
        found[site][limit.id] = limit
    return {site: tuple(own.values()) for site, own in found.items()}


def _from_row(rows: Rows, row: int) -> StoredLimit | None:
    numbers = {name: value for name in _NUMBERS if math.isfinite(value := float(rows.numbers(name)[row]))}
    if not numbers.keys() >= {"start", "end", "added"}:
        return None  # someone else wrote it
    whole: dict[str, int] = {name: int(value) for name, value in numbers.items() if name != "cap"}
    timezone, note = rows.texts("timezone")[row], rows.texts("note")[row]
    return StoredLimit(rows.group[1], cap=numbers.get("cap"), timezone=timezone, note=note, **whole)
