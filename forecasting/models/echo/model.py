"""Puts the reservoirs and their readouts together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.base import Model
from forecasting.models.combiner import FULL_HISTORY, Evidence, Expert, Experts, combine, freshness
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors, recent_errors
from forecasting.models.echo.fitting import EchoFit, far_leads, fit_echo, near_leads
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import MeasurementReservoir, ReservoirState
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.models.sources.generic_bands import generic_quantiles
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather


class Echo(Model[EchoFit]):
    Options, Fit = EchoOptions, EchoFit
    options: EchoOptions

    def fit(self, history: ScreenedSteps, weather: Weather) -> None:
        self._fit(history, weather, history.end, np.empty(0, int))

    def fit_and_hindcast(self, history: ScreenedSteps, weather: Weather, until: int, rows: Integers) -> Floats:
        """With the states and estimates of the fit, which would cost a quarter of it to find again."""
        (states, past), issued = self._fit(history, weather, until, rows), history.times[rows] + history.step
        parts = self._parts(len(rows))
        return np.concatenate([self._combined(states[p], issued[p], past and past.known_at(issued[p])) for p in parts])

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        return self._reservoir.advance(state, steps)

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        return self._combined(states, issued, self._estimates.known_at(weather, issued))

    def experts(self, states: Floats, origins: Integers, age: int, weather: Weather) -> Experts:
        newest = older = self._estimates.known_at(weather, origins + age)
        if newest and age and freshness(self.series, np.array(age // self.series.step)):
            older = self._estimates.known_at(weather, origins) or newest
        return self._experts(states, origins, age, newest, older)

    def _fit(
        self, history: ScreenedSteps, weather: Weather, until: int, rows: Integers
    ) -> tuple[Floats, WeatherEstimates | None]:
        self.fitted, states, past = fit_echo(self.series, self.options, history, weather, until, rows)
        for name in ("_reservoir", "_estimates"):  # of an earlier fit
            vars(self).pop(name, None)
        return states, past

    def _combined(self, states: Floats, issued: Integers, estimates: WeatherEstimates | None) -> Floats:
        """Of the model's own experts, without the climate."""
        experts = self._experts(states, issued, 0, estimates, estimates)
        experts = experts._replace(evidence=experts.evidence._replace(history=FULL_HISTORY))
        return combine(self.series, experts, np.arange(self.series.leads)).quantiles

    def _experts(
        self,
        states: Floats,
        origins: Integers,
        age: int,
        newest: WeatherEstimates | None,
        at_origin: WeatherEstimates | None,
    ) -> Experts:
        """The weather's recent errors are those of the runs known at the origin, as in training."""
        series, fitted, state, each = self.series, self.fitted, self._reservoir.split(states), np.arange(len(origins))
        leads = np.arange(series.leads) + age // series.step  # counted from the origin
        readings = Predictors(
            series, origins[:, None] + series.step * leads, self._from_readings(state, origins, leads)
        )
        quantiles: dict[Expert, Callable[[], Floats]] = {Expert.READINGS: partial(self._by_readings, readings, leads)}
        evidence = Evidence(fitted.span, far_leads(series).stop * series.step)
        if not newest or not at_origin:
            return Experts(quantiles, evidence)

        estimate, lags = newest.at_steps(each, readings.times, series.step), state.lags + self._reservoir.target_mean
        errors, error_size = recent_errors(at_origin, each, lags, origins, series.step)
        last_error, since = errors[0] - state.shortfall, (leads + 1) * series.step
        quantiles[Expert.GENERIC] = partial(generic_quantiles, series, estimate, last_error, since)
        evidence = evidence._replace(estimate=estimate)
        if readouts := fitted.weather_readouts:
            both = replace(readings, weather=WeatherPredictors(estimate, errors, error_size))
            quantiles[Expert.LEARNED] = partial(readouts.with_readings.predict, both, leads, near_leads(series))
            alone = replace(both, readings=None)
            quantiles[Expert.LEARNED_ALONE] = partial(readouts.alone.predict, alone, leads, near_leads(series))
            usual = float(readouts.with_readings.usual_error_sd.max())
            evidence = evidence._replace(usual_error_sd=usual, shortfall=state.shortfall)
        return Experts(quantiles, evidence, newest.source_weights(series))

    def _from_readings(self, state: ReservoirState, origins: Integers, leads: Integers) -> ReadingPredictors:
        series, reservoir, near, far = self.series, self._reservoir, self.fitted.near, self.fitted.far
        # Beyond the far leads, the same time of day on the last day within them.
        day, last = DAY // series.step, far_leads(series)[-1]
        learned = np.where(leads > last, last - (last - leads) % day, leads)
        used = (near, far) if leads[-1] >= series.leads else (near,)
        features = reservoir.features(state, origins)
        corrections = np.hstack([features @ each.measurement.weights + each.measurement.intercept for each in used])
        forecast = corrections[:, learned] + reservoir.damped_persistence(state, learned)
        return ReadingPredictors.of(state, reservoir.target_mean, forecast)

    def _by_readings(self, predictors: Predictors, leads: Integers) -> Floats:
        series = self.series
        quantiles = self.fitted.near.quantiles.predict(predictors, leads, near_leads(series))
        if (far := leads >= series.leads).any():
            quantiles[:, far] = self.fitted.far.quantiles.predict(predictors, leads, far_leads(series))[:, far]
        return quantiles

    @cached_property
    def _reservoir(self) -> MeasurementReservoir:
        return MeasurementReservoir(self.series, self.options, self.fitted.scaler)

    @cached_property
    def _estimates(self) -> SharedEstimates:
        return SharedEstimates(self.series, partial(self.fitted.weather.estimates, self.series, self.options))
