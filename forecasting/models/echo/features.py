"""The predictors that the readings and the weather give for a lead, and the features that are made of them.

All values are over the series' scale, and all arrays broadcast to (issue, lead).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.daily_cycle import daily_harmonics
from forecasting.models.echo.measurement_reservoir import ReservoirState
from forecasting.models.sources.estimates import WeatherEstimate, WeatherEstimates, steepness
from forecasting.series import Series

_TYPICAL_VALUE = 0.4  # features are centred here, so that their slopes do not trade against the intercept
_HINGES = (0.05, 0.2, 0.5, 0.8, 0.93)  # point forecasts at which a quantile's slope may change
_NEAR_ZERO = 0.05  # below this last reading the farm is all but still, and the next steps are far more certain
_STRONG_WIND, _LIGHT_WIND = 1, -0.7  # standardised speeds beyond which the power curve is flat
_ERROR_DECAYS = (2 * HOUR, 12 * HOUR)  # time constants of the weather estimate's running error
_ERROR_SIZE_DECAY = 4 * HOUR

# Feature scales. One ridge serves all features, so scaling one by s divides its own penalty by s squared. Features
# that are a few hundredths in size are scaled up to count like the target; those of size 1 that say little, down.
_POINT_RUN_AGE_SCALE = 0.5  # ages run to two days and more
_POINT_DISAGREEMENT_SCALE = 10  # a product of two small numbers
_POINT_CLOSING_SCALE = 3  # small, and sharp at the first lead
_TIME_OF_DAY_SCALE = 0.2  # of size 1, and a weak effect that is easily overfitted
_RUN_AGE_SCALE = 0.2  # the same; the lead already says most of it
_RUN_CHANGE_SCALE = 0.3  # standardised; a run that departs from those before it is less sure
_SPEED_SCALE, _EXTREME_SPEED_SCALE = 0.1, 0.2  # standardised; the point forecast already says most of it
_SHORTFALL_SCALE = 3  # rare, but large in effect
_NEAR_ZERO_SCALE = 4  # at most _NEAR_ZERO in size
_VARIABILITY_SCALE, _DAILY_VARIABILITY_SCALE = 2, 3  # small; a day's is the steadier sign
_CLOSING_SCALE = 2  # small
_TIMING_RISK_SCALE, _DISAGREEMENT_SCALE = 2, 3  # small, and the weather's own measures of its uncertainty


class ReadingPredictors(NamedTuple):
    forecast: Floats  # the measurement readout's
    last: Floats  # the potential in the last step
    change: Floats  # in the last step
    closing: Floats  # this and the next as in ReservoirState
    shortfall: Floats
    variability: Floats  # over hours
    daily_variability: Floats

    @classmethod
    def of(cls, state: ReservoirState, target_mean: float, forecast: Floats) -> Self:
        last, before = state.lags[:, -1:], state.lags[:, -2:-1]
        hours, day = state.variability[:, :1], state.variability[:, 1:]
        return cls(forecast, last + target_mean, last - before, state.closing, state.shortfall, hours, day)


class WeatherPredictors(NamedTuple):
    estimate: WeatherEstimate  # for the step forecast
    errors: list[Floats]  # reading minus estimate: in the last step, the one before, and over _ERROR_DECAYS
    error_size: Floats  # the running absolute error


def recent_errors(
    estimates: WeatherEstimates, vintage: Integers, lags: Floats, issued: Integers, step: int
) -> tuple[list[Floats], Floats]:
    """The `errors` and the `error_size` of WeatherPredictors, which are the same for all leads.

    `vintage` (issue,) picks the estimates known at each issue time, and `lags` (issue, step) is the target before it.
    """
    back = np.arange(-lags.shape[1], 0)
    middles, hourly = issued[:, None] + step // 2, estimates.hourly
    value, presence = estimates.interpolate((hourly.value, hourly.presence), vintage, middles + step * back)
    errors = (lags - np.maximum(value, 0)) * presence
    decay = np.exp(back[:, None] * step / np.array([*_ERROR_DECAYS, _ERROR_SIZE_DECAY]), dtype=np.float32)
    decay /= decay.sum(axis=0)
    running = errors @ decay[:, :2]
    return [errors[:, -1:], errors[:, -2:-1], running[:, :1], running[:, 1:]], np.abs(errors) @ decay[:, 2:]


@dataclass(frozen=True)
class Predictors:
    """From the readings, the weather, or both."""

    series: Series
    times: Integers  # of the steps forecast
    readings: ReadingPredictors | None
    weather: WeatherPredictors | None = None

    @property
    def base_forecast(self) -> Floats:
        """What the point regression corrects."""
        if self.readings:
            return self.readings.forecast
        assert self.weather
        return self.weather.estimate.value

    def point_features(self) -> Floats:
        """(..., feature), by which a ridge regression turns the base forecast into the point forecast."""
        readings, estimate = self.readings, self.weather and self.weather.estimate
        parts: list[Floats | float] = [1, self.base_forecast - _TYPICAL_VALUE]
        if readings:
            parts += [readings.shortfall]
        if estimate:
            parts += [estimate.smoothed - estimate.value]
        if readings and estimate and self.weather:
            difference = estimate.value - readings.forecast
            parts += [
                difference,
                difference * estimate.run_age * _POINT_RUN_AGE_SCALE,
                difference * estimate.disagreement * _POINT_DISAGREEMENT_SCALE,
                readings.last - readings.forecast,
                readings.change,
                _POINT_CLOSING_SCALE * readings.closing,
                *self.weather.errors,
            ]
        return self._stacked(parts)

    def quantile_features(self, point: Floats) -> Floats:
        """(..., feature), from which each quantile's distance to the point forecast is regressed."""
        readings, estimate = self.readings, self.weather and self.weather.estimate
        bounded, daily = np.clip(point, 0, 1), daily_harmonics(self.times, 1)
        steep = steepness(self.series, point)
        parts: list[Floats | float] = [
            1,
            point - _TYPICAL_VALUE,
            *(np.maximum((bounded - at) * np.sign(at - _TYPICAL_VALUE, dtype=np.float32), 0) for at in _HINGES),
            _TIME_OF_DAY_SCALE * steep * daily[..., 0],
            _TIME_OF_DAY_SCALE * steep * daily[..., 1],
        ]
        if readings:
            parts += [
                readings.last - point,
                readings.change,
                _SHORTFALL_SCALE * readings.shortfall,
                _VARIABILITY_SCALE * readings.variability,
                _DAILY_VARIABILITY_SCALE * steep * readings.daily_variability,
                _NEAR_ZERO_SCALE * np.maximum(_NEAR_ZERO - readings.last, 0),
                _CLOSING_SCALE * readings.closing,
                _CLOSING_SCALE * np.abs(readings.closing),
            ]
        if estimate:
            parts += [
                _TIMING_RISK_SCALE * estimate.timing_risk,
                _DISAGREEMENT_SCALE * estimate.disagreement,
                _RUN_AGE_SCALE * steep * estimate.run_age,
                _RUN_CHANGE_SCALE * steep * estimate.run_change,
                _SPEED_SCALE * estimate.speed,
                _EXTREME_SPEED_SCALE * np.maximum(estimate.speed - _STRONG_WIND, 0),
                _EXTREME_SPEED_SCALE * np.maximum(_LIGHT_WIND - estimate.speed, 0),
            ]
        if readings and estimate and self.weather:
            parts += [estimate.value - point, np.abs(estimate.value - point), self.weather.error_size]
        return self._stacked(parts)

    def _stacked(self, parts: list[Floats | float]) -> Floats:
        stacked = np.empty((len(parts), *self.times.shape), np.float32)
        for row, part in zip(stacked, parts, strict=True):
            row[:] = part
        return np.moveaxis(stacked, 0, -1)
