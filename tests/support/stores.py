"""Values for tests of the stores, and a way to read whole forecasts back."""

from collections import defaultdict

import numpy as np

from daemon.store import Store
from daemon.store.databases.batches import select
from daemon.store.databases.database import Points
from daemon.store.forecast_fields import EVERY, WARNING, from_table, table_fields
from forecasting.arrays import Floats
from forecasting.durations import MINUTE, parse_duration, parse_time
from forecasting.forecast import Forecast
from forecasting.series import Series

T0 = parse_time("2024-03-01")
SERIES = Series(capacity=30.0, horizon=7200)  # four leads


def forecast(issued: int = T0, series: Series = SERIES, seed: int = 0) -> Forecast:
    random = np.random.default_rng([issued, seed])
    quantiles = np.sort(random.uniform(0, 30, (series.leads, len(series.levels))))
    warnings = {("ramp", 3600): 0.0, ("ramp", 86400): random.uniform()}
    return Forecast(series, issued, "echo+weather", quantiles, *random.uniform(0, 30, (4, series.leads)), warnings)


def plain(forecasts: list[Forecast]) -> list[dict]:
    """In a form that == compares."""
    return [{name: np.asarray(value).tolist() for name, value in vars(each).items()} for each in forecasts]


def points(measurement: str, tags: dict[str, str], offsets, **fields) -> Points:
    """`offsets` are seconds after T0. A single value stands for every row."""
    times = T0 + np.asarray(offsets, np.int64)
    return Points(measurement, tags, times, {name: np.broadcast_to(v, times.shape) for name, v in fields.items()})


def read_forecasts(store: Store, site: str, series: Series, start: int, end: int) -> list[Forecast]:
    """Those issued from `start` until before `end`, oldest first, but for incomplete ones and those of another step."""
    names, tags = table_fields(series), [{"site": site, "target": series.target}]
    values: dict[int, Floats] = {}  # issue time -> (lead, name)
    models: dict[int, str] = {}
    places = {str((lead + 1) * series.step // MINUTE): lead for lead in range(series.leads)}
    selection = select(EVERY, [*names, "issued", "model"], tags, "lead")
    for rows in store.database.read(selection, start, end - 1 + series.horizon):
        if (lead := places.get(rows.group[-1])) is None:
            continue
        issue_times, table = rows.times - lead * series.step, np.column_stack([rows.numbers(name) for name in names])
        wanted = (issue_times >= start) & (issue_times < end) & (issue_times == rows.numbers("issued"))
        for row, issued in zip(np.flatnonzero(wanted).tolist(), issue_times[wanted].tolist(), strict=True):
            if issued not in values:
                values[issued] = np.full((series.leads, len(names)), np.nan)
                models[issued] = str(rows.fields["model"][row]) if "model" in rows.fields else ""
            values[issued][lead] = table[row]

    warnings: dict[int, dict[tuple[str, int], float]] = defaultdict(dict)
    for rows in store.database.read(select(WARNING, ["probability"], tags, "kind", "within"), start, end):
        for issued, chance in zip(rows.times.tolist(), rows.numbers("probability").tolist(), strict=True):
            warnings[issued][rows.group[-2], parse_duration(rows.group[-1])] = chance

    forecasts = [from_table(series, time, models[time], values[time], warnings[time]) for time in sorted(values)]
    return [forecast for forecast in forecasts if np.isfinite(forecast.median).all()]
