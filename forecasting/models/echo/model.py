"""Puts the reservoirs and their readouts together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.base import Model, NotEnoughHistory, readings_beside_weather
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir, ReservoirState
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows, validation_error
from forecasting.models.echo.training_set import MeasurementReadout, TrainingSet
from forecasting.models.echo.weather_curve import WeatherCurve, update_weather_curve
from forecasting.models.echo.weather_estimates import WeatherEstimate, WeatherEstimates
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather

_ROWS, _FAR_ROWS, _WEATHER_ROWS = 6000, 3000, 12_000  # for each anchor lead
_CELLS, _FAR_CELLS = 2_000_000, 400_000  # issues times leads, for a measurement readout
_FAR = 2 * DAY  # past the horizon, for readings that are up to this late
_WEATHER_MUST_SAVE = 0.1  # of the squared error on validation


@dataclass(frozen=True)
class ReadingReadouts:
    """For a range of leads, without weather."""

    measurement: MeasurementReadout
    quantiles: QuantileReadout


@dataclass(frozen=True)
class WeatherReadouts:
    with_readings: QuantileReadout
    alone: QuantileReadout  # one for all leads


@dataclass(frozen=True)
class EchoFit:
    scaler: InputScaler
    near: ReadingReadouts  # over the horizon
    far: ReadingReadouts  # beyond it
    weather_curve: WeatherCurve | None  # None if there is too little weather
    weather_readouts: WeatherReadouts | None  # None unless the weather helps


class Echo(Model[EchoFit]):
    Options, Fit = EchoOptions, EchoFit
    options: EchoOptions

    def fit(self, history: ScreenedSteps, weather: Weather, previous: EchoFit | None = None) -> None:
        series, scaler = self.series, InputScaler.fit(history, self.series)
        self._reservoir = MeasurementReservoir(series, self.options, scaler)
        states = self._reservoir.advance(None, history)
        training_set = TrainingSet(series, self._reservoir, history, states, self._near_leads, _CELLS)
        far_set = TrainingSet(series, self._reservoir, history, states, self._far_leads, _FAR_CELLS)
        near = _fit_reading_readouts(training_set, _ROWS, previous.near if previous else None)
        far = _fit_reading_readouts(far_set, _FAR_ROWS, previous.far if previous else None)
        curve = update_weather_curve(
            previous.weather_curve if previous else None, series, self.options, history, weather
        )
        readouts = None
        if curve:
            estimates = curve.out_of_sample(series, weather)
            readouts = _fit_weather_readouts(training_set, estimates, previous.weather_readouts if previous else None)
        self.fitted = EchoFit(scaler, near, far, curve, readouts)

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        return self._reservoir.advance(state, steps)

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        return self._predict(self._reservoir.split(states), issued, 0, weather)

    @property
    def reach(self) -> int:
        return self.series.horizon + _FAR

    def predict_late(self, state: Floats, origin: int, issued: int, weather: Weather) -> Floats:
        quantiles: Floats = self._predict(
            self._reservoir.split(state[None]), np.array([origin]), issued - origin, weather
        )[0]
        return quantiles

    def weather_weight(self, issued: int, weather: Weather) -> Floats:
        if len(weather) and self.fitted.weather_curve and self.fitted.weather_readouts:
            return self.fitted.weather_curve.weight(self.series, weather, issued)
        return super().weather_weight(issued, weather)

    def _predict(self, state: ReservoirState, origins: Integers, age: int, weather: Weather) -> Floats:
        """The forecasts issued `age` after these origins' ends."""
        series, fitted = self.series, self.fitted
        leads = np.arange(series.leads) + age // series.step  # counted from the origin
        predictors, quantiles = self._from_readings(state, origins, leads)
        if len(weather) and fitted.weather_curve and (readouts := fitted.weather_readouts):
            beside, each = readings_beside_weather(series, leads), np.arange(len(origins))
            newest = fitted.weather_curve.estimate(series, self.options, weather, origins + age)
            lags = state.lags + self._reservoir.target_mean
            # The errors are those of the runs known at the origin, as in training.
            older = (
                fitted.weather_curve.estimate(series, self.options, weather, origins)
                if age and beside.any()
                else newest
            )
            from_weather = WeatherPredictors.of(older, each, lags, origins, leads, series.step)
            if age:
                estimate = newest.interpolate(newest.hourly, each, predictors.times + series.step // 2)
                from_weather = from_weather._replace(estimate=WeatherEstimate(*estimate))
            predictors = replace(predictors, weather=from_weather)
            with_weather = readouts.with_readings.predict(predictors, leads, self._near_leads)
            if age:
                alone = readouts.alone.predict(replace(predictors, readings=None), leads, self._near_leads)
                with_weather = alone + beside[:, None] * (with_weather - alone)
            quantiles += from_weather.estimate.weight[..., None] * (with_weather - quantiles)
        return quantiles * series.scale

    def _from_readings(self, state: ReservoirState, origins: Integers, leads: Integers) -> tuple[Predictors, Floats]:
        """The predictors of these leads, and their quantiles without weather."""
        series, reservoir, near, far = self.series, self._reservoir, self.fitted.near, self.fitted.far
        # Beyond the reach, the same time of day on the last day within it.
        day, last = DAY // series.step, self._far_leads[-1]
        learned = np.where(leads > last, last - (last - leads) % day, leads)
        used = (near, far) if leads[-1] >= series.leads else (near,)
        features = reservoir.features(state, origins)
        corrections = np.hstack([features @ each.measurement.weights + each.measurement.intercept for each in used])
        forecast = corrections[:, learned] + reservoir.damped_persistence(state, learned)
        readings = ReadingPredictors.of(state, reservoir.target_mean, forecast)
        predictors = Predictors(series, origins[:, None] + series.step * leads, readings, None)
        quantiles = near.quantiles.predict(predictors, leads, self._near_leads)
        if (beyond := leads >= series.leads).any():
            quantiles[:, beyond] = far.quantiles.predict(predictors, leads, self._far_leads)[:, beyond]
        return predictors, quantiles

    @property
    def _near_leads(self) -> range:
        return range(self.series.leads)

    @property
    def _far_leads(self) -> range:
        return range(self.series.leads, self.reach // self.series.step)

    @cached_property
    def _reservoir(self) -> MeasurementReservoir:
        return MeasurementReservoir(self.series, self.options, self.fitted.scaler)


def _fit_reading_readouts(training_set: TrainingSet, rows: int, previous: ReadingReadouts | None) -> ReadingReadouts:
    if not (anchors := training_set.rows_by_anchor(rows)):
        raise NotEnoughHistory("the readings have too many gaps to span the horizon")
    return ReadingReadouts(training_set.readout, QuantileReadout.fit(anchors, previous.quantiles if previous else None))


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
