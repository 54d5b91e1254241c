"""A feed is those runs of a source that share a main speed, so that one power curve suits them all.

Most sources are one feed. One whose archive has `wind_speed` and whose live runs have `wind_speed_100m` is two.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import HOUR
from forecasting.readings.quantities import QUANTITIES, kind_of
from forecasting.series import Series
from forecasting.weather import Weather

HUB_HEIGHT = 100  # m: that of a speed that names none
_SHEAR = 0.14  # the exponent by which the speed grows with height
_LONGEST_ROW_HOURS = 6


class Feed(NamedTuple):
    source: str
    main: str  # its main column: a speed, or the power of an outside forecast
    runs: Weather


def feeds(weather: Weather, series: Series) -> dict[str, Feed]:
    """By "source:main". An outside forecast's power is a share of the capacity."""
    found = []
    for source, runs in weather.by_source().items():
        speeds = by_height(name for name in runs.columns if kind(name) == "wind_speed")
        own = [name for name in speeds if "/" not in name]
        # A site without weather of its own takes its first neighbour's for it.
        found += _by_main_speed(source, runs, own or speeds[:1])
        if "power" in runs.columns and series.target == "power":
            shares = QUANTITIES["power"].possible(runs.columns["power"] / series.capacity_at(runs.times))
            outside = _at_least_hourly(Weather(runs.issued, runs.times, {"power": shares}))
            found.append(Feed(source, "power", outside.where(~np.isnan(outside.columns["power"]))))
    return {f"{feed.source}:{feed.main}": feed for feed in found if len(feed.runs)}


def kind(column: str) -> str | None:
    """Of a site's own column or a neighbour's."""
    return kind_of(column.rpartition("/")[2])


def neighbours_rows(runs: Weather) -> Mask:
    theirs = (~np.isnan(values) for name, values in runs.columns.items() if "/" in name)
    return np.asarray(np.any([np.zeros(len(runs), bool), *theirs], axis=0))


def usable(weather: Weather, column: str) -> Floats:
    """A column with NaN for sentinels and impossible values."""
    return QUANTITIES[kind(column) or "wind_speed"].possible(weather.column(column))


def height(column: str) -> float:
    """In m."""
    named = re.search(r"_([1-9]\d{0,2})m$", column)
    return float(named[1]) if named else HUB_HEIGHT


def hub_factor(column: str) -> float:
    """From a speed in this column to that at hub height."""
    return float((HUB_HEIGHT / height(column)) ** _SHEAR)


def by_height(columns: Iterable[str]) -> list[str]:
    """The site's own and then each neighbour's, the nearest to hub height first."""
    return sorted(columns, key=lambda n: (n.rpartition("/")[0], abs(np.log(height(n) / HUB_HEIGHT)), n))


def _at_least_hourly(outside: Weather) -> Weather:
    """An outside forecast's row is the mean until the next, and not an instant as a weather model's is."""
    order = np.lexsort((outside.times, outside.issued))
    gaps = np.diff(outside.times[order])[np.diff(outside.issued[order]) == 0]
    hours = min(int(np.median(gaps)) // HOUR, _LONGEST_ROW_HOURS) if len(gaps) else 1
    if hours <= 1:
        return outside
    rows = outside.where(np.arange(len(outside)).repeat(hours))
    return replace(rows, times=rows.times + HOUR * np.tile(np.arange(hours), len(outside)))


def _by_main_speed(source: str, runs: Weather, speeds: list[str]) -> list[Feed]:
    found, left = [], np.ones(len(runs), bool)
    theirs = neighbours_rows(runs)  # these go with every feed
    for speed in speeds:
        given = left & ~np.isnan(usable(runs, speed))
        if given.all():
            return [Feed(source, speed, runs)]
        if given.any():
            rows = left & np.isin(runs.issued, np.unique(runs.issued[given]))
            found.append(Feed(source, speed, runs.where(rows | theirs)))
            left &= ~rows
    return found
