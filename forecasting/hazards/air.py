"""The site's own weather, hour by hour, as each feed's newest runs have it."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.readings.feeds import by_height, feeds, hub_factor, kind
from forecasting.readings.vintages import Columns, hourly_vintages
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather


class Air(NamedTuple):
    """NaN where the feed says nothing."""

    source: str
    speed: Floats  # m/s at hub height
    run_age: Floats  # hours
    temperature: Floats
    humidity: Floats


def hourly_air(weather: Weather, series: Series, hours: Integers, known_at: int) -> dict[str, Air]:
    """By feed, in consecutive Unix hours."""
    found = {}
    for name, feed in feeds(weather, series).items():
        if kind(feed.main) == "wind_speed" and "/" not in feed.main:
            own = by_height(column for column in feed.runs.columns if "/" not in column)
            air = tuple(next((c for c in own if kind(c) == wanted), wanted) for wanted in ("temperature", "humidity"))
            known = hourly_vintages(
                feed.runs, Columns((feed.main,), (), air), np.array([known_at]), hours[:1], len(hours)
            )
            speed = known.speeds[:, 0, 0] * hub_factor(feed.main)
            found[name] = Air(feed.source, speed, known.run_age[:, 0], *known.air[:, 0].T)
    return found


def whole_hours(steps: Steps) -> Integers:
    return np.arange(-(-steps.start // HOUR), steps.end // HOUR)


def hourly_means(values: Floats, steps: Steps, hours: Integers) -> Floats:
    """Of a value for each step, in consecutive Unix hours; NaN in those without any."""
    slots = steps.times // HOUR - (hours[0] if len(hours) else 0)
    known = ~np.isnan(values) & (slots >= 0) & (slots < len(hours))
    counts = np.bincount(slots[known], minlength=len(hours))
    return np.where(counts, np.bincount(slots[known], values[known], len(hours)) / np.maximum(counts, 1), np.nan)


def mean_of(rows: Floats, weights: Floats | None = None) -> Floats:
    """Along the first axis, of those that have a value."""
    counted = ~np.isnan(rows) * (1.0 if weights is None else weights[:, None])
    total = counted.sum(axis=0)
    return np.asarray((np.nan_to_num(rows) * counted).sum(axis=0) / np.where(total > 0, total, np.nan))
