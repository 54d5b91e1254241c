"""When each of a site's sources last said something of use."""

from dataclasses import dataclass

import numpy as np

from forecasting.readings.quantities import QUANTITIES, kind_of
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
        if is_outside := "power" in source.columns:
            values = [QUANTITIES["power"].possible(source.columns["power"] / series.capacity_at(source.times))]
        else:
            values = [
                QUANTITIES["wind_speed"].possible(v) for n, v in source.columns.items() if kind_of(n) == "wind_speed"
            ]
        if values and (usable := np.isfinite(values).any(axis=0)).any():
            found[name] = NewestRun(int(source.issued[usable].max()), is_outside)
    return found
