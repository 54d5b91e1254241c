"""Fits every readout of the default model."""

from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.base import NotEnoughHistory
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_readout import (
    MeasurementReadout,
    choose_origins,
    knots_of,
    some_of,
)
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.quantile_readout import QuantileReadout, TrainingRows
from forecasting.models.echo.training_set import TrainingSet
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.sources.combination import PastCombination
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.models.states import states_at
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

_ROWS, _FAR_ROWS, _WEATHER_ROWS = 6000, 3000, 8000  # for each anchor lead
_ORIGINS, _FAR_ORIGINS = 12_000, 8000  # for a measurement readout; the near one takes at least one for each hour
_CELLS = 1_500_000  # origins times knots, which bounds the memory at long horizons
_FAR = 2 * DAY  # past the horizon, for readings that are up to this late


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
    weather_readouts: WeatherReadouts | None  # None if there is too little weather
    span: int  # of the readings that it learned from, without their gaps


def near_leads(series: Series) -> range:
    return range(series.leads)


def far_leads(series: Series) -> range:
    return range(series.leads, (series.horizon + _FAR) // series.step)


def fit_echo(
    series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather, until: int, rows: Integers
) -> tuple[EchoFit, Floats, WeatherEstimates | None]:
    """To the readings before `until`. Also gives the states after these steps, and the weather's past estimates.

    The sources' drift and weights go on to the history's end, since their newest day counts the most.
    """
    weather_model, past = WeatherModel.fit(series, options, history, weather, until)
    history = history.between(history.start, until)
    scaler, span = InputScaler.fit(history, series), int(np.count_nonzero(history.has_reading)) * history.step
    reservoir = MeasurementReservoir(series, options, scaler)
    most = _CELLS // len(knots_of(near_leads(series), series.step))
    origins = choose_origins(history, min(max(_ORIGINS, span // HOUR), most))
    wanted = np.union1d(origins, rows)
    states = states_at(reservoir.advance, history, wanted)

    def training_set(origins: Integers, leads: range) -> TrainingSet:
        state = reservoir.split(states[np.searchsorted(wanted, origins)])
        return TrainingSet(series, reservoir, history, origins, state, leads)

    far = _reading_readouts(training_set(origins[some_of(len(origins), _FAR_ORIGINS)], far_leads(series)), _FAR_ROWS)
    near_set, estimates = training_set(origins, near_leads(series)), past.estimates() if past else None
    anchors = near_set.rows_by_anchor(_WEATHER_ROWS, estimates) if past else []
    readouts = _weather_readouts(near_set, anchors, past) if past and anchors else None
    fitted = EchoFit(scaler, _reading_readouts(near_set, _ROWS), far, weather_model, readouts, span)
    return fitted, states[np.searchsorted(wanted, rows)], estimates


def _reading_readouts(training_set: TrainingSet, rows: int) -> ReadingReadouts:
    if not (anchors := training_set.rows_by_anchor(rows)):
        raise NotEnoughHistory("the readings have too many gaps to span the horizon")
    return ReadingReadouts(training_set.readout, QuantileReadout.fit(anchors))


def _weather_readouts(training_set: TrainingSet, anchors: list[TrainingRows], past: PastCombination) -> WeatherReadouts:
    pooled = training_set.rows_of_all_leads(2 * _WEATHER_ROWS, past.estimates(stale=True)) or anchors[-1]
    alone = pooled._replace(predictors=replace(pooled.predictors, readings=None))
    return WeatherReadouts(QuantileReadout.fit(anchors), QuantileReadout.fit([alone]))
