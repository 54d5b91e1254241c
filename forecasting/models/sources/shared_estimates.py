"""Forecasts that are issued in the same synoptic period from the same runs share the weather's estimates."""

from collections.abc import Callable

import numpy as np

from forecasting.arrays import Integers
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.models.sources.grid import Grid
from forecasting.series import Series
from forecasting.weather import SYNOPTIC_PERIOD, Weather, weather_window

_KEPT = 2  # those of the issue time, and those of the time of a late reading


class SharedEstimates:
    """What it keeps only saves time: the estimates depend on nothing but the period and its rows of weather."""

    def __init__(self, series: Series, estimate: Callable[[Weather, Grid], WeatherEstimates | None]) -> None:
        self._series, self._estimate = series, estimate
        self._kept: dict[tuple[int, bytes], WeatherEstimates | None] = {}

    def known_at(self, weather: Weather, issued: Integers) -> WeatherEstimates | None:
        """With a vintage for each issue time. None if there is no source to use."""
        if not len(weather):
            return None
        runs = np.searchsorted(np.unique(weather.issued), issued, side="right") if len(issued) > 1 else 0
        cases = issued // SYNOPTIC_PERIOD * (len(weather) + 1) + runs
        _, firsts, vintages = np.unique(cases, return_index=True, return_inverse=True)
        if len(firsts) == 1:
            found = self._of_one_time(weather, int(issued[0]))
        else:
            found = self._estimate(weather, Grid.for_forecasts(self._series, issued[firsts]))
        return found and found.take(vintages)._replace(as_of=issued)

    def _of_one_time(self, weather: Weather, issued: int) -> WeatherEstimates | None:
        since, until = weather_window(issued, self._series.horizon)
        weather = weather.known_at(issued, since, until)
        if (key := (since, weather.digest())) in self._kept:
            found = self._kept.pop(key)
        else:
            found = self._estimate(weather, Grid.for_forecasts(self._series, np.array([issued])))
        self._kept = dict([*self._kept.items(), (key, found)][-_KEPT:])
        return found
