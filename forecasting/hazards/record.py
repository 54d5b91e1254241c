"""What a site's history says of its bad days."""

from dataclasses import dataclass, field
from typing import Self

from forecasting.arrays import Floats
from forecasting.hazards.air import hourly_air, whole_hours
from forecasting.hazards.icing import IcingRecord
from forecasting.hazards.runs.hourly import FeedNorm
from forecasting.hazards.storms import StormRecord
from forecasting.hazards.turbines import learn_new_stops
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather


@dataclass(frozen=True)
class HazardRecord:
    norms: dict[str, FeedNorm] = field(default_factory=dict)  # by feed
    storms: StormRecord = field(default_factory=StormRecord)
    icing: IcingRecord = field(default_factory=IcingRecord)
    new_stops: Floats | None = None  # see `learn_new_stops`

    @classmethod
    def fit(cls, series: Series, history: ScreenedSteps, weather: Weather, norms: dict[str, FeedNorm]) -> Self:
        if series.target != "power" or not len(hours := whole_hours(history)):
            return cls(norms)
        air = hourly_air(weather, series, hours, history.end)
        storms, icing = StormRecord.fit(series, history, hours, air), IcingRecord.fit(history, hours, air)
        return cls(norms, storms, icing, learn_new_stops(history))
