"""Puts the reservoirs and their readouts together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.models.base import STALE, Model, NotEnoughHistory
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows, validation_error
from forecasting.models.echo.training_set import MeasurementReadout, TrainingSet
from forecasting.models.echo.weather_curve import WeatherCurve, update_weather_curve
from forecasting.models.echo.weather_estimates import WeatherEstimates
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather

_ROWS, _WEATHER_ROWS = 6000, 12_000  # for each anchor lead
_WEATHER_MUST_SAVE = 0.1  # of the squared error on validation


@dataclass(frozen=True)
class WeatherReadouts:
    with_readings: QuantileReadout
    alone: QuantileReadout  # one for all leads


@dataclass(frozen=True)
class EchoFit:
    scaler: InputScaler
    measurement_readout: MeasurementReadout
    without_weather: QuantileReadout
    weather_curve: WeatherCurve | None  # None if there is too little weather
    weather_readouts: WeatherReadouts | None  # None unless the weather helps


class Echo(Model[EchoFit]):
    Options, Fit = EchoOptions, EchoFit
    options: EchoOptions

    def fit(self, history: ScreenedSteps, weather: Weather, previous: EchoFit | None = None) -> None:
        series, scaler = self.series, InputScaler.fit(history, self.series)
        self._reservoir = MeasurementReservoir(series, self.options, scaler)
        training_set = TrainingSet(series, self._reservoir, history)
        if not (anchors := training_set.rows_by_anchor(_ROWS)):
            raise NotEnoughHistory("the readings have too many gaps to span the horizon")
        without_weather = QuantileReadout.fit(anchors, previous.without_weather if previous else None)
        curve = update_weather_curve(
            previous.weather_curve if previous else None, series, self.options, history, weather
        )
        readouts = None
        if curve:
            estimates = curve.out_of_sample(series, weather)
            readouts = _fit_weather_readouts(training_set, estimates, previous.weather_readouts if previous else None)
        self.fitted = EchoFit(scaler, training_set.readout, without_weather, curve, readouts)

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        return self._reservoir.advance(state, steps)

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        series, fitted, reservoir = self.series, self.fitted, self._reservoir
        state, leads = reservoir.split(states), np.arange(series.leads)
        forecast = reservoir.features(state, issued) @ fitted.measurement_readout.weights
        forecast += reservoir.damped_persistence(state) + fitted.measurement_readout.intercept
        readings = ReadingPredictors.of(state, reservoir.target_mean, forecast)
        predictors = Predictors(series, issued[:, None] + series.step * leads, readings, None)
        quantiles = fitted.without_weather.predict(predictors)
        if len(weather) and fitted.weather_curve and (readouts := fitted.weather_readouts):
            estimates = fitted.weather_curve.estimate(series, self.options, weather, issued)
            lags = state.lags + reservoir.target_mean
            from_weather = WeatherPredictors.of(estimates, np.arange(len(issued)), lags, issued, leads, series.step)
            predictors = replace(predictors, weather=from_weather)
            with_weather = readouts.with_readings.predict(predictors)
            if (stale := state.reading_age[:, 0] * series.step > STALE).any():
                with_weather[stale] = readouts.alone.predict(replace(predictors, readings=None))[stale]
            quantiles += from_weather.estimate.weight[..., None] * (with_weather - quantiles)
        return quantiles * series.scale

    def weather_weight(self, issued: int, weather: Weather) -> Floats:
        if len(weather) and self.fitted.weather_curve and self.fitted.weather_readouts:
            return self.fitted.weather_curve.weight(self.series, weather, issued)
        return super().weather_weight(issued, weather)

    @cached_property
    def _reservoir(self) -> MeasurementReservoir:
        return MeasurementReservoir(self.series, self.options, self.fitted.scaler)


def _fit_weather_readouts(
    training_set: TrainingSet, estimates: WeatherEstimates, previous: WeatherReadouts | None
) -> WeatherReadouts | None:
    anchors = training_set.rows_by_anchor(_WEATHER_ROWS, estimates)
    if not anchors or not _weather_helps(anchors):
        return None
    pooled = training_set.rows_of_all_leads(2 * _WEATHER_ROWS, estimates) or anchors[-1]
    alone = pooled._replace(predictors=replace(pooled.predictors, readings=None))
    return WeatherReadouts(
        QuantileReadout.fit(anchors, previous.with_readings if previous else None),
        QuantileReadout.fit([alone], previous.alone if previous else None),
    )


def _weather_helps(anchors: list[TrainingRows]) -> bool:
    """At some leads, on days that the blend was not fitted to. Where it does, each lead sets its own weight."""
    without = [rows._replace(predictors=replace(rows.predictors, weather=None)) for rows in anchors]
    ratios = [validation_error(a) / (validation_error(b) + 1e-12) for a, b in zip(anchors, without, strict=True)]
    return min(ratios) < 1 - _WEATHER_MUST_SAVE
