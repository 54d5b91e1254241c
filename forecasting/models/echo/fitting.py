"""Fits the default model's readouts."""

from dataclasses import dataclass, replace

import numpy as np

from forecasting.durations import DAY
from forecasting.models.base import NotEnoughHistory
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows, validation_error
from forecasting.models.echo.training_set import MeasurementReadout, TrainingSet
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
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
    weather: WeatherModel
    weather_readouts: WeatherReadouts | None  # None if there is too little weather, or it does not help
    weather_is_useless: bool
    span: int  # of the readings that it learned from, without their gaps


def near_leads(series: Series) -> range:
    return range(series.leads)


def far_leads(series: Series) -> range:
    return range(series.leads, (series.horizon + _FAR) // series.step)


def fit_echo(
    series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather, previous: EchoFit | None
) -> EchoFit:
    scaler = InputScaler.fit(history, series)
    reservoir = MeasurementReservoir(series, options, scaler)
    states = reservoir.advance(None, history)
    training_set = TrainingSet(series, reservoir, history, states, near_leads(series), _CELLS)
    far_set = TrainingSet(series, reservoir, history, states, far_leads(series), _FAR_CELLS)
    near = _fit_reading_readouts(training_set, _ROWS, previous.near if previous else None)
    far = _fit_reading_readouts(far_set, _FAR_ROWS, previous.far if previous else None)
    model, past = WeatherModel.fit(series, options, history, weather, previous.weather if previous else None)
    anchors = training_set.rows_by_anchor(_WEATHER_ROWS, past.estimates()) if past else []
    readouts = None
    if past and anchors and _weather_helps(anchors):
        running = previous.weather_readouts if previous else None
        readouts = _fit_weather_readouts(training_set, anchors, past.estimates(stale=True), running)
    span = int(np.count_nonzero(history.has_reading)) * series.step
    return EchoFit(scaler, near, far, model, readouts, bool(anchors) and not readouts, span)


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
