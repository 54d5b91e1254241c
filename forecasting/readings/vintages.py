"""A vintage is the weather as it was known at one time: hour by hour, each variable from the newest run that has it."""

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.readings.quantities import QUANTITIES
from forecasting.steps import Steps
from forecasting.weather import Weather

_LONGEST_HOLE = 6 * HOUR  # within a run, between values that may be joined by a straight line
_RUN_SPACING = 2.0**33  # seconds: lays all runs out on one axis, far apart
_MAX_COLUMNS = 64
_MAX_TRAINING_HOURS = 72_000  # over all vintages, unless that would leave fewer than one a day


def _is_speed(column: str) -> bool:
    return column.rpartition("/")[2].startswith("wind_speed")


def _is_direction(column: str) -> bool:
    return column.rpartition("/")[2].startswith("wind_direction")


def _usable(weather: Weather, column: str) -> Floats:
    """A column with NaN for sentinels and impossible values."""
    return QUANTITIES["wind_direction" if _is_direction(column) else "wind_speed"].possible(weather.column(column))


def choose_columns(weather: Weather) -> tuple[list[str], list[str]]:
    """The speeds and the directions that most of a site's rows have, the site's own before its neighbours'."""
    names = sorted((n for n in weather.columns if _is_speed(n) or _is_direction(n)), key=lambda n: ("/" in n, n))
    counts = {name: np.count_nonzero(~np.isnan(_usable(weather, name))) for name in names}
    most = {name.rpartition("/")[0]: counts[name] for name in sorted(names, key=counts.__getitem__)}
    names = [name for name in names if counts[name] > most[name.rpartition("/")[0]] / 2][:_MAX_COLUMNS]
    return [name for name in names if _is_speed(name)], [name for name in names if _is_direction(name)]


def training_vintages(weather: Weather, column: str, history: Steps, hours: int) -> tuple[Integers, int]:
    """The times of the vintages to train on, and for how many hours one must stand in for later ones.

    There is one when a run arrives, and while one is overdue, but not so many that `hours` of each cost too much.
    """
    issues = np.unique(-(-weather.issued[~np.isnan(_usable(weather, column))] // history.step) * history.step)
    issues = issues[(issues < history.end) & (issues >= history.start - DAY)]
    if not len(issues):
        return issues, 0
    spacing = int(np.clip(np.ptp(issues) * hours // _MAX_TRAINING_HOURS, 6 * HOUR, DAY))
    issues = issues[np.unique(issues // spacing, return_index=True)[1]]
    gaps = np.diff(issues, append=history.end)
    span = int(np.clip(np.ceil(np.quantile(gaps, 0.8) / HOUR), 6, 24))
    overdue = [issues[gaps > wait] + wait for wait in span * HOUR * np.arange(1, 5)]
    return np.sort(np.concatenate([issues, *overdue])), span


def hourly_vintages(
    weather: Weather, speeds: list[str], directions: list[str], as_of: Integers, first: Integers, hours: int
) -> Floats:
    """(hour, vintage, channel) from the Unix hours `first` on, NaN where nothing was known at the times `as_of`.

    The channels are the speeds, the directions' sines, their cosines, and the age in hours of the first speed's run.
    """
    result = np.full((hours, len(as_of), len(speeds) + 2 * len(directions) + 1), np.nan, np.float32)
    low, high = int(first.min()), int(first.max()) + hours
    wanted = (weather.times >= low * HOUR - _LONGEST_HOLE) & (weather.times <= high * HOUR + _LONGEST_HOLE)
    weather = weather.where(wanted & (weather.issued <= as_of.max()))
    if not len(weather):
        return result
    issues, starts, offsets, values = _hourly_runs(weather, speeds, directions, low, high)
    known, present, run = np.full((high - low, result.shape[2]), np.nan, np.float32), ~np.isnan(values), 0
    for vintage in np.argsort(as_of, kind="stable").tolist():
        while run < len(issues) and issues[run] <= as_of[vintage]:
            rows, start = slice(offsets[run], offsets[run + 1]), starts[run] - low
            np.copyto(known[start : start + rows.stop - rows.start], values[rows], where=present[rows])
            run += 1
        result[:, vintage] = known[first[vintage] - low :][:hours]
    return result


def _hourly_runs(
    weather: Weather, speeds: list[str], directions: list[str], low: int, high: int
) -> tuple[Integers, Integers, Integers, Floats]:
    """Each run's issue time, first hour and offset into the values, which are (hour of each run in turn, channel)."""
    order = np.lexsort((weather.times, weather.issued))
    issued, times = weather.issued[order], weather.times[order]
    issues, firsts, counts = np.unique(issued, return_index=True, return_counts=True)
    starts = np.maximum(-(-times[firsts] // HOUR), low)
    lengths = np.maximum(np.minimum(times[firsts + counts - 1] // HOUR + 1, high) - starts, 0)
    offsets = np.concatenate([[0], lengths.cumsum()])
    run = np.repeat(np.arange(len(issues)), lengths)
    hourly = (starts[run] + np.arange(len(run)) - offsets[run]) * HOUR
    axis, grid = np.repeat(np.arange(len(issues)), counts) * _RUN_SPACING + times, run * _RUN_SPACING + hourly
    angles = [np.radians(_usable(weather, name)[order]) for name in directions]
    channels = [*(_usable(weather, name)[order] for name in speeds), *map(np.sin, angles), *map(np.cos, angles)]
    values = np.empty((len(grid), len(channels) + 1), np.float32)
    for index, channel in enumerate(channels):
        values[:, index] = channel if np.array_equal(axis, grid) else _interpolate(grid, axis, channel)
    values[:, -1] = np.where(np.isnan(values[:, 0]), np.nan, (hourly - issues[run]) / HOUR)
    return issues, starts, offsets, values


def _interpolate(grid: Floats, axis: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(grid), np.nan)
    axis, values = axis[known], values[known]
    bounded = np.concatenate([[-np.inf], axis, [np.inf]])
    hole = bounded[np.searchsorted(bounded, grid)] - bounded[np.searchsorted(bounded, grid, side="right") - 1]
    return np.where(hole <= _LONGEST_HOLE, np.interp(grid, axis, values), np.nan)
