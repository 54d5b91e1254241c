"""Weather that may ice the blades, and what such weather has cost this site before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR
from forecasting.hazards.air import Air, hourly_air, hourly_means, mean_of
from forecasting.readings.faults import FREEZING
from forecasting.readings.feeds import kind
from forecasting.readings.ice import ICE, iced_steps
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.spells import held, run_lengths
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

_ICING_AIR, _WET = (-20.0, 0.0), 92.0  # C, and % of humidity: cloud or fog of supercooled water
_BUILDS_IN, _STAYS_FOR = 3, 12  # hours
_CLEAN_HOURS = 48  # that the prior of no loss counts for
_HARMLESS_HOURS, _HARMLESS = (
    150,
    0.05,
)  # after so many in such air, with ice in less than this share, there is no warning


class IcingRisk(NamedTuple):
    exposed: Mask  # by lead
    lowest_temperature: float


@dataclass(frozen=True)
class IcingRecord:
    """Of the hours that were forecast to be in icing weather, and whose readings could tell whether there was ice."""

    hours: int = 0
    iced_hours: int = 0
    share: float = 1.0  # of its output that the farm gave in the iced ones

    @classmethod
    def fit(cls, history: ScreenedSteps, hours: Integers, air: Mapping[str, Air]) -> Self:
        if ICE not in history.columns or not (exposed := _exposed(air)[0]).any():
            return cls()
        iced = np.where(np.isnan(history.columns[ICE]), np.nan, 0.0)
        iced[iced_steps(history) & history.held_back] = 1
        iced, output, potential = (hourly_means(v, history, hours) for v in (iced, history.readings, history.potential))
        hit = exposed & (iced > 0.5) & ~np.isnan(potential)
        share = float(output[hit].sum() / potential[hit].sum()) if potential[hit].any() else 1.0
        return cls(int((exposed & ~np.isnan(iced)).sum()), int(hit.sum()), share)

    @property
    def chance(self) -> float:
        """Of ice, in an hour of such weather."""
        return self.iced_hours / (self.hours + _CLEAN_HOURS)

    def risk(self, series: Series, weather: Weather, issued: int) -> IcingRisk | None:
        """None if no such weather is due, or it has proved harmless here."""
        harmless = self.hours >= _HARMLESS_HOURS and self.chance < _HARMLESS
        wet = any(kind(name) == "humidity" and (values >= _WET).any() for name, values in weather.columns.items())
        cold = wet and any(kind(n) == "temperature" and (v <= _ICING_AIR[1]).any() for n, v in weather.columns.items())
        if harmless or not cold:
            return None
        hours = np.arange((issued - CONTEXT) // HOUR, (issued + series.horizon) // HOUR + 1)
        exposed, temperature = _exposed(hourly_air(weather, series, hours, issued))
        leads = (issued + series.step * np.arange(series.leads)) // HOUR - hours[0]
        if not exposed.any() or not (ahead := exposed[leads]).any():
            return None
        return IcingRisk(ahead, float(np.nanmin(temperature[exposed])))


def _exposed(air: Mapping[str, Air]) -> tuple[Mask, Floats]:
    """The hours in which ice may have built up and not yet thawed, and the temperature."""
    if not air:
        return np.zeros(0, bool), np.zeros(0)
    temperature = mean_of(np.array([own.temperature for own in air.values()]))
    humidity = mean_of(np.array([own.humidity for own in air.values()]))
    icing = (temperature >= _ICING_AIR[0]) & (temperature <= _ICING_AIR[1]) & (humidity >= _WET)
    signs = np.where(run_lengths(icing) >= _BUILDS_IN, 1, np.where(temperature > FREEZING, 0, np.nan))
    return held(signs, _STAYS_FOR) == 1, temperature
