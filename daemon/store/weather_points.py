"""The runs that windecho keeps, as points and back."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from daemon.store.databases.batches import batches, select_named
from daemon.store.databases.database import Database, Points, Rows
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import MINUTE
from forecasting.errors import WindechoError
from forecasting.weather import DEFAULT_SOURCE, Weather

WEATHER = "wind_weather"  # the default source alone, so that a query on it never mixes sources
NAMED = "wind_weather_source"
OUTSIDE = "wind_outside"
MEASUREMENTS = (WEATHER, NAMED, OUTSIDE)
IMPORTED_LEADS = 5 * MINUTE  # keeps apart the runs of the most frequent intraday forecasts


def measurement_of(source: str, is_outside: bool) -> str:
    return OUTSIDE if is_outside else WEATHER if source == DEFAULT_SOURCE else NAMED


def weather_points(site: str, weather: Weather, resolution: int = IMPORTED_LEADS) -> list[Points]:
    """The lead keeps overlapping runs apart. It is rounded down to `resolution`, to bound the number of series."""
    batch = []
    for source, runs in weather.by_source().items():
        measurement = measurement_of(source, "power" in runs.columns)
        if measurement == OUTSIDE and source == DEFAULT_SOURCE:
            raise WindechoError(f'"{source}" names the weather. Give the outside forecast another name')
        tags = {"site": site} | dict.fromkeys(_source_tag(measurement), source)
        leads = (runs.times - runs.issued) // resolution
        kept = _newest_of_each_lead(runs, leads)
        runs, leads = runs.where(kept), leads[kept] * (resolution // MINUTE)
        fields = {name: np.asarray(values, np.float64) for name, values in runs.columns.items()}
        batch.append(Points(measurement, tags, runs.times, fields | {"issued": runs.issued.astype(np.int64)}, leads))
    return batch


def stored_runs(
    database: Database, sites: Sequence[str], start: int, end: int, measurements: Sequence[str] = MEASUREMENTS
) -> dict[str, list[Weather]]:
    """By site. Each part is of one source."""
    runs = defaultdict(list)
    for measurement in measurements if sites else ():
        fields, by = database.fields(measurement), _source_tag(measurement)
        if measurement != OUTSIDE:  # a provider's `power` may have been copied with its weather
            fields = [name for name in fields if name != "power"]
        for batch in batches(sites) if fields else ():
            for rows in database.read(select_named(measurement, fields, batch, *by), start, end):
                columns = {name: rows.numbers(name) for name in rows.fields if name != "issued"}
                columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
                source = rows.group[1] if by else DEFAULT_SOURCE
                runs[rows.group[0]].append(dated_rows(source, rows.numbers("issued"), rows, columns))
    return runs


def edge_rows(
    database: Database, sites: Sequence[str], measurement: str, start: int, end: int, last: bool
) -> dict[tuple[str, str], tuple[int, int]]:
    """By site and source, the time and the issue time of the last or first row in this period."""
    found, by = {}, _source_tag(measurement)
    for batch in batches(sites):
        for group, rows in database.edge(select_named(measurement, ["issued"], batch, *by), start, end, last).items():
            found[group[0], group[1] if by else DEFAULT_SOURCE] = int(rows.times[0]), int(rows.numbers("issued")[0])
    return found


def check_kinds(database: Database, batch: Sequence[Points]) -> None:
    """Raises if a name would stand for both weather and an outside forecast."""
    for points in batch:
        if points.measurement != WEATHER:
            other, kind = (NAMED, "weather") if points.measurement == OUTSIDE else (OUTSIDE, "an outside forecast")
            site, source = points.tags["site"], points.tags["source"]
            if database.fields(other) and source in database.tag_values(other, "source", {"site": site}):
                raise WindechoError(f'site "{site}": "{source}" already names {kind} in the store. Use another name')


def in_order(runs: Weather) -> Weather:
    """By issue time, time and source, so that the result does not depend on the database."""
    sources = () if runs.source_numbers is None else (runs.source_numbers,)
    return runs.where(np.lexsort((*sources, runs.times, runs.issued)))


def dated_rows(source: str, issued: Floats, rows: Rows, columns: dict[str, Floats]) -> Weather:
    """A row without an issue time is dropped: there is no telling when it was known."""
    known = np.abs(issued) < 1e11
    return Weather(np.where(known, issued, 0).astype(np.int64), rows.times, columns, (source,)).where(known)


def _source_tag(measurement: str) -> tuple[str, ...]:
    return () if measurement == WEATHER else ("source",)


def _newest_of_each_lead(runs: Weather, leads: Integers) -> Mask:
    """Runs that share a point would have their fields merged, and a later value might get an earlier issue time."""
    points = np.unique(np.column_stack([runs.times, leads]), axis=0, return_inverse=True)[1].ravel()
    newest = np.full(len(runs), np.iinfo(np.int64).min)
    np.maximum.at(newest, points, runs.issued)
    kept: Mask = runs.issued == newest[points]
    return kept
