"""Weather runs and outside forecasts in the measurements that a farm's providers fill."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache

import numpy as np

from daemon.readings.mapping.wind import from_components
from daemon.settings import Site
from daemon.settings.weather_table import LiveSource
from daemon.store.databases.batches import batches, select
from daemon.store.databases.database import Database, Rows
from daemon.store.ingest.signals import raw_numbers
from daemon.store.weather_points import dated_rows
from forecasting.arrays import Floats
from forecasting.durations import parse_time
from forecasting.errors import WindechoError
from forecasting.weather import Weather

SiteSource = tuple[Site, LiveSource]


def provided_runs(
    database: Database, sources: Sequence[SiteSource], start: int, end: int, issued: int | None = None
) -> dict[str, list[Weather]]:
    """By site; each part is of one source. `issued` stands in where a measurement does not give the issue time."""
    runs, fields_of = defaultdict(list), cache(database.fields)
    for batch in batches(sources, _query_key):
        measurement, stamp = batch[0][1].settings.measurement or "", batch[0][1].settings.issued
        present = fields_of(measurement)
        tags = [source.settings.tags_of(site.name) for site, source in batch]
        columns = [source.settings.columns(present) for _, source in batch]
        fields = {field for own in columns for field in own.values()}
        if not fields:
            continue
        by = [stamp] if stamp and stamp not in present else []
        selection = select(measurement, fields | {stamp} if stamp in present and stamp else fields, tags, *by)
        for rows in database.read(selection, start, end):
            stamps = rows.fields[stamp] if stamp and stamp in rows.fields else [rows.group[-1] if by else issued]
            issue_times = np.broadcast_to([_issue_time(str(value)) for value in stamps], len(rows.times))
            for (site, source), own_tags, own_columns in zip(batch, tags, columns, strict=True):
                if rows.group[: len(own_tags)] == tuple(own_tags.values()):
                    tidy = _tidy(rows, site, source, own_columns)
                    # Another source's rows in the same measurement must not make this one look alive.
                    filled = np.any([np.zeros(len(rows.times), bool), *map(np.isfinite, tidy.values())], axis=0)
                    runs[site.name].append(dated_rows(source.name, np.where(filled, issue_times, np.nan), rows, tidy))
    return runs


def _query_key(pair: SiteSource) -> Hashable:
    site, source = pair
    return source.settings.measurement, source.settings.issued, *source.settings.tags_of(site.name)


def _tidy(rows: Rows, site: Site, source: LiveSource, fields: dict[str, str]) -> dict[str, Floats]:
    """Those of the columns that have a value in these rows."""
    rules = {column: source.settings.rule(column, field) for column, field in fields.items() if field in rows.fields}
    rated = site.capacity_at(rows.times)
    found = {name: rule.tidy(name, raw_numbers(rows, fields[name], name, rule), rated) for name, rule in rules.items()}
    return from_components({name: values for name, values in found.items() if not np.isnan(values).all()})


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
