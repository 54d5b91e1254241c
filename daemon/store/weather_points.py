"""Weather runs as points, and back: our own, and those in a measurement that a farm's provider fills."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from daemon.databases.batches import batches, select, select_named
from daemon.databases.database import Database, Points, Rows
from daemon.ingest.signals import raw_numbers
from daemon.mapping.wind import from_components
from daemon.settings import Site
from forecasting.arrays import Floats
from forecasting.durations import MINUTE, parse_time
from forecasting.errors import WindechoError
from forecasting.weather import Weather

WEATHER = "wind_weather"


def weather_points(site: str, weather: Weather) -> Points:
    """The lead keeps overlapping runs apart in a bounded number of series, which the issue time would not."""
    fields = {name: np.asarray(values, np.float64) for name, values in weather.columns.items()}
    leads = (weather.times - weather.issued) // MINUTE
    return Points(WEATHER, {"site": site}, weather.times, fields | {"issued": weather.issued.astype(np.int64)}, leads)


def stored_runs(database: Database, names: Sequence[str], start: int, end: int) -> dict[str, list[Weather]]:
    runs = defaultdict(list)
    fields = database.fields(WEATHER)
    for batch in batches(names) if fields else ():
        for rows in database.read(select_named(WEATHER, fields, batch), start, end):
            columns = {name: rows.numbers(name) for name in rows.fields if name != "issued"}
            columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
            runs[rows.group[0]].append(_run(rows.numbers("issued"), rows, columns))
    return runs


def provided_runs(
    database: Database, sites: Sequence[Site], start: int, end: int, issued: int | None = None
) -> dict[str, list[Weather]]:
    """From each site's [site.weather] measurement. `issued` stands in where that does not give the issue time."""
    runs = defaultdict(list)
    for batch in batches(sites, lambda s: (s.weather.measurement, s.weather.issued, *s.weather.tags_of(s.name))):
        measurement, stamp = batch[0].weather.measurement or "", batch[0].weather.issued
        present, tags = database.fields(measurement), [site.weather.tags_of(site.name) for site in batch]
        columns = {site.name: site.weather.columns(present) for site in batch}
        fields = {field for own in columns.values() for field in own.values()}
        if not fields:
            continue
        by = [stamp] if stamp and stamp not in present else []
        selection = select(measurement, fields | {stamp} if stamp in present and stamp else fields, tags, *by)
        for rows in database.read(selection, start, end):
            stamps = rows.fields[stamp] if stamp and stamp in rows.fields else [rows.group[-1] if by else issued]
            issue_times = np.broadcast_to([_issue_time(str(value)) for value in stamps], len(rows.times))
            for site, own in zip(batch, tags, strict=True):
                if rows.group[: len(own)] == tuple(own.values()):
                    runs[site.name].append(_run(issue_times, rows, _tidy(rows, site, columns[site.name])))
    return runs


def in_order(runs: Weather) -> Weather:
    """By issue time, then time, so that the result does not depend on the database."""
    order = np.lexsort((runs.times, runs.issued))
    return Weather(runs.issued[order], runs.times[order], {name: v[order] for name, v in runs.columns.items()})


def _tidy(rows: Rows, site: Site, fields: dict[str, str]) -> dict[str, Floats]:
    """Those of the columns that have a value in these rows."""
    rules = {column: site.weather.rule(column, field) for column, field in fields.items() if field in rows.fields}
    found = {name: rule.tidy(name, raw_numbers(rows, fields[name], name, rule)) for name, rule in rules.items()}
    return from_components({name: values for name, values in found.items() if not np.isnan(values).all()})


def _run(issued: Floats, rows: Rows, columns: dict[str, Floats]) -> Weather:
    """A row without an issue time is dropped: there is no telling when it was known."""
    known = np.abs(issued) < 1e11
    return Weather(np.where(known, issued, 0).astype(np.int64), rows.times, columns).where(known)


@lru_cache(maxsize=4096)
def _issue_time(text: str) -> float:
    """From Unix time in any of InfluxDB's precisions, or from ISO 8601."""
    try:
        seconds = float(text)
    except ValueError:
        try:
            return parse_time(text)
        except (WindechoError, OverflowError):
            return math.nan
    while 1e11 < seconds < math.inf:
        seconds /= 1000
    return seconds if seconds > 1e8 else math.nan  # a smaller number is a lead or a date, and would pass for 1970
