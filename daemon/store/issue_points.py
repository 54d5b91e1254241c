"""A point for each forecast, at its issue time: its shape, its headline figures and what it rested on."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daemon.store.databases.batches import select_named
from daemon.store.databases.database import Database
from daemon.store.databases.versions import first_version
from forecasting.arrays import Integers
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.forecast import TYPICAL_ERROR_MEMORY, Forecast, Limit
from forecasting.retention import shown_places

ISSUE = "wind_issue"
_TIMES = ("newest_reading", "newest_weather", "error_memory")
_SHAPE = ("step", "horizon", "late", "digest")

Key = tuple[str, str]  # site, target


@dataclass(frozen=True)
class Grounds:
    newest_reading: int = 0  # its end; 0 if there was none
    newest_weather: int = 0  # the run's issue time; 0 if there was none
    error_memory: int = TYPICAL_ERROR_MEMORY
    limits: tuple[Limit, ...] = ()  # as they were known when it was first issued, from that day's start on


class Issue(NamedTuple):
    """One version of a forecast in the store."""

    time: int  # the issue time, and a second more for each later version
    step: int
    horizon: int
    late: bool
    digest: int  # of all its values

    @property
    def issued(self) -> int:
        return first_version(self.time)

    @property
    def leads(self) -> Integers:
        """In minutes."""
        return np.arange(self.step, self.horizon + 1, self.step) // MINUTE

    @property
    def shown(self) -> Integers:
        """The places of the leads that have a point in BY_ISSUE."""
        return shown_places(self.step, self.horizon)


def issue_fields(forecast: Forecast, grounds: Grounds | None) -> Mapping[str, Any]:
    series = forecast.series
    fields = {"issued": int(forecast.issued), "step": series.step, "horizon": series.horizon, "model": forecast.model}
    fields["next"] = float(forecast.median[0])
    if series.target == "power" and series.horizon >= DAY:
        fields["energy_24h"] = float(forecast.mean[: DAY // series.step].sum() * series.step / HOUR)
    for (kind, within), chance in forecast.warnings.items():
        fields[f"{kind}_{format_duration(within)}"] = float(chance)
    if grounds:
        limits = [
            [each.start, each.end, each.power if each.power < math.inf else None, each.share, each.id]
            for each in grounds.limits
        ]
        fields |= {name: int(getattr(grounds, name)) for name in _TIMES} | {"limits": json.dumps(limits)}
    return fields


def read_issues(database: Database, sites: Iterable[str], start: int, end: int) -> dict[Key, list[Issue]]:
    found = defaultdict(list)
    for rows in database.read(select_named(ISSUE, _SHAPE, sites, "target"), start, end):
        table = np.column_stack([rows.times, *map(rows.numbers, _SHAPE)])
        for time, step, horizon, late, digest in table[(np.abs(table) < 1e12).all(axis=1)].astype(np.int64).tolist():
            if 0 < step <= horizon <= 366 * DAY:  # else someone else wrote it
                found[rows.group[0], rows.group[1]].append(Issue(time, step, horizon, bool(late), digest))
    return found


def read_grounds(database: Database, site: str, issued: int) -> Grounds | None:
    """Of the newest version. None for a forecast of the first release."""
    parts = database.read(select_named(ISSUE, [*_TIMES, "limits"], [site]), issued, issued + MINUTE)
    if not (rows := max(parts, key=lambda rows: rows.times.max(), default=None)):
        return None
    row = int(rows.times.argmax())
    reading, weather, memory = (int(rows.numbers(name)[row]) for name in _TIMES)
    limits = tuple(
        Limit(start, end, math.inf if power is None else power, share, id)
        for start, end, power, share, id in json.loads(rows.texts("limits")[row])
    )
    return Grounds(reading, weather, memory, limits)
