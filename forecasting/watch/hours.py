"""Readings and weather side by side, hour by hour."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.readings.feeds import feeds
from forecasting.readings.quantities import kind_of
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import Columns, choose_columns, hourly_vintages
from forecasting.series import Series
from forecasting.weather import Weather

WIND = 4  # channels: a speed, a second one, and the sine and cosine of the direction
_ENDED = 7 * DAY  # without a run, while other feeds go on


def hourly_shares(screened: ScreenedSteps, series: Series, hours: Integers) -> Floats:
    """The mean reading over the ceiling in consecutive Unix hours; NaN if a step is missing or held back."""
    values = screened.between(hours[0] * HOUR, (hours[-1] + 1) * HOUR).free_readings
    return np.asarray(values.reshape(len(hours), -1).mean(axis=1) / series.ceiling)


def watched_feed(weather: Weather, series: Series) -> tuple[str, list[str]]:
    """The site's own feed of wind that goes on and has the longest history, and its columns: a speed, a speed at
    another height and its direction. What it lacks is ""."""
    own = {name: feed.runs for name, feed in feeds(weather, series).items() if kind_of(feed.main) == "wind_speed"}
    if not own:
        return "", ["", "", ""]
    newest = max(runs.issued.max() for runs in own.values())
    name = min((n for n in own if own[n].issued.max() > newest - _ENDED), key=lambda n: own[n].issued.min() // DAY)
    columns = choose_columns(own[name])
    speeds, directions = ([n for n in each if "/" not in n] + ["", ""] for each in (columns.speeds, columns.directions))
    return name, [*speeds[:2], directions[0]]


def hourly_wind(runs: Weather, columns: list[str], hours: Integers, known_at: int) -> Floats:
    """(hour, WIND), each hour from its newest run. NaN where there is none, and 0 in a channel that the site lacks."""
    if not columns[0]:
        return np.full((len(hours), WIND), np.nan)
    wanted = Columns((*columns[:2],), (columns[2],))
    wind = np.concatenate(hourly_vintages(runs, wanted, np.array([known_at]), hours[:1], len(hours))[:3], axis=-1)[:, 0]
    return np.where([bool(name) for name in (*columns, columns[2])], wind, 0).astype(float)


def shifted(values: Floats, hours: int, axis: int = -1) -> Floats:
    """Each hour takes the value from this many hours before it, or NaN."""
    moved = np.roll(values, hours, axis)
    np.moveaxis(moved, axis, 0)[slice(hours) if hours >= 0 else slice(hours, None)] = np.nan
    return moved


def with_lags(shares: Floats) -> Floats:
    """(3, hour): each hour's share, and those of the two hours before it."""
    return np.array([shifted(shares, lag) for lag in range(3)])
