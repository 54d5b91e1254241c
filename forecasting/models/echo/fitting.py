"""Fits the default model's readouts: the near measurement readout every night, and the others when they are due."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forecasting.durations import DAY, HOUR
from forecasting.models.base import NotEnoughHistory
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_readout import (
    MeasurementReadout,
    MeasurementRegression,
    choose_origins,
    knots_of,
    some_of,
)
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows, validation_error
from forecasting.models.echo.training_set import TrainingSet
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.refitting import Extent, Turn
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.models.states import states_at
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

_ROWS, _FAR_ROWS, _WEATHER_ROWS = 6000, 3000, 8000  # for each anchor lead
_ORIGINS, _FAR_ORIGINS = 12_000, 8000  # for a measurement readout; the near one takes at least one for each hour
_CELLS = 1_500_000  # origins times knots, which bounds the memory at long horizons
_FAR = 2 * DAY  # past the horizon, for readings that are up to this late
_SCALER_TOLERANCE = 0.1  # of an input's deviation, by which that or its mean may move before all is fitted again
_WEATHER_MUST_SAVE = 0.1  # of the squared error on validation


@dataclass(frozen=True)
class ReadingReadouts:
    """For a range of leads, without weather."""

    measurement: MeasurementReadout
    quantiles: QuantileReadout
    extent: Extent  # of the history from which the quantiles were learned and the ridges chosen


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


class _PastEstimates(NamedTuple):
    """Over the history, out of sample."""

    fresh: WeatherEstimates
    stale: WeatherEstimates  # as they would have been after weeks without readings


def near_leads(series: Series) -> range:
    return range(series.leads)


def far_leads(series: Series) -> range:
    return range(series.leads, (series.horizon + _FAR) // series.step)


def fit_echo(
    series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather, previous: EchoFit | None
) -> EchoFit:
    now, scaler = Extent.of(history), InputScaler.fit(history, series)
    kept = previous if previous and _may_be_kept(previous, now, scaler) else None
    far = kept.far if kept and not kept.far.extent.is_due(now, Turn.FAR_READOUTS) else None
    # Where no weather helps, the near readouts make the whole forecast, and are worth fitting every night.
    near_is_due = not kept or not kept.weather_readouts or kept.near.extent.is_due(now, Turn.NEAR_READOUTS)
    near = kept.near if kept and not near_is_due else None
    if kept and far:
        scaler = kept.scaler  # the far readout knows the reservoir by it

    # The readouts with weather are fitted together with the curves whose estimates they take.
    if kept and kept.weather.is_current(series, history, weather):
        model, past, readouts, useless = kept.weather, None, kept.weather_readouts, kept.weather_is_useless
    else:
        model, past = _fit_weather(series, options, history, weather)
        readouts, useless = None, False

    reservoir = MeasurementReservoir(series, options, scaler)
    most = _CELLS // len(knots_of(near_leads(series), series.step))
    origins = choose_origins(history, min(max(_ORIGINS, now.span // HOUR), most))
    states = states_at(reservoir.advance, history, origins)
    if not far:
        few = some_of(len(origins), _FAR_ORIGINS)
        far_set = TrainingSet(series, reservoir, history, origins[few], reservoir.split(states[few]), far_leads(series))
        far = _fit_reading_readouts(far_set, _FAR_ROWS, now, previous.far if previous else None)
    given = (series, reservoir, history, origins, reservoir.split(states), near_leads(series))
    if near and not past:
        near = replace(near, measurement=MeasurementRegression(*given).refit(near.measurement))
    else:
        training_set = TrainingSet(*given)
        near = near or _fit_reading_readouts(training_set, _ROWS, now, previous.near if previous else None)
        near = replace(near, measurement=training_set.readout)
        if past:
            readouts, useless = _fit_weather_readouts(
                training_set, past, previous.weather_readouts if previous else None
            )
    return EchoFit(scaler, near, far, model, readouts, useless, now.span)


def _may_be_kept(previous: EchoFit, now: Extent, scaler: InputScaler) -> bool:
    """Not if the history has since been rewritten, has other sensors, or has much more to tell of stops."""
    rewritten = Extent(span=previous.span).is_outgrown(now) or not _alike(scaler, previous.scaler)
    return not rewritten and not any(each.extent.lacks_stops(now) for each in (previous.near, previous.far))


def _alike(one: InputScaler, other: InputScaler) -> bool:
    if one.sensors != other.sensors:
        return False
    moved = np.maximum(np.abs(one.mean - other.mean), np.abs(one.deviation - other.deviation))
    return bool((moved <= _SCALER_TOLERANCE * other.deviation).all())


def _fit_weather(
    series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather
) -> tuple[WeatherModel, _PastEstimates | None]:
    model, blend = WeatherModel.fit(series, options, history, weather)
    return model, blend and _PastEstimates(blend.estimates(), blend.estimates(stale=True))


def _fit_reading_readouts(
    training_set: TrainingSet, rows: int, extent: Extent, previous: ReadingReadouts | None
) -> ReadingReadouts:
    if not (anchors := training_set.rows_by_anchor(rows)):
        raise NotEnoughHistory("the readings have too many gaps to span the horizon")
    quantiles = QuantileReadout.fit(anchors, previous.quantiles if previous else None)
    return ReadingReadouts(training_set.readout, quantiles, extent)


def _fit_weather_readouts(
    training_set: TrainingSet, past: _PastEstimates, previous: WeatherReadouts | None
) -> tuple[WeatherReadouts | None, bool]:
    """Also tells whether the weather was tried and found useless."""
    anchors = training_set.rows_by_anchor(_WEATHER_ROWS, past.fresh)
    if not anchors or not _weather_helps(anchors):
        return None, bool(anchors)
    pooled = training_set.rows_of_all_leads(2 * _WEATHER_ROWS, past.stale) or anchors[-1]
    alone = pooled._replace(predictors=replace(pooled.predictors, readings=None))
    with_readings = QuantileReadout.fit(anchors, previous.with_readings if previous else None)
    return WeatherReadouts(with_readings, QuantileReadout.fit([alone], previous.alone if previous else None)), False


def _weather_helps(anchors: list[TrainingRows]) -> bool:
    """At some leads, on days that the blend was not fitted to. Where it does, each lead sets its own weight."""
    anchors = anchors[::-1]  # it helps most at the last leads
    without = [rows._replace(predictors=replace(rows.predictors, weather=None)) for rows in anchors]
    ratios = (validation_error(a) / (validation_error(b) + 1e-12) for a, b in zip(anchors, without, strict=True))
    return any(ratio < 1 - _WEATHER_MUST_SAVE for ratio in ratios)
