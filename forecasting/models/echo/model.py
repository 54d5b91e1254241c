"""Puts the reservoirs and their readouts together."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.base import Model, Prediction, readings_beside_weather
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors
from forecasting.models.echo.fitting import EchoFit, far_leads, fit_echo, near_leads
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import MeasurementReservoir, ReservoirState
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.sources.estimates import WeatherEstimate, WeatherEstimates
from forecasting.models.sources.generic_bands import generic_quantiles
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather

_NEGLIGIBLE = 1e-3  # of the weather's weight
_HALF_MATURE, _MATURE = 6 * DAY, 300 * DAY  # of readings: for half the say an hour ahead, and for all at any lead
# The generic bands err unlike the readouts, and so improve them even at an old site, except at the first leads.
_GENERIC_SHARE, _GENERIC_FROM = 0.4, 6 * HOUR
_UNUSUAL_DOUBT = 1.3  # times the usual
_LARGE_SHORTFALL = 0.05  # of the capacity: only the readouts know how long turbines stand


class Echo(Model[EchoFit]):
    Options, Fit = EchoOptions, EchoFit
    options: EchoOptions
    _shared: tuple[WeatherModel, SharedEstimates] | None = None

    def fit(self, history: ScreenedSteps, weather: Weather, previous: EchoFit | None = None) -> None:
        self.fitted = fit_echo(self.series, self.options, history, weather, previous)
        self._reservoir = MeasurementReservoir(self.series, self.options, self.fitted.scaler)

    def follow(self, history: ScreenedSteps, weather: Weather) -> None:
        self.fitted = replace(
            self.fitted, weather=self.fitted.weather.following(self.series, self.options, history, weather)
        )

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        return self._reservoir.advance(state, steps)

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        return self._predict(self._reservoir.split(states), issued, 0, weather)[0]

    @property
    def reach(self) -> int:
        return far_leads(self.series).stop * self.series.step

    def predict_one(self, state: Floats, origin: int, issued: int, weather: Weather) -> Prediction:
        states, age = self._reservoir.split(state[None]), issued - origin
        quantiles, weight, estimates = self._predict(states, np.array([origin]), age, weather)
        return Prediction(quantiles[0], weight[0], estimates.source_weights(self.series) if estimates else {})

    def maturity(self, leads: Integers) -> Floats:
        half = _HALF_MATURE * (leads * self.series.step / HOUR) ** 0.6
        return np.asarray(np.minimum(self.fitted.span / (self.fitted.span + half) * (1 + half / _MATURE), 1))

    def _predict(
        self, state: ReservoirState, origins: Integers, age: int, weather: Weather
    ) -> tuple[Floats, Floats, WeatherEstimates | None]:
        """The forecasts issued `age` after these origins' ends, the weather's weight in them, and its estimates."""
        series, each = self.series, np.arange(len(origins))
        leads = np.arange(series.leads) + age // series.step  # counted from the origin
        predictors, quantiles = self._from_readings(state, origins, leads)
        if not (newest := self._estimates(weather, origins + age)):
            return quantiles * series.scale, np.zeros(quantiles.shape[:2]), None
        # The errors are those of the runs known at the origin, as in training.
        older = self._estimates(weather, origins) if age and readings_beside_weather(series, leads).any() else None
        lags = state.lags + self._reservoir.target_mean
        from_weather = WeatherPredictors.of(older or newest, each, lags, origins, leads, series.step)
        if age:
            from_weather = from_weather._replace(estimate=newest.at_steps(each, predictors.times, series.step))
        weight = self._weight(from_weather.estimate)
        if weight.any():
            with_weather = self._with_weather(replace(predictors, weather=from_weather), leads)
            quantiles += weight[..., None] * (with_weather - quantiles)
        return quantiles * series.scale, weight, newest

    def _with_weather(self, predictors: Predictors, leads: Integers) -> Floats:
        """By the readouts, as far as they know these sources at these leads, and otherwise by the generic bands."""
        series, readouts, weather = self.series, self.fitted.weather_readouts, predictors.weather
        assert weather and predictors.readings
        since, shortfall = (leads + 1) * series.step, predictors.readings.shortfall
        generic = generic_quantiles(series, weather.estimate, weather.errors[0] - shortfall, since)
        if not readouts:
            return generic
        learned = readouts.with_readings.predict(predictors, leads, near_leads(series))
        if ((beside := readings_beside_weather(series, leads)) < 1).any():
            alone = readouts.alone.predict(replace(predictors, readings=None), leads, near_leads(series))
            learned = alone + beside[:, None] * (learned - alone)
        share = weather.estimate.familiarity * (1 + _GENERIC_SHARE * beside * np.expm1(-since / _GENERIC_FROM))
        # The readouts would trust sources that are far worse than those they know as much as these.
        unusual = _UNUSUAL_DOUBT * readouts.with_readings.usual_doubt.max()
        share *= (unusual / np.maximum(weather.estimate.doubt, unusual)) ** 2
        share = np.maximum(share, np.minimum(shortfall / _LARGE_SHORTFALL, 1))
        return np.asarray(generic + share[..., None] * (learned - generic))

    def _weight(self, estimate: WeatherEstimate) -> Floats:
        """Where the sources so far have not helped, a new one still gets its chance."""
        weight = estimate.weight * (1 - estimate.familiarity * self.fitted.weather_is_useless)
        return np.where(weight > _NEGLIGIBLE, weight, 0)

    def _estimates(self, weather: Weather, as_of: Integers) -> WeatherEstimates | None:
        model = self.fitted.weather
        if not self._shared or self._shared[0] is not model:
            self._shared = model, SharedEstimates(self.series, partial(model.estimates, self.series, self.options))
        return self._shared[1].known_at(weather, as_of) if len(weather) else None

    def _from_readings(self, state: ReservoirState, origins: Integers, leads: Integers) -> tuple[Predictors, Floats]:
        """The predictors of these leads, and their quantiles without weather."""
        series, reservoir, near, far = self.series, self._reservoir, self.fitted.near, self.fitted.far
        # Beyond the reach, the same time of day on the last day within it.
        day, last = DAY // series.step, far_leads(series)[-1]
        learned = np.where(leads > last, last - (last - leads) % day, leads)
        used = (near, far) if leads[-1] >= series.leads else (near,)
        features = reservoir.features(state, origins)
        corrections = np.hstack([features @ each.measurement.weights + each.measurement.intercept for each in used])
        forecast = corrections[:, learned] + reservoir.damped_persistence(state, learned)
        readings = ReadingPredictors.of(state, reservoir.target_mean, forecast)
        predictors = Predictors(series, origins[:, None] + series.step * leads, readings, None)
        quantiles = near.quantiles.predict(predictors, leads, near_leads(series))
        if (beyond := leads >= series.leads).any():
            quantiles[:, beyond] = far.quantiles.predict(predictors, leads, far_leads(series))[:, beyond]
        return predictors, quantiles

    @cached_property
    def _reservoir(self) -> MeasurementReservoir:
        return MeasurementReservoir(self.series, self.options, self.fitted.scaler)
