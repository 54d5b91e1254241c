"""Which of a source's values a forecast can use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR, format_time
from forecasting.models.sources.generic_curve import FLAT_HOURS
from forecasting.readings.feeds import by_height, usable
from forecasting.readings.quantities import QUANTITIES, kind_of
from forecasting.series import Series
from forecasting.weather import Weather

STUCK = FLAT_HOURS * HOUR


class Ahead(NamedTuple):
    """A source's newest possible value for each time, in order of time."""

    times: Integers
    values: Floats


class Stuck(NamedTuple):
    first: int
    last: int
    value: float

    def __str__(self) -> str:
        what = "does not change" if self.value else "is exactly 0"
        return f"{what} from {format_time(self.first)} to {format_time(self.last)}"


@dataclass(frozen=True)
class NewestRun:
    issued: int
    is_outside: bool


def is_outside(source: Weather) -> bool:
    return "power" in source.columns


def main_values(source: Weather, series: Series) -> Floats:
    """Each row's share of the capacity, or its own speed nearest to hub height. NaN where it has no possible one."""
    if is_outside(source):
        return QUANTITIES["power"].possible(source.columns["power"] / series.capacity_at(source.times))
    values = np.full(len(source), np.nan)
    for name in by_height(name for name in source.columns if kind_of(name) == "wind_speed"):
        values = np.where(np.isnan(values), usable(source, name), values)
    return values


def newest_runs(weather: Weather, series: Series) -> dict[str, NewestRun]:
    """A run counts only if it has a possible wind speed or, of an outside forecast, a possible power."""
    found = {}
    for name, source in weather.by_source().items():
        if (usable := ~np.isnan(main_values(source, series))).any():
            found[name] = NewestRun(int(source.issued[usable].max()), is_outside(source))
    return found


def values_ahead(source: Weather, series: Series, now: int) -> Ahead:
    values = main_values(source, series)
    rows = np.flatnonzero(~np.isnan(values) & (source.times >= now))
    rows = rows[np.argsort(-source.issued[rows])]
    times, newest = np.unique(source.times[rows], return_index=True)
    return Ahead(times, values[rows[newest]])


def stuck_sources(sources: Mapping[str, Ahead]) -> dict[str, Stuck]:
    """The sources that seem stuck. One at 0 always counts; at another value, only if another source changes."""
    found = {name: stuck for name, ahead in sources.items() if (stuck := _stuck(ahead))}
    one_changes = any(len(ahead.times) and name not in found for name, ahead in sources.items())
    return {name: stuck for name, stuck in found.items() if one_changes or not stuck.value}


def _stuck(ahead: Ahead) -> Stuck | None:
    """The first long stretch of equal values. If all values are 0, any length counts, as a short horizon needs."""
    times, values = ahead
    if len(times) < 2:
        return None
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    for first, last in zip(firsts, [*(firsts[1:] - 1), len(times) - 1], strict=True):
        if times[last] + HOUR - times[first] >= STUCK or not values.any():
            return Stuck(int(times[first]), int(times[last]), float(values[first]))
    return None
