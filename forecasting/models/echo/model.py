"""Puts the reservoirs and their readouts together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.base import Model, NotEnoughHistory, readings_beside_weather
from forecasting.models.echo.features import Predictors, ReadingPredictors, WeatherPredictors
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir, ReservoirState
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows, validation_error
from forecasting.models.echo.training_set import MeasurementReadout, TrainingSet
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.sources.estimates import WeatherEstimate, WeatherEstimates
from forecasting.models.sources.generic_bands import generic_quantiles
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather

_ROWS, _FAR_ROWS, _WEATHER_ROWS = 6000, 3000, 12_000  # for each anchor lead
_CELLS, _FAR_CELLS = 2_000_000, 400_000  # issues times leads, for a measurement readout
_FAR = 2 * DAY  # past the horizon, for readings that are up to this late
_WEATHER_MUST_SAVE = 0.1  # of the squared error on validation
_NEGLIGIBLE = 1e-3  # of the weather's weight
_HALF_MATURE, _MATURE = 6 * DAY, 300 * DAY  # of readings: for half the say an hour ahead, and for all at any lead
# The generic bands err unlike the readouts, and so improve them even at an old site, except at the first leads.
_GENERIC_SHARE, _GENERIC_FROM = 0.4, 6 * HOUR
_UNUSUAL_DOUBT = 1.3  # times the usual
_LARGE_SHORTFALL = 0.05  # of the capacity: only the readouts know how long turbines stand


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
    weather: WeatherModel
    weather_readouts: WeatherReadouts | None  # None if there is too little weather, or it does not help
    weather_is_useless: bool
    span: int  # of the readings that it learned from, without their gaps


class Echo(Model[EchoFit]):
    Options, Fit = EchoOptions, EchoFit
    options: EchoOptions
    _newest: tuple[EchoFit, Weather, Integers, WeatherEstimates | None] | None = None  # see `_estimates`

    def fit(self, history: ScreenedSteps, weather: Weather, previous: EchoFit | None = None) -> None:
        series, scaler = self.series, InputScaler.fit(history, self.series)
        self._reservoir = MeasurementReservoir(series, self.options, scaler)
        states = self._reservoir.advance(None, history)
        training_set = TrainingSet(series, self._reservoir, history, states, self._near_leads, _CELLS)
        far_set = TrainingSet(series, self._reservoir, history, states, self._far_leads, _FAR_CELLS)
        near = _fit_reading_readouts(training_set, _ROWS, previous.near if previous else None)
        far = _fit_reading_readouts(far_set, _FAR_ROWS, previous.far if previous else None)
        model, past = WeatherModel.fit(series, self.options, history, weather, previous.weather if previous else None)
        anchors = training_set.rows_by_anchor(_WEATHER_ROWS, past.estimates()) if past else []
        readouts = None
        if past and anchors and _weather_helps(anchors):
            running = previous.weather_readouts if previous else None
            readouts = _fit_weather_readouts(training_set, anchors, past.estimates(stale=True), running)
        span = int(np.count_nonzero(history.has_reading)) * series.step
        self.fitted = EchoFit(scaler, near, far, model, readouts, bool(anchors) and not readouts, span)

    def follow(self, history: ScreenedSteps, weather: Weather) -> None:
        self.fitted = replace(
            self.fitted, weather=self.fitted.weather.following(self.series, self.options, history, weather)
        )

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

    def maturity(self, leads: Integers) -> Floats:
        half = _HALF_MATURE * (leads * self.series.step / HOUR) ** 0.6
        return np.asarray(np.minimum(self.fitted.span / (self.fitted.span + half) * (1 + half / _MATURE), 1))

    def weather_weight(self, issued: int, weather: Weather) -> Floats:
        if estimates := self._estimates(weather, np.array([issued])):
            return np.asarray(self._weight(estimates.by_lead(self.series))[0])
        return super().weather_weight(issued, weather)

    def source_weights(self, issued: int, weather: Weather) -> dict[str, float]:
        estimates = self._estimates(weather, np.array([issued]))
        return estimates.source_weights(self.series) if estimates else {}

    def _predict(self, state: ReservoirState, origins: Integers, age: int, weather: Weather) -> Floats:
        """The forecasts issued `age` after these origins' ends."""
        series, each = self.series, np.arange(len(origins))
        leads = np.arange(series.leads) + age // series.step  # counted from the origin
        predictors, quantiles = self._from_readings(state, origins, leads)
        if newest := self._estimates(weather, origins + age):
            # The errors are those of the runs known at the origin, as in training.
            older = self._estimates(weather, origins) if readings_beside_weather(series, leads).any() else None
            lags = state.lags + self._reservoir.target_mean
            from_weather = WeatherPredictors.of(older or newest, each, lags, origins, leads, series.step)
            if age:
                from_weather = from_weather._replace(estimate=newest.at_steps(each, predictors.times, series.step))
            with_weather = self._with_weather(replace(predictors, weather=from_weather), leads)
            quantiles += self._weight(from_weather.estimate)[..., None] * (with_weather - quantiles)
        self._newest = None  # a fleet would otherwise hold every site's weather
        return quantiles * series.scale

    def _with_weather(self, predictors: Predictors, leads: Integers) -> Floats:
        """By the readouts, as far as they know these sources at these leads, and otherwise by the generic bands."""
        series, readouts, weather = self.series, self.fitted.weather_readouts, predictors.weather
        assert weather and predictors.readings
        since, shortfall = (leads + 1) * series.step, predictors.readings.shortfall
        generic = generic_quantiles(series, weather.estimate, weather.errors[0] - shortfall, since)
        if not readouts:
            return generic
        learned = readouts.with_readings.predict(predictors, leads, self._near_leads)
        if ((beside := readings_beside_weather(series, leads)) < 1).any():
            alone = readouts.alone.predict(replace(predictors, readings=None), leads, self._near_leads)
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
        """The newest are kept until the forecast is made, since it asks for them several times."""
        kept = self._newest
        if not (kept and kept[0] is self.fitted and kept[1] is weather and np.array_equal(kept[2], as_of)):
            estimates = self.fitted.weather.estimates(self.series, self.options, weather, as_of)
            kept = self._newest = self.fitted, weather, as_of, estimates
        return kept[3]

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
    training_set: TrainingSet, anchors: list[TrainingRows], stale: WeatherEstimates, previous: WeatherReadouts | None
) -> WeatherReadouts:
    pooled = training_set.rows_of_all_leads(2 * _WEATHER_ROWS, stale) or anchors[-1]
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
