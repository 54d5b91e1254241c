"""When each of a site's sources last said something of use."""

from dataclasses import dataclass

import numpy as np

from daemon.weather.source_values import is_outside, main_values
from forecasting.series import Series
from forecasting.weather import Weather


@dataclass(frozen=True)
class NewestRun:
    issued: int
    is_outside: bool


def newest_runs(weather: Weather, series: Series) -> dict[str, NewestRun]:
    """A run counts only if it has a possible wind speed or, of an outside forecast, a possible power."""
    found = {}
    for name, source in weather.by_source().items():
        if (usable := ~np.isnan(main_values(source, series))).any():
            found[name] = NewestRun(int(source.issued[usable].max()), is_outside(source))
    return found
