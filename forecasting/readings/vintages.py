"""A vintage is the weather as it was known at one time: hour by hour, each variable from the newest run that has it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.readings.feeds import by_height, kind, usable
from forecasting.steps import Steps
from forecasting.weather import Weather

_LONGEST_HOLE = 6 * HOUR  # within a run, between values that may be joined by a straight line
_RUN_SPACING = 2.0**33  # seconds: lays all runs out on one axis, far apart
_MAX_COLUMNS = 64
_MAX_TRAINING_HOURS = 72_000  # over all vintages, unless that would leave fewer than one a day
_AIR = ("temperature", "pressure", "humidity")
_OLDER_RUNS_DECAY = 12 * HOUR  # of a run's weight in the mean of the runs so far


@dataclass(frozen=True)
class Columns:
    """Those of a feed that are used, the site's own before its neighbours'."""

    speeds: tuple[str, ...]
    directions: tuple[str, ...] = ()
    air: tuple[str, ...] = ()  # the site's own temperature, pressure and humidity


class Vintages(NamedTuple):
    """NaN where nothing was known."""

    speeds: Floats  # (hour, vintage, column), as are the next three
    sines: Floats  # of the directions
    cosines: Floats
    air: Floats
    run_change: Floats  # (hour, vintage): the main speed less that of the runs before; 0 if there are none
    run_age: Floats  # (hour, vintage): hours from the issue of the main speed's run


def choose_columns(weather: Weather) -> Columns:
    """Those that most of a site's rows have."""
    names = by_height(name for name in weather.columns if kind(name) in ("wind_speed", "wind_direction", *_AIR))
    counts = {name: np.count_nonzero(~np.isnan(usable(weather, name))) for name in names}
    most = {name.rpartition("/")[0]: counts[name] for name in sorted(names, key=counts.__getitem__)}
    names = [name for name in names if counts[name] > most[name.rpartition("/")[0]] / 2]
    wind = [name for name in names if kind(name) not in _AIR][:_MAX_COLUMNS]
    return Columns(
        tuple(name for name in wind if kind(name) == "wind_speed"),
        tuple(name for name in wind if kind(name) == "wind_direction"),
        tuple(name for name in names if kind(name) in _AIR and "/" not in name),
    )


def training_vintages(issued: Iterable[Integers], history: Steps, hours: int) -> tuple[Integers, int]:
    """The times of the vintages to train on, and for how many hours one must stand in for later ones.

    There is one when runs arrive, and while one is overdue, but not so many that `hours` of each cost too much.
    """
    issues = np.unique(np.concatenate([np.empty(0, np.int64), *map(np.unique, issued)]))
    issues = np.unique(-(-issues // history.step) * history.step)
    issues = issues[(issues < history.end) & (issues >= history.start - DAY)]
    if not len(issues):
        return issues, 0
    spacing = int(np.clip(np.ptp(issues) * hours // _MAX_TRAINING_HOURS, 6 * HOUR, DAY))
    # The last of those that arrive close together, so that a source that comes after another is not always missed.
    issues = issues[np.diff(issues // spacing, append=-1) != 0]
    gaps = np.diff(issues, append=history.end)
    span = int(np.clip(np.ceil(np.quantile(gaps, 0.8) / HOUR), 6, 24))
    overdue = [issues[gaps > wait] + wait for wait in span * HOUR * np.arange(1, 5)]
    return np.sort(np.concatenate([issues, *overdue])), span


def hourly_vintages(weather: Weather, columns: Columns, as_of: Integers, first: Integers, hours: int) -> Vintages:
    """From the Unix hours `first` on, as they were known at the times `as_of`."""
    edges = np.cumsum([len(columns.speeds), *[len(columns.directions)] * 2, len(columns.air)])
    table = np.full((hours, len(as_of), edges[-1] + 2), np.nan, np.float32)  # the run's age, and the older runs' mean
    low, high = int(first.min()), int(first.max()) + hours
    wanted = (weather.times >= low * HOUR - _LONGEST_HOLE) & (weather.times <= high * HOUR + _LONGEST_HOLE)
    if len(weather := weather.where(wanted & (weather.issued <= as_of.max()))):
        issues, starts, offsets, values = hourly_runs(weather, columns, low, high)
        known, present, run = np.full((high - low, table.shape[2]), np.nan, np.float32), ~np.isnan(values), 0
        for vintage in np.argsort(as_of, kind="stable").tolist():
            while run < len(issues) and issues[run] <= as_of[vintage]:
                rows, start = slice(offsets[run], offsets[run + 1]), starts[run] - low
                _take_in(known[start : start + rows.stop - rows.start], values[rows], present[rows])
                run += 1
            table[:, vintage] = known[first[vintage] - low :][:hours]
    speeds, sines, cosines, air, _ = np.split(table, edges, axis=-1)
    return Vintages(speeds, sines, cosines, air, np.nan_to_num(speeds[..., 0] - table[..., -1]), table[..., -2])


def _take_in(known: Floats, run: Floats, present: Floats) -> None:
    """The run that it replaces joins the mean of the older ones, and counts by how long it stood."""
    share = -np.expm1((run[:, -1] - known[:, -2]) * (HOUR / _OLDER_RUNS_DECAY))
    older = np.where(np.isnan(known[:, -1]), known[:, 0], known[:, -1] + share * (known[:, 0] - known[:, -1]))
    np.copyto(known[:, -1], older, where=present[:, 0])
    np.copyto(known[:, :-1], run, where=present)


def hourly_runs(weather: Weather, columns: Columns, low: int, high: int) -> tuple[Integers, Integers, Integers, Floats]:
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
    angles = [np.radians(usable(weather, name)[order]) for name in columns.directions]
    channels = [usable(weather, name)[order] for name in columns.speeds]
    channels += [*map(np.sin, angles), *map(np.cos, angles), *(usable(weather, name)[order] for name in columns.air)]
    values = np.empty((len(grid), len(channels) + 1), np.float32)
    for index, channel in enumerate(channels):
        values[:, index] = channel if np.array_equal(axis, grid) else _by_hour(grid, axis, channel)
    values[:, -1] = np.where(np.isnan(values[:, 0]), np.nan, (hourly - issues[run]) / HOUR)
    return issues, starts, offsets, values


def _by_hour(grid: Floats, axis: Floats, values: Floats) -> Floats:
    """The mean of an hour's values if it has several, else the value at its start."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(grid), np.nan)
    axis, values = axis[known], values[known]
    first, stop = np.searchsorted(axis, grid), np.searchsorted(axis, grid + HOUR)
    bounded, sums = np.concatenate([[-np.inf], axis, [np.inf]]), np.concatenate([[0], values.cumsum()])
    hole = bounded[first + 1] - bounded[np.searchsorted(axis, grid, side="right")]
    at_start = np.where(hole <= _LONGEST_HOLE, np.interp(grid, axis, values), np.nan)
    return np.where(stop - first > 1, (sums[stop] - sums[first]) / np.maximum(stop - first, 1), at_start)
